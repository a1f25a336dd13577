//! Finds what changed between two rows of one run, and how bad that is.

use indexmap::IndexSet;

use super::comparison::{Comparison, Severity};
use super::criteria::{Gate, Tolerance};
use crate::engine::{Answer, Count};
use crate::report::comparison::Revision;
use crate::report::text::units;
use crate::results::Row;
use crate::rules::kept;

/// Approximate logarithms that differ by less are taken for equal.
const ROUNDING: f64 = 1e-6;

/// A count whole, unless it is very long.
fn shown(count: &Count) -> String {
    if count.log10() < 40.0 {
        count.to_string()
    } else {
        units::count(count)
    }
}

fn cell(value: Option<&impl ToString>) -> String {
    value.map(ToString::to_string).unwrap_or_default()
}

/// Notes the changes of one pair.
pub(super) struct Changes<'a> {
    pub(super) pair: Revision<'a>,
    pub(super) gate: &'a Gate,
    pub(super) comparison: &'a mut Comparison,
}

impl Changes<'_> {
    fn note(&mut self, severity: Severity, what: &'static str, cells: [String; 2]) {
        self.comparison
            .note(severity, self.pair.old, what, cells, None);
    }

    /// With `--exact`, a count may not change at all.
    fn note_count(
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
            .note(severity, self.pair.old, what, cells, ratio);
    }

    pub(super) fn note_all(mut self) {
        let Revision { old, new } = self.pair;
        if self.pair.has_other_term() {
            self.note(
                Severity::Note,
                "the term changed",
                [old.hash.clone(), new.hash.clone()],
            );
        }
        self.output();
        if old.check != new.check {
            let severity = if new.has_failed() {
                Severity::Regression
            } else {
                Severity::Improvement
            };
            self.note(
                severity,
                "check",
                [old, new].map(|row| cell(row.check.as_ref())),
            );
        }
        if self.pair.mismatch().is_some() {
            self.predictions();
        }
        if old.status != new.status {
            return self.status();
        }
        self.result();
        if self.pair.is_same_work() {
            self.counts();
        }
    }

    fn output(&mut self) {
        let Revision { old, new } = self.pair;
        if old.output.is_empty() || old.output == new.output {
            return;
        }
        // A limit may hide it, and an earlier release did not write it.
        let (severity, output) = match &new.output[..] {
            "" => (Severity::Note, "unknown"),
            other => (Severity::Regression, other),
        };
        self.note(severity, "output", [old.output.clone(), output.into()]);
    }

    /// The statuses are declared from the best to the worst.
    fn status(&mut self) {
        let statuses @ [old, new] = [self.pair.old.status, self.pair.new.status];
        let cells = statuses.map(|status| status.to_string());
        match new {
            _ if new > old => self.note(Severity::Regression, "status", cells),
            _ if old.is_limit() && new.is_limit() => self.note(Severity::Note, "status", cells),
            _ => self.note_count(Severity::Improvement, "status", cells, None),
        }
    }

    fn result(&mut self) {
        let Revision { old, new } = self.pair;
        let is_same = match (&old.result, &new.result) {
            // The old file lacks the column, or its row is approximate.
            (None, _) => true,
            (_, None) => new.rough_steps().is_some(),
            // Node numbers mean nothing from one term to another.
            (Some(Answer::Lambda(_)), Some(Answer::Lambda(_))) if self.pair.has_other_term() => {
                true
            }
            (Some(before), Some(after)) => before.agrees_with(after),
        };
        if !is_same {
            self.note(
                Severity::Regression,
                "result",
                [old, new].map(|row| cell(row.result.as_ref())),
            );
        }
    }

    fn counts(&mut self) {
        let Revision { old, new } = self.pair;
        let Gate {
            steps,
            space,
            exact,
            ..
        } = *self.gate;
        let earlier = self.comparison.changes.len();
        self.counters();
        if old.rough_steps().or(new.rough_steps()).is_some() {
            let log = |row: &Row| row.steps.as_ref().map(Count::log10).or(row.steps_log10);
            self.logarithm("steps", log(old), log(new));
        } else {
            self.count("steps", &old.steps, &new.steps, steps);
        }
        // The β-steps of any other machine are part of its steps.
        if old.is_external() {
            self.count("beta", &old.beta, &new.beta, steps);
        }
        self.count("peak cells", &old.peak_cells, &new.peak_cells, space);
        self.count("peak space", &old.peak_space, &new.peak_space, space);
        // The same steps may be spread over the rules in another way.
        let has_rules = !old.rules.is_empty() && !new.rules.is_empty();
        let by_rule = |row: &'_ Row| {
            row.rules
                .split_whitespace()
                .map(String::from)
                .collect::<IndexSet<_>>()
        };
        if exact
            && has_rules
            && self.comparison.changes.len() == earlier
            && by_rule(old) != by_rule(new)
        {
            self.note(
                Severity::Regression,
                "steps by rule",
                [old.rules.clone(), new.rules.clone()],
            );
        }
    }

    /// What the whole of two cut runs would take, if both rows say.
    fn predictions(&mut self) {
        let Revision { old, new } = self.pair;
        self.logarithm(
            "predicted steps",
            old.predicted_steps_log10,
            new.predicted_steps_log10,
        );
        if new.predicted_peak_space.is_some() {
            let space = self.gate.space;
            self.count(
                "predicted peak cells",
                &old.predicted_peak_cells,
                &new.predicted_peak_cells,
                space,
            );
            self.count(
                "predicted peak space",
                &old.predicted_peak_space,
                &new.predicted_peak_space,
                space,
            );
        }
    }

    fn count(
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
        self.note_count(
            severity,
            what,
            [shown(before), new.as_ref().map_or("missing".into(), shown)],
            ratio,
        );
    }

    fn counters(&mut self) {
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
            let total = |row: &Row| {
                let total = row.counters().find(|it| it.0 == name).map(|it| it.1);
                let is_absent = row.lists_all_counters() && self.pair.has_other_rules();
                total.or((!is_absent).then_some(0))
            };
            let totals = [old, new].map(total);
            let [Some(before), Some(after)] = totals else {
                let cells =
                    totals.map(|it| it.map_or("no such counter".into(), |it| it.to_string()));
                self.note_count(Severity::Note, kept(name), cells, None);
                continue;
            };
            let sizes = u64::try_from(before).ok().zip(u64::try_from(after).ok());
            let is_allowed =
                |(before, after): (u64, u64)| self.gate.steps.allows(&before.into(), &after.into());
            let severity = match after.cmp(&before) {
                std::cmp::Ordering::Equal => continue,
                std::cmp::Ordering::Less => Severity::Improvement,
                _ if sizes.is_some_and(is_allowed) => Severity::Note,
                _ => Severity::Regression,
            };
            let ratio = (before > 0 && after > 0).then(|| after as f64 / before as f64);
            self.note_count(
                severity,
                kept(name),
                [before, after].map(|it| it.to_string()),
                ratio,
            );
        }
    }

    /// Compares steps that are known only by their logarithms.
    fn logarithm(&mut self, what: &'static str, old: Option<f64>, new: Option<f64>) {
        let (Some(before), Some(after)) = (old, new) else {
            return;
        };
        let change = after - before;
        // The second part is the last digits of a large logarithm.
        let error = ROUNDING + before * 1e-14;
        let severity = match change {
            _ if change.abs() <= error => return,
            ..0.0 => Severity::Improvement,
            _ if change <= self.gate.steps.factor().log10() + error => Severity::Note,
            _ => Severity::Regression,
        };
        self.note_count(
            severity,
            what,
            [before, after].map(units::rough),
            Some(10f64.powf(change)),
        );
    }
}
