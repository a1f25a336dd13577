//! Writes a [`Scene`] as a `tikzpicture` for the LaTeX package pgfplots, which sets its text in the
//! document's font. `Chart::render` is the caller.
//!
//! The output is meant to be edited by a paper's author, so it has real axes and data values. The
//! scene holds positions in points, and this file converts them back to values. Where pgfplots
//! cannot draw an axis (see [`is_native`]), the output has a linear axis over our own coordinates,
//! and a comment after each point gives its values. [`super::axis`] defines coordinates.
//!
//! All text from the chart must pass through `latex`, which escapes it. Lengths are written in
//! `bp`, which is TeX's name for 1/72 inch.

use std::fmt::Write;

use indexmap::IndexSet;

use super::axis::{Axis, Scale};
use super::scene::{Anchor, PlotFrame, Polyline, Scene, SeriesGeometry, Text, TextRole};
use super::style::{Fill, SeriesStyle};
use super::{Chart, ChartKind, font, legend};
use crate::report::data::observation::Evidence;
use crate::report::text::escape::latex;

/// The limit on markers in one figure. With more, TeX runs out of memory.
pub(super) const MAX_MARKERS: usize = 2000;

/// TeX cannot take the logarithm of a number of many more digits.
const MAX_DIGITS: f64 = 1000.0;

/// The prefix of each axis' options in pgfplots.
const AXIS_NAMES: [&str; 2] = ["x", "y"];

/// Returns the name under which the output defines the colour of `style`.
fn colour(style: &SeriesStyle) -> String {
    format!("goibench{}", &style.colour[1..])
}

/// Returns the TikZ option that selects a font size.
fn font(size: f64) -> String {
    // Computer Modern comes only in whole sizes.
    format!("font=\\fontsize{{{0}}}{{{0}}}\\selectfont", size.round())
}

/// Formats a whole number below 10¹¹ in full, and any other number to six significant digits.
fn number(value: f64) -> String {
    let whole = value.round();
    if (value - whole).abs() <= 1e-11 * whole.abs().max(1e-3) && whole.abs() < 1e11 {
        return format!("{}", whole + 0.0);
    }
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// Returns true if pgfplots can draw `axis` from the data values. It has no doubly logarithmic
/// axis, and its logarithmic one is limited to `MAX_DIGITS` digits.
fn is_native(axis: &Axis) -> bool {
    axis.scale == Scale::Linear
        || axis.scale == Scale::Log && axis.ends.iter().all(|end| end.abs() < MAX_DIGITS)
}

/// Formats the data value at `coordinate`. The value may be beyond the range of `f64`.
fn value(axis: &Axis, coordinate: f64) -> String {
    match axis.log(coordinate) {
        _ if axis.scale == Scale::Linear => number(coordinate),
        // `number` would round a far smaller ratio to zero.
        log if (-10.0..300.0).contains(&log) => number(10f64.powf(log)),
        log => format!("{:.5}e{}", 10f64.powf(log - log.floor()), log.floor()),
    }
}

/// Formats the number that pgfplots is given for `coordinate`: the data value on a native axis, and
/// otherwise the coordinate itself.
fn plotted(axis: &Axis, coordinate: f64) -> String {
    if is_native(axis) {
        value(axis, coordinate)
    } else {
        number(coordinate)
    }
}

/// Formats the position `at` as `x,y`. `show` is [`value`] or [`plotted`].
fn point(frame: &PlotFrame, at: [f64; 2], show: fn(&Axis, f64) -> String) -> String {
    [0, 1]
        .map(|which| show(&frame.axes[which], frame.coordinate(which, at[which])))
        .join(",")
}

/// Returns the declaration of a plot mark called `name`. The y offsets are negated, because y grows
/// upwards in PGF.
fn marker(name: &str, style: &SeriesStyle, evidence: Evidence, kind: ChartKind) -> String {
    let paths = style.paths(evidence, kind).into_iter().map(|marker_path| {
        let corners = marker_path.corners.iter().enumerate().map(|(index, [x, y])| {
            format!(
                "\\pgfpath{}to{{\\pgfqpoint{{{x:.2}bp}}{{{:.2}bp}}}}",
                if index == 0 { "move" } else { "line" },
                -y
            )
        });
        let (fill, end) = match marker_path.fill {
            Fill::None => ("white".into(), "\\pgfusepathqstroke"),
            Fill::White => ("white".into(), "\\pgfpathclose\\pgfusepathqfillstroke"),
            Fill::Faint => (
                colour(style) + "!25",
                "\\pgfpathclose\\pgfusepathqfillstroke",
            ),
            Fill::Solid => (colour(style), "\\pgfpathclose\\pgfusepathqfill"),
        };
        format!(
            "\\pgfsetstrokecolor{{{}}}\\pgfsetfillcolor{{{fill}}}\\pgfsetlinewidth{{{}bp}}\\pgfsetdash{{{}}}{{0bp}}%\n\
             {}{end}%\n",
            colour(style),
            marker_path.stroke,
            if marker_path.is_dotted { "{1bp}{0.8bp}" } else { "" },
            corners.collect::<String>()
        )
    });
    format!(
        "\\pgfdeclareplotmark{{{name}}}{{%\n{}}}\n",
        paths.collect::<String>()
    )
}

/// Collects the source of one figure.
struct PgfWriter<'a> {
    chart: &'a Chart<'a>,
    scene: &'a Scene,
    /// The definitions of the colours and plot marks used so far, which are written before the
    /// axis.
    definitions: IndexSet<String>,
    /// The `axis` environment so far.
    out: String,
}

