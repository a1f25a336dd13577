//! The input and output of a program that `exec` runs.
//!
//! Both are sequences of *elements*, each held in a byte: either bytes, or bits as the characters
//! `0` and `1`. [`InputPath`] and [`ProgramOutput`] serve both ways of running a program.
//! [`LazyStreams`] connects them to the evaluator, which asks for input only when the program needs
//! it.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use super::Invocation;
use crate::cli::CommandFailure;
use crate::run::ProgramStreams;

/// The maximum number of bytes in one read.
const CHUNK: usize = 1 << 16;

/// The path of a program's input, where `-` is standard input.
pub(super) struct InputPath(pub(super) PathBuf);

impl InputPath {
    pub(super) fn is_stdin(&self) -> bool {
        self.0.as_os_str() == "-"
    }

    pub(super) fn open(&self) -> io::Result<Box<dyn Read>> {
        Ok(if self.is_stdin() {
            Box::new(io::stdin())
        } else {
            Box::new(std::fs::File::open(&self.0)?)
        })
    }

    /// Returns a failure whose message starts with the input's name.
    pub(super) fn error(&self, cause: impl Display) -> CommandFailure {
        let name = if self.is_stdin() {
            "<stdin>".into()
        } else {
            self.0.to_string_lossy()
        };
        format!("{name}: {cause}").into()
    }
}

/// A program's standard output. A closed pipe is an error here, which ends an endless program.
#[derive(Default)]
pub(super) struct ProgramOutput {
    /// The number of elements written so far.
    pub(super) written: u64,
}

impl ProgramOutput {
    /// Writes and flushes `elements`, so that an interactive program is seen to respond at once.
    pub(super) fn write(&mut self, elements: &[u8]) -> io::Result<()> {
        self.written += elements.len() as u64;
        io::stdout()
            .write_all(elements)
            .and_then(|()| io::stdout().flush())
    }
}

/// The evaluator's streams. The input is [`Invocation::first_input`], followed by the contents of
/// [`Invocation::more_input`].
pub(super) struct LazyStreams<'a> {
    invocation: &'a Invocation,
    /// The elements of `first_input`, until the first read takes them.
    first: Option<Vec<u8>>,
    /// The opened `more_input`, if there is any.
    reader: Option<Box<dyn Read>>,
    /// The number of line breaks read so far, for the position in an error message.
    lines: usize,
    output: &'a mut ProgramOutput,
}

impl<'a> LazyStreams<'a> {
    pub(super) fn new(
        invocation: &'a Invocation,
        output: &'a mut ProgramOutput,
    ) -> Result<Self, CommandFailure> {
        let first = invocation
            .io
            .elements(invocation.first_input.clone())
            .map_err(|cause| invocation.error(cause))?;
        let open = |source: &InputPath| source.open().map_err(|cause| source.error(cause));
        let reader = invocation.more_input.as_ref().map(open).transpose()?;
        Ok(Self {
            invocation,
            first: Some(first),
            reader,
            lines: 0,
            output,
        })
    }
}

impl ProgramStreams for LazyStreams<'_> {
    type Error = CommandFailure;

    fn read(&mut self) -> Result<Option<Vec<u8>>, CommandFailure> {
        // Return `first` if it is still there. After that, having no reader means the end of the
        // input.
        let (None, Some(source), Some(reader)) =
            (&self.first, &self.invocation.more_input, &mut self.reader)
        else {
            return Ok(self.first.take());
        };
        let mut text = vec![0; CHUNK];
        match reader.read(&mut text) {
            Ok(0) => return Ok(None),
            Ok(length) => text.truncate(length),
            // An empty piece does not end the input, so the evaluator asks again.
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => text.clear(),
            Err(cause) => return Err(source.error(cause)),
        }
        self.invocation
            .io
            .elements_after(text, &mut self.lines)
            .map(Some)
            .map_err(|cause| source.error(cause))
    }

    fn write(&mut self, elements: &[u8]) -> Result<(), CommandFailure> {
        Ok(self.output.write(elements)?)
    }
}
