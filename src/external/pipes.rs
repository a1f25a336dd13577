//! Moves bytes to and from the three standard streams of a process, with a bound on the wait.
//!
//! A blocking call is never safe here: the process may not read its input, may fill its standard
//! error before it replies, or may leave a child that keeps a pipe open. On Unix the calling thread
//! uses `poll`, which costs a short exchange the least. Windows cannot poll an anonymous pipe, so
//! there each stream has a thread of its own.

use std::io::{self, Read, Write};
use std::process::{ChildStderr, ChildStdin, ChildStdout};
use std::time::Duration;

#[cfg(unix)]
pub(super) use polled::Pipes;
#[cfg(not(unix))]
pub(super) use threaded::Pipes;

/// The most bytes of one read. It is the capacity of a pipe on Linux.
const READ_BYTES: usize = 64 << 10;

pub(super) type ChildStreams = (ChildStdin, ChildStdout, ChildStderr);

/// What a process has written, and the caller has not yet removed.
#[derive(Default)]
pub(super) struct Received {
    pub(super) output: Vec<u8>,
    pub(super) errors: Vec<u8>,
    /// Whether its standard output has ended.
    pub(super) is_closed: bool,
}

#[cfg(unix)]
mod polled {
    use std::os::fd::AsFd;

    use nix::fcntl::{FcntlArg, OFlag, fcntl};
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

    use super::*;

    /// A stream is `None` once it has ended.
    pub(in crate::external) struct Pipes {
        input: Option<ChildStdin>,
        output: Option<ChildStdout>,
        errors: Option<ChildStderr>,
        buffer: Vec<u8>,
    }

    /// Reads once from a stream that is ready, and drops the stream at its end.
    fn read(stream: &mut Option<impl Read>, buffer: &mut [u8], into: &mut Vec<u8>) {
        match stream.as_mut().map(|stream| stream.read(buffer)) {
            Some(Ok(length @ 1..)) => into.extend_from_slice(&buffer[..length]),
            Some(Err(cause)) if cause.kind() == io::ErrorKind::Interrupted => {}
            _ => *stream = None,
        }
    }

    impl Pipes {
        pub(in crate::external) fn new((input, output, errors): ChildStreams) -> io::Result<Self> {
            fcntl(&input, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            Ok(Self {
                input: Some(input),
                output: Some(output),
                errors: Some(errors),
                buffer: vec![0; READ_BYTES],
            })
        }

        pub(in crate::external) fn close_input(&mut self) {
            self.input = None;
        }

        /// Writes what fits of `unsent`, and removes that from it. Then waits for at most `wait`
        /// until a stream is ready, and reads once from each that is.
        pub(in crate::external) fn transfer(
            &mut self,
            unsent: &mut &[u8],
            received: &mut Received,
            wait: Duration,
        ) {
            if let Some(input) = self.input.as_mut().filter(|_| !unsent.is_empty()) {
                match input.write(unsent).map_err(|cause| cause.kind()) {
                    Ok(length) => *unsent = &unsent[length..],
                    Err(io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
                    Err(_) => self.input = None,
                }
            }
            let input = self.input.as_ref().filter(|_| !unsent.is_empty());
            let streams = [
                (self.output.as_ref().map(AsFd::as_fd), PollFlags::POLLIN),
                (self.errors.as_ref().map(AsFd::as_fd), PollFlags::POLLIN),
                (input.map(AsFd::as_fd), PollFlags::POLLOUT),
            ];
            let open = streams.map(|(fd, events)| Some(PollFd::new(fd?, events)));
            let mut polled = Vec::from_iter(open.into_iter().flatten());
            // Rounding down would make the last millisecond a busy loop.
            let milliseconds = wait.as_micros().div_ceil(1000);
            // After an interruption no stream is marked as ready, and the caller tries again.
            _ = poll(
                &mut polled,
                PollTimeout::try_from(milliseconds).unwrap_or(PollTimeout::MAX),
            );
            let mut ready = polled.iter().map(|it| it.any() == Some(true));
            let [has_output, has_errors] =
                [streams[0], streams[1]].map(|(fd, _)| fd.is_some() && ready.next() == Some(true));
            if has_output {
                read(&mut self.output, &mut self.buffer, &mut received.output);
            }
            if has_errors {
                read(&mut self.errors, &mut self.buffer, &mut received.errors);
            }
            received.is_closed = self.output.is_none();
        }
    }
}

// It is also built for the tests on Unix, so that it is run somewhere.
#[cfg(any(test, not(unix)))]
mod threaded {
    use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
    use std::thread;