impl PgfWriter<'_> {
    fn line(&mut self, text: impl AsRef<str>) {
        _ = writeln!(self.out, "{}", text.as_ref());
    }

    /// Defines a plot mark and its colour, unless they are defined already, and returns the mark's
    /// name. `series` is `None` for a legend entry that explains a kind of evidence.
    fn mark(&mut self, series: Option<usize>, style: &SeriesStyle, evidence: Evidence) -> String {
        // The `Debug` name of `evidence` is part of the output.
        let name = format!(
            "goibench{}{evidence:?}",
            series.map(|it| it.to_string()).unwrap_or_default()
        );
        self.definitions.insert(format!(
            "\\definecolor{{{}}}{{HTML}}{{{}}}\n",
            colour(style),
            &style.colour[1..]
        ));
        self.definitions
            .insert(marker(&name, style, evidence, self.chart.kind));
        name
    }

    /// Writes the options for the scale, range and ticks of the axis with the index `which`.
    fn axis(&mut self, which: usize) {
        let (name, axis) = (AXIS_NAMES[which], &self.scene.frame.axes[which]);
        if !is_native(axis) {
            let formula = if axis.scale == Scale::LogLog {
                "asinh(log10(v) / 3)"
            } else {
                "log10(v)"
            };
            self.line(format!(
                "  % A value v stands at {name} = {formula}. The values follow each point, as a \
                 comment."
            ));
        } else if axis.scale == Scale::Log {
            self.line(format!("  {name}mode=log,"));
        }
        if let Some(zero) = axis
            .ticks
            .iter()
            .find(|tick| axis.scale != Scale::Linear && tick.text == "0")
        {
            self.line(format!(
                "  % This scale has no zero, so zero stands at {name} = {}.",
                plotted(axis, zero.coordinate)
            ));
        }
        let label = |tick: &super::axis::Tick| match &tick.exponent[..] {
            "" => format!("{{{}}}", latex(&tick.text)),
            exponent => format!("{{${}^{{{}}}$}}", tick.text, exponent.replace('−', "-")),
        };
        let places: Vec<_> = axis
            .ticks
            .iter()
            .map(|tick| plotted(axis, tick.coordinate))
            .collect();
        let labels: Vec<_> = axis.ticks.iter().map(label).collect();
        let [least, most] = axis.ends.map(|end| plotted(axis, end));
        self.line(format!(
            "  {name}min={least}, {name}max={most}, {name}tick={{{}}}, {name}ticklabels={{{}}},",
            places.join(","),
            labels.join(",")
        ));
    }

    /// Opens the `axis` environment and writes all its options: size, axes, titles and legend.
    fn options(&mut self) {
        let Scene {
            size: [width, _],
            font_size: size,
            ref frame,
            ref texts,
            ref legend_entries,
            ..
        } = *self.scene;
        let [[left, right], [bottom, top]] = frame.sides;
        self.line(format!(
            "\\begin{{axis}}[at={{({left:.2}bp,0bp)}}, scale only axis, width={:.2}bp, \
             height={:.2}bp,",
            right - left,
            bottom - top
        ));
        (0..2).for_each(|which| self.axis(which));
        for text in texts {
            let (key, place) = match text.role {
                TextRole::Axis(0) => (
                    "xlabel",
                    format!(
                        "every axis x label/.style={{at={{(0.5,0)}}, yshift={:.1}bp",
                        -2.7 * size
                    ),
                ),
                TextRole::Axis(_) => (
                    "ylabel",
                    format!(
                        "every axis y label/.style={{at={{(0,0.5)}}, xshift={:.1}bp, rotate=90",
                        text.at[0] - left
                    ),
                ),
                TextRole::Title => (
                    "title",
                    format!(
                        "every axis title/.style={{at={{(0.5,1)}}, xshift={:.1}bp, yshift={:.1}bp",
                        (width - left - right) / 2.0,
                        top - text.at[1]
                    ),
                ),
                TextRole::Annotation => continue,
            };
            self.line(format!(
                "  {key}={{{}}},\n  {place}, anchor=base, inner sep=0, {}}},",
                latex(&text.text),
                font(text.size)
            ));
        }
        // Allow 12% more width, because the document's font is often wider than the built-in one.
        let widest = legend_entries
            .iter()
            .map(|entry| 1.12 * font::width(&entry.text.text, size))
            .fold(0.0, f64::max);
        let columns = (width / (widest + 3.0 * size)).max(1.0) as usize;
        self.line(format!(
            "  legend columns={columns}, legend cell align=left, legend style={{at={{(0.5,0)}}, \
             anchor=north, xshift={:.1}bp, yshift={:.1}bp,\n    \
             draw=none, fill=none, inner sep=1pt, column sep=4pt, {}}},",
            (width - left - right) / 2.0,
            -3.3 * size,
            font(size)
        ));
        self.line(format!(
            "  scaled ticks=false, grid=major, grid style={{black!11, thin}}, tick \
             style={{draw=none}}, tick label style={{{}, inner sep=2.5pt}}]",
            font(size)
        ));
    }

    /// Writes an `\addplot` through the positions `corners`. It gets no legend entry, as
    /// [`write()`] adds those separately.
    fn plot(&mut self, options: &str, corners: &[[f64; 2]]) {
        let frame = &self.scene.frame;
        let show = |&at: &[f64; 2]| match frame.axes.iter().all(is_native) {
            true => format!("({}) ", point(frame, at, plotted)),
            false => format!(
                "\n  ({}) % {}\n",
                point(frame, at, plotted),
                point(frame, at, value)
            ),
        };
        let points = corners
            .iter()
            .map(show)
            .collect::<String>()
            .replace("\n\n", "\n");
        self.line(format!(
            "\\addplot[{options}, forget plot] coordinates {{{}}};",
            points.trim_end_matches(' ')
        ));
    }

    /// Writes the area, lines, error bars and markers of the series with this `index`.
    fn series(&mut self, index: usize, geometry: &SeriesGeometry) {
        let (kind, style) = (self.chart.kind, &geometry.style);
        self.line(format!("% {}", latex(&legend::label(self.chart, index))));
        let line_options = format!(
            "{}{}, line width={:.2}bp",
            colour(style),
            if kind == ChartKind::Scatter {
                "!55"
            } else {
                ""
            },
            style.stroke
        );
        let measured = self.mark(Some(index), style, Evidence::Measured);
        if !geometry.area.is_empty() {
            self.plot(
                &format!("draw=none, no marks, fill={}!35", colour(style)),
                &geometry.area,
            );
        }
        // A solid line draws the markers of its own points. Those are collected here and not
        // written again, so that an author has only one copy to edit.
        let mut joined: Vec<[f64; 2]> = Vec::new();
        for Polyline {
            is_dashed,
            corners: line,
        } in &geometry.lines
        {
            let ending = match is_dashed {
                true => "densely dashed".into(),
                false if kind.is_curve() => "no marks".into(),
                false => {
                    joined.extend(line);
                    format!("mark={measured}")
                }
            };
            self.plot(&format!("{line_options}, {ending}"), line);
        }
        for ends in &geometry.error_bars {
            let [from, to] = ends.map(|end| point(&self.scene.frame, end, plotted));
            self.line(format!(
                "\\draw[{}, line width=0.9bp] (axis cs:{from}) -- (axis cs:{to});",
                colour(style)
            ));
        }
        for evidence in [
            Evidence::LowerBound,
            Evidence::Approximate,
            Evidence::Predicted,
            Evidence::Measured,
        ] {
            let marks = geometry
                .marks
                .iter()
                .filter(|it| it.point.evidence == evidence)
                .map(|it| it.at);
            let marks: Vec<_> = marks
                .filter(|at| evidence != Evidence::Measured || !joined.contains(at))
                .collect();
            if !marks.is_empty() {
                let mark = self.mark(Some(index), style, evidence);
                self.plot(&format!("only marks, mark={mark}"), &marks);
            }
        }
    }

    /// Writes a label inside the frame.
    fn annotation(&mut self, text: &Text) {
        let anchor = match text.anchor {
            Anchor::Start => "base west",
            Anchor::End => "base east",
            Anchor::Middle | Anchor::Upright => "base",
        };
        let at = point(&self.scene.frame, text.at, plotted);
        self.line(format!(
            "\\node[inner sep=0, anchor={anchor}, {}, black!60] at (axis cs:{at}) {{{}}};",
            font(text.size),
            latex(&text.text)
        ));
    }
}

