//! Builds the table "Distributions", which has percentiles of each machine's steps, space and time
//! in a large study.
//!
//! `runs.rs` fills a [`CostDistributions`] for each machine from a report's data set, and
//! `terminal/study_summary.rs` fills them as a study runs. A `CostDistributions` holds histograms
//! and not the runs, so its size does not grow with their number. Callers must add only runs that
//! finished, since the figures of any other are just lower bounds.

use crate::engine::Count;
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::results::Distribution;

/// A machine with fewer finished runs than this is not in the table, as its rows are few enough to
/// read.
const MIN_RUNS: u64 = 500;

/// The distributions of the steps, space and time of one machine's finished runs.
#[derive(Clone, Default)]
pub(crate) struct CostDistributions {
    steps: Distribution,
    space: Distribution,
    time: Distribution,
    /// Every unusual way in which one of the times was taken, for the marks on the row of times.
    timing: Timing,
}

impl CostDistributions {
    /// Adds a finished run, with its space in bits and its time in nanoseconds. A count saturates
    /// at `u64::MAX`. A *folded* time is skipped: its run was so short that compiled code took it
    /// in one piece, so it says nothing about the machine.
    pub(crate) fn add(
        &mut self,
        steps: Option<&Count>,
        space: Option<&Count>,
        time: Option<u64>,
        timing: Timing,
    ) {
        for (distribution, count) in [(&mut self.steps, steps), (&mut self.space, space)] {
            if let Some(count) = count {
                distribution.add(count.to_u64().unwrap_or(u64::MAX));
            }
        }
        if let Some(time) = time.filter(|_| !timing.is_folded) {
            self.time.add(time);
            self.timing = self.timing.or(timing);
        }
    }

    /// Adds all the runs of `other`.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.steps.merge(&other.steps);
        self.space.merge(&other.space);
        self.time.merge(&other.time);
        self.timing = self.timing.or(other.timing);
    }

    /// Returns a row for each of steps, space and time that has any value.
    fn rows(&self, machine: &str, digits: Digits) -> Vec<Vec<String>> {
        // The histogram does not tell apart the values from `HIGHEST` up.
        let count: fn(Digits, u64) -> String = |digits, value| match value {
            Distribution::HIGHEST.. => {
                format!("≥{}", digits.count(&Distribution::HIGHEST.into(), 0.0))
            }
            _ => digits.count(&value.into(), 0.0),
        };
        let time: fn(Digits, u64) -> String = |digits, value| digits.time(&value.into(), "");
        let measures = [
            ("steps".to_owned(), &self.steps, count),
            ("space".to_owned(), &self.space, count),
            (format!("time{}", self.timing.marks()), &self.time, time),
        ];
        let row =
            |(name, distribution, show): (String, &Distribution, fn(Digits, u64) -> String)| {
                let mut row = vec![machine.to_owned(), name, distribution.count().to_string()];
                for percent in [0, 50, 90, 99, 100] {
                    row.push(show(digits, distribution.percentile(percent)?));
                }
                Some(row)
            };
        measures.into_iter().filter_map(row).collect()
    }
}

/// Returns the table for `machines`, each of which is a label with its distributions. It has no
/// rows unless some machine finished at least `MIN_RUNS` runs.
pub(crate) fn table<'a>(
    machines: impl Iterator<Item = (&'a str, &'a CostDistributions)>,
    digits: Digits,
) -> Table {
    let (mut rows, mut timing) = (Vec::new(), Timing::default());
    for (machine, costs) in
        machines.filter(|(_, costs)| costs.steps.count().max(costs.time.count()) >= MIN_RUNS)
    {
        rows.extend(costs.rows(machine, digits));
        timing = timing.or(costs.timing);
    }
    let note = format!(
        "Over the runs that finished, with space in bits and no folded time. Percentiles are \
         right to 0.1%.{}",
        timing.legend()
    );
    let header = [
        "machine", "measure", "runs", "least", "median", "90%", "99%", "most",
    ];
    Table {
        note,
        ..Table::new("Distributions", &header, 2, rows)
    }
}
