//! Lets a thread reuse the small vectors of one run's state in its next run, which saves
//! allocations when there are many short runs. The `Drop` of `RunState` hands them in.

use std::cell::Cell;

use crate::engine::Buffer;
use crate::rules::code::layout::Address;

/// The vectors of a dropped state. Their contents are stale.
#[derive(Default)]
pub(super) struct Spare {
    pub(super) registers: Vec<i64>,
    pub(super) counts: Vec<u64>,
    pub(super) counters: Vec<i64>,
    pub(super) heap: HeapSpare,
}

#[derive(Default)]
pub(super) struct HeapSpare {
    pub(super) free: Vec<Address>,
    pub(super) dead: Vec<Address>,
    pub(super) was_shared: Vec<bool>,
    /// An empty vector, kept for its capacity.
    pub(super) stacks: Vec<Buffer>,
}

thread_local! {
    static SPARE: Cell<Option<Spare>> = const { Cell::new(None) };
}

impl Spare {
    /// Takes the vectors of the state that this thread dropped last, or else returns empty ones.
    #[inline]
    pub(super) fn take() -> Self {
        SPARE
            .try_with(Cell::take)
            .ok()
            .flatten()
            .unwrap_or_default()
    }

    /// Keeps these vectors for the thread's next state.
    pub(super) fn keep(self) {
        _ = SPARE.try_with(|kept| kept.set(Some(self)));
    }
}

/// Equivalent to `vec![value; length]`, but reuses the allocation of `old`.
#[inline]
pub(super) fn refilled<T: Clone>(mut old: Vec<T>, value: T, length: usize) -> Vec<T> {
    old.clear();
    old.resize(length, value);
    old
}
