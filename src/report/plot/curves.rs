//! The plots of one run: its space against its steps.

use indexmap::IndexMap;

use super::{Chart, Kind, Point, Series, Unit};
use crate::engine::Count;
use crate::explore::Share;
use crate::explore::peak::{Snapshot, Survey};
use crate::report::data::dataset::Runner;
use crate::report::data::observation::{Evidence, Value};
use crate::report::data::timing::Timing;
use crate::watch::profile::SpaceCurve;

fn series(curve: &SpaceCurve) -> Series {
    let points = curve.buckets.iter().enumerate().map(|(index, bucket)| {
        let is_cut = curve.status.is_limit() && index + 1 == curve.buckets.len();
        let evidence = if is_cut {
            Evidence::LowerBound
        } else {
            Evidence::Measured
        };
        let at = [(bucket.step as f64).log10(), bucket.peak.log10()].map(Value::from);
        Point::new(at, evidence)
    });
    Series {
        runner: Runner {
            machine: curve.machine.name().into(),
            depth: 0,
            label: curve.machine.label().unwrap_or_default().into(),
        },
        timing: Timing::default(),
        points: points.collect(),
    }
}

/// Space against step.
pub(crate) fn profiles(name: &str, profiles: &[SpaceCurve]) -> Chart<'static> {
    let axes = ["step (transitions)", "space (bits)"].map(|name| (name.into(), Unit::Count));
    let drawn = profiles.iter().filter(|curve| !curve.buckets.is_empty());
    Chart {
        title: format!("{name}: space during the run"),
        series: drawn.map(series).collect(),
        ..Chart::new(Kind::Profile, axes, None)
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
            Point::new(at, Evidence::Measured)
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
