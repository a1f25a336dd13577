//! Fills in one row: runs a machine on a term, as often as asked, and times it.

use std::time::{Duration, Instant};

use cranelift_entity::EntityRef;

use super::StudyError;
use super::check::{Finding, Normal};
use super::stopping::has_enough_runs;
use crate::engine::{Answer, Count, Lap};
use crate::results::order::Rank;
use crate::results::{Distribution, Row, Warmth};
use crate::run::{Loaded, Machine, Method, Options, Outcome, Purpose, Status, Unfinished};
use crate::term::{Kind, NodeId, Term};

/// A first run that is only interpreted, or is cut by its timeout, is not made again if it has
/// taken so long.
const ENOUGH_TIME: Duration = Duration::from_millis(100);
/// The time for a run that repeats one which a short timeout has cut. With that same timeout, half
/// of them would fail.
const GRACE: Duration = Duration::from_millis(350);
/// Shorter runs are timed in batches of about this length, as reading the clock takes some 30 ns.
const BATCH: Duration = Duration::from_micros(20);

/// The most steps of the predictor for a cut run, and the most work for each, which long numbers
/// and far variables take.
const FORESEEN_STEPS: u64 = 2_000_000;
const WORK_PER_STEP: u64 = 100;

pub(crate) struct Measured {
    pub(crate) row: Row,
    /// Why the term is unsupported, if it is.
    pub(crate) reason: Option<&'static str>,
    pub(crate) normal: Option<Normal>,
    /// The hash of a normal form that is too large to unfold.
    pub(super) shared_digest: Option<u64>,
    /// The abstraction at which weak evaluation is predicted to stop.
    pub(super) predicted_abstraction: Option<NodeId>,
    /// What is wrong with the term or its results. Any row of the term may say.
    pub(crate) faults: Vec<StudyError>,
    /// The places among the machines of the term's rows that have failed their check. Any row of
    /// the term may say.
    pub(super) blamed: Vec<usize>,
    /// Whether the row was found in the file, and not made by this run.
    pub(crate) is_kept: bool,
    /// What is yet to be written to the file. The worker makes it, while the row is in its cache.
    pub(super) line: Vec<u8>,
}

impl From<Row> for Measured {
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
            line: Vec::new(),
        }
    }
}

/// The parts of a result that take time, and that not every study needs.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    /// To read a normal form through can take longer than the run.
    pub(crate) normal_form: bool,
    /// The cells `rules` and `beta`.
    pub(crate) rules: bool,
}

/// Adds a count to a list such as `sea=3 beta=2`.
#[inline]
pub(super) fn add_count(list: &mut String, name: &str, digits: &str) {
    if !list.is_empty() {
        list.push(' ');
    }
    list.push_str(name);
    list.push('=');
    list.push_str(digits);
}

pub(super) fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl Measured {
    /// Runs a machine, and replaces all that an earlier run has left here. `runs` is the number of
    /// timed runs, or `None` to let the time decide.
    pub(crate) fn measure(
        &mut self,
        term: &Term,
        machine: &Machine,
        options: &Options,
        runs: Option<u64>,
        wanted: Wanted,
    ) {
        if let Some(external) = machine.as_external() {
            return self.measure_external(term, (machine, external), options, runs);
        }
        let purpose = if runs == Some(1) {
            Purpose::Counting
        } else {
            Purpose::Timing
        };
        let mut loaded = match machine.load_for(purpose, term, options) {
            Ok(loaded) => loaded,
            Err(why) => return self.leave_unfinished(why),
        };
        log::debug!("running {machine} on {}", self.row.term);
        let first = loaded.run(options);
        self.normal = wanted
            .normal_form
            .then(|| Normal::of_run(&loaded, &first, options))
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
                is_compiled || runs.is_some() || first.time < ENOUGH_TIME
            }
            // To make a long one again would take the row far past its time.
            Status::Timeout => is_compiled && options.timeout <= ENOUGH_TIME,
            _ => is_compiled,
        };
        if purpose == Purpose::Timing && is_repeated {
            repeat(&mut loaded, &first, options, runs, row);
        }
        self.record(first, machine, wanted);
    }

    #[inline]
    fn record(&mut self, outcome: Outcome, machine: &Machine, wanted: Wanted) {
        let (row, mut digits) = (&mut self.row, itoa::Buffer::new());
        row.rules.clear();
        for &(rule, count) in outcome.rules.iter().filter(|_| wanted.rules) {
            add_count(&mut row.rules, rule, digits.format(count));
        }
        // The outcome lacks the counters that are at 0.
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

    fn leave_unfinished(&mut self, why: Unfinished) {
        (self.row.status, self.row.steps, self.reason) = (why.status, None, why.reason);
    }

    /// What the run has found, if it has finished. It takes the normal form along.
    pub(super) fn finding<'m>(&mut self, machine: &'m Machine) -> Option<Finding<'m>> {
        let normal = self.normal.take();
        Some(Finding {
            machine,
            depth: self.row.depth,
            answer: self.row.result.clone()?,
            normal,
        })
    }
}

