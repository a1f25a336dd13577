//! The meter of a packed machine, which tracks the current and the peak size of its state.
//!
//! It stores the peak and the *room*, which is how far the state is below the peak, rather than the
//! current size. A transition then only subtracts its growth from the room, and touches the peak
//! only if the room becomes negative. Compiled code updates the same rooms.

/// The size of a state, or a change in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) cells: i64,
    pub(crate) marks: i64,
}

impl Size {
    /// Returns the size in bits, where a cell takes `pointer_bits` and a mark takes one.
    #[inline(always)]
    pub(crate) fn space(self, pointer_bits: i64) -> i64 {
        self.cells * pointer_bits + self.marks
    }
}

/// Tracks one quantity, whose current value is `peak - room`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gauge {
    pub(crate) peak: i64,
    pub(crate) room: i64,
}

impl Gauge {
    /// Adds `growth`. `room` is the caller's working copy of `self.room`. `may_peak` may be false
    /// if `growth` is not positive, which lets the optimiser remove the test.
    #[inline(always)]
    fn add(&mut self, room: &mut i64, growth: i64, may_peak: bool) {
        *room -= growth;
        if may_peak && *room < 0 {
            self.peak -= std::mem::take(room);
        }
    }

    /// Returns the current value.
    pub(crate) fn level(self) -> i64 {
        self.peak - self.room
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    pub(crate) cells: Gauge,
    /// The space in bits. It is not updated for a machine without marks, whose space follows from
    /// its cells.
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

    /// Adds the `growth` of one transition. `rooms` holds the caller's working copies of the rooms
    /// of cells and of space. Any cells that the transition freed must already have been added to
    /// the first, or the peak would be too high.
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
