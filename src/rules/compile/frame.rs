//! The layout of the frame, and the numbering of places, for one machine on one term.
//!
//! # Model
//!
//! The *frame* is an array of 64-bit words through which compiled code sees the run. A [`Slot`]
//! names each word. (The frames of function calls are something else: they are in the interpreter's
//! registers.)
//!
//! The *keys* are the registers of the state by which rules are dispatched: the tag of its
//! constructor, and its first node. Either may be absent. A *place* is their combination, `node <<
//! tag_bits | tag`. The frame holds the keys only as part of [`Slot::Place`], and each other
//! register of the state in a [`Slot::State`]. A unit without traces has no keys and just one
//! place.
//!
//! # Invariants
//!
//! - [`CompilationUnit::index`] gives each slot its own word. A new fixed slot must raise
//!   [`FIXED`], and be initialised in `fill_frame` of `native.rs` if the code reads it.
//! - The slots of one kind are consecutive, and those of [`Slot::Count`] come last. `native.rs`
//!   copies and clears them as slices.
//! - `place_at`, `key_values` and `place_of` here, `step` in `general/mod.rs`, and
//!   `trace/commit.rs` must agree on the encoding of a place.

use std::cell::OnceCell;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use goibench_jit::{Address, BinOp, Function, Operand, Width};

use crate::engine::compile::frame::{
    FrameLayout, Gauge, RecordLayout, RecordSort, Refill, SlotId, ZERO, slot, word,
};
use crate::engine::compile::symbolic::{self, Size};
use crate::engine::{Pc, PlaceRow};
use crate::rules::RuleFile;
use crate::rules::check::typed::{CounterId, SortId, SpaceCost};
use crate::rules::code::layout::{FieldPosition, FreeListId, StackId};
use crate::rules::code::op::{Attribute, Register};
use crate::rules::code::{Keys, LoweredCode};
use crate::rules::run::nodes::Nodes;

/// A unit with more places than this gets no traces.
const MAX_PLACES: usize = 1 << 24;

/// The number of slots that trees pass to each other as arguments. With the addresses of the frame
/// and the heap, they fill the processor's argument registers.
const PASSED_SLOTS: usize = 4;

/// The value of [`Slot::Resume`] when the code has returned between two steps.
pub(super) const BETWEEN_STEPS: i64 = -1;

/// A word of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    /// The number of steps that may still be taken.
    Fuel,
    /// The work, in calls and list entries, that may be done before the limits are checked.
    Credit,
    Place,
    /// The size of the state in cells and in bits, and the peak of each. For a machine without
    /// marks, the code keeps only the cells.
    Cells,
    Space,
    PeakCells,
    PeakSpace,
    /// The last fresh name that was generated.
    Names,
    /// 1 plus the sort whose free list needs more records, or 0.
    RefillSort,
    /// The label of the operation at which the interpreter must resume, or [`BETWEEN_STEPS`].
    Resume,
    /// The address of the call frame in which the interpreter must resume.
    Call,
    /// The address of the heap.
    Heap,
    /// The addresses of the start and the end of the interpreter's registers.
    Registers,
    RegistersEnd,
    /// The addresses of `Nodes::table` and `Nodes::occurrences`.
    Nodes,
    Occurrences,
    /// The address of the general code's entry point.
    General,
    /// The address of the routine that frees records.
    Routine,
    /// The first stand-in row of the node table. This and the next slot depend on the size of the
    /// term, so they cannot be constants in shared code.
    FirstStandIn,
    /// The position in `Nodes::occurrences` of the ends of subterms.
    SubtermEnds,
    /// For a run with [lifetimes](crate::rules::run::stamps): the addresses of the stamps and of
    /// the log of costs, and the number of states in that log.
    Stamps,
    Costs,
    States,
    /// The address of the headers of the stores' hash tables.
    Stores,
    /// The end of the used part of the heap, in words.
    End,
    /// The length of the heap's array, in words.
    Capacity,
    /// A register of the state. The slots of the keys are unused.
    State(Register),
    /// The address of a stack's array.
    Stack(StackId),
    /// The head of a free list.
    Free(FreeListId),
    /// The head of the list of dead records of a sort whose links are still to be released.
    Dead(SortId),
    /// The total of a counter that the file declares.
    Counter(CounterId),
    /// The number of steps that general code has taken by rules with this name.
    Count(u32),
}

/// The number of slots that every machine has. The slots with a parameter follow them.
const FIXED: usize = 26;

/// A machine and a term, with the options that its compiled code depends on.
pub(crate) struct CompilationUnit<'t> {
    pub(super) rules: &'t RuleFile,
    pub(super) nodes: Rc<Nodes<'t>>,
    /// The registers that make up a place. Unlike `LoweredCode::keys`, it is empty without traces.
    pub(super) keys: Keys,
    /// The number of low bits of a place that hold the tag.
    pub(super) tag_bits: u32,
    pub(super) has_traces: bool,
    pub(super) has_marks: bool,
    /// Whether the code stamps records. Only general code can, so this excludes traces.
    pub(super) has_lifetimes: bool,
    /// The number of places.
    pub(super) places: usize,
    /// The profile of each place. It is allocated lazily, as most runs are too short to be sampled.
    place_rows: OnceCell<Vec<PlaceRow>>,
}

