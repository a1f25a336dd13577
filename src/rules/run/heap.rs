//! The heap of a run: allocation, reference counting, and the running total of the live cost.
//!
//! # Model
//!
//! The heap is one array of 32-bit words, and an [`Address`] is an index into it. `code/layout.rs`
//! decides the layout:
//!
//! | Addresses | Contents |
//! |---|---|
//! | From 0 | [`NOTHING`], a record whose slots are all zero. It is also the empty list. |
//! | `no_record` | The end of every free list: a word that points to itself |
//! | Up to `first_record` | The *constants*: static records for fieldless or moved constructors |
//! | Up to `end` | The allocated and the free records |
//!
//! A record is its reference count, then any [weights](super::weights), then its slots. A *link* is
//! a slot that holds a counted reference. The first word of a free record points to the next record
//! of its free list. Each sort that is laid out as a stack has a separate array, without counts.
//!
//! # Invariants
//!
//! - Between steps, the count of a record is the number of references to it. The count of a
//!   constant is meaningless and may wrap, and a constant is never freed.
//! - Between steps, [`HeapMetadata::live`] is the cost of the state, plus that of any unreachable
//!   cycles. The exception is `space unshared`, which does not use it.
//! - Each side table is at least as long as the heap.
//! - `compile/release.rs` and `compile/general/` repeat these operations in native code, on the
//!   same arrays and free lists, and must change with this file.

use cranelift_entity::EntityRef;

use super::makers::Makers;
use super::spare::{HeapSpare, refilled};
use super::stamps::Lifetimes;
use super::tables::Tables;
use super::weights::{WeightedHeap, Weights};
use crate::engine::{Budget, Buffer, Limit};
use crate::rules::check::typed::{Grammar, SortId, SpaceCost};
use crate::rules::code::layout::{Address, Constant, Layout, NOTHING, PointerSlot, StackId};
use crate::rules::code::op::OpenedRecord;
use crate::rules::code::stacks::MAX_STACKS;

/// The allocator's state, apart from the arrays of records.
pub(crate) struct HeapMetadata {
    /// The head of each free list, indexed by `FreeListId`.
    pub(crate) free: Vec<Address>,
    /// The end of the used part of the heap. Records are allocated here if their free list is
    /// empty.
    pub(crate) end: usize,
    /// The highest value of `end` before a compaction. The process still holds those pages.
    pub(super) highest_end: usize,
    /// The total cost of the allocated records, the stack entries and the references to constants.
    pub(crate) live: SpaceCost,
    /// For each sort, whether the interpreter has ever opened a record that had other references.
    /// Traces assume that the records of a sort are unshared only while this is false.
    pub(crate) was_shared: Vec<bool>,
    /// For each sort, the first dead record whose links are still to be released, or [`NOTHING`].
    /// These lists run through the count words, and are empty outside `free_unreachable`.
    dead: Vec<Address>,
    /// The sorts whose list in `dead` is not empty.
    sorts_with_dead: Vec<SortId>,
    pub(super) weights: Weights,
    pub(crate) stores: Tables,
    /// Present only in a run that must account exactly for unreachable cycles.
    pub(crate) lifetimes: Option<Box<Lifetimes>>,
    /// Present only in a run that is interpreted one step at a time, for a census by rule.
    pub(crate) makers: Option<Box<Makers>>,
}

impl HeapMetadata {
    /// Returns the *side tables*, which have a word for each word of the heap and grow with it.
    fn side_tables(&mut self) -> impl Iterator<Item = &mut Buffer> {
        let stamps = self.lifetimes.iter_mut().map(|it| &mut it.stamps);
        stamps.chain(self.makers.iter_mut().map(|it| &mut it.rules))
    }

    /// Returns the words of memory that each word of the heap takes, including the side tables.
    fn words_per_heap_word(&self) -> u64 {
        1 + u64::from(self.lifetimes.is_some()) + u64::from(self.makers.is_some())
    }
}

/// Makes `buffer` at least `needed` words long. It adds some slack if that fits in `limit` bytes.
fn reserve(buffer: &mut Buffer, needed: usize, limit: u64) -> Result<(), Limit> {
    if needed <= buffer.words().len() {
        return Ok(());
    }
    buffer
        .reserve(needed + (needed / 8).min(1 << 16) + 16, limit)
        .or_else(|_| buffer.reserve(needed, limit))
}

