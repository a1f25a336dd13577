//! The shared lists of the JAM, the KAM and the EXAM: logs and environments.
//!
//! An entry is a node with a list of its own. Lists have no cycles, so counting references gives
//! the exact number of reachable entries.

use rustc_hash::FxHashMap;

use super::buffer::{Buffer, record};
use crate::machine::Limit;

/// The words of an entry.
pub(crate) const AT: usize = 0;
pub(crate) const NEXT: usize = 1;
pub(crate) const INNER: usize = 2;
pub(crate) const COUNT: usize = 3;
const WORDS: usize = 4;

/// The empty list. It is an entry whose count is kept far from zero, so no rule tests for it.
pub(crate) const NIL: u32 = 0;

/// The longest walk down a list that is made one entry at a time.
pub(crate) const NEAR: u32 = 96;
const STRIDE: u32 = 16;

/// In a term that needs longer walks, whether the entry that makes a list this long gets a shortcut.
pub(super) fn is_milestone(length: u32) -> bool {
    length.is_multiple_of(STRIDE)
}

pub(crate) struct Lists {
    pub(crate) heap: Buffer<WORDS>,
    pub(crate) free: u32,
    /// From a milestone to the tail whose length is its own without the lowest set bit.
    shortcuts: FxHashMap<u32, u32>,
}

impl Lists {
    pub(super) fn new() -> Self {
        Self { heap: Buffer::new(vec![0; WORDS]), free: WORDS as u32, shortcuts: FxHashMap::default() }
    }

    pub(super) fn clear(&mut self) {
        self.free = self.heap.clear();
        self.shortcuts.clear();
    }

    pub(super) fn reserve(&mut self, steps: u32, left: &mut u64, limit: u64) -> Result<(), Limit> {
        // Compiled code does not count the references that it knows to be to the empty list.
        self.heap.words[NIL as usize + COUNT] = 1 << 30;
        *left = left.saturating_sub(16 * self.shortcuts.capacity() as u64);
        self.heap.reserve(steps as usize, left, limit)
    }

    pub(super) fn open(&mut self) -> (Entries<'_>, &mut FxHashMap<u32, u32>) {
        (Entries { words: &mut self.heap.words, free: self.free }, &mut self.shortcuts)
    }

    /// The node and the inner list of each entry.
    pub(super) fn iter(&self, list: u32) -> impl Iterator<Item = (u32, u32)> {
        let words = &self.heap.words;
        let entries = std::iter::successors(Some(list as usize), |entry| Some(words[entry + NEXT] as usize));
        entries
            .take_while(|&entry| entry != NIL as usize)
            .map(|entry| (words[entry + AT], words[entry + INNER]))
    }
}

/// The heap while the interpreter runs.
pub(super) struct Entries<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) free: u32,
}

impl Entries<'_> {
    /// Makes an entry, which takes over the caller's references to `inner` and `next`.
    #[inline(always)]
    pub(super) fn cons(&mut self, at: u32, inner: u32, next: u32) -> u32 {
        let entry = self.free;
        self.free = std::mem::replace(record(self.words, entry), [at, next, inner, 1])[NEXT];
        entry
    }

    #[inline(always)]
    pub(super) fn read(&mut self, entry: u32) -> (u32, u32) {
        let entry = record::<WORDS>(self.words, entry);
        (entry[AT], entry[INNER])
    }

    #[inline(always)]
    pub(super) fn skip(&self, mut list: u32, count: u32) -> u32 {
        for _ in 0..count {
            list = self.words[list as usize + NEXT];
        }
        list
    }

    #[inline(always)]
    pub(super) fn hold(&mut self, list: u32) {
        self.words[list as usize + COUNT] += 1;
    }

    /// Gives up a reference, and says how many entries that made unreachable.
    #[inline(always)]
    pub(super) fn release(&mut self, mut list: u32) -> i64 {
        // Dead entries whose inner list is still to be released wait in a chain through their counts.
        let (mut freed, mut waiting) = (0, NIL);
        loop {
            let entry = record::<WORDS>(self.words, list);
            entry[COUNT] -= 1;
            if entry[COUNT] == 0 {
                entry[COUNT] = std::mem::replace(&mut waiting, list);
                list = std::mem::replace(&mut entry[NEXT], std::mem::replace(&mut self.free, list));
                freed += 1;
            } else if waiting == NIL {
                return freed;
            } else {
                let entry = record::<WORDS>(self.words, waiting);
                (list, waiting) = (entry[INNER], entry[COUNT]);
            }
        }
    }
}

/// Skips `count` entries of a list of `length`, in time polylogarithmic in the length.
#[cold]
pub(super) fn skip_far(
    words: &[u32],
    shortcuts: &FxHashMap<u32, u32>,
    mut list: u32,
    mut length: u32,
    count: u32,
) -> u32 {
    let target = length - count;
    while length > target {
        let tail = length & (length - 1);
        (list, length) = if is_milestone(length) && tail >= target {
            (shortcuts[&list], tail)
        } else {
            (words[list as usize + NEXT], length - 1)
        };
    }
    list
}

/// Gives a new milestone, the first entry of a list of `length`, its shortcut.
#[cold]
pub(super) fn add_shortcut(words: &[u32], shortcuts: &mut FxHashMap<u32, u32>, list: u32, length: u32) {
    let count = length - 1 - (length & (length - 1));
    shortcuts.insert(list, skip_far(words, shortcuts, words[list as usize + NEXT], length - 1, count));
}