pub(super) fn width(field: FieldPosition) -> Width {
    if field.is_wide {
        Width::I64
    } else {
        Width::U32
    }
}

impl From<FieldPosition> for symbolic::Field {
    fn from(field: FieldPosition) -> Self {
        Self {
            offset: field.offset as i32,
            width: width(field),
        }
    }
}

impl From<SortId> for RecordSort {
    fn from(sort: SortId) -> Self {
        Self::new(sort.index())
    }
}

impl From<RecordSort> for SortId {
    fn from(sort: RecordSort) -> Self {
        Self::new(sort.index())
    }
}

impl<'t> CompilationUnit<'t> {
    pub(super) fn new(rules: &'t RuleFile, nodes: Rc<Nodes<'t>>, may_compile: bool) -> Self {
        let (machine, code) = (&rules.machine, &rules.code);
        let tags = code
            .keys
            .tag
            .map_or(1, |_| machine.grammar[machine.state].constructors.len())
            .next_power_of_two();
        let places = code
            .keys
            .node
            .map_or(1, |_| nodes.count())
            .saturating_mul(tags);
        // Traces do not compute the weights of the records that they make.
        let has_traces = may_compile && places <= MAX_PLACES && !machine.is_unshared;
        let keys = if has_traces {
            code.keys
        } else {
            Keys::default()
        };
        Self {
            rules,
            nodes,
            keys,
            tag_bits: if has_traces { tags.ilog2() } else { 0 },
            has_traces,
            has_marks: code.has_marks,
            has_lifetimes: false,
            places: if has_traces { places } else { 1 },
            place_rows: OnceCell::new(),
        }
    }

    pub(super) fn place_rows(&self) -> &[PlaceRow] {
        self.place_rows
            .get_or_init(|| (0..self.places).map(|_| PlaceRow::blank()).collect())
    }

    /// Returns the slots that stay in processor registers from one tree to the next. The fuel is
    /// always the first.
    pub(super) fn passed(&self) -> impl Iterator<Item = Slot> + use<> {
        let others = self.non_key_registers().map(Slot::State);
        [Slot::Fuel].into_iter().chain(others).take(PASSED_SLOTS)
    }

    /// Returns the unit for a replay that keeps lifetimes.
    pub(super) fn with_lifetimes(&self) -> Self {
        Self {
            has_lifetimes: true,
            ..Self::new(self.rules, self.nodes.clone(), false)
        }
    }

