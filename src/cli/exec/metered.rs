//! Runs the program of `exec` on an abstract machine, which counts its steps and space.
//!
//! A machine cannot read input on demand: the input must be part of its term. To stay interactive,
//! [`run`] applies the program to the input that has arrived so far, as a list with an *open* end.
//! If the program inspects that end, the run stops with [`OutputStop::NeedsInput`], and is repeated
//! from the start with more input. A program is deterministic, so each run repeats the output of
//! the previous one, and that prefix is skipped.
//!
//! Each round takes at most about as much new input as it already has, or 64 KiB if that is more.
//! So the number of restarts is logarithmic if the input is readily available.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::Invocation;
use super::streams::ProgramOutput;
use crate::cli::CommandFailure;
use crate::run::{Machine, Options, OutputStop, exec};
use crate::syntax::program::{MAX_INPUT, read_input};

/// Reads standard input on another thread, so that waiting for it can time out. The input may come
/// from a person, or from a pipe that the program never reads.
struct StdinReader(Receiver<io::Result<Vec<u8>>>);

impl StdinReader {
    /// Input that arrives within this time of the previous piece joins the same round, which saves
    /// a restart.
    const GAP: Duration = Duration::from_millis(20);

    /// Starts the thread. It closes the channel at the end of the input.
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

    /// Appends about `max_bytes` of input to `text`, or less if the input pauses. It waits up to
    /// `timeout` for the first piece, and up to [`Self::GAP`] for each later one. Returns false if
    /// the input has ended, and true if more may come.
    fn read(
        &self,
        text: &mut Vec<u8>,
        mut timeout: Duration,
        max_bytes: usize,
    ) -> Result<bool, CommandFailure> {
        let start = text.len();
        while text.len() - start < max_bytes && text.len() as u64 <= MAX_INPUT {
            match self
                .0
                .recv_timeout(std::mem::replace(&mut timeout, Self::GAP))
            {
                Ok(bytes) => text.extend(bytes.map_err(|cause| format!("<stdin>: {cause}"))?),
                Err(why) => return Ok(why == RecvTimeoutError::Timeout),
            }
        }
        Ok(true)
    }
}

/// Runs the program on `machine`, writes its output, and returns why it stopped. The result is
/// never [`OutputStop::NeedsInput`].
pub(super) fn run(
    invocation: &Invocation,
    machine: &Machine,
    options: &Options,
    output: &mut ProgramOutput,
) -> Result<OutputStop, CommandFailure> {
    let (io, mut text) = (invocation.io, invocation.first_input.clone());
    let is_stdin = invocation
        .more_input
        .as_ref()
        .is_some_and(|source| source.is_stdin());
    // A rule file gives no output until its run ends, which an open input might prevent. So for a
    // rule file, as for input from a file, the whole input is read first.
    let stdin = (is_stdin && machine.rules().is_none()).then(StdinReader::start);
    if let (Some(source), None) = (&invocation.more_input, &stdin) {
        let read = source
            .open()
            .and_then(read_input)
            .map_err(|cause| source.error(cause))?;
        text.extend(io.elements(read).map_err(|cause| source.error(cause))?);
    }
    // The first round hardly waits, as the program may need no input. Later rounds wait for as long
    // as it takes.
    let mut timeout = StdinReader::GAP;
    loop {
        let max_bytes = text.len().max(1 << 16);
        let is_open = stdin
            .as_ref()
            .map_or(Ok(false), |stdin| stdin.read(&mut text, timeout, max_bytes))?;
        text = io.elements(text).map_err(|cause| invocation.error(cause))?;
        let term = io
            .applied(&invocation.term, &text, is_open)
            .map_err(|cause| invocation.error(cause))?;
        // Skip the elements that earlier rounds have written.
        let mut to_skip = output.written;
        let write = |elements: &[u8]| {
            let skipped = to_skip.min(elements.len() as u64);
            to_skip -= skipped;
            output.write(&elements[skipped as usize..])
        };
        match exec(machine, &term, (io, invocation.take), options, write)? {
            OutputStop::NeedsInput => timeout = Duration::MAX,
            stop => return Ok(stop),
        }
    }
}
