//! The arrays of a packed state. They grow between stretches of a run, so no rule checks for room.

use memmap2::{MmapMut, MmapOptions};

use super::pager::{Pager, has_spare_core};
use super::spare;
use crate::engine::Limit;

/// The first word of a record that was never used. No rule writes it.
const UNUSED: u32 = u32::MAX;

/// Offsets keep their two highest bits free for tags.
const MAX_WORDS: usize = 1 << 30;

/// A larger array gets address space for all that it may grow to, so it is never copied again.
const MAX_SMALL: usize = 1 << 16;

/// Windows charges all of a mapping to its limit on memory at once. So there an array doubles, and
/// is copied.
const IS_ADDRESS_SPACE_FREE: bool = cfg!(not(windows));

/// Linux aligns a mapping to huge pages only if its length is a multiple of theirs.
pub(super) const HUGE_PAGE: usize = 2 << 20;

/// A mapping is longer than the limit by this many bytes. So a replay of a run can be given that
/// much more memory, and no array has to be copied.
pub(crate) const SLACK: usize = 1 << 20;

enum Storage {
    Small(Vec<u32>),
    Mapped(MmapMut),
}

/// A header, and then words that start as zero.
pub(crate) struct Buffer {
    storage: Storage,
    pager: Option<Box<Pager>>,
    len: usize,
    header: usize,
    /// In a heap with a free list, the words of one record.
    record_words: usize,
    /// In a heap with a free list, no more than the length of the part that was ever used.
    used: usize,
    /// The most that `len` has been.
    longest: usize,
}

impl Drop for Buffer {
    #[inline]
    fn drop(&mut self) {
        self.pager = None;
        match std::mem::replace(&mut self.storage, Storage::Small(Vec::new())) {
            Storage::Mapped(mapping) => spare::keep(mapping, 4 * self.longest),
            Storage::Small(words) => spare::keep_small(words),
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
            storage: Storage::Small(self.words().to_vec()),
            pager: None,
            ..*self
        }
    }
}

impl Buffer {
    /// It starts with room for a run's first stretch, as most runs of a large corpus take no more.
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
            storage: Storage::Small(words),
            pager: None,
        }
    }

    /// Creates a heap with a free list, whose records have this many `words`.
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
            Storage::Small(words) => &words[..self.len],
            Storage::Mapped(bytes) => bytemuck::cast_slice(&bytes[..4 * self.len]),
        }
    }

    #[inline]
    pub(crate) fn words_mut(&mut self) -> &mut [u32] {
        match &mut self.storage {
            Storage::Small(words) => &mut words[..self.len],
            Storage::Mapped(bytes) => bytemuck::cast_slice_mut(&mut bytes[..4 * self.len]),
        }
    }

    pub(super) fn header(&self) -> usize {
        self.header
    }

    /// The bytes that it has taken for what follows the header.
    pub(crate) fn bytes(&self) -> u64 {
        4 * (self.len - self.header) as u64
    }

    /// Makes it at least so long, if it then takes at most `limit` bytes.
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
        // A tiny run stays within the room that the array starts with.
        if matches!(&self.storage, Storage::Small(words) if len <= words.len())
            && 4 * (len - self.header) as u64 <= limit
        {
            (self.len, self.longest) = (len, self.longest.max(len));
            return Ok(());
        }
        self.enlarge(len, limit)
    }

    #[inline(never)]
    fn enlarge(&mut self, len: usize, limit: u64) -> Result<(), Limit> {
        let most = (self.header as u64 + limit / 4).min(MAX_WORDS as u64) as usize;
        match &mut self.storage {
            _ if len > most => return Err(Limit::Memory),
            Storage::Small(words) if len <= MAX_SMALL => words.resize(len, 0),
            Storage::Mapped(bytes) if 4 * len <= bytes.len() => {}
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
                // A large heap is read all over, so small pages would miss the TLB at each step.
                #[cfg(target_os = "linux")]
                let _ = bytes.advise(memmap2::Advice::HugePage);
                bytes[..4 * self.len].copy_from_slice(bytemuck::cast_slice(self.words()));
                self.pager = None;
                self.storage = Storage::Mapped(bytes);
            }
        }
        if let Storage::Mapped(bytes) = &self.storage
            && 4 * len >= Pager::LEAST_BYTES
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

    /// The length up to the last word that is not zero, which is about the most that was ever used.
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

    /// In a heap, the length of the part that was ever used.
    pub(super) fn used(&mut self) -> usize {
        let (rest, size) = (&self.words()[self.used..], self.record_words);
        let is_used = |record: usize| rest.get(record * size).is_some_and(|&word| word != UNUSED);
        // The used records come first. Doubling finds an unused one, and bisection the first.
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

    /// Makes sure of `records` unused records in a heap.
    pub(super) fn reserve_records(&mut self, records: usize, limit: u64) -> Result<(), Limit> {
        let (old, len) = (self.len, self.used() + self.record_words * records);
        self.reserve(len, limit)?;
        self.link(old..self.len);
        Ok(())
    }

    /// Forgets the records of a long run, which is quicker to link them as it goes, while they are
    /// in the cache.
    pub(super) fn shrink_if_long(&mut self) {
        if self.used() - self.header > 1 << 12 {
            (self.len, self.used) = (self.header, self.header);
        }
    }

    /// Frees all records of a heap, but keeps their memory.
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

    /// An unused record is linked to the next by its second word. So the unused records of a heap
    /// are the tail of its free list, and allocating is always a pop.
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

/// The record at an offset, for the price of one bounds check.
#[inline(always)]
pub(super) fn record<const WORDS: usize>(words: &mut [u32], at: u32) -> &mut [u32; WORDS] {
    // This bound is the same for each record, so a loop keeps it and drops the check below.
    assert!(words.len() >= WORDS && at as usize <= words.len() - WORDS);
    (&mut words[at as usize..at as usize + WORDS])
        .try_into()
        .expect("the range has that length")
}
