//! How a series is drawn. The marker alone tells machines apart, so greyscale loses nothing.

use std::f64::consts::TAU;

use super::Kind;
use super::markers::{Badge, Marker};
use crate::report::data::observation::Evidence;
use crate::report::data::timing::Timing;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fill {
    None,
    White,
    Faint,
    Solid,
}

/// A part of a marker, in points around its centre, with y downwards. A filled one is closed.
pub(super) struct Shape {
    pub(super) corners: Vec<[f64; 2]>,
    pub(super) fill: Fill,
    pub(super) stroke: f64,
    pub(super) is_dotted: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Style {
    pub(super) colour: &'static str,
    marker: Marker,
    pub(super) radius: f64,
    /// The width of its lines.
    pub(super) stroke: f64,
    timing: Timing,
}

impl Style {
    pub(super) fn of(badge: Badge, timing: Timing, font_size: f64) -> Self {
        Self {
            colour: badge.colour(),
            marker: badge.marker(),
            timing,
            ..Self::key(font_size)
        }
    }

    /// For a profile, whose markers lie apart in any case.
    pub(super) fn with_small_markers(self, font_size: f64) -> Self {
        Self {
            radius: font_size * 0.29,
            ..self
        }
    }

    /// For what the legend says of all machines.
    pub(super) fn key(font_size: f64) -> Self {
        Self {
            colour: "#555555",
            marker: Marker::CIRCLE,
            radius: font_size * 0.28,
            stroke: font_size * 0.09,
            timing: Timing::default(),
        }
    }

    /// How far a marker reaches from its centre, with any ring around it.
    pub(super) fn reach(&self) -> f64 {
        let is_bare = Timing {
            is_from_rules: false,
            is_self_timed: false,
            is_exchange: false,
            ..self.timing
        } == Timing::default();
        if is_bare {
            1.15 * self.radius
        } else {
            1.4 * self.radius + 1.8
        }
    }

    /// A measurement is filled, a prediction hollow, and a bound faint with an arrow. A ring marks
    /// an interpreted time, a broken square a cold one, and a slash a folded one.
    pub(super) fn shapes(&self, evidence: Evidence, kind: Kind) -> Vec<Shape> {
        let (fill, stroke) = match evidence {
            Evidence::Measured => (Fill::Solid, 0.0),
            Evidence::Predicted | Evidence::Approximate => (Fill::White, 0.7),
            Evidence::LowerBound => (Fill::Faint, 0.3),
        };
        let line = |corners, stroke, is_dotted| Shape {
            corners,
            fill: Fill::None,
            stroke,
            is_dotted,
        };
        let mut shapes = vec![Shape {
            fill,
            ..line(
                self.marker.corners(self.radius),
                stroke,
                evidence == Evidence::Approximate,
            )
        }];
        if evidence == Evidence::LowerBound {
            let (sin, cos) = (TAU
                * match kind {
                    Kind::Scatter => 0.125,
                    Kind::Lines => 0.25,
                    Kind::Profile | Kind::Stack => 0.0,
                })
            .sin_cos();
            let turned = |[x, y]: [f64; 2]| {
                [
                    (x + self.radius) * cos + y * sin,
                    y * cos - (x + self.radius) * sin,
                ]
            };
            shapes.push(line(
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
            shapes.extend(is_shown.then(|| line(around, 0.4, is_dotted)));
        }
        let slash = vec![[-self.reach(), self.reach()], [self.reach(), -self.reach()]];
        shapes.extend(self.timing.is_folded.then(|| line(slash, 0.6, false)));
        shapes
    }
}
