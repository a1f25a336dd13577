//! A state as compiled code sees it, and the places of a term.

use std::cell::OnceCell;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use goibench_jit::{Address, BinOp, Function, Operand, Width};

use crate::engine::compile::frame::{
    FrameLayout, Gauge, RecordLayout, Refill, SlotId, Sort, ZERO, slot, word,
};
use crate::engine::compile::symbolic::{self, Size};
use crate::engine::{Pc, Spot};
use crate::rules::RuleFile;
use crate::rules::check::typed::{Cost, CounterId, SortId};
use crate::rules::code::layout::{Field, FreeListId, StackId};
use crate::rules::code::op::{Attribute, Register};
use crate::rules::code::{Code, Keys};
use crate::rules::run::nodes::Nodes;

/// A machine and a term with more places get no traces.
const MAX_PLACES: usize = 1 << 24;

/// With the frame and the heap, this many fill the registers that a call can pass.
const PASSED: usize = 4;

/// In [`Slot::Resume`]: the code has come back between two steps.
pub(super) const BETWEEN_STEPS: i64 = -1;

/// A word of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    /// How many more transitions are allowed, and how many calls and entries of lists before the
    /// limits are looked at.
    Fuel,
    Credit,
    Place,
    /// The size of the state, and its peaks. A machine with no marks keeps only the cells.
    Cells,
    Space,
    PeakCells,
    PeakSpace,
    /// The fresh names so far.
    Names,
    /// One more than the sort that has too few free records, or 0.
    Wanted,
    /// The operation at which the interpreter is to go on, and the address of the registers of its
    /// call.
    Resume,
    Call,
    /// Addresses: of the heap, of the interpreter's registers and their end, of the tables of the
    /// term, of the general code, and of the routine that frees records.
    Heap,
    Registers,
    RegistersEnd,
    Nodes,
    Occurrences,
    General,
    Routine,
    /// The first row of the table of nodes that stands for a constant, and where the table of
    /// occurrences has the end of the first node. General code must serve terms of any size.
    FirstStandIn,
    FirstEnd,
    /// With [lifetimes](crate::rules::run::lifetimes): the addresses of the stamps and of the
    /// costs, and the states so far.
    Stamps,
    Costs,
    States,
    /// The address of the headers of the stores.
    Stores,
    /// The end of the records that were ever made, and of the room for more.
    End,
    Capacity,
    /// A slot of the state that is not part of the place.
    State(Register),
    /// The address of a stack's array.
    Stack(StackId),
    /// The first free record of a free list, and the first of a sort that is dead but still has its
    /// references.
    Free(FreeListId),
    Dead(SortId),
    Counter(CounterId),
    /// How often general code has fired the rules of a name.
    Count(u32),
}

/// The slots that every machine has. Those whose number depends on the machine follow them.
const FIXED: usize = 26;

/// A machine with a term: all that its compiled code depends on.
pub(crate) struct CompilationUnit<'t> {
    pub(super) rules: &'t RuleFile,
    pub(super) nodes: Rc<Nodes<'t>>,
    /// The registers that a place is made of: a node, and below that the bits of a tag.
    pub(super) keys: Keys,
    pub(super) tag_bits: u32,
    pub(super) has_traces: bool,
    pub(super) has_marks: bool,
    /// Whether its code stamps records. Only general code can.
    pub(super) has_lifetimes: bool,
    pub(super) places: usize,
    /// Most runs are too short to be sampled, and never need these.
    spots: OnceCell<Vec<Spot>>,
}

pub(super) fn width(field: Field) -> Width {
    if field.is_wide {
        Width::I64
    } else {
        Width::U32
    }
}

impl From<Field> for symbolic::Field {
    fn from(field: Field) -> Self {
        Self {
            offset: field.offset as i32,
            width: width(field),
        }
    }
}

impl From<SortId> for Sort {
    fn from(sort: SortId) -> Self {
        Self::new(sort.index())
    }
}

