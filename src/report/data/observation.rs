//! The figures of one row, and what they may be taken for.

use super::details::{Details, Vocabulary};
use super::timing::Timing;
use crate::engine::Count;
use crate::measure::{Number, Quantity};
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

/// What an axis or a column shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metric {
    Steps,
    Time,
    Cells,
    Space,
    Param,
    Size,
    /// One of a rule file.
    Counter(&'static str),
    /// A user's measure, by its text.
    Derived(&'static str),
}

impl Metric {
    /// Whether it is the term's, and so the same on all machines.
    pub(crate) fn is_given(self) -> bool {
        matches!(self, Self::Param | Self::Size)
    }

    /// Returns the metric of a figure that every observation keeps.
    pub(crate) fn of(quantity: &Quantity) -> Option<Self> {
        match quantity {
            Quantity::Steps => Some(Self::Steps),
            Quantity::Time => Some(Self::Time),
            Quantity::Cells => Some(Self::Cells),
            Quantity::Space => Some(Self::Space),
            Quantity::Param => Some(Self::Param),
            Quantity::Size => Some(Self::Size),
            Quantity::Beta | Quantity::Named(_) => None,
        }
    }
}

/// The value of a user's measure on one run.
#[derive(Clone)]
pub(crate) struct Derived {
    pub(crate) number: Number,
    /// The weakest evidence of the runs that it was computed from.
    pub(crate) evidence: Evidence,
    /// How those were timed, if the measure uses a time.
    pub(super) timing: Option<Timing>,
}

/// What an observation keeps only if the user has given a measure.
#[derive(Default)]
struct Extra {
    details: Option<Details>,
    derived: Vec<(&'static str, Derived)>,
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
    extra: Option<Box<Extra>>,
}

impl Observation {
    pub(super) fn set_details(&mut self, details: Details) {
        self.extra.get_or_insert_default().details = Some(details);
    }

    pub(super) fn set_derived(&mut self, measure: &'static str, derived: Derived) {
        self.extra
            .get_or_insert_default()
            .derived
            .push((measure, derived));
    }

    pub(crate) fn derived(&self, metric: Metric) -> Option<&Derived> {
        let mut all = self.extra.as_ref()?.derived.iter();
        Some(&all.find(|&&(text, _)| Metric::Derived(text) == metric)?.1)
    }

    /// Returns the value of a name in a measure. `vocabulary` is that of the machine.
    pub(crate) fn number(&self, quantity: &Quantity, vocabulary: &Vocabulary) -> Option<Number> {
        match Metric::of(quantity) {
            Some(Metric::Steps) if let Some(log) = self.rough_steps => Number::predicted(log),
            Some(Metric::Time) if self.timing.is_folded => None,
            Some(metric) => self.get(metric).map(Number::from),
            None => self
                .extra
                .as_ref()?
                .details
                .as_ref()?
                .value(quantity, vocabulary),
        }
    }

    /// Returns the observation of a row, with all that a measure can name.
    pub(crate) fn detailed(row: &Row) -> Option<Self> {
        let mut observation = Self::of(row)?;
        observation.set_details(Details::of(row));
        Some(observation)
    }

    pub(crate) fn get(&self, measure: Metric) -> Option<&Count> {
        let [steps, time, cells, space, param, size] = &self.figures;
        match measure {
            Metric::Steps => steps,
            Metric::Time => time,
            Metric::Cells => cells,
            Metric::Space => space,
            Metric::Param => param,
            Metric::Size => size,
            Metric::Counter(name) => &self.counters.iter().find(|(own, _)| *own == name)?.1,
            Metric::Derived(_) => return None,
        }
        .as_ref()
    }

    /// The logarithm of a figure, even if that is approximate, and what it may be taken for.
    pub(crate) fn value(&self, measure: Metric) -> Option<(Value, Evidence)> {
        if let Some(Derived {
            number, evidence, ..
        }) = self.derived(measure)
        {
            return (!number.is_negative()).then(|| (number.log10().into(), *evidence));
        }
        let rough = self
            .rough_steps
            .filter(|_| measure == Metric::Steps)
            .map(|log| (log.into(), Evidence::Approximate));
        let spread = self
            .spread
            .filter(|_| measure == Metric::Time)
            .map(|(least, most)| [least, most].map(|it| (it as f64).log10()));
        rough.or_else(|| {
            let count = self.get(measure)?;
            let log = match measure {
                Metric::Steps => self.logs[0],
                Metric::Time => self.logs[1],
                Metric::Space => self.logs[2],
                _ => count.log10(),
            };
            Some((Value { log, spread }, self.evidence))
        })
    }

    /// Returns what sets a figure apart. A count is the same however its run was timed.
    pub(crate) fn timing_of(&self, measure: Metric) -> Timing {
        match measure {
            Metric::Time => self.timing,
            _ => self
                .derived(measure)
                .and_then(|it| it.timing)
                .unwrap_or_default(),
        }
    }

    pub(super) fn drop_space(&mut self) {
        let [_, _, cells, space, ..] = &mut self.figures;
        (*cells, *space) = (None, None);
    }

    /// The peak space in whole X.
    pub(crate) fn pointers(&self) -> Option<Count> {
        Some(Count(
            &self.get(Metric::Space)?.0
                / crate::term::pointer_bits(self.get(Metric::Size)?.to_u64()?),
        ))
    }

    /// None if the row has no figures that can be trusted.
    pub(super) fn of(row: &Row) -> Option<Self> {
        let evidence = match (row.status, row.is_predicted()) {
            _ if row.has_failed() => return None,
            (Status::Ok, true) => Evidence::Predicted,
            (Status::Ok, false) => Evidence::Measured,
            (status, false) if status.is_limit() && row.has_run() => Evidence::LowerBound,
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
            extra: None,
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
