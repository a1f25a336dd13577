//! The figures of one row, and what they may be taken for.

use super::timing::Timing;
use crate::engine::Count;
use crate::results::Row;
use crate::rules::kept;
use crate::run::{Method, Status};

/// What a figure may be taken for. Where a run has several rows, the last kind wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Evidence {
    /// The run hit a limit.
    LowerBound,
    /// Predicted, with steps that are not exact.
    Approximate,
    Predicted,
    Measured,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Steps,
    Time,
    Cells,
    Space,
    Param,
    Size,
    /// One of a rule file.
    Counter(&'static str),
}

impl Measure {
    /// Whether it is the term's, and so the same on all machines.
    pub(crate) fn is_given(self) -> bool {
        matches!(self, Self::Param | Self::Size)
    }

    /// As the flags take them.
    pub(crate) const NAMES: [(&str, Self); 6] = [
        ("steps", Self::Steps),
        ("time", Self::Time),
        ("cells", Self::Cells),
        ("space", Self::Space),
        ("param", Self::Param),
        ("size", Self::Size),
    ];
}

/// The logarithm of a value, and those of the ends of its spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Value {
    pub(crate) log: f64,
    pub(crate) spread: Option<[f64; 2]>,
}

impl From<f64> for Value {
    fn from(log: f64) -> Self {
        Self { log, spread: None }
    }
}

pub(crate) struct Observation {
    pub(crate) evidence: Evidence,
    figures: [Option<Count>; 6],
    /// The logarithms of the steps, the time and the space, which each comparison needs.
    logs: [f64; 3],
    /// A counter that is negative has no figure.
    pub(super) counters: Vec<(&'static str, Option<Count>)>,
    /// The least time, and the 90th percentile.
    spread: Option<(u64, u64)>,
    pub(super) rough_steps: Option<f64>,
    pub(crate) timing: Timing,
}

impl Observation {
    pub(crate) fn get(&self, measure: Measure) -> Option<&Count> {
        let [steps, time, cells, space, param, size] = &self.figures;
        match measure {
            Measure::Steps => steps,
            Measure::Time => time,
            Measure::Cells => cells,
            Measure::Space => space,
            Measure::Param => param,
            Measure::Size => size,
            Measure::Counter(name) => &self.counters.iter().find(|(own, _)| *own == name)?.1,
        }
        .as_ref()
    }

    /// The logarithm of a figure, even if that is approximate, and what it may be taken for.
    pub(crate) fn value(&self, measure: Measure) -> Option<(Value, Evidence)> {
        let rough = self
            .rough_steps
            .filter(|_| measure == Measure::Steps)
            .map(|log| (log.into(), Evidence::Approximate));
        let spread = self
            .spread
            .filter(|_| measure == Measure::Time)
            .map(|(least, most)| [least, most].map(|it| (it as f64).log10()));
        rough.or_else(|| {
            let count = self.get(measure)?;
            let log = match measure {
                Measure::Steps => self.logs[0],
                Measure::Time => self.logs[1],
                Measure::Space => self.logs[2],
                _ => count.log10(),
            };
            Some((Value { log, spread }, self.evidence))
        })
    }

    /// Returns what sets a figure apart. A count is the same however its run was timed.
    pub(crate) fn timing_of(&self, measure: Measure) -> Timing {
        match measure {
            Measure::Time => self.timing,
            _ => Timing::default(),
        }
    }

    pub(super) fn drop_space(&mut self) {
        let [_, _, cells, space, ..] = &mut self.figures;
        (*cells, *space) = (None, None);
    }

    /// The peak space in whole X.
    pub(crate) fn pointers(&self) -> Option<Count> {
        Some(Count(
            &self.get(Measure::Space)?.0
                / crate::term::pointer_bits(self.get(Measure::Size)?.to_u64()?),
        ))
    }

    /// None if the row has no figures that can be trusted.
    pub(super) fn of(row: &Row) -> Option<Self> {
        let evidence = match (row.status, row.is_predicted()) {
            _ if row.has_failed() => return None,
            (Status::Ok, true) => Evidence::Predicted,
            (Status::Ok, false) => Evidence::Measured,
            (status, false) if status.is_limit() && row.steps.is_some() => Evidence::LowerBound,
            _ => return None,
        };
        let [time, param, size] = [row.time_ns, row.param, row.size].map(|it| it.map(Count::from));
        let counters = row
            .counters()
            .map(|(name, total)| (kept(name), u64::try_from(total).ok().map(Count::from)));
        Some(Self {
            evidence,
            logs: [&row.steps, &time, &row.peak_space]
                .map(|it| it.as_ref().map_or(0.0, Count::log10)),
            figures: [
                row.steps.clone(),
                time,
                row.peak_cells.clone(),
                row.peak_space.clone(),
                param,
                size,
            ],
            counters: counters.collect(),
            spread: row
                .time_min_ns
                .zip(row.time_p90_ns)
                .filter(|&(least, most)| 0 < least && least < most),
            rough_steps: row.rough_steps(),
            timing: Timing::of(row),
        })
    }

    /// What the row of a cut run says of the whole run.
    pub(super) fn of_prediction(row: &Row) -> Option<Self> {
        Self::of(&Row {
            engine: Some(Method::Predict),
            steps_log10: Some(row.predicted_steps_log10?),
            steps: row.predicted_steps(),
            peak_cells: row.predicted_peak_cells.clone(),
            peak_space: row.predicted_peak_space.clone(),
            param: row.param,
            size: row.size,
            check: row.check,
            ..Row::default()
        })
    }
}
