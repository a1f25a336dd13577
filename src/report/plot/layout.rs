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
use super::scene::{Anchor, Frame, Layout, Mark, Role, Text, Track};
use super::style::Style;
use super::{Chart, Kind, Look, Point, Scale, Unit, font, legend};
use crate::report::data::observation::Evidence;

/// The limit on markers in a `Lines` chart, where more would add no information. A series of up to
/// this many points is also exempt from merging, in every format but pgfplots.
const MAX_LINE_MARKERS: usize = 400;
/// The number of markers that are spread along a curve, in addition to the one at its end.
const PROFILE_MARKERS: u32 = 4;

/// The limit beyond which nearby markers of a series are merged into one.
#[derive(Clone, Copy)]
pub(super) struct Crowding {
    /// The maximum number of markers in all the series that are not exempt.
    pub(super) most: usize,
    /// A series of up to this many points keeps all its markers, however many other series there
    /// are.
    pub(super) spared: usize,
}

impl Crowding {
    /// Returns a limit of `max_markers` from which short series are exempt.
    pub(super) fn of(most: usize) -> Self {
        Self {
            most,
            spared: MAX_LINE_MARKERS,
        }
    }
}

/// Builds the axis with the index `which`, to fit all points and error bars of the chart.
fn axis(chart: &Chart, look: Look, which: usize, room: f64) -> Result<Axis, String> {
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
    if chart.kind == Kind::Stack {
        logs.push(f64::NEG_INFINITY);
    }
    // Values that span more than 1.5 decades are easier to read on a logarithmic axis.
    let is_wide = |(low, high): (f64, f64)| high - low > 1.5;
    let is_wide = match (chart.kind, which) {
        (Kind::Scatter, _) => true,
        (Kind::Stack, _) => false,
        // The parameter gets a logarithmic axis only if its values also crowd at the low end, as
        // powers of two do: the median is below a quarter of the maximum.
        (Kind::Lines, 0) => {
            logs.sort_by(f64::total_cmp);
            logs.dedup();
            is_wide(extent(logs.iter().copied()))
                && logs[logs.len() / 2] < logs[logs.len() - 1] - 0.6
        }
        (Kind::Lines, _) => is_wide(extent(logs.iter().copied())),
        // Every profile starts low, so compare only the maxima of the series.
        (Kind::Profile, _) => {
            is_wide(extent(chart.series.iter().map(|series| {
                extent(series.points.iter().map(|it| it.at[which].log)).1
            })))
        }
    };
    let is_linear = chart.kind == Kind::Stack
        && look.scales[which] == Scale::Auto
        && logs.iter().all(|&log| log < 300.0);
    let scale = if is_linear {
        Scale::Linear
    } else {
        look.scales[which]
    };
    Axis::new(&logs, scale, is_wide, chart.axes[which].1, room.max(2.0))
}

/// Returns the cell that contains `mark`, in a grid of squares whose sides have the length `side`.
fn square(mark: &Mark, side: f64) -> [i32; 2] {
    mark.at.map(|at| (at / side).round() as i32)
}

/// Positions the points of each series, and merges nearby ones to meet the limit.
///
/// Each series that is not exempt keeps one point for each kind of evidence in each cell of a grid,
/// and the grid is made coarser until few enough points remain or a cell is 500 points wide. Curves
/// keep all their points here.
fn marks(chart: &Chart, frame: &Frame, Crowding { most, spared }: Crowding) -> Vec<Vec<Mark>> {
    let placed = |&point: &Point| Mark {
        at: frame.at(point.at.map(|it| it.log)),
        point,
    };
    let mut all: Vec<Vec<_>> = chart
        .series
        .iter()
        .map(|series| series.points.iter().map(placed).collect())
        .collect();
    let most = if chart.kind == Kind::Lines {
        MAX_LINE_MARKERS.min(most)
    } else {
        most
    };
    let mut side = 0.5;
    let mut long: Vec<_> = all.iter_mut().filter(|it| it.len() > spared).collect();
    while !chart.kind.is_curve()
        && long.iter().map(|it| it.len()).sum::<usize>() > most
        && side < 500.0
    {
        for marks in &mut long {
            let mut seen = FxHashSet::default();
            marks.retain(|mark| seen.insert((square(mark, side), mark.point.evidence)));
        }
        side *= 1.5;
    }
    all
}

/// Chooses the points of a curve that get a marker: a few at even distances, and the last. `phase`,
/// from 0 to 1, shifts them along the axis. It differs between series, so that the markers of equal
/// curves do not cover each other.
fn spaced(marks: &[Mark], frame: &Frame, share: f64) -> Vec<Mark> {
    let [left, right] = frame.sides[0];
    let places = (0..PROFILE_MARKERS)
        .map(|part| left + (right - left) * (f64::from(part) + share) / f64::from(PROFILE_MARKERS));
    let mut chosen: Vec<_> = places
        .filter_map(|place| marks.iter().position(|mark| mark.at[0] >= place))
        .collect();
    chosen.extend(marks.len().checked_sub(1));
    chosen.dedup();
    chosen.into_iter().map(|index| marks[index]).collect()
}

