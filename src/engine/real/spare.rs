//! A per-thread cache of the arrays of finished runs, which `Buffer` reuses for the next run.
//!
//! The system takes longer to supply fresh pages than a run of a million steps takes to use them,
//! and even the allocator would take longer than the run of a tiny term. A cached mapping holds
//! only zeros, and a cached vector is empty.

use std::cell::RefCell;

use memmap2::MmapMut;

use super::pager::HUGE_PAGE;

/// The most mappings, and the most vectors, that a thread caches. One state has three arrays.
const MAX_CACHED: usize = 3;

/// A mapping is cached only if at most this many of its bytes were used.
const MAX_USED_BYTES: usize = 8 << 20;
/// The used bytes must also be at most its length divided by this. A mapping is as long as its
/// run's memory limit, so the cache takes only a small share of that limit.
const USED_DIVISOR: usize = 64;

thread_local! {
    static MAPPINGS: RefCell<Vec<MmapMut>> = const { RefCell::new(Vec::new()) };
    static VECTORS: RefCell<Vec<Vec<u32>>> = const { RefCell::new(Vec::new()) };
}

/// A vector is cached only if its capacity is at most this many words.
const MAX_VECTOR_WORDS: usize = 1 << 14;

/// Caches a vector, or frees it if it is too large or the cache is full.
#[inline]
pub(super) fn keep_small(mut words: Vec<u32>) {
    if (1..=MAX_VECTOR_WORDS).contains(&words.capacity()) {
        words.clear();
        _ = VECTORS.try_with(|small| {
            let mut small = small.borrow_mut();
            if small.len() < MAX_CACHED {
                small.push(words);
            }
        });
    }
}

/// Returns an empty vector, from the cache if possible.
#[inline]
pub(super) fn take_small() -> Vec<u32> {
    VECTORS.with_borrow_mut(Vec::pop).unwrap_or_default()
}

/// Zeroes and caches a mapping of which only the first `used` bytes were written, or frees it if
/// those are too many or the cache is full.
pub(super) fn keep(mut mapping: MmapMut, used: usize) {
    if used.next_multiple_of(HUGE_PAGE) <= MAX_USED_BYTES.min(mapping.len() / USED_DIVISOR) {
        _ = MAPPINGS.try_with(|spare| {
            if spare.borrow().len() < MAX_CACHED {
                mapping[..used].fill(0);
                spare.borrow_mut().push(mapping);
            }
        });
    }
}

/// Takes from the cache a mapping of at least `bytes` zero bytes. A shorter one will not do: an
/// array that outgrew it would be copied, and take twice its memory meanwhile. Cached mappings of a
/// very different length were made under another memory limit, and are freed.
pub(super) fn take(bytes: usize) -> Option<MmapMut> {
    MAPPINGS.with_borrow_mut(|spare| {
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
