//! The evaluator's memory layout: one array of 32-bit words that holds the heap and the stack.
//!
//! # Model
//!
//! The array starts with the [`ControlWord`]s, and the rest is divided into [`Regions`]. An object
//! is a [`Header`] followed by its fields. The header names the site that is the object's code, and
//! each field is the address of another object. Evaluating a thunk overwrites it in place: first
//! with a *blackhole*, which marks it as under evaluation, and then with an *indirection* to its
//! value.
//!
//! The stack grows upwards. From the top down it holds the current site's local values (its
//! *slots*), the head's arguments with the first uppermost, and an update [`frame`]. The same
//! pattern repeats below each frame.
//!
//! # Invariants
//!
//! - Every object has room for at least one field, so that it can be overwritten with an
//!   indirection or a forwarding address.
//! - Every field, and every stack word outside a frame, is a valid address. The exceptions are the
//!   fields of blackholes, input thunks and variables, which the collector skips.
//! - The nursery is the lowest region and the old generation is the highest, so one comparison
//!   tells whether an object is in either.
//! - An object outside the nursery points into it only if it is a thunk in the *remembered set*.
//!   [`update`] is the write barrier that ensures this.
//! - `native/emit.rs` repeats the layout of frames and the code of `update`, without bounds checks.
//!   It must change with them.

use std::ops::Range;

use cranelift_entity::entity_impl;
use goibench_jit::Region;
use memmap2::{MmapMut, MmapOptions};

use crate::engine::Limit;

/// An index into the array. The word at address 0 is always zero, which the interpreter relies on.
pub(super) type Address = u32;

/// The index of a [`Site`](super::code::Site). The constants are the built-in sites.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SiteId(pub(super) u32);
entity_impl!(SiteId, "site");

impl SiteId {
    /// Applies the head to the arguments on the stack, after evaluating it if it is a thunk.
    pub(super) const ENTER: Self = Self(0);
    /// Pops the top frame, updates its thunk with the head, and continues at the frame's site.
    pub(super) const RETURN: Self = Self(1);
    /// Ends the evaluation. It is the site of the bottom frame.
    pub(super) const STOP: Self = Self(2);
    /// The code of a thunk that is under evaluation. To reach it is an endless loop.
    pub(super) const BLACKHOLE: Self = Self(3);
    /// The code of the thunk for the input that has not been read yet.
    pub(super) const INPUT: Self = Self(4);
    /// The code of a variable that has no value. For a free variable of the term, its field is a
    /// node. For one made by `readback.rs`, it is the depth of the binder.
    pub(super) const VARIABLE: Self = Self(5);
    /// The code of a neutral application, whose fields are the function and the argument.
    pub(super) const APPLIED: Self = Self(6);
}

// The collector skips the fields of objects whose sites are in this range.
const _: () = assert!(
    SiteId::INPUT.0 == SiteId::BLACKHOLE.0 + 1 && SiteId::VARIABLE.0 == SiteId::INPUT.0 + 1
);

/// The first word of an object. From the lowest bit up, it has two flags, five bits for the
/// object's length in words, and the site that is its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header(pub(super) u32);

impl Header {
    /// The flag of an object that is not a value: a thunk, a blackhole or an indirection.
    pub(super) const THUNK: u32 = 1;
    /// The flag of a function whose code is short enough to be inlined into its callers.
    pub(super) const SMALL: u32 = 2;
    pub(super) const SITE_SHIFT: u32 = 7;
    const LENGTH_SHIFT: u32 = 2;
    /// The largest length that fits. An object of this length or more has its true length in its
    /// site; see `GeneratedCode::length`.
    pub(super) const LONG: u32 = 31;

    /// Marks an object that the collector has copied. The field is its new address.
    pub(super) const FORWARDED: Self = Self(0);
    /// Marks an evaluated thunk. The field leads to its value.
    pub(super) const INDIRECTION: Self = Self::new(SiteId::ENTER, 2, Self::THUNK);
    pub(super) const BLACKHOLE: Self = Self::new(SiteId::BLACKHOLE, 2, Self::THUNK);
    pub(super) const INPUT: Self = Self::new(SiteId::INPUT, 2, Self::THUNK);
    pub(super) const VARIABLE: Self = Self::new(SiteId::VARIABLE, 2, 0);
    pub(super) const APPLIED: Self = Self::new(SiteId::APPLIED, 3, 0);

