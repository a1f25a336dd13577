//! Arrays that a thread keeps from one run for the next. The system takes longer to hand out fresh
//! pages than a run of a million steps takes to use them, and the allocator would take longer than
//! the run of a tiny term.

use std::cell::RefCell;

use memmap2::MmapMut;

use super::buffer::HUGE_PAGE;

/// A thread keeps this many: those of one state.
const MOST: usize = 3;

/// A mapping is kept if at most this many of its bytes were used, and at most one in this many. It
/// is as long as its run's limit on memory, so what is kept takes little of that.
const MOST_USED: usize = 8 << 20;
const SHARE: usize = 64;

thread_local! {
    static SPARE: RefCell<Vec<MmapMut>> = const { RefCell::new(Vec::new()) };
    static SMALL: RefCell<Vec<Vec<u32>>> = const { RefCell::new(Vec::new()) };
}

/// A vector is kept if it has room for at most this many words.
const MOST_WORDS: usize = 1 << 14;

#[inline]
pub(super) fn keep_small(mut words: Vec<u32>) {
    if (1..=MOST_WORDS).contains(&words.capacity()) {
        words.clear();
        _ = SMALL.try_with(|small| {
            let mut small = small.borrow_mut();
            if small.len() < MOST {
                small.push(words);
            }
        });
    }
}

/// An empty vector, which may have room.
#[inline]
pub(super) fn take_small() -> Vec<u32> {
    SMALL.with_borrow_mut(Vec::pop).unwrap_or_default()
}

/// Keeps a mapping of which `used` bytes have been used, or frees it.
pub(super) fn keep(mut mapping: MmapMut, used: usize) {
    if used.next_multiple_of(HUGE_PAGE) <= MOST_USED.min(mapping.len() / SHARE) {
        _ = SPARE.try_with(|spare| {
            if spare.borrow().len() < MOST {
                mapping[..used].fill(0);
                spare.borrow_mut().push(mapping);
            }
        });
    }
}

/// A mapping of zeros of at least `bytes` bytes: an array that outgrew it would be copied, and take
/// twice its memory. Those that were made under another limit are freed.
pub(super) fn take(bytes: usize) -> Option<MmapMut> {
    SPARE.with_borrow_mut(|spare| {
        spare.retain(|mapping| mapping.len().abs_diff(bytes) <= bytes / 8);
        let at = spare.iter().position(|mapping| mapping.len() >= bytes)?;
        Some(spare.swap_remove(at))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mapping_is_taken_again_only_if_it_is_long_enough() {
        let mut mapping = MmapMut::map_anon(256 << 20).unwrap();
        mapping[7] = 1;
        keep(mapping, 8);
        assert!(take(260 << 20).is_none());
        assert_eq!(take(250 << 20).map(|mapping| mapping[7]), Some(0));
    }
}
