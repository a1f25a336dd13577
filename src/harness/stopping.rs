//! Decides when a row has been timed often enough, if `--runs` is not given.
//!
//! `timing.rs` and `external.rs` ask before each timed run. `docs/method.md` states the same rule,
//! and must be changed with it.

use std::time::Duration;

use crate::results::Distribution;

const MAX_RUNS: u64 = 25;

/// A run that takes this long is timed only once.
const LONG_RUN: Duration = Duration::from_millis(50);

/// This many runs are enough once they have taken [`FEW_RUNS_TIME`] in all. Other work slows a
/// computer for longer than that, so further runs would share the same noise. Fewer will not do, as
/// the gate needs three runs to judge a row by itself.
const FEW_RUNS: u64 = 3;
const FEW_RUNS_TIME: Duration = Duration::from_millis(10);

/// This many runs are enough if their interquartile range is at most [`MAX_SPREAD_PERCENT`] of the
/// lower quartile, and they have taken [`WARM_UP_TIME`] in all.
const STEADY_RUNS: u64 = 5;
const MAX_SPREAD_PERCENT: u128 = 3;
/// The time for which the processor's caches and predictors are still adapting to the code.
const WARM_UP_TIME: Duration = Duration::from_millis(1);

/// Returns true if timing should stop after these `times`, which have taken `spent` in all. Only
/// one of the conditions looks at their spread, so the median may still be uncertain.
pub(super) fn has_enough_runs(times: &Distribution, spent: Duration) -> bool {
    let are_close = || {
        let [low, high] =
            [25, 75].map(|percent| u128::from(times.percentile(percent).unwrap_or(0)));
        100 * (high - low) <= MAX_SPREAD_PERCENT * low
    };
    let runs = times.count();
    runs >= MAX_RUNS
        || runs == 1 && spent >= LONG_RUN
        || runs >= FEW_RUNS && spent >= FEW_RUNS_TIME
        || runs >= STEADY_RUNS && spent >= WARM_UP_TIME && are_close()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the number of timed runs, if their durations cycle through `microseconds`.
    fn runs(microseconds: &[u64]) -> u64 {
        let mut times = Distribution::default();
        let mut spent = Duration::ZERO;
        for &time in microseconds.iter().cycle() {
            if has_enough_runs(&times, spent) {
                break;
            }
            times.add(1000 * time);
            spent += Duration::from_micros(time);
        }
        times.count()
    }

    #[test]
    fn timing_goes_on_only_while_it_is_cheap_or_unsteady() {
        assert_eq!(
            [&[60_000][..], &[40_000], &[4000], &[1000], &[100], &[20]].map(runs),
            [1, 3, 3, 5, 10, 25]
        );
        assert_eq!(
            [&[1000, 1010][..], &[1000, 1100], &[100, 150]].map(runs),
            [5, 10, 25]
        );
    }
}
