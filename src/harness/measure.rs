//! Fills in the figures of one row, by running a machine or by predicting it. `runner.rs` calls
//! this.
//!
//! The first run gives all exact figures, and a *cold* time. If the study is timed, `timing.rs`
//! then repeats the run, and replaces that time by *warm* ones; `docs/method.md` has the rules. An
//! external program is measured by `external.rs` instead.
//!
//! A chunk's job reuses one [`MeasuredRow`] for many terms. So a run that starts must overwrite
//! every cell that an earlier run may have set.

use std::time::Duration;

use cranelift_entity::EntityRef;

use super::check::{MachineResult, NormalFormSummary};
use super::error::StudyError;
use super::timing::{nanoseconds, time_warm_runs};
use crate::engine::{Answer, Count};
use crate::results::order::RowRank;
use crate::results::{Row, Warmth};
use crate::run::{Machine, Method, Options, Outcome, Purpose, Status, Unfinished};
use crate::term::{NodeId, NodeKind, Term};

/// A run of this length is not repeated for timing if it was cut short by a longer timeout, or by
/// default if its machine cannot be compiled.
const LONG_RUN: Duration = Duration::from_millis(100);

/// The maximum number of steps spent on predicting a run that a limit cut short.
const MAX_PREDICTION_STEPS: u64 = 2_000_000;
/// The work that such a prediction may do for each allowed step. This bounds the cost of long
/// numbers, and of variables that are far from their binders.
const WORK_PER_STEP: u64 = 100;

/// A row, with what the harness knows about it beyond its cells.
pub(crate) struct MeasuredRow {
    pub(crate) row: Row,
    /// Why the term is unsupported, if it is.
    pub(crate) reason: Option<&'static str>,
    /// The summary of the normal form that a strong machine found, until the check takes it.
    pub(crate) normal: Option<NormalFormSummary>,
    /// The hash of a normal form that is too large to unfold.
    pub(super) shared_digest: Option<u64>,
    /// The abstraction at which weak evaluation is predicted to stop.
    pub(super) predicted_abstraction: Option<NodeId>,
    /// The errors about the term or its results. They need not concern this row's machine, as the
    /// term's last job to finish reports for all.
    pub(crate) faults: Vec<StudyError>,
    /// The indices of the machines whose rows for this term have failed the check. Only the term's
    /// last job to finish sets it.
    pub(super) blamed: Vec<usize>,
    /// Whether the row was found in the file that is resumed, and not made by this run.
    pub(crate) is_kept: bool,
    /// The row's line, until it is written to the file. The worker formats it while the row is
    /// still in that core's cache.
    pub(super) csv_line: Vec<u8>,
}

impl From<Row> for MeasuredRow {
    fn from(row: Row) -> Self {
        Self {
            row,
            reason: None,
            normal: None,
            shared_digest: None,
            predicted_abstraction: None,
            faults: Vec::new(),
            blamed: Vec::new(),
            is_kept: false,
            csv_line: Vec::new(),
        }
    }
}

/// Selects the parts of a result that take time to compute, and that not every study needs.
#[derive(Clone, Copy)]
pub(crate) struct OptionalResults {
    /// Whether to traverse and hash the normal form, which can take longer than the run.
    pub(crate) normal_form: bool,
    /// Whether to fill in the cells `rules` and `beta`.
    pub(crate) rules: bool,
}

/// Appends `name=digits` to a cell such as `sea=3 beta=2`.
#[inline]
pub(super) fn add_count(list: &mut String, name: &str, digits: &str) {
    if !list.is_empty() {
        list.push(' ');
    }
    list.push_str(name);
    list.push('=');
    list.push_str(digits);
}

