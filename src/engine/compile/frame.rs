//! Where compiled code finds a machine's state.
//!
//! A *frame* is an array of 64-bit words. The machine's own words, its *slots*, come first. Then
//! comes the address of the code for each place, and then a counter for each commit.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use goibench_jit::{Address, Callee, Function, Operand, Width};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SlotId(u32);
entity_impl!(SlotId, "slot");

/// A kind of record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Sort(u32);
entity_impl!(Sort, "sort");

/// How a peak is kept.
#[derive(Clone, Copy)]
pub(crate) enum Gauge {
    /// A slot says how far the state is below its peak. The counters of the commits give the size
    /// itself.
    Room(SlotId),
    Peak {
        size: SlotId,
        peak: SlotId,
    },
}

/// What code does where a free list may run out.
#[derive(Clone, Copy)]
pub(crate) struct Refill {
    /// Each list ends at this record, which is linked to itself.
    pub(crate) end: u32,
    /// It gets one more than the sort that has too few free records.
    pub(crate) wanted: SlotId,
}

/// What the records of a heap have in common. Offsets are in words of 32 bits.
pub(crate) struct RecordLayout {
    /// Where a record has its count of references, unless nothing is shared.
    pub(crate) count: Option<i32>,
    /// Where a free record has the next one.
    pub(crate) link: i32,
    /// The slot with the first free record of each sort. Several may share one.
    pub(crate) free_lists: PrimaryMap<Sort, SlotId>,
    /// None if there are enough free records for all that the fuel allows.
    pub(crate) refill: Option<Refill>,
}

/// All that the emitter knows of a kind of machine.
pub(crate) struct FrameLayout {
    /// How many slots there are, and how many places.
    pub(crate) slots: usize,
    pub(crate) places: usize,
    /// The addresses of the heap, of the function for a place that has no tree, and of the routine
    /// that frees records.
    pub(crate) heap: SlotId,
    pub(crate) fallback: SlotId,
    pub(crate) routine: SlotId,
    /// The place. It is stored only for a function that does not know it.
    pub(crate) place: SlotId,
    /// How many more transitions are allowed.
    pub(crate) fuel: SlotId,
    /// The slots that stay in registers from one function to the next. They follow the frame and
    /// the heap.
    pub(crate) passed: Vec<SlotId>,
    /// None for a measure that code need not keep.
    pub(crate) cells: Option<Gauge>,
    pub(crate) space: Option<Gauge>,
    pub(crate) records: RecordLayout,
}

pub(crate) const ZERO: Operand = Operand::Const(0);

/// A word of an array of 32-bit words.
pub(crate) fn word(base: Operand, index: Operand, offset: impl Into<i64>) -> Address {
    Address {
        base,
        index,
        stride: Width::U32,
        bytes: 4 * offset.into() as i32,
    }
}

/// The same in an array of 64-bit words.
pub(crate) fn cell(base: Operand, index: Operand, offset: i64) -> Address {
    Address {
        base,
        index,
        stride: Width::I64,
        bytes: 8 * offset as i32,
    }
}

pub(crate) fn slot(frame: Operand, slot: impl Into<SlotId>) -> Address {
    cell(frame, ZERO, slot.into().index() as i64)
}

impl FrameLayout {
    /// The code that the frame has for a place.
    pub(crate) fn code_for(
        &self,
        function: &mut Function,
        frame: Operand,
        place: Operand,
    ) -> Callee {
        Callee::At(function.load(Width::I64, cell(frame, place, self.slots as i64)))
    }

    /// The counter of a commit, by its number in the run's code.
    pub(super) fn counter(&self, frame: Operand, commit: usize) -> Address {
        cell(frame, ZERO, (self.slots + self.places + commit) as i64)
    }
}