/// The initial words below `first_record`. This saves an allocation for nearly every machine.
static ZEROS: [u32; 256] = [0; 256];

/// The owner of the arrays of records and stack entries.
pub(crate) struct Heap {
    pub(crate) buffer: Buffer,
    pub(crate) stacks: Vec<Buffer>,
    pub(crate) metadata: HeapMetadata,
}

/// A mutable view of a [`Heap`] with its layout. No array can grow while the view exists.
pub(super) struct HeapMut<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) stacks: [&'a mut [u32]; MAX_STACKS],
    pub(super) metadata: &'a mut HeapMetadata,
    pub(super) layout: &'a Layout,
}

/// An array that must grow before an operation can be executed.
pub(crate) enum FullArray {
    /// The heap needs this many words after its `end`.
    Heap(usize),
    /// The stack needs this many words in total.
    Stack(StackId, usize),
    /// The hash table with this index needs more buckets.
    Store(usize),
}

impl Heap {
    /// Creates a heap that reuses the vectors of `spare`. [`Self::clear`] must be called before
    /// use.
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

    /// Takes the heap's small vectors, so that the thread's next heap can reuse them.
    pub(super) fn take_spare(&mut self) -> HeapSpare {
        self.stacks.clear();
        HeapSpare {
            free: std::mem::take(&mut self.metadata.free),
            dead: std::mem::take(&mut self.metadata.dead),
            was_shared: std::mem::take(&mut self.metadata.was_shared),
            stacks: std::mem::take(&mut self.stacks),
        }
    }

    /// Releases the memory of the arrays, and resets the side tables to the length of the empty
    /// heap. [`Self::clear`] must be called next.
    pub(crate) fn renew(&mut self, layout: &Layout) {
        let Self { buffer, stacks, .. } = Self::new(layout, HeapSpare::default());
        self.metadata
            .side_tables()
            .for_each(|table| *table = buffer.clone());
        self.metadata.end = layout.first_record as usize;
        (self.buffer, self.stacks) = (buffer, stacks);
    }

    /// Empties the heap but keeps its memory, and writes the constants.
    pub(super) fn clear(&mut self, grammar: &Grammar, layout: &Layout) {
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.clear(self.metadata.end);
        }
        self.metadata.highest_end = 0;
        self.metadata.free.fill(layout.no_record);
        self.metadata.end = layout.first_record as usize;
        self.metadata.live = SpaceCost::default();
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

    pub(super) fn records<'a>(&'a mut self, layout: &'a Layout) -> HeapMut<'a> {
        let mut stacks = self.stacks.iter_mut().map(Buffer::words_mut);
        let stacks = std::array::from_fn(|_| stacks.next().unwrap_or_default());
        HeapMut {
            words: self.buffer.words_mut(),
            stacks,
            metadata: &mut self.metadata,
            layout,
        }
    }

    /// Returns the heap's memory use. Free records count, as does the reserved length of each
    /// stack.
    pub(super) fn bytes(&self, layout: &Layout) -> u64 {
        let records = 4 * (self.metadata.end as u64 - u64::from(layout.first_record));
        let lifetimes = self.metadata.lifetimes.as_ref().map_or(0, |it| it.bytes());
        records * self.metadata.words_per_heap_word()
            + lifetimes
            + self.metadata.stores.bytes()
            + self.stacks.iter().map(Buffer::bytes).sum::<u64>()
            + self.metadata.weights.bytes()
    }

    /// Returns the bytes that compaction has emptied, which only new records can use again.
    pub(super) fn idle_bytes(&self) -> u64 {
        4 * self.metadata.highest_end.saturating_sub(self.metadata.end) as u64
    }

