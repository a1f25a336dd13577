//! Builds charts from a data set of results, for the command `plot` and for the report's page.
//!
//! | Function | Plots |
//! |---|---|
//! | [`absolute`] | One metric against another, with a point for each machine and term |
//! | [`trade_off`] | The same as ratios to a base machine |
//! | [`change`] | How a metric changed between an earlier and a later run |
//!
//! A run that gets no point must be counted in the chart's `omissions`, with its reason, so that
//! nothing is dropped silently. Ratios, and the decision whether two runs can be compared, come
//! from `comparison` and are never computed here. A *given* metric is the parameter or the size,
//! which belongs to the term and is the same on every machine. The [parent module](super) defines
//! the other terms.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::{Chart, ChartKind, DataPoint, Omission, Series, Unit};
use crate::report::comparison::{self, Exclusion, Ratio, RatioBound, Revision};
use crate::report::data::dataset::{Dataset, MachineConfig, MachineId, TermId};
use crate::report::data::observation::{Evidence, LogValue, Metric, Observation};
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;
use crate::report::text::units::{self, Digits};

impl Metric {
    /// Returns the metric's short name, for titles, headings and file names.
    pub(crate) fn name(self) -> &'static str {
        self.words().0
    }

    /// Returns the metric's short name, the title of its axis, and the words for less and for more
    /// of it, which label the quadrants of a trade-off.
    fn words(self) -> (&'static str, &'static str, [&'static str; 2]) {
        match self {
            Self::Steps => (
                "steps",
                "steps (transitions)",
                ["fewer steps", "more steps"],
            ),
            Self::Time => ("time", "time (seconds)", ["faster", "slower"]),
            Self::Cells => (
                "cells",
                "peak cells (pointers)",
                ["fewer cells", "more cells"],
            ),
            Self::Space => ("space", "peak space (bits)", ["less space", "more space"]),
            Self::Param => ("parameter", "parameter", [""; 2]),
            Self::Size => ("size", "size (nodes)", [""; 2]),
            Self::Counter(name) | Self::Derived(name) => (name, name, ["less", "more"]),
        }
    }

    /// Returns the title and the unit of an axis that shows this metric.
    fn axis(self) -> (String, Unit) {
        (
            self.words().1.into(),
            match self {
                Self::Time => Unit::Nanoseconds,
                Self::Derived(_) => Unit::Number,
                _ => Unit::Count,
            },
        )
    }
}

impl Dataset {
    /// Returns the title and the unit of an axis that shows `measure`. If the user chose a
    /// parameter by name, that name is the title of its axis.
    fn axis(&self, measure: Metric) -> (String, Unit) {
        let named = self.parameter.clone().filter(|_| measure == Metric::Param);
        named.map_or_else(|| measure.axis(), |name| (name, Unit::Count))
    }
}

/// The part of a data set that a plot draws. Colours and markers are still assigned among all
/// machines of the data set.
#[derive(Clone)]
pub(crate) struct DatasetView<'a> {
    pub(crate) data: &'a Dataset,
    /// The machines to draw, in drawing order.
    pub(crate) machines: Vec<MachineId>,
    /// The index of the only family to draw, or `None` to draw all terms.
    pub(crate) family: Option<usize>,
}

impl<'a> DatasetView<'a> {
    /// Returns a view of all machines and terms.
    pub(crate) fn of(data: &'a Dataset) -> Self {
        Self {
            data,
            machines: data.machines().collect(),
            family: None,
        }
    }

    /// Returns the number of terms in the view.
    fn size(&self) -> usize {
        match self.family {
            Some(index) => self.data.families[index].members.len(),
            None => self.data.terms.len(),
        }
    }

    /// Returns the view's terms that `machine` was run on. The members of a family are consecutive
    /// and in the order of their parameter, which is the order in which a line joins them.
    fn terms(&self, machine: MachineId) -> Vec<TermId> {
        let runs = self.data.runs(machine);
        match self.family {
            Some(index) => {
                let members = self.data.families[index].members.values().copied();
                members.filter(|term| runs.contains_key(term)).collect()
            }
            None => runs.keys().copied().collect(),
        }
    }

    /// Returns the family whose line `term` lies on. A term can be in several families, and the
    /// view's own family takes precedence.
    fn family_of(&self, term: TermId) -> Option<usize> {
        self.family.or(self.data.family_of(term))
    }
}

