//! The records of a state, with their counts of references and their cost.
//!
//! A record's first word is its count. Once it is free, that word links it to the next free one of
//! its sort.

use cranelift_entity::EntityRef;

use super::census::Makers;
use super::lifetimes::Lifetimes;
use super::spare::{HeapSpare, refilled};
use super::stores::Tables;
use super::weights::{WeightedHeap, Weights};
use crate::engine::{Budget, Buffer, Limit};
use crate::rules::check::typed::{Cost, Grammar, SortId};
use crate::rules::code::layout::{Address, Constant, Layout, Link, NOTHING, StackId};
use crate::rules::code::op::Opened;
use crate::rules::code::stacks::MAX_STACKS;

/// What is kept beside the words.
pub(crate) struct HeapMetadata {
    /// The first free record of each sort, and the end of all that were ever made.
    pub(crate) free: Vec<Address>,
    pub(crate) end: usize,
    /// The highest that `end` was before a compaction. The process still has those pages.
    pub(super) highest_end: usize,
    /// The cost of the live records and entries, and of the references to constants.
    pub(crate) live: Cost,
    /// For each sort, whether a record had another holder when a rule took it apart.
    pub(crate) was_shared: Vec<bool>,
    /// The first record of each sort whose references are still to be given up, and the sorts that
    /// have any.
    dead: Vec<Address>,
    sorts_with_dead: Vec<SortId>,
    pub(super) weights: Weights,
    pub(crate) stores: Tables,
    /// Only for a run that is known to lose cycles.
    pub(crate) lifetimes: Option<Box<Lifetimes>>,
    /// Only for a run that is interpreted a step at a time.
    pub(crate) makers: Option<Box<Makers>>,
}

impl HeapMetadata {
    /// The tables that have a word for each word of the heap, and grow with it.
    fn side_tables(&mut self) -> impl Iterator<Item = &mut Buffer> {
        let stamps = self.lifetimes.iter_mut().map(|it| &mut it.stamps);
        stamps.chain(self.makers.iter_mut().map(|it| &mut it.rules))
    }

    /// The words of memory that each word of the heap takes, with those tables.
    fn copies(&self) -> u64 {
        1 + u64::from(self.lifetimes.is_some()) + u64::from(self.makers.is_some())
    }
}

/// Makes `buffer` at least `needed` words long, with some more if that stays within `limit` bytes.
fn reserve(buffer: &mut Buffer, needed: usize, limit: u64) -> Result<(), Limit> {
    if needed <= buffer.words().len() {
        return Ok(());
    }
    buffer
        .reserve(needed + (needed / 8).min(1 << 16) + 16, limit)
        .or_else(|_| buffer.reserve(needed, limit))
}

/// Enough for the header of the heap of nearly any machine.
static ZEROS: [u32; 256] = [0; 256];

pub(crate) struct Heap {
    pub(crate) buffer: Buffer,
    pub(crate) stacks: Vec<Buffer>,
    pub(crate) metadata: HeapMetadata,
}

/// A heap in use. It cannot grow meanwhile.
pub(super) struct Records<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) stacks: [&'a mut [u32]; MAX_STACKS],
    pub(super) metadata: &'a mut HeapMetadata,
    pub(super) layout: &'a Layout,
}

/// An array that must grow first.
pub(crate) enum Full {
    /// By this many words.
    Heap(usize),
    /// To this many.
    Stack(StackId, usize),
    /// The buckets of a store.
    Store(usize),
}

impl Heap {
    #[inline]
    pub(super) fn new(layout: &Layout, spare: HeapSpare) -> Self {
        let (sorts, mut stacks) = (layout.sort_count(), spare.stacks);
        stacks.resize_with(layout.stacks.len(), Buffer::default);
        let header = layout.first_record as usize;
        let (live, sorts_with_dead, weights) = Default::default();
        Self {
            buffer: match ZEROS.get(..header) {
                Some(zeros) => Buffer::new(zeros),
                None => Buffer::new(&vec![0; header]),
            },
            stacks,
            metadata: HeapMetadata {
                free: refilled(spare.free, NOTHING, sorts),
                end: layout.first_record as usize,
                highest_end: 0,
                live,
                was_shared: refilled(spare.was_shared, false, sorts),
                dead: refilled(spare.dead, NOTHING, sorts),
                sorts_with_dead,
                weights,
                stores: Tables::default(),
                lifetimes: None,
                makers: None,
            },
        }
    }

