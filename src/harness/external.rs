//! Fills in the row of an external program, as `measure.rs` does for other machines. `runner.rs`
//! calls this.
//!
//! The program is run as often as the study asks, on one process. goibench cannot see how it
//! counts, so every run must give the same result and the same counts as the first, or the row is
//! an error. The row has only the figures that the program reported. Such a row is never reused for
//! another term, so it is assumed to start blank.

use std::time::Duration;

use super::check::NormalFormSummary;
use super::error::StudyError;
use super::measure::{MeasuredRow, add_count};
use super::stopping::has_enough_runs;
use super::timing::nanoseconds;
use crate::results::{Distribution, Warmth};
use crate::run::{Exchange, External, Machine, Options, Outcome, Status};
use crate::term::Term;

/// Returns a run's time. A program whose clock is coarse may report 0, which has no ratio.
fn time_ns(outcome: &Outcome) -> u64 {
    nanoseconds(outcome.time).max(1)
}

/// Returns the word for what differs between the first run and a later one, or `None` if they
/// agree.
fn difference(
    first: (&Outcome, &Option<NormalFormSummary>),
    later: &Exchange,
) -> Option<&'static str> {
    let ((ours, normal), theirs) = (first, &later.outcome);
    let is_same_count = |count| theirs.counts.contains(count);
    if ours.answer != theirs.answer || *normal != NormalFormSummary::of_exchange(later) {
        Some("result")
    } else if ours.reported != theirs.reported
        || ours.counts.len() != theirs.counts.len()
        || !ours.counts.iter().all(is_same_count)
    {
        Some("counts")
    } else {
        None
    }
}

impl MeasuredRow {
    /// Runs `machine`, whose definition is `external`. `runs` is the number of timed runs, or
    /// `None` to let their duration decide. As for any machine, the first run only warms up, unless
    /// it is the only one.
    ///
    /// If a later run fails, the row gets that run's status.
    pub(super) fn measure_external(
        &mut self,
        term: &Term,
        (machine, external): (&Machine, &External),
        options: &Options,
        runs: Option<u64>,
    ) {
        let mut repeater = external.repeater(term, options);
        let first = repeater.run();
        let normal = NormalFormSummary::of_exchange(&first);
        // The normal form may be large, so it is not kept beside that of the next run.
        let Exchange { mut outcome, .. } = { first };
        let (mut times, mut spent) = (Distribution::default(), Duration::ZERO);
        while outcome.status == Status::Ok
            && match runs {
                Some(runs) => runs > 1 && times.count() < runs,
                None => !has_enough_runs(&times, spent),
            }
        {
            let later = repeater.run();
            if !matches!(later.outcome.status, Status::Ok | Status::Unsupported) {
                outcome = later.outcome;
            } else if let Some(what) = difference((&outcome, &normal), &later) {
                outcome.status = Status::Error;
                outcome.fault = Some(format!("two runs of one term differ in their {what}"));
            } else {
                times.add(time_ns(&later.outcome));
                spent += later.duration;
            }
        }
        let row = &mut self.row;
        (row.engine, row.status, self.reason) =
            (Some(outcome.method), outcome.status, outcome.reason);
        if let Some(cause) = outcome.fault.take() {
            return self.faults.push(StudyError::Program {
                term: row.term.clone(),
                machine: machine.clone(),
                cause,
            });
        } else if outcome.status == Status::Unsupported {
            return;
        } else if outcome.status == Status::Ok && times.count() > 0 {
            (row.runs, row.warmth) = (Some(times.count()), Some(Warmth::Warm));
            [row.time_min_ns, row.time_ns, row.time_p90_ns] =
                [0, 50, 90].map(|percent| times.percentile(percent));
        } else {
            (row.runs, row.warmth) = (Some(1), Some(Warmth::Cold));
            [row.time_min_ns, row.time_ns, row.time_p90_ns] = [Some(time_ns(&outcome)); 3];
        }
        for (name, total) in outcome.counts {
            add_count(&mut row.counts, name, itoa::Buffer::new().format(total));
        }
        if let Some(reported) = outcome.reported {
            (row.steps, row.beta) = (
                reported.steps.map(Into::into),
                reported.beta.map(Into::into),
            );
            (row.peak_cells, row.peak_space) = (reported.peak_cells, reported.peak_space);
            row.clock = Some(reported.clock);
        }
        self.normal = normal.filter(|_| outcome.status == Status::Ok);
        (row.result, row.folded) = (outcome.answer, Some(false));
    }
}