    pub(super) const fn new(site: SiteId, words: u32, flags: u32) -> Self {
        let length = if words < Self::LONG {
            words
        } else {
            Self::LONG
        };
        Self(site.0 << Self::SITE_SHIFT | length << Self::LENGTH_SHIFT | flags)
    }

    pub(super) fn site(self) -> SiteId {
        SiteId(self.0 >> Self::SITE_SHIFT)
    }

    pub(super) fn length(self) -> u32 {
        self.0 >> Self::LENGTH_SHIFT & Self::LONG
    }

    pub(super) fn is_thunk(self) -> bool {
        self.0 & Self::THUNK != 0
    }

    pub(super) fn is_small(self) -> bool {
        self.0 & Self::SMALL != 0
    }
}

// The length fills the bits between the flags and the site.
const _: () = assert!((Header::LONG + 1) << Header::LENGTH_SHIFT == 1 << Header::SITE_SHIFT);

/// The layout of an update frame, which is pushed when a thunk's evaluation starts. The offsets
/// count down from the end of the frame.
pub(super) mod frame {
    /// The site to continue at when the value is known. Its slots lie just below the frame.
    pub(in crate::evaluator) const SITE: u32 = 3;
    /// The thunk to update with the value.
    pub(in crate::evaluator) const THUNK: u32 = 2;
    /// The end of the previous frame.
    pub(in crate::evaluator) const OUTER: u32 = 1;
    /// The length of a frame.
    pub(in crate::evaluator) const WORDS: u32 = 3;
    /// A flag that the collector sets in the `SITE` word. It means that the frame and everything
    /// below it hold no pointer into the nursery.
    pub(in crate::evaluator) const SCANNED: u32 = 1 << 31;
}

/// The state of a run, apart from its memory.
#[derive(Clone, Copy, Debug)]
pub(super) struct Registers {
    pub(super) site: SiteId,
    /// The object that is being evaluated or applied.
    pub(super) head: Address,
    /// The address just past the top word of the stack.
    pub(super) top: Address,
    /// The address just past the top frame. The words from here to `top` are arguments and slots.
    pub(super) frame: Address,
    /// The first free word of the nursery.
    pub(super) free: Address,
}

impl Registers {
    /// Writes the registers to their control words, where native code reads them.
    pub(super) fn store(self, words: &mut [u32]) {
        words[ControlWord::Site as usize..][..5].copy_from_slice(&[
            self.site.0,
            self.head,
            self.top,
            self.frame,
            self.free,
        ]);
    }

    pub(super) fn load(words: &[u32]) -> Self {
        let [site, head, top, frame, free] = [
            ControlWord::Site,
            ControlWord::Head,
            ControlWord::Top,
            ControlWord::Frame,
            ControlWord::Free,
        ]
        .map(|word| words[word as usize]);
        Self {
            site: SiteId(site),
            head,
            top,
            frame,
            free,
        }
    }
}

/// The addresses of the first words of the array. The first five pass the [`Registers`] to and from
/// native code, and must stay in the order in which [`Registers::store`] writes them.
#[derive(Clone, Copy)]
pub(super) enum ControlWord {
    Site = 1,
    Head,
    Top,
    Frame,
    Free,
    /// The end of the remembered set.
    RememberedEnd,
    /// The address in the nursery up to which a run may allocate before it must collect.
    NurseryLimit,
}

/// The number of stack words that one nursery word pays for.
///
/// Each branch takes at least one nursery word, even if it allocates nothing, and at least one for
/// every `STACK_PER_WORD` words that it pushes or pops. So a single comparison with
/// [`ControlWord::NurseryLimit`] bounds the nursery, the stack, the remembered set and the time
/// between two checks of the limits.
pub(super) const STACK_PER_WORD: u32 = 4;

/// The number of words by which native code may overrun the nursery's limit, as it checks that only
/// on entry to a function.
pub(super) const SLACK: u32 = 1 << 12;
/// The spare words at the end of a region, which absorb the effects of such an overrun.
const MARGIN: u32 = 2 * STACK_PER_WORD * SLACK;

