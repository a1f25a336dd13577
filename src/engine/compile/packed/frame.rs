//! The slots in which compiled code sees the state of a packed machine.

use cranelift_entity::EntityRef;

use crate::engine::compile::frame::{FrameLayout, Gauge, RecordLayout, SlotId, Sort};
use crate::engine::program::Program;
use crate::engine::storage::{Field, Heap, Parts, Register};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    Register(Register),
    Pc,
    /// How many more transitions are allowed.
    Fuel,
    CellRoom,
    SpaceRoom,
    /// The cells that counts have freed since compiled code was entered.
    Freed,
    /// The addresses of the heap, of the word above the stack's top, and of the output's first word
    /// ever.
    Heap,
    Top,
    Output,
    /// The address of the random numbers.
    Draws,
    /// The addresses of the runtime's functions: the one that leaves, the one that frees entries,
    /// and those that switch from a job that goes on and from one that has ended.
    Fallback,
    Routine,
    Switch,
    SwitchFromEnded,
}

impl From<Register> for Slot {
    fn from(register: Register) -> Self {
        Self::Register(register)
    }
}

impl From<Slot> for SlotId {
    fn from(slot: Slot) -> Self {
        Self::new(slot.index())
    }
}

impl From<Register> for SlotId {
    fn from(register: Register) -> Self {
        Slot::from(register).into()
    }
}

impl Slot {
    /// How many there are, and how many of the first hold the state.
    pub(super) const COUNT: usize = 19;
    pub(super) const OF_STATE: usize = 15;
    pub(super) const FREE: Self = Self::Register(Register::Free);

    pub(super) fn index(self) -> usize {
        match self {
            Self::Register(register) => register as usize,
            Self::Pc => 6,
            Self::Fuel => 7,
            Self::CellRoom => 8,
            Self::SpaceRoom => 9,
            Self::Freed => 10,
            Self::Heap => 11,
            Self::Top => 12,
            Self::Output => 13,
            Self::Draws => 14,
            Self::Fallback => 15,
            Self::Routine => 16,
            Self::Switch => 17,
            Self::SwitchFromEnded => 18,
        }
    }

    /// The busiest slots. With the frame and the heap, they fill the registers that a call can
    /// pass.
    fn passed(parts: Parts) -> [Self; 4] {
        use Register::{Above, Below, Hand, List};
        use Slot::{Fuel, Register as R, SpaceRoom, Top};
        match parts.heap {
            // The routine that frees entries keeps the free list and the room in the frame.
            Heap::Lists if parts.goes_up => [Fuel, R(List), Top, R(Hand)],
            Heap::Lists => [Fuel, R(List), Top, R(Below)],
            Heap::History => [Fuel, R(List), R(Above), Self::FREE],
            Heap::Token => [Fuel, Top, Self::FREE, SpaceRoom],
        }
    }
}

/// The one sort of a packed heap: an entry of a list, or a pair of a token.
pub(super) fn record() -> Sort {
    Sort::new(0)
}

pub(super) fn layout(program: &Program) -> FrameLayout {
    let parts = program.parts;
    FrameLayout {
        slots: Slot::COUNT,
        places: program.spots.len(),
        heap: Slot::Heap.into(),
        fallback: Slot::Fallback.into(),
        routine: Slot::Routine.into(),
        place: Slot::Pc.into(),
        fuel: Slot::Fuel.into(),
        passed: Slot::passed(parts).map(SlotId::from).into(),
        // A history only grows, so it is always at its peak of cells.
        cells: (parts.heap != Heap::History).then_some(Gauge::Room(Slot::CellRoom.into())),
        space: parts
            .has_marks
            .then_some(Gauge::Room(Slot::SpaceRoom.into())),
        records: RecordLayout {
            count: (parts.heap == Heap::Lists).then_some(Field::Count as i32),
            link: Field::Next as i32,
            free_lists: [Slot::FREE.into()].into_iter().collect(),
            refill: None,
        },
    }
}