    /// Takes its small arrays, for another heap.
    pub(super) fn take_spare(&mut self) -> HeapSpare {
        self.stacks.clear();
        HeapSpare {
            free: std::mem::take(&mut self.metadata.free),
            dead: std::mem::take(&mut self.metadata.dead),
            was_shared: std::mem::take(&mut self.metadata.was_shared),
            stacks: std::mem::take(&mut self.stacks),
        }
    }

    /// Gives the arrays back to the system, and starts the tables that have a word for each word of
    /// the heap. [`Self::clear`] must follow.
    pub(crate) fn renew(&mut self, layout: &Layout) {
        let Self { buffer, stacks, .. } = Self::new(layout, HeapSpare::default());
        self.metadata
            .side_tables()
            .for_each(|table| *table = buffer.clone());
        self.metadata.end = layout.first_record as usize;
        (self.buffer, self.stacks) = (buffer, stacks);
    }

    /// Frees all records, but keeps their memory.
    pub(super) fn clear(&mut self, grammar: &Grammar, layout: &Layout) {
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.clear(self.metadata.end);
        }
        self.metadata.highest_end = 0;
        self.metadata.free.fill(layout.no_record);
        self.metadata.end = layout.first_record as usize;
        self.metadata.live = Cost::default();
        self.metadata.weights = Weights::default();
        self.metadata.stores = Tables::default();
        let mut records = self.records(layout);
        records.words[layout.no_record as usize] = layout.no_record;
        for &Constant {
            address,
            constructor,
            cost,
        } in &layout.constants
        {
            let contents = [
                grammar[constructor].tag as u32,
                cost.cells as u32,
                cost.marks as u32,
            ];
            records.words[(address + layout.cost_offset() - 1) as usize..][..3]
                .copy_from_slice(&contents);
            records.set_weight(address, cost, &[]);
        }
    }

    pub(super) fn records<'a>(&'a mut self, layout: &'a Layout) -> Records<'a> {
        let mut stacks = self.stacks.iter_mut().map(Buffer::words_mut);
        let stacks = std::array::from_fn(|_| stacks.next().unwrap_or_default());
        Records {
            words: self.buffer.words_mut(),
            stacks,
            metadata: &mut self.metadata,
            layout,
        }
    }

    /// The memory of the most records and entries that it has had room for.
    pub(super) fn bytes(&self, layout: &Layout) -> u64 {
        let records = 4 * (self.metadata.end as u64 - u64::from(layout.first_record));
        let lifetimes = self.metadata.lifetimes.as_ref().map_or(0, |it| it.bytes());
        records * self.metadata.copies()
            + lifetimes
            + self.metadata.stores.bytes()
            + self.stacks.iter().map(Buffer::bytes).sum::<u64>()
            + self.metadata.weights.bytes()
    }

    /// The memory that a compaction has emptied. Only new records can use it again.
    pub(super) fn idle_bytes(&self) -> u64 {
        4 * self.metadata.highest_end.saturating_sub(self.metadata.end) as u64
    }

    /// Makes room, if that takes at most `spare` more bytes.
    pub(super) fn grow(&mut self, full: Full, spare: u64, layout: &Layout) -> Result<(), Limit> {
        let elsewhere = spare.saturating_sub(self.idle_bytes());
        match full {
            Full::Store(store)
                if 8 * self.metadata.stores.tables[store].buckets.len() as u64 > elsewhere =>
            {
                Err(Limit::Memory)
            }
            Full::Store(store) => {
                self.records(layout).rehash(store);
                Ok(())
            }
            Full::Stack(stack, words) => {
                let buffer = &mut self.stacks[stack.index()];
                reserve(buffer, words, elsewhere.saturating_add(buffer.bytes()))
            }
            Full::Heap(words) => {
                let used = 4 * (self.metadata.end - layout.first_record as usize) as u64;
                let limit = (spare / self.metadata.copies()).saturating_add(used);
                let needed = self.metadata.end + words;
                // The tables come first, so that a failure leaves none shorter than the heap.
                for table in self.metadata.side_tables() {
                    reserve(table, needed, limit)?;
                }
                let tables = self.metadata.side_tables();
                match tables.map(|table| table.words().len()).min() {
                    Some(length) => self.buffer.reserve(length, limit),
                    None => reserve(&mut self.buffer, needed, limit),
                }
            }
        }
    }

    /// The words of the records that [`Self::refill`] would add: few for a short run, and never
    /// more than a cache holds.
    pub(super) fn refill_words(&self, sort: SortId, layout: &Layout) -> usize {
        let length = layout[sort].words as usize;
        (self.metadata.end / 2).clamp(128, 1 << 13).div_ceil(length) * length
    }

    /// Puts records that were never used on a sort's list of free ones, as compiled code takes none
    /// from elsewhere.
    pub(super) fn refill(&mut self, sort: SortId, layout: &Layout) {
        let start = self.metadata.end;
        let words = self.refill_words(sort, layout);
        let length = layout[sort].words as usize;
        let records = &mut self.buffer.words_mut()[start..start + words];
        let free = &mut self.metadata.free[layout[sort].free_list.index()];
        for (record, next) in records
            .chunks_exact_mut(length)
            .zip((start + length..).step_by(length))
        {
            record[0] = next as Address;
        }
        records[words - length] = std::mem::replace(free, start as Address);
        self.metadata.end += words;
    }
}

