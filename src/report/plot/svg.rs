//! Writes a [`Scene`] as SVG, in which one unit is one point.
//!
//! `Chart::svg` calls [`write()`], and PDF and PNG are converted from the result. `json.rs` uses
//! [`marker`] and [`class`], so that the page draws the same markers. `maud` escapes all text as
//! markup, but a name from a results file must also pass through `visible`, which spells out the
//! characters that XML forbids. A [`Text`] has passed through it already.

use maud::{Markup, html};

use super::scene::{Anchor, Polyline, Scene, Text};
use super::style::{Fill, SeriesStyle};
use super::{Chart, ChartKind, font};
use crate::report::data::observation::Evidence;
use crate::report::text::escape::visible;

/// The limit on markers in one file, beyond which nearby ones are merged.
pub(super) const MAX_MARKERS: usize = 10_000;

/// Rounds a length to two decimals, to keep the file small.
fn rounded(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

/// Returns the `d` attribute of a path with one open subpath for each of `lines`.
fn path<'a>(lines: impl IntoIterator<Item = &'a [[f64; 2]]>) -> String {
    let line = |corners: &[[f64; 2]]| {
        format!(
            "M{}",
            corners
                .iter()
                .map(|&[x, y]| format!("{},{}", rounded(x), rounded(y)))
                .collect::<Vec<_>>()
                .join(" ")
        )
    };
    lines.into_iter().map(line).collect()
}

fn text(it: &Text) -> Markup {
    let [x, y] = it.at.map(rounded);
    let anchor = match it.anchor {
        Anchor::Start => None,
        Anchor::End => Some("end"),
        _ => Some("middle"),
    };
    let turn = (it.anchor == Anchor::Upright).then(|| format!("rotate(-90 {x} {y})"));
    html! { text x=(x) y=(y) font-size=(rounded(it.size)) text-anchor=[anchor] transform=[turn] fill=(if it.is_faint { "#666" } else { "#000" }) { (it.text) } }
}

/// Returns the drawing of a marker, centred on the origin.
pub(super) fn marker(style: &SeriesStyle, evidence: Evidence, kind: ChartKind) -> Markup {
    html! { @for marker_path in style.paths(evidence, kind) {
        @let (fill, end) = match marker_path.fill { Fill::None => ("none", ""), Fill::White => ("white", "Z"), _ => (style.colour, "Z") };
        path d={ (path([&marker_path.corners[..]])) (end) } fill=(fill) fill-opacity=[(marker_path.fill == Fill::Faint).then_some(0.25)]
            stroke=(style.colour) stroke-width=(marker_path.stroke) stroke-dasharray=[marker_path.is_dotted.then_some("1 0.8")] {}
    } }
}

/// Returns the class of a marker. The page's script also knows the kinds of evidence by these
/// names.
pub(super) fn class(evidence: Evidence) -> &'static str {
    match evidence {
        Evidence::Measured => "measured",
        Evidence::Predicted => "predicted",
        Evidence::Approximate => "approximate",
        Evidence::LowerBound => "lower-bound",
    }
}