impl From<Sort> for SortId {
    fn from(sort: Sort) -> Self {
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
        // A trace would have to add up the weights of all that it makes.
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
            spots: OnceCell::new(),
        }
    }

    pub(super) fn spots(&self) -> &[Spot] {
        self.spots
            .get_or_init(|| (0..self.places).map(|_| Spot::blank()).collect())
    }

    /// The slots that stay in registers from one tree to the next.
    pub(super) fn passed(&self) -> impl Iterator<Item = Slot> + use<> {
        let others = self.others().map(Slot::State);
        [Slot::Fuel].into_iter().chain(others).take(PASSED)
    }

    pub(super) fn with_lifetimes(&self) -> Self {
        Self {
            has_lifetimes: true,
            ..Self::new(self.rules, self.nodes.clone(), false)
        }
    }

    pub(super) fn code(&self) -> &'t Code {
        &self.rules.code
    }

    /// The registers of the state that are not part of the place.
    pub(super) fn others(&self) -> impl Iterator<Item = Register> + use<> {
        let keys = [self.keys.tag, self.keys.node];
        (0..self.code().state.len() as u32)
            .map(Register)
            .filter(move |&register| !keys.contains(&Some(register)))
    }

    /// The place of a state, if `value` knows the registers that it is made of.
    pub(super) fn place(&self, value: impl Fn(Register) -> Option<i64>) -> Option<Pc> {
        let [tag, node] = [self.keys.tag, self.keys.node].map(|key| key.map_or(Some(0), &value));
        Some(self.place_at(tag?, node?))
    }

    /// The place of a state with this constructor and this node. Without traces there is only one.
    pub(super) fn place_at(&self, tag: i64, node: i64) -> Pc {
        Pc(if self.has_traces {
            (node << self.tag_bits | tag) as u32
        } else {
            0
        })
    }

    /// Whether some constructor has its tag: the bits of a tag have room for more.
    pub(super) fn is_place(&self, Pc(place): Pc) -> bool {
        let machine = &self.rules.machine;
        ((place & ((1 << self.tag_bits) - 1)) as usize)
            < machine.grammar[machine.state].constructors.len().max(1)
    }

    /// The registers that a place is made of, with their values.
    pub(super) fn parts(&self, Pc(place): Pc) -> impl Iterator<Item = (Register, i64)> + use<> {
        let values = [place & ((1 << self.tag_bits) - 1), place >> self.tag_bits];
        [self.keys.tag, self.keys.node]
            .into_iter()
            .zip(values)
            .filter_map(|(key, value)| Some((key?, value.into())))
    }

    pub(super) fn size(&self, Cost { cells, marks }: Cost) -> Size {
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
            Slot::Wanted => 8,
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
            Slot::FirstEnd => 25,
            Slot::State(register) => FIXED + register.index(),
            Slot::Stack(stack) => FIXED + state + stack.index(),
            Slot::Free(free_list) => FIXED + state + stacks + free_list.index(),
            Slot::Dead(sort) => FIXED + state + stacks + sorts + sort.index(),
            Slot::Counter(counter) => FIXED + state + stacks + 2 * sorts + counter.index(),
            Slot::Count(name) => FIXED + state + stacks + 2 * sorts + counters + name as usize,
        }
    }

    /// Where the free records of a sort are.
    pub(super) fn free(&self, sort: SortId) -> Slot {
        Slot::Free(self.code().layout[sort].free_list)
    }

    pub(super) fn slot_count(&self) -> usize {
        self.index(Slot::Count(self.rules.names.len() as u32))
    }

    pub(super) fn id(&self, slot: Slot) -> SlotId {
        SlotId::new(self.index(slot))
    }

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
                    wanted: self.id(Slot::Wanted),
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

    pub(super) fn bump(&self, function: &mut Function, frame: Operand, slot: Slot, by: Operand) {
        if by != ZERO {
            function.bump(Width::I64, self.address(frame, slot), by);
        }
    }

    /// The place of a node and a tag.
    pub(super) fn place_of(&self, function: &mut Function, [tag, node]: [Operand; 2]) -> Operand {
        let node = function.binary(BinOp::Shl, node, Operand::Const(self.tag_bits.into()));
        function.binary(BinOp::Add, node, tag)
    }

    /// A word of what is known of a node.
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