impl Records<'_> {
    #[inline(always)]
    pub(super) fn weighted(&mut self) -> WeightedHeap<'_> {
        WeightedHeap {
            words: self.words,
            weights: &mut self.metadata.weights,
            has_marks: self.layout.weights > 1,
        }
    }

    /// Weighs a new record, if records have weights.
    #[inline(always)]
    pub(super) fn set_weight(&mut self, record: Address, own: Cost, links: &[Link]) {
        if self.layout.weights > 0 {
            self.weighted().set_weight(record, own, links);
        }
    }

    /// A record with one reference, and with what it held before in its slots.
    #[inline(always)]
    pub(super) fn allocate(&mut self, sort: SortId, cost: Cost) -> Result<Address, Full> {
        let (metadata, free_list) = (&mut *self.metadata, self.layout[sort].free_list);
        let mut record = metadata.free[free_list.index()];
        if record == self.layout.no_record {
            let length = self.layout[sort].words as usize;
            if metadata.end + length > self.words.len() {
                return Err(Full::Heap(length));
            }
            record = metadata.end as Address;
            metadata.end += length;
        } else {
            metadata.free[free_list.index()] = self.words[record as usize];
        }
        self.words[record as usize] = 1;
        metadata.live = metadata.live + cost;
        if let Some(makers) = &mut metadata.makers {
            makers.newborn.push(record);
        }
        Ok(record)
    }

    #[inline(always)]
    pub(super) fn free(&mut self, record: Address, sort: SortId, cost: Cost) {
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.forget(record);
        }
        self.words[record as usize] = std::mem::replace(
            &mut self.metadata.free[self.layout[sort].free_list.index()],
            record,
        );
        self.refund(cost);
    }

    /// With weights, the sum of what is live has no use, and compiled code does not add to it.
    #[inline(always)]
    pub(super) fn refund(&mut self, cost: Cost) {
        if self.layout.weights == 0 {
            self.metadata.live = self.metadata.live - cost;
        }
    }

    /// What a record costs by itself.
    #[inline(always)]
    pub(super) fn cost(&self, record: Address, sort: SortId) -> Cost {
        let storage = &self.layout[sort];
        let tag = if storage.has_tag {
            self.words[(record + storage.offsets[0]) as usize]
        } else {
            0
        };
        storage.costs[tag as usize]
    }

    /// Notes that a record has lost a reference, or has been written to.
    #[inline(always)]
    pub(super) fn stamp(&mut self, record: Address, sort: SortId) {
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.stamp(record, sort);
        }
    }

    /// What a reference costs by itself: something only if it is to a constant.
    #[inline(always)]
    pub(super) fn reference_cost(&self, record: Address, sort: SortId) -> Option<Cost> {
        let is_paid = self.layout.has_reference_costs
            && self.layout[sort].may_cost
            && (1..self.layout.first_record).contains(&record);
        let at = (record + self.layout.cost_offset()) as usize;
        is_paid.then(|| Cost {
            cells: self.words[at].into(),
            marks: self.words[at + 1].into(),
        })
    }

    #[inline(always)]
    pub(super) fn retain(&mut self, record: Address, sort: SortId) {
        if let Some(cost) = self.reference_cost(record, sort) {
            self.metadata.live = self.metadata.live + cost;
        }
        let count = &mut self.words[record as usize];
        *count = count.wrapping_add(1);
    }

    /// Gives what is left. A constant is not always counted, so its count may be anything.
    #[inline(always)]
    pub(super) fn lower_count(&mut self, record: Address, sort: SortId) -> u32 {
        if let Some(cost) = self.reference_cost(record, sort) {
            self.metadata.live = self.metadata.live - cost;
        }
        let count = &mut self.words[record as usize];
        *count = count.wrapping_sub(1);
        *count
    }

    /// Gives up a reference, and says whether it was the last.
    #[inline(always)]
    fn dies(&mut self, record: Address, sort: SortId) -> bool {
        let dies = self.lower_count(record, sort) == 0 && record >= self.layout.first_record;
        if !dies {
            self.stamp(record, sort);
        }
        dies
    }

    #[inline(always)]
    pub(super) fn release(&mut self, record: Address, sort: SortId) {
        if self.dies(record, sort) {
            self.free_unreachable(record, sort);
        }
    }

    /// Frees a record, and all that only it kept. Those that wait are linked by their counts, and
    /// take no memory.
    fn free_unreachable(&mut self, mut record: Address, mut sort: SortId) {
        loop {
            let (storage, mut next) = (&self.layout[sort], None);
            for link in &storage.links {
                let held = self.words[(record + link.offset) as usize];
                if self.dies(held, link.sort)
                    && let Some((waiting, sort)) = next.replace((held, link.sort))
                {
                    let first = std::mem::replace(&mut self.metadata.dead[sort.index()], waiting);
                    self.words[waiting as usize] = first;
                    self.metadata
                        .sorts_with_dead
                        .extend((first == NOTHING).then_some(sort));
                }
            }
            self.free(record, sort, self.cost(record, sort));
            (record, sort) = match next.or_else(|| self.next_dead()) {
                Some(next) => next,
                None => return,
            };
        }
    }

    #[inline]
    fn next_dead(&mut self) -> Option<(Address, SortId)> {
        let sort = *self.metadata.sorts_with_dead.last()?;
        let record = self.metadata.dead[sort.index()];
        self.metadata.dead[sort.index()] = self.words[record as usize];
        if self.metadata.dead[sort.index()] == NOTHING {
            self.metadata.sorts_with_dead.pop();
        }
        Some((record, sort))
    }

    #[inline(always)]
    pub(super) fn open(&mut self, record: Address, Opened { sort, cost, links }: &Opened) {
        if self.words[record as usize] == 1 {
            return self.free(record, *sort, *cost);
        }
        self.words[record as usize] -= 1;
        self.metadata.was_shared[sort.index()] = true;
        self.stamp(record, *sort);
        for link in links {
            self.retain(self.words[(record + link.offset) as usize], link.sort);
        }
    }

    /// The list after `count` entries, if it has them.
    #[inline(always)]
    pub(super) fn after(&self, mut list: Address, count: i64, sort: SortId) -> Option<Address> {
        let next = self.layout.next(sort);
        for _ in 0..u64::try_from(count).ok()? {
            if list == NOTHING {
                return None;
            }
            list = self.words[(list + next) as usize];
        }
        Some(list)
    }

    pub(super) fn length(&self, list: Address, sort: SortId) -> i64 {
        if self.layout[sort].stack.is_some() {
            return (list / self.layout[sort].words).into();
        }
        let next = self.layout.next(sort);
        let entries = std::iter::successors(Some(list), |&entry| {
            (entry != NOTHING).then(|| self.words[(entry + next) as usize])
        });
        entries.count() as i64 - 1
    }

    /// New entries for the first `count` of a list, in front of `back`. If the time is up halfway,
    /// the heap is spoilt.
    pub(super) fn copy(
        &mut self,
        list: Address,
        count: i64,
        back: Address,
        sort: SortId,
        budget: &mut Budget,
    ) -> Result<Result<Address, Limit>, Full> {
        let storage = &self.layout[sort];
        let length = storage.words as usize;
        let next = storage.words as usize - 1;
        // The free entries may not be enough, and the copy must not stop halfway.
        let mut missing = count as usize;
        let mut free = self.metadata.free[storage.free_list.index()];
        while missing > 0 && free != self.layout.no_record {
            (missing, free) = (missing - 1, self.words[free as usize]);
        }
        if self.metadata.end + missing * length > self.words.len() {
            return Err(Full::Heap(missing * length));
        }
        // The copies are linked backwards at first, as a weight needs those of the entries behind
        // it.
        let (mut from, mut backwards) = (list as usize, NOTHING);
        for _ in 0..count {
            if let Err(limit) = budget.spend(1) {
                return Ok(Err(limit));
            }
            let entry = self.allocate(sort, storage.costs[0])? as usize;
            (1..next).for_each(|offset| self.words[entry + offset] = self.words[from + offset]);
            for link in &storage.links[..storage.links.len() - 1] {
                self.retain(self.words[entry + link.offset as usize], link.sort);
            }
            self.words[entry + next] = std::mem::replace(&mut backwards, entry as Address);
            from = self.words[from + next] as usize;
        }
        self.retain(back, sort);
        let mut rest = back;
        while backwards != NOTHING {
            let entry = backwards;
            backwards = std::mem::replace(&mut self.words[entry as usize + next], rest);
            self.set_weight(entry, storage.costs[0], &storage.links);
            rest = entry;
        }
        Ok(Ok(rest))
    }
}