/// Returns the source of the figure. `scene` must be the layout of `chart`.
pub(super) fn write(chart: &Chart, scene: &Scene) -> String {
    debug_assert_eq!(chart.series.len(), scene.geometries.len());
    let mut writer = PgfWriter {
        chart,
        scene,
        definitions: IndexSet::new(),
        out: String::new(),
    };
    writer.options();
    for reference_line in &scene.reference_lines {
        let [from, to] = reference_line.map(|end| point(&scene.frame, end, plotted));
        writer.line(format!(
            "\\draw[black!66, line width=0.5bp] (axis cs:{from}) -- (axis cs:{to});"
        ));
    }
    scene
        .geometries
        .iter()
        .enumerate()
        .for_each(|(index, geometry)| writer.series(index, geometry));
    scene
        .texts
        .iter()
        .filter(|text| text.role == TextRole::Annotation)
        .for_each(|text| writer.annotation(text));
    for entry in &scene.legend_entries {
        let mark = writer.mark(entry.series, &entry.style, entry.evidence);
        writer.line(format!(
            "\\addlegendimage{{only marks, mark={mark}}}\\addlegendentry{{{}}}",
            latex(&entry.text.text)
        ));
    }
    format!(
        "% Needs \\usepackage{{pgfplots}}.\n\
         \\begin{{tikzpicture}}[trim left=0bp, trim right={:.2}bp]\n\
         {}{}\\end{{axis}}\n\
         \\end{{tikzpicture}}%\n",
        scene.size[0],
        writer.definitions.into_iter().collect::<String>(),
        writer.out
    )
}