    use super::*;

    /// The most reads that wait for the caller. A process that writes more is held up.
    const QUEUED_READS: usize = 4;

    enum PipeEvent {
        Output(Vec<u8>),
        Errors(Vec<u8>),
        OutputClosed,
    }

    /// The threads end when the process is killed, as that closes their pipes.
    pub(in crate::external) struct Pipes {
        input: Option<Sender<Vec<u8>>>,
        events: Receiver<PipeEvent>,
    }

    fn forward(
        mut stream: impl Read,
        events: &SyncSender<PipeEvent>,
        event: fn(Vec<u8>) -> PipeEvent,
    ) {
        let mut buffer = vec![0; READ_BYTES];
        while let Ok(length @ 1..) = stream.read(&mut buffer)
            && events.send(event(buffer[..length].into())).is_ok()
        {}
    }

    impl Pipes {
        pub(in crate::external) fn new(
            (mut input, output, errors): ChildStreams,
        ) -> io::Result<Self> {
            let (requests, to_write) = channel::<Vec<u8>>();
            let (of_output, events) = sync_channel(QUEUED_READS);
            let of_errors = of_output.clone();
            thread::Builder::new()
                .spawn(move || to_write.iter().try_for_each(|it| input.write_all(&it)))?;
            thread::Builder::new().spawn(move || forward(errors, &of_errors, PipeEvent::Errors))?;
            thread::Builder::new().spawn(move || {
                forward(output, &of_output, PipeEvent::Output);
                _ = of_output.send(PipeEvent::OutputClosed);
            })?;
            Ok(Self {
                input: Some(requests),
                events,
            })
        }

        pub(in crate::external) fn close_input(&mut self) {
            self.input = None;
        }

        /// Hands all of `unsent` to the writing thread. Then waits for at most `wait` for a read,
        /// and takes those that are queued.
        pub(in crate::external) fn transfer(
            &mut self,
            unsent: &mut &[u8],
            received: &mut Received,
            wait: Duration,
        ) {
            if let Some(input) = self.input.as_ref().filter(|_| !unsent.is_empty()) {
                _ = input.send(std::mem::take(unsent).into());
            }
            let first = self.events.recv_timeout(wait).into_iter();
            for event in first.chain(self.events.try_iter().take(QUEUED_READS)) {
                match event {
                    PipeEvent::Output(bytes) => received.output.extend(bytes),
                    PipeEvent::Errors(bytes) => received.errors.extend(bytes),
                    PipeEvent::OutputClosed => received.is_closed = true,
                }
            }
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::super::group::Group;
    use super::*;

    /// The request is larger than all three pipes, so a blocking write would deadlock.
    #[test]
    fn both_implementations_carry_a_large_request_there_and_back() {
        macro_rules! echo {
            ($pipes:ty) => {{
                let words = ["sh", "-c", "echo hello >&2; cat"].map(String::from);
                let (_group, streams) = Group::spawn(&words).unwrap();
                let mut pipes = <$pipes>::new(streams).unwrap();
                let (request, mut received) = (vec![b'0'; 1 << 20], Received::default());
                let mut unsent = &request[..];
                while !received.is_closed || received.errors.is_empty() {
                    pipes.transfer(&mut unsent, &mut received, Duration::from_millis(10));
                    if unsent.is_empty() {
                        pipes.close_input();
                    }
                }
                assert!(received.output == request && received.errors == b"hello\n");
            }};
        }
        echo!(polled::Pipes);
        echo!(threaded::Pipes);
    }
}
