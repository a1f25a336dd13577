//! Shared lists on real words.

use super::Memory;
use super::buffer::record;
use crate::engine::storage::Field::{Count, List, Next, Shortcut, Word};
use crate::engine::storage::Register;

/// The words of an entry, without any shortcut.
pub(crate) const ENTRY: usize = Shortcut as usize;

/// The empty list. It is an entry whose count is kept far from zero, so no rule tests for it.
pub(crate) const NIL: u32 = 0;

/// Takes one from a count, and says whether that was its last.
#[inline(always)]
fn unhold(heap: &mut [u32], list: u32) -> bool {
    let count = &mut record::<ENTRY>(heap, list)[Count as usize];
    *count = count.wrapping_sub(1);
    *count == 0
}

/// Gives up a reference, and says how many entries that put on the `free` list.
#[inline(always)]
pub(super) fn release(heap: &mut [u32], free: &mut i64, mut dead: u32) -> i64 {
    if !unhold(heap, dead) {
        return 0;
    }
    // Where both lists of an entry die, one waits in a chain through the counts.
    let (mut freed, mut waiting) = (0, NIL);
    loop {
        let entry = record::<ENTRY>(heap, dead);
        let next = std::mem::replace(
            &mut entry[Next as usize],
            std::mem::replace(free, dead.into()) as u32,
        );
        let inner = entry[List as usize];
        freed += 1;
        dead = match (unhold(heap, next), unhold(heap, inner)) {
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

/// Changes the lists of a state at rest, to forget what has been read of its normal form.
pub(crate) struct ListsMut<'a, 't>(pub(crate) &'a mut Memory<'t>);

impl ListsMut<'_, '_> {
    /// Drops closures from the bottom of the stack.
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

    pub(crate) fn words_in_use(self) -> usize {
        self.0.heap.used() + self.0.top as usize
    }

    /// Visits the word in hand, and that of each closure and each reachable entry.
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
