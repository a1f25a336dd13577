//! Turns a [`Chart`] into a [`Scene`], by giving each of its parts a position.
//!
//! [`place`] is the entry point, which `Chart` calls for files and `json.rs` for the page. Its
//! order is fixed by what depends on what: the lines of the legend decide the height of the frame,
//! the height decides the ticks of the vertical axis, and their labels decide the width that is
//! left for the horizontal axis. Most distances are multiples of the font size. `labels.rs` adds
//! the annotations inside the frame afterwards.
//!
//! The [parent module](super) defines the terms and the conventions for values and lengths.

use rustc_hash::FxHashSet;

use super::axis::{Axis, extent};
use super::scene::{
    Anchor, PlacedPoint, PlotFrame, Polyline, Scene, SeriesGeometry, Text, TextRole,
};
use super::style::SeriesStyle;
use super::{Chart, ChartKind, DataPoint, FigureOptions, Scale, Unit, font, legend};
use crate::report::data::observation::Evidence;

/// The limit on markers in a `Lines` chart, where more would add no information. A series of up to
/// this many points is also exempt from merging, in every format but pgfplots.
const MAX_LINE_MARKERS: usize = 400;
/// The number of markers that are spread along a curve, in addition to the one at its end.
const CURVE_MARKERS: u32 = 4;

/// The limit beyond which nearby markers of a series are merged into one.
#[derive(Clone, Copy)]
pub(super) struct MarkerLimit {
    /// The maximum number of markers in all the series that are not exempt.
    pub(super) max_markers: usize,
    /// A series of up to this many points keeps all its markers, however many other series there
    /// are.
    pub(super) exempt_up_to: usize,
}

impl MarkerLimit {
    /// Returns a limit of `max_markers` from which short series are exempt.
    pub(super) fn of(max_markers: usize) -> Self {
        Self {
            max_markers,
            exempt_up_to: MAX_LINE_MARKERS,
        }
    }
}

/// Builds the axis with the index `which`, to fit all points and error bars of the chart.
fn axis(
    chart: &Chart,
    options: FigureOptions,
    which: usize,
    max_ticks: f64,
) -> Result<Axis, String> {
    let values = || {
        chart
            .series
            .iter()
            .flat_map(|it| &it.points)
            .map(|it| it.at[which])
    };
    let mut logs: Vec<_> = values()
        .flat_map(|it| it.spread.into_iter().flatten().chain([it.log]))
        .collect();
    // Only a linear axis that starts at zero shows layers in proportion, so include zero.
    if chart.kind == ChartKind::Stack {
        logs.push(f64::NEG_INFINITY);
    }
    // Values that span more than 1.5 decades are easier to read on a logarithmic axis.
    let is_wide = |(low, high): (f64, f64)| high - low > 1.5;
    let prefers_log = match (chart.kind, which) {
        (ChartKind::Scatter, _) => true,
        (ChartKind::Stack, _) => false,
        // The parameter gets a logarithmic axis only if its values also crowd at the low end, as
        // powers of two do: the median is below a quarter of the maximum.
        (ChartKind::Lines, 0) => {
            logs.sort_by(f64::total_cmp);
            logs.dedup();
            is_wide(extent(logs.iter().copied()))
                && logs[logs.len() / 2] < logs[logs.len() - 1] - 0.6
        }
        (ChartKind::Lines, _) => is_wide(extent(logs.iter().copied())),
        // Every profile starts low, so compare only the maxima of the series.
        (ChartKind::Profile, _) => {
            is_wide(extent(chart.series.iter().map(|series| {
                extent(series.points.iter().map(|it| it.at[which].log)).1
            })))
        }
    };
    let is_linear = chart.kind == ChartKind::Stack
        && options.scales[which] == Scale::Auto
        && logs.iter().all(|&log| log < 300.0);
    let scale = if is_linear {
        Scale::Linear
    } else {
        options.scales[which]
    };
    Axis::new(
        &logs,
        scale,
        prefers_log,
        chart.axes[which].1,
        max_ticks.max(2.0),
    )
}

/// Returns the cell that contains `mark`, in a grid of squares whose sides have the length `side`.
fn grid_cell(mark: &PlacedPoint, side: f64) -> [i32; 2] {
    mark.at.map(|at| (at / side).round() as i32)
}

