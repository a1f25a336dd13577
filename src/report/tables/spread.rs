//! How the steps, space and time of a large run are spread.

use crate::engine::Count;
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::results::Distribution;

/// With fewer finished runs of a machine, the rows themselves can be read.
const LARGE: u64 = 500;

/// The figures of one machine's finished runs.
#[derive(Clone, Default)]
pub(crate) struct Spread {
    steps: Distribution,
    space: Distribution,
    time: Distribution,
    timing: Timing,
}

impl Spread {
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

    pub(crate) fn merge(&mut self, other: &Self) {
        self.steps.merge(&other.steps);
        self.space.merge(&other.space);
        self.time.merge(&other.time);
        self.timing = self.timing.or(other.timing);
    }

    fn rows(&self, machine: &str, digits: Digits) -> Vec<Vec<String>> {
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

/// It has rows only for the machines that finished many runs.
pub(crate) fn table<'a>(
    machines: impl Iterator<Item = (&'a str, &'a Spread)>,
    digits: Digits,
) -> Table {
    let (mut rows, mut timing) = (Vec::new(), Timing::default());
    for (machine, spread) in
        machines.filter(|(_, spread)| spread.steps.count().max(spread.time.count()) >= LARGE)
    {
        rows.extend(spread.rows(machine, digits));
        timing = timing.or(spread.timing);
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
