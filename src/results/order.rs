//! Sorts a results file into its proper order: by the position of the term, then by the machine.
//!
//! A study writes a row early if an earlier job is slow, so a file may be out of order. The harness
//! sorts it when the study ends or is resumed. Such a file can be far larger than memory, but it is
//! nearly sorted. So [`sorted`] reads it twice:
//!
//! 1. The first pass slides a window of [`WINDOW`] ranks over the file, and keeps the *late* rows,
//!    which come too late for that window to put them in order.
//! 2. The second pass is the same sliding sort, with the late rows in its buffer from the start.
//!
//! The memory is proportional to the window and the number of late rows.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::machine_list::{escaped, machines};
use super::{CsvError, Judgment, Row, RowReader, RowWriter, replace};
use crate::files::Output;

/// The number of rows in the sliding window.
const WINDOW: usize = 1 << 13;

/// The sort key of a row: the position of its term, and the index of its machine in the `flags`
/// cell. A part is `None` if the row does not give it.
pub(crate) type RowRank = (Option<u64>, Option<usize>);

pub(crate) fn rank(row: &Row) -> RowRank {
    let name = escaped(&row.machine);
    (
        row.position,
        machines(&row.flags).position(|machine| machine == name),
    )
}

/// Returns the first `count` rows of `file` in order. Of several rows with the same rank, only one
/// is returned.
pub(crate) fn sorted(
    file: &Output,
    count: usize,
) -> Result<impl Iterator<Item = Result<Row, CsvError>> + use<>, CsvError> {
    let open = || RowReader::of_output(file, file.path());
    let mut window = BTreeSet::new();
    let mut late = BTreeMap::new();
    let mut last_emitted = None;
    for row in open()?.take(count) {
        let row = row?;
        let rank = rank(&row);
        if Some(rank) <= last_emitted {
            late.entry(rank).or_insert_with(|| Box::new(row));
        } else if window.insert(rank) && window.len() > WINDOW {
            last_emitted = window.pop_first();
        }
    }
    let mut rows = open()?.take(count);
    let mut last_emitted = None;
    let capacity = late.len() + WINDOW;
    let mut buffer = late;
    Ok(std::iter::from_fn(move || {
        while buffer.len() <= capacity {
            match rows.next() {
                Some(Ok(row)) if Some(rank(&row)) <= last_emitted => {}
                Some(Ok(row)) => _ = buffer.entry(rank(&row)).or_insert_with(|| Box::new(row)),
                Some(Err(error)) => return Some(Err(error)),
                None => break,
            }
        }
        let (rank, row) = buffer.pop_first()?;
        last_emitted = Some(rank);
        Some(Ok(*row))
    }))
}

/// Atomically replaces `file` by its first `count` rows in order. The rows whose ranks are in
/// `failed` get `failed` in their `check` cell.
pub(crate) fn sort(file: &mut Output, count: usize, failed: &BTreeSet<RowRank>) -> io::Result<()> {
    let rows = sorted(file, count).map_err(io::Error::other)?;
    let fill = |writer: &mut RowWriter<&mut dyn io::Write>| {
        for row in rows {
            let mut row = row.map_err(io::Error::other)?;
            if !failed.is_empty() && failed.contains(&rank(&row)) {
                row.check = Some(Judgment::Failed);
            }
            writer.write(&row)?;
        }
        Ok(())
    };
    replace(file, |error| error, fill)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::OutputKind;

    #[test]
    fn any_order_is_sorted_and_no_row_comes_twice() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let count = 3 * WINDOW as u64;
        let orders: [Vec<u64>; 3] = [
            (1..count).chain([0]).collect(),
            (0..count).rev().collect(),
            (0..count + 99).map(|n| n * 7919 % count).collect(),
        ];
        for order in orders {
            let mut writer = RowWriter::new(std::fs::File::create(&file).unwrap()).unwrap();
            for position in order.into_iter().map(Some) {
                let (term, machine) = ("t".into(), "iam".into());
                writer
                    .write(&Row {
                        term,
                        machine,
                        position,
                        steps: Some(1u64.into()),
                        ..Row::default()
                    })
                    .unwrap();
            }
            writer.flush().unwrap();
            let output = Output::claim(file.path(), OutputKind::Results).unwrap();
            let positions = sorted(&output, usize::MAX)
                .unwrap()
                .map(|row| row.unwrap().position.unwrap());
            assert!(positions.eq(0..count));
        }
    }
}
