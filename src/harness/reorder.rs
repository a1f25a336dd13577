//! Puts finished rows back in the order of the input, for the writer thread.
//!
//! Results are keyed by their sequence numbers, and leave once all earlier ones have left. No
//! worker waits for a slow job, so any number of results can pile up behind one. To bound the
//! memory, they are then *spooled*: moved to a temporary file as CSV, and parsed again when their
//! turn comes. A row that carries more than its cells, such as a fault, stays in memory.
//!
//! A spooled result keeps its weight (see [`JobResult::weight`]), so the buffer's weight measures
//! all that waits, on disk or not.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::job_result::{JobResult, RowBlock};
use super::parallel::WINDOW;
use super::queue::SequenceNumber;
use crate::results::{RowReader, RowWriter};

/// The maximum number of rows that are spooled as one entry, and the approximate weight that
/// [`ReorderBuffer::pop`] returns at once.
const MAX_BATCH: usize = 1 << 10;

/// An entry of the buffer, which covers one or more consecutive sequence numbers.
enum BufferEntry {
    InMemory(JobResult),
    /// Consecutive single rows. This byte range of the spool is a results file with those rows.
    SpooledRows(Range<u64>),
    /// A block: its number of rows, and the byte range of its lines in the spool.
    SpooledBlock(u64, Range<u64>),
}

#[derive(Default)]
pub(super) struct ReorderBuffer {
    /// The entries, by the sequence number of their first row.
    waiting: BTreeMap<SequenceNumber, BufferEntry>,
    /// The sequence number of the next row to leave.
    next: SequenceNumber,
    /// The total weight of the entries.
    weight: usize,
    /// The weight that was added since the last spooling.
    new_weight: usize,
    /// The temporary file. It is created on demand, and deleted whenever the buffer is empty.
    spool: Option<File>,
}

impl ReorderBuffer {
    /// Returns true if so much waits that the pool should pause, if the caller is not taking rows.
    pub(super) fn is_long(&self) -> bool {
        self.weight > WINDOW
    }

    /// Adds a result whose first row has the sequence number `number`.
    pub(super) fn put(&mut self, number: SequenceNumber, done: JobResult) {
        self.weight += done.weight();
        self.new_weight += done.weight();
        self.waiting.insert(number, BufferEntry::InMemory(done));
        // Spooling scans every entry, so it is put off until many are new.
        if self.new_weight > (WINDOW / 2).max(self.waiting.len() / 2) {
            self.new_weight = 0;
            // If the disk is full, the rows stay in memory.
            _ = self.spool();
        }
    }

    /// Removes and returns the next results in order, or `None` if the next one has not come. Once
    /// the run `is_over`, missing results are skipped. Fails if the spool cannot be read.
    pub(super) fn pop(&mut self, is_over: bool) -> io::Result<Option<Vec<JobResult>>> {
        let (mut all, mut weight) = (Vec::new(), 0);
        while weight < MAX_BATCH
            && let Some(first) = self.waiting.first_entry()
            && (is_over || *first.key() == self.next)
        {
            let (number, waiting) = first.remove_entry();
            let start = all.len();
            match waiting {
                BufferEntry::InMemory(done) => all.push(done),
                BufferEntry::SpooledBlock(rows, range) => all.push(JobResult::Block(RowBlock {
                    rows,
                    csv: self.read(range)?,
                })),
                BufferEntry::SpooledRows(range) => {
                    let rows = RowReader::new(Cursor::new(self.read(range)?), "the waiting rows");
                    for row in rows.map_err(io::Error::other)? {
                        all.push(JobResult::Row(Box::new(
                            row.map_err(io::Error::other)?.into(),
                        )));
                    }
                }
            }
            self.next = number + all[start..].iter().map(JobResult::rows).sum::<u64>();
            weight += all[start..].iter().map(JobResult::weight).sum::<usize>();
        }
        self.weight -= weight;
        self.new_weight = self.new_weight.min(self.weight);
        if self.waiting.is_empty() {
            self.spool = None;
        }
        Ok(Some(all).filter(|all| !all.is_empty()))
    }