/// Positions the points of each series, and merges nearby ones to meet the limit.
///
/// Each series that is not exempt keeps one point for each kind of evidence in each cell of a grid,
/// and the grid is made coarser until few enough points remain or a cell is 500 points wide. Curves
/// keep all their points here.
fn marks(
    chart: &Chart,
    frame: &PlotFrame,
    MarkerLimit {
        max_markers,
        exempt_up_to,
    }: MarkerLimit,
) -> Vec<Vec<PlacedPoint>> {
    let placed = |&point: &DataPoint| PlacedPoint {
        at: frame.at(point.at.map(|it| it.log)),
        point,
    };
    let mut all: Vec<Vec<_>> = chart
        .series
        .iter()
        .map(|series| series.points.iter().map(placed).collect())
        .collect();
    let max_markers = if chart.kind == ChartKind::Lines {
        MAX_LINE_MARKERS.min(max_markers)
    } else {
        max_markers
    };
    let mut side = 0.5;
    let mut long: Vec<_> = all
        .iter_mut()
        .filter(|it| it.len() > exempt_up_to)
        .collect();
    while !chart.kind.is_curve()
        && long.iter().map(|it| it.len()).sum::<usize>() > max_markers
        && side < 500.0
    {
        for marks in &mut long {
            let mut seen = FxHashSet::default();
            marks.retain(|mark| seen.insert((grid_cell(mark, side), mark.point.evidence)));
        }
        side *= 1.5;
    }
    all
}

/// Chooses the points of a curve that get a marker: a few at even distances, and the last. `phase`,
/// from 0 to 1, shifts them along the axis. It differs between series, so that the markers of equal
/// curves do not cover each other.
fn curve_markers(marks: &[PlacedPoint], frame: &PlotFrame, phase: f64) -> Vec<PlacedPoint> {
    let [left, right] = frame.sides[0];
    let targets = (0..CURVE_MARKERS)
        .map(|part| left + (right - left) * (f64::from(part) + phase) / f64::from(CURVE_MARKERS));
    let mut chosen: Vec<_> = targets
        .filter_map(|x| marks.iter().position(|mark| mark.at[0] >= x))
        .collect();
    chosen.extend(marks.len().checked_sub(1));
    chosen.dedup();
    chosen.into_iter().map(|index| marks[index]).collect()
}

/// Builds the lines, error bars and markers of one series from its positioned points. `phase` is
/// passed to [`curve_markers`].
fn series_geometry(
    kind: ChartKind,
    frame: &PlotFrame,
    style: SeriesStyle,
    mut marks: Vec<PlacedPoint>,
    phase: f64,
) -> SeriesGeometry {
    let mut lines = Vec::<Polyline>::new();
    if kind.is_curve() {
        let corner = |pair: &[PlacedPoint]| {
            (kind == ChartKind::Profile).then_some([pair[0].at[0], pair[1].at[1]])
        };
        let stairs = marks
            .windows(2)
            .flat_map(|pair| corner(pair).into_iter().chain([pair[1].at]));
        let mut line: Vec<_> = marks.iter().take(1).map(|it| it.at).chain(stairs).collect();
        // Drop segments that are too short to be visible in print.
        line.dedup_by(|next, kept| (next[0] - kept[0]).hypot(next[1] - kept[1]) < 0.2);
        lines.push(Polyline {
            is_dashed: false,
            corners: line,
        });
        marks = curve_markers(&marks, frame, phase);
    }
    // Join consecutive points of a family. A lower bound is not a true value, so lines skip it.
    let exact: Vec<_> = marks
        .iter()
        .filter(|it| it.point.evidence != Evidence::LowerBound)
        .collect();
    for pair in exact.windows(2).filter(|pair| {
        pair[0]
            .point
            .family
            .is_some_and(|it| pair[1].point.family == Some(it))
    }) {
        let is_dashed = pair
            .iter()
            .any(|it| it.point.evidence != Evidence::Measured);
        match lines.last_mut() {
            Some(line)
                if line.is_dashed == is_dashed && line.corners.last() == Some(&pair[0].at) =>
            {
                line.corners.push(pair[1].at)
            }
            _ => lines.push(Polyline {
                is_dashed,
                corners: vec![pair[0].at, pair[1].at],
            }),
        }
    }
    let error_bars = marks.iter().flat_map(|mark| {
        let [x, y] = mark.point.at;
        [
            x.spread.map(|ends| ends.map(|end| frame.at([end, y.log]))),
            y.spread.map(|ends| ends.map(|end| frame.at([x.log, end]))),
        ]
    });
    SeriesGeometry {
        style,
        lines,
        error_bars: error_bars.flatten().collect(),
        marks,
        area: Vec::new(),
    }
}

/// Sets the area of each layer of a stacked plot: the region between its line and that of the
/// previous layer, or zero for the first.
fn fill_layers(geometries: &mut [SeriesGeometry], frame: &PlotFrame) {
    let floor = frame.at([f64::NEG_INFINITY; 2])[1];
    let mut below = None;
    for geometry in geometries {
        let line = geometry.lines[0].corners.clone();
        let ends = || {
            [line.first(), line.last()]
                .into_iter()
                .flatten()
                .map(|&[x, _]| [x, floor])
                .collect()
        };
        let lower: Vec<_> = below.replace(line.clone()).unwrap_or_else(ends);
        geometry.area = line.into_iter().chain(lower.into_iter().rev()).collect();
    }
}

