//! A mark-compact garbage collector for the heap. Reference counting frees everything except
//! cycles, so only `cycles.rs` runs it, for machines that can make them.
//!
//! # Model
//!
//! The *roots* are the pointers in the state's registers, on its stacks and in its stores. Marking
//! sets a bit for every word of each reachable record. (These bits have nothing to do with the unit
//! of cost that is also called a mark.) Compaction slides the marked words down in order, so a
//! record's new address is `first_record` plus the number of bits set before it.
//!
//! # Invariants
//!
//! - Only the registers of the state are roots, so compaction must happen between steps.
//! - Compaction moves neither the heap's side tables nor its oversized weights, so it must not run
//!   on a heap that has either. A machine with weights cannot make cycles, and a run that needs a
//!   side table frees its cycles in place, by `lifetimes.rs`.

use cranelift_entity::EntityRef;

use super::heap::HeapMut;
use crate::engine::Chunks;
use crate::rules::check::typed::{SortId, SpaceCost};
use crate::rules::code::LoweredCode;
use crate::rules::code::layout::{Address, SlotKind};

/// The address of a record with its sort, which the record itself does not store.
#[derive(Clone, Copy)]
pub(super) struct Pointer {
    pub(super) record: Address,
    pub(super) sort: SortId,
}

impl Pointer {
    pub(super) fn new(record: Address, sort: SortId) -> Self {
        Self { record, sort }
    }
}

/// A bit for each word of the heap, and the work list of the marking.
#[derive(Clone)]
pub(super) struct MarkBits {
    bits: Vec<u64>,
    /// The records that are marked, but whose links have not been followed yet.
    pending: Chunks<Pointer>,
}

impl MarkBits {
    pub(super) fn new(words: usize) -> Self {
        Self {
            bits: vec![0; words.div_ceil(64)],
            pending: Chunks::default(),
        }
    }

    pub(super) fn has(&self, word: Address) -> bool {
        self.bits[word as usize / 64] >> (word % 64) & 1 == 1
    }

    pub(super) fn set(&mut self, word: Address) {
        self.bits[word as usize / 64] |= 1 << (word % 64);
    }

    /// Returns the number of marked words.
    pub(super) fn count(&self) -> usize {
        self.bits
            .iter()
            .map(|bits| bits.count_ones() as usize)
            .sum()
    }
}

/// The records that a state reaches, and the exact cost of that state.
pub(super) struct Reached {
    pub(super) marks: MarkBits,
    pub(super) cost: SpaceCost,
}

