//! The data that a run with [lifetimes](super::lifetimes) gathers during a window of steps: a stamp
//! for each record, and the cost of each state. The heap and the meter write it.
//!
//! A *stamp* is `(state + 1) << SORT_BITS | sort`. Here `state` is the index in the window of the
//! state that the current step leads to, and `sort` is the record's sort. 0 means no stamp.
//! `compile/stamps.rs` writes the same data from native code, and must change with this file.

use crate::engine::Buffer;
use crate::rules::check::typed::{SortId, SpaceCost};
use crate::rules::code::layout::Address;

/// The number of low bits of a stamp that hold the record's sort. They must have room for
/// `MAX_SORTS` of `check/sorts.rs` and the built-in sorts.
pub(crate) const SORT_BITS: u32 = 10;

/// The most states that a window is planned to have. It may overrun by one stretch, so this is half
/// of what the high bits of a stamp can count.
pub(super) const MAX_WINDOW: usize = 1 << (31 - SORT_BITS);

/// The stamps and the uncorrected costs of the current window.
#[derive(Default)]
pub(crate) struct Lifetimes {
    /// A word for each word of the heap. It is 0 unless a record starts there that has been stamped
    /// in this window.
    pub(crate) stamps: Buffer,
    /// The cells and the marks of each state of the window by reference counting, which includes
    /// lost cycles. Only the first `states` entries are valid.
    pub(crate) costs: Vec<[u64; 2]>,
    /// The number of states in the window so far.
    pub(crate) states: usize,
}

impl Lifetimes {
    /// Stamps a record with the step that is being taken.
    pub(super) fn stamp(&mut self, record: Address, SortId(sort): SortId) {
        debug_assert!(sort < 1 << SORT_BITS, "the sort fits in a stamp");
        self.stamps.words_mut()[record as usize] = (self.states as u32 + 1) << SORT_BITS | sort;
    }

    /// Discards the window. `end` is the end of the used part of the heap.
    pub(super) fn clear(&mut self, end: usize) {
        self.stamps.words_mut()[..end].fill(0);
        self.states = 0;
    }

    /// Makes room for `states` more states.
    pub(crate) fn reserve(&mut self, states: usize) {
        self.costs
            .resize(self.costs.len().max(self.states + states), [0; 2]);
    }

    /// Logs the cost of a new state.
    pub(super) fn add_state(&mut self, SpaceCost { cells, marks }: SpaceCost) {
        self.reserve(1);
        self.costs[self.states] = [cells, marks];
        self.states += 1;
    }

    /// Clears the stamp of a record that is being freed.
    pub(super) fn forget(&mut self, record: Address) {
        self.stamps.words_mut()[record as usize] = 0;
    }

    /// Returns the memory of `costs`. The heap accounts for that of `stamps`.
    pub(super) fn bytes(&self) -> u64 {
        size_of_val(&self.costs[..]) as u64
    }
}