    /// Grows the array that `full` names, or fails if that takes more than `spare` further bytes.
    pub(super) fn grow(
        &mut self,
        full: FullArray,
        spare: u64,
        layout: &Layout,
    ) -> Result<(), Limit> {
        let elsewhere = spare.saturating_sub(self.idle_bytes());
        match full {
            FullArray::Store(store)
                if 8 * self.metadata.stores.tables[store].buckets.len() as u64 > elsewhere =>
            {
                Err(Limit::Memory)
            }
            FullArray::Store(store) => {
                self.records(layout).rehash(store);
                Ok(())
            }
            FullArray::Stack(stack, words) => {
                let buffer = &mut self.stacks[stack.index()];
                reserve(buffer, words, elsewhere.saturating_add(buffer.bytes()))
            }
            FullArray::Heap(words) => {
                let used = 4 * (self.metadata.end - layout.first_record as usize) as u64;
                let limit = (spare / self.metadata.words_per_heap_word()).saturating_add(used);
                let needed = self.metadata.end + words;
                // The side tables grow first, so that a failure leaves none shorter than the heap.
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

    /// Returns the number of words that [`Self::refill`] would add. The batch grows with the heap,
    /// so that a short run touches little memory, but always fits in the cache.
    pub(super) fn refill_words(&self, sort: SortId, layout: &Layout) -> usize {
        let length = layout[sort].words as usize;
        (self.metadata.end / 2).clamp(128, 1 << 13).div_ceil(length) * length
    }

    /// Moves a batch of records from the unused end of the heap to the free list of `sort`, from
    /// which compiled code allocates. The heap must have room for [`Self::refill_words`] words.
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

impl HeapMut<'_> {
    #[inline(always)]
    pub(super) fn weighted(&mut self) -> WeightedHeap<'_> {
        WeightedHeap {
            words: self.words,
            weights: &mut self.metadata.weights,
            has_marks: self.layout.weights > 1,
        }
    }

    /// Computes the weight of a new record whose links are filled in, if records have weights.
    #[inline(always)]
    pub(super) fn set_weight(&mut self, record: Address, own: SpaceCost, links: &[PointerSlot]) {
        if self.layout.weights > 0 {
            self.weighted().set_weight(record, own, links);
        }
    }

    /// Allocates a record with a count of 1, and adds `cost` to the live cost. Its slots are stale.
    #[inline(always)]
    pub(super) fn allocate(&mut self, sort: SortId, cost: SpaceCost) -> Result<Address, FullArray> {
        let (metadata, free_list) = (&mut *self.metadata, self.layout[sort].free_list);
        let mut record = metadata.free[free_list.index()];
        if record == self.layout.no_record {
            let length = self.layout[sort].words as usize;
            if metadata.end + length > self.words.len() {
                return Err(FullArray::Heap(length));
            }
            record = metadata.end as Address;
            metadata.end += length;
        } else {
            metadata.free[free_list.index()] = self.words[record as usize];
        }
        self.words[record as usize] = 1;
        metadata.live = metadata.live + cost;
        if let Some(makers) = &mut metadata.makers {
            makers.new_records.push(record);
        }
        Ok(record)
    }

    /// Puts a record on its free list and subtracts its `cost`. The caller deals with its links.
    #[inline(always)]
    pub(super) fn free(&mut self, record: Address, sort: SortId, cost: SpaceCost) {
        debug_assert!(
            record >= self.layout.first_record,
            "a constant is never freed"
        );
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.forget(record);
        }
        self.words[record as usize] = std::mem::replace(
            &mut self.metadata.free[self.layout[sort].free_list.index()],
            record,
        );
        self.refund(cost);
    }

    /// Subtracts `cost` from the live cost. With weights it does nothing, because that total is
    /// unused and compiled code does not add to it, so it could underflow.
    #[inline(always)]
    pub(super) fn refund(&mut self, cost: SpaceCost) {
        if self.layout.weights == 0 {
            self.metadata.live = self.metadata.live - cost;
        }
    }

    /// Returns the cost of a record itself, without what it refers to.
    #[inline(always)]
    pub(super) fn cost(&self, record: Address, sort: SortId) -> SpaceCost {
        let storage = &self.layout[sort];
        let tag = if storage.has_tag {
            self.words[(record + storage.offsets[0]) as usize]
        } else {
            0
        };
        storage.costs[tag as usize]
    }

    /// Records, in a run with lifetimes, that `record` has lost a reference or has been written to.
    #[inline(always)]
    pub(super) fn stamp(&mut self, record: Address, sort: SortId) {
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.stamp(record, sort);
        }
    }

