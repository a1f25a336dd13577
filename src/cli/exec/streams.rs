//! Where a program's input comes from, and where its output goes.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use super::Job;
use crate::cli::Failure;
use crate::run::Streams;

/// The most input that is read at once.
const CHUNK: usize = 1 << 16;

/// A file, or with `-` standard input.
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

    pub(super) fn fault(&self, cause: impl Display) -> Failure {
        let name = if self.is_stdin() {
            "<stdin>".into()
        } else {
            self.0.to_string_lossy()
        };
        format!("{name}: {cause}").into()
    }
}

/// Standard output.
#[derive(Default)]
pub(super) struct Output {
    pub(super) written: u64,
}

impl Output {
    pub(super) fn write(&mut self, elements: &[u8]) -> io::Result<()> {
        self.written += elements.len() as u64;
        io::stdout()
            .write_all(elements)
            .and_then(|()| io::stdout().flush())
    }
}

/// The streams of a program that reads its input when it needs it.
pub(super) struct Lazy<'a> {
    job: &'a Job,
    /// What is read before the source, until it has been.
    first: Option<Vec<u8>>,
    reader: Option<Box<dyn Read>>,
    lines: usize,
    output: &'a mut Output,
}

impl<'a> Lazy<'a> {
    pub(super) fn new(job: &'a Job, output: &'a mut Output) -> Result<Self, Failure> {
        let first = job
            .io
            .elements(job.first_input.clone())
            .map_err(|cause| job.fault(cause))?;
        let open = |source: &InputPath| source.open().map_err(|cause| source.fault(cause));
        let reader = job.more_input.as_ref().map(open).transpose()?;
        Ok(Self {
            job,
            first: Some(first),
            reader,
            lines: 0,
            output,
        })
    }
}

impl Streams for Lazy<'_> {
    type Error = Failure;

    fn read(&mut self) -> Result<Option<Vec<u8>>, Failure> {
        let (None, Some(source), Some(reader)) =
            (&self.first, &self.job.more_input, &mut self.reader)
        else {
            return Ok(self.first.take());
        };
        let mut text = vec![0; CHUNK];
        match reader.read(&mut text) {
            Ok(0) => return Ok(None),
            Ok(length) => text.truncate(length),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => text.clear(),
            Err(cause) => return Err(source.fault(cause)),
        }
        self.job
            .io
            .elements_after(text, &mut self.lines)
            .map(Some)
            .map_err(|cause| source.fault(cause))
    }

    fn write(&mut self, elements: &[u8]) -> Result<(), Failure> {
        Ok(self.output.write(elements)?)
    }
}