/// Returns the SVG document. `scene` must be the layout of `chart`.
pub(super) fn write(chart: &Chart, scene: &Scene) -> String {
    debug_assert_eq!(chart.series.len(), scene.geometries.len());
    let ([width, height], size, frame) = (scene.size.map(rounded), scene.font_size, &scene.frame);
    let [[left, right], [bottom, top]] = frame.sides;
    // Each distinct marker is defined once. Its id is a hash of its drawing, so that the ids of
    // several figures do not conflict when they are inlined in one web page.
    let mut markers = indexmap::IndexMap::new();
    let mut link = |style: &SeriesStyle, evidence| {
        let drawing = marker(style, evidence, chart.kind);
        let id = format!(
            "m{:x}",
            xxhash_rust::xxh64::xxh64(drawing.0.as_bytes(), 0) >> 16
        );
        markers.insert(id.clone(), drawing);
        format!("#{id}")
    };
    // From back to front: the grid and ticks, the frame, the texts, the series and the legend.
    let body = html! {
        @for (which, axis) in frame.axes.iter().enumerate() { @for tick in &axis.ticks {
            @let at = frame.along(which, tick.coordinate);
            @let (line, x, y, anchor) = [([[at, top], [at, bottom]], at, bottom + 1.35 * size, "middle"), ([[left, at], [right, at]], left - 0.4 * size, at + 0.35 * size, "end")][which];
            path d=(path([&line[..]])) stroke="#e2e2e2" stroke-width="0.4" {}
            text x=(rounded(x)) y=(rounded(y)) text-anchor=(anchor) {
                (tick.text) @if !tick.exponent.is_empty() { tspan dy=(rounded(-0.38 * size)) font-size=(rounded(0.75 * size)) { (tick.exponent) } }
            }
        } }
        path d={ (path(scene.reference_lines.iter().map(|it| &it[..]))) (path([&[[left, top], [right, top], [right, bottom], [left, bottom]][..]])) "Z" }
            fill="none" stroke="#555" stroke-width="0.5" {}
        @for it in scene.texts.iter().filter(|it| it.series.is_none()) { (text(it)) }
        @for (index, (series, geometry)) in chart.series.iter().zip(&scene.geometries).enumerate() {
            g.series data-machine=(visible(&series.config.label())) {
                @if !geometry.area.is_empty() {
                    path.layer d={ (path([&geometry.area[..]])) "Z" } fill=(geometry.style.colour) fill-opacity="0.35" {}
                }
                @for Polyline { is_dashed, corners } in &geometry.lines {
                    path d=(path([&corners[..]])) fill="none" stroke=(geometry.style.colour) stroke-width=(rounded(geometry.style.stroke))
                        stroke-opacity=[(chart.kind == ChartKind::Scatter).then_some(0.55)] stroke-linejoin="round" stroke-dasharray=[is_dashed.then_some("2.5 1.5")] {}
                }
                @if !geometry.error_bars.is_empty() {
                    path.spread d=(path(geometry.error_bars.iter().map(|it| &it[..]))) stroke=(geometry.style.colour) stroke-width="0.9" {}
                }
                @for mark in &geometry.marks {
                    @let (term, evidence) = (mark.point.term, mark.point.evidence);
                    @let figures = chart.data.zip(term).map(|(data, term)| data.describe(&series.config, term, evidence));
                    @let tip = mark.point.note.map(|note| chart.notes[note].clone()).or(figures).map(|it| visible(&it));
                    use class=(class(evidence)) href=(link(&geometry.style, evidence)) x=(rounded(mark.at[0])) y=(rounded(mark.at[1])) {
                        @if let Some(tip) = tip { title { (tip) } }
                    }
                }
                @for it in scene.texts.iter().filter(|it| it.series == Some(index)) { (text(it)) }
            }
        }
        @for entry in &scene.legend_entries {
            g.key data-machine=[entry.series.map(|series| visible(&chart.series[series].config.label()))] {
                use class=(class(entry.evidence)) href=(link(&entry.style, entry.evidence)) x=(rounded(entry.at[0])) y=(rounded(entry.at[1])) {}
                (text(&entry.text))
            }
        }
    };
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width={ (width) "pt" } height={ (height) "pt" } viewBox={ "0 0 " (width) " " (height) }
            font-family=(font::FAMILY) font-size=(size) aria-label=(visible(&chart.title)) {
            @if !chart.omissions.is_empty() {
                desc { "Not drawn:" @for omission in &chart.omissions { " " (visible(&omission.to_string())) "." } }
            }
            defs { @for (id, drawing) in &markers { g id=(id) { (drawing) } } }
            rect width=(width) height=(height) fill="white" {}
            (body)
        }
    };
    svg.into_string() + "\n"
}
