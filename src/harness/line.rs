//! Puts finished rows back in the order of the input. Behind a slow job they wait on disk.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::chunk::{Block, Done};
use super::parallel::WINDOW;
use super::queue::Number;
use crate::results::{RowReader, RowWriter};

/// The most rows that are written to the spool as one piece, and that are given out at once.
const PAGE: usize = 1 << 10;

enum Waiting {
    Here(Done),
    /// Single rows, whose lines are these bytes of the spool, after a header.
    SpooledRows(Range<u64>),
    /// A block of this many rows.
    SpooledBlock(u64, Range<u64>),
}

#[derive(Default)]
pub(super) struct Line {
    waiting: BTreeMap<Number, Waiting>,
    /// The number of the next row to go.
    next: Number,
    /// The weight of all that waits, and of what has come since it was last spooled.
    weight: usize,
    fresh: usize,
    spool: Option<File>,
}

impl Line {
    pub(super) fn is_long(&self) -> bool {
        self.weight > WINDOW
    }

    pub(super) fn put(&mut self, number: Number, done: Done) {
        self.weight += done.weight();
        self.fresh += done.weight();
        self.waiting.insert(number, Waiting::Here(done));
        // Spooling looks at every entry, so it waits until many are new.
        if self.fresh > (WINDOW / 2).max(self.waiting.len() / 2) {
            self.fresh = 0;
            // Where there is no room on disk, the rows stay in memory.
            _ = self.spool();
        }
    }

    /// The next rows that wait for no earlier one; none if there is no such row. If the run
    /// `is_over`, what is unfinished is passed over.
    pub(super) fn pop(&mut self, is_over: bool) -> io::Result<Option<Vec<Done>>> {
        let (mut all, mut weight) = (Vec::new(), 0);
        while weight < PAGE
            && let Some(first) = self.waiting.first_entry()
            && (is_over || *first.key() == self.next)
        {
            let (number, waiting) = first.remove_entry();
            let start = all.len();
            match waiting {
                Waiting::Here(done) => all.push(done),
                Waiting::SpooledBlock(rows, range) => all.push(Done::Block(Block {
                    rows,
                    csv: self.read(range)?,
                })),
                Waiting::SpooledRows(range) => {
                    let rows = RowReader::new(Cursor::new(self.read(range)?), "the waiting rows");
                    for row in rows.map_err(io::Error::other)? {
                        all.push(Done::Row(Box::new(row.map_err(io::Error::other)?.into())));
                    }
                }
            }
            self.next = number + all[start..].iter().map(Done::rows).sum::<u64>();
            weight += all[start..].iter().map(Done::weight).sum::<usize>();
        }
        self.weight -= weight;
        self.fresh = self.fresh.min(self.weight);
        if self.waiting.is_empty() {
            self.spool = None;
        }
        Ok(Some(all).filter(|all| !all.is_empty()))
    }

    /// Moves to disk each block's lines, and each run of rows that have nothing beside their cells.
    fn spool(&mut self) -> io::Result<()> {
        let (mut runs, mut blocks) = (Vec::<Range<Number>>::new(), Vec::new());
        for (&number, waiting) in &self.waiting {
            match (waiting, runs.last_mut()) {
                (Waiting::Here(Done::Block(block)), _) if !block.csv.is_empty() => {
                    blocks.push(number)
                }
                (Waiting::Here(Done::Row(row)), _) if !row.is_plain() => {}
                (Waiting::Here(Done::Row(_)), Some(run))
                    if run.end == number && run.end - run.start < PAGE as u64 =>
                {
                    run.end += 1
                }
                (Waiting::Here(Done::Row(_)), _) => runs.push(number..number + 1),
                _ => {}
            }
        }
        for number in blocks {
            if let Waiting::Here(Done::Block(block)) = &self.waiting[&number] {
                let spooled =
                    Waiting::SpooledBlock(block.rows, append(&mut self.spool, &block.csv)?);
                self.waiting.insert(number, spooled);
            }
        }
        for run in runs {
            let mut text = Vec::new();
            let mut writer = RowWriter::new(&mut text)?;
            for (_, waiting) in self.waiting.range(run.clone()) {
                if let Waiting::Here(Done::Row(measured)) = waiting {
                    writer.write(&measured.row)?;
                }
            }
            writer.flush()?;
            drop(writer);
            let spooled = Waiting::SpooledRows(append(&mut self.spool, &text)?);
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
    use crate::harness::measure::Measured;
    use crate::results::Row;

    /// The row or block that starts at a number. The rows from 40,000 on come in blocks of 100.
    fn done(number: u64) -> Done {
        if number >= 40_000 {
            return Done::Block(Block {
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
        Done::Row(Box::new(Measured {
            reason: (number % 5000 == 7).then_some("why"),
            ..row.into()
        }))
    }

    fn contents(done: Done) -> (Row, Option<&'static str>, Vec<u8>) {
        match done {
            Done::Row(it) => (it.row, it.reason, Vec::new()),
            Done::Block(it) => (Row::default(), None, it.csv),
        }
    }

    #[test]
    fn rows_behind_a_slow_one_wait_on_disk_and_come_back_whole() {
        let numbers = || (0..40_000).chain((40_000..90_000).step_by(100));
        let (mut line, slow) = (Line::default(), [3, 30_000]);
        numbers()
            .filter(|n| !slow.contains(n))
            .for_each(|n| line.put(n, done(n)));
        let in_memory = line.waiting.values().map(|waiting| match waiting {
            Waiting::Here(done) => done.weight(),
            _ => 0,
        });
        assert!(in_memory.sum::<usize>() < WINDOW && line.weight > 3 * WINDOW);
        let mut all: Vec<_> = std::iter::from_fn(|| line.pop(false).unwrap())
            .flatten()
            .collect();
        assert_eq!(all.len(), 3);
        line.put(3, done(3));
        all.extend(std::iter::from_fn(|| line.pop(true).unwrap()).flatten());
        let expected = numbers().filter(|&n| n != slow[1]).map(done);
        assert!(all.into_iter().map(contents).eq(expected.map(contents)));
        assert_eq!(line.weight, 0);
    }
}