    pub(super) fn code(&self) -> &'t LoweredCode {
        &self.rules.code
    }

    /// Returns the registers of the state that are not part of the place.
    pub(super) fn non_key_registers(&self) -> impl Iterator<Item = Register> + use<> {
        let keys = [self.keys.tag, self.keys.node];
        (0..self.code().state.len() as u32)
            .map(Register)
            .filter(move |&register| !keys.contains(&Some(register)))
    }

    /// Returns the place of a state, if `value` returns the value of each of its keys.
    pub(super) fn place(&self, value: impl Fn(Register) -> Option<i64>) -> Option<Pc> {
        let [tag, node] = [self.keys.tag, self.keys.node].map(|key| key.map_or(Some(0), &value));
        Some(self.place_at(tag?, node?))
    }

    /// Returns the place of a state with this tag and this node.
    pub(super) fn place_at(&self, tag: i64, node: i64) -> Pc {
        Pc(if self.has_traces {
            (node << self.tag_bits | tag) as u32
        } else {
            0
        })
    }

    /// Returns true if the tag of a place belongs to a constructor. The number of tags is rounded
    /// up to a power of two, so some do not.
    pub(super) fn is_place(&self, Pc(place): Pc) -> bool {
        let machine = &self.rules.machine;
        ((place & ((1 << self.tag_bits) - 1)) as usize)
            < machine.grammar[machine.state].constructors.len().max(1)
    }

    /// Splits a place into its keys, each with its value.
    pub(super) fn key_values(
        &self,
        Pc(place): Pc,
    ) -> impl Iterator<Item = (Register, i64)> + use<> {
        let values = [place & ((1 << self.tag_bits) - 1), place >> self.tag_bits];
        [self.keys.tag, self.keys.node]
            .into_iter()
            .zip(values)
            .filter_map(|(key, value)| Some((key?, value.into())))
    }

    /// Converts a cost to the figures that the code keeps. Without marks, the space is always 0.
    pub(super) fn size(&self, SpaceCost { cells, marks }: SpaceCost) -> Size {
        let space = if self.has_marks {
            cells * self.nodes.term.pointer_bits() + marks
        } else {
            0
        };
        Size {
            cells: cells as i64,
            space: space as i64,
        }
    }

    /// Returns the index of a slot in the frame.
    #[inline]
    pub(super) fn index(&self, slot: Slot) -> usize {
        let state = self.code().state.len();
        let stacks = self.code().layout.stacks.len();
        let sorts = self.code().layout.sort_count();
        let counters = self.rules.machine.counters.len();
        match slot {
            Slot::Fuel => 0,
            Slot::Credit => 1,
            Slot::Place => 2,
            Slot::Cells => 3,
            Slot::Space => 4,
            Slot::PeakCells => 5,
            Slot::PeakSpace => 6,
            Slot::Names => 7,
            Slot::RefillSort => 8,
            Slot::Resume => 9,
            Slot::Call => 10,
            Slot::Heap => 11,
            Slot::Registers => 12,
            Slot::RegistersEnd => 13,
            Slot::Nodes => 14,
            Slot::Occurrences => 15,
            Slot::General => 16,
            Slot::Routine => 17,
            Slot::Stamps => 18,
            Slot::Costs => 19,
            Slot::States => 20,
            Slot::Stores => 21,
            Slot::End => 22,
            Slot::Capacity => 23,
            Slot::FirstStandIn => 24,
            Slot::SubtermEnds => 25,
            Slot::State(register) => FIXED + register.index(),
            Slot::Stack(stack) => FIXED + state + stack.index(),
            Slot::Free(free_list) => FIXED + state + stacks + free_list.index(),
            Slot::Dead(sort) => FIXED + state + stacks + sorts + sort.index(),
            Slot::Counter(counter) => FIXED + state + stacks + 2 * sorts + counter.index(),
            Slot::Count(name) => FIXED + state + stacks + 2 * sorts + counters + name as usize,
        }
    }

    /// Returns the slot with the head of the free list of `sort`.
    pub(super) fn free(&self, sort: SortId) -> Slot {
        Slot::Free(self.code().layout[sort].free_list)
    }

    pub(super) fn slot_count(&self) -> usize {
        self.index(Slot::Count(self.rules.names.len() as u32))
    }

    pub(super) fn id(&self, slot: Slot) -> SlotId {
        SlotId::new(self.index(slot))
    }

    /// Describes the frame and the heap's records to the engine's emitter of trees.
    pub(super) fn frame_layout(&self) -> FrameLayout {
        let layout = &self.code().layout;
        let gauge = |size, peak| Gauge::Peak {
            size: self.id(size),
            peak: self.id(peak),
        };
        FrameLayout {
            slots: self.slot_count(),
            places: self.places,
            heap: self.id(Slot::Heap),
            fallback: self.id(Slot::General),
            routine: self.id(Slot::Routine),
            place: self.id(Slot::Place),
            fuel: self.id(Slot::Fuel),
            passed: self.passed().map(|slot| self.id(slot)).collect(),
            cells: Some(gauge(Slot::Cells, Slot::PeakCells)),
            space: self.has_marks.then(|| gauge(Slot::Space, Slot::PeakSpace)),
            records: RecordLayout {
                count: Some(0),
                link: 0,
                free_lists: (0..layout.sort_count())
                    .map(|sort| self.id(self.free(SortId::new(sort))))
                    .collect(),
                refill: Some(Refill {
                    end: layout.no_record,
                    wanted: self.id(Slot::RefillSort),
                }),
            },
        }
    }

    fn address(&self, frame: Operand, name: Slot) -> Address {
        slot(frame, self.id(name))
    }

    pub(super) fn load(&self, function: &mut Function, frame: Operand, slot: Slot) -> Operand {
        function.load(Width::I64, self.address(frame, slot))
    }

    pub(super) fn store(
        &self,
        function: &mut Function,
        frame: Operand,
        slot: Slot,
        value: Operand,
    ) {
        function.store(Width::I64, self.address(frame, slot), value);
    }

    /// Emits code that adds `by` to a slot.
    pub(super) fn bump(&self, function: &mut Function, frame: Operand, slot: Slot, by: Operand) {
        if by != ZERO {
            function.bump(Width::I64, self.address(frame, slot), by);
        }
    }

    /// Emits code that computes the place of a tag and a node.
    pub(super) fn place_of(&self, function: &mut Function, [tag, node]: [Operand; 2]) -> Operand {
        let node = function.binary(BinOp::Shl, node, Operand::Const(self.tag_bits.into()));
        function.binary(BinOp::Add, node, tag)
    }

    /// Emits a load of an attribute of `node` from the node table.
    pub(super) fn attribute(
        &self,
        function: &mut Function,
        frame: Operand,
        node: Operand,
        attribute: Attribute,
    ) -> Operand {
        let nodes = self.load(function, frame, Slot::Nodes);
        let start = function.binary(BinOp::Shl, node, Operand::Const(self.nodes.shift.into()));
        function.load(
            width(attribute.field()),
            word(nodes, start, attribute.field().offset),
        )
    }
}
