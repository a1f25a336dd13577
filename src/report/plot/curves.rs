//! Builds the charts of the command `profile`, which plot space against the step number during a
//! run.
//!
//! [`profiles`] has one curve for each machine. [`layers`] splits the space of one machine into
//! stacked groups, such as the parts of its state. Neither chart has a data set, so their points
//! have no tooltips and no labels. As in every [`Chart`], values are base-10 logarithms.

use indexmap::IndexMap;

use super::{Chart, ChartKind, DataPoint, Series, Unit};
use crate::engine::Count;
use crate::explore::Share;
use crate::explore::peak::{Snapshot, SpaceProfile};
use crate::report::data::dataset::MachineConfig;
use crate::report::data::observation::{Evidence, LogValue};
use crate::report::data::timing::Timing;
use crate::watch::profile::SpaceCurve;

/// Returns a point for each bucket of consecutive steps, at the bucket's last step and peak space.
/// If a limit stopped the run, the last point is marked as a lower bound.
fn series(curve: &SpaceCurve) -> Series {
    let points = curve.buckets.iter().enumerate().map(|(index, bucket)| {
        let is_cut = curve.status.is_limit() && index + 1 == curve.buckets.len();
        let evidence = if is_cut {
            Evidence::LowerBound
        } else {
            Evidence::Measured
        };
        let at = [(bucket.step as f64).log10(), bucket.peak.log10()].map(LogValue::from);
        DataPoint::new(at, evidence)
    });
    Series {
        config: MachineConfig {
            machine: curve.machine.name().into(),
            depth: 0,
            label: curve.machine.label().unwrap_or_default().into(),
        },
        timing: Timing::default(),
        points: points.collect(),
    }
}

/// Returns a chart with the space curve of each run on the term called `name`.
pub(crate) fn profiles(name: &str, profiles: &[SpaceCurve]) -> Chart<'static> {
    let axes = ["step (transitions)", "space (bits)"].map(|name| (name.into(), Unit::Count));
    let drawn = profiles.iter().filter(|curve| !curve.buckets.is_empty());
    Chart {
        title: format!("{name}: space during the run"),
        series: drawn.map(series).collect(),
        ..Chart::new(ChartKind::Profile, axes, None)
    }
}

/// The maximum number of layers. If there are more groups, the last layer combines the smallest.
const MAX_LAYERS: usize = 8;

/// Returns a stacked chart of one run on the term called `name`, with a layer for each group that
/// the profile's snapshots divide the space into. The group with the largest peak is at the bottom.
pub(crate) fn layers(
    name: &str,
    SpaceProfile { machine, curve, .. }: &SpaceProfile,
) -> Chart<'static> {
    // The peak space of each group.
    let mut largest = IndexMap::<&str, &Count>::new();
    for share in curve.iter().flat_map(|it| &it.shares) {
        let most = largest.entry(&share.name).or_insert(&share.space);
        *most = (*most).max(&share.space);
    }
    largest.sort_by(|_, a, _, b| b.cmp(a));
    // A layer's series is its upper edge: the space of its own group and of all those below it.
    let layer = |index: usize| {
        let is_rest = index + 1 == MAX_LAYERS && largest.len() > MAX_LAYERS;
        let is_below =
            |share: &&Share| is_rest || largest.get_index_of(&share.name[..]) <= Some(index);
        let point = |Snapshot { step, shares }: &Snapshot| {
            let height = Count(
                shares
                    .iter()
                    .filter(is_below)
                    .map(|share| &share.space.0)
                    .sum(),
            );
            let at = [(*step as f64).log10(), height.log10()].map(LogValue::from);
            DataPoint::new(at, Evidence::Measured)
        };
        let name = largest
            .get_index(index)
            .filter(|_| !is_rest)
            .map_or("(the rest)", |(name, _)| name);
        // A series takes its label and colour from a machine configuration, so the group poses as
        // one.
        let config = MachineConfig {
            machine: name.into(),
            ..MachineConfig::default()
        };
        Series {
            config,
            timing: Timing::default(),
            points: curve.iter().map(point).collect(),
        }
    };
    Chart {
        title: format!("{name}: what {machine} holds"),
        kind: ChartKind::Stack,
        series: (0..largest.len().min(MAX_LAYERS)).map(layer).collect(),
        ..profiles(name, &[])
    }
}