/// The regions of the array, in order of address. Only the pages that are touched take memory.
#[derive(Clone, Debug)]
pub(super) struct Regions {
    /// The young generation, in which objects are allocated by bumping a pointer.
    pub(super) nursery: Range<Address>,
    /// For each site, the 64-bit address of its native code.
    pub(super) table: Range<Address>,
    /// Objects that never move, because their addresses are built into the code.
    pub(super) constants: Range<Address>,
    /// The remembered set: the addresses of the thunks outside the nursery that have been updated
    /// since the last collection.
    pub(super) remembered: Range<Address>,
    pub(super) stack: Range<Address>,
    /// The old generation: objects that have survived a collection.
    pub(super) old: Range<Address>,
}

impl Regions {
    /// Lays out the regions for a memory limit of `bytes`. They add up to more than the limit, so
    /// that either the stack or the old generation can take most of it.
    fn within(bytes: u64) -> Self {
        let words = (bytes / 4).clamp(1 << 16, 1 << 32);
        // The first 16 words are for the control words. Each region starts on a cache line, of 16
        // words, and all must have 32-bit addresses.
        let mut end = 16;
        let mut next = |length: u64| {
            let start = end;
            end = (u64::from(start) + length + 2 * u64::from(MARGIN))
                .min(u64::from(u32::MAX - MARGIN)) as u32
                & !15;
            start..end
        };
        let nursery = next((words / 8).min(1 << 24));
        let table = next((words / 16).min(1 << 25));
        let constants = next((words / 8).min(1 << 27));
        let remembered = next(2 * nursery.len() as u64);
        let stack = next(words.min(1 << 30) + u64::from(STACK_PER_WORD) * nursery.len() as u64);
        let old = next(words + nursery.len() as u64);
        Self {
            nursery,
            table,
            constants,
            remembered,
            stack,
            old,
        }
    }

    pub(super) fn nursery_room(&self) -> u32 {
        self.nursery.len() as u32 - MARGIN
    }

    pub(super) fn stack_room(&self) -> u64 {
        self.stack.len() as u64 - u64::from(MARGIN)
    }

    pub(super) fn old_room(&self) -> u64 {
        self.old.len() as u64 - u64::from(MARGIN)
    }
}

/// The array, and the allocation pointers that are not registers.
pub(super) struct Memory {
    map: MmapMut,
    pub(super) regions: Regions,
    /// The first free word of the region of constants.
    pub(super) constants_end: Address,
    /// The first free word of the old generation.
    pub(super) old_end: Address,
}

/// Reserves address space, which takes no memory until it is touched.
fn map(bytes: u64) -> Result<MmapMut, Limit> {
    let length = usize::try_from(bytes).map_err(|_| Limit::Memory)?;
    MmapOptions::new()
        .len(length)
        .no_reserve_swap()
        .map_anon()
        .map_err(|_| Limit::Memory)
}

impl Memory {
    /// Halves the limit `bytes` until the system will reserve the address space for its array, plus
    /// the limit itself again for the code and the tables. Returns 0 if it never will.
    pub(super) fn reservable_memory(bytes: u64) -> u64 {
        let is_obtainable =
            |&bytes: &u64| map(4 * u64::from(Regions::within(bytes).old.end) + bytes).is_ok();
        let smaller = |&bytes: &u64| Some(bytes / 2).filter(|&half| half > 0);
        std::iter::successors(Some(bytes), smaller)
            .find(is_obtainable)
            .unwrap_or(0)
    }

    pub(super) fn new(bytes: u64) -> Result<Self, Limit> {
        let regions = Regions::within(bytes);
        let map = map(4 * u64::from(regions.old.end))?;
        // Old objects are accessed at random, so small pages would cause TLB misses. The first 256
        // KiB of each region keep small pages, so that a short run touches no huge one.
        #[cfg(target_os = "linux")]
        for region in [&regions.old, &regions.stack]
            .into_iter()
            .filter(|region| region.len() > 1 << 24)
        {
            let _ = map.advise_range(
                memmap2::Advice::HugePage,
                4 * region.start as usize + (1 << 18),
                4 * region.len() - (1 << 18),
            );
        }
        let mut memory = Self {
            map,
            constants_end: regions.constants.start,
            old_end: regions.old.start,
            regions,
        };
        memory.words_mut()[ControlWord::RememberedEnd as usize] = memory.regions.remembered.start;
        // The placeholder.
        memory.constant(Header::VARIABLE, &[])?;
        Ok(memory)
    }

