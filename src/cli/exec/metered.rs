//! Runs a program on a machine of the tables, which takes its input as part of the term.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::Job;
use super::streams::Output;
use crate::cli::Failure;
use crate::run::{Machine, Options, Stop, exec};
use crate::syntax::program::{MAX_INPUT, read_input};

/// Standard input, which may be a person, or a pipe that the program never reads.
struct Pending(Receiver<io::Result<Vec<u8>>>);

impl Pending {
    /// Input that follows so soon is taken along, which saves starting again.
    const GAP: Duration = Duration::from_millis(20);

    fn start() -> Self {
        let (sender, receiver) = sync_channel(4);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let read = io::stdin()
                    .read(&mut buffer)
                    .map(|length| buffer[..length].to_vec());
                if read.as_ref().is_ok_and(Vec::is_empty) || sender.send(read).is_err() {
                    return;
                }
            }
        });
        Self(receiver)
    }

    /// Adds up to about `most` bytes, and says whether more may come.
    fn read(
        &self,
        text: &mut Vec<u8>,
        mut patience: Duration,
        most: usize,
    ) -> Result<bool, Failure> {
        let start = text.len();
        while text.len() - start < most && text.len() as u64 <= MAX_INPUT {
            match self
                .0
                .recv_timeout(std::mem::replace(&mut patience, Self::GAP))
            {
                Ok(bytes) => text.extend(bytes.map_err(|cause| format!("<stdin>: {cause}"))?),
                Err(why) => return Ok(why == RecvTimeoutError::Timeout),
            }
        }
        Ok(true)
    }
}

pub(super) fn run(
    job: &Job,
    machine: &Machine,
    options: &Options,
    output: &mut Output,
) -> Result<Stop, Failure> {
    let (io, mut text) = (job.io, job.first_input.clone());
    let is_stdin = job
        .more_input
        .as_ref()
        .is_some_and(|source| source.is_stdin());
    // A rule file gives no output before its end, which an input that is still open may never let
    // it reach.
    let pending = (is_stdin && machine.rules().is_none()).then(Pending::start);
    if let (Some(source), None) = (&job.more_input, &pending) {
        let read = source
            .open()
            .and_then(read_input)
            .map_err(|cause| source.fault(cause))?;
        text.extend(io.elements(read).map_err(|cause| source.fault(cause))?);
    }
    // Where the program looks past what has come of its input, it is run again on more, and what it
    // has written already is passed over.
    let mut patience = Pending::GAP;
    loop {
        let most = text.len().max(1 << 16);
        let is_open = pending
            .as_ref()
            .map_or(Ok(false), |pending| pending.read(&mut text, patience, most))?;
        text = io.elements(text).map_err(|cause| job.fault(cause))?;
        let term = io
            .applied(&job.term, &text, is_open)
            .map_err(|cause| job.fault(cause))?;
        let mut repeated = output.written;
        let write = |elements: &[u8]| {
            let known = repeated.min(elements.len() as u64);
            repeated -= known;
            output.write(&elements[known as usize..])
        };
        match exec(machine, &term, (io, job.take), options, write)? {
            Stop::NeedsInput => patience = Duration::MAX,
            stop => return Ok(stop),
        }
    }
}
