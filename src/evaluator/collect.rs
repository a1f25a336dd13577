//! The generational copying garbage collector. `heap.rs` decides when it runs, and `memory.rs` has
//! the layout of objects and frames.
//!
//! # Model
//!
//! Both kinds of collection use Cheney's algorithm, and copy to the end of the old generation. A
//! *minor* collection copies only the nursery's live objects. A *major* one also copies the live
//! old objects, and then slides all the copies down to the start of the region.
//!
//! Constants never move, but an evaluated constant thunk points into the heap. A major collection
//! therefore marks the constants that are reachable, either from objects or from the sites of
//! objects and frames, and resets the other constant thunks to their unevaluated state.
//!
//! # Invariants
//!
//! - The caller guarantees room for the copies.
//! - A minor collection scans only the top of the stack. It relies on popped words having been paid
//!   for in nursery words ([`STACK_PER_WORD`]), and on the flag [`frame::SCANNED`].
//! - Afterwards the nursery and the remembered set are empty.

use cranelift_entity::EntityRef;

use super::catalogue::Catalogue;
use super::code::GeneratedCode;
use super::memory::{
    Address, ControlWord, Header, Memory, Regions, Registers, STACK_PER_WORD, SiteId, frame,
};

/// The state of one collection. `ALL` is true for a major collection.
struct Collector<'a, 't, const ALL: bool> {
    words: &'a mut [u32],
    regions: &'a Regions,
    catalogue: &'a Catalogue<'t>,
    code: &'a GeneratedCode,
    /// The address of the next copy.
    end: Address,
    /// The distance by which the copies will slide down afterwards, or 0 in a minor collection.
    /// Pointers to copies are written with it already subtracted.
    shift: u32,
    /// The mark bits of sites, and of constants by their offset in their region. They are empty in
    /// a minor collection.
    marked_sites: Vec<bool>,
    marked_constants: Vec<bool>,
    /// The constants that are marked but not yet scanned.
    pending: Vec<Address>,
}

impl<const ALL: bool> Collector<'_, '_, ALL> {
    /// Returns the address that `object` has after the collection, and copies the object if that is
    /// still to be done. Indirections in the collected regions are skipped, not copied.
    #[inline(always)]
    fn evacuate(&mut self, mut object: Address) -> Address {
        loop {
            if object >= self.regions.nursery.end && !(ALL && object >= self.regions.old.start) {
                self.mark_constant(object);
                return object;
            }
            let at = object as usize;
            let header = Header(self.words[at]);
            if header == Header::INDIRECTION {
                object = self.words[at + 1];
                continue;
            }
            if header == Header::FORWARDED {
                return self.words[at + 1];
            }
            let (copy, length) = (self.end as usize, self.code.length(header));
            debug_assert!(length >= 2, "no room for a forwarding address");
            // Most objects are short, and a copy of fixed size is faster than an exact one.
            if length <= 4 {
                self.words.copy_within(at..at + 4, copy);
            } else {
                self.words.copy_within(at..at + length as usize, copy);
            }
            self.end += length;
            self.words[at] = Header::FORWARDED.0;
            self.words[at + 1] = copy as Address - self.shift;
            return copy as Address - self.shift;
        }
    }

    /// Evacuates the object that the word at `at` points to, and updates that word.
    #[inline(always)]
    fn evacuate_at(&mut self, at: Address) {
        self.words[at as usize] = self.evacuate(self.words[at as usize]);
    }

    #[inline(always)]
    fn mark_constant(&mut self, address: Address) {
        if ALL
            && !std::mem::replace(
                &mut self.marked_constants[(address - self.regions.constants.start) as usize],
                true,
            )
        {
            self.pending.push(address);
        }
    }

    /// Marks the constants that are built into the code of `site`.
    #[inline(always)]
    fn mark_site(&mut self, site: SiteId) {
        if ALL && !std::mem::replace(&mut self.marked_sites[site.index()], true) {
            self.catalogue
                .constants_of(site)
                .for_each(|constant| self.mark_constant(constant));
        }
    }

    /// Evacuates what the fields of `object` point to, and returns its length.
    #[inline(always)]
    fn scan(&mut self, object: Address) -> u32 {
        let header = Header(self.words[object as usize]);
        let length = self.code.length(header);
        self.mark_site(header.site());
        // The fields of blackholes, input thunks and variables are not addresses.
        if !(SiteId::BLACKHOLE..=SiteId::VARIABLE).contains(&header.site()) {
            (object + 1..object + length).for_each(|field| self.evacuate_at(field));
        }
        length
    }