    /// Moves to disk the lines of each block, and each run of consecutive rows that consist only of
    /// their cells. An entry is replaced only after it has been written, so an error loses nothing.
    fn spool(&mut self) -> io::Result<()> {
        let (mut runs, mut blocks) = (Vec::<Range<SequenceNumber>>::new(), Vec::new());
        for (&number, waiting) in &self.waiting {
            match (waiting, runs.last_mut()) {
                (BufferEntry::InMemory(JobResult::Block(block)), _) if !block.csv.is_empty() => {
                    blocks.push(number)
                }
                (BufferEntry::InMemory(JobResult::Row(row)), _) if !row.is_only_a_row() => {}
                (BufferEntry::InMemory(JobResult::Row(_)), Some(run))
                    if run.end == number && run.end - run.start < MAX_BATCH as u64 =>
                {
                    run.end += 1
                }
                (BufferEntry::InMemory(JobResult::Row(_)), _) => runs.push(number..number + 1),
                _ => {}
            }
        }
        for number in blocks {
            if let BufferEntry::InMemory(JobResult::Block(block)) = &self.waiting[&number] {
                let spooled =
                    BufferEntry::SpooledBlock(block.rows, append(&mut self.spool, &block.csv)?);
                self.waiting.insert(number, spooled);
            }
        }
        for run in runs {
            let mut text = Vec::new();
            let mut writer = RowWriter::new(&mut text)?;
            for (_, waiting) in self.waiting.range(run.clone()) {
                if let BufferEntry::InMemory(JobResult::Row(measured)) = waiting {
                    writer.write(&measured.row)?;
                }
            }
            writer.flush()?;
            drop(writer);
            let spooled = BufferEntry::SpooledRows(append(&mut self.spool, &text)?);
            run.clone()
                .for_each(|number| _ = self.waiting.remove(&number));
            self.waiting.insert(run.start, spooled);
        }
        Ok(())
    }

    fn read(&mut self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let spool = self.spool.as_mut().expect("something was spooled");
        let mut bytes = vec![0; (range.end - range.start) as usize];
        spool.seek(SeekFrom::Start(range.start))?;
        spool.read_exact(&mut bytes).map(|()| bytes)
    }
}

/// Appends `bytes` to the spool, which it creates if necessary, and returns their range.
fn append(spool: &mut Option<File>, bytes: &[u8]) -> io::Result<Range<u64>> {
    let spool = match spool {
        Some(spool) => spool,
        None => spool.insert(tempfile::tempfile()?),
    };
    let start = spool.seek(SeekFrom::End(0))?;
    spool.write_all(bytes)?;
    Ok(start..start + bytes.len() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::measure::MeasuredRow;
    use crate::results::Row;

    /// Returns the row or block that starts at `number`. The rows from 40,000 on come in blocks of
    /// 100.
    fn done(number: u64) -> JobResult {
        if number >= 40_000 {
            return JobResult::Block(RowBlock {
                rows: 100,
                csv: number.to_string().repeat(20_000).into(),
            });
        }
        let row = Row {
            term: format!("={number}"),
            machine: "m".into(),
            steps: Some(number.into()),
            ..Row::default()
        };
        JobResult::Row(Box::new(MeasuredRow {
            reason: (number % 5000 == 7).then_some("why"),
            ..row.into()
        }))
    }

    fn contents(done: JobResult) -> (Row, Option<&'static str>, Vec<u8>) {
        match done {
            JobResult::Row(it) => (it.row, it.reason, Vec::new()),
            JobResult::Block(it) => (Row::default(), None, it.csv),
        }
    }

    #[test]
    fn rows_behind_a_slow_one_wait_on_disk_and_come_back_whole() {
        let numbers = || (0..40_000).chain((40_000..90_000).step_by(100));
        let (mut buffer, slow) = (ReorderBuffer::default(), [3, 30_000]);
        numbers()
            .filter(|n| !slow.contains(n))
            .for_each(|n| buffer.put(n, done(n)));
        let in_memory = buffer.waiting.values().map(|waiting| match waiting {
            BufferEntry::InMemory(done) => done.weight(),
            _ => 0,
        });
        assert!(in_memory.sum::<usize>() < WINDOW && buffer.weight > 3 * WINDOW);
        let mut all: Vec<_> = std::iter::from_fn(|| buffer.pop(false).unwrap())
            .flatten()
            .collect();
        assert_eq!(all.len(), 3);
        buffer.put(3, done(3));
        all.extend(std::iter::from_fn(|| buffer.pop(true).unwrap()).flatten());
        let expected = numbers().filter(|&n| n != slow[1]).map(done);
        assert!(all.into_iter().map(contents).eq(expected.map(contents)));
        assert_eq!(buffer.weight, 0);
    }
}
