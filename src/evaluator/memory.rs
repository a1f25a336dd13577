//! The one array of 32-bit words that holds a run, and the form of the objects in it.
//!
//! An object is a [`Header`] and then its fields, each the address of another object.

use std::ops::Range;

use cranelift_entity::entity_impl;
use goibench_jit::Region;
use memmap2::{MmapMut, MmapOptions};

use crate::engine::Limit;

/// A place in the array, in words. The word at 0 is always zero.
pub(super) type Address = u32;

/// A point at which a run asks a question; see [`super::code::Site`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SiteId(pub(super) u32);
entity_impl!(SiteId, "site");

impl SiteId {
    /// Applies the object in hand to the arguments on the stack.
    pub(super) const ENTER: Self = Self(0);
    /// Gives a value to the top frame.
    pub(super) const RETURN: Self = Self(1);
    /// The frame of whoever asked for a value.
    pub(super) const STOP: Self = Self(2);
    /// A thunk that is being evaluated.
    pub(super) const HOLE: Self = Self(3);
    /// The input that has not been read yet.
    pub(super) const INPUT: Self = Self(4);
    /// A variable with no value, or such a one applied to something.
    pub(super) const VARIABLE: Self = Self(5);
    pub(super) const APPLIED: Self = Self(6);
}

/// The first word of an object: two flags, its length, and the site at which it is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header(pub(super) u32);

impl Header {
    /// Set if the object is not a value yet.
    pub(super) const THUNK: u32 = 1;
    /// Set if its code is short enough to be copied into its callers.
    pub(super) const SMALL: u32 = 2;
    pub(super) const SITE_SHIFT: u32 = 7;
    const LENGTH_SHIFT: u32 = 2;
    /// A longer object says this, and its site has its length.
    pub(super) const LONG: u32 = 31;

    /// While the collector runs: the field is where the object went.
    pub(super) const MOVED: Self = Self(0);
    /// An evaluated thunk. The field is its value.
    pub(super) const LINK: Self = Self::new(SiteId::ENTER, 2, Self::THUNK);
    pub(super) const HOLE: Self = Self::new(SiteId::HOLE, 2, Self::THUNK);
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

/// What lies under the arguments of a thunk that is being evaluated. Each word is so far below the
/// frame's end.
pub(super) mod frame {
    /// The site that waits for the value. Its own words lie below the frame.
    pub(in crate::evaluator) const SITE: u32 = 3;
    pub(in crate::evaluator) const THUNK: u32 = 2;
    /// The end of the frame before.
    pub(in crate::evaluator) const OUTER: u32 = 1;
    pub(in crate::evaluator) const WORDS: u32 = 3;
    /// Set in the site's word once the collector has been past: all that lies below is then old.
    pub(in crate::evaluator) const SEEN: u32 = 1 << 31;
}

/// The state of a run, beside its memory.
#[derive(Clone, Copy, Debug)]
pub(super) struct Registers {
    pub(super) site: SiteId,
    /// The object in hand.
    pub(super) head: Address,
    /// The end of the stack, and that of its top frame. The words between are arguments.
    pub(super) top: Address,
    pub(super) frame: Address,
    /// The first free word of the nursery.
    pub(super) free: Address,
}

impl Registers {
    pub(super) fn store(self, words: &mut [u32]) {
        words[Cell::Site as usize..][..5].copy_from_slice(&[
            self.site.0,
            self.head,
            self.top,
            self.frame,
            self.free,
        ]);
    }

