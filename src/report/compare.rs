//! The regression gate: finds what got worse between two results files.

use dashu_int::UBig;
use indexmap::IndexSet;

use super::ignore::Ignore;
use super::matching::{Results, matched};
use super::units;
use crate::engine::{Answer, Count};
use crate::results::Row;
use crate::rules::kept;
use crate::run::Status;

/// A single row is judged on time only if it is this long, and was timed this often.
const LONG_ENOUGH_NS: u64 = 10_000_000;
const OFTEN_ENOUGH: u64 = 3;

/// Approximate logarithms that differ by less are taken for equal.
const ROUNDING: f64 = 1e-6;

/// A count whole, unless it is very long.
fn shown(count: &Count) -> String {
    if count.log10() < 40.0 { count.to_string() } else { units::count(count) }
}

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

    fn allows(self, old: &Count, new: &Count) -> bool {
        &new.0 * 1_000_000u32 <= &old.0 * (UBig::from(self.millionths) + 1_000_000u32)
    }

    fn factor(self) -> f64 {
        1.0 + self.millionths as f64 / 1e6
    }
}

/// What counts as a regression, as in `goibench compare`. By default: any growth of an exact
/// figure, another result, a worse status, or a missing row.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gate {
    /// How much steps, and the counters of a rule file, may grow.
    pub steps: Tolerance,
    /// How much peak cells and peak space may grow.
    pub space: Tolerance,
    /// How much time may grow, if it is judged.
    pub time: Option<Tolerance>,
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

    fn note(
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
            if let Some(new) = new.filter(|new| has_other_rules(old, new) && noted.insert(&old.machine)) {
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

    fn exact(&mut self, old: &Row, new: &Row, gate: &Gate) {
        let is_other_term = is_other_term(old, new);
        if is_other_term {
            self.note(Severity::Note, old, "the term changed", [old.hash.clone(), new.hash.clone()], None);
        }
        if !old.output.is_empty() && old.output != new.output {
            // A limit may hide it, and an earlier release did not write it.
            let (severity, output) = match &new.output[..] {
                "" => (Severity::Note, "unknown"),
                other => (Severity::Regression, other),
            };
            self.note(severity, old, "output", [old.output.clone(), output.into()], None);
        }
        if old.status != new.status {
            let class =
                |status: Status| u8::from(status != Status::Ok) + u8::from(status >= Status::Unsupported);
            let severity = match class(new.status).cmp(&class(old.status)) {
                std::cmp::Ordering::Greater => Severity::Regression,
                std::cmp::Ordering::Equal => Severity::Note,
                std::cmp::Ordering::Less => Severity::Improvement,
            };
            return self.note(
                severity,
                old,
                "status",
                [old.status.to_string(), new.status.to_string()],
                None,
            );
        }
        // Node numbers mean nothing from one term to another.
        let is_renumbered = is_other_term
            && matches!((&old.result, &new.result), (Some(Answer::Lambda(_)), Some(Answer::Lambda(_))));
        // An approximate row lacks what it could not count exactly.
        let is_rough = old.rough_steps().or(new.rough_steps()).is_some();
        if old.result != new.result
            && !is_renumbered
            && !(is_rough && (old.result.is_none() || new.result.is_none()))
        {
            let results =
                [old, new].map(|row| row.result.as_ref().map(ToString::to_string).unwrap_or_default());
            self.note(Severity::Regression, old, "result", results, None);
        }
        let figures = [
            ("steps", &old.steps, &new.steps, gate.steps),
            ("peak cells", &old.peak_cells, &new.peak_cells, gate.space),
            ("peak space", &old.peak_space, &new.peak_space, gate.space),
        ];
        if is_rough {
            self.rough(old, new, gate);
        }
        if is_same_work(old, new) {
            self.counters(old, new, gate);
        }
        for (what, before, after, tolerance) in figures
            .into_iter()
            .skip(is_rough.into())
            .filter(|(_, before, after, _)| before != after && is_same_work(old, new))
        {
            let Some(before) = before else { continue };
            let severity = match after {
                Some(after) if after < before => Severity::Improvement,
                Some(after) if tolerance.allows(before, after) => Severity::Note,
                _ => Severity::Regression,
            };
            let ratio = after.as_ref().map(|after| 10f64.powf(after.log10() - before.log10()));
            self.note(
                severity,
                old,
                what,
                [shown(before), after.as_ref().map_or("missing".into(), shown)],
                ratio,
            );
        }
    }

    fn counters(&mut self, old: &Row, new: &Row, gate: &Gate) {
        let names: IndexSet<_> = old.counters().chain(new.counters()).map(|(name, _)| name).collect();
        for name in names {
            let [before, after] =
                [old, new].map(|row| row.counters().find(|it| it.0 == name).map_or(0, |it| it.1));
            let sizes = u64::try_from(before).ok().zip(u64::try_from(after).ok());
            let severity = match after.cmp(&before) {
                std::cmp::Ordering::Equal => continue,
                // The other rules may not have had this counter.
                _ if has_other_rules(old, new) && (before == 0 || after == 0) => Severity::Note,
                std::cmp::Ordering::Less => Severity::Improvement,
                _ if sizes
                    .is_some_and(|(before, after)| gate.steps.allows(&before.into(), &after.into())) =>
                {
                    Severity::Note
                }
                _ => Severity::Regression,
            };
            let ratio = (before > 0 && after > 0).then(|| after as f64 / before as f64);
            self.note(severity, old, kept(name), [before, after].map(|it| it.to_string()), ratio);
        }
    }

    /// Compares steps of which one side or both are approximate.
    fn rough(&mut self, old: &Row, new: &Row, gate: &Gate) {
        let log = |row: &Row| row.steps.as_ref().map(Count::log10).or(row.steps_log10);
        let (Some(before), Some(after)) = (log(old), log(new)) else { return };
        let (change, error) = (after - before, ROUNDING + before * 1e-14);
        let severity = match change {
            _ if change.abs() <= error => return,
            ..0.0 => Severity::Improvement,
            _ if change <= gate.steps.factor().log10() + error => Severity::Note,
            _ => Severity::Regression,
        };
        self.note(severity, old, "steps", [before, after].map(units::rough), Some(10f64.powf(change)));
    }

    fn times(&mut self, pairs: &[(&Row, &Row)], threshold: f64, gate: &Gate) -> Result<(), String> {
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
        for &(old, new) in pairs.iter().filter(|(old, new)| is_same_work(old, new)) {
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

fn is_other_term(old: &Row, new: &Row) -> bool {
    old.hash != new.hash && !old.hash.is_empty() && !new.hash.is_empty()
}

fn has_other_rules(old: &Row, new: &Row) -> bool {
    Row::are_other_rules(&old.rules_hash, &new.rules_hash)
}

/// Whether two runs did the same job, so that their costs can be compared. Within the same steps a better
/// term or machine gets further, and may then hold more.
fn is_same_work(old: &Row, new: &Row) -> bool {
    match (old.status, new.status) {
        (Status::Ok, Status::Ok) => true,
        (Status::StepLimit, Status::StepLimit) => {
            old.steps == new.steps && !is_other_term(old, new) && !has_other_rules(old, new)
        }
        _ => false,
    }
}

pub(crate) fn compare(
    old: &Results,
    new: &Results,
    gate: &Gate,
    ignored: &[Ignore],
) -> Result<Comparison, String> {
    let pairs = matched(old, new);
    let common = pairs.iter().filter(|(_, new)| new.is_some()).count();
    if common == 0 {
        return Err("the files have no row in common: rows are matched by term, machine and depth".into());
    }
    let added = new.rows().len() - common;
    let mut comparison =
        Comparison { changes: Vec::new(), common, added, ignored: IndexSet::new(), time: None };
    comparison.other_rules(&pairs);
    let mut judged = Vec::new();
    for (before, after) in pairs {
        let earlier = comparison.changes.len();
        match after {
            Some(after) => comparison.exact(before, after, gate),
            None => {
                let severity = if gate.allow_missing { Severity::Note } else { Severity::Regression };
                comparison.note(severity, before, "row", [before.status.to_string(), "missing".into()], None);
            }
        }
        let is_named = |row: &Row| ignored.iter().any(|pattern| pattern.fits(&row.term));
        if is_named(before) || after.is_some_and(is_named) {
            comparison.pass_over(&before.term, earlier);
        } else {
            judged.extend(after.map(|after| (before, after)));
        }
    }
    if let Some(threshold) = gate.time.filter(|_| !judged.is_empty()) {
        comparison.times(&judged, threshold.factor(), gate)?;
    }
    comparison.changes.sort_by_key(|change| change.severity);
    Ok(comparison)
}
