//! [`Observation`], one set of figures of a run, and [`Evidence`], which says how far they can be
//! trusted.
//!
//! A [`RunRecord`](super::run::RunRecord) holds up to two observations: a measured one and a
//! predicted one. A run is *cut* if a limit stopped it, and its measured figures are then only
//! lower bounds. A row with an error or a failed check gives no observation, which is what keeps it
//! out of every mean and plot.
//!
//! Predicted counts can exceed the range of an `f64`. Figures are therefore stored as exact big
//! integers, and plots and means work on their logarithms. All logarithms are to base 10.

use super::details::{RowDetails, Vocabulary};
use super::timing::Timing;
use crate::engine::Count;
use crate::measure::{Number, Quantity};
use crate::results::Row;
use crate::rules::intern;
use crate::run::{Method, Status};

/// How a figure is known. The variants are ordered from the weakest to the strongest, and callers
/// rely on that order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Evidence {
    /// A limit cut the run, so the figure covers only its start.
    LowerBound,
    /// A predicted number of steps of which only the logarithm is known, or a measure
    /// that uses one. A whole [`Observation`] never has this evidence, because its peaks count as
    /// `Predicted`.
    Approximate,
    /// Computed for the whole run without running the machine.
    Predicted,
    /// Measured on a run that finished.
    Measured,
}

