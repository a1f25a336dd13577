//! Describes the memory that interpreted code may access, and checks each access against it.
//!
//! Before it enters interpreted code, the caller lists the arrays of the state as [`Region`]s.
//! `interpret.rs` then passes every load and store to [`Bounds::check`]. An access that fails the
//! check shows a bug in the compiler that generated the code.
//!
//! An access is valid if all of these hold:
//!
//! - It is aligned to four bytes, and lies within one region.
//! - Its base pointer belongs to that region, so it has not overrun from a neighbouring array.
//! - It reads no uninitialised word, and writes to no read-only region.
//! - It touches no record that is on a free list, except to allocate it. A record is identified by
//!   the `index` of the [`Address`](crate::Address).

use std::collections::HashSet;
use std::ops::Range;

/// An array that the code may access.
#[derive(Debug)]
pub struct Region {
    name: &'static str,
    addresses: Range<usize>,
    /// A base pointer through which the code may reach the array, even if it lies outside it.
    base: usize,
    is_writable: bool,
    /// From this address on, a word is uninitialised until the code has written it.
    filled: usize,
    /// For each 32-bit word from `filled` on, whether the code has written it.
    written: Vec<bool>,
    /// The indices of the records that are on a free list.
    freed: HashSet<i64>,
}

impl Region {
    /// Describes an initialised array that may be read and written. `name` appears in the message
    /// for an invalid access.
    pub fn of<T>(name: &'static str, items: &[T]) -> Self {
        let start = items.as_ptr().addr();
        let end = start + size_of_val(items);
        let (written, freed) = Default::default();
        Self {
            name,
            addresses: start..end,
            base: start,
            is_writable: true,
            filled: end,
            written,
            freed,
        }
    }

    /// Forbids stores.
    pub fn read_only(self) -> Self {
        Self {
            is_writable: false,
            ..self
        }
    }

    /// Declares that only the first `words` 32-bit words are initialised. The others must be
    /// written before they are read.
    pub fn filled(self, words: usize) -> Self {
        Self {
            filled: self.addresses.start + 4 * words,
            ..self
        }
    }

    /// Allows the code to reach the array from the pointer `base`, which may lie outside it.
    pub fn based_at(self, base: i64) -> Self {
        Self {
            base: base as usize,
            ..self
        }
    }

    /// Declares which records are on a free list. The code must allocate such a record before it
    /// accesses it.
    pub fn with_freed(self, records: impl IntoIterator<Item = u32>) -> Self {
        Self {
            freed: records.into_iter().map(i64::from).collect(),
            ..self
        }
    }

    /// Returns true if both the accessed bytes and the base pointer belong to this region.
    fn contains(&self, access: &Access) -> bool {
        let Range { start, end } = self.addresses;
        let is_within =
            access.address >= start && access.address.saturating_add(access.bytes) <= end;
        is_within && (access.base == self.base || (start..=end).contains(&access.base))
    }

    /// Returns the indices in `written` of the words that an access touches.
    fn unfilled_words(&self, access: &Access) -> Range<usize> {
        let place = |address: usize| address.saturating_sub(self.filled) / 4;
        place(access.address)..place(access.address + access.bytes)
    }

    /// Checks an access that lies within this region, and records its effect.
    fn check(&mut self, access: &Access) -> Result<(), &'static str> {
        let words = self.unfilled_words(access);
        match access.kind {
            AccessKind::Allocate => _ = self.freed.remove(&access.record),
            _ if self.freed.contains(&access.record) => {
                return Err("touches a record that has been freed");
            }
            AccessKind::Load
                if words
                    .clone()
                    .any(|word| self.written.get(word) != Some(&true)) =>
            {
                return Err("reads a word that holds nothing");
            }
            AccessKind::Load => {}
            AccessKind::Store | AccessKind::Free if !self.is_writable => {
                return Err("writes what it may only read");
            }
            AccessKind::Store | AccessKind::Free => {
                self.written
                    .resize(self.written.len().max(words.end), false);
                self.written[words].fill(true);
                self.freed
                    .extend((access.kind == AccessKind::Free).then_some(access.record));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AccessKind {
    Load,
    Store,
    /// A load of the link of a record that leaves a free list.
    Allocate,
    /// A store to the link of a record that joins a free list.
    Free,
}

/// One load or store, with its address evaluated.
pub(crate) struct Access {
    pub(crate) kind: AccessKind,
    /// The base pointer of the address.
    pub(crate) base: usize,
    /// The index of the address, which identifies the record in a heap.
    pub(crate) record: i64,
    pub(crate) address: usize,
    pub(crate) bytes: usize,
}

/// Everything that one call of interpreted code may access.
#[derive(Debug, Default)]
pub struct Bounds {
    regions: Vec<Region>,
    /// The address ranges of the functions that the code may call indirectly.
    pub(crate) code: Vec<Range<usize>>,
}

impl Bounds {
    /// Implements [`Self::new`], which is in `code.rs` because it takes the code itself.
    pub(crate) fn from_ranges(regions: Vec<Region>, code: Vec<Range<usize>>) -> Self {
        Self { regions, code }
    }

    /// Checks an access and records its effect. The error says what is wrong with the access.
    pub(crate) fn check(&mut self, access: &Access) -> Result<(), String> {
        if !access.address.is_multiple_of(4) {
            return Err("is not aligned".into());
        }
        let place = |region: &Region| {
            let word = access.address.wrapping_sub(region.addresses.start) as isize / 4;
            format!("word {word} of the {}", region.name)
        };
        if let Some(region) = self
            .regions
            .iter_mut()
            .find(|region| region.contains(access))
        {
            return region
                .check(access)
                .map_err(|fault| format!("{fault}, at {}", place(region)));
        }
        let nearest = self
            .regions
            .iter()
            .min_by_key(|region| region.addresses.start.abs_diff(access.base));
        Err(format!(
            "is out of bounds, at {}",
            nearest.map_or("no array".into(), place)
        ))
    }
}
