//! Lays out the legend, whose entries fill centred lines below the plot's frame.
//!
//! The legend has an entry for each series with points, and then one for each kind of evidence that
//! needs explaining, such as a prediction. `layout.rs` places it in two passes, because the number
//! of lines decides the height of the frame: [`break_into_lines`] runs before the frame is known,
//! and [`place_lines`] after.

use super::scene::{Anchor, LegendEntry, SeriesGeometry, Text, TextRole};
use super::style::SeriesStyle;
use super::{Chart, FigureOptions, font};
use crate::report::data::observation::Evidence;
use crate::report::data::timing::Timing;

/// Returns the name of the series with the index `series`: the label of its machine, and how it was
/// timed if that was unusual.
pub(super) fn label(chart: &Chart, series: usize) -> String {
    let series = &chart.series[series];
    let timing = Some(series.timing).filter(|&timing| timing != Timing::default());
    series.config.label()
        + &timing
            .map(|timing| format!(", {}", timing.name()))
            .unwrap_or_default()
}

/// Creates the entries and positions them horizontally. Returns each with the number of its line,
/// counted from 0. `drawn` has the kinds of evidence that occur among the chart's points.
pub(super) fn break_into_lines(
    chart: &Chart,
    options: FigureOptions,
    drawn: &[Evidence],
) -> Vec<(usize, LegendEntry)> {
    let kinds = [
        (Evidence::Predicted, "predicted"),
        (Evidence::Approximate, "predicted, approximate"),
        (Evidence::LowerBound, "hit a limit: lower bound"),
    ];
    let machines = (0..chart.series.len()).filter(|&index| !chart.series[index].points.is_empty());
    let machines = machines.map(|index| (Some(index), Evidence::Measured, label(chart, index)));
    let kinds = kinds
        .into_iter()
        .filter(|(evidence, _)| drawn.contains(evidence));
    let size = options.font_size;
    // The width that is used so far on each line.
    let mut line_widths = vec![0.0];
    let mut entries = Vec::new();
    for (series, evidence, name) in
        machines.chain(kinds.map(|(evidence, name)| (None, evidence, name.into())))
    {
        let text = font::fitted(&name, size, options.width - 3.0 * size);
        let width = font::width(&text, size) + 2.6 * size;
        if line_widths[line_widths.len() - 1] + width > options.width && !entries.is_empty() {
            line_widths.push(0.0);
        }
        let line = line_widths.len() - 1;
        let text = Text {
            text,
            at: [line_widths[line] + 1.9 * size, 0.0],
            size,
            anchor: Anchor::Start,
            role: TextRole::Annotation,
            is_faint: false,
            series: None,
        };
        entries.push((
            line,
            LegendEntry {
                series,
                style: SeriesStyle::neutral(size),
                evidence,
                at: [line_widths[line] + 0.9 * size, 0.0],
                text,
            },
        ));
        line_widths[line] += width;
    }
    for (line, entry) in &mut entries {
        let indent = ((options.width - line_widths[*line]) / 2.0).max(0.0);
        (entry.at[0], entry.text.at[0]) = (entry.at[0] + indent, entry.text.at[0] + indent);
    }
    entries
}

/// Positions the entries vertically, in lines that start at `top` and are `leading` apart. Also
/// gives the entry of each series the style in which that series is drawn.
pub(super) fn place_lines(
    entries: Vec<(usize, LegendEntry)>,
    top: f64,
    leading: f64,
    geometries: &[SeriesGeometry],
) -> Vec<LegendEntry> {
    let placed = |(line, mut entry): (usize, LegendEntry)| {
        entry.at[1] = top + (line as f64 + 0.5) * leading;
        entry.text.at[1] = entry.at[1] + 0.33 * entry.text.size;
        entry.style = entry
            .series
            .map_or(entry.style, |series| geometries[series].style);
        entry
    };
    entries.into_iter().map(placed).collect()
}