/// Selects one figure of an observation, for an axis of a plot or a column of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metric {
    Steps,
    /// The median time, in nanoseconds.
    Time,
    /// The peak number of cells.
    Cells,
    /// The peak space, in bits.
    Space,
    /// The value of the family's parameter.
    Param,
    /// The number of nodes in the term.
    Size,
    /// A counter that a rule file declares, by its name.
    Counter(&'static str),
    /// A user's measure, by its text. `Dataset::metric` computes its values.
    Derived(&'static str),
}

impl Metric {
    /// Returns true if the metric is a property of the term, and so is the same on all machines.
    pub(crate) fn is_property_of_term(self) -> bool {
        matches!(self, Self::Param | Self::Size)
    }

    /// Returns the metric for a name in a measure, or `None` if that name must be looked up in
    /// [`RowDetails`].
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
    /// The caveats of the times in the measure, or `None` if it uses no time.
    pub(crate) timing: Option<Timing>,
}

/// The data that only measures need. It is boxed, so that other observations stay small.
#[derive(Default)]
struct MeasureData {
    details: Option<RowDetails>,
    /// The value of each measure that has been computed, by the measure's text.
    derived: Vec<(&'static str, Derived)>,
}

/// A figure or a ratio, as its logarithm.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LogValue {
    pub(crate) log: f64,
    /// The logarithms of the lower and the upper end of its error bar. Only times and their ratios
    /// have one.
    pub(crate) spread: Option<[f64; 2]>,
}

impl From<f64> for LogValue {
    fn from(log: f64) -> Self {
        Self { log, spread: None }
    }
}

/// The measured or the predicted figures of one run.
pub(crate) struct Observation {
    pub(crate) evidence: Evidence,
    /// The steps, time, cells, space, parameter and size, in that order. A figure that the row
    /// lacks is `None`.
    figures: [Option<Count>; 6],
    /// The logarithms of the steps, the time and the space, cached because every comparison needs
    /// them. An entry is meaningful only if `figures` has that figure.
    logs: [f64; 3],
    /// The name and the total of each counter. A negative total is `None`, because a [`Count`]
    /// cannot hold it.
    pub(super) counters: Vec<(&'static str, Option<Count>)>,
    /// The minimum and the 90th percentile of the times, in nanoseconds, if they are positive and
    /// differ.
    spread: Option<(u64, u64)>,
    /// The logarithm of the steps, if only an approximation is known. `figures` then has no steps.
    pub(crate) approximate_log_steps: Option<f64>,
    pub(crate) timing: Timing,
    measure_data: Option<Box<MeasureData>>,
}

impl Observation {
    pub(super) fn set_details(&mut self, details: RowDetails) {
        self.measure_data.get_or_insert_default().details = Some(details);
    }

    /// Stores the value of the measure whose text is `measure`.
    pub(crate) fn set_derived(&mut self, measure: &'static str, derived: Derived) {
        self.measure_data
            .get_or_insert_default()
            .derived
            .push((measure, derived));
    }

    /// Returns the stored value of a [`Metric::Derived`]. It is `None` for any other metric, and if
    /// the measure has no value here.
    pub(crate) fn derived(&self, metric: Metric) -> Option<&Derived> {
        let mut all = self.measure_data.as_ref()?.derived.iter();
        Some(&all.find(|&&(text, _)| Metric::Derived(text) == metric)?.1)
    }

    /// Returns the value of one name in a measure, or `None` if it has no value here. A
    /// [folded](Timing::is_folded) time counts as having none. `vocabulary` must be that of the
    /// run's machine.
    pub(crate) fn number(&self, quantity: &Quantity, vocabulary: &Vocabulary) -> Option<Number> {
        match Metric::of(quantity) {
            Some(Metric::Steps) if let Some(log) = self.approximate_log_steps => {
                Number::predicted(log)
            }
            Some(Metric::Time) if self.timing.is_folded => None,
            Some(metric) => self.get(metric).map(Number::from),
            None => self
                .measure_data
                .as_ref()?
                .details
                .as_ref()?
                .value(quantity, vocabulary),
        }
    }

    /// Like [`Self::of`], but also keeps the row's [`RowDetails`].
    pub(crate) fn detailed(row: &Row) -> Option<Self> {
        let mut observation = Self::of(row)?;
        observation.set_details(RowDetails::of(row));
        Some(observation)
    }

    /// Returns an exact figure. It is `None` for a missing figure, for approximate steps and for a
    /// [`Metric::Derived`]; [`Self::value`] covers the last two.
    pub(crate) fn get(&self, metric: Metric) -> Option<&Count> {
        let [steps, time, cells, space, param, size] = &self.figures;
        match metric {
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

    /// Returns the logarithm of a figure, and how that figure is known. It is `None` if the figure
    /// is missing or negative.
    pub(crate) fn value(&self, metric: Metric) -> Option<(LogValue, Evidence)> {
        if let Some(Derived {
            number, evidence, ..
        }) = self.derived(metric)
        {
            return (!number.is_negative()).then(|| (number.log10().into(), *evidence));
        }
        let rough = self
            .approximate_log_steps
            .filter(|_| metric == Metric::Steps)
            .map(|log| (log.into(), Evidence::Approximate));
        let spread = self
            .spread
            .filter(|_| metric == Metric::Time)
            .map(|(low, high)| [low, high].map(|it| (it as f64).log10()));
        rough.or_else(|| {
            let count = self.get(metric)?;
            let log = match metric {
                Metric::Steps => self.logs[0],
                Metric::Time => self.logs[1],
                Metric::Space => self.logs[2],
                _ => count.log10(),
            };
            Some((LogValue { log, spread }, self.evidence))
        })
    }

    /// Returns the caveats that apply to a figure. Only a time, or a measure that uses one, can
    /// have any.
    pub(crate) fn timing_of(&self, metric: Metric) -> Timing {
        match metric {
            Metric::Time => self.timing,
            _ => self
                .derived(metric)
                .and_then(|it| it.timing)
                .unwrap_or_default(),
        }
    }

    /// Removes the peak cells and the peak space.
    pub(super) fn drop_space(&mut self) {
        let [_, _, cells, space, ..] = &mut self.figures;
        (*cells, *space) = (None, None);
    }

    /// Returns the peak space in units of one pointer into the term (X in the papers), rounded
    /// down.
    pub(crate) fn pointers(&self) -> Option<Count> {
        Some(Count(
            &self.get(Metric::Space)?.0
                / crate::term::pointer_bits(self.get(Metric::Size)?.to_u64()?),
        ))
    }

    /// Returns the figures of a row, or `None` if they cannot be trusted. That is so if the row
    /// failed its check, has an error or an unsupported term, is an unfinished prediction, or hit a
    /// limit before the machine started.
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
            .map(|(name, total)| (intern(name), u64::try_from(total).ok().map(Count::from)));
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
                .filter(|&(min, p90)| 0 < min && min < p90),
            approximate_log_steps: row.approximate_log_steps(),
            timing: Timing::of(row),
            measure_data: None,
        })
    }

    /// Returns the prediction for the whole run that the row of a cut run may carry in its
    /// `predicted_*` columns.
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
