//! Writes a [`Scene`] as SVG, in which one unit is one point.
//!
//! `Chart::svg` calls [`write()`], and PDF and PNG are converted from the result. `json.rs` uses
//! [`marker`] and [`class`], so that the page draws the same markers. `maud` escapes all text as
//! markup, but a name from a results file must also pass through `visible`, which spells out the
//! characters that XML forbids. A [`Text`] has passed through it already.

use maud::{Markup, html};

use super::scene::{Anchor, Layout, Text};
use super::style::{Fill, Style};
use super::{Chart, Kind, font};
use crate::report::data::observation::Evidence;
use crate::report::text::escape::visible;

/// The limit on markers in one file, beyond which nearby ones are merged.
pub(super) const MAX_MARKERS: usize = 10_000;

/// Rounds a length to two decimals, to keep the file small.
fn short(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

/// Returns the `d` attribute of a path with one open subpath for each of `lines`.
fn path<'a>(lines: impl IntoIterator<Item = &'a [[f64; 2]]>) -> String {
    let line = |corners: &[[f64; 2]]| {
        format!(
            "M{}",
            corners
                .iter()
                .map(|&[x, y]| format!("{},{}", short(x), short(y)))
                .collect::<Vec<_>>()
                .join(" ")
        )
    };
    lines.into_iter().map(line).collect()
}

fn text(it: &Text) -> Markup {
    let [x, y] = it.at.map(short);
    let anchor = match it.anchor {
        Anchor::Start => None,
        Anchor::End => Some("end"),
        _ => Some("middle"),
    };
    let turn = (it.anchor == Anchor::Upright).then(|| format!("rotate(-90 {x} {y})"));
    html! { text x=(x) y=(y) font-size=(short(it.size)) text-anchor=[anchor] transform=[turn] fill=(if it.is_faint { "#666" } else { "#000" }) { (it.text) } }
}

/// Returns the drawing of a marker, centred on the origin.
pub(super) fn marker(style: &Style, evidence: Evidence, kind: Kind) -> Markup {
    html! { @for shape in style.shapes(evidence, kind) {
        @let (fill, end) = match shape.fill { Fill::None => ("none", ""), Fill::White => ("white", "Z"), _ => (style.colour, "Z") };
        path d={ (path([&shape.corners[..]])) (end) } fill=(fill) fill-opacity=[(shape.fill == Fill::Faint).then_some(0.25)]
            stroke=(style.colour) stroke-width=(shape.stroke) stroke-dasharray=[shape.is_dotted.then_some("1 0.8")] {}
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
pub(super) fn write(chart: &Chart, layout: &Layout) -> String {
    let ([width, height], size, frame) = (layout.size.map(short), layout.font_size, &layout.frame);
    let [[left, right], [bottom, top]] = frame.sides;
    // Each distinct marker is defined once. Its id is a hash of its drawing, so that the ids of
    // several figures do not conflict when they are inlined in one web page.
    let mut markers = indexmap::IndexMap::new();
    let mut link = |style: &Style, evidence| {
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
            text x=(short(x)) y=(short(y)) text-anchor=(anchor) {
                (tick.text) @if !tick.exponent.is_empty() { tspan dy=(short(-0.38 * size)) font-size=(short(0.75 * size)) { (tick.exponent) } }
            }
        } }
        path d={ (path(layout.rules.iter().map(|it| &it[..]))) (path([&[[left, top], [right, top], [right, bottom], [left, bottom]][..]])) "Z" }
            fill="none" stroke="#555" stroke-width="0.5" {}
        @for it in layout.texts.iter().filter(|it| it.series.is_none()) { (text(it)) }
        @for (index, (series, track)) in chart.series.iter().zip(&layout.tracks).enumerate() {
            g.series data-machine=(visible(&series.runner.label())) {
                @if !track.area.is_empty() {
                    path.layer d={ (path([&track.area[..]])) "Z" } fill=(track.style.colour) fill-opacity="0.35" {}
                }
                @for (is_dashed, line) in &track.lines {
                    path d=(path([&line[..]])) fill="none" stroke=(track.style.colour) stroke-width=(short(track.style.stroke))
                        stroke-opacity=[(chart.kind == Kind::Scatter).then_some(0.55)] stroke-linejoin="round" stroke-dasharray=[is_dashed.then_some("2.5 1.5")] {}
                }
                @if !track.whiskers.is_empty() {
                    path.spread d=(path(track.whiskers.iter().map(|it| &it[..]))) stroke=(track.style.colour) stroke-width="0.9" {}
                }
                @for mark in &track.marks {
                    @let (term, evidence) = (mark.point.term, mark.point.evidence);
                    @let figures = chart.data.zip(term).map(|(data, term)| data.describe(&series.runner, term, evidence));
                    @let tip = mark.point.note.map(|note| chart.notes[note].clone()).or(figures).map(|it| visible(&it));
                    use class=(class(evidence)) href=(link(&track.style, evidence)) x=(short(mark.at[0])) y=(short(mark.at[1])) {
                        @if let Some(tip) = tip { title { (tip) } }
                    }
                }
                @for it in layout.texts.iter().filter(|it| it.series == Some(index)) { (text(it)) }
            }
        }
        @for key in &layout.keys {
            g.key data-machine=[key.series.map(|series| visible(&chart.series[series].runner.label()))] {
                use class=(class(key.evidence)) href=(link(&key.style, key.evidence)) x=(short(key.at[0])) y=(short(key.at[1])) {}
                (text(&key.text))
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
