//! Writes a study's rows to its results file, on the writer thread.
//!
//! A row must reach the file within a second, so that an interruption loses little, and the
//! finished file must be in order. So a row waits up to [`MAX_WAIT`] for earlier rows, and is then
//! written out of order. [`RowStore::close`] restores the order by replacing the file.
//!
//! To make that cheap, the store tracks the file's *segments*: the byte ranges within which the
//! rows are consecutive. Sorting is then a matter of copying the segments. The file is parsed and
//! sorted row by row only if the segments are unknown, or if rows must be marked as having failed a
//! check.
//!
//! A stream, such as a pipe, cannot be replaced. Its rows wait for their turn however long that
//! takes, and it gets no marks after the fact.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::job_result::JobResult;
use super::parallel::WINDOW;
use super::queue::SequenceNumber;
use crate::files::Output;
use crate::results::RowWriter;
use crate::results::order::{self, RowRank};

/// How long a row waits for the rows before it. A file that is out of order has to be written
/// twice.
const MAX_WAIT: Duration = Duration::from_millis(400);

/// Beyond this many segments, they are no longer tracked, and the file is sorted row by row.
const MAX_SEGMENTS: usize = 1 << 18;

/// An open results file, and the rows that wait to be written to it.
pub(super) struct RowStore {
    /// The path as the user wrote it, for messages.
    name: PathBuf,
    file: Output,
    writer: RowWriter<File>,
    /// The segments in the file's order, each with the sequence number of its first row. The first
    /// starts with the header and any kept rows. It is `None` if the segments are unknown.
    segments: Option<Vec<(SequenceNumber, Range<u64>)>>,
    /// The rows that have failed a check, and may have been written before that was known.
    pub(super) failed: BTreeSet<RowRank>,
    /// The results that are not written yet, by sequence number, with the time at which each came.
    waiting: BTreeMap<SequenceNumber, (Instant, JobResult)>,
    /// The total weight of `waiting`.
    weight: usize,
    /// The sequence number after the row that was written last. A row with this number extends the
    /// last segment.
    after_last: SequenceNumber,
    /// The sequence number after the highest row written. A row up to this number gains nothing by
    /// waiting.
    after_highest: SequenceNumber,
}

impl RowStore {
    /// Takes over a file that has its header and any kept rows. `writer` appends to `file`.
    /// `is_in_order` says that the kept rows all belong before the new ones.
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
            segments: is_in_order.then(|| vec![(0, 0..length)]),
            failed: BTreeSet::new(),
            waiting: BTreeMap::new(),
            weight: 0,
            after_last: 0,
            after_highest: 0,
        })
    }

    fn describe_error(&self, cause: io::Error) -> String {
        format!("{}: {cause}", self.name.display())
    }

    /// Returns true if the pool should pause. Nothing else bounds the rows that wait for a stream.
    pub(super) fn is_full(&self) -> bool {
        self.weight > WINDOW
    }

    /// Takes finished results, writes those that are due, and flushes the file. Returns the results
    /// that it has written, without their lines. Once the run `is_over`, all are due.
    pub(super) fn put(
        &mut self,
        rows: Vec<(SequenceNumber, JobResult)>,
        is_over: bool,
    ) -> Result<Vec<(SequenceNumber, JobResult)>, String> {
        let (now, mut stored) = (Instant::now(), Vec::new());
        for (number, done) in rows {
            if let JobResult::Row(measured) = &done {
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
                    .any(|(since, _)| now - *since > MAX_WAIT)
        };
        if is_over || self.file.is_plain() && is_late() {
            self.write(true, &mut stored)?;
        }
        self.writer
            .flush()
            .map_err(|cause| self.describe_error(cause))
            .map(|()| stored)
    }

    /// Writes waiting results, and moves them to `stored`. With `ignore_order` it writes all of
    /// them, and otherwise only those that need not wait for an earlier one.
    fn write(
        &mut self,
        ignore_order: bool,
        stored: &mut Vec<(SequenceNumber, JobResult)>,
    ) -> Result<(), String> {
        while let Some(first) = self
            .waiting
            .first_entry()
            .filter(|first| ignore_order || *first.key() <= self.after_highest)
        {
            let (number, (_, mut done)) = first.remove_entry();
            self.weight -= done.weight();
            let lines = std::mem::take(match &mut done {
                JobResult::Row(measured) => &mut measured.csv_line,
                JobResult::Block(block) => &mut block.csv,
            });
            self.writer
                .write_line(&lines)
                .map_err(|cause| self.describe_error(cause))?;
            if let Some(segments) = &mut self.segments {
                let last = &mut segments.last_mut().expect("the header is a segment").1;
                let bytes = last.end..last.end + lines.len() as u64;
                if number == self.after_last {
                    last.end = bytes.end;
                } else {
                    segments.push((number, bytes));
                }
            }
            self.segments
                .take_if(|segments| segments.len() > MAX_SEGMENTS);
            self.after_last = number + done.rows();
            self.after_highest = self.after_highest.max(self.after_last);
            stored.push((number, done));
        }
        Ok(())
    }

    /// Syncs the file to disk, and then sorts it and marks the failed rows if necessary. A run that
    /// `is_halted` must end soon, so unless it has rows to mark, it leaves the sorting to the run
    /// that resumes it.
    pub(super) fn close(mut self, is_halted: bool) -> Result<(), String> {
        let is_in_order = self
            .segments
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
            let sorted = match self.segments.filter(|_| self.failed.is_empty()) {
                Some(segments) => rearrange(&mut self.file, segments),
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

/// Puts the segments of a file in order by copying their bytes, which is far quicker than parsing
/// the rows. The file is replaced atomically, so that an interruption loses no row.
fn rearrange(file: &mut Output, mut segments: Vec<(SequenceNumber, Range<u64>)>) -> io::Result<()> {
    // The sort is stable, so the header stays first.
    segments.sort_by_key(|segment| segment.0);
    let mut old = file.reader_at(0)?;
    file.replace(
        |error| error,
        move |new| {
            let mut new = io::BufWriter::with_capacity(1 << 20, new);
            for (_, bytes) in segments {
                old.move_to(bytes.start);
                io::copy(&mut old.by_ref().take(bytes.end - bytes.start), &mut new)?;
            }
            io::Write::flush(&mut new)
        },
    )
}
