//! Shared lists on real words.

use super::buffer::record;
use crate::engine::packed::Field::{Count, List, Next};

/// The words of an entry.
pub(crate) const ENTRY: usize = 6;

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
        let next = std::mem::replace(&mut entry[Next as usize], std::mem::replace(free, dead.into()) as u32);
        let inner = entry[List as usize];
        freed += 1;
        dead = match (unhold(heap, next), unhold(heap, inner)) {
            (true, true) => {
                record::<ENTRY>(heap, inner)[Count as usize] = std::mem::replace(&mut waiting, inner);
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
