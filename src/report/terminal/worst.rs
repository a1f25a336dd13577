//! The terms on which a machine takes the most steps and the most space.

use std::cmp::Reverse;

use crate::engine::Count;
use crate::report::text::table::Table;
use crate::report::text::units;
use crate::results::Row;

#[derive(Clone)]
struct Record {
    figure: Count,
    position: Option<u64>,
    term: String,
}

/// The records of one machine's finished runs, in steps and in space.
#[derive(Clone, Default)]
pub(super) struct Worst([Option<Record>; 2]);

impl Worst {
    /// Of equal figures the first in the input is kept, so the order of the calls does not matter.
    fn offer(&mut self, index: usize, figure: &Count, position: Option<u64>, term: &str) {
        let is_worse =
            |it: &Record| (figure, Reverse(position)) > (&it.figure, Reverse(it.position));
        if self.0[index].as_ref().is_none_or(is_worse) {
            self.0[index] = Some(Record {
                figure: figure.clone(),
                position,
                term: term.into(),
            });
        }
    }

    pub(super) fn add(&mut self, row: &Row, counts_space: bool) {
        let figures = [
            row.steps.as_ref(),
            row.peak_space.as_ref().filter(|_| counts_space),
        ];
        for (index, figure) in figures.into_iter().enumerate() {
            if let Some(figure) = figure {
                self.offer(index, figure, row.position, &row.term);
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (index, record) in other.0.iter().enumerate() {
            if let Some(it) = record {
                self.offer(index, &it.figure, it.position, &it.term);
            }
        }
    }
}

/// A table with a row for each machine and measure that has a record.
pub(super) fn table<'a>(machines: impl Iterator<Item = (&'a str, &'a Worst)>) -> Table {
    let mut rows = Vec::new();
    for (machine, worst) in machines {
        for (measure, record) in ["steps", "space"].into_iter().zip(&worst.0) {
            rows.extend(record.iter().map(|it| {
                vec![
                    machine.into(),
                    measure.into(),
                    it.term.clone(),
                    units::count(&it.figure),
                ]
            }));
        }
    }
    Table::new(
        "",
        &["machine", "measure", "worst finished term", "figure"],
        3,
        rows,
    )
}
