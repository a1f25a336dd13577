//! Draws a chart as SVG.

mod axis;
mod style;

pub(super) use axis::Unit;

use maud::{Markup, html};
use rustc_hash::FxHashSet;
use unicode_width::UnicodeWidthStr;

use super::dataset::Evidence;
use super::escape::visible;
use super::timing::Timing;
use axis::{Axis, extent};
use style::Style;

/// The frame, and the gap inside it that keeps markers and arrows off its edges.
const LEFT: f64 = 78.0;
const TOP: f64 = 40.0;
const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 330.0;
const INSET: f64 = 20.0;
const LEGEND_LINE: f64 = 19.0;

/// Past so many markers, those that all but cover one another are drawn as one.
const MAX_MARKERS: usize = 10_000;
const MAX_LINE_MARKERS: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Scatter,
    Lines,
    /// Each point gives the height of the stretch that ends at it.
    Profile,
}

/// The logarithms of two values.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) evidence: Evidence,
}

pub(super) struct Series {
    pub(super) machine: String,
    pub(super) label: String,
    pub(super) timing: Timing,
    pub(super) points: Vec<Point>,
}

pub(super) struct Chart {
    pub(super) title: String,
    pub(super) kind: Kind,
    pub(super) x: (&'static str, Unit),
    pub(super) y: (&'static str, Unit),
    pub(super) series: Vec<Series>,
}

fn tenths(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

/// Cuts the middle out of a text that is too long for its place.
fn fitted(text: &str, width: usize) -> String {
    let mut chars: Vec<_> = visible(text).chars().collect();
    let mut text: String = chars.iter().collect();
    let mut kept = chars.len().min(width + 1);
    while text.width() > width {
        kept -= 1;
        chars.drain(kept / 2..chars.len() - kept.div_ceil(2));
        text = chars[..kept / 2].iter().chain(&['…']).chain(&chars[kept / 2..]).collect();
    }
    text
}

/// One of each group of points that share a square of `cell` pixels.
fn thinned(points: &[Point], cell: f64) -> Vec<Point> {
    let mut seen = FxHashSet::default();
    points
        .iter()
        .copied()
        .filter(|it| seen.insert(((it.x / cell) as i32, (it.y / cell) as i32, it.evidence)))
        .collect()
}

/// A ring marks an interpreted time, and a broken square a cold one.
fn frame(timing: Timing, colour: &str, &Point { x, y, .. }: &Point) -> Markup {
    html! {
        @if timing.is_interpreted { circle cx=(x) cy=(y) r="7" fill="none" stroke=(colour) stroke-width="0.7" {} }
        @if timing.is_cold {
            path d={ "M" (x) "," (y) "m-7,-7h14v14h-14z" } fill="none" stroke=(colour) stroke-width="0.7" stroke-dasharray="2 2" {}
        }
    }
}

impl Chart {
    fn axes(&self) -> (Axis, Axis) {
        let (mut xs, ys): (Vec<_>, Vec<_>) =
            self.series.iter().flat_map(|it| &it.points).map(|it| (it.x, it.y)).unzip();
        let is_wide = |(low, high): (f64, f64)| high - low > 1.5;
        let log_x = match self.kind {
            Kind::Scatter => true,
            // Parameters that crowd at the low end are spaced by factors.
            Kind::Lines => {
                xs.sort_by(f64::total_cmp);
                xs.dedup();
                is_wide(extent(xs.iter().copied())) && xs[xs.len() / 2] < xs[xs.len() - 1] - 0.6
            }
            Kind::Profile => is_wide(extent(self.series.iter().filter_map(|it| Some(it.points.last()?.x)))),
        };
        let heights = self.series.iter().map(|series| extent(series.points.iter().map(|it| it.y)).1);
        let log_y = self.kind == Kind::Scatter
            || is_wide(if self.kind == Kind::Profile { extent(heights) } else { extent(ys.iter().copied()) });
        (Axis::new(&xs, log_x, self.x.1), Axis::new(&ys, log_y, self.y.1))
    }

    /// A measurement is a filled marker, a prediction a hollow one, and a bound a faint one with an arrow.
    fn marker(&self, id: &str, colour: &str, Point { x, y, evidence }: Point) -> Markup {
        let arrow = match self.kind {
            Kind::Scatter => "m4,-4l8,-8m-5,0h5v5",
            Kind::Lines => "m0,-5v-11m-3.5,4l3.5,-4l3.5,4",
            Kind::Profile => "m5,0h11m-4,-3.5l4,3.5l-4,3.5",
        };
        html! {
            @match evidence {
                Evidence::Measured => use href={ "#" (id) } x=(x) y=(y) {},
                Evidence::Predicted => use.predicted href={ "#" (id) } x=(x) y=(y) fill="white" stroke=(colour) stroke-width="1.3" {},
                Evidence::Approximate => use.approximate href={ "#" (id) } x=(x) y=(y) fill="white" stroke=(colour) stroke-width="1.3" stroke-dasharray="1.5 1.5" {},
                Evidence::LowerBound => {
                    use.lower-bound href={ "#" (id) } x=(x) y=(y) fill-opacity="0.25" stroke=(colour) stroke-width="0.6" {}
                    path d={ "M" (x) "," (y) (arrow) } fill="none" stroke=(colour) stroke-width="1.2" {}
                }
            }
        }
    }

    /// Lines join exact figures only, and are dashed where they touch a prediction.
    fn lines(&self, colour: &str, points: &[Point]) -> Markup {
        let (mut solid, mut dashed) = (String::new(), String::new());
        if self.kind == Kind::Profile {
            solid = points.iter().take(1).map(|it| format!("M{},{}", it.x, it.y)).collect();
            solid.extend(points.iter().skip(1).map(|it| format!("V{}H{}", it.y, it.x)));
        } else if self.kind == Kind::Lines {
            let exact: Vec<_> = points.iter().filter(|it| it.evidence != Evidence::LowerBound).collect();
            for pair in exact.windows(2) {
                let line = if pair.iter().all(|it| it.evidence == Evidence::Measured) {
                    &mut solid
                } else {
                    &mut dashed
                };
                *line += &format!("M{},{}L{},{}", pair[0].x, pair[0].y, pair[1].x, pair[1].y);
            }
        }
        html! {
            @for (line, dashes) in [(solid, "none"), (dashed, "4 3")].iter().filter(|(line, _)| !line.is_empty()) {
                path d=(line) fill="none" stroke=(colour) stroke-width="1.3" stroke-dasharray=(dashes) {}
            }
        }
    }

    /// `None` if there is no point to draw.
    pub(super) fn svg(mut self) -> Option<String> {
        self.series.retain(|series| !series.points.is_empty());
        self.series.first()?;
        let (x_axis, y_axis) = self.axes();
        let x = |fraction: f64| tenths(LEFT + INSET + fraction * (WIDTH - 2.0 * INSET));
        let y = |fraction: f64| tenths(TOP + HEIGHT - INSET - fraction * (HEIGHT - 2.0 * INSET));
        let placed = |it: &Point| Point { x: x(x_axis.place(it.x)), y: y(y_axis.place(it.y)), ..*it };
        let mut drawn: Vec<Vec<_>> =
            self.series.iter().map(|series| series.points.iter().map(placed).collect()).collect();
        let (most, mut cell) = (if self.kind == Kind::Scatter { MAX_MARKERS } else { MAX_LINE_MARKERS }, 1.0);
        while self.kind != Kind::Profile && drawn.iter().map(Vec::len).sum::<usize>() > most && cell < WIDTH {
            (drawn, cell) = (drawn.iter().map(|points| thinned(points, cell)).collect(), cell * 1.5);
        }

        let has = |evidence| drawn.iter().flatten().any(|it| it.evidence == evidence);
        let keys = [
            (Evidence::Predicted, "predicted"),
            (Evidence::Approximate, "predicted, approximate"),
            (Evidence::LowerBound, "hit a limit: lower bound"),
        ];
        let keys: Vec<_> = keys.into_iter().filter(|&(evidence, _)| has(evidence)).collect();
        let styles: Vec<_> = self.series.iter().map(|series| Style::of(&series.machine)).collect();
        let (right, bottom) = (LEFT + WIDTH, TOP + HEIGHT);
        let key =
            |line: f64, evidence| Point { x: right + 20.0, y: TOP + 10.0 + line * LEGEND_LINE, evidence };
        let key_line = |index: usize| self.series.len() as f64 + 0.6 + 1.3 * index as f64;
        let (width, height) =
            (right + 200.0, (bottom + 52.0).max(key(key_line(keys.len()), Evidence::Measured).y));
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (width) " " (height) }
                font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" font-size="13" {
                title { (visible(&self.title)) }
                defs {
                    @for (index, style) in styles.iter().enumerate() { path id={ "m" (index) } d=(style.marker) {} }
                    circle id="key" r="3.8" {}
                }
                rect width=(width) height=(height) fill="white" {}
                text x=(LEFT) y="26" font-size="15" font-weight="bold" { (fitted(&self.title, 64)) }
                @for (fraction, label) in x_axis.ticks() {
                    path d={ "M" (x(fraction)) "," (TOP) "V" (bottom + 4.0) } stroke="#ddd" {}
                    text x=(x(fraction)) y=(bottom + 21.0) text-anchor="middle" { (label) }
                }
                @for (fraction, label) in y_axis.ticks() {
                    path d={ "M" (LEFT - 4.0) "," (y(fraction)) "H" (right) } stroke="#ddd" {}
                    text x=(LEFT - 8.0) y=(tenths(y(fraction) + 4.5)) text-anchor="end" { (label) }
                }
                rect x=(LEFT) y=(TOP) width=(WIDTH) height=(HEIGHT) fill="none" stroke="#555" {}
                text x=(LEFT + WIDTH / 2.0) y=(bottom + 42.0) text-anchor="middle" { (x_axis.title(self.x.0)) }
                text transform={ "translate(16," (TOP + HEIGHT / 2.0) ")rotate(-90)" } text-anchor="middle" { (y_axis.title(self.y.0)) }
                @for (index, (series, points)) in self.series.iter().zip(&drawn).enumerate() {
                    @let (id, colour, key) = (format!("m{index}"), styles[index].colour, key(index as f64, Evidence::Measured));
                    @let marked = if self.kind == Kind::Profile { &points[points.len() - 1..] } else { &points[..] };
                    g fill=(colour) fill-opacity="0.8" {
                        (self.lines(colour, points))
                        @for &point in marked { (self.marker(&id, colour, point)) }
                        (self.marker(&id, colour, key))
                        @for point in marked.iter().chain([&key]) { (frame(series.timing, colour, point)) }
                    }
                    text x=(key.x + 20.0) y=(key.y + 4.5) {
                        (fitted(&series.label, 22))
                        @if series.timing != Timing::default() { tspan font-size="11" { ", " (series.timing.name()) } }
                    }
                }
                @for (index, &(evidence, label)) in keys.iter().enumerate() {
                    @let key = key(key_line(index), evidence);
                    g fill="#555" { (self.marker("key", "#555", key)) }
                    text x=(key.x + 20.0) y=(tenths(key.y + 4.5)) { (label) }
                }
            }
        };
        Some(svg.into_string() + "\n")
    }
}