impl MeasuredRow {
    /// Runs `machine`, which must not be external, and fills in its figures and times. `runs` is
    /// the number of timed runs, or `None` to let their duration decide.
    pub(crate) fn measure(
        &mut self,
        term: &Term,
        machine: &Machine,
        options: &Options,
        runs: Option<u64>,
        wanted: OptionalResults,
    ) {
        debug_assert!(machine.as_external().is_none());
        let purpose = if runs == Some(1) {
            Purpose::Counting
        } else {
            Purpose::Timing
        };
        let mut loaded = match machine.load_for(purpose, term, options) {
            Ok(loaded) => loaded,
            Err(why) => return self.record_unfinished(why),
        };
        log::debug!("running {machine} on {}", self.row.term);
        let first = loaded.run(options);
        self.normal = wanted
            .normal_form
            .then(|| NormalFormSummary::of_run(&loaded, &first, options))
            .flatten();
        let is_large = |answer: &Answer| answer.is_normal() && answer.buildable_size().is_none();
        self.shared_digest = (wanted.normal_form && first.answer.as_ref().is_some_and(is_large))
            .then(|| loaded.room_while_reading(&first, options))
            .flatten()
            .and_then(|_| loaded.run.shared_digest());
        let row = &mut self.row;
        (row.engine, row.runs, row.warmth) = (Some(first.method), Some(1), Some(Warmth::Cold));
        [row.time_min_ns, row.time_ns, row.time_p90_ns] = [Some(nanoseconds(first.time)); 3];
        row.compile_ns = Some(nanoseconds(first.compile_time));
        let is_compiled = machine.spec().compiled;
        let is_repeated = match first.status {
            // A long run that is only interpreted would be no quicker the second time.
            Status::Ok | Status::StepLimit => {
                is_compiled || runs.is_some() || first.time < LONG_RUN
            }
            // Repeating a run that used up a long timeout would take the row far past that timeout.
            Status::Timeout => is_compiled && options.timeout <= LONG_RUN,
            _ => is_compiled,
        };
        if purpose == Purpose::Timing && is_repeated {
            time_warm_runs(&mut loaded, &first, options, runs, row);
        }
        self.record(first, machine, wanted);
    }

    /// Copies the exact figures of `outcome` to the row, and clears the prediction and the faults
    /// of any earlier run.
    #[inline]
    fn record(&mut self, outcome: Outcome, machine: &Machine, wanted: OptionalResults) {
        let (row, mut digits) = (&mut self.row, itoa::Buffer::new());
        row.rules.clear();
        for &(rule, count) in outcome.rules.iter().filter(|_| wanted.rules) {
            add_count(&mut row.rules, rule, digits.format(count));
        }
        // The outcome omits the counters that are at 0, but the row lists them.
        row.counts.clear();
        for &name in machine.rules().iter().flat_map(|file| &file.counters) {
            let total = outcome
                .counts
                .iter()
                .find(|it| it.0 == name)
                .map_or(0, |it| it.1);
            add_count(&mut row.counts, name, digits.format(total));
        }
        row.beta = wanted.rules.then(|| outcome.betas(machine).into());
        (row.status, row.result) = (outcome.status, outcome.answer);
        row.steps = Some(outcome.steps.into());
        row.peak_cells = Some(outcome.peak_cells);
        row.peak_space = Some(outcome.peak_space);
        row.peak_bytes = Some(outcome.peak_bytes);
        // `is_folded` infers the value only if the cell is empty.
        row.folded = None;
        row.folded = Some(row.is_folded());
        (row.predicted_peak_cells, row.predicted_peak_space) = (None, None);
        (row.predicted_steps_log10, self.predicted_abstraction) = (None, None);
        self.faults.clear();
        self.faults
            .extend(outcome.fault.map(|cause| StudyError::Stuck {
                term: row.term.clone(),
                machine: machine.clone(),
                cause,
            }));
    }

    /// Records that the machine could not be loaded, or that its prediction failed.
    fn record_unfinished(&mut self, why: Unfinished) {
        (self.row.status, self.row.steps, self.reason) = (why.status, None, why.reason);
    }