/// A term's point with its timing, or the reason why the term has no point.
type PointResult = Result<(Timing, DataPoint), Exclusion>;

impl Chart<'_> {
    /// Adds a configuration's points, in one series for each timing, and counts the errors among
    /// `points` as omissions. `not_run` is the number of further terms to count as omitted because
    /// they were not run.
    fn add(
        &mut self,
        config: &MachineConfig,
        points: impl Iterator<Item = PointResult>,
        not_run: usize,
    ) {
        let mut series = BTreeMap::<_, Vec<_>>::new();
        let mut omitted = BTreeMap::from([(Exclusion::NotRun, not_run)]);
        for result in points {
            match result {
                Ok((timing, point)) => series.entry(timing).or_default().push(point),
                Err(reason) => *omitted.entry(reason).or_default() += 1,
            }
        }
        self.series
            .extend(series.into_iter().map(|(timing, points)| Series {
                config: config.clone(),
                timing,
                points,
            }));
        omitted.retain(|_, terms| *terms > 0);
        self.omissions
            .extend(omitted.into_iter().map(|(reason, terms)| Omission {
                config: config.clone(),
                terms,
                reason,
            }));
    }
}

/// Returns `Lines` if the horizontal axis shows a given metric, and otherwise `Scatter`.
fn kind(measures: [Metric; 2]) -> ChartKind {
    if measures[0].is_property_of_term() {
        ChartKind::Lines
    } else {
        ChartKind::Scatter
    }
}

/// Plots `measures[1]` against `measures[0]`. If the horizontal axis shows the parameter or the
/// size, a line joins the points of each family.
pub(crate) fn absolute<'a>(view: &DatasetView<'a>, measures: [Metric; 2]) -> Chart<'a> {
    let (data, kind) = (view.data, kind(measures));
    let mut chart = Chart::new(kind, measures.map(|it| data.axis(it)), Some(data));
    for &machine in &view.machines {
        let point_of = |term: TermId| {
            let point = |observation: &Observation| {
                let [(x, first), (y, second)] = [
                    observation.value(measures[0])?,
                    observation.value(measures[1])?,
                ];
                let point = DataPoint {
                    term: Some(term),
                    family: view.family_of(term).filter(|_| kind == ChartKind::Lines),
                    ..DataPoint::new([x, y], first.min(second))
                };
                Some((
                    observation
                        .timing_of(measures[0])
                        .or(observation.timing_of(measures[1])),
                    point,
                ))
            };
            let run = &data.runs(machine)[&term];
            // A cut run's prediction comes after its lower bounds, and is preferred to them.
            let best = run.observations().rev().find_map(point);
            let is_cut = run
                .observations()
                .all(|it| it.evidence == Evidence::LowerBound);
            let is_derived = measures.iter().any(|it| matches!(it, Metric::Derived(_)));
            let reason = if is_cut && is_derived {
                Exclusion::Cut
            } else {
                Exclusion::NoFigure
            };
            best.ok_or_else(|| comparison::missing_reason(run).unwrap_or(reason))
        };
        let terms = view.terms(machine);
        let not_run = view.size() - terms.len();
        chart.add(
            data.config(machine),
            terms.into_iter().map(point_of),
            not_run,
        );
    }
    chart
}

/// Returns the value of a trade-off's point on one axis. `runs` has the machine's run and then the
/// base machine's. The value is their ratio, except for a given metric.
///
/// A ratio that is only a bound is refused, because a cut run would seem to save the steps or space
/// that it had not yet used.
fn coordinate(
    runs: [&RunRecord; 2],
    measure: Metric,
) -> Result<(LogValue, Evidence, Timing), Exclusion> {
    if measure.is_property_of_term() {
        let given = runs[0]
            .observations()
            .find_map(|observation| observation.value(measure));
        let absent = || comparison::missing_reason(runs[0]).unwrap_or(Exclusion::NoFigure);
        return Ok((
            given.ok_or_else(absent)?.0,
            Evidence::Measured,
            Timing::default(),
        ));
    }
    match comparison::compare(runs, measure)? {
        ratio if ratio.bound == RatioBound::Exact => {
            Ok((ratio.value, ratio.evidence, ratio.timing))
        }
        _ => Err(Exclusion::Cut),
    }
}

