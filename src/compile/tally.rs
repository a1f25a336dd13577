//! The meter of a path: what it adds to the counts and the size, and the peaks on its way.

use crate::machine::packed::{Meter, Size, Weighed};

/// Peaks relative to the start of a path. A measure has none where it set no new record.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peaks {
    pub(super) cells: Option<i64>,
    pub(super) space: Option<i64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub(super) steps: u32,
    counts: [u8; 12],
    /// Cells that the path both made and dropped.
    freed: i64,
    pub(super) size: Size,
    pub(super) pointer_bits: i64,
    most_cells: i64,
    most_space: i64,
    /// The records set since they were last taken.
    peaks: Peaks,
}

impl Tally {
    pub(super) fn new(pointer_bits: u64) -> Self {
        let (counts, size, peaks) = Default::default();
        Self {
            steps: 0,
            counts,
            freed: 0,
            size,
            pointer_bits: pointer_bits as i64,
            most_cells: 0,
            most_space: 0,
            peaks,
        }
    }

    fn after<R: Weighed>(&self, rule: R) -> Size {
        Size::new(self.size.cells + rule.change().cells, self.size.marks + rule.change().marks)
    }

    /// Whether the rule would take the state past every earlier one on the path.
    pub(super) fn would_peak<R: Weighed>(&self, rule: R) -> bool {
        let size = self.after(rule);
        size.cells > self.most_cells || R::MARKS && size.space(self.pointer_bits) > self.most_space
    }

    pub(super) fn fire<R: Weighed>(&mut self, rule: R) {
        self.steps += 1;
        self.counts[rule.index()] += 1;
        self.size = self.after(rule);
        let (cells, space) = (self.size.cells, self.size.space(self.pointer_bits));
        if cells > self.most_cells {
            (self.most_cells, self.peaks.cells) = (cells, Some(cells));
        }
        if R::MARKS && space > self.most_space {
            (self.most_space, self.peaks.space) = (space, Some(space));
        }
    }

    pub(super) fn free(&mut self) {
        self.freed += 1;
        self.size.cells -= 1;
    }

    pub(super) fn peaks(&self) -> Peaks {
        self.peaks
    }

    pub(super) fn take_peaks(&mut self) -> Peaks {
        std::mem::take(&mut self.peaks)
    }

    /// Adds the counts of a path that ran so many times. Compiled code has kept the room itself.
    pub(super) fn add_to(&self, meter: &mut Meter, times: i64) {
        for (total, &count) in meter.counts.iter_mut().zip(&self.counts) {
            *total += u64::from(count) * times as u64;
        }
        meter.base.cells -= self.freed * times;
    }
}
