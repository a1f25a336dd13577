//! Reference counting for the shared lists of a packed machine, on concrete words.
//!
//! The interpreter calls [`release`], and `compile/packed/` generates the equivalent code.
//!
//! # Invariants
//!
//! - A list is the heap offset of its first entry. An entry owns one reference to its `Next` and
//!   one to its `List`. Its `Word` and `Shortcut` own none.
//! - Lists have no cycles, so an entry is reachable exactly if it has references.
//! - Free entries are linked through `Next`, starting at [`Register::Free`].

use super::Memory;
use super::buffer::record;
use crate::engine::storage::Field::{Count, List, Next, Shortcut, Word};
use crate::engine::storage::Register;

/// The number of words in an entry that has no shortcut.
pub(crate) const ENTRY: usize = Shortcut as usize;

/// The empty list. It is a real entry, whose count `Memory::pin_nil` keeps far from zero, so no
/// code has to test for it.
pub(crate) const NIL: u32 = 0;

/// Decrements the reference count of `list`, and returns true if it has reached zero.
#[inline(always)]
fn decrement_count(heap: &mut [u32], list: u32) -> bool {
    let count = &mut record::<ENTRY>(heap, list)[Count as usize];
    debug_assert_ne!(*count, 0, "a list that is released has a reference");
    *count = count.wrapping_sub(1);
    *count == 0
}

/// Drops a reference to the list `dead`. Moves each entry that becomes unreachable to the `free`
/// list, and returns their number.
#[inline(always)]
pub(super) fn release(heap: &mut [u32], free: &mut i64, mut dead: u32) -> i64 {
    if !decrement_count(heap, dead) {
        return 0;
    }
    // If both lists of an entry die, one must wait. The waiting entries form a stack that is linked
    // through their `Count` fields, so this needs no recursion and no memory.
    let (mut freed, mut waiting) = (0, NIL);
    loop {
        let entry = record::<ENTRY>(heap, dead);
        let next = std::mem::replace(
            &mut entry[Next as usize],
            std::mem::replace(free, dead.into()) as u32,
        );
        let inner = entry[List as usize];
        freed += 1;
        dead = match (decrement_count(heap, next), decrement_count(heap, inner)) {
            (true, true) => {
                record::<ENTRY>(heap, inner)[Count as usize] =
                    std::mem::replace(&mut waiting, inner);
                next
            }
            (true, false) => next,
            (false, true) => inner,
            (false, false) if waiting == NIL => return freed,
            (false, false) => {
                let earlier = std::mem::take(&mut record::<ENTRY>(heap, waiting)[Count as usize]);
                std::mem::replace(&mut waiting, earlier)
            }
        };
    }
}

/// Modifies the lists of a state between two transitions, so that `parts/shared_form.rs` can
/// discard the part of a normal form that has been drained.
pub(crate) struct ListsMut<'a, 't>(pub(crate) &'a mut Memory<'t>);

impl ListsMut<'_, '_> {
    /// Removes the lowest `count` frames of the stack, and releases their lists.
    pub(crate) fn drop_frames(self, count: usize) {
        self.0.pin_nil();
        let start = self.0.stack.header();
        let free = &mut self.0.registers[Register::Free as usize];
        let words = &mut self.0.stack.words_mut()[start..self.0.top as usize];
        for &[_, _, list] in &words.as_chunks().0[..count] {
            self.0.meter.cells.room += 1 + release(self.0.heap.words_mut(), free, list);
        }
        words.copy_within(3 * count.., 0);
        self.0.top -= 3 * count as u32;
    }

    /// Returns the number of words that [`Self::for_each_word`] has to scan.
    pub(crate) fn words_in_use(self) -> usize {
        self.0.heap.used() + self.0.top as usize
    }

    /// Visits [`Register::Hand`], and the `Word` of each frame and each reachable entry. It relies
    /// on free entries having a count of zero, which does not hold for a machine with a pool.
    pub(crate) fn for_each_word(self, mut visit: impl FnMut(&mut u32)) {
        let (used, words) = (self.0.heap.used(), self.0.heap.record_words());
        let mut hand = self.0.get(Register::Hand) as u32;
        let entries = self.0.heap.words_mut()[words..used].chunks_exact_mut(words);
        let entries = entries
            .filter(|entry| entry[Count as usize] > 0)
            .map(|entry| &mut entry[Word as usize]);
        let frames = self.0.stack.words_mut()[..self.0.top as usize]
            .as_chunks_mut()
            .0
            .iter_mut()
            .map(|[_, word, _]| word);
        entries
            .chain(frames)
            .chain([&mut hand])
            .for_each(&mut visit);
        self.0.registers[Register::Hand as usize] = hand.into();
    }
}
