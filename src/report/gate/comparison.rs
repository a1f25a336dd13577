//! [`Comparison`], the findings of the regression gate on an old and a new set of rows.
//!
//! `compare.rs` creates a comparison, `changes.rs`, `times.rs` and `claims.rs` add [`Change`]s to
//! it, and `verdict.rs` formats it. The gate fails if any change has the severity `Regression`.
//!
//! Changes are only appended while rows are being judged, so that an index into `changes` can mark
//! where those of one row start. Before a comparison is handed to the caller, they must be sorted
//! by severity.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use crate::report::comparison::Mismatch;
use crate::report::data::dataset::MachineConfig;
use crate::results::Row;

/// How a change is judged. The variants are ordered from worst to best, which sorting and
/// [`Comparison::ignore_changes`] rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Severity {
    /// The change makes the gate fail.
    Regression,
    /// The change would be a regression, but an `--ignore` pattern matches its term.
    Ignored,
    /// The change is neutral, or within the tolerance.
    Note,
    Improvement,
}

/// One difference between an old and a new row, which is one line of the gate's table.
#[derive(Debug)]
pub(super) struct Change {
    pub(super) severity: Severity,
    /// The term's name, or `(all rows)` for a change that is not about one term.
    pub(super) term: String,
    /// The machine's label. It is empty for the mean time, which is over all machines.
    pub(super) machine: String,
    /// What changed, such as `steps` or `status`, or the text of a claim that does not hold.
    pub(super) what: &'static str,
    /// The old value, formatted for the table.
    pub(super) old: String,
    /// The new value, formatted for the table.
    pub(super) new: String,
    /// The new value divided by the old, if both are numbers.
    pub(super) ratio: Option<f64>,
}

/// What changed between two sets of rows. Its `Display` output is the table of `goibench compare`.
#[derive(Debug)]
pub struct Comparison {
    pub(super) changes: Vec<Change>,
    /// The number of pairs of an old and a new row that were compared.
    pub(super) compared: usize,
    /// The number of the other pairs, in which limits cut both runs, by the reason why they cannot
    /// be compared.
    pub(super) uncompared: BTreeMap<Mismatch, usize>,
    /// The number of compared pairs whose term or rules have changed, but which lack the hashes
    /// that would show a different result.
    pub(super) unchecked_outputs: usize,
    /// The number of new rows that match no old row.
    pub(super) added: usize,
    /// The names of the terms that an `--ignore` pattern matched.
    pub(super) ignored: IndexSet<String>,
    /// The claims of `--holds` that the new rows were checked against.
    pub(super) claims: Vec<ClaimRowCounts>,
    /// How the times changed, or `None` if they were not judged.
    pub(super) time: Option<TimeChange>,
}

/// How many of the new rows one claim was checked on.
#[derive(Debug)]
pub(super) struct ClaimRowCounts {
    pub(super) claim: String,
    /// The number of rows on which the claim was evaluated, whether or not it held.
    pub(super) rows: usize,
    /// The number of rows that did not finish, or on which the claim has no value.
    pub(super) left_out: usize,
}

/// The overall change in time.
#[derive(Debug)]
pub(super) struct TimeChange {
    /// The geometric mean of new time over old. It is taken over the minimum times and over the
    /// medians, and this is the smaller of the two.
    pub(super) ratio: f64,
    /// The number of pairs in the mean.
    pub(super) rows: usize,
    /// The number of pairs that were left out because a run was too short to time.
    pub(super) folded: usize,
}

impl Comparison {
    /// Returns the number of changes that the gate does not allow. The gate passes if it is 0.
    pub fn regressions(&self) -> usize {
        self.changes
            .iter()
            .filter(|change| change.severity == Severity::Regression)
            .count()
    }

    /// Records that `term` is ignored, and turns the regressions from index `first` on into
    /// `Ignored`. All those changes must be the term's.
    pub(super) fn ignore_changes(&mut self, term: &str, first: usize) {
        self.ignored.insert(term.into());
        for change in &mut self.changes[first..] {
            change.severity = change.severity.max(Severity::Ignored);
        }
    }

    /// Appends a change, which takes the names of its term and machine from `row`.
    pub(super) fn record(
        &mut self,
        severity: Severity,
        row: &Row,
        what: &'static str,
        [old, new]: [String; 2],
        ratio: Option<f64>,
    ) {
        let machine = MachineConfig::of(row).label();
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
