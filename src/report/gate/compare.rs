//! The regression gate: finds what got worse between two results files.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::changes::Changes;
use super::comparison::{Comparison, Severity, TimeChange};
use super::criteria::Gate;
use super::ignore::Ignore;
use super::matching::{Matched, Results, matched};
use super::verdict;
use crate::report::comparison::Revision;
use crate::report::text::units;
use crate::results::Row;
use crate::run::Status;

/// A single row is judged on time only if it is this long, and was timed this often.
const LONG_ENOUGH_NS: u64 = 10_000_000;
const OFTEN_ENOUGH: u64 = 3;

const NO_COMMON_ROW: &str =
    "the files have no row in common: rows are matched by term, machine and depth";

/// Why two sets of rows cannot be compared.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Incomparable(String);

impl Gate {
    /// Matches rows by machine, depth and term: within a file by its hash, or else by its name.
    /// Several rows for one run are taken as rounds of it.
    pub fn compare(
        &self,
        old: impl IntoIterator<Item = Row>,
        new: impl IntoIterator<Item = Row>,
    ) -> Result<Comparison, Incomparable> {
        self.compare_ignoring(old, new, &[])
    }

    /// The same, but the changes of a term that one of the patterns fits are only listed.
    pub fn compare_ignoring(
        &self,
        old: impl IntoIterator<Item = Row>,
        new: impl IntoIterator<Item = Row>,
        ignored: &[Ignore],
    ) -> Result<Comparison, Incomparable> {
        let [mut before, mut after] = <[Results; 2]>::default();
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
    /// Notes once for each machine that its rule file has changed.
    fn other_rules(&mut self, pairs: &[(&Row, Option<&Row>)]) {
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
                self.note(
                    Severity::Note,
                    &all,
                    "the rules differ",
                    [old, new].map(|row| row.rules_hash.clone()),
                    None,
                );
            }
        }
    }

    /// Accepts the changes of a term, which start at `first`.
    pub(super) fn pass_over(&mut self, term: &str, first: usize) {
        self.ignored.insert(term.into());
        for change in &mut self.changes[first..] {
            change.severity = change.severity.max(Severity::Ignored);
        }
    }

    fn times(&mut self, pairs: &[Revision], threshold: f64, gate: &Gate) -> Result<(), String> {
        let times = |row: &Row| {
            Some(
                [
                    row.time_min_ns.or(row.time_ns)?,
                    row.time_ns?,
                    row.time_p90_ns.or(row.time_ns)?,
                ]
                .map(|ns| ns.max(1) as f64),
            )
        };
        let mut least = 0.0;
        let mut median = 0.0;
        let mut count = 0;
        let mut folded = 0;
        for &Revision { old, new } in pairs.iter().filter(|pair| pair.is_same_work()) {
            let (Some(before), Some(after)) = (times(old), times(new)) else {
                continue;
            };
            if old.computer != new.computer && !gate.across_computers {
                return Err(format!(
                    "the times are from different computers, `{}` and `{}`; pass \
                     --across-computers to compare them anyway",
                    old.computer, new.computer
                ));
            }
            if old.clock != new.clock {
                return Err(format!(
                    "the times of {} on `{}` do not cover the same work, as the column `clock` \
                     differs; make a new baseline",
                    new.machine, new.term
                ));
            }
            if old.is_folded() || new.is_folded() {
                folded += 1;
                continue;
            }
            least += (after[0] / before[0]).ln();
            median += (after[1] / before[1]).ln();
            count += 1;
            // Even the best new run must be well behind nearly all the old ones.
            let is_judged =
                after[0] >= LONG_ENOUGH_NS as f64 && old.runs.min(new.runs) >= Some(OFTEN_ENOUGH);
            if is_judged && after[0] > before[2] * threshold {
                self.note(
                    Severity::Regression,
                    old,
                    "time",
                    [before[1], after[1]].map(units::time),
                    Some(after[1] / before[1]),
                );
            }
        }
        if count + folded == 0 {
            return Err(
                "no row has times in both files, so --time-threshold has nothing to judge".into(),
            );
        }
        // A slowdown shows in the best runs and in the medians alike; noise seldom does.
        let ratio = (f64::min(least, median) / count.max(1) as f64).exp();
        self.time = Some(TimeChange {
            ratio,
            rows: count,
            folded,
        });
        if ratio > threshold {
            let all = Row {
                term: "(all rows)".into(),
                ..Row::default()
            };
            self.note(
                Severity::Regression,
                &all,
                "mean time",
                Default::default(),
                Some(ratio),
            );
        }
        Ok(())
    }
}

pub(crate) fn compare(
    old: &Results,
    new: &Results,
    gate: &Gate,
    ignored: &[Ignore],
) -> Result<Comparison, String> {
    let Matched {
        pairs,
        added,
        has_grown_file,
    } = matched(old, new);
    if pairs.iter().all(|(_, new)| new.is_none()) && !has_grown_file {
        return Err(NO_COMMON_ROW.into());
    }
    let is_named = |row: &Row| ignored.iter().any(|pattern| pattern.fits(&row.term));
    let mut comparison = Comparison {
        changes: Vec::new(),
        compared: 0,
        uncompared: BTreeMap::new(),
        unchecked_outputs: 0,
        added: added.len(),
        ignored: IndexSet::new(),
        held: Vec::new(),
        time: None,
    };
    comparison.other_rules(&pairs);
    let mut judged = Vec::new();
    for (before, after) in pairs {
        let earlier = comparison.changes.len();
        match after {
            Some(after) => {
                let pair = Revision {
                    old: before,
                    new: after,
                };
                match pair.mismatch().filter(|_| !pair.has_predictions()) {
                    Some(mismatch) => *comparison.uncompared.entry(mismatch).or_default() += 1,
                    None => comparison.compared += 1,
                }
                comparison.unchecked_outputs += usize::from(pair.has_unchecked_output());
                Changes {
                    pair,
                    gate,
                    comparison: &mut comparison,
                }
                .note_all();
            }
            None => {
                let severity = if gate.allow_missing {
                    Severity::Note
                } else {
                    Severity::Regression
                };
                comparison.note(
                    severity,
                    before,
                    "row",
                    [before.status.to_string(), "missing".into()],
                    None,
                );
            }
        }
        if is_named(before) || after.is_some_and(is_named) {
            comparison.pass_over(&before.term, earlier);
        } else {
            judged.extend(after.map(|new| Revision { old: before, new }));
        }
    }
    for row in added
        .into_iter()
        .filter(|row| row.status == Status::Error || row.has_failed())
    {
        let earlier = comparison.changes.len();
        let state = if row.has_failed() {
            "check failed"
        } else {
            row.status.name()
        };
        comparison.note(
            Severity::Regression,
            row,
            "new row",
            [String::new(), state.into()],
            None,
        );
        if is_named(row) {
            comparison.pass_over(&row.term, earlier);
        }
    }
    // A gate that has compared nothing must not pass.
    if comparison.compared == 0 && comparison.regressions() == 0 {
        return Err(match comparison.uncompared.is_empty() {
            true => NO_COMMON_ROW.into(),
            false => format!(
                "no row can be compared: {}",
                verdict::uncompared(&comparison)
            ),
        });
    }
    if let Some(threshold) = gate.time.filter(|_| !judged.is_empty()) {
        comparison.times(&judged, threshold.factor(), gate)?;
    }
    comparison.changes.sort_by_key(|change| change.severity);
    Ok(comparison)
}
