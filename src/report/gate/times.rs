//! Judges the times of the gate's matched rows. `compare.rs` calls it only if the gate has a
//! threshold for time.
//!
//! Times are noisy, so each of the two tests asks for more than one slow measurement:
//!
//! - All rows together regress if the geometric mean of new time over old exceeds the threshold,
//!   both for the minimum times and for the medians.
//! - A single row regresses if even its new minimum exceeds its old 90th percentile by the
//!   threshold. This test applies only to a long run that was timed several times.
//!
//! A *folded* time is that of a run so short that the compiler may have computed it in advance. It
//! says nothing about the machine, and is in neither test.

use super::comparison::{Comparison, Severity, TimeChange};
use super::criteria::Gate;
use crate::report::comparison::Revision;
use crate::report::text::units;
use crate::results::Row;

/// A row is judged by itself only if its new minimum time is at least this many nanoseconds.
const MIN_JUDGED_NS: u64 = 10_000_000;
/// A row is judged by itself only if it was timed at least this often in both files.
const MIN_JUDGED_RUNS: u64 = 3;

impl Comparison {
    /// Sets `self.time`, and records the regressions in time. `threshold` is the largest allowed
    /// ratio, such as 1.25. It skips a pair whose runs did different work, or that lacks a time.
    ///
    /// Returns an error message if no pair has times, if a pair's `clock` columns differ, or if its
    /// computers differ and `gate` does not allow that.
    pub(super) fn judge_times(
        &mut self,
        pairs: &[Revision],
        threshold: f64,
        gate: &Gate,
    ) -> Result<(), String> {
        // Gives `[minimum, median, 90th percentile]`. The median stands in for either of the others
        // if the row lacks it.
        let times = |row: &Row| {
            Some(
                [
                    row.time_min_ns.or(row.time_ns)?,
                    row.time_ns?,
                    row.time_p90_ns.or(row.time_ns)?,
                ]
                .map(|ns| ns.max(1) as f64),
            )
        };
        // The sums of the natural logarithms of the ratios, of the minimum times and of the
        // medians.
        let mut min_log_sum = 0.0;
        let mut median_log_sum = 0.0;
        let mut count = 0;
        let mut folded = 0;
        for &Revision { old, new } in pairs.iter().filter(|pair| pair.is_same_work()) {
            let (Some(before), Some(after)) = (times(old), times(new)) else {
                continue;
            };
            if old.computer != new.computer && !gate.across_computers {
                return Err(format!(
                    "the times are from different computers, `{}` and `{}`; pass \
                     --across-computers to compare them anyway",
                    old.computer, new.computer
                ));
            }
            if old.clock != new.clock {
                return Err(format!(
                    "the times of {} on `{}` do not cover the same work, as the column `clock` \
                     differs; make a new baseline",
                    new.machine, new.term
                ));
            }
            if old.is_folded() || new.is_folded() {
                folded += 1;
                continue;
            }
            min_log_sum += (after[0] / before[0]).ln();
            median_log_sum += (after[1] / before[1]).ln();
            count += 1;
            let is_judged =
                after[0] >= MIN_JUDGED_NS as f64 && old.runs.min(new.runs) >= Some(MIN_JUDGED_RUNS);
            if is_judged && after[0] > before[2] * threshold {
                self.record(
                    Severity::Regression,
                    old,
                    "time",
                    [before[1], after[1]].map(units::time),
                    Some(after[1] / before[1]),
                );
            }
        }
        if count + folded == 0 {
            return Err(
                "no row has times in both files, so --time-threshold has nothing to judge".into(),
            );
        }
        // A real slowdown shows in the minimum times and in the medians alike, and noise seldom
        // does.
        let ratio = (f64::min(min_log_sum, median_log_sum) / count.max(1) as f64).exp();
        self.time = Some(TimeChange {
            ratio,
            rows: count,
            folded,
        });
        if ratio > threshold {
            let all = Row {
                term: "(all rows)".into(),
                ..Row::default()
            };
            self.record(
                Severity::Regression,
                &all,
                "mean time",
                Default::default(),
                Some(ratio),
            );
        }
        Ok(())
    }
}
