//! The meter of a packed machine.
//!
//! It does not keep the state's size, which follows from the rule counts. It keeps the *room*: how
//! far the state is below its peak. Growth past the room raises the peak, and leaves no room.

use crate::machine::figures::RuleCounts;
use crate::machine::{Count, Figures, Rule};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) cells: i64,
    pub(crate) marks: i64,
}

impl Size {
    pub(crate) const fn new(cells: i64, marks: i64) -> Self {
        Self { cells, marks }
    }

    pub(crate) fn space(self, pointer_bits: i64) -> i64 {
        self.cells * pointer_bits + self.marks
    }
}

pub(crate) trait Weighed: Rule {
    /// Whether states have marks. If none has, the peak of space follows from the peak of cells.
    const MARKS: bool;

    /// What the rule adds to the state, apart from the shared cells that it makes unreachable.
    fn change(self) -> Size;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    pub(crate) counts: RuleCounts,
    /// The part of the state's size that no rule accounts for: at first its size, later less the
    /// cells that became unreachable.
    pub(crate) base: Size,
    pub(crate) cell_room: i64,
    pub(crate) space_room: i64,
    pub(crate) pointer_bits: i64,
}

impl Meter {
    pub(crate) fn new(initial: Size, pointer_bits: u64) -> Self {
        Self {
            counts: Default::default(),
            base: initial,
            cell_room: 0,
            space_room: 0,
            pointer_bits: pointer_bits as i64,
        }
    }

    /// Counts a transition. Any cells that it frees are reported first.
    #[inline(always)]
    pub(crate) fn fire<R: Weighed>(&mut self, rule: R) {
        self.counts[rule.index()] += 1;
        let change = rule.change();
        self.cell_room -= change.cells;
        if change.cells > 0 {
            self.cell_room = self.cell_room.max(0);
        }
        if R::MARKS {
            self.space_room -= change.space(self.pointer_bits);
            if change.cells > 0 || change.marks > 0 {
                self.space_room = self.space_room.max(0);
            }
        }
    }

    /// Reports cells that became unreachable.
    #[inline(always)]
    pub(crate) fn free<R: Weighed>(&mut self, cells: i64) {
        self.base.cells -= cells;
        self.cell_room += cells;
        if R::MARKS {
            self.space_room += cells * self.pointer_bits;
        }
    }

    pub(crate) fn size<R: Weighed>(&self) -> Size {
        R::ALL.iter().fold(self.base, |size, rule| {
            let (count, change) = (self.counts[rule.index()] as i64, rule.change());
            Size::new(size.cells + count * change.cells, size.marks + count * change.marks)
        })
    }

    pub(crate) fn figures<R: Weighed>(&self) -> Figures {
        let size = self.size::<R>();
        let (space, peak_cells) = (size.space(self.pointer_bits), size.cells + self.cell_room);
        let peak_space = if R::MARKS { space + self.space_room } else { peak_cells * self.pointer_bits };
        let count = |number: i64| Count::from(number as u64);
        Figures {
            space: count(space),
            peak_cells: count(peak_cells),
            peak_space: count(peak_space),
            ..Figures::counting::<R>(&self.counts)
        }
    }
}
