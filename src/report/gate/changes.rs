//! Finds the differences between an old and a new row of one run, and gives each a [`Severity`].
//!
//! `compare.rs` calls [`PairJudge::judge`] for each pair of matched rows. This file covers the
//! output, the check, the status, the result and the counts. Times are left to `times.rs`.
//!
//! A run is *cut* if a limit stopped it. Counts are compared only if both runs finished or were cut
//! at the same point, which [`Revision`] decides. Other pairs of cut runs are compared by their
//! predictions of the whole run.
//!
//! The old file may come from an earlier release, which wrote fewer columns. A figure that only the
//! new row has is therefore no change, but a count that only the old row has is a regression.

use indexmap::IndexSet;

use super::comparison::{Comparison, Severity};
use super::criteria::{Gate, Tolerance};
use crate::engine::{Answer, Count};
use crate::report::comparison::Revision;
use crate::report::text::units;
use crate::results::Row;
use crate::rules::intern;

/// Approximate counts are taken as equal if their logarithms differ by no more than this.
const ROUNDING: f64 = 1e-6;

/// Formats a count in full, so that a small change is visible, unless it has more than 40 digits.
fn format_count(count: &Count) -> String {
    if count.log10() < 40.0 {
        count.to_string()
    } else {
        units::count(count)
    }
}

/// Formats an optional value, with an empty string for `None`.
fn cell(value: Option<&impl ToString>) -> String {
    value.map(ToString::to_string).unwrap_or_default()
}

/// Compares one pair of rows by the settings of `gate`, and appends the differences to
/// `comparison`.
pub(super) struct PairJudge<'a> {
    pub(super) pair: Revision<'a>,
    pub(super) gate: &'a Gate,
    pub(super) comparison: &'a mut Comparison,
}