/// Plots each machine's `measures` as ratios to those of `base` on the same term. `base` itself has
/// no series.
pub(crate) fn trade_off<'a>(
    view: &DatasetView<'a>,
    measures: [Metric; 2],
    base: MachineId,
) -> Chart<'a> {
    let data = view.data;
    let axis = |it: Metric| match it.is_property_of_term() {
        true => data.axis(it),
        false => (
            match (it.name(), data.config(base).label()) {
                (name, base) if name.contains(['+', '-', '*', '/']) => {
                    format!("({name}) over {base}'s")
                }
                (name, base) => format!("{name} over {base}'s"),
            },
            Unit::Ratio,
        ),
    };
    let mut chart = Chart::new(kind(measures), measures.map(axis), Some(data));
    chart.base = Some(base);
    let is_both = !measures.into_iter().any(Metric::is_property_of_term);
    chart.quadrants = is_both.then(|| measures.map(|it| it.words().2));
    let point_of = |(term, runs)| {
        let (x, y) = (
            coordinate(runs, measures[0])?,
            coordinate(runs, measures[1])?,
        );
        let point = DataPoint {
            term: Some(term),
            family: view.family_of(term),
            ..DataPoint::new([x.0, y.0], x.1.min(y.1))
        };
        Ok((x.2.or(y.2), point))
    };
    let base_terms = view.terms(base).len();
    for &machine in view.machines.iter().filter(|&&machine| machine != base) {
        let terms = view.terms(machine);
        let paired = comparison::paired_runs(data, [machine, base], terms.iter().copied());
        let points: Vec<PointResult> = paired.map(point_of).collect();
        // The terms on which exactly one of the two machines was run.
        let not_run = terms.len() + base_terms - 2 * points.len();
        chart.add(data.config(machine), points.into_iter(), not_run);
    }
    chart
}

/// Returns the best known value of `measure` for `run`, with its text for a tooltip, or `None` if
/// the run has no such value.
fn figure(run: &RunRecord, measure: Metric) -> Option<(LogValue, String)> {
    run.observations().rev().find_map(|observation| {
        let (value, evidence) = observation.value(measure)?;
        let text = match observation.get(measure) {
            Some(time) if measure == Metric::Time => {
                Digits::Short.time(time, &observation.timing.marks())
            }
            Some(count) => Digits::Short.count(count, 15.0),
            None => units::rough(value.log),
        };
        Some(match evidence {
            Evidence::Measured => (value, text),
            Evidence::LowerBound => (value, format!("≥ {text} (cut)")),
            _ => (value, format!("{text} (predicted)")),
        })
    })
}

/// Plots, for each run that was repeated, the ratio of the later value of `measure` to the earlier
/// one, against the earlier value.
pub(crate) fn change<'a>(data: &'a Dataset, revisions: &[Revision], measure: Metric) -> Chart<'a> {
    let (name, unit) = measure.axis();
    let axes = [
        (format!("earlier {name}"), unit),
        (
            format!("later {} over earlier", measure.name()),
            Unit::Ratio,
        ),
    ];
    let mut chart = Chart::new(ChartKind::Scatter, axes, Some(data));
    let mut machines = IndexMap::<MachineConfig, Vec<PointResult>>::new();
    for &Revision { old, new } in revisions {
        let config = MachineConfig::of(new);
        let runs @ [later, earlier] = [&RunRecord::of(new), &RunRecord::of(old)];
        let result = comparison::ratio(runs, measure).and_then(|ratio: Ratio| {
            let figures = figure(earlier, measure).zip(figure(later, measure));
            let ((x, before), (_, after)) = figures.ok_or(Exclusion::NoFigure)?;
            // The earlier run was cut. A marker can show a lower bound, but not an upper one.
            if ratio.bound == RatioBound::AtMost {
                return Err(Exclusion::Cut);
            }
            let [term, machine, name] = [&new.term, &config.label(), measure.name()];
            chart.notes.push(format!(
                "{term} on {machine}: {name} {before}, and later {after}"
            ));
            let point = DataPoint {
                note: Some(chart.notes.len() - 1),
                ..DataPoint::new([x.log.into(), ratio.value], ratio.evidence)
            };
            Ok((ratio.timing, point))
        });
        machines.entry(config).or_default().push(result);
    }
    for (config, points) in machines {
        chart.add(&config, points.into_iter(), 0);
    }
    chart
}