    /// Returns the cost of the reference itself, if it points to a constant that may have a cost.
    /// Such a constant is paid for once per reference.
    #[inline(always)]
    pub(super) fn reference_cost(&self, record: Address, sort: SortId) -> Option<SpaceCost> {
        let is_paid = self.layout.has_reference_costs
            && self.layout[sort].may_cost
            && (1..self.layout.first_record).contains(&record);
        let at = (record + self.layout.cost_offset()) as usize;
        is_paid.then(|| SpaceCost {
            cells: self.words[at].into(),
            marks: self.words[at + 1].into(),
        })
    }

    /// Adds a reference to a record or a constant.
    #[inline(always)]
    pub(super) fn retain(&mut self, record: Address, sort: SortId) {
        if let Some(cost) = self.reference_cost(record, sort) {
            self.metadata.live = self.metadata.live + cost;
        }
        let count = &mut self.words[record as usize];
        *count = count.wrapping_add(1);
    }

    /// Removes a reference without freeing anything, and returns the new count. Not all references
    /// to a constant are counted, so its count may be anything.
    #[inline(always)]
    pub(super) fn decrement_count(&mut self, record: Address, sort: SortId) -> u32 {
        if let Some(cost) = self.reference_cost(record, sort) {
            self.metadata.live = self.metadata.live - cost;
        }
        let count = &mut self.words[record as usize];
        *count = count.wrapping_sub(1);
        *count
    }

    /// Removes a reference, and returns true if the record is dead and must be freed.
    #[inline(always)]
    fn drop_reference(&mut self, record: Address, sort: SortId) -> bool {
        let dies = self.decrement_count(record, sort) == 0 && record >= self.layout.first_record;
        if !dies {
            self.stamp(record, sort);
        }
        dies
    }

    /// Removes a reference, and frees whatever that makes unreachable.
    #[inline(always)]
    pub(super) fn release(&mut self, record: Address, sort: SortId) {
        if self.drop_reference(record, sort) {
            self.free_unreachable(record, sort);
        }
    }

    /// Frees a dead record and everything that only it kept alive. Dead records wait on lists that
    /// run through their count words, so this neither recurses nor needs memory for each record.
    fn free_unreachable(&mut self, mut record: Address, mut sort: SortId) {
        loop {
            let (storage, mut next) = (&self.layout[sort], None);
            for link in &storage.links {
                let held = self.words[(record + link.offset) as usize];
                if self.drop_reference(held, link.sort)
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

    /// Exchanges a reference to `record` for one reference to each of its links. If that was the
    /// only reference, the record is freed and no other count changes.
    #[inline(always)]
    pub(super) fn open(
        &mut self,
        record: Address,
        OpenedRecord { sort, cost, links }: &OpenedRecord,
    ) {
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

    /// Returns `list` without its first `count` entries, or `None` if `count` is out of range.
    #[inline(always)]
    pub(super) fn skip_entries(
        &self,
        mut list: Address,
        count: i64,
        sort: SortId,
    ) -> Option<Address> {
        let next = self.layout.next(sort);
        for _ in 0..u64::try_from(count).ok()? {
            if list == NOTHING {
                return None;
            }
            list = self.words[(list + next) as usize];
        }
        Some(list)
    }

    /// Returns the number of entries of a list. For a stack, `list` is its height in words.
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

    /// Copies the first `count` entries of `list`, which must have that many, in front of `back`.
    ///
    /// After the outer error nothing has changed. After the inner one, the copy is half done and
    /// the heap is inconsistent.
    pub(super) fn copy(
        &mut self,
        list: Address,
        count: i64,
        back: Address,
        sort: SortId,
        budget: &mut Budget,
    ) -> Result<Result<Address, Limit>, FullArray> {
        let storage = &self.layout[sort];
        let length = storage.words as usize;
        let next = storage.words as usize - 1;
        // Room is checked in advance, because the operation cannot be retried once it has begun.
        let mut missing = count as usize;
        let mut free = self.metadata.free[storage.free_list.index()];
        while missing > 0 && free != self.layout.no_record {
            (missing, free) = (missing - 1, self.words[free as usize]);
        }
        if self.metadata.end + missing * length > self.words.len() {
            return Err(FullArray::Heap(missing * length));
        }
        // The copies are first linked in reverse. The second loop turns them round, and so can
        // compute each weight after that of the rest of the list.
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
