//! [`Buffer`], the growable array of words that holds a packed state's heap, stack or output.
//!
//! # Model
//!
//! A buffer is a fixed *header* followed by the words that have been reserved. It grows only
//! between stretches of a run, so no rule checks for room. A small buffer is a `Vec`. A large one
//! maps address space for all that the memory limit allows, so that it never has to be copied
//! again. `spare.rs` caches both kinds between runs, and `pager.rs` maps pages ahead of a large
//! one.
//!
//! # Invariants
//!
//! - In a heap with a free list, the records that have ever been used come first. Each of the
//!   others has [`UNUSED`] in its first word, and the offset of the next record in its second. They
//!   are thus the tail of the free list, and allocating is always just a pop.
//! - No rule records how much of a buffer it has used. That is found afterwards, by searching for
//!   `UNUSED` in a heap and for zeros in a stack.
//! - Nothing beyond `longest` is ever written, so only that much of a mapping needs zeroing for
//!   reuse.
//! - The pager is dropped before the mapping that it works on.

use memmap2::{MmapMut, MmapOptions};

use super::pager::{HUGE_PAGE, Pager, has_spare_core};
use super::spare;
use crate::engine::Limit;
use crate::engine::storage::Field;

const _: () = assert!(
    Field::Code as usize == 0 && Field::Next as usize == 1,
    "an unused record is marked in its first word, and linked by its second"
);

/// The first word of a record that has never been used. No rule writes this value there.
const UNUSED: u32 = u32::MAX;

/// The greatest length of a buffer. It keeps the two highest bits of an offset free for tags.
const MAX_WORDS: usize = 1 << 30;

/// The most words that are stored in a `Vec`. A longer buffer is mapped.
const MAX_SMALL: usize = 1 << 16;

/// Whether mapping address space costs nothing until it is used. Windows charges a whole mapping to
/// its memory limit at once, so there a buffer doubles and is copied instead.
const IS_ADDRESS_SPACE_FREE: bool = cfg!(not(windows));

/// The number of bytes by which a mapping exceeds the memory limit. A replay of a run can be given
/// that much more memory without any array having to be copied.
pub(crate) const SLACK: usize = 1 << 20;

enum Allocation {
    Small(Vec<u32>),
    Mapped(MmapMut),
}

/// An array of words: a header, followed by words that are initially zero.
pub(crate) struct Buffer {
    storage: Allocation,
    pager: Option<Box<Pager>>,
    /// The number of words that are reserved, including the header. The storage may be longer.
    len: usize,
    /// The number of words in the header.
    header: usize,
    /// The number of words in a record, in a heap with a free list. Otherwise it is 0.
    record_words: usize,
    /// A lower bound on the length of the part that has been used, from which [`Self::used`] and
    /// [`Self::high_water`] resume their search.
    used: usize,
    /// The greatest value that `len` has had.
    longest: usize,
}

impl Drop for Buffer {
    #[inline]
    fn drop(&mut self) {
        self.pager = None;
        match std::mem::replace(&mut self.storage, Allocation::Small(Vec::new())) {
            Allocation::Mapped(mapping) => spare::keep(mapping, 4 * self.longest),
            Allocation::Small(words) => spare::keep_small(words),
        }
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        Self {
            storage: Allocation::Small(self.words().to_vec()),
            pager: None,
            ..*self
        }
    }
}

impl Buffer {
    /// Creates a buffer that holds only `header`. Its storage has room for a run's first stretch,
    /// as most runs of a large corpus take no more.
    #[inline(always)]
    pub(crate) fn new(header: &[u32]) -> Self {
        let mut words = spare::take_small();
        words.reserve(header.len() + 128);
        words.extend_from_slice(header);
        words.resize(header.len() + 128, 0);
        let len = header.len();
        Self {
            len,
            header: len,
            record_words: 0,
            used: len,
            longest: len,
            storage: Allocation::Small(words),
            pager: None,
        }
    }

    /// Creates a heap with a free list, whose records have `words` words each.
    #[inline(always)]
    pub(super) fn of_records(header: &[u32], words: usize) -> Self {
        let mut heap = Self::new(header);
        heap.record_words = words;
        heap
    }

    pub(super) fn record_words(&self) -> usize {
        self.record_words
    }

    #[inline]
    pub(crate) fn words(&self) -> &[u32] {
        match &self.storage {
            Allocation::Small(words) => &words[..self.len],
            Allocation::Mapped(bytes) => bytemuck::cast_slice(&bytes[..4 * self.len]),
        }
    }

    #[inline]
    pub(crate) fn words_mut(&mut self) -> &mut [u32] {
        match &mut self.storage {
            Allocation::Small(words) => &mut words[..self.len],
            Allocation::Mapped(bytes) => bytemuck::cast_slice_mut(&mut bytes[..4 * self.len]),
        }
    }

    /// Returns the number of words in the header.
    pub(super) fn header(&self) -> usize {
        self.header
    }

    /// Returns the number of bytes that are reserved after the header.
    pub(crate) fn bytes(&self) -> u64 {
        4 * (self.len - self.header) as u64
    }

    /// Grows the buffer to at least `len` words, or fails if [`Self::bytes`] would then exceed
    /// `limit`. Growing may move the words.
    #[inline]
    pub(crate) fn reserve(&mut self, len: usize, limit: u64) -> Result<(), Limit> {
        if len <= self.len {
            Ok(())
        } else {
            self.grow(len, limit)
        }
    }