    /// Evacuates what the stack points to, from its top down to the address `unchanged`. A minor
    /// collection also stops at the first frame that an earlier collection has scanned.
    fn scan_stack(&mut self, regs: &Registers, unchanged: Address) {
        let (mut top, mut end) = (regs.top, regs.frame);
        loop {
            (end.max(unchanged)..top).for_each(|at| self.evacuate_at(at));
            if end <= unchanged {
                return;
            }
            let site = self.words[(end - frame::SITE) as usize];
            if !ALL && site & frame::SCANNED != 0 {
                return;
            }
            self.words[(end - frame::SITE) as usize] |= frame::SCANNED;
            self.mark_site(SiteId(site & !frame::SCANNED));
            self.evacuate_at(end - frame::THUNK);
            top = end - frame::WORDS;
            end = self.words[(end - frame::OUTER) as usize];
        }
    }

    /// Evacuates the roots, and then scans the copies until none is left. In a minor collection the
    /// remembered set counts as roots, and the unchanged part of the stack does not.
    fn run(&mut self, regs: &mut Registers, roots: &mut [Address], last_top: Address) {
        let mut scanned = self.end;
        self.mark_site(regs.site);
        for root in roots.iter_mut().chain([&mut regs.head]) {
            *root = self.evacuate(*root);
        }
        // The nursery words taken since the last collection bound how far the stack was popped.
        let max_popped = STACK_PER_WORD * (regs.free - self.regions.nursery.start + frame::WORDS);
        self.scan_stack(
            regs,
            if ALL {
                0
            } else {
                last_top.saturating_sub(max_popped)
            }
            .max(self.regions.stack.start),
        );
        let remembered =
            self.regions.remembered.start..self.words[ControlWord::RememberedEnd as usize];
        for entry in remembered.filter(|_| !ALL) {
            self.evacuate_at(self.words[entry as usize] + 1);
        }
        self.words[ControlWord::RememberedEnd as usize] = self.regions.remembered.start;
        loop {
            while scanned < self.end {
                scanned += self.scan(scanned);
            }
            let Some(constant) = self.pending.pop() else {
                break;
            };
            self.scan(constant);
        }
        regs.free = self.regions.nursery.start;
    }
}

/// Empties the nursery, and with `ALL` also frees the dead old objects. There must be room after
/// the old generation for a copy of every region that is collected. `last_top` is the top of the
/// stack at the last collection.
pub(super) fn collect<const ALL: bool>(
    memory: &mut Memory,
    catalogue: &Catalogue,
    regs: &mut Registers,
    roots: &mut [Address],
    last_top: Address,
) {
    let old_end = memory.old_end;
    let regions = memory.regions.clone();
    let [sites, constants] = [
        catalogue.code.sites.len(),
        (memory.constants_end - regions.constants.start) as usize,
    ];
    let mut collector = Collector::<ALL> {
        words: memory.words_mut(),
        regions: &regions,
        catalogue,
        code: &catalogue.code,
        end: old_end,
        shift: if ALL { old_end - regions.old.start } else { 0 },
        marked_sites: vec![false; if ALL { sites } else { 0 }],
        marked_constants: vec![false; if ALL { constants } else { 0 }],
        pending: Vec::new(),
    };
    collector.run(regs, roots, last_top);
    let Collector {
        words,
        end,
        shift,
        marked_constants,
        ..
    } = collector;
    if ALL {
        words.copy_within(old_end as usize..end as usize, regions.old.start as usize);
        // Reset the unmarked constant thunks, so that they keep nothing alive. Code may still have
        // the address of one. If it enters the thunk again, it evaluates it again, as plain call by
        // need would have done with a fresh thunk.
        for thunk in catalogue
            .constant_thunks
            .iter()
            .filter(|it| !marked_constants[(it.address - regions.constants.start) as usize])
        {
            let at = thunk.address as usize;
            let target = words[at + 1];
            // An indirection to a constant value can stay. One to a constant thunk cannot, because
            // that thunk may be evaluated again, and by way of this one.
            if !regions.constants.contains(&target) || Header(words[target as usize]).is_thunk() {
                words[at..at + 2].copy_from_slice(&[thunk.header.0, 0]);
            }
        }
    }
    memory.old_end = end - shift;
}