/// Builds the lines, error bars and markers of one series from its positioned points. `phase` is
/// passed to [`curve_markers`].
fn track(kind: Kind, frame: &Frame, style: Style, mut marks: Vec<Mark>, share: f64) -> Track {
    let mut lines = Vec::<(bool, Vec<_>)>::new();
    if kind.is_curve() {
        let corner =
            |pair: &[Mark]| (kind == Kind::Profile).then_some([pair[0].at[0], pair[1].at[1]]);
        let stairs = marks
            .windows(2)
            .flat_map(|pair| corner(pair).into_iter().chain([pair[1].at]));
        let mut line: Vec<_> = marks.iter().take(1).map(|it| it.at).chain(stairs).collect();
        // Drop segments that are too short to be visible in print.
        line.dedup_by(|next, kept| (next[0] - kept[0]).hypot(next[1] - kept[1]) < 0.2);
        lines.push((false, line));
        marks = spaced(&marks, frame, share);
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
            Some((was_dashed, line))
                if *was_dashed == is_dashed && line.last() == Some(&pair[0].at) =>
            {
                line.push(pair[1].at)
            }
            _ => lines.push((is_dashed, vec![pair[0].at, pair[1].at])),
        }
    }
    let whiskers = marks.iter().flat_map(|mark| {
        let [x, y] = mark.point.at;
        [
            x.spread.map(|ends| ends.map(|end| frame.at([end, y.log]))),
            y.spread.map(|ends| ends.map(|end| frame.at([x.log, end]))),
        ]
    });
    Track {
        style,
        lines,
        whiskers: whiskers.flatten().collect(),
        marks,
        area: Vec::new(),
    }
}

/// Sets the area of each layer of a stacked plot: the region between its line and that of the
/// previous layer, or zero for the first.
fn fill_layers(tracks: &mut [Track], frame: &Frame) {
    let floor = frame.at([f64::NEG_INFINITY; 2])[1];
    let mut below = None;
    for track in tracks {
        let line = track.lines[0].1.clone();
        let ends = || {
            [line.first(), line.last()]
                .into_iter()
                .flatten()
                .map(|&[x, _]| [x, floor])
                .collect()
        };
        let lower: Vec<_> = below.replace(line.clone()).unwrap_or_else(ends);
        track.area = line.into_iter().chain(lower.into_iter().rev()).collect();
    }
}

/// Lays out `chart`. The error is a message for the user: the figure is too small for its labels
/// and legend, or a value is too large for a linear axis.
pub(super) fn place(chart: &Chart, look: Look, crowding: Crowding) -> Result<Layout, String> {
    let (size, leading) = (look.font_size, 1.5 * look.font_size);
    let drawn: FxHashSet<_> = chart
        .series
        .iter()
        .flat_map(|it| &it.points)
        .map(|it| it.evidence)
        .collect();
    let keys = legend::flow(chart, look, &Vec::from_iter(drawn));
    let top = if chart.title.is_empty() {
        0.6 * size
    } else {
        2.0 * size
    };
    let below = 3.2 * size + leading * keys.last().map_or(0.0, |(line, _)| *line as f64 + 1.0);
    let height = look.height.unwrap_or(top + 0.64 * look.width + below);
    let bottom = height - below;
    let y = axis(chart, look, 1, (bottom - top) / (2.2 * size))?;
    let left = 1.9 * size
        + y.ticks
            .iter()
            .map(|tick| tick.width(size))
            .fold(0.0, f64::max);
    let right = look.width - size;
    if (right - left).min(bottom - top) < 5.0 * size {
        return Err(
            "the figure is too small for its labels and legend; make it larger, or its type \
             smaller"
                .into(),
        );
    }
    let mut frame = Frame {
        axes: [axis(chart, look, 0, (right - left) / (4.0 * size))?, y],
        sides: [[left, right], [bottom, top]],
    };
    frame.axes[0].thin(right - left, |tick| 1.12 * tick.width(size) + 0.4 * size);
    frame.axes[1].thin(bottom - top, |_| 1.2 * size);

    let all = marks(chart, &frame, crowding);
    let badges = chart.badges();
    let tracks = all.into_iter().enumerate().map(|(index, marks)| {
        let style = Style::of(badges[index], chart.series[index].timing, size);
        let style = if chart.kind.is_curve() {
            style.with_small_markers(size)
        } else {
            style
        };
        track(
            chart.kind,
            &frame,
            style,
            marks,
            (index as f64 + 0.5) / badges.len() as f64,
        )
    });
    let mut tracks: Vec<_> = tracks.collect();
    if chart.kind == Kind::Stack {
        fill_layers(&mut tracks, &frame);
    }
    let [x, y] = frame.at([0.0; 2]);
    let rules = [[[x, top], [x, bottom]], [[left, y], [right, y]]]
        .into_iter()
        .zip(&chart.axes);
    let rules = rules
        .filter(|(_, (_, unit))| *unit == Unit::Ratio)
        .map(|(rule, _)| rule)
        .collect();

    let text = |text: &str, role, at, size, anchor, room| Text {
        text: font::fitted(text, size, room),
        at,
        size,
        anchor,
        role,
        is_faint: false,
        series: None,
    };
    // An axis title names its scale only if there is room. The ticks show the scale in any case.
    let name = |which: usize, at, anchor, room| {
        let long = frame.axes[which].title(&chart.axes[which].0);
        let own = if font::width(&long, size) <= room {
            &long
        } else {
            &chart.axes[which].0
        };
        text(
            chart.labels[which].as_ref().unwrap_or(own),
            Role::Axis(which),
            at,
            size,
            anchor,
            room,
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
            Role::Title,
            [look.width / 2.0, 1.25 * size],
            1.1 * size,
            Anchor::Middle,
            look.width - size,
        ),
    ];
    texts.retain(|it| !it.text.is_empty());
    let keys = legend::settle(keys, bottom + 3.2 * size, leading, &tracks);
    Ok(Layout {
        size: [look.width, height],
        font_size: size,
        frame,
        rules,
        tracks,
        texts,
        keys,
    })
}
