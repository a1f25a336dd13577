//! Writes a figure as pgfplots source, in the type of the document.

use std::fmt::Write;

use super::layout::{Anchor, Layout, Text};
use super::style::{Fill, Style};
use super::{Chart, Kind, legend};
use crate::report::dataset::Evidence;
use crate::report::escape::latex;

/// More would pass the memory of TeX.
pub(super) const MAX_MARKERS: usize = 2000;

const HEAD: &str =
    "% Needs \\usepackage{pgfplots}. Each coordinate runs from 0 to 1 along its axis, as counts can pass
% the range of TeX's numbers.
\\begin{tikzpicture}
";

fn colour(style: &Style) -> String {
    format!("goibench{}", &style.colour[1..])
}

fn place([x, y]: [f64; 2]) -> String {
    format!("({x:.2}bp,{:.2}bp)", -y)
}

fn line(corners: &[[f64; 2]]) -> String {
    corners.iter().copied().map(place).collect::<Vec<_>>().join(" -- ")
}

fn font(size: f64) -> String {
    // Computer Modern comes only in whole sizes.
    format!("font=\\fontsize{{{0}}}{{{0}}}\\selectfont", size.round())
}

fn text(it: &Text) -> String {
    let anchor = match it.anchor {
        Anchor::Start => "base west",
        Anchor::Middle => "base",
        Anchor::End => "base east",
        Anchor::Upright => "base, rotate=90",
    };
    let shade = if it.is_faint { ", black!60" } else { "" };
    format!(
        "\\node[inner sep=0, anchor={anchor}, {}{shade}] at {} {{{}}};\n",
        font(it.size),
        place(it.at),
        latex(&it.text)
    )
}

fn marker(name: &str, style: &Style, evidence: Evidence, kind: Kind) -> String {
    let shapes = style.shapes(evidence, kind).into_iter().map(|shape| {
        let corners = shape.corners.iter().enumerate().map(|(index, [x, y])| {
            format!("\\pgfpath{}to{{\\pgfqpoint{{{x:.2}bp}}{{{:.2}bp}}}}", if index == 0 { "move" } else { "line" }, -y)
        });
        let (fill, end) = match shape.fill {
            Fill::None => ("white".into(), "\\pgfusepathqstroke"),
            Fill::White => ("white".into(), "\\pgfpathclose\\pgfusepathqfillstroke"),
            Fill::Faint => (colour(style) + "!25", "\\pgfpathclose\\pgfusepathqfillstroke"),
            Fill::Solid => (colour(style), "\\pgfpathclose\\pgfusepathqfill"),
        };
        format!(
            "\\pgfsetstrokecolor{{{}}}\\pgfsetfillcolor{{{fill}}}\\pgfsetlinewidth{{{}bp}}\\pgfsetdash{{{}}}{{0bp}}%\n{}{end}%\n",
            colour(style), shape.stroke, if shape.is_dotted { "{1bp}{0.8bp}" } else { "" }, corners.collect::<String>()
        )
    });
    format!("\\pgfdeclareplotmark{{{name}}}{{%\n{}}}\n", shapes.collect::<String>())
}

pub(super) fn write(chart: &Chart, layout: &Layout) -> String {
    let (frame, [[left, right], [bottom, top]]) = (&layout.frame, layout.frame.sides);
    let within = |[x, y]: [f64; 2]| {
        format!("({:.4},{:.4})", (x - left) / (right - left), (y - bottom) / (top - bottom))
    };
    let (mut head, mut out) = (indexmap::IndexSet::new(), String::new());
    let mut mark = |series: Option<usize>, style: &Style, evidence: Evidence| {
        let name = format!("goibench{}{evidence:?}", series.map(|it| it.to_string()).unwrap_or_default());
        head.insert(format!("\\definecolor{{{}}}{{HTML}}{{{}}}\n", colour(style), &style.colour[1..]));
        head.insert(marker(&name, style, evidence, chart.kind));
        name
    };
    _ = writeln!(
        out,
        "\\begin{{axis}}[at={{{}}}, anchor=south west, scale only axis, width={:.2}bp, height={:.2}bp,",
        place([left, bottom]),
        right - left,
        bottom - top
    );
    for (name, axis) in ["x", "y"].into_iter().zip(&frame.axes) {
        let ticks = axis.ticks.iter().map(|tick| {
            let power = if tick.exponent.is_empty() {
                String::new()
            } else {
                format!("$^{{{}}}$", tick.exponent.replace('−', "-"))
            };
            (format!("{:.4}", axis.fraction(tick.coordinate)), format!("{{{}{power}}}", latex(&tick.text)))
        });
        let (places, labels): (Vec<_>, Vec<_>) = ticks.unzip();
        _ = writeln!(
            out,
            "  {name}min=0, {name}max=1, {name}tick={{{}}}, {name}ticklabels={{{}}},",
            places.join(","),
            labels.join(",")
        );
    }
    _ = writeln!(
        out,
        "  grid=major, grid style={{black!11, thin}}, tick style={{draw=none}}, tick label style={{{}, inner sep=2.5pt}}]",
        font(layout.font_size)
    );
    let plot = |out: &mut String, options: &str, corners: &mut dyn Iterator<Item = [f64; 2]>| {
        _ = writeln!(
            out,
            "\\addplot[{options}] coordinates {{{}}};",
            corners.map(within).collect::<Vec<_>>().join(" ")
        );
    };
    layout
        .rules
        .iter()
        .for_each(|rule| plot(&mut out, "black!66, line width=0.5bp", &mut rule.iter().copied()));
    for (index, track) in layout.tracks.iter().enumerate() {
        _ = writeln!(out, "% {}", latex(&legend::label(chart, index)));
        let pen = format!(
            "{}{}, line width={:.2}bp",
            colour(&track.style),
            if chart.kind == Kind::Scatter { "!55" } else { "" },
            track.style.stroke
        );
        for (is_dashed, line) in &track.lines {
            plot(
                &mut out,
                &format!("{pen}{}", if *is_dashed { ", densely dashed" } else { "" }),
                &mut line.iter().copied(),
            );
        }
        for ends in &track.whiskers {
            let [from, to] = ends.map(|end| within(end).replace('(', "(axis cs:"));
            _ = writeln!(out, "\\draw[{}, line width=0.9bp] {from} -- {to};", colour(&track.style));
        }
        for evidence in [Evidence::LowerBound, Evidence::Approximate, Evidence::Predicted, Evidence::Measured]
        {
            let mut marks =
                track.marks.iter().filter(|it| it.point.evidence == evidence).map(|it| it.at).peekable();
            if marks.peek().is_some() {
                plot(
                    &mut out,
                    &format!("only marks, mark={}", mark(Some(index), &track.style, evidence)),
                    &mut marks,
                );
            }
        }
    }
    out += "\\end{axis}\n";
    for key in &layout.keys {
        _ = writeln!(
            out,
            "\\path plot[mark={}] coordinates {{{}}};",
            mark(key.series, &key.style, key.evidence),
            place(key.at)
        );
    }
    out.extend(layout.texts.iter().chain(layout.keys.iter().map(|key| &key.text)).map(text));
    let bounds = line(&[[0.0; 2], layout.size]);
    format!(
        "{HEAD}{}{out}\\pgfresetboundingbox\n\\path {bounds};\n\\end{{tikzpicture}}%\n",
        head.into_iter().collect::<String>()
    )
}