    /// Returns the row's result for the check, or `None` if the run did not finish. This moves the
    /// summary of the normal form out of `self`.
    pub(super) fn machine_result<'m>(&mut self, machine: &'m Machine) -> Option<MachineResult<'m>> {
        let normal = self.normal.take();
        Some(MachineResult {
            machine,
            depth: self.row.depth,
            answer: self.row.result.clone()?,
            normal,
        })
    }

    /// Fills in a row of `goibench predict`. If the prediction reaches a limit, the row has no
    /// figures. An approximate count appears only in `steps_log10`.
    pub(crate) fn predict(&mut self, term: &Term, machine: &Machine, options: &Options) {
        self.row.engine = Some(Method::Predict);
        let forecast = match machine.predict(term, options) {
            Ok(forecast) => forecast,
            Err(why) => return self.record_unfinished(why),
        };
        let row = &mut self.row;
        let exact: Option<Vec<_>> = forecast
            .rules
            .iter()
            .map(|(rule, count)| Some((*rule, count.exact()?)))
            .collect();
        for (rule, count) in exact.iter().flatten() {
            add_count(&mut row.rules, rule, &count.to_string());
        }
        // No rules are listed either if there are no steps, when the logarithm is −∞, or if the
        // steps are approximate. Only in the first case is `beta` known.
        row.beta = exact
            .filter(|all| !all.is_empty() || forecast.steps.log10() < 0.0)
            .map(|all| {
                let betas = all.iter().filter(|(rule, _)| machine.is_beta(rule));
                Count(betas.map(|(_, count)| &count.0).sum())
            });
        row.steps = forecast.steps.exact().cloned();
        row.steps_log10 = Some(forecast.steps.log10()).filter(|log| log.is_finite());
        (row.status, row.result) = (Status::Ok, forecast.answer);
        (row.peak_cells, row.peak_space) = (forecast.peak_cells, forecast.peak_space);
        self.predicted_abstraction = forecast.abstraction;
    }

    /// Returns the hash of the term's normal form, if the run or its prediction shows it. Weak
    /// evaluation shows it if it stops at an abstraction that is closed and normal.
    pub(super) fn normal_form_hash(&self, term: &Term) -> Option<u64> {
        let node = match (&self.row.result, self.predicted_abstraction) {
            (&Some(Answer::Lambda(node)), _) => NodeId(node),
            (_, Some(node)) => node,
            _ => {
                return self
                    .normal
                    .as_ref()
                    .map(|it| it.digest)
                    .or(self.shared_digest);
            }
        };
        if self.row.depth > 0 || node.index() >= term.size() {
            return None;
        }
        let is_bound = |id| !matches!(term[id].kind, NodeKind::Free(_));
        (term.is_normal_by_itself(node) && term.subterm(node).all(is_bound))
            .then(|| term.digest(node))
    }

    /// Returns the sort keys of the rows in [`Self::blamed`], which identify them in the file.
    pub(super) fn blamed_ranks(&self) -> impl Iterator<Item = RowRank> {
        self.blamed
            .iter()
            .map(|&machine_index| (self.row.position, Some(machine_index)))
    }

    /// Returns true if the caller needs nothing but the row's cells, so that the row can be spooled
    /// to disk as CSV.
    pub(super) fn is_only_a_row(&self) -> bool {
        self.reason.is_none() && self.faults.is_empty() && !self.is_kept
    }

    /// If a limit has cut the run short, predicts the figures of the whole run, provided that this
    /// is cheap. The effort is bounded by counts and not by the clock, so that the cells are the
    /// same on every computer.
    pub(crate) fn fill_prediction(&mut self, term: &Term, machine: &Machine, options: &Options) {
        let row = &mut self.row;
        if row.depth > 0 || !row.status.is_limit() {
            return;
        }
        // The effort scales with the limit on steps. A low limit is typical of a study of many
        // terms, in which most terms that reach it never terminate.
        let max_steps = options
            .max_steps
            .saturating_mul(10)
            .clamp(10_000, MAX_PREDICTION_STEPS);
        let cheap = Options {
            max_steps,
            timeout: Duration::MAX,
            approximate: true,
            ..*options
        };
        if let Ok(forecast) = machine.predict_within(
            term,
            &cheap,
            cheap.budget().with_work_limit(WORK_PER_STEP * max_steps),
        ) {
            row.predicted_steps_log10 = Some(forecast.steps.log10()).filter(|log| log.is_finite());
            row.predicted_peak_cells = forecast.peak_cells;
            row.predicted_peak_space = forecast.peak_space;
            self.predicted_abstraction = forecast.abstraction;
        }
    }
}
