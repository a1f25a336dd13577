//! Writes each finished row to the results file soon, and in order if it can.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::chunk::Done;
use super::parallel::WINDOW;
use super::queue::Number;
use crate::files::Output;
use crate::results::RowWriter;
use crate::results::order::{self, Rank};

/// How long a row waits for those before it. A file that is out of order has to be written twice.
const PATIENCE: Duration = Duration::from_millis(400);

/// A file that is in more pieces than this is sorted row by row.
const MAX_PIECES: usize = 1 << 18;

pub(super) struct Store {
    /// The path as the user wrote it.
    name: PathBuf,
    file: Output,
    writer: RowWriter<File>,
    /// The stretches of the file whose rows follow each other, each with the number of its first
    /// row. It is `None` if they are not known, and the order has to be found by reading the rows.
    pieces: Option<Vec<(Number, Range<u64>)>>,
    /// The rows that may be in the file without the mark of a failed check.
    pub(super) failed: BTreeSet<Rank>,
    waiting: BTreeMap<Number, (Instant, Done)>,
    weight: usize,
    /// The number of the row after the one written last, and after the highest one written.
    following: Number,
    next: Number,
}

impl Store {
    /// `is_in_order` says that the rows which the file has already belong before all new ones.
    pub(super) fn new(
        name: PathBuf,
        file: Output,
        mut writer: RowWriter<File>,
        is_in_order: bool,
    ) -> io::Result<Self> {
        writer.flush()?;
        let length = if file.is_plain() { file.length()? } else { 0 };
        Ok(Self {
            name,
            file,
            writer,
            pieces: is_in_order.then(|| vec![(0, 0..length)]),
            failed: BTreeSet::new(),
            waiting: BTreeMap::new(),
            weight: 0,
            following: 0,
            next: 0,
        })
    }

    fn fault(&self, cause: io::Error) -> String {
        format!("{}: {cause}", self.name.display())
    }

    /// Whether jobs should wait, as nothing else bounds the rows that wait for a pipe.
    pub(super) fn is_full(&self) -> bool {
        self.weight > WINDOW
    }

    /// Takes finished rows, and gives back those that are now in the file.
    pub(super) fn put(
        &mut self,
        rows: Vec<(Number, Done)>,
        is_over: bool,
    ) -> Result<Vec<(Number, Done)>, String> {
        let (now, mut stored) = (Instant::now(), Vec::new());
        for (number, done) in rows {
            if let Done::Row(measured) = &done {
                self.failed.extend(measured.blamed_ranks());
            }
            self.weight += done.weight();
            self.waiting.insert(number, (now, done));
        }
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

    fn write(&mut self, all: bool, stored: &mut Vec<(Number, Done)>) -> Result<(), String> {
        while let Some(first) = self
            .waiting
            .first_entry()
            .filter(|first| all || *first.key() <= self.next)
        {
            let (number, (_, mut done)) = first.remove_entry();
            self.weight -= done.weight();
            let lines = std::mem::take(match &mut done {
                Done::Row(measured) => &mut measured.line,
                Done::Block(block) => &mut block.csv,
            });
            self.writer
                .write_line(&lines)
                .map_err(|cause| self.fault(cause))?;
            if let Some(pieces) = &mut self.pieces {
                let last = &mut pieces.last_mut().expect("the header is a piece").1;
                let bytes = last.end..last.end + lines.len() as u64;
                if number == self.following {
                    last.end = bytes.end;
                } else {
                    pieces.push((number, bytes));
                }
            }
            self.pieces.take_if(|pieces| pieces.len() > MAX_PIECES);
            self.following = number + done.rows();
            self.next = self.next.max(self.following);
            stored.push((number, done));
        }
        Ok(())
    }

    /// Puts the file on the disk, with its marks. A run that `is_halted` must end soon, so it
    /// leaves the order to the run that resumes it.
    pub(super) fn close(mut self, is_halted: bool) -> Result<(), String> {
        let is_in_order = self
            .pieces
            .as_ref()
            .is_some_and(|it| it.is_sorted_by_key(|it| it.0));
        let needs_work = !self.failed.is_empty() || !is_in_order && !is_halted;
        let name = self.name.display();
        // The writer holds the file open, which would keep Windows from replacing it.
        drop(self.writer);
        self.file
            .sync()
            .map_err(|cause| format!("{name}: {cause}"))?;
        if needs_work && self.file.is_plain() {
            let sorted = match self.pieces.filter(|_| self.failed.is_empty()) {
                Some(pieces) => rearrange(&mut self.file, pieces),
                None => order::sort(&mut self.file, usize::MAX, &self.failed),
            };
            sorted.map_err(|cause| {
                format!(
                    "{name}: {cause}; it has every finished row, but they are not yet sorted, or \
                     marked where a check failed; --resume does that, also on a copy"
                )
            })?;
        }
        Ok(())
    }
}

/// Puts the pieces of a file in order, by copying their bytes. That is far quicker than to parse
/// the rows. A new file replaces the old one, so that no row is lost if this is interrupted.
fn rearrange(file: &mut Output, mut pieces: Vec<(Number, Range<u64>)>) -> io::Result<()> {
    // The sort is stable, so the header stays first.
    pieces.sort_by_key(|piece| piece.0);
    let mut old = file.reader_at(0)?;
    file.replace(
        |error| error,
        move |new| {
            let mut new = io::BufWriter::with_capacity(1 << 20, new);
            for (_, bytes) in pieces {
                old.move_to(bytes.start);
                io::copy(&mut old.by_ref().take(bytes.end - bytes.start), &mut new)?;
            }
            io::Write::flush(&mut new)
        },
    )
}
