//! Finds the terms on which each machine takes the most steps and the most space, for the summary
//! in `study_summary.rs`.
//!
//! Worker threads add rows in any order, and their partial results are merged. The result must not
//! depend on that order, so a tie goes to the term that comes first in the input.

use std::cmp::Reverse;

use crate::engine::Count;
use crate::report::text::table::Table;
use crate::report::text::units;
use crate::results::Row;

/// The largest figure seen so far, and the term that has it.
#[derive(Clone)]
struct Maximum {
    figure: Count,
    /// The term's position in the input, which breaks ties.
    position: Option<u64>,
    term: String,
}

/// One machine's maximum of steps, at index 0, and of peak space, at index 1. Each is `None` until
/// a row has that figure.
#[derive(Clone, Default)]
pub(super) struct WorstCases([Option<Maximum>; 2]);

impl WorstCases {
    /// Replaces the maximum at `index` if `figure` is larger, or is equal and belongs to an earlier
    /// term.
    fn update(&mut self, index: usize, figure: &Count, position: Option<u64>, term: &str) {
        let is_worse =
            |it: &Maximum| (figure, Reverse(position)) > (&it.figure, Reverse(it.position));
        if self.0[index].as_ref().is_none_or(is_worse) {
            self.0[index] = Some(Maximum {
                figure: figure.clone(),
                position,
                term: term.into(),
            });
        }
    }

    /// Adds the row of a finished run. `counts_space` is false for a machine that gives nothing a
    /// cost, whose space is then ignored.
    pub(super) fn add(&mut self, row: &Row, counts_space: bool) {
        let figures = [
            row.steps.as_ref(),
            row.peak_space.as_ref().filter(|_| counts_space),
        ];
        for (index, figure) in figures.into_iter().enumerate() {
            if let Some(figure) = figure {
                self.update(index, figure, row.position, &row.term);
            }
        }
    }

    /// Adds the maxima that another thread has found for the same machine.
    pub(super) fn merge(&mut self, other: &Self) {
        for (index, maximum) in other.0.iter().enumerate() {
            if let Some(it) = maximum {
                self.update(index, &it.figure, it.position, &it.term);
            }
        }
    }
}

/// Returns a table with a row for each maximum. `machines` gives each machine's label with its
/// maxima.
pub(super) fn table<'a>(machines: impl Iterator<Item = (&'a str, &'a WorstCases)>) -> Table {
    let mut rows = Vec::new();
    for (machine, worst) in machines {
        for (measure, maximum) in ["steps", "space"].into_iter().zip(&worst.0) {
            rows.extend(maximum.iter().map(|it| {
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
