//! The types that describe a chart after layout.
//!
//! `layout.rs` builds a [`Scene`], `labels.rs` adds annotations to it, and `svg.rs` and `pgf.rs`
//! write it out. A position is `[x, y]`, in points from the top left corner of the figure, so y
//! grows downwards. An axis is named by its index: 0 is horizontal and 1 is vertical.

use super::Point;
use super::axis::Axis;
use super::style::Style;
use crate::report::data::observation::Evidence;

/// Which part of a text lies at its position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle, with the text rotated to read upwards.
    Upright,
}

/// What a text is for. `pgf.rs` passes titles as options of the axis, and writes annotations as
/// nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The title of the axis with this index.
    Axis(usize),
    Title,
    /// Any other text: a label inside the frame, or an entry of the legend.
    Remark,
}

/// One line of text, not yet escaped for any output format.
pub(super) struct Text {
    pub(super) text: String,
    /// The position of the anchor, on the baseline.
    pub(super) at: [f64; 2],
    /// The font size.
    pub(super) size: f64,
    pub(super) anchor: Anchor,
    pub(super) role: Role,
    /// Whether the text is grey instead of black, as all labels inside the frame are.
    pub(super) is_faint: bool,
    /// The index of the series, if the text labels one of that series' points or lines.
    pub(super) series: Option<usize>,
}

/// A data point with the position at which its marker is drawn.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) at: [f64; 2],
    pub(super) point: Point,
}

/// Everything that is drawn for one series.
pub(super) struct Track {
    pub(super) style: Style,
    /// The points that get a marker. A crowded series or a curve has markers on only some points.
    pub(super) marks: Vec<Mark>,
    pub(super) lines: Vec<(bool, Vec<[f64; 2]>)>,
    /// The two ends of each error bar.
    pub(super) whiskers: Vec<[[f64; 2]; 2]>,
    /// The outline of the series' layer in a stacked plot. It is empty in any other plot.
    pub(super) area: Vec<[f64; 2]>,
}

/// The rectangle in which the data is drawn, with its axes.
pub(super) struct Frame {
    pub(super) axes: [Axis; 2],
    /// The positions at which each axis starts and ends: `[[left, right], [bottom, top]]`.
    pub(super) sides: [[f64; 2]; 2],
}

impl Frame {
    /// Converts a coordinate of `axis` (see [`super::axis`]) to a position, clamped to the frame.
    pub(super) fn along(&self, axis: usize, coordinate: f64) -> f64 {
        let [start, end] = self.sides[axis];
        start + self.axes[axis].fraction(coordinate).clamp(0.0, 1.0) * (end - start)
    }

    /// Converts a position along `axis` to a coordinate. This is the inverse of [`Self::along`].
    pub(super) fn coordinate(&self, axis: usize, place: f64) -> f64 {
        let ([start, end], [least, most]) = (self.sides[axis], self.axes[axis].ends);
        least + (place - start) / (end - start) * (most - least)
    }

    /// Returns the position of the point whose values have the logarithms `logs`.
    pub(super) fn at(&self, logs: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.along(axis, self.axes[axis].coordinate(logs[axis])))
    }
}

/// An entry of the legend.
pub(super) struct Key {
    /// The index of the series that the entry names, or `None` if it explains a kind of evidence.
    pub(super) series: Option<usize>,
    pub(super) style: Style,
    pub(super) evidence: Evidence,
    /// The centre of the entry's marker.
    pub(super) at: [f64; 2],
    pub(super) text: Text,
}

/// A whole figure, with every part positioned.
pub(super) struct Layout {
    /// The width and the height.
    pub(super) size: [f64; 2],
    pub(super) font_size: f64,
    pub(super) frame: Frame,
    /// The two ends of the line at a ratio of 1, for each axis that shows ratios.
    pub(super) rules: Vec<[[f64; 2]; 2]>,
    /// One element for each series of the chart, in the same order.
    pub(super) tracks: Vec<Track>,
    /// The titles and annotations. The labels of ticks and of the legend are not among them.
    pub(super) texts: Vec<Text>,
    pub(super) keys: Vec<Key>,
}
