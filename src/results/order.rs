//! The order of a results file: by term, then by machine.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::machine_list::{escaped, machines};
use super::{CsvError, Judgment, Row, RowReader, RowWriter, replace};
use crate::files::Output;

/// A row that comes fewer than this many rows too late is put in its place as the file is read.
const WINDOW: usize = 1 << 13;

/// A row's place in the file.
pub(crate) type Rank = (Option<u64>, Option<usize>);

pub(crate) fn rank(row: &Row) -> Rank {
    let name = escaped(&row.machine);
    (
        row.position,
        machines(&row.flags).position(|machine| machine == name),
    )
}

/// The first `count` rows of a file in order, each once. It reads the file twice, and holds only
/// the rows of jobs that were overtaken by thousands.
pub(crate) fn sorted(
    file: &Output,
    count: usize,
) -> Result<impl Iterator<Item = Result<Row, CsvError>> + use<>, CsvError> {
    let open = || RowReader::of_output(file, file.path());
    let mut window = BTreeSet::new();
    let mut late = BTreeMap::new();
    let mut passed = None;
    for row in open()?.take(count) {
        let row = row?;
        let rank = rank(&row);
        if Some(rank) <= passed {
            late.entry(rank).or_insert_with(|| Box::new(row));
        } else if window.insert(rank) && window.len() > WINDOW {
            passed = window.pop_first();
        }
    }
    let mut rows = open()?.take(count);
    let mut passed = None;
    let room = late.len() + WINDOW;
    let mut held = late;
    Ok(std::iter::from_fn(move || {
        while held.len() <= room {
            match rows.next() {
                Some(Ok(row)) if Some(rank(&row)) <= passed => {}
                Some(Ok(row)) => _ = held.entry(rank(&row)).or_insert_with(|| Box::new(row)),
                Some(Err(error)) => return Some(Err(error)),
                None => break,
            }
        }
        let (rank, row) = held.pop_first()?;
        passed = Some(rank);
        Some(Ok(*row))
    }))
}

/// Writes the first `count` rows of a file again, in order, with a mark on those that have `failed`
/// their check.
pub(crate) fn sort(file: &mut Output, count: usize, failed: &BTreeSet<Rank>) -> io::Result<()> {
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
    use crate::files::Kind;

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
            let output = Output::claim(file.path(), Kind::Results).unwrap();
            let positions = sorted(&output, usize::MAX)
                .unwrap()
                .map(|row| row.unwrap().position.unwrap());
            assert!(positions.eq(0..count));
        }
    }
}
