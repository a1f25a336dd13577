//! What the plots show.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::{Chart, Kind, Omission, Point, Series, Unit};
use crate::engine::Count;
use crate::explore::Share;
use crate::explore::peak::{Snapshot, Survey};
use crate::report::data::dataset::{Dataset, Runner, Runs, TermId, is_strong, observations};
use crate::report::data::observation::{Evidence, Measure, Observation, Value};
use crate::report::data::timing::Timing;
use crate::watch::profile::SpaceCurve;

impl Measure {
    pub(crate) fn name(self) -> &'static str {
        self.words().0
    }

    /// Its name, the title of its axis, and the words for less and for more of it.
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
            Self::Counter(name) => (name, name, ["less", "more"]),
        }
    }

    fn axis(self) -> (String, Unit) {
        (
            self.words().1.into(),
            if self == Self::Time {
                Unit::Nanoseconds
            } else {
                Unit::Count
            },
        )
    }

    /// Whether it is the term's, and so the same on all machines.
    pub(crate) fn is_given(self) -> bool {
        matches!(self, Self::Param | Self::Size)
    }
}

impl Dataset {
    fn axis(&self, measure: Measure) -> (String, Unit) {
        let named = self.parameter.clone().filter(|_| measure == Measure::Param);
        named.map_or_else(|| measure.axis(), |name| (name, Unit::Count))
    }
}

/// A machine's points, in a series for each way in which they were timed.
fn series(runner: &Runner, points: impl Iterator<Item = (Timing, Point)>) -> Vec<Series> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    points.for_each(|(timing, point)| groups.entry(timing).or_default().push(point));
    groups
        .into_iter()
        .map(|(timing, points)| Series {
            runner: runner.clone(),
            timing,
            points,
        })
        .collect()
}

/// The best that is known of both measures of a term. A count is the same however it was timed.
fn best(runs: &Runs, term: TermId, measures: [Measure; 2]) -> Option<(Timing, Point)> {
    let point = |it: &Observation| {
        let [(x, first), (y, second)] = [it.value(measures[0])?, it.value(measures[1])?];
        let timing = if measures.contains(&Measure::Time) {
            it.timing
        } else {
            Timing::default()
        };
        Some((
            timing,
            Point {
                at: [x, y],
                evidence: first.min(second),
                term: Some(term),
                family: None,
            },
        ))
    };
    observations(runs, term).filter_map(point).last()
}

const NO_RESULT: &str = "with no result, or one that failed its check";
const NO_FIGURE: &str = "that lack this figure";
const CUT: &str = "where a limit cut a run";
const OTHER_WORK: &str = "where the strong machine does more work than the weak one";

/// For each machine and each reason that `why` gives, the terms that get no point.
fn omissions(
    data: &Dataset,
    terms: &[(Option<usize>, TermId)],
    why: impl Fn(&Runner, &Runs, TermId) -> Option<&'static str>,
) -> Vec<Omission> {
    let mut all = Vec::new();
    for (runner, runs) in &data.runners {
        let mut counts = BTreeMap::<_, usize>::new();
        terms
            .iter()
            .filter_map(|&(_, term)| why(runner, runs, term))
            .for_each(|it| *counts.entry(it).or_default() += 1);
        all.extend(counts.into_iter().map(|(reason, terms)| Omission {
            runner: runner.clone(),
            terms,
            reason,
        }));
    }
    all
}

/// A zero counts as one.
fn ratio(ours: Value, theirs: Value) -> Value {
    let spread = ours
        .spread
        .zip(theirs.spread)
        .map(|(ours, theirs)| [ours[0] - theirs[1], ours[1] - theirs[0]]);
    Value {
        log: ours.log.max(0.0) - theirs.log.max(0.0),
        spread,
    }
}

