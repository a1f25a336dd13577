//! What the plots show.

use std::collections::BTreeMap;

use super::dataset::{Dataset, Evidence, Measure, Observation, Runner, observations};
use super::plot::{Chart, Kind, Point, Series, Unit};
use super::timing::Timing;
use crate::harness::profile::Profile;

/// The most families that are plotted.
pub(super) const MAX_FAMILIES: usize = 60;

pub(crate) struct Plot {
    /// A file name of letters, digits and dashes.
    pub(crate) file: String,
    pub(super) title: String,
    pub(crate) svg: String,
}

impl Measure {
    fn name(self) -> &'static str {
        match self {
            Self::Steps => "steps",
            Self::Time => "time",
            Self::Cells => "cells",
            Self::Space => "space",
        }
    }

    fn axis(self) -> (&'static str, Unit) {
        match self {
            Self::Steps => ("steps (transitions)", Unit::Count),
            Self::Time => ("time (seconds)", Unit::Nanoseconds),
            Self::Cells => ("peak cells (pointers)", Unit::Count),
            Self::Space => ("peak space (bits)", Unit::Count),
        }
    }
}

/// A machine's points, in a series for each way in which they were timed.
fn series(runner: &Runner, points: impl Iterator<Item = (Timing, Point)>) -> Vec<Series> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    points.for_each(|(timing, point)| groups.entry(timing).or_default().push(point));
    let series =
        |(timing, points)| Series { machine: runner.machine.clone(), label: runner.label(), timing, points };
    groups.into_iter().map(series).collect()
}

/// A count is the same however it was timed.
fn timing(measure: Measure, observation: &Observation) -> Timing {
    if measure == Measure::Time { observation.timing } else { Timing::default() }
}

fn plot(file: String, chart: Chart) -> Option<Plot> {
    Some(Plot { file: file + ".svg", title: chart.title.clone(), svg: chart.svg()? })
}

/// Space against time, and against steps, which predictions have too.
pub(super) fn overview(data: &Dataset) -> Vec<Plot> {
    let scatter = |against: Measure| {
        let all = data.runners.iter().flat_map(|(runner, runs)| {
            let terms = runs
                .keys()
                .filter(|&&(term, is_predicted)| !is_predicted || !runs.contains_key(&(term, false)));
            let points = terms.flat_map(|&(term, _)| observations(runs, term)).filter_map(|it| {
                let (x, evidence) = it.log(against)?;
                Some((timing(against, it), Point { x, y: it.get(Measure::Space)?.log10(), evidence }))
            });
            series(runner, points)
        });
        let (title, x, y) =
            (format!("Space against {}", against.name()), against.axis(), Measure::Space.axis());
        plot(
            format!("space-{}", against.name()),
            Chart { title, kind: Kind::Scatter, x, y, series: all.collect() },
        )
    };
    [Measure::Time, Measure::Steps].into_iter().filter_map(scatter).collect()
}

/// For each family, its steps, time and space against the parameter.
pub(super) fn families(data: &Dataset) -> Vec<(&str, Vec<Plot>)> {
    let mut taken = std::collections::HashSet::new();
    let plots = data.families.iter().take(MAX_FAMILIES).map(|(family, members)| {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
        let mut stem = format!("family-{}", family.chars().take(60).map(plain).collect::<String>());
        while !taken.insert(stem.clone()) {
            stem.push('-');
        }
        let chart = |measure: Measure| {
            let all = data.runners.iter().flat_map(|(runner, runs)| {
                let seen = members
                    .iter()
                    .flat_map(|(&param, &term)| observations(runs, term).map(move |it| (param, it)));
                series(
                    runner,
                    seen.filter_map(|(param, it)| {
                        let (y, evidence) = it.log(measure)?;
                        Some((timing(measure, it), Point { x: (param as f64).log10(), y, evidence }))
                    }),
                )
            });
            let (title, x) = (format!("{family}: {}", measure.name()), ("parameter", Unit::Count));
            plot(
                format!("{stem}.{}", measure.name()),
                Chart { title, kind: Kind::Lines, x, y: measure.axis(), series: all.collect() },
            )
        };
        (&family[..], [Measure::Steps, Measure::Time, Measure::Space].into_iter().filter_map(chart).collect())
    });
    plots.collect()
}

/// Space against step, as an SVG.
pub(crate) fn profiles(name: &str, profiles: &[Profile]) -> Option<String> {
    let all = profiles.iter().flat_map(|Profile { machine, status, buckets }| {
        let point = |(index, bucket): (usize, &crate::harness::profile::Bucket)| {
            let is_cut = status.is_limit() && index + 1 == buckets.len();
            Point {
                x: (bucket.step as f64).log10(),
                y: bucket.peak.log10(),
                evidence: if is_cut { Evidence::LowerBound } else { Evidence::Measured },
            }
        };
        series(
            &Runner { machine: machine.name().into(), depth: 0 },
            buckets.iter().enumerate().map(|it| (Timing::default(), point(it))),
        )
    });
    let (x, y) = (("step (transitions)", Unit::Count), ("space (bits)", Unit::Count));
    Chart { title: format!("{name}: space during the run"), kind: Kind::Profile, x, y, series: all.collect() }
        .svg()
}