/// The time of `count` runs in a row, unless they meet a limit or fail.
fn batch(loaded: &mut Loaded, options: &Options, lap: Lap, count: u32) -> Option<Duration> {
    let mut budget = options.budget();
    loaded.run.restart();
    let start = Instant::now();
    match count {
        1 => loaded.run.advance(lap.max_steps, &mut budget).ok()?,
        _ => loaded.run.repeat(count, lap, &mut budget).ok()?,
    }
    Some(start.elapsed())
}

/// Times more runs, after the `first` has warmed the memory and shown what to compile.
fn repeat(
    loaded: &mut Loaded,
    first: &Outcome,
    options: &Options,
    runs: Option<u64>,
    row: &mut Row,
) {
    let timeout = if first.status == Status::Timeout {
        GRACE
    } else {
        options.timeout
    };
    let options = &Options {
        timeout,
        ..*options
    };
    loaded.run.settle(&options.budget());
    // The first run has shown that this many steps fit, also where time or memory then cut it.
    let max_steps = if first.status == Status::Ok {
        options.max_steps
    } else {
        first.steps
    };
    let lap = Lap {
        max_steps,
        steps: first.steps,
    };
    let mut count = 1;
    // Fresh code is slow on its first run, which a short run would feel.
    if first.time < ENOUGH_TIME / 50 {
        if batch(loaded, options, lap, 1).is_none() {
            return;
        }
        while batch(loaded, options, lap, count).is_some_and(|time| time < BATCH) {
            count *= 2;
        }
    }
    let mut times = Distribution::default();
    let mut spent = Duration::ZERO;
    while runs.map_or_else(
        || !has_enough_runs(&times, spent),
        |runs| times.count() < runs,
    ) {
        let Some(all) = batch(loaded, options, lap, count) else {
            break;
        };
        times.add(nanoseconds(all).div_ceil(count.into()));
        spent += all;
    }
    if times.count() > 0 {
        (row.runs, row.warmth) = (Some(times.count()), Some(Warmth::Warm));
        [row.time_min_ns, row.time_ns, row.time_p90_ns] =
            [0, 50, 90].map(|percent| times.percentile(percent));
        let (method, time) = loaded.compilation();
        row.engine = Some(method);
        row.compile_ns = Some(nanoseconds(time));
    }
}

impl Measured {
    /// Fills in the row of `goibench predict`. Under a limit it has no figures, and it has no count
    /// that is not exact.
    pub(crate) fn predict(&mut self, term: &Term, machine: &Machine, options: &Options) {
        self.row.engine = Some(Method::Predict);
        let it = match machine.predict(term, options) {
            Ok(it) => it,
            Err(why) => return self.leave_unfinished(why),
        };
        let row = &mut self.row;
        let exact: Option<Vec<_>> = it
            .rules
            .iter()
            .map(|(rule, count)| Some((*rule, count.exact()?)))
            .collect();
        for (rule, count) in exact.iter().flatten() {
            add_count(&mut row.rules, rule, &count.to_string());
        }
        row.beta = exact
            .filter(|all| !all.is_empty() || it.steps.log10() < 0.0)
            .map(|all| {
                let betas = all.iter().filter(|(rule, _)| machine.is_beta(rule));
                Count(betas.map(|(_, count)| &count.0).sum())
            });
        row.steps = it.steps.exact().cloned();
        row.steps_log10 = Some(it.steps.log10()).filter(|log| log.is_finite());
        (row.status, row.result) = (Status::Ok, it.answer);
        (row.peak_cells, row.peak_space) = (it.peak_cells, it.peak_space);
        self.predicted_abstraction = it.abstraction;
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
        let is_bound = |id| !matches!(term[id].kind, Kind::Free(_));
        (term.is_normal_by_itself(node) && term.subterm(node).all(is_bound))
            .then(|| term.digest(node))
    }

    /// The places in the file of the rows that it blames.
    pub(super) fn blamed_ranks(&self) -> impl Iterator<Item = Rank> {
        self.blamed
            .iter()
            .map(|&place| (self.row.position, Some(place)))
    }

    /// Whether the row says all.
    pub(super) fn is_plain(&self) -> bool {
        self.reason.is_none() && self.faults.is_empty() && !self.is_kept
    }

    /// Predicts the whole of a run that a limit has cut, if that is cheap. No clock decides, so
    /// that the cells are the same on every computer.
    pub(crate) fn fill_prediction(&mut self, term: &Term, machine: &Machine, options: &Options) {
        let row = &mut self.row;
        if row.depth > 0 || !row.status.is_limit() {
            return;
        }
        // A low limit is set for many terms, of which most that reach it never end.
        let max_steps = options
            .max_steps
            .saturating_mul(10)
            .clamp(10_000, FORESEEN_STEPS);
        let cheap = Options {
            max_steps,
            timeout: Duration::MAX,
            approximate: true,
            ..*options
        };
        if let Ok(forecast) = machine.predict_within(
            term,
            &cheap,
            cheap.budget().counted(WORK_PER_STEP * max_steps),
        ) {
            row.predicted_steps_log10 = Some(forecast.steps.log10()).filter(|log| log.is_finite());
            row.predicted_peak_cells = forecast.peak_cells;
            row.predicted_peak_space = forecast.peak_space;
            self.predicted_abstraction = forecast.abstraction;
        }
    }
}
