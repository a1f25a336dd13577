//! The layout of the *frame*, through which compiled code finds a machine's state.
//!
//! # Model
//!
//! The frame is an array of 64-bit words, in three sections:
//!
//! | Section | Words | Contents |
//! |---|---|---|
//! | *Slots* | [`FrameLayout::slots`] | The machine's registers, and addresses of arrays and functions |
//! | Code table | [`FrameLayout::places`] | For each place, the address of its tree or of the fallback |
//! | Counters | One for each commit | How often the commit has run since it was last read |
//!
//! The heap is an array of 32-bit words, and a pointer to a record is an index into it. Each kind
//! of machine assigns its own slots, and describes them to the emitter in a [`FrameLayout`].
//!
//! # Invariants
//!
//! - `installed.rs` allocates the frame, and must agree with the offsets that are computed here.
//! - While compiled code runs, the frame's copies of the [passed](FrameLayout::passed) slots are
//!   stale.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use goibench_jit::{Address, Callee, Function, Operand, Width};

/// The index of a slot in the frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SlotId(u32);
entity_impl!(SlotId, "slot");

/// A kind of heap record, which determines its free list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct RecordSort(u32);
entity_impl!(RecordSort, "sort");

/// How compiled code tracks the peak of one measure, cells or space.
#[derive(Clone, Copy)]
pub(crate) enum Gauge {
    /// One slot holds how far the size is below its peak. The size itself is recovered later from
    /// the counters of the commits.
    Room(SlotId),
    /// One slot holds the current size, and another its peak.
    Peak { size: SlotId, peak: SlotId },
}

/// How compiled code detects and reports that a free list has run out.
#[derive(Clone, Copy)]
pub(crate) struct Refill {
    /// The sentinel record that ends every free list. It links to itself.
    pub(crate) end: u32,
    /// The slot that the code sets to the exhausted sort's index plus one, before its side exit.
    pub(crate) wanted: SlotId,
}

/// What all records of a heap have in common. Offsets are in 32-bit words.
pub(crate) struct RecordLayout {
    /// The offset of a record's reference count, or `None` if records have none.
    pub(crate) count: Option<i32>,
    /// The offset at which a free record holds the next free record.
    pub(crate) link: i32,
    /// For each sort, the slot with the head of its free list. Sorts may share a list.
    pub(crate) free_lists: PrimaryMap<RecordSort, SlotId>,
    /// `None` if the free lists always have enough records for the fuel.
    pub(crate) refill: Option<Refill>,
}

/// Everything that the emitter needs to know about a kind of machine.
pub(crate) struct FrameLayout {
    /// The number of slots.
    pub(crate) slots: usize,
    /// The number of places, and so of entries in the code table.
    pub(crate) places: usize,
    /// The slot with the address of the heap.
    pub(crate) heap: SlotId,
    /// The slot with the address of the *fallback*: the function that handles side exits and places
    /// without a tree.
    pub(crate) fallback: SlotId,
    /// The slot with the address of the routine that frees a record whose count has reached zero.
    pub(crate) routine: SlotId,
    /// The slot with the current place. A tree knows its own place, so this is updated only before
    /// a jump that may lead to a function of the runtime.
    pub(crate) place: SlotId,
    /// The slot with the number of steps that the code may still take.
    pub(crate) fuel: SlotId,
    /// The slots that are passed in registers from one function to the next. As arguments they
    /// follow the addresses of the frame and the heap.
    pub(crate) passed: Vec<SlotId>,
    /// How the peak of cells is tracked, or `None` if the code need not track it.
    pub(crate) cells: Option<Gauge>,
    /// The same for the peak of space.
    pub(crate) space: Option<Gauge>,
    pub(crate) records: RecordLayout,
}

pub(crate) const ZERO: Operand = Operand::Const(0);

/// Returns the address of the element `index + offset` in an array of 32-bit words.
pub(crate) fn word(base: Operand, index: Operand, offset: impl Into<i64>) -> Address {
    Address {
        base,
        index,
        stride: Width::U32,
        bytes: 4 * offset.into() as i32,
    }
}

/// Returns the address of the element `index + offset` in an array of 64-bit words.
pub(crate) fn cell(base: Operand, index: Operand, offset: i64) -> Address {
    Address {
        base,
        index,
        stride: Width::I64,
        bytes: 8 * offset as i32,
    }
}

/// Returns the address of a slot in the frame.
pub(crate) fn slot(frame: Operand, slot: impl Into<SlotId>) -> Address {
    cell(frame, ZERO, slot.into().index() as i64)
}

impl FrameLayout {
    /// Emits a load of the code table's entry for `place`.
    pub(crate) fn code_for(
        &self,
        function: &mut Function,
        frame: Operand,
        place: Operand,
    ) -> Callee {
        Callee::At(function.load(Width::I64, cell(frame, place, self.slots as i64)))
    }

    /// Returns the address of a commit's counter. Commits are numbered across all of the run's
    /// code.
    pub(super) fn counter(&self, frame: Operand, commit: usize) -> Address {
        cell(frame, ZERO, (self.slots + self.places + commit) as i64)
    }
}
