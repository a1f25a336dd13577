//! Fills in one row: runs a machine on a term, as often as asked, and times it.

use std::time::Duration;

use hdrhistogram::Histogram;

use super::check::Normal;
use crate::machine::{Answer, Count};
use crate::results::Row;
use crate::run::{Loaded, Machine, Method, Options, Outcome, Status, Unfinished, predict};
use crate::term::Term;

/// With no `--runs`, a row is timed so often, or for so long, whichever comes first.
const ENOUGH_RUNS: u64 = 25;
const ENOUGH_TIME: Duration = Duration::from_millis(150);

pub(crate) struct Measured {
    pub(crate) row: Row,
    /// Why the term is unsupported, if it is.
    pub(crate) reason: Option<&'static str>,
    pub(crate) normal: Option<Normal>,
    /// The steps that an IAM run would have taken, had no limit cut it.
    pub(crate) foreseen: Option<Count>,
}

impl From<Row> for Measured {
    fn from(row: Row) -> Self {
        Self { row, reason: None, normal: None, foreseen: None }
    }
}

fn unfinished(row: Row, Unfinished { status, reason }: Unfinished) -> Measured {
    Measured { reason, ..Row { status, ..row }.into() }
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// `runs` is the number of timed runs, or `None` to let the time decide. A normal form is read through
/// only if it `is_checked`, as that can take longer than the run.
pub(crate) fn measure(
    row: Row,
    term: &Term,
    machine: Machine,
    options: &Options,
    runs: Option<u64>,
    is_checked: bool,
) -> Measured {
    let mut loaded = match machine.load(term, options) {
        Ok(loaded) => loaded,
        Err(why) => return unfinished(row, why),
    };
    let first = loaded.run(options);
    let normal = (is_checked && matches!(first.answer, Some(Answer::Normal(_))))
        .then(|| Normal::of(|out| loaded.run.approximant(out)));
    let time = Some(nanoseconds(first.time));
    let mut row = Row { runs: Some(1), time_ns: time, time_min_ns: time, time_p90_ns: time, ..row };
    // A run that time or memory cut would not stop at the same step again.
    let repeats = matches!(first.status, Status::Ok | Status::StepLimit)
        && runs.map_or(first.time < ENOUGH_TIME, |runs| runs > 1);
    let compile_time =
        if repeats { repeat(&mut loaded, &first, options, runs, &mut row) } else { first.compile_time };
    let rules: Vec<_> = first.rules.iter().map(|(rule, count)| format!("{rule}={count}")).collect();
    let row = Row {
        engine: Some(first.method),
        status: first.status,
        result: first.answer,
        steps: Some(first.steps.into()),
        peak_cells: Some(first.peak_cells),
        peak_space: Some(first.peak_space),
        peak_bytes: Some(first.peak_bytes),
        rules: rules.join(" "),
        compile_ns: Some(nanoseconds(compile_time)),
        ..row
    };
    Measured { normal, ..row.into() }
}

/// Times more runs, after the `first` has warmed the memory and chosen the code. Gives the time
/// spent compiling.
fn repeat(
    loaded: &mut Loaded,
    first: &Outcome,
    options: &Options,
    runs: Option<u64>,
    row: &mut Row,
) -> Duration {
    loaded.run.settle();
    let mut times = Histogram::<u32>::new(3).expect("three digits are within the histogram's range");
    let (mut least, mut most, mut spent, mut compile_time) =
        (u64::MAX, 0, Duration::ZERO, first.compile_time);
    // The first run has shown that this many steps end in time.
    let options = Options { timeout: Duration::MAX, ..*options };
    while runs.map_or(times.len() < ENOUGH_RUNS && spent < ENOUGH_TIME, |runs| times.len() < runs) {
        loaded.run.restart();
        let outcome = loaded.run(&options);
        let time = nanoseconds(outcome.time);
        compile_time = outcome.compile_time;
        if outcome.steps != first.steps || times.record(time).is_err() {
            break;
        }
        (least, most, spent) = (least.min(time), most.max(time), spent + outcome.time);
    }
    if !times.is_empty() {
        let quantile = |fraction| Some(times.value_at_quantile(fraction).clamp(least, most));
        (row.runs, row.time_min_ns) = (Some(times.len()), Some(least));
        (row.time_ns, row.time_p90_ns) = (quantile(0.5), quantile(0.9));
    }
    compile_time
}

/// The row of `goibench predict`. Under a limit it has no figures, as the KAM's are not the IAM's.
pub(crate) fn predicted(row: Row, term: &Term, options: &Options) -> Measured {
    let row = Row { engine: Some(Method::Predict), ..row };
    match predict(term, options) {
        Ok(it) => {
            let (steps, peak_cells, peak_space) = (Some(it.steps), Some(it.peak_cells), Some(it.peak_space));
            Row { status: Status::Ok, result: Some(it.answer), steps, peak_cells, peak_space, ..row }.into()
        }
        Err(why) => unfinished(row, why),
    }
}

impl Measured {
    /// Predicts the length of an IAM run that hit a limit, if that is cheap.
    pub(crate) fn foresee(&mut self, term: &Term, options: &Options) {
        if self.row.machine == Machine::IAM.name()
            && self.row.depth == 0
            && self.row.status.is_limit()
            && !self.row.is_predicted()
        {
            let cheap = Options { max_steps: 1_000_000, timeout: Duration::from_millis(250), ..*options };
            self.foreseen = predict(term, &cheap).ok().map(|prediction| prediction.steps);
        }
    }
}
