//! Describes how the markers and lines of a series look, independently of the output format.
//!
//! A marker shows three things. Its outline and colour identify the machine (see `markers.rs`); the
//! outline alone is enough, so nothing is lost in greyscale. Its fill shows whether the value was
//! measured, predicted or is a lower bound. A ring, square or slash shows an unusual timing.
//! `svg.rs` and `pgf.rs` both draw the paths that [`SeriesStyle::paths`] returns. The page's
//! glossary and `docs/reports.md` explain these signs to the reader, and must be kept in step.

use std::f64::consts::TAU;

use super::ChartKind;
use super::markers::{Marker, PaletteEntry};
use crate::report::data::observation::Evidence;
use crate::report::data::timing::Timing;

/// How a path is filled. Any path with a fill is closed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fill {
    None,
    White,
    /// A 25% tint of the series' colour.
    Faint,
    Solid,
}

/// One path of a marker's drawing.
pub(super) struct MarkerPath {
    /// The offsets from the marker's centre, in points, with y growing downwards.
    pub(super) corners: Vec<[f64; 2]>,
    pub(super) fill: Fill,
    /// The width of the outline.
    pub(super) stroke: f64,
    pub(super) is_dotted: bool,
}

/// The appearance of one series.
#[derive(Clone, Copy)]
pub(super) struct SeriesStyle {
    /// The colour, as `#RRGGBB`.
    pub(super) colour: &'static str,
    marker: Marker,
    /// The nominal radius of a marker, which each shape scales by its own factors.
    pub(super) radius: f64,
    /// The width of the lines that join the points.
    pub(super) stroke: f64,
    timing: Timing,
}

impl SeriesStyle {
    pub(super) fn of(palette_entry: PaletteEntry, timing: Timing, font_size: f64) -> Self {
        Self {
            colour: palette_entry.colour(),
            marker: palette_entry.marker(),
            timing,
            ..Self::neutral(font_size)
        }
    }

    /// Returns the style with the marker radius of a curve, whose few markers lie far apart.
    pub(super) fn with_small_markers(self, font_size: f64) -> Self {
        Self {
            radius: font_size * 0.29,
            ..self
        }
    }

    /// Returns the style of a grey circle, for the legend entries that apply to all machines.
    pub(super) fn neutral(font_size: f64) -> Self {
        Self {
            colour: "#555555",
            marker: Marker::CIRCLE,
            radius: font_size * 0.28,
            stroke: font_size * 0.09,
            timing: Timing::default(),
        }
    }

    /// Returns about how far a marker extends from its centre, including any sign for its timing.
    pub(super) fn reach(&self) -> f64 {
        // These three kinds of timing have no sign on the marker.
        let has_no_sign = Timing {
            is_from_rules: false,
            is_self_timed: false,
            is_exchange: false,
            ..self.timing
        } == Timing::default();
        if has_no_sign {
            1.15 * self.radius
        } else {
            1.4 * self.radius + 1.8
        }
    }

    /// Returns the paths of a marker, in drawing order.
    ///
    /// A measurement is filled, a prediction is hollow, an approximate prediction is also dotted,
    /// and a lower bound is faint with an arrow. A ring marks a time of the interpreter, a dotted
    /// square a *cold* time (of a first run), and a slash a *folded* time (of a run so short that
    /// compiled code took it in one piece).
    pub(super) fn paths(&self, evidence: Evidence, kind: ChartKind) -> Vec<MarkerPath> {
        let (fill, stroke) = match evidence {
            Evidence::Measured => (Fill::Solid, 0.0),
            Evidence::Predicted | Evidence::Approximate => (Fill::White, 0.7),
            Evidence::LowerBound => (Fill::Faint, 0.3),
        };
        let line = |corners, stroke, is_dotted| MarkerPath {
            corners,
            fill: Fill::None,
            stroke,
            is_dotted,
        };
        let mut paths = vec![MarkerPath {
            fill,
            ..line(
                self.marker.corners(self.radius),
                stroke,
                evidence == Evidence::Approximate,
            )
        }];
        if evidence == Evidence::LowerBound {
            // The arrow points to where the true value lies: up and to the right if both axes are
            // costs, up if only the vertical one is, and to the right if the run would go on.
            let (sin, cos) = (TAU
                * match kind {
                    ChartKind::Scatter => 0.125,
                    ChartKind::Lines => 0.25,
                    ChartKind::Profile | ChartKind::Stack => 0.0,
                })
            .sin_cos();
            let turned = |[x, y]: [f64; 2]| {
                [
                    (x + self.radius) * cos + y * sin,
                    y * cos - (x + self.radius) * sin,
                ]
            };
            paths.push(line(
                [[0.0, 0.0], [4.0, 0.0], [2.6, 1.3], [4.0, 0.0], [2.6, -1.3]]
                    .map(turned)
                    .into(),
                0.5,
                false,
            ));
        }
        for (is_shown, frame, is_dotted) in [
            (self.timing.is_interpreted, Marker::CIRCLE, false),
            (self.timing.is_cold, Marker::SQUARE, true),
        ] {
            let mut around = frame.corners(self.reach());
            around.push(around[0]);
            paths.extend(is_shown.then(|| line(around, 0.4, is_dotted)));
        }
        let slash = vec![[-self.reach(), self.reach()], [self.reach(), -self.reach()]];
        paths.extend(self.timing.is_folded.then(|| line(slash, 0.6, false)));
        paths
    }
}
