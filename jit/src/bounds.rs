//! The memory that interpreted code may touch. Any other access is a fault in the compiler that
//! made the code.

use std::collections::HashSet;
use std::ops::Range;

/// An array that code may touch.
#[derive(Debug)]
pub struct Region {
    name: &'static str,
    addresses: Range<usize>,
    /// The pointer by which code reaches it, if that may lie outside it.
    base: usize,
    is_writable: bool,
    /// From this address on, a word holds nothing until the code has written it.
    filled: usize,
    /// For each 32-bit word from there on, whether it has been written.
    written: Vec<bool>,
    /// The records that are on a free list, by their index.
    freed: HashSet<i64>,
}

impl Region {
    /// An array that may be read and written. `name` is for the message of a stray access.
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

    /// Says that only `words` 32-bit words at its start hold anything. The others must be written
    /// before they are read.
    pub fn filled(self, words: usize) -> Self {
        Self {
            filled: self.addresses.start + 4 * words,
            ..self
        }
    }

    /// Lets code reach it from a pointer that lies outside it.
    pub fn based_at(self, base: i64) -> Self {
        Self {
            base: base as usize,
            ..self
        }
    }

    /// Names the records that are on a free list. Code may only take those off it.
    pub fn with_freed(self, records: impl IntoIterator<Item = u32>) -> Self {
        Self {
            freed: records.into_iter().map(i64::from).collect(),
            ..self
        }
    }

    fn holds(&self, access: &Access) -> bool {
        let Range { start, end } = self.addresses;
        let is_within =
            access.address >= start && access.address.saturating_add(access.bytes) <= end;
        is_within && (access.base == self.base || (start..=end).contains(&access.base))
    }

    /// The places in `written` of the words that an access touches.
    fn unfilled_words(&self, access: &Access) -> Range<usize> {
        let place = |address: usize| address.saturating_sub(self.filled) / 4;
        place(access.address)..place(access.address + access.bytes)
    }

    fn admit(&mut self, access: &Access) -> Result<(), &'static str> {
        let words = self.unfilled_words(access);
        match access.intent {
            Intent::Allocate => _ = self.freed.remove(&access.record),
            _ if self.freed.contains(&access.record) => {
                return Err("touches a record that has been freed");
            }
            Intent::Load
                if words
                    .clone()
                    .any(|word| self.written.get(word) != Some(&true)) =>
            {
                return Err("reads a word that holds nothing");
            }
            Intent::Load => {}
            Intent::Store | Intent::Free if !self.is_writable => {
                return Err("writes what it may only read");
            }
            Intent::Store | Intent::Free => {
                self.written
                    .resize(self.written.len().max(words.end), false);
                self.written[words].fill(true);
                self.freed
                    .extend((access.intent == Intent::Free).then_some(access.record));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    Load,
    Store,
    /// A load of the link of a record that leaves a free list, and a store to that of one that
    /// joins it.
    Allocate,
    Free,
}

pub(crate) struct Access {
    pub(crate) intent: Intent,
    pub(crate) base: usize,
    /// The index in the address.
    pub(crate) record: i64,
    pub(crate) address: usize,
    pub(crate) bytes: usize,
}

/// All that one call of some code may touch.
#[derive(Debug, Default)]
pub struct Bounds {
    regions: Vec<Region>,
    /// Where the functions lie that it may call by their address.
    pub(crate) code: Vec<Range<usize>>,
}

impl Bounds {
    /// The arrays, and the code that may be called.
    pub fn new<'a>(regions: Vec<Region>, code: impl IntoIterator<Item = &'a crate::Code>) -> Self {
        Self {
            regions,
            code: code
                .into_iter()
                .filter_map(crate::Code::interpreted_range)
                .collect(),
        }
    }

    /// Says what is wrong with an access, if anything is.
    pub(crate) fn admit(&mut self, access: &Access) -> Result<(), String> {
        if !access.address.is_multiple_of(4) {
            return Err("is not aligned".into());
        }
        let place = |region: &Region| {
            let word = access.address.wrapping_sub(region.addresses.start) as isize / 4;
            format!("word {word} of the {}", region.name)
        };
        if let Some(region) = self.regions.iter_mut().find(|region| region.holds(access)) {
            return region
                .admit(access)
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
