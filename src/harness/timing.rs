//! Times the *warm* runs of a row: those that repeat a first run, once that has touched the memory
//! and shown what to compile.
//!
//! `measure.rs` decides whether to call this, and `stopping.rs` how many runs are enough.
//! `docs/method.md` describes the method to users, and must be kept in step. Only the transitions
//! may lie between the two readings of the clock, plus the restarts within a batch of short runs.

use std::time::{Duration, Instant};

use super::stopping::has_enough_runs;
use crate::engine::FirstRun;
use crate::results::{Distribution, Row, Warmth};
use crate::run::{LoadedMachine, Options, Outcome, Status};

/// The timeout for repeating a run that a short timeout cut off. The repetition takes as many
/// steps, so with the original timeout about half of the repetitions would fail.
const REPEAT_TIMEOUT: Duration = Duration::from_millis(350);
/// Runs that are shorter than this are timed in batches of at least this length, as reading the
/// clock takes some 30 ns.
const MIN_BATCH_TIME: Duration = Duration::from_micros(20);

/// A run whose first time is below this gets a further untimed run, and is considered for batching.
const SHORT_RUN: Duration = Duration::from_millis(2);

pub(super) fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// Returns the total time of `count` consecutive runs, or `None` if one reaches a limit or fails.
fn time_batch(
    loaded: &mut LoadedMachine,
    options: &Options,
    first_run: FirstRun,
    count: u32,
) -> Option<Duration> {
    let mut budget = options.budget();
    loaded.run.restart();
    let start = Instant::now();
    match count {
        1 => loaded.run.advance(first_run.max_steps, &mut budget).ok()?,
        _ => loaded.run.repeat(count, first_run, &mut budget).ok()?,
    }
    Some(start.elapsed())
}

/// Compiles for the `first` run's profile, repeats that run, and replaces the times in `row`.
/// `runs` is the number of timed runs, or `None` to let their duration decide. A batch counts as
/// one run. If no repetition succeeds, `row` keeps its cold time.
pub(super) fn time_warm_runs(
    loaded: &mut LoadedMachine,
    first: &Outcome,
    options: &Options,
    runs: Option<u64>,
    row: &mut Row,
) {
    let timeout = if first.status == Status::Timeout {
        REPEAT_TIMEOUT
    } else {
        options.timeout
    };
    let options = &Options {
        timeout,
        ..*options
    };
    loaded.run.prepare_for_timing(&options.budget());
    // If a limit cut the first run short, even that on time or memory, the repetitions stop after
    // the same number of steps.
    let max_steps = if first.status == Status::Ok {
        options.max_steps
    } else {
        first.steps
    };
    let first_run = FirstRun {
        max_steps,
        steps: first.steps,
    };
    // The number of runs in a batch.
    let mut count = 1;
    // Freshly compiled code is slow the first time, which would distort a short run.
    if first.time < SHORT_RUN {
        if time_batch(loaded, options, first_run, 1).is_none() {
            return;
        }
        while time_batch(loaded, options, first_run, count)
            .is_some_and(|time| time < MIN_BATCH_TIME)
        {
            count *= 2;
        }
    }
    let mut times = Distribution::default();
    let mut spent = Duration::ZERO;
    while runs.map_or_else(
        || !has_enough_runs(&times, spent),
        |runs| times.count() < runs,
    ) {
        let Some(batch_time) = time_batch(loaded, options, first_run, count) else {
            break;
        };
        times.add(nanoseconds(batch_time).div_ceil(count.into()));
        spent += batch_time;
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