impl PairJudge<'_> {
    /// Records a change that `--exact` does not affect. `cells` holds the old and the new value.
    fn record(&mut self, severity: Severity, what: &'static str, cells: [String; 2]) {
        self.comparison
            .record(severity, self.pair.old, what, cells, None);
    }

    /// Records a change of a count. With `--exact`, it is a regression whatever `severity` says.
    /// `ratio` is the new count divided by the old.
    fn record_count(
        &mut self,
        severity: Severity,
        what: &'static str,
        cells: [String; 2],
        ratio: Option<f64>,
    ) {
        let severity = if self.gate.exact {
            Severity::Regression
        } else {
            severity
        };
        self.comparison
            .record(severity, self.pair.old, what, cells, ratio);
    }

    /// Records all differences between the two rows.
    pub(super) fn judge(mut self) {
        let Revision { old, new } = self.pair;
        if self.pair.has_other_term() {
            self.record(
                Severity::Note,
                "the term changed",
                [old.hash.clone(), new.hash.clone()],
            );
        }
        self.compare_output();
        if old.check != new.check {
            let severity = if new.has_failed() {
                Severity::Regression
            } else {
                Severity::Improvement
            };
            self.record(
                severity,
                "check",
                [old, new].map(|row| cell(row.check.as_ref())),
            );
        }
        if self.pair.mismatch().is_some() {
            self.compare_predictions();
        }
        if old.status != new.status {
            return self.compare_status();
        }
        self.compare_result();
        if self.pair.is_same_work() {
            self.compare_counts();
        }
    }

    /// Compares the hashes of the program's output or of the normal form.
    fn compare_output(&mut self) {
        let Revision { old, new } = self.pair;
        if old.output.is_empty() || old.output == new.output {
            return;
        }
        // A missing hash is no regression: a limit may have cut the run, or the release may not
        // have written the column.
        let (severity, output) = match &new.output[..] {
            "" => (Severity::Note, "unknown"),
            other => (Severity::Regression, other),
        };
        self.record(severity, "output", [old.output.clone(), output.into()]);
    }

    /// Records a change of status. It relies on `Status` being ordered from best to worst.
    fn compare_status(&mut self) {
        let statuses @ [old, new] = [self.pair.old.status, self.pair.new.status];
        let cells = statuses.map(|status| status.to_string());
        match new {
            _ if new > old => self.record(Severity::Regression, "status", cells),
            _ if old.is_limit() && new.is_limit() => self.record(Severity::Note, "status", cells),
            _ => self.record_count(Severity::Improvement, "status", cells, None),
        }
    }

    /// Compares the `result` columns of two rows that have the same status.
    fn compare_result(&mut self) {
        let Revision { old, new } = self.pair;
        let is_same = match (&old.result, &new.result) {
            // The old file lacks the column, or its row is an approximate prediction, which has no
            // result.
            (None, _) => true,
            (_, None) => new.approximate_log_steps().is_some(),
            // These results are node numbers, which cannot be compared between different terms.
            (Some(Answer::Lambda(_)), Some(Answer::Lambda(_))) if self.pair.has_other_term() => {
                true
            }
            (Some(before), Some(after)) => before.agrees_with(after),
        };
        if !is_same {
            self.record(
                Severity::Regression,
                "result",
                [old, new].map(|row| cell(row.result.as_ref())),
            );
        }
    }

    /// Compares the counters, the steps and the peaks of two runs that did the same work.
    fn compare_counts(&mut self) {
        let Revision { old, new } = self.pair;
        let Gate {
            steps,
            space,
            exact,
            ..
        } = *self.gate;
        let changes_before = self.comparison.changes.len();
        self.compare_counters();
        if old
            .approximate_log_steps()
            .or(new.approximate_log_steps())
            .is_some()
        {
            let log = |row: &Row| row.steps.as_ref().map(Count::log10).or(row.steps_log10);
            self.compare_logarithms("steps", log(old), log(new));
        } else {
            self.compare_count("steps", &old.steps, &new.steps, steps);
        }
        // For any machine but an external program, the β-steps are part of the steps, which were
        // compared above.
        if old.is_external() {
            self.compare_count("beta", &old.beta, &new.beta, steps);
        }
        self.compare_count("peak cells", &old.peak_cells, &new.peak_cells, space);
        self.compare_count("peak space", &old.peak_space, &new.peak_space, space);
        // The same total of steps may be divided differently among the rules. `--exact` reports
        // that if no other count has changed.
        let has_rules = !old.rules.is_empty() && !new.rules.is_empty();
        let by_rule = |row: &'_ Row| {
            row.rules
                .split_whitespace()
                .map(String::from)
                .collect::<IndexSet<_>>()
        };
        if exact
            && has_rules
            && self.comparison.changes.len() == changes_before
            && by_rule(old) != by_rule(new)
        {
            self.record(
                Severity::Regression,
                "steps by rule",
                [old.rules.clone(), new.rules.clone()],
            );
        }
    }

    /// Compares the predictions for the whole of two cut runs, as far as both rows have them.
    fn compare_predictions(&mut self) {
        let Revision { old, new } = self.pair;
        self.compare_logarithms(
            "predicted steps",
            old.predicted_steps_log10,
            new.predicted_steps_log10,
        );
        if new.predicted_peak_space.is_some() {
            let space = self.gate.space;
            self.compare_count(
                "predicted peak cells",
                &old.predicted_peak_cells,
                &new.predicted_peak_cells,
                space,
            );
            self.compare_count(
                "predicted peak space",
                &old.predicted_peak_space,
                &new.predicted_peak_space,
                space,
            );
        }
    }

    /// Compares one exact count, which the table calls `what`. Growth within `tolerance` is only a
    /// note.
    fn compare_count(
        &mut self,
        what: &'static str,
        old: &Option<Count>,
        new: &Option<Count>,
        tolerance: Tolerance,
    ) {
        let Some(before) = old.as_ref().filter(|_| old != new) else {
            return;
        };
        let severity = match new {
            Some(after) if after < before => Severity::Improvement,
            Some(after) if tolerance.allows(before, after) => Severity::Note,
            _ => Severity::Regression,
        };
        let ratio = new
            .as_ref()
            .map(|after| 10f64.powf(after.log10() - before.log10()));
        self.record_count(
            severity,
            what,
            [
                format_count(before),
                new.as_ref().map_or("missing".into(), format_count),
            ],
            ratio,
        );
    }

    /// Compares the counters that a rule file declares, with the tolerance for steps.
    fn compare_counters(&mut self) {
        let Revision { old, new } = self.pair;
        // An old file may lack the columns of rule files altogether.
        if old.counts.is_empty() && old.rules_hash.is_empty() {
            return;
        }
        let names: IndexSet<_> = old
            .counters()
            .chain(new.counters())
            .map(|(name, _)| name)
            .collect();
        for name in names {
            // A counter that a row does not list is 0, since earlier releases omitted those. It is
            // `None` only if the row lists all its counters and the rules have changed, so that the
            // counter was added or removed.
            let total = |row: &Row| {
                let total = row.counters().find(|it| it.0 == name).map(|it| it.1);
                let is_absent = row.lists_all_counters() && self.pair.has_other_rules();
                total.or((!is_absent).then_some(0))
            };
            let totals = [old, new].map(total);
            let [Some(before), Some(after)] = totals else {
                let cells =
                    totals.map(|it| it.map_or("no such counter".into(), |it| it.to_string()));
                self.record_count(Severity::Note, intern(name), cells, None);
                continue;
            };
            // A counter can be negative, and the tolerance then does not apply.
            let unsigned = u64::try_from(before).ok().zip(u64::try_from(after).ok());
            let is_allowed =
                |(before, after): (u64, u64)| self.gate.steps.allows(&before.into(), &after.into());
            let severity = match after.cmp(&before) {
                std::cmp::Ordering::Equal => continue,
                std::cmp::Ordering::Less => Severity::Improvement,
                _ if unsigned.is_some_and(is_allowed) => Severity::Note,
                _ => Severity::Regression,
            };
            let ratio = (before > 0 && after > 0).then(|| after as f64 / before as f64);
            self.record_count(
                severity,
                intern(name),
                [before, after].map(|it| it.to_string()),
                ratio,
            );
        }
    }

    /// Compares two numbers of steps by their logarithms to base 10. It does nothing unless both
    /// are known.
    fn compare_logarithms(&mut self, what: &'static str, old: Option<f64>, new: Option<f64>) {
        let (Some(before), Some(after)) = (old, new) else {
            return;
        };
        let change = after - before;
        // The second summand allows for the floating-point error in a large logarithm.
        let error = ROUNDING + before * 1e-14;
        let severity = match change {
            _ if change.abs() <= error => return,
            ..0.0 => Severity::Improvement,
            _ if change <= self.gate.steps.factor().log10() + error => Severity::Note,
            _ => Severity::Regression,
        };
        self.record_count(
            severity,
            what,
            [before, after].map(units::rough),
            Some(10f64.powf(change)),
        );
    }
}
