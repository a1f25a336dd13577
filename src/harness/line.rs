//! Puts finished rows back in the order of the input. Behind a slow job they wait on disk.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use super::measure::Measured;
use super::parallel::WINDOW;
use super::queue::Number;
use crate::results::{RowReader, RowWriter};

const PAGE: usize = 1 << 10;

type Slots = Vec<Option<Box<Measured>>>;

#[derive(Default)]
struct Page {
    slots: Slots,
    filled: usize,
    /// The start and length in the spool of the rows whose slots are empty.
    spooled: Option<(u64, usize)>,
}

#[derive(Default)]
pub(super) struct Line {
    pages: VecDeque<Page>,
    /// The number of the next row to go.
    next: Number,
    spool: Option<File>,
}

impl Line {
    pub(super) fn is_long(&self) -> bool {
        self.pages.len() > WINDOW / PAGE
    }

    pub(super) fn put(&mut self, number: Number, measured: Box<Measured>) {
        let place = (number / PAGE as u64 - self.next / PAGE as u64) as usize;
        self.pages
            .resize_with(self.pages.len().max(place + 1), Page::default);
        let page = &mut self.pages[place];
        page.slots.resize_with(PAGE, || None);
        page.slots[number as usize % PAGE] = Some(measured);
        page.filled += 1;
        if page.filled == PAGE && place >= WINDOW / PAGE / 2 {
            // Where there is no room on disk, the page stays in memory.
            _ = page.spool(&mut self.spool);
        }
    }

    /// The next rows that wait for no earlier one; none if there is no such row. If the run
    /// `is_over`, what is unfinished is passed over.
    pub(super) fn pop(&mut self, is_over: bool) -> io::Result<Option<Vec<Measured>>> {
        let Some(page) = self.pages.front_mut() else {
            return Ok(None);
        };
        if let (Some(range), Some(spool)) = (page.spooled.take(), &mut self.spool) {
            page.restore(spool, range)?;
        }
        let start = self.next as usize % PAGE;
        let rest = page.slots.get_mut(start..).unwrap_or_default();
        let count = if is_over {
            PAGE - start
        } else {
            rest.iter().take_while(|slot| slot.is_some()).count()
        };
        let mut rows = Vec::with_capacity(count);
        rows.extend(
            rest.iter_mut()
                .take(count)
                .filter_map(|slot| Some(*slot.take()?)),
        );
        self.next += count as u64;
        if start + count == PAGE {
            self.pages.pop_front();
        }
        if self.pages.iter().all(|page| page.spooled.is_none()) {
            self.spool = None;
        }
        Ok((count > 0).then_some(rows))
    }
}

impl Page {
    /// Only a row that has nothing beside its cells can be written out.
    fn spool(&mut self, spool: &mut Option<File>) -> io::Result<()> {
        let mut text = Vec::new();
        let mut writer = RowWriter::new(&mut text)?;
        self.slots
            .iter()
            .flatten()
            .filter(|it| it.is_plain())
            .try_for_each(|it| writer.write(&it.row))?;
        writer.flush()?;
        drop(writer);
        let spool = match spool {
            Some(spool) => spool,
            None => spool.insert(tempfile::tempfile()?),
        };
        let start = spool.seek(SeekFrom::End(0))?;
        spool.write_all(&text)?;
        self.spooled = Some((start, text.len()));
        self.slots
            .iter_mut()
            .for_each(|slot| _ = slot.take_if(|it| it.is_plain()));
        while self.slots.pop_if(|slot| slot.is_none()).is_some() {}
        self.slots.shrink_to_fit();
        Ok(())
    }

    fn restore(&mut self, spool: &mut File, (start, length): (u64, usize)) -> io::Result<()> {
        let mut text = vec![0; length];
        spool.seek(SeekFrom::Start(start))?;
        spool.read_exact(&mut text)?;
        let rows =
            RowReader::new(Cursor::new(text), "the waiting rows").map_err(io::Error::other)?;
        self.slots.resize_with(PAGE, || None);
        for (slot, row) in self
            .slots
            .iter_mut()
            .filter(|slot| slot.is_none())
            .zip(rows)
        {
            *slot = Some(Box::new(row.map_err(io::Error::other)?.into()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::Row;

    #[test]
    fn rows_behind_a_slow_one_wait_on_disk_and_come_back_whole() {
        let row = |n: u64| {
            let row = Row {
                term: format!("={n}"),
                machine: "m".into(),
                steps: Some(n.into()),
                ..Row::default()
            };
            Box::new(Measured {
                reason: (n % 5000 == 7).then_some("why"),
                ..row.into()
            })
        };
        let mut line = Line::default();
        let count = 50_000;
        let slow = [3, 30_000];
        (0..count)
            .filter(|n| !slow.contains(n))
            .for_each(|n| line.put(n, row(n)));
        assert!(
            line.pages
                .iter()
                .flat_map(|page| &page.slots)
                .flatten()
                .count()
                < WINDOW
        );
        let mut rows: Vec<_> = std::iter::from_fn(|| line.pop(false).unwrap())
            .flatten()
            .collect();
        assert_eq!(rows.len(), 3);
        line.put(3, row(3));
        rows.extend(std::iter::from_fn(|| line.pop(true).unwrap()).flatten());
        let expected = (0..count)
            .filter(|&n| n != slow[1])
            .map(row)
            .map(|it| (it.row, it.reason));
        assert!(rows.into_iter().map(|it| (it.row, it.reason)).eq(expected));
    }
}