    #[inline]
    fn grow(&mut self, len: usize, limit: u64) -> Result<(), Limit> {
        // The fast path, for a tiny run that stays within the initial storage.
        if matches!(&self.storage, Allocation::Small(words) if len <= words.len())
            && 4 * (len - self.header) as u64 <= limit
        {
            (self.len, self.longest) = (len, self.longest.max(len));
            return Ok(());
        }
        self.enlarge(len, limit)
    }

    /// The slow path of [`Self::grow`], which may allocate, map or start a pager.
    #[inline(never)]
    fn enlarge(&mut self, len: usize, limit: u64) -> Result<(), Limit> {
        let most = (self.header as u64 + limit / 4).min(MAX_WORDS as u64) as usize;
        match &mut self.storage {
            _ if len > most => return Err(Limit::Memory),
            Allocation::Small(words) if len <= MAX_SMALL => words.resize(len, 0),
            Allocation::Mapped(bytes) if 4 * len <= bytes.len() => {}
            _ => {
                let whole_pages = |words: usize| (4 * words + SLACK).next_multiple_of(HUGE_PAGE);
                let map = |words| {
                    MmapOptions::new()
                        .len(whole_pages(words))
                        .no_reserve_swap()
                        .map_anon()
                };
                let refused = |cause: &std::io::Error| {
                    log::warn!(
                        "the system refuses to reserve addresses ({cause}), so arrays are copied \
                         as they grow, which is slower"
                    )
                };
                let kept = spare::take(4 * most);
                let whole = || {
                    IS_ADDRESS_SPACE_FREE
                        .then(|| map(most).inspect_err(refused).ok())
                        .flatten()
                };
                let mut bytes = kept
                    .or_else(whole)
                    .or_else(|| map(most.min(2 * len)).ok())
                    .ok_or(Limit::Memory)?;
                // A large heap is accessed at random, so small pages would miss the TLB at each
                // step.
                #[cfg(target_os = "linux")]
                let _ = bytes.advise(memmap2::Advice::HugePage);
                bytes[..4 * self.len].copy_from_slice(bytemuck::cast_slice(self.words()));
                self.pager = None;
                self.storage = Allocation::Mapped(bytes);
            }
        }
        if let Allocation::Mapped(bytes) = &self.storage
            && 4 * len >= Pager::MIN_BYTES
            && len > self.longest
            && has_spare_core()
        {
            let start = || Box::new(Pager::start(bytes.as_ptr().addr()));
            let pager = self.pager.get_or_insert_with(start);
            pager.advance(4 * len, bytes.len().min(4 * most));
        }
        self.len = len;
        self.longest = self.longest.max(len);
        Ok(())
    }

    /// Returns the length of a stack up to its last word that is not zero, which is about the most
    /// that it has ever held.
    pub(super) fn high_water(&mut self) -> usize {
        let mut words = &self.words()[self.used..];
        while let Some((rest, _)) = words
            .split_last_chunk()
            .filter(|&(_, last)| *last == [0; 16])
        {
            words = rest;
        }
        self.used += words
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1);
        self.used
    }

    /// Returns the length of the part of a heap that has ever been used, including the header.
    pub(super) fn used(&mut self) -> usize {
        debug_assert!(self.record_words > 0, "the heap has a free list");
        let (rest, size) = (&self.words()[self.used..], self.record_words);
        let is_used = |record: usize| rest.get(record * size).is_some_and(|&word| word != UNUSED);
        // An exponential search finds an unused record, and a binary search the first such record.
        let (mut start, mut end) = (0, 0);
        while is_used(end) {
            (start, end) = (end + 1, 2 * end + 1);
        }
        while start < end {
            let middle = start.midpoint(end);
            (start, end) = if is_used(middle) {
                (middle + 1, end)
            } else {
                (start, middle)
            };
        }
        self.used += size * start;
        self.used
    }

    /// Ensures that a heap has at least `records` records that have never been used.
    pub(super) fn reserve_records(&mut self, records: usize, limit: u64) -> Result<(), Limit> {
        let (old, len) = (self.len, self.used() + self.record_words * records);
        self.reserve(len, limit)?;
        self.link(old..self.len);
        Ok(())
    }

    /// Shrinks a heap to its header if many records were used. It is faster for the next run to
    /// link them a stretch at a time, while they are in the cache, than to clear them all now.
    pub(super) fn shrink_if_long(&mut self) {
        if self.used() - self.header > 1 << 12 {
            (self.len, self.used) = (self.header, self.header);
        }
    }

    /// Marks all records of a heap as never used, and keeps its length.
    #[inline]
    pub(super) fn clear_records(&mut self) {
        let (mut at, size) = (self.header, self.record_words);
        let words = self.words_mut();
        while let Some([first, next]) = words.get_mut(at..at + 2)
            && *first != UNUSED
        {
            at += size;
            (*first, *next) = (UNUSED, at as u32);
        }
        self.used = self.header;
    }

    /// Marks the records in `range` as never used, and links each to the next.
    #[inline]
    fn link(&mut self, range: std::ops::Range<usize>) {
        let (mut at, size) = (range.start, self.record_words);
        let words = &mut self.words_mut()[..range.end];
        while let Some([first, next]) = words.get_mut(at..at + 2) {
            at += size;
            (*first, *next) = (UNUSED, at as u32);
        }
    }
}

/// Returns the `WORDS` words at offset `at`, with a single bounds check.
#[inline(always)]
pub(super) fn record<const WORDS: usize>(words: &mut [u32], at: u32) -> &mut [u32; WORDS] {
    // The bound does not depend on `at`, so the optimiser hoists it out of the interpreter's loop,
    // and removes the checks of the slicing below.
    assert!(words.len() >= WORDS && at as usize <= words.len() - WORDS);
    (&mut words[at as usize..at as usize + WORDS])
        .try_into()
        .expect("the range has that length")
}