    pub(super) fn load(words: &[u32]) -> Self {
        let [site, head, top, frame, free] =
            [Cell::Site, Cell::Head, Cell::Top, Cell::Frame, Cell::Free]
                .map(|cell| words[cell as usize]);
        Self {
            site: SiteId(site),
            head,
            top,
            frame,
            free,
        }
    }
}

/// The first words of the array, by which compiled code gets the [`Registers`] and gives them back.
#[derive(Clone, Copy)]
pub(super) enum Cell {
    Site = 1,
    Head,
    Top,
    Frame,
    Free,
    /// The end of the list of old thunks that have been changed.
    Changed,
    /// The nursery is collected when it is full up to here.
    Limit,
}

/// Each branch takes a word of the nursery, even if it makes nothing, and one for each
/// `STACK_PER_WORD` that it pushes or pops. So one comparison with [`Cell::Limit`] bounds the
/// nursery, the stack, the changed thunks and the time between two looks.
pub(super) const STACK_PER_WORD: u32 = 4;

/// How far compiled code may run over that limit. Each region has room for what it does meanwhile.
pub(super) const SLACK: u32 = 1 << 12;
const MARGIN: u32 = 2 * STACK_PER_WORD * SLACK;

/// Where the parts of the array lie, in this order. Only what is touched takes memory.
#[derive(Clone, Debug)]
pub(super) struct Regions {
    /// New objects.
    pub(super) nursery: Range<Address>,
    /// The address of each site's native code, in two words.
    pub(super) table: Range<Address>,
    /// Objects that never move, as code has their addresses.
    pub(super) constants: Range<Address>,
    pub(super) changed: Range<Address>,
    pub(super) stack: Range<Address>,
    /// Objects that have outlived the nursery.
    pub(super) old: Range<Address>,
}

impl Regions {
    /// Any one of the large regions can take most of a limit of `bytes` bytes.
    fn within(bytes: u64) -> Self {
        let words = (bytes / 4).clamp(1 << 16, 1 << 32);
        // The first words are the cells. Each region starts on a cache line, of 16 words, and all
        // must have 32-bit addresses.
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
        let changed = next(2 * nursery.len() as u64);
        let stack = next(words.min(1 << 30) + u64::from(STACK_PER_WORD) * nursery.len() as u64);
        let old = next(words + nursery.len() as u64);
        Self {
            nursery,
            table,
            constants,
            changed,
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

pub(super) struct Memory {
    map: MmapMut,
    pub(super) regions: Regions,
    /// The end of the constants so far.
    pub(super) constants_end: Address,
    /// The same for the old objects.
    pub(super) old_end: Address,
}

/// Reserves addresses, which take no memory until they are touched.
fn map(bytes: u64) -> Result<MmapMut, Limit> {
    let length = usize::try_from(bytes).map_err(|_| Limit::Memory)?;
    MmapOptions::new()
        .len(length)
        .no_reserve_swap()
        .map_anon()
        .map_err(|_| Limit::Memory)
}

impl Memory {
    /// The largest limit, up to `bytes` bytes, for which the system gives the addresses. As much
    /// again must be left for the code and the tables.
    pub(super) fn obtainable(bytes: u64) -> u64 {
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
        // Old objects are read all over, so small pages would miss the TLB. A short run stays below
        // these.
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
        memory.words_mut()[Cell::Changed as usize] = memory.regions.changed.start;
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

    /// What compiled code may touch, if it starts in this state and the table has `sites` sites.
    /// What lay in the nursery before it was last emptied counts as freed.
    pub(super) fn regions_in_use(&self, now: &Registers, sites: usize) -> Vec<Region> {
        let Regions {
            nursery,
            table,
            constants,
            changed,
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
        let nursery_end = words[Cell::Limit as usize] + SLACK;
        vec![
            region("registers", 1..nursery.start, nursery.start),
            region("nursery", nursery.start..nursery_end, now.free),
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
                changed.clone(),
                words[Cell::Changed as usize],
            ),
            region("stack", stack.clone(), now.top),
            region("old objects", old.start..self.old_end, self.old_end),
        ]
    }

    /// The first constant. It is in hand, or in a field, whenever nothing else is.
    pub(super) fn nothing(&self) -> Address {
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

    /// Where the links from an object end.
    #[inline]
    pub(super) fn followed(&self, mut object: Address) -> Address {
        while self.header(object) == Header::LINK {
            object = self.field(object, 0);
        }
        object
    }

    /// The bytes that the constants take.
    pub(super) fn constant_bytes(&self) -> u64 {
        4 * u64::from(self.constants_end - self.regions.constants.start)
    }

    /// Adds a constant. It has room for a link, and for that a field of zero if it has no other.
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

/// Makes a thunk a link to its value. The collector must hear of an old one, as it may now point
/// into the nursery.
#[inline(always)]
pub(super) fn update(words: &mut [u32], nursery_end: Address, thunk: Address, value: Address) {
    words[thunk as usize] = Header::LINK.0;
    words[thunk as usize + 1] = value;
    if thunk >= nursery_end {
        let end = words[Cell::Changed as usize];
        words[end as usize] = thunk;
        words[Cell::Changed as usize] = end + 1;
    }
}
