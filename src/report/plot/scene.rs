//! A chart with each part in its place, in points from the top left corner.

use super::Point;
use super::axis::Axis;
use super::style::Style;
use crate::report::data::observation::Evidence;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// In the middle, and turned to read upwards.
    Upright,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The name of the horizontal axis, 0, or of the vertical one.
    Axis(usize),
    Title,
    /// Any other text. Within the frame it is faint.
    Remark,
}

/// `at` is on its baseline.
pub(super) struct Text {
    pub(super) text: String,
    pub(super) at: [f64; 2],
    pub(super) size: f64,
    pub(super) anchor: Anchor,
    pub(super) role: Role,
    pub(super) is_faint: bool,
    /// The series that it names a part of.
    pub(super) series: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) at: [f64; 2],
    pub(super) point: Point,
}

/// What is drawn of a series.
pub(super) struct Track {
    pub(super) style: Style,
    pub(super) marks: Vec<Mark>,
    /// Each is dashed if it touches a prediction.
    pub(super) lines: Vec<(bool, Vec<[f64; 2]>)>,
    pub(super) whiskers: Vec<[[f64; 2]; 2]>,
    /// The corners of its layer, in a stack.
    pub(super) area: Vec<[f64; 2]>,
}

pub(super) struct Frame {
    pub(super) axes: [Axis; 2],
    /// Where each axis starts, and where it ends.
    pub(super) sides: [[f64; 2]; 2],
}

impl Frame {
    pub(super) fn along(&self, axis: usize, coordinate: f64) -> f64 {
        let [start, end] = self.sides[axis];
        start + self.axes[axis].fraction(coordinate).clamp(0.0, 1.0) * (end - start)
    }

    /// The inverse of [`Self::along`].
    pub(super) fn coordinate(&self, axis: usize, place: f64) -> f64 {
        let ([start, end], [least, most]) = (self.sides[axis], self.axes[axis].ends);
        least + (place - start) / (end - start) * (most - least)
    }

    pub(super) fn at(&self, logs: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.along(axis, self.axes[axis].coordinate(logs[axis])))
    }
}

/// An entry of the legend.
pub(super) struct Key {
    /// The series that it names, unless it explains a kind of marker.
    pub(super) series: Option<usize>,
    pub(super) style: Style,
    pub(super) evidence: Evidence,
    pub(super) at: [f64; 2],
    pub(super) text: Text,
}

pub(super) struct Layout {
    pub(super) size: [f64; 2],
    pub(super) font_size: f64,
    pub(super) frame: Frame,
    /// The lines where a ratio is 1.
    pub(super) rules: Vec<[[f64; 2]; 2]>,
    pub(super) tracks: Vec<Track>,
    pub(super) texts: Vec<Text>,
    pub(super) keys: Vec<Key>,
}
