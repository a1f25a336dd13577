//! Each machine's colour and marker. The marker alone tells machines apart, so greyscale loses nothing.

use std::f64::consts::TAU;

use crate::run::Machine;

/// Okabe and Ito's palette for the colour-blind, without its yellow, which is faint on white.
const COLOURS: [&str; 7] = ["#0072B2", "#E69F00", "#000000", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"];

/// A star or polygon: its points, its turn as a fraction of the circle, its inner radius (none for
/// a polygon), and its width and height.
type Marker = (u32, f64, Option<f64>, f64, f64);

#[rustfmt::skip]
const MARKERS: [Marker; 23] = [
    (16, 0.0, None, 0.85, 0.85), (4, 0.125, None, 1.05, 1.05), (3, 0.0, None, 1.15, 1.15), (4, 0.0, None, 1.1, 1.1),
    (3, 0.5, None, 1.15, 1.15), (5, 0.0, Some(0.45), 1.25, 1.25), (4, 0.125, Some(0.35), 1.3, 1.3), (4, 0.0, Some(0.35), 1.3, 1.3),
    (3, 0.25, None, 1.15, 1.15), (3, 0.75, None, 1.15, 1.15), (5, 0.0, None, 1.0, 1.0), (6, 0.0, Some(0.5), 1.2, 1.2),
    (4, 0.125, None, 1.5, 0.55), (4, 0.125, None, 0.55, 1.5), (3, 0.0, Some(0.25), 1.35, 1.35), (3, 0.5, Some(0.25), 1.35, 1.35),
    (4, 0.0, None, 1.4, 0.65), (4, 0.0, None, 0.65, 1.4), (3, 0.25, Some(0.25), 1.35, 1.35), (3, 0.75, Some(0.25), 1.35, 1.35),
    (5, 0.5, Some(0.45), 1.25, 1.25), (8, 0.0, Some(0.4), 1.25, 1.25), (5, 0.5, None, 1.05, 1.05),
];

pub(super) struct Style {
    pub(super) colour: &'static str,
    /// An SVG path around the origin.
    pub(super) marker: String,
}

impl Style {
    pub(super) fn of(machine: &str) -> Self {
        let index = machine.parse().map_or_else(|_| machine.bytes().map(usize::from).sum(), Machine::index);
        let (points, turn, inner, width, height) = MARKERS[index % MARKERS.len()];
        let radii: Vec<_> = [1.0]
            .into_iter()
            .chain(inner)
            .cycle()
            .take(points as usize * (1 + usize::from(inner.is_some())))
            .collect();
        let corners = radii.iter().enumerate().map(|(corner, radius)| {
            let angle = TAU * (turn + corner as f64 / radii.len() as f64);
            format!("{:.1},{:.1}", 4.4 * width * radius * angle.sin(), -4.4 * height * radius * angle.cos())
        });
        Self {
            colour: COLOURS[index % COLOURS.len()],
            marker: format!("M{}Z", corners.collect::<Vec<_>>().join(" ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_machine_has_a_marker_of_its_own() {
        let markers: std::collections::HashSet<_> =
            Machine::all().map(|machine| Style::of(machine.name()).marker).collect();
        assert_eq!(markers.len(), Machine::all().count());
    }
}
