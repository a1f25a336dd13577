//! The entry point of the regression gate, which compares an old and a new set of rows.
//!
//! [`compare`] pairs the rows with `matching.rs`, and has `changes.rs` and `times.rs` judge the
//! pairs. It judges by itself the rows that have no partner: an old row is missing, and a new row
//! is a regression only if it has an error or a failed check. `goibench compare` and `history.rs`
//! call that function directly, and users of the library call it through [`Gate::compare`].
//!
//! A gate that has compared nothing must not pass. If no pair can be compared and there is no
//! regression either, the result is an error.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::changes::PairJudge;
use super::comparison::{Comparison, Severity};
use super::criteria::Gate;
use super::ignore::Ignore;
use super::matching::{MatchedRows, RunRows, matched};
use super::verdict;
use crate::report::comparison::Revision;
use crate::results::Row;
use crate::run::Status;

const NO_COMMON_ROW: &str =
    "the files have no row in common: rows are matched by term, machine and depth";

/// The error that says why two sets of rows cannot be compared.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Incomparable(String);

impl Gate {
    /// Compares the rows of an old study with those of a new one.
    ///
    /// Rows are matched by machine, depth and term. Within a term file, a term is identified by its
    /// hash, or else by its name. If one set has several rows for the same run, they are taken as
    /// repeated measurements, and the best times count.
    ///
    /// # Errors
    ///
    /// Returns [`Incomparable`] in these cases:
    ///
    /// - One set has two rows for the same run that differ in their term, rules or counts.
    /// - The sets have no row in common, or limits cut all common rows at points that cannot be
    ///   compared and there is no regression.
    /// - Time is judged, and no row has a time in both sets, or two times do not cover the same
    ///   work, or they are from different computers and
    ///   [`across_computers`](Self::across_computers) is not set.
    pub fn compare(
        &self,
        old: impl IntoIterator<Item = Row>,
        new: impl IntoIterator<Item = Row>,
    ) -> Result<Comparison, Incomparable> {
        self.compare_ignoring(old, new, &[])
    }

    /// Like [`compare`](Self::compare), but accepts any change of a term that one of the `ignored`
    /// patterns matches. Such changes are listed, and do not count as regressions.
    ///
    /// # Errors
    ///
    /// Fails like [`compare`](Self::compare), except that the times of ignored terms cause no
    /// error.
    pub fn compare_ignoring(
        &self,
        old: impl IntoIterator<Item = Row>,
        new: impl IntoIterator<Item = Row>,
        ignored: &[Ignore],
    ) -> Result<Comparison, Incomparable> {
        let [mut before, mut after] = <[RunRows; 2]>::default();
        old.into_iter()
            .try_for_each(|row| before.add(row))
            .map_err(Incomparable)?;
        new.into_iter()
            .try_for_each(|row| after.add(row))
            .map_err(Incomparable)?;
        compare(&before, &after, self, ignored).map_err(Incomparable)
    }
}

impl Comparison {
    /// Records one note for each machine whose rule file has changed. `pairs` has each old row with
    /// its new row, if any.
    fn record_changed_rules(&mut self, pairs: &[(&Row, Option<&Row>)]) {
        let mut noted = IndexSet::new();
        for &(old, new) in pairs {
            if let Some(new) = new
                .filter(|new| Revision { old, new }.has_other_rules() && noted.insert(&old.machine))
            {
                let all = Row {
                    term: "(all rows)".into(),
                    machine: old.machine.clone(),
                    ..Row::default()
                };
                self.record(
                    Severity::Note,
                    &all,
                    "the rules differ",
                    [old, new].map(|row| row.rules_hash.clone()),
                    None,
                );
            }
        }
    }
}

/// Compares two sets of rows, and returns the findings with the worst changes first. The errors are
/// those of [`Gate::compare`], as messages.
pub(crate) fn compare(
    old: &RunRows,
    new: &RunRows,
    gate: &Gate,
    ignored: &[Ignore],
) -> Result<Comparison, String> {
    let MatchedRows {
        pairs,
        added,
        has_grown_file,
    } = matched(old, new);
    // If a file has gained terms, its edited terms were left unmatched on purpose, and are reported
    // below as missing.
    if pairs.iter().all(|(_, new)| new.is_none()) && !has_grown_file {
        return Err(NO_COMMON_ROW.into());
    }
    let is_ignored = |row: &Row| ignored.iter().any(|pattern| pattern.matches(&row.term));
    let mut comparison = Comparison {
        changes: Vec::new(),
        compared: 0,
        uncompared: BTreeMap::new(),
        unchecked_outputs: 0,
        added: added.len(),
        ignored: IndexSet::new(),
        claims: Vec::new(),
        time: None,
    };
    comparison.record_changed_rules(&pairs);
    // The pairs whose times are to be judged, which excludes the ignored terms.
    let mut timed_pairs = Vec::new();
    for (before, after) in pairs {
        let first_change = comparison.changes.len();
        match after {
            Some(after) => {
                let pair = Revision {
                    old: before,
                    new: after,
                };
                // Two runs that were cut at different points still count as compared if both have
                // predictions.
                match pair.mismatch().filter(|_| !pair.has_predictions()) {
                    Some(mismatch) => *comparison.uncompared.entry(mismatch).or_default() += 1,
                    None => comparison.compared += 1,
                }
                comparison.unchecked_outputs += usize::from(pair.has_unchecked_output());
                PairJudge {
                    pair,
                    gate,
                    comparison: &mut comparison,
                }
                .judge();
            }
            None => {
                let severity = if gate.allow_missing {
                    Severity::Note
                } else {
                    Severity::Regression
                };
                comparison.record(
                    severity,
                    before,
                    "row",
                    [before.status.to_string(), "missing".into()],
                    None,
                );
            }
        }
        if is_ignored(before) || after.is_some_and(is_ignored) {
            comparison.ignore_changes(&before.term, first_change);
        } else {
            timed_pairs.extend(after.map(|new| Revision { old: before, new }));
        }
    }
    for row in added
        .into_iter()
        .filter(|row| row.status == Status::Error || row.has_failed())
    {
        let first_change = comparison.changes.len();
        let state = if row.has_failed() {
            "check failed"
        } else {
            row.status.name()
        };
        comparison.record(
            Severity::Regression,
            row,
            "new row",
            [String::new(), state.into()],
            None,
        );
        if is_ignored(row) {
            comparison.ignore_changes(&row.term, first_change);
        }
    }
    // A gate that has compared nothing must not pass.
    if comparison.compared == 0 && comparison.regressions() == 0 {
        return Err(match comparison.uncompared.is_empty() {
            true => NO_COMMON_ROW.into(),
            false => format!(
                "no row can be compared: {}",
                verdict::uncompared_reasons(&comparison)
            ),
        });
    }
    if let Some(threshold) = gate.time.filter(|_| !timed_pairs.is_empty()) {
        comparison.judge_times(&timed_pairs, threshold.factor(), gate)?;
    }
    comparison.changes.sort_by_key(|change| change.severity);
    Ok(comparison)
}
