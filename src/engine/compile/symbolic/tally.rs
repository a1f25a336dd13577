//! The meter of a path: what it adds to the counts and the size, and the peaks on its way.

use crate::engine::Memory;
use crate::engine::packed::{Heap, Parts};
use crate::engine::place::Pc;
use crate::engine::real::Size;

/// Peaks relative to the start of a path. A measure has none where it set no new record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Peaks {
    pub(crate) cells: Option<i64>,
    pub(crate) space: Option<i64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tally {
    /// Its transitions, and apart from those the links of chains that it knows of.
    pub(crate) steps: u32,
    pub(super) hops: u32,
    counts: [u8; crate::engine::MAX_RULES],
    /// It leaves out the real cells that the path frees.
    size: Size,
    pointer_bits: i64,
    parts: Parts,
    most_cells: i64,
    most_space: i64,
    /// The records set since they were last taken.
    peaks: Peaks,
    /// In a blind plan, the place and the rule of each transition. The interpreter may never see them.
    pub(super) trail: Vec<(Pc, u8)>,
}

impl Tally {
    pub(super) fn new(pointer_bits: i64, parts: Parts) -> Self {
        let (counts, size, peaks, trail) = Default::default();
        Self {
            steps: 0,
            hops: 0,
            counts,
            size,
            pointer_bits,
            parts,
            most_cells: 0,
            most_space: 0,
            peaks,
            trail,
        }
    }

    /// Whether the growth would give the state more cells than any earlier one on the path.
    pub(super) fn would_peak(&self, growth: Size) -> bool {
        self.size.cells + growth.cells > self.most_cells
    }

    pub(super) fn fire(&mut self, rule: usize, growth: Size) {
        self.steps += 1;
        self.counts[rule] = self.counts[rule].saturating_add(1);
        self.size = Size { cells: self.size.cells + growth.cells, marks: self.size.marks + growth.marks };
        let [cells, space] = self.growth();
        if cells > self.most_cells {
            (self.most_cells, self.peaks.cells) = (cells, Some(cells));
        }
        if space > self.most_space {
            (self.most_space, self.peaks.space) = (space, Some(space));
        }
    }

    /// What it takes from the two rooms. A history only grows, so it never has room for cells.
    pub(super) fn growth(&self) -> [i64; 2] {
        let cells = if self.parts.heap == Heap::History { 0 } else { self.size.cells };
        [cells, if self.parts.has_marks { self.size.space(self.pointer_bits) } else { 0 }]
    }

    pub(super) fn take_peaks(&mut self) -> Peaks {
        std::mem::take(&mut self.peaks)
    }

    /// Adds the counts and the growth of a path that ran so many times. Compiled code has kept the room.
    pub(crate) fn add_to(&self, state: &mut Memory, times: i64) {
        for (total, &count) in state.counts.iter_mut().zip(&self.counts) {
            *total += u64::from(count) * times as u64;
        }
        state.meter.cells.peak += self.size.cells * times;
        state.meter.space.peak += self.growth()[1] * times;
        let spots = &state.program.spots;
        self.trail.iter().for_each(|&(pc, rule)| spots[pc.index()].set(1 << rule));
        if let Some(&(entry, _)) = self.trail.first() {
            // That is enough for a later plan to cover it, and too little to have it compiled again at once.
            spots[entry.index()].heat.update(|heat| heat.max(times.min(255) as u16));
        }
    }
}
