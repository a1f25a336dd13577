//! The collector. It copies what is reachable: from the nursery to the old objects, and now and
//! then all of those.

use cranelift_entity::EntityRef;

use super::catalogue::Catalogue;
use super::code::Code;
use super::memory::{
    Address, Cell, Header, Memory, Regions, Registers, STACK_PER_WORD, SiteId, frame,
};

/// One collection. `ALL` says whether old objects move too.
struct Copier<'a, 't, const ALL: bool> {
    words: &'a mut [u32],
    regions: &'a Regions,
    catalogue: &'a Catalogue<'t>,
    code: &'a Code,
    /// The copies are written behind the old objects, up to here.
    end: Address,
    /// How far they will be moved down afterwards, if they replace those.
    shift: u32,
    /// With `ALL`: whether each site and each constant has been met, and the constants that are
    /// still to be read.
    met_sites: Vec<bool>,
    met_constants: Vec<bool>,
    pending: Vec<Address>,
}

impl<const ALL: bool> Copier<'_, '_, ALL> {
    /// Where an object is from now on. Links are left out.
    #[inline(always)]
    fn moved(&mut self, mut object: Address) -> Address {
        loop {
            if object >= self.regions.nursery.end && !(ALL && object >= self.regions.old.start) {
                self.meet_constant(object);
                return object;
            }
            let at = object as usize;
            let header = Header(self.words[at]);
            if header == Header::LINK {
                object = self.words[at + 1];
                continue;
            }
            if header == Header::MOVED {
                return self.words[at + 1];
            }
            let (copy, length) = (self.end as usize, self.code.length(header));
            // Most objects are short, and to copy too much is quicker than to ask how much.
            if length <= 4 {
                self.words.copy_within(at..at + 4, copy);
            } else {
                self.words.copy_within(at..at + length as usize, copy);
            }
            self.end += length;
            self.words[at] = Header::MOVED.0;
            self.words[at + 1] = copy as Address - self.shift;
            return copy as Address - self.shift;
        }
    }

    /// Brings the address in a word up to date.
    #[inline(always)]
    fn mend(&mut self, at: Address) {
        self.words[at as usize] = self.moved(self.words[at as usize]);
    }

    #[inline(always)]
    fn meet_constant(&mut self, address: Address) {
        if ALL
            && !std::mem::replace(
                &mut self.met_constants[(address - self.regions.constants.start) as usize],
                true,
            )
        {
            self.pending.push(address);
        }
    }

    #[inline(always)]
    fn meet_site(&mut self, site: SiteId) {
        if ALL && !std::mem::replace(&mut self.met_sites[site.index()], true) {
            self.catalogue
                .constants_of(site)
                .for_each(|constant| self.meet_constant(constant));
        }
    }

    /// Mends the fields of an object, and gives its length.
    #[inline(always)]
    fn scan(&mut self, object: Address) -> u32 {
        let header = Header(self.words[object as usize]);
        let length = self.code.length(header);
        self.meet_site(header.site());
        if !(SiteId::HOLE..=SiteId::VARIABLE).contains(&header.site()) {
            (object + 1..object + length).for_each(|field| self.mend(field));
        }
        length
    }

    /// Mends the stack, down to where it has not changed since the last collection.
    fn stack(&mut self, now: &Registers, unchanged: Address) {
        let (mut top, mut end) = (now.top, now.frame);
        loop {
            (end.max(unchanged)..top).for_each(|at| self.mend(at));
            if end <= unchanged {
                return;
            }
            let site = self.words[(end - frame::SITE) as usize];
            if !ALL && site & frame::SEEN != 0 {
                return;
            }
            self.words[(end - frame::SITE) as usize] |= frame::SEEN;
            self.meet_site(SiteId(site & !frame::SEEN));
            self.mend(end - frame::THUNK);
            top = end - frame::WORDS;
            end = self.words[(end - frame::OUTER) as usize];
        }
    }

    /// Cheney's algorithm: it copies what the roots hold, and then scans the copies. Unless it
    /// collects `ALL`, the old thunks that have changed are roots too, and of the stack only what
    /// has been written since the last collection.
    fn run(&mut self, now: &mut Registers, roots: &mut [Address], last_top: Address) {
        let mut scanned = self.end;
        self.meet_site(now.site);
        for root in roots.iter_mut().chain([&mut now.head]) {
            *root = self.moved(*root);
        }
        let most_popped = STACK_PER_WORD * (now.free - self.regions.nursery.start + frame::WORDS);
        self.stack(
            now,
            if ALL {
                0
            } else {
                last_top.saturating_sub(most_popped)
            }
            .max(self.regions.stack.start),
        );
        let changed = self.regions.changed.start..self.words[Cell::Changed as usize];
        for entry in changed.filter(|_| !ALL) {
            self.mend(self.words[entry as usize] + 1);
        }
        self.words[Cell::Changed as usize] = self.regions.changed.start;
        loop {
            while scanned < self.end {
                scanned += self.scan(scanned);
            }
            let Some(constant) = self.pending.pop() else {
                break;
            };
            self.scan(constant);
        }
        now.free = self.regions.nursery.start;
    }
}

/// Empties the nursery, and with `ALL` also drops the old objects that are dead. There must be room
/// behind the old objects for a copy of all that it looks at. `last_top` is where the stack ended
/// at the last collection.
pub(super) fn collect<const ALL: bool>(
    memory: &mut Memory,
    catalogue: &Catalogue,
    now: &mut Registers,
    roots: &mut [Address],
    last_top: Address,
) {
    let old_end = memory.old_end;
    let regions = memory.regions.clone();
    let [sites, constants] = [
        catalogue.code.sites.len(),
        (memory.constants_end - regions.constants.start) as usize,
    ];
    let mut copier = Copier::<ALL> {
        words: memory.words_mut(),
        regions: &regions,
        catalogue,
        code: &catalogue.code,
        end: old_end,
        shift: if ALL { old_end - regions.old.start } else { 0 },
        met_sites: vec![false; if ALL { sites } else { 0 }],
        met_constants: vec![false; if ALL { constants } else { 0 }],
        pending: Vec::new(),
    };
    copier.run(now, roots, last_top);
    let Copier {
        words,
        end,
        shift,
        met_constants,
        ..
    } = copier;
    if ALL {
        words.copy_within(old_end as usize..end as usize, regions.old.start as usize);
        // Code may still have the address of a constant that no object holds. If it comes to that
        // again, it evaluates it again, as call by need would have. So such a constant keeps
        // nothing alive.
        for lazy in catalogue
            .lazy
            .iter()
            .filter(|it| !met_constants[(it.address - regions.constants.start) as usize])
        {
            let at = lazy.address as usize;
            let target = words[at + 1];
            // A link to a thunk must go too: that thunk may be evaluated again, and by way of this
            // one.
            if !regions.constants.contains(&target) || Header(words[target as usize]).is_thunk() {
                words[at..at + 2].copy_from_slice(&[lazy.header.0, 0]);
            }
        }
    }
    memory.old_end = end - shift;
}
