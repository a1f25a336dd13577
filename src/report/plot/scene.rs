//! The types that describe a chart after layout.
//!
//! `layout.rs` builds a [`Scene`], `labels.rs` adds annotations to it, and `svg.rs` and `pgf.rs`
//! write it out. A position is `[x, y]`, in points from the top left corner of the figure, so y
//! grows downwards. An axis is named by its index: 0 is horizontal and 1 is vertical.

use super::DataPoint;
use super::axis::Axis;
use super::style::SeriesStyle;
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
pub(super) enum TextRole {
    /// The title of the axis with this index.
    Axis(usize),
    Title,
    /// Any other text: a label inside the frame, or an entry of the legend.
    Annotation,
}

/// One line of text, not yet escaped for any output format.
pub(super) struct Text {
    pub(super) text: String,
    /// The position of the anchor, on the baseline.
    pub(super) at: [f64; 2],
    /// The font size.
    pub(super) size: f64,
    pub(super) anchor: Anchor,
    pub(super) role: TextRole,
    /// Whether the text is grey instead of black, as all labels inside the frame are.
    pub(super) is_faint: bool,
    /// The index of the series, if the text labels one of that series' points or lines.
    pub(super) series: Option<usize>,
}

/// A data point with the position at which its marker is drawn.
#[derive(Clone, Copy)]
pub(super) struct PlacedPoint {
    pub(super) at: [f64; 2],
    pub(super) point: DataPoint,
}

/// A line through consecutive points of a series.
pub(super) struct Polyline {
    /// Whether the line is dashed, as is each segment with a predicted point at either end.
    pub(super) is_dashed: bool,
    pub(super) corners: Vec<[f64; 2]>,
}

/// Everything that is drawn for one series.
pub(super) struct SeriesGeometry {
    pub(super) style: SeriesStyle,
    /// The points that get a marker. A crowded series or a curve has markers on only some points.
    pub(super) marks: Vec<PlacedPoint>,
    /// The lines that join its points. A curve has exactly one.
    pub(super) lines: Vec<Polyline>,
    /// The two ends of each error bar.
    pub(super) error_bars: Vec<[[f64; 2]; 2]>,
    /// The outline of the series' layer in a stacked plot. It is empty in any other plot.
    pub(super) area: Vec<[f64; 2]>,
}

/// The rectangle in which the data is drawn, with its axes.
pub(super) struct PlotFrame {
    pub(super) axes: [Axis; 2],
    /// The positions at which each axis starts and ends: `[[left, right], [bottom, top]]`.
    pub(super) sides: [[f64; 2]; 2],
}

impl PlotFrame {
    /// Converts a coordinate of `axis` (see [`super::axis`]) to a position, clamped to the frame.
    pub(super) fn along(&self, axis: usize, coordinate: f64) -> f64 {
        let [start, end] = self.sides[axis];
        start + self.axes[axis].fraction(coordinate).clamp(0.0, 1.0) * (end - start)
    }

    /// Converts a position along `axis` to a coordinate. This is the inverse of [`Self::along`].
    pub(super) fn coordinate(&self, axis: usize, position: f64) -> f64 {
        let ([start, end], [low, high]) = (self.sides[axis], self.axes[axis].ends);
        low + (position - start) / (end - start) * (high - low)
    }

    /// Returns the position of the point whose values have the logarithms `logs`.
    pub(super) fn at(&self, logs: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.along(axis, self.axes[axis].coordinate(logs[axis])))
    }
}

/// An entry of the legend.
pub(super) struct LegendEntry {
    /// The index of the series that the entry names, or `None` if it explains a kind of evidence.
    pub(super) series: Option<usize>,
    pub(super) style: SeriesStyle,
    pub(super) evidence: Evidence,
    /// The centre of the entry's marker.
    pub(super) at: [f64; 2],
    pub(super) text: Text,
}

/// A whole figure, with every part positioned.
pub(super) struct Scene {
    /// The width and the height.
    pub(super) size: [f64; 2],
    pub(super) font_size: f64,
    pub(super) frame: PlotFrame,
    /// The two ends of the line at a ratio of 1, for each axis that shows ratios.
    pub(super) reference_lines: Vec<[[f64; 2]; 2]>,
    /// One element for each series of the chart, in the same order.
    pub(super) geometries: Vec<SeriesGeometry>,
    /// The titles and annotations. The labels of ticks and of the legend are not among them.
    pub(super) texts: Vec<Text>,
    pub(super) legend_entries: Vec<LegendEntry>,
}
