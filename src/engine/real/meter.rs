//! The meter of a packed machine.
//!
//! It keeps the *room*: how far the state is below its peak. Growth past the room raises the peak.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) cells: i64,
    pub(crate) marks: i64,
}

impl Size {
    #[inline(always)]
    pub(crate) fn space(self, pointer_bits: i64) -> i64 {
        self.cells * pointer_bits + self.marks
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gauge {
    pub(crate) peak: i64,
    pub(crate) room: i64,
}

impl Gauge {
    #[inline(always)]
    fn add(&mut self, room: &mut i64, growth: i64, may_peak: bool) {
        *room -= growth;
        if may_peak && *room < 0 {
            self.peak -= std::mem::take(room);
        }
    }

    pub(crate) fn level(self) -> i64 {
        self.peak - self.room
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    pub(crate) cells: Gauge,
    /// It is not kept where states have no marks, as it then follows from the cells.
    pub(crate) space: Gauge,
    pub(crate) pointer_bits: i64,
}

impl Meter {
    pub(super) fn new(initial: Size, pointer_bits: i64) -> Self {
        let gauge = |peak| Gauge { peak, room: 0 };
        Self {
            cells: gauge(initial.cells),
            space: gauge(initial.space(pointer_bits)),
            pointer_bits,
        }
    }

    /// Takes in what a transition added. The cells that it freed are reported first.
    /// The caller keeps the two rooms meanwhile.
    #[inline(always)]
    pub(super) fn add(&mut self, rooms: &mut [i64; 2], growth: Size, has_marks: bool) {
        self.cells
            .add(&mut rooms[0], growth.cells, growth.cells > 0);
        if has_marks {
            self.space.add(
                &mut rooms[1],
                growth.space(self.pointer_bits),
                growth.cells > 0 || growth.marks > 0,
            );
        }
    }
}