/// One measure against another. Against the parameter or the size, a family's points are joined.
pub(crate) fn plain(data: &Dataset, measures: [Measure; 2], family: Option<usize>) -> Chart<'_> {
    let kind = if measures[0].is_given() {
        Kind::Lines
    } else {
        Kind::Scatter
    };
    let terms = data.ordered(family);
    let all = data.runners.iter().flat_map(|(runner, runs)| {
        let points = terms.iter().filter_map(|&(family, term)| {
            let (timing, point) = best(runs, term, measures)?;
            Some((
                timing,
                Point {
                    family: family.filter(|_| kind == Kind::Lines),
                    ..point
                },
            ))
        });
        series(runner, points)
    });
    let axes = measures.map(|it| data.axis(it));
    let omissions = omissions(data, &terms, |_, runs, term| {
        match best(runs, term, measures) {
            None if observations(runs, term).next().is_some() => Some(NO_FIGURE),
            None => Some(NO_RESULT),
            Some(_) => None,
        }
    });
    Chart {
        omissions,
        title: String::new(),
        labels: [None, None],
        kind,
        axes,
        series: all.collect(),
        quadrants: None,
        data: Some(data),
    }
}

/// Each machine's measures as ratios to those of `against` on the same term. A run that was cut is
/// left out, as it would seem to save what it had not yet spent.
pub(crate) fn trade_off<'a>(
    data: &'a Dataset,
    measures: [Measure; 2],
    against: &Runner,
) -> Chart<'a> {
    let (base, terms) = (&data.runners[against], data.ordered(None));
    let all = data
        .runners
        .iter()
        .filter(|(runner, _)| *runner != against)
        .flat_map(|(runner, runs)| {
            let is_mixed = is_strong(runs) != is_strong(base);
            let points = terms
                .iter()
                .filter(|(_, term)| !is_mixed || data.is_same_work(*term))
                .filter_map(|&(family, term)| {
                    let finished = |runs| {
                        best(runs, term, measures)
                            .filter(|(_, it)| it.evidence != Evidence::LowerBound)
                    };
                    let (timing, ours) = finished(runs)?;
                    let (other, theirs) = finished(base)?;
                    let at = [0, 1].map(|it| {
                        if measures[it].is_given() {
                            ours.at[it]
                        } else {
                            ratio(ours.at[it], theirs.at[it])
                        }
                    });
                    Some((
                        timing.or(other),
                        Point {
                            at,
                            evidence: ours.evidence.min(theirs.evidence),
                            family,
                            ..ours
                        },
                    ))
                });
            series(runner, points)
        });
    let axis = |it: Measure| {
        if it.is_given() {
            data.axis(it)
        } else {
            (
                format!("{} over {}'s", it.name(), against.label()),
                Unit::Ratio,
            )
        }
    };
    let omissions = omissions(data, &terms, |runner, runs, term| {
        let lack = |runs| match best(runs, term, measures) {
            Some((_, point)) if point.evidence == Evidence::LowerBound => Some(CUT),
            Some(_) => None,
            None => Some(if observations(runs, term).next().is_some() {
                NO_FIGURE
            } else {
                NO_RESULT
            }),
        };
        let is_unfair = || is_strong(runs) != is_strong(base) && !data.is_same_work(term);
        lack(runs)
            .or(lack(base))
            .or_else(|| is_unfair().then_some(OTHER_WORK))
            .filter(|_| runner != against)
    });
    let is_both = !measures.into_iter().any(Measure::is_given);
    Chart {
        title: String::new(),
        labels: [None, None],
        kind: if measures[0].is_given() {
            Kind::Lines
        } else {
            Kind::Scatter
        },
        axes: measures.map(axis),
        series: all.collect(),
        omissions,
        quadrants: is_both.then(|| measures.map(|it| it.words().2)),
        data: Some(data),
    }
}

