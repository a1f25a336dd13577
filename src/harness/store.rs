//! Writes each finished row to the results file soon, and in order if it can.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::measure::Measured;
use super::parallel::WINDOW;
use super::queue::Number;
use crate::files::Output;
use crate::results::RowWriter;
use crate::results::order::{self, Rank};

/// How long a row waits for those before it. A file that is out of order has to be written twice.
const PATIENCE: Duration = Duration::from_millis(400);

pub(super) struct Store {
    /// The path as the user wrote it.
    name: PathBuf,
    file: Output,
    writer: RowWriter<File>,
    is_in_order: bool,
    /// The rows that may be in the file without the mark of a failed check.
    pub(super) failed: BTreeSet<Rank>,
    waiting: BTreeMap<Number, (Instant, Box<Measured>)>,
    /// One more than the highest number written.
    next: Number,
}

impl Store {
    pub(super) fn new(
        name: PathBuf,
        file: Output,
        writer: RowWriter<File>,
        is_in_order: bool,
    ) -> Self {
        Self {
            name,
            file,
            writer,
            is_in_order,
            failed: BTreeSet::new(),
            waiting: BTreeMap::new(),
            next: 0,
        }
    }

    fn fault(&self, cause: io::Error) -> String {
        format!("{}: {cause}", self.name.display())
    }

    /// Whether jobs should wait, as nothing else bounds the rows that wait for a pipe.
    pub(super) fn is_full(&self) -> bool {
        self.waiting.len() > WINDOW
    }

    /// Takes finished rows, and gives back those that are now in the file.
    pub(super) fn put(
        &mut self,
        rows: Vec<(Number, Box<Measured>)>,
        is_over: bool,
    ) -> Result<Vec<(Number, Box<Measured>)>, String> {
        let (now, mut stored) = (Instant::now(), Vec::new());
        self.failed.extend(
            rows.iter()
                .flat_map(|(_, measured)| measured.blamed_ranks()),
        );
        self.waiting.extend(
            rows.into_iter()
                .map(|(number, measured)| (number, (now, measured))),
        );
        self.write(false, &mut stored)?;
        let is_late = || {
            self.is_full()
                || self
                    .waiting
                    .values()
                    .any(|(since, _)| now - *since > PATIENCE)
        };
        if is_over || self.file.is_plain() && is_late() {
            self.write(true, &mut stored)?;
        }
        self.writer
            .flush()
            .map_err(|cause| self.fault(cause))
            .map(|()| stored)
    }

    fn write(
        &mut self,
        all: bool,
        stored: &mut Vec<(Number, Box<Measured>)>,
    ) -> Result<(), String> {
        while let Some(first) = self
            .waiting
            .first_entry()
            .filter(|first| all || *first.key() <= self.next)
        {
            let (number, (_, mut measured)) = first.remove_entry();
            self.is_in_order &= number >= self.next;
            self.next = self.next.max(number + 1);
            self.writer
                .write_line(&std::mem::take(&mut measured.line))
                .map_err(|cause| self.fault(cause))?;
            stored.push((number, measured));
        }
        Ok(())
    }

    /// Puts the file on the disk, with its marks. A run that `is_halted` must end soon, so it
    /// leaves the order to the run that resumes it.
    pub(super) fn close(mut self, is_halted: bool) -> Result<(), String> {
        let needs_work = !self.failed.is_empty() || !self.is_in_order && !is_halted;
        let name = self.name.display();
        // The writer holds the file open, which would keep Windows from replacing it.
        drop(self.writer);
        self.file
            .sync()
            .map_err(|cause| format!("{name}: {cause}"))?;
        if needs_work && self.file.is_plain() {
            order::sort(&mut self.file, usize::MAX, &self.failed).map_err(|cause| {
                format!(
                    "{name}: {cause}; it has every finished row, but they are not yet sorted, or \
                     marked where a check failed; --resume does that, also on a copy"
                )
            })?;
        }
        Ok(())
    }
}