    #[inline]
    pub(super) fn words(&self) -> &[u32] {
        bytemuck::cast_slice(&self.map)
    }

    #[inline]
    pub(super) fn words_mut(&mut self) -> &mut [u32] {
        bytemuck::cast_slice_mut(&mut self.map)
    }

    /// Returns the memory that compiled code may access if it starts from `regs` and the table has
    /// `sites` entries, for the bounds checks of the tests. The part of the nursery that has not
    /// been allocated since the last collection counts as uninitialised.
    pub(super) fn regions_in_use(&self, regs: &Registers, sites: usize) -> Vec<Region> {
        let Regions {
            nursery,
            table,
            constants,
            remembered,
            stack,
            old,
        } = &self.regions;
        let words = self.words();
        let region = |name, range: Range<Address>, end: Address| {
            let region = Region::of(name, &words[range.start as usize..range.end as usize]);
            region
                .based_at(words.as_ptr().addr() as i64)
                .filled((end - range.start) as usize)
        };
        let nursery_end = words[ControlWord::NurseryLimit as usize] + SLACK;
        vec![
            region("registers", 1..nursery.start, nursery.start),
            region("nursery", nursery.start..nursery_end, regs.free),
            region(
                "table of code",
                table.clone(),
                table.start + 2 * sites as u32,
            )
            .read_only(),
            region(
                "constants",
                constants.start..self.constants_end,
                self.constants_end,
            ),
            region(
                "changed thunks",
                remembered.clone(),
                words[ControlWord::RememberedEnd as usize],
            ),
            region("stack", stack.clone(), regs.top),
            region("old objects", old.start..self.old_end, self.old_end),
        ]
    }

    /// Returns a dummy object, the first constant. It fills the head register or a field that has
    /// no meaningful value, so that the collector always finds a valid address there.
    pub(super) fn placeholder(&self) -> Address {
        self.regions.constants.start
    }

    #[inline]
    pub(super) fn header(&self, object: Address) -> Header {
        Header(self.words()[object as usize])
    }

    #[inline]
    pub(super) fn field(&self, object: Address, index: u32) -> Address {
        self.words()[(object + 1 + index) as usize]
    }

    /// Returns the first object that is not an indirection, starting from `object`.
    #[inline]
    pub(super) fn skip_indirections(&self, mut object: Address) -> Address {
        while self.header(object) == Header::INDIRECTION {
            object = self.field(object, 0);
        }
        object
    }

    /// Returns the size of all constants in bytes.
    pub(super) fn constant_bytes(&self) -> u64 {
        4 * u64::from(self.constants_end - self.regions.constants.start)
    }

    /// Allocates a constant. One without fields gets a spare word of zero, so that it has room for
    /// an indirection.
    pub(super) fn constant(
        &mut self,
        header: Header,
        fields: &[Address],
    ) -> Result<Address, Limit> {
        let (start, length) = (self.constants_end, 1 + fields.len().max(1));
        if length > (self.regions.constants.end - start) as usize {
            return Err(Limit::Memory);
        }
        self.constants_end += length as u32;
        let words = &mut self.words_mut()[start as usize..];
        words[0] = header.0;
        words[1..][..fields.len()].copy_from_slice(fields);
        Ok(start)
    }
}

/// Overwrites `thunk` with an indirection to `value`. A thunk outside the nursery is added to the
/// remembered set, because it may then point into the nursery.
#[inline(always)]
pub(super) fn update(words: &mut [u32], nursery_end: Address, thunk: Address, value: Address) {
    words[thunk as usize] = Header::INDIRECTION.0;
    words[thunk as usize + 1] = value;
    if thunk >= nursery_end {
        let end = words[ControlWord::RememberedEnd as usize];
        words[end as usize] = thunk;
        words[ControlWord::RememberedEnd as usize] = end + 1;
    }
}
