//! One running process of an external program, and the exchange of one line with it.
//!
//! # Invariants
//!
//! - No call waits for longer than its time limit, whatever the process does or fails to do.
//! - The bytes kept from the process are bounded: its standard error by [`KEPT_ERROR_BYTES`], and a
//!   reply by a share of the memory limit.
//! - A process is *in step* if it has written exactly one line for each request. One that is not
//!   must never be used again, as its next line would be taken for the reply to another term.

use std::io;
use std::time::{Duration, Instant};

use super::group::Group;
use super::pipes::{Pipes, Received};
use super::protocol::{leading_bits, malformed, quoted};
use crate::engine::Budget;

/// How often a wait is interrupted to check the memory, the process's exit and the study's halt.
const TICK: Duration = Duration::from_millis(10);

/// A message shows at most this much of the end of the process's standard error.
const KEPT_ERROR_BYTES: usize = 2000;
const SHOWN_ERROR_LINES: usize = 12;

/// The most bytes of a line after the bits of its result.
const MAX_TEXT_BYTES: usize = 64 << 10;

/// A reply may take this share of the memory limit. Validating it takes up to twice as much again,
/// and each buffer is copied as it grows.
const SHARE_FOR_REPLY: u64 = 8;

/// How long a process that has closed its output gets to exit, so that its status can be reported.
const LAST_WORDS: Duration = Duration::from_millis(200);

/// The limits of one exchange.
#[derive(Clone, Copy)]
pub(crate) struct ExchangeLimits {
    pub(crate) time: Duration,
    /// The resident bytes of the process and its descendants.
    pub(crate) memory: u64,
}

/// Why an exchange gave no reply.
pub(crate) enum ExchangeFailure {
    Time,
    Memory,
    /// The program crashed or broke the protocol, as the message says.
    Broken(String),
}

/// Dropping a process kills it and its descendants.
pub(super) struct Process {
    group: Group,
    pipes: Pipes,
    received: Received,
    /// When the memory and the exit status were last checked.
    checked: Instant,
    /// When the last exchange began, and when bytes were last waited for.
    exchange: [Instant; 2],
}

impl Process {
    pub(super) fn spawn(words: &[String]) -> io::Result<Self> {
        let (group, streams) = Group::spawn(words)?;
        let now = Instant::now();
        Ok(Self {
            group,
            pipes: Pipes::new(streams)?,
            received: Received::default(),
            checked: now,
            exchange: [now; 2],
        })
    }

    /// Waits for at most `wait`, and then sends and receives what it can.
    fn transfer(&mut self, unsent: &mut &[u8], wait: Duration) {
        self.pipes.transfer(unsent, &mut self.received, wait);
        let errors = &mut self.received.errors;
        errors.drain(..errors.len().saturating_sub(KEPT_ERROR_BYTES));
    }

    /// Returns true if the process has neither written anything nor closed its output since its
    /// last reply.
    pub(super) fn is_in_step(&mut self) -> bool {
        self.transfer(&mut &[][..], Duration::ZERO);
        self.received.errors.clear();
        self.received.output.is_empty() && !self.received.is_closed
    }

    /// Sends `request`, and returns the next line of the output. After a failure, the process is
    /// not in step.
    pub(super) fn exchange(
        &mut self,
        request: &[u8],
        limits: ExchangeLimits,
    ) -> Result<Vec<u8>, ExchangeFailure> {
        let deadline = Budget::new(limits.time, limits.memory).deadline();
        let start = Instant::now();
        self.exchange = [start; 2];
        // So many bytes of the output have no newline, and so many at its start are bits.
        let (mut scanned, mut bits) = (0, 0);
        let (mut unsent, mut has_exited) = (request, false);
        loop {
            let left = limits.time.saturating_sub(self.exchange[1] - start);
            self.transfer(&mut unsent, left.min(TICK));
            let now = Instant::now();
            self.exchange[1] = now;
            if now - self.checked >= TICK {
                self.checked = now;
                if self.group.resident_bytes() > limits.memory {
                    return Err(ExchangeFailure::Memory);
                }
                // A child that is left behind may hold the output open. Killing it closes that.
                if !has_exited && self.group.exit_status().is_some() {
                    self.group.kill();
                    has_exited = true;
                }
            }
            let output = &self.received.output;
            if let Some(end) = memchr::memchr(b'\n', &output[scanned..]) {
                return self.take_line(scanned + end, request.is_empty(), unsent.is_empty());
            }
            bits += leading_bits(&output[bits..]);
            if output.len() - bits > MAX_TEXT_BYTES {
                let cause = match bits {
                    0 if !output.starts_with(b"error") => malformed(output),
                    _ => format!("its line {} does not end", quoted(output)),
                };
                return Err(ExchangeFailure::Broken(cause));
            } else if output.len() as u64 > limits.memory / SHARE_FOR_REPLY {
                return Err(ExchangeFailure::Memory);
            } else if self.received.is_closed || has_exited && output.len() == scanned {
                return Err(ExchangeFailure::Broken(self.describe_end()));
            } else if deadline.is_past() {
                return Err(ExchangeFailure::Time);
            }
            scanned = output.len();
        }
    }

    /// Removes the line that ends at the byte `end` from the output.
    fn take_line(
        &mut self,
        end: usize,
        is_greeting: bool,
        has_sent_all: bool,
    ) -> Result<Vec<u8>, ExchangeFailure> {
        let rest = self.received.output.split_off(end + 1);
        let line = std::mem::replace(&mut self.received.output, rest);
        let rest = &self.received.output;
        if !has_sent_all {
            let cause = format!("it wrote {} before it had read the term", quoted(&line));
            Err(ExchangeFailure::Broken(cause))
        } else if !rest.is_empty() && !is_greeting {
            let [first, second] = [&line, rest].map(|it| quoted(it));
            let cause = format!("it wrote more than one line for one term: {first}, then {second}");
            Err(ExchangeFailure::Broken(cause))
        } else {
            Ok(line)
        }
    }

    /// Returns the time from the start of the last exchange to its reply or its failure.
    pub(super) fn time_of_exchange(&self) -> Duration {
        self.exchange[1] - self.exchange[0]
    }

    /// Says how a process ended without a reply.
    fn describe_end(&mut self) -> String {
        self.wait_for_exit(Instant::now() + LAST_WORDS);
        match self.group.exit_status() {
            Some(status) => format!("it ended with {status}"),
            None => "it closed its output".into(),
        }
    }

    pub(super) fn close_input(&mut self) {
        self.pipes.close_input();
    }

    /// Waits until the process exits or `deadline` passes. Meanwhile it drains the pipes, so that
    /// they cannot hold the process up.
    pub(super) fn wait_for_exit(&mut self, deadline: Instant) {
        while self.group.exit_status().is_none() && Instant::now() < deadline {
            self.transfer(&mut &[][..], Duration::from_millis(1));
            self.received.output.clear();
        }
    }

    /// Kills the process. Returns `cause`, followed by the last lines of its standard error.
    pub(super) fn explain(mut self, cause: String) -> String {
        self.group.kill();
        self.transfer(&mut &[][..], TICK);
        let errors = String::from_utf8_lossy(&self.received.errors);
        let lines = Vec::from_iter(errors.trim_end().lines());
        match &lines[lines.len().saturating_sub(SHOWN_ERROR_LINES)..] {
            [] => cause,
            last => format!(
                "{cause}\nThe end of its standard error:\n  {}",
                last.join("\n  ")
            ),
        }
    }
}
