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

/// Moving an entry costs a few transitions, so compacting takes a small share of a run.
const STEPS_PER_MOVE: u64 = 14;
/// About how many entries a second-level cache holds. The tests compact the smallest heaps too.
const CACHED: u64 = if cfg!(any(test, fuzzing)) { 8 } else { 1 << 15 };

/// In a term that needs longer walks, whether the entry that makes a list this long gets a shortcut.
pub(super) fn is_milestone(length: u32) -> bool {
    length.is_multiple_of(STRIDE)
}

pub(crate) struct Lists {
    pub(crate) heap: Buffer<WORDS>,
    pub(crate) free: u32,
    /// The transitions since the heap was last compacted.
    age: u64,
    /// The most bytes that compacting has held.
    compacted_bytes: u64,
    /// From a milestone to the tail whose length is its own without the lowest set bit.
    shortcuts: FxHashMap<u32, u32>,
}

impl Lists {
    pub(super) fn new() -> Self {
        Self {
            heap: Buffer::new(vec![0; WORDS]),
            free: WORDS as u32,
            age: 0,
            compacted_bytes: 0,
            shortcuts: FxHashMap::default(),
        }
    }

    pub(super) fn clear(&mut self) {
        (self.free, self.age, self.compacted_bytes) = (self.heap.clear(), 0, 0);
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

    pub(super) fn peak_bytes(&mut self) -> u64 {
        self.compacted_bytes.max(self.heap.used_bytes())
    }

    /// Says whether the run has gone on for long enough, on a large enough heap, to repay
    /// [`Self::compact`], and whether a copy of the heap fits in what is `left`.
    pub(super) fn is_scattered(&mut self, steps: u32, left: u64) -> bool {
        let entries = (self.heap.used() / WORDS) as u64;
        self.age += u64::from(steps);
        entries > CACHED
            && self.age > STEPS_PER_MOVE * entries
            && self.shortcuts.is_empty()
            && self.heap.used_bytes() < left
    }

    /// Moves the entries so that a chain of jumps from entry to entry reads memory in order.
    ///
    /// `hop` says how far down an entry's inner list its node sends the machine at once, if it does.
    /// `roots` must show its argument each list that the state holds.
    pub(super) fn compact(
        &mut self,
        hop: impl Fn(u32) -> Option<u32>,
        roots: impl FnOnce(&mut dyn FnMut(&mut u32)),
    ) {
        let used = self.heap.used();
        let (old, mut new) = (&mut self.heap.words, Vec::with_capacity(used / WORDS));
        // A free entry has the count 0. So has a moved one, with its number in place of its node.
        old[COUNT] = 0;
        // Newer entries mostly lie higher and lead to older ones, so a chain is met at its start.
        for start in (WORDS as u32..used as u32).step_by(WORDS).rev() {
            let (mut entry, mut skip) = (start, 0);
            while record::<WORDS>(old, entry)[COUNT] > 0 {
                let moved = std::mem::replace(record(old, entry), [new.len() as u32, 0, 0, 0]);
                new.push(moved);
                (entry, skip) = match (skip, hop(moved[AT])) {
                    (1.., _) => (moved[NEXT], skip - 1),
                    (0, Some(skip)) => (moved[INNER], skip),
                    (0, None) => break,
                };
            }
        }
        let live = new.len() as u32;
        let offset =
            |list: u32| if list == NIL { NIL } else { (live - old[list as usize + AT]) * WORDS as u32 };
        roots(&mut |root| *root = offset(*root));
        new.iter_mut()
            .for_each(|entry| (entry[NEXT], entry[INNER]) = (offset(entry[NEXT]), offset(entry[INNER])));
        self.compacted_bytes = self.peak_bytes().max(self.heap.used_bytes() + size_of_val(&new[..]) as u64);
        self.heap.clear();
        self.heap.words.extend(new.into_iter().rev().flatten());
        (self.free, self.age) = (self.heap.words.len() as u32, 0);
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

    /// Takes one from a count, and says whether that was its last.
    #[inline(always)]
    fn unhold(&mut self, list: u32) -> bool {
        let count = &mut self.words[list as usize + COUNT];
        *count -= 1;
        *count == 0
    }

    /// Gives up a reference, and says how many entries that made unreachable.
    #[inline(always)]
    pub(super) fn release(&mut self, mut dead: u32) -> i64 {
        if !self.unhold(dead) {
            return 0;
        }
        // Where both lists of an entry die, one waits in a chain through the counts.
        let (mut freed, mut waiting) = (0, NIL);
        loop {
            let entry = record::<WORDS>(self.words, dead);
            let (next, inner) =
                (std::mem::replace(&mut entry[NEXT], std::mem::replace(&mut self.free, dead)), entry[INNER]);
            freed += 1;
            dead = match (self.unhold(next), self.unhold(inner)) {
                (true, true) => {
                    self.words[inner as usize + COUNT] = std::mem::replace(&mut waiting, inner);
                    next
                }
                (true, false) => next,
                (false, true) => inner,
                (false, false) if waiting == NIL => return freed,
                (false, false) => {
                    let earlier = std::mem::take(&mut self.words[waiting as usize + COUNT]);
                    std::mem::replace(&mut waiting, earlier)
                }
            };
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