/// Lays out `chart`. The error is a message for the user: the figure is too small for its labels
/// and legend, or a value is too large for a linear axis.
pub(super) fn place(
    chart: &Chart,
    options: FigureOptions,
    limit: MarkerLimit,
) -> Result<Scene, String> {
    let (size, leading) = (options.font_size, 1.5 * options.font_size);
    let drawn: FxHashSet<_> = chart
        .series
        .iter()
        .flat_map(|it| &it.points)
        .map(|it| it.evidence)
        .collect();
    let legend_entries = legend::break_into_lines(chart, options, &Vec::from_iter(drawn));
    let top = if chart.title.is_empty() {
        0.6 * size
    } else {
        2.0 * size
    };
    let below = 3.2 * size
        + leading
            * legend_entries
                .last()
                .map_or(0.0, |(line, _)| *line as f64 + 1.0);
    let height = options.height.unwrap_or(top + 0.64 * options.width + below);
    let bottom = height - below;
    let y = axis(chart, options, 1, (bottom - top) / (2.2 * size))?;
    let left = 1.9 * size
        + y.ticks
            .iter()
            .map(|tick| tick.width(size))
            .fold(0.0, f64::max);
    let right = options.width - size;
    if (right - left).min(bottom - top) < 5.0 * size {
        return Err(
            "the figure is too small for its labels and legend; make it larger, or its type \
             smaller"
                .into(),
        );
    }
    let mut frame = PlotFrame {
        axes: [axis(chart, options, 0, (right - left) / (4.0 * size))?, y],
        sides: [[left, right], [bottom, top]],
    };
    frame.axes[0].drop_overlapping_ticks(right - left, |tick| 1.12 * tick.width(size) + 0.4 * size);
    frame.axes[1].drop_overlapping_ticks(bottom - top, |_| 1.2 * size);

    let all = marks(chart, &frame, limit);
    let palette_entries = chart.palette_entries();
    let geometries = all.into_iter().enumerate().map(|(index, marks)| {
        let style = SeriesStyle::of(palette_entries[index], chart.series[index].timing, size);
        let style = if chart.kind.is_curve() {
            style.with_small_markers(size)
        } else {
            style
        };
        series_geometry(
            chart.kind,
            &frame,
            style,
            marks,
            (index as f64 + 0.5) / palette_entries.len() as f64,
        )
    });
    let mut geometries: Vec<_> = geometries.collect();
    if chart.kind == ChartKind::Stack {
        fill_layers(&mut geometries, &frame);
    }
    let [x, y] = frame.at([0.0; 2]);
    let reference_lines = [[[x, top], [x, bottom]], [[left, y], [right, y]]]
        .into_iter()
        .zip(&chart.axes);
    let reference_lines = reference_lines
        .filter(|(_, (_, unit))| *unit == Unit::Ratio)
        .map(|(line, _)| line)
        .collect();

    let text = |text: &str, role, at, size, anchor, max_width| Text {
        text: font::fitted(text, size, max_width),
        at,
        size,
        anchor,
        role,
        is_faint: false,
        series: None,
    };
    // An axis title names its scale only if there is room. The ticks show the scale in any case.
    let name = |which: usize, at, anchor, max_width| {
        let long = frame.axes[which].title(&chart.axes[which].0);
        let own = if font::width(&long, size) <= max_width {
            &long
        } else {
            &chart.axes[which].0
        };
        text(
            chart.labels[which].as_ref().unwrap_or(own),
            TextRole::Axis(which),
            at,
            size,
            anchor,
            max_width,
        )
    };
    let mut texts = vec![
        name(
            0,
            [(left + right) / 2.0, bottom + 2.7 * size],
            Anchor::Middle,
            right - left + 2.0 * size,
        ),
        name(
            1,
            [0.95 * size, (top + bottom) / 2.0],
            Anchor::Upright,
            bottom + top,
        ),
        text(
            &chart.title,
            TextRole::Title,
            [options.width / 2.0, 1.25 * size],
            1.1 * size,
            Anchor::Middle,
            options.width - size,
        ),
    ];
    texts.retain(|it| !it.text.is_empty());
    let legend_entries =
        legend::place_lines(legend_entries, bottom + 3.2 * size, leading, &geometries);
    Ok(Scene {
        size: [options.width, height],
        font_size: size,
        frame,
        reference_lines,
        geometries,
        texts,
        legend_entries,
    })
}
