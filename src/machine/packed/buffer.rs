//! The arrays of a packed state. They grow between stretches of a run, so no rule checks for room.

use crate::machine::Limit;

/// The first word of a record that was never used. No rule writes it.
const UNUSED: u32 = u32::MAX;

/// Offsets keep their two highest bits free for tags.
const MAX_WORDS: usize = 1 << 30;

/// A header, then records of `WORDS` words that come into use in order.
///
/// A record wider than one word starts out linked to the next by its second word. So the unused
/// records of a heap are the tail of its free list, and allocating is always a pop.
#[derive(Clone)]
pub(crate) struct Buffer<const WORDS: usize> {
    pub(crate) words: Vec<u32>,
    header: usize,
    /// No more than the length of the part that was ever used.
    used: usize,
}

impl<const WORDS: usize> Buffer<WORDS> {
    pub(crate) fn new(header: Vec<u32>) -> Self {
        Self { header: header.len(), used: header.len(), words: header }
    }

    /// Forgets all records but keeps their memory, and gives the offset of the first.
    pub(crate) fn clear(&mut self) -> u32 {
        self.words.truncate(self.header);
        self.used = self.header;
        self.header as u32
    }

    /// The length of the part that was ever used.
    pub(crate) fn used(&mut self) -> usize {
        let (records, _) = self.words[self.used..].as_chunks::<WORDS>();
        if records.first().is_some_and(|record| record[0] != UNUSED) {
            self.used += WORDS * records.partition_point(|record| record[0] != UNUSED);
        }
        self.used
    }

    pub(crate) fn used_bytes(&mut self) -> u64 {
        4 * (self.used() - self.header) as u64
    }

    /// Makes sure of so many unused records. `left` is the memory that all buffers may still take.
    pub(crate) fn reserve(&mut self, records: usize, left: &mut u64, limit: u64) -> Result<(), Limit> {
        let (old, new) = (self.words.len(), self.words.len().max(self.used() + WORDS * records));
        *left = left
            .checked_sub(4 * (new - self.header) as u64)
            .filter(|_| new < MAX_WORDS)
            .ok_or(Limit::Memory)?;
        if new > self.words.capacity() {
            // Untouched capacity costs nothing but copying does, so capacities go up by factors of
            // eight to the limit. Then the last copy is of an eighth of it.
            let most = (limit / 4).min(MAX_WORDS as u64) as usize;
            let steps = std::iter::successors(Some(most), |words| Some(words / 8));
            let capacity =
                steps.take_while(|words| self.header + words >= new && *words > 0).last().unwrap_or(0);
            let generous = self.words.try_reserve_exact((self.header + capacity).max(new) - old);
            generous.or_else(|_| self.words.try_reserve(new - old)).map_err(|_| Limit::Memory)?;
        }
        let record = |offset: u32| {
            std::array::from_fn::<_, WORDS, _>(|word| if word == 1 { offset + WORDS as u32 } else { UNUSED })
        };
        self.words.extend(
            (0..((new - old) / WORDS) as u32).flat_map(|index| record(old as u32 + index * WORDS as u32)),
        );
        Ok(())
    }
}

/// The record at an offset, for the price of one bounds check.
#[inline(always)]
pub(super) fn record<const WORDS: usize>(words: &mut [u32], at: u32) -> &mut [u32; WORDS] {
    (&mut words[at as usize..at as usize + WORDS]).try_into().expect("the range has that length")
}
