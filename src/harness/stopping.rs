//! When a row has been timed often enough, if `--runs` does not say. `docs/method.md` gives the
//! same rule.

use std::time::Duration;

use crate::results::Distribution;

const MOST_RUNS: u64 = 25;

/// A run that takes so long is timed once.
const LONG: Duration = Duration::from_millis(50);

/// Three runs are enough once they have taken so long. Other work slows a computer for longer than
/// that, so more would only repeat them. Fewer will not do, as the gate wants three of a row that
/// it is to judge by itself.
const FEW_RUNS: u64 = 3;
const SOME_TIME: Duration = Duration::from_millis(10);

/// Five are enough if the middle half of their times lies within this many in a hundred. But for
/// its first millisecond the processor is still learning the code.
const STEADY_RUNS: u64 = 5;
const CLOSE_PERCENT: u128 = 3;
const LEARNING: Duration = Duration::from_millis(1);

/// Returns true if timing should stop after these `times`, which have taken `spent` in all. Only
/// one of the conditions looks at their spread, so the median may still be uncertain.
pub(super) fn has_enough_runs(times: &Distribution, spent: Duration) -> bool {
    let are_close = || {
        let [low, high] =
            [25, 75].map(|percent| u128::from(times.percentile(percent).unwrap_or(0)));
        100 * (high - low) <= CLOSE_PERCENT * low
    };
    let runs = times.count();
    runs >= MOST_RUNS
        || runs == 1 && spent >= LONG
        || runs >= FEW_RUNS && spent >= SOME_TIME
        || runs >= STEADY_RUNS && spent >= LEARNING && are_close()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many runs are timed, if they take these microseconds in turn.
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