impl HeapMut<'_> {
    /// Replaces each root by the result of `update` for it.
    fn update_roots(
        &mut self,
        code: &LoweredCode,
        registers: &mut [i64],
        mut update: impl FnMut(&mut Self, Pointer) -> Address,
    ) {
        self.update_entries(|records, entry, sort| update(records, Pointer::new(entry, sort)));
        for (&slot, register) in code.state.iter().zip(registers) {
            match slot {
                SlotKind::Pointer(sort) => {
                    *register = update(self, Pointer::new(*register as Address, sort)).into()
                }
                SlotKind::Top(sort) => {
                    let storage = &code.layout[sort];
                    let stack = storage.stack.expect("it has a top").index();
                    for entry in (0..*register as usize).step_by(storage.words as usize) {
                        for link in &storage.links {
                            let at = entry + link.offset as usize;
                            self.stacks[stack][at] =
                                update(self, Pointer::new(self.stacks[stack][at], link.sort));
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// Marks a record and queues it, unless it is a constant or is already marked.
    #[inline(always)]
    fn discover(&self, pointer: Pointer, marks: &mut MarkBits) {
        if pointer.record >= self.layout.first_record && !marks.has(pointer.record) {
            (0..self.layout[pointer.sort].words)
                .for_each(|offset| marks.set(pointer.record + offset));
            marks.pending.push(pointer);
        }
    }

    /// Marks the unmarked records that `from` reaches, and returns their cost. `visit` is called
    /// for each one after its links have been read, so it may overwrite or free the record.
    pub(super) fn reach(
        &mut self,
        from: Pointer,
        marks: &mut MarkBits,
        mut visit: impl FnMut(&mut Self, Pointer),
    ) -> SpaceCost {
        let mut cost = SpaceCost::default();
        self.discover(from, marks);
        while let Some(pointer) = marks.pending.pop() {
            cost = cost + self.cost(pointer.record, pointer.sort);
            // The last link is the rest of a list. It is pushed first and so followed last, which
            // keeps the work list short on a long list.
            for link in self.layout[pointer.sort].links.iter().rev() {
                let held = self.words[(pointer.record + link.offset) as usize];
                cost = cost + self.reference_cost(held, link.sort).unwrap_or_default();
                self.discover(Pointer::new(held, link.sort), marks);
            }
            visit(self, pointer);
        }
        cost
    }

    /// Marks everything that the state in the first `registers` reaches.
    pub(super) fn mark(&mut self, code: &LoweredCode, registers: &mut [i64]) -> Reached {
        let mut marks = MarkBits::new(self.metadata.end);
        let mut cost = SpaceCost::default();
        self.update_roots(code, registers, |records, root| {
            cost = cost
                + records
                    .reference_cost(root.record, root.sort)
                    .unwrap_or_default();
            cost = cost + records.reach(root, &mut marks, |_, _| ());
            root.record
        });
        for (&slot, &top) in code.state.iter().zip(&*registers) {
            if let SlotKind::Top(sort) = slot {
                let entries = self.length(top as Address, sort) as u64;
                let each = code.layout[sort].costs[0];
                cost = cost
                    + SpaceCost {
                        cells: entries * each.cells,
                        marks: entries * each.marks,
                    };
            }
        }
        Reached { marks, cost }
    }

    /// Moves the marked records to the start of the heap, and discards all others. It recomputes
    /// the reference counts, so that references from discarded records no longer count.
    pub(super) fn compact(
        &mut self,
        code: &LoweredCode,
        registers: &mut [i64],
        Reached { marks, cost }: Reached,
    ) {
        debug_assert!(self.metadata.lifetimes.is_none(), "stamps are not moved");
        debug_assert_eq!(self.layout.weights, 0, "oversized weights are not moved");
        let first_record = self.layout.first_record;
        let mut end = first_record;
        // The new address of the first marked word in each group of 64 words.
        let mut starts = Vec::with_capacity(marks.bits.len());
        for bits in &marks.bits {
            starts.push(end);
            end += bits.count_ones();
        }
        let mut counted = MarkBits::new(self.metadata.end);
        // Counts one reference to `record`, and returns the record's new address.
        let mut forward = |records: &mut Self, record: Address| {
            if record < first_record {
                return record;
            }
            let count = &mut records.words[record as usize];
            *count = if counted.has(record) { *count + 1 } else { 1 };
            counted.set(record);
            let before = marks.bits[record as usize / 64] & ((1 << (record % 64)) - 1);
            starts[record as usize / 64] + before.count_ones()
        };
        let mut visited = MarkBits::new(self.metadata.end);
        self.update_roots(code, registers, |records, root| {
            records.reach(root, &mut visited, |records, pointer| {
                for link in &code.layout[pointer.sort].links {
                    let at = (pointer.record + link.offset) as usize;
                    records.words[at] = forward(records, records.words[at]);
                }
            });
            forward(records, root.record)
        });
        for (index, (&(mut bits), &start)) in marks.bits.iter().zip(&starts).enumerate() {
            for to in start..start + bits.count_ones() {
                self.words[to as usize] = self.words[64 * index + bits.trailing_zeros() as usize];
                bits &= bits - 1;
            }
        }
        self.metadata.free.fill(self.layout.no_record);
        self.metadata.highest_end = self.metadata.highest_end.max(self.metadata.end);
        self.metadata.end = end as usize;
        self.metadata.live = cost;
    }
}
