//! The small arrays of a state, which a thread keeps from one run for the next.

use std::cell::Cell;
use std::mem::take;

use super::interpret::State;
use crate::engine::Buffer;
use crate::rules::code::layout::Address;

/// The registers of a run with deep calls are given back to the allocator instead.
const MAX_REGISTERS: usize = 1 << 10;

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
    /// It is empty.
    pub(super) stacks: Vec<Buffer>,
}

thread_local! {
    static SPARE: Cell<Option<Spare>> = const { Cell::new(None) };
}

impl Spare {
    /// The arrays of the last state that this thread has dropped, or else empty ones.
    #[inline]
    pub(super) fn take() -> Self {
        SPARE
            .try_with(Cell::take)
            .ok()
            .flatten()
            .unwrap_or_default()
    }
}

/// Equivalent to `vec![value; length]`, but in the memory of `old`.
#[inline]
pub(super) fn refilled<T: Clone>(mut old: Vec<T>, value: T, length: usize) -> Vec<T> {
    old.clear();
    old.resize(length, value);
    old
}

impl Drop for State {
    fn drop(&mut self) {
        if self.registers.capacity() > MAX_REGISTERS {
            return;
        }
        let spare = Spare {
            registers: take(&mut self.registers),
            counts: take(&mut self.counts),
            counters: take(&mut self.counters),
            heap: self.heap.take_spare(),
        };
        _ = SPARE.try_with(|kept| kept.set(Some(spare)));
    }
}
