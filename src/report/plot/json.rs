//! Describes a chart to the script of the report's page, which draws it anew for each choice of
//! machines.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::layout::Crowding;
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
    /// The number of points so far.
    pub(crate) points: usize,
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
    let layout = layout::place(chart, Look::WIDE, Crowding::of(MAX_MARKERS)).ok()?;
    let mut marker = |style, evidence| {
        shared
            .markers
            .insert_full(svg::marker(style, evidence, chart.kind).0)
            .0
    };
    let mut series = Vec::new();
    for (place, track) in layout.tracks.iter().enumerate() {
        let mut markers = FxHashMap::default();
        let point = |Mark { point, .. }: &Mark| {
            let evidence = point.evidence;
            let marker = markers
                .entry(evidence)
                .or_insert_with(|| marker(&track.style, evidence));
            let spread = point.at.map(|it| it.spread.map(|ends| ends.map(log)));
            let fields = [
                ("at", json!(point.at.map(|it| log(it.log)))),
                (
                    "spread",
                    json!(spread.iter().any(Option::is_some).then_some(spread)),
                ),
                ("evidence", json!(svg::class(evidence))),
                ("marker", json!(marker)),
                ("term", json!(point.term.map(|term| term.0))),
                ("family", json!(point.family)),
                (
                    "note",
                    json!(point.note.map(|note| visible(&chart.notes[note]))),
                ),
            ];
            Value::from_iter(fields.into_iter().filter(|(_, value)| !value.is_null()))
        };
        let points: Vec<_> = track.marks.iter().map(point).collect();
        shared.points += points.len();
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
            Unit::Count | Unit::Number => "count",
            Unit::Nanoseconds => "time",
            Unit::Ratio => "ratio",
        };
        json!({ "name": visible(name), "unit": unit })
    };
    let omissions = chart.omissions.iter().map(|it| {
        json!({
            "machine": machine(data, &it.runner),
            "runs": visible(&it.runs()),
            "reason": it.reason.phrase(),
        })
    });
    Some(json!({
        "title": visible(&chart.title),
        "isScatter": chart.kind == Kind::Scatter,
        "axes": chart.axes.each_ref().map(axis),
        "quadrants": chart.quadrants,
        "base": chart.base.map(|machine| machine.0),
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
