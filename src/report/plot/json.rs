//! Describes a chart to the script of the report's page, which draws it anew for each choice of
//! machines.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::scene::Mark;
use super::{Chart, Kind, Look, Unit, layout, legend, svg};
use crate::report::data::dataset::{Dataset, Runner, TermId};
use crate::report::data::observation::Evidence;
use crate::report::text::escape::visible;

/// With more, the page would be slow to follow a choice.
const MAX_MARKERS: usize = 4000;

/// What the charts of one page share.
#[derive(Default)]
pub(crate) struct Shared {
    /// The drawing of each marker.
    pub(crate) markers: IndexSet<String>,
    /// The terms that have a point.
    pub(crate) terms: BTreeSet<TermId>,
}

/// JSON has no −∞, so the logarithm of zero is `null`.
fn log(log: f64) -> Value {
    ((log * 1e6).round() / 1e6).into()
}

fn machine(data: &Dataset, runner: &Runner) -> Option<usize> {
    data.runners.get_index_of(runner)
}

/// `page/types.js` has the form.
pub(crate) fn describe(chart: &Chart, shared: &mut Shared) -> Option<Value> {
    let data = chart.data?;
    let layout = layout::place(chart, Look::WIDE, MAX_MARKERS).ok()?;
    let mut marker = |style, evidence| {
        shared
            .markers
            .insert_full(svg::marker(style, evidence, chart.kind).0)
            .0
    };
    let mut series = Vec::new();
    for (place, track) in layout.tracks.iter().enumerate() {
        let point = |Mark { point, .. }: &Mark| {
            json!({
                "at": point.at.map(|it| log(it.log)),
                "spread": point.at.map(|it| it.spread.map(|ends| ends.map(log))),
                "evidence": svg::class(point.evidence),
                "marker": marker(&track.style, point.evidence),
                "term": point.term.map(|term| term.0),
                "family": point.family,
            })
        };
        let points: Vec<_> = track.marks.iter().map(point).collect();
        shared
            .terms
            .extend(track.marks.iter().filter_map(|mark| mark.point.term));
        series.push(json!({
            "machine": machine(data, &chart.series[place].runner),
            "label": visible(&legend::label(chart, place)),
            "colour": track.style.colour,
            "marker": marker(&track.style, Evidence::Measured),
            "merged": chart.series[place].points.len() - points.len(),
            "points": points,
        }));
    }
    let kinds = layout.keys.iter().filter(|key| key.series.is_none()).map(|key| {
        json!({ "evidence": svg::class(key.evidence), "label": key.text.text, "marker": marker(&key.style, key.evidence) })
    });
    let kinds: Vec<_> = kinds.collect();
    let axis = |(name, unit): &(String, Unit)| {
        let unit = match unit {
            Unit::Count => "count",
            Unit::Nanoseconds => "time",
            Unit::Ratio => "ratio",
        };
        json!({ "name": visible(name), "unit": unit })
    };
    let omissions = chart.omissions.iter().map(|it| {
        json!({
            "machine": machine(data, &it.runner),
            "runs": visible(&it.runs()),
            "reason": it.reason,
        })
    });
    Some(json!({
        "title": visible(&chart.title),
        "isScatter": chart.kind == Kind::Scatter,
        "axes": chart.axes.each_ref().map(axis),
        "quadrants": chart.quadrants,
        "series": series,
        "kinds": kinds,
        "omissions": Vec::from_iter(omissions),
    }))
}

/// The colour and the marker of each machine, as a small picture.
pub(crate) fn swatches(data: &Dataset) -> Vec<String> {
    let badges = super::markers::Badge::deal(&Vec::from_iter(data.runners.keys()));
    let style = |badge| super::style::Style::of(badge, Default::default(), 12.0);
    badges
        .into_iter()
        .map(|badge| svg::marker(&style(badge), Evidence::Measured, Kind::Scatter).0)
        .collect()
}