/// For each run that was measured twice, the later figure over the earlier.
pub(crate) fn change(data: &Dataset, measure: Measure) -> Chart<'_> {
    let all = data.earlier.iter().flat_map(|(runner, runs)| {
        let points = runs.keys().filter_map(|&(term, _)| {
            let [(timing, old), (other, new)] = [
                best(runs, term, [measure; 2])?,
                best(&data.runners[runner], term, [measure; 2])?,
            ];
            Some((
                timing.or(other),
                Point {
                    at: [old.at[0].log.into(), ratio(new.at[1], old.at[1])],
                    ..new
                },
            ))
        });
        series(runner, points)
    });
    let (name, unit) = measure.axis();
    let axes = [
        (format!("earlier {name}"), unit),
        (
            format!("later {} over earlier", measure.name()),
            Unit::Ratio,
        ),
    ];
    Chart {
        title: String::new(),
        labels: [None, None],
        kind: Kind::Scatter,
        omissions: Vec::new(),
        axes,
        series: all.collect(),
        quadrants: None,
        data: Some(data),
    }
}

/// Space against step.
pub(crate) fn profiles(name: &str, profiles: &[SpaceCurve]) -> Chart<'static> {
    let all = profiles.iter().flat_map(
        |SpaceCurve {
             machine,
             status,
             buckets,
             ..
         }| {
            let points = buckets.iter().enumerate().map(|(index, bucket)| {
                let is_cut = status.is_limit() && index + 1 == buckets.len();
                let evidence = if is_cut {
                    Evidence::LowerBound
                } else {
                    Evidence::Measured
                };
                let at = [(bucket.step as f64).log10(), bucket.peak.log10()].map(Value::from);
                (
                    Timing::default(),
                    Point {
                        at,
                        evidence,
                        term: None,
                        family: None,
                    },
                )
            });
            series(
                &Runner {
                    machine: machine.name().into(),
                    depth: 0,
                    label: machine.label().unwrap_or_default().into(),
                },
                points,
            )
        },
    );
    let axes = ["step (transitions)", "space (bits)"].map(|name| (name.into(), Unit::Count));
    Chart {
        title: format!("{name}: space during the run"),
        labels: [None, None],
        kind: Kind::Profile,
        omissions: Vec::new(),
        axes,
        series: all.collect(),
        quadrants: None,
        data: None,
    }
}

/// A stacked plot names this many groups, and puts the smaller ones together.
const MAX_LAYERS: usize = 8;

/// Space against step, with a layer for each group. The largest lies lowest.
pub(crate) fn layers(name: &str, Survey { machine, curve, .. }: &Survey) -> Chart<'static> {
    let mut largest = IndexMap::<&str, &Count>::new();
    for share in curve.iter().flat_map(|it| &it.shares) {
        let most = largest.entry(&share.name).or_insert(&share.space);
        *most = (*most).max(&share.space);
    }
    largest.sort_by(|_, a, _, b| b.cmp(a));
    let layer = |place: usize| {
        let is_rest = place + 1 == MAX_LAYERS && largest.len() > MAX_LAYERS;
        let is_below =
            |share: &&Share| is_rest || largest.get_index_of(&share.name[..]) <= Some(place);
        let point = |Snapshot { step, shares }: &Snapshot| {
            let height = Count(
                shares
                    .iter()
                    .filter(is_below)
                    .map(|share| &share.space.0)
                    .sum(),
            );
            let at = [(*step as f64).log10(), height.log10()].map(Value::from);
            Point {
                at,
                evidence: Evidence::Measured,
                term: None,
                family: None,
            }
        };
        let name = largest
            .get_index(place)
            .filter(|_| !is_rest)
            .map_or("(the rest)", |(name, _)| name);
        let runner = Runner {
            machine: name.into(),
            ..Runner::default()
        };
        Series {
            runner,
            timing: Timing::default(),
            points: curve.iter().map(point).collect(),
        }
    };
    Chart {
        title: format!("{name}: what {machine} holds"),
        kind: Kind::Stack,
        series: (0..largest.len().min(MAX_LAYERS)).map(layer).collect(),
        ..profiles(name, &[])
    }
}
