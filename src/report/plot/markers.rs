//! Defines the colours and marker shapes of plots, and assigns them to machines.
//!
//! Any twelve configurations (machines at a `--depth`) must differ both in colour and in shape, so
//! that a plot can be read in greyscale. A built-in machine also keeps its colour and shape from
//! one report to the next where it can. `style.rs` turns a shape into the drawing of a marker.

use std::f64::consts::TAU;

use crate::report::data::dataset::MachineConfig;
use crate::run::Machine;

/// Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white,
/// followed by five darker colours.
const COLOURS: [&str; 12] = [
    "#0072B2", "#E69F00", "#000000", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#882255",
    "#999933", "#7B3FE4", "#8C510A", "#808080",
];

/// The shape of a marker: a regular polygon or a star, possibly stretched.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Marker {
    /// The number of corners of a polygon, or of tips of a star.
    points: u32,
    /// The clockwise rotation, as a fraction of a full turn. At 0, the first corner points up.
    turn: f64,
    /// For a star, the radius between its tips as a fraction of the radius at them.
    inner: Option<f64>,
    /// The horizontal and vertical scale factors.
    size: [f64; 2],
    /// Whether two corners are swapped, which turns a square into an hourglass.
    is_crossed: bool,
}

const fn polygon(points: u32, turn: f64, size: [f64; 2]) -> Marker {
    Marker {
        points,
        turn,
        inner: None,
        size,
        is_crossed: false,
    }
}

const fn star(points: u32, turn: f64, inner: f64, size: f64) -> Marker {
    Marker {
        inner: Some(inner),
        ..polygon(points, turn, [size; 2])
    }
}

/// The shapes. The first twelve are distinct enough to be told apart without colour, and the others
/// are used only if there are more than twelve configurations.
const MARKERS: [Marker; 30] = [
    Marker::CIRCLE,
    Marker::SQUARE,
    polygon(3, 0.0, [1.15; 2]),
    polygon(4, 0.0, [1.1; 2]),
    polygon(3, 0.5, [1.15; 2]),
    star(5, 0.0, 0.42, 1.35),
    star(4, 0.125, 0.3, 1.4),
    star(4, 0.0, 0.3, 1.4),
    Marker {
        is_crossed: true,
        ..polygon(4, 0.125, [1.3; 2])
    },
    polygon(4, 0.125, [1.7, 0.5]),
    polygon(4, 0.125, [0.5, 1.7]),
    star(3, 0.5, 0.22, 1.5),
    polygon(3, 0.25, [1.15; 2]),
    polygon(3, 0.75, [1.15; 2]),
    polygon(5, 0.0, [1.0; 2]),
    star(6, 0.0, 0.5, 1.2),
    star(3, 0.0, 0.25, 1.35),
    polygon(4, 0.0, [1.4, 0.65]),
    polygon(4, 0.0, [0.65, 1.4]),
    star(3, 0.25, 0.25, 1.35),
    star(3, 0.75, 0.25, 1.35),
    star(5, 0.5, 0.45, 1.25),
    star(8, 0.0, 0.4, 1.25),
    polygon(5, 0.5, [1.05; 2]),
    polygon(3, 0.0, [0.7, 1.5]),
    polygon(3, 0.5, [0.7, 1.5]),
    polygon(3, 0.25, [1.5, 0.7]),
    star(6, 0.0, 0.2, 1.35),
    polygon(16, 0.0, [1.3, 0.55]),
    polygon(16, 0.0, [0.55, 1.3]),
];

impl Marker {
    pub(super) const CIRCLE: Self = polygon(16, 0.0, [0.85; 2]);
    pub(super) const SQUARE: Self = polygon(4, 0.125, [1.05; 2]);

    /// Returns the corners of the outline, as offsets from its centre with y growing downwards.
    pub(super) fn corners(self, radius: f64) -> Vec<[f64; 2]> {
        let count = self.points as usize * (1 + usize::from(self.inner.is_some()));
        let corner = |(index, reach): (usize, f64)| {
            let angle = TAU * (self.turn + index as f64 / count as f64);
            [
                radius * self.size[0] * reach * angle.sin(),
                -radius * self.size[1] * reach * angle.cos(),
            ]
        };
        let mut corners: Vec<_> = [1.0]
            .into_iter()
            .chain(self.inner)
            .cycle()
            .take(count)
            .enumerate()
            .map(corner)
            .collect();
        if self.is_crossed {
            corners.swap(1, 2);
        }
        corners
    }
}

/// A colour paired with a shape. It is an index into both `COLOURS` and `MARKERS`, and wraps around
/// in each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PaletteEntry(usize);

impl PaletteEntry {
    pub(super) fn colour(self) -> &'static str {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub(super) fn marker(self) -> Marker {
        MARKERS[self.0 % MARKERS.len()]
    }

    /// Returns a distinct entry for each of `configs`, in the same order.
    ///
    /// A built-in machine prefers the entry at its position in `Machine::all`, modulo the number of
    /// colours. The preferences are granted first, and the remaining configurations take the free
    /// entries. Both passes go by that position, then by name and depth, so that the order of the
    /// rows does not decide the colours.
    pub(super) fn assign(configs: &[&MachineConfig]) -> Vec<Self> {
        let built_in =
            |it: &&MachineConfig| Machine::all().position(|own| own.name() == it.machine);
        let numbers: Vec<_> = configs.iter().map(built_in).collect();
        let number = |index: usize| numbers[index];
        let mut order: Vec<_> = (0..configs.len()).collect();
        order.sort_by_key(|&index| {
            (
                number(index).unwrap_or(usize::MAX),
                &configs[index].machine,
                configs[index].depth,
            )
        });
        let mut is_free = vec![true; configs.len().max(COLOURS.len())];
        let mut palette_entries = vec![None; configs.len()];
        for &index in &order {
            let preferred = number(index).map(|number| number % COLOURS.len());
            palette_entries[index] = preferred
                .filter(|&it| std::mem::take(&mut is_free[it]))
                .map(Self);
        }
        let mut rest = (0..is_free.len()).filter(|&it| is_free[it]).map(Self);
        for &index in &order {
            palette_entries[index] = palette_entries[index].or_else(|| rest.next());
        }
        palette_entries.into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_twelve_machines_differ_in_colour_and_in_marker() {
        let names = Machine::all()
            .map(|it| it.name())
            .chain(["ab.rules", "ba.rules"]);
        let all: Vec<_> = names
            .flat_map(|name| {
                [0, 1].map(|depth| MachineConfig {
                    machine: name.into(),
                    depth,
                    ..MachineConfig::default()
                })
            })
            .collect();
        for (start, stride) in
            (0..all.len()).flat_map(|start| [1, 2, 3, 5].map(|stride| (start, stride)))
        {
            let chosen: Vec<_> = all
                .iter()
                .cycle()
                .skip(start)
                .step_by(stride)
                .take(12)
                .collect();
            let palette_entries = PaletteEntry::assign(&chosen);
            assert_eq!(palette_entries.len(), 12);
            for (index, one) in palette_entries.iter().enumerate() {
                assert!(
                    palette_entries[..index]
                        .iter()
                        .all(|other| one.colour() != other.colour()
                            && one.marker() != other.marker())
                );
            }
        }
        assert_eq!(
            PaletteEntry::assign(&[&all[2]]),
            PaletteEntry::assign(&[&all[26], &all[2]])[1..],
            "the KAM keeps its colour and marker beside another machine"
        );
    }
}
