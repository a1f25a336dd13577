//! Describes a chart as JSON for the script of the report's page, which draws it again whenever the
//! reader chooses other machines. `page/plots.rs` is the caller.
//!
//! The JSON must match the types `Plot`, `Series` and `Point` in `page/types.js`. It holds values
//! as logarithms, and no positions. The chart is laid out here only to merge crowded markers and to
//! find the styles, so that the page and the files agree on them. A machine or a term is referred
//! to by its index in the data set.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::layout::MarkerLimit;
use super::scene::PlacedPoint;
use super::{Chart, ChartKind, FigureOptions, Unit, layout, legend, svg};
use crate::report::data::dataset::{Dataset, MachineConfig, TermId};
use crate::report::data::observation::Evidence;
use crate::report::text::escape::visible;

/// The limit on markers in one chart. With more, the page would be slow to redraw.
const MAX_MARKERS: usize = 4000;

/// What the descriptions of all charts on one page have in common. [`describe`] adds to it.
#[derive(Default)]
pub(crate) struct SharedPlotData {
    /// The SVG markup of each distinct marker. A description refers to a marker by its index here.
    pub(crate) markers: IndexSet<String>,
    /// The terms that have a point in some chart, whose exact figures the page needs for tooltips.
    pub(crate) terms: BTreeSet<TermId>,
    /// The number of points in all the charts described so far.
    pub(crate) points: usize,
}

/// Rounds a logarithm to six decimals. JSON has no −∞, so the logarithm of zero becomes `null`.
fn log(log: f64) -> Value {
    ((log * 1e6).round() / 1e6).into()
}

/// Returns the index by which the script knows `config`.
fn machine(data: &Dataset, config: &MachineConfig) -> Option<usize> {
    data.configs.get_index_of(config)
}

/// Returns the chart as a `Plot` of `page/types.js`, without the fields `stem` and `flags`, which
/// the caller adds. Returns `None` if the chart has no data set or cannot be laid out.
pub(crate) fn describe(chart: &Chart, shared: &mut SharedPlotData) -> Option<Value> {
    let data = chart.data?;
    let scene = layout::place(chart, FigureOptions::WIDE, MarkerLimit::of(MAX_MARKERS)).ok()?;
    let mut marker = |style, evidence| {
        shared
            .markers
            .insert_full(svg::marker(style, evidence, chart.kind).0)
            .0
    };
    let mut series = Vec::new();
    for (index, geometry) in scene.geometries.iter().enumerate() {
        let mut markers = FxHashMap::default();
        let point = |PlacedPoint { point, .. }: &PlacedPoint| {
            let evidence = point.evidence;
            let marker = markers
                .entry(evidence)
                .or_insert_with(|| marker(&geometry.style, evidence));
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
        let points: Vec<_> = geometry.marks.iter().map(point).collect();
        shared.points += points.len();
        shared
            .terms
            .extend(geometry.marks.iter().filter_map(|mark| mark.point.term));
        series.push(json!({
            "machine": machine(data, &chart.series[index].config),
            "label": visible(&legend::label(chart, index)),
            "colour": geometry.style.colour,
            "marker": marker(&geometry.style, Evidence::Measured),
            "merged": chart.series[index].points.len() - points.len(),
            "points": points,
        }));
    }
    let kinds = scene.legend_entries.iter().filter(|entry| entry.series.is_none()).map(|entry| {
        json!({ "evidence": svg::class(entry.evidence), "label": entry.text.text, "marker": marker(&entry.style, entry.evidence) })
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
            "machine": machine(data, &it.config),
            "runs": visible(&it.runs()),
            "reason": it.reason.phrase(),
        })
    });
    Some(json!({
        "title": visible(&chart.title),
        "isScatter": chart.kind == ChartKind::Scatter,
        "axes": chart.axes.each_ref().map(axis),
        "quadrants": chart.quadrants,
        "base": chart.base.map(|machine| machine.0),
        "series": series,
        "kinds": kinds,
        "omissions": Vec::from_iter(omissions),
    }))
}

/// Returns the SVG markup of each machine's marker, in the order of the data set, for the page's
/// list of machines.
pub(crate) fn swatches(data: &Dataset) -> Vec<String> {
    let palette_entries =
        super::markers::PaletteEntry::assign(&Vec::from_iter(data.configs.keys()));
    let style =
        |palette_entry| super::style::SeriesStyle::of(palette_entry, Default::default(), 12.0);
    palette_entries
        .into_iter()
        .map(|palette_entry| {
            svg::marker(
                &style(palette_entry),
                Evidence::Measured,
                ChartKind::Scatter,
            )
            .0
        })
        .collect()
}
