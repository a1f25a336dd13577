//! What has changed between two sets of rows.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::limits::Held;
use crate::report::comparison::Mismatch;
use crate::results::Row;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Severity {
    Regression,
    /// It would be one, had its term not been named.
    Ignored,
    Note,
    Improvement,
}

pub(super) struct Change {
    pub(super) severity: Severity,
    pub(super) term: String,
    pub(super) machine: String,
    pub(super) what: &'static str,
    pub(super) old: String,
    pub(super) new: String,
    pub(super) ratio: Option<f64>,
}

/// What changed between two sets of rows. It prints as the table of `goibench compare`.
pub struct Comparison {
    pub(super) changes: Vec<Change>,
    pub(super) compared: usize,
    /// The other rows that both sets have, by the reason why they cannot be compared.
    pub(super) uncompared: BTreeMap<Mismatch, usize>,
    /// The compared rows whose term or rules have changed, and which lack an `output`.
    pub(super) unchecked_outputs: usize,
    pub(super) added: usize,
    /// The terms that were passed over.
    pub(super) ignored: IndexSet<String>,
    /// The claims that the new rows were held to.
    pub(super) held: Vec<Held>,
    /// If time was gated, how it changed.
    pub(super) time: Option<TimeChange>,
}

pub(super) struct TimeChange {
    /// The geometric mean of new time over old, and over how many rows.
    pub(super) ratio: f64,
    pub(super) rows: usize,
    /// The rows that were too short to judge.
    pub(super) folded: usize,
}

impl Comparison {
    /// The number of changes that the gate does not allow.
    pub fn regressions(&self) -> usize {
        self.changes
            .iter()
            .filter(|change| change.severity == Severity::Regression)
            .count()
    }

    pub(super) fn note(
        &mut self,
        severity: Severity,
        row: &Row,
        what: &'static str,
        [old, new]: [String; 2],
        ratio: Option<f64>,
    ) {
        let machine = crate::report::data::dataset::Runner::of(row).label();
        self.changes.push(Change {
            severity,
            term: row.term.clone(),
            machine,
            what,
            old,
            new,
            ratio,
        });
    }
}
