//! The regression gate: finds what got worse between two results files.

use dashu_int::UBig;
use indexmap::IndexSet;

use super::changes::{Changes, Pair};
use super::ignore::Ignore;
use super::matching::{Matched, Results, matched};
use super::units;
use crate::engine::Count;
use crate::results::Row;
use crate::run::Status;

/// A single row is judged on time only if it is this long, and was timed this often.
const LONG_ENOUGH_NS: u64 = 10_000_000;
const OFTEN_ENOUGH: u64 = 3;

/// A share by which a figure may grow. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tolerance {
    millionths: u64,
}

impl Tolerance {
    /// So many hundredths. A negative number counts as 0.
    pub fn percent(percent: f64) -> Self {
        Self { millionths: (percent * 1e4).round() as u64 }
    }

    pub(super) fn allows(self, old: &Count, new: &Count) -> bool {
        &new.0 * 1_000_000u32 <= &old.0 * (UBig::from(self.millionths) + 1_000_000u32)
    }

    pub(super) fn factor(self) -> f64 {
        1.0 + self.millionths as f64 / 1e6
    }
}

/// What counts as a regression, as in `goibench compare`. By default: any growth of an exact
/// figure, another result, a worse status, a failed check, or a missing row.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gate {
    /// How much steps, and the counters of a rule file, may grow.
    pub steps: Tolerance,
    /// How much peak cells and peak space may grow.
    pub space: Tolerance,
    /// How much time may grow, if it is judged.
    pub time: Option<Tolerance>,
    /// Whether any change of a count is a regression, also one for the better. The tolerances are then not used.
    pub exact: bool,
    /// Whether the new rows may lack some of the old.
    pub allow_missing: bool,
    /// Whether to compare times that were taken on different computers.
    pub across_computers: bool,
}

/// Why two sets of rows cannot be compared.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Incomparable(String);

impl Gate {
    /// Matches rows by machine, depth and term: within a file by its hash, or else by its name. Several rows
    /// for one run are taken as rounds of it.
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
        old.into_iter().try_for_each(|row| before.add(row)).map_err(Incomparable)?;
        new.into_iter().try_for_each(|row| after.add(row)).map_err(Incomparable)?;
        compare(&before, &after, self, ignored).map_err(Incomparable)
    }
}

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
    pub(super) common: usize,
    /// Of those, the ones that limits have cut at points that cannot be compared.
    pub(super) cut_apart: usize,
    pub(super) added: usize,
    /// The terms that were passed over.
    pub(super) ignored: IndexSet<String>,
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
        self.changes.iter().filter(|change| change.severity == Severity::Regression).count()
    }

    pub(super) fn note(
        &mut self,
        severity: Severity,
        row: &Row,
        what: &'static str,
        [old, new]: [String; 2],
        ratio: Option<f64>,
    ) {
        let machine = super::dataset::Runner::of(row).label();
        self.changes.push(Change { severity, term: row.term.clone(), machine, what, old, new, ratio });
    }

    /// Notes once for each machine that its rule file has changed.
    fn other_rules(&mut self, pairs: &[(&Row, Option<&Row>)]) {
        let mut noted = IndexSet::new();
        for &(old, new) in pairs {
            if let Some(new) =
                new.filter(|new| Pair { old, new }.has_other_rules() && noted.insert(&old.machine))
            {
                let all = Row { term: "(all rows)".into(), machine: old.machine.clone(), ..Row::default() };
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
    fn pass_over(&mut self, term: &str, first: usize) {
        self.ignored.insert(term.into());
        for change in &mut self.changes[first..] {
            change.severity = change.severity.max(Severity::Ignored);
        }
    }

    fn times(&mut self, pairs: &[Pair], threshold: f64, gate: &Gate) -> Result<(), String> {
        let times = |row: &Row| {
            Some(
                [row.time_min_ns.or(row.time_ns)?, row.time_ns?, row.time_p90_ns.or(row.time_ns)?]
                    .map(|ns| ns.max(1) as f64),
            )
        };
        let mut least = 0.0;
        let mut median = 0.0;
        let mut count = 0;
        let mut folded = 0;
        for &Pair { old, new } in pairs.iter().filter(|pair| pair.is_same_work()) {
            let (Some(before), Some(after)) = (times(old), times(new)) else { continue };
            if old.computer != new.computer && !gate.across_computers {
                return Err(format!(
                    "the times are from different computers, `{}` and `{}`; pass --across-computers to compare them anyway",
                    old.computer, new.computer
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
            let is_judged = after[0] >= LONG_ENOUGH_NS as f64 && old.runs.min(new.runs) >= Some(OFTEN_ENOUGH);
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
            return Err("no row has times in both files, so --time-threshold has nothing to judge".into());
        }
        // A slowdown shows in the best runs and in the medians alike; noise seldom does.
        let ratio = (f64::min(least, median) / count.max(1) as f64).exp();
        self.time = Some(TimeChange { ratio, rows: count, folded });
        if ratio > threshold {
            let all = Row { term: "(all rows)".into(), ..Row::default() };
            self.note(Severity::Regression, &all, "mean time", Default::default(), Some(ratio));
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
    let Matched { pairs, added, has_grown_file } = matched(old, new);
    let common = pairs.iter().filter(|(_, new)| new.is_some()).count();
    if common == 0 && !has_grown_file {
        return Err("the files have no row in common: rows are matched by term, machine and depth".into());
    }
    let is_named = |row: &Row| ignored.iter().any(|pattern| pattern.fits(&row.term));
    let mut comparison = Comparison {
        changes: Vec::new(),
        common,
        cut_apart: 0,
        added: added.len(),
        ignored: IndexSet::new(),
        time: None,
    };
    comparison.other_rules(&pairs);
    let mut judged = Vec::new();
    for (before, after) in pairs {
        let earlier = comparison.changes.len();
        match after {
            Some(after) => {
                let pair = Pair { old: before, new: after };
                comparison.cut_apart += usize::from(pair.is_cut_apart());
                Changes { pair, gate, comparison: &mut comparison }.note_all();
            }
            None => {
                let severity = if gate.allow_missing { Severity::Note } else { Severity::Regression };
                comparison.note(severity, before, "row", [before.status.to_string(), "missing".into()], None);
            }
        }
        if is_named(before) || after.is_some_and(is_named) {
            comparison.pass_over(&before.term, earlier);
        } else {
            judged.extend(after.map(|new| Pair { old: before, new }));
        }
    }
    for row in added.into_iter().filter(|row| row.status == Status::Error || row.has_failed()) {
        let earlier = comparison.changes.len();
        let state = if row.has_failed() { "check failed" } else { row.status.name() };
        comparison.note(Severity::Regression, row, "new row", [String::new(), state.into()], None);
        if is_named(row) {
            comparison.pass_over(&row.term, earlier);
        }
    }
    if let Some(threshold) = gate.time.filter(|_| !judged.is_empty()) {
        comparison.times(&judged, threshold.factor(), gate)?;
    }
    comparison.changes.sort_by_key(|change| change.severity);
    Ok(comparison)
}
