//! Assigns the frame slots of a packed machine, and describes them to the emitter. `native.rs`
//! fills the slots of the state before it enters compiled code, and `installed.rs` those of the
//! runtime's functions.

use cranelift_entity::EntityRef;

use crate::engine::compile::frame::{FrameLayout, Gauge, RecordLayout, RecordSort, SlotId};
use crate::engine::program::PackedProgram;
use crate::engine::storage::{Field, HeapKind, Parts, Register};

/// A slot of the frame. The slots of the state come first, so that they can be copied as one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    Register(Register),
    /// The current place.
    Pc,
    /// The number of steps that the code may still take.
    Fuel,
    /// How far the number of cells is below its peak.
    CellRoom,
    /// How far the space is below its peak.
    SpaceRoom,
    /// The number of cells that releases have freed since compiled code was entered.
    Freed,
    /// The address of the heap.
    Heap,
    /// The address of the first unused word of the stack.
    Top,
    /// The address that the output's first word would have if none had been drained.
    Output,
    /// The address of the array of random numbers.
    Draws,
    /// The address of the runtime's function that returns to the interpreter.
    Fallback,
    /// The address of the routine that frees list entries.
    Routine,
    /// The address of the function that switches away from a job that will continue.
    Switch,
    /// The address of the function that switches away from a job that has ended.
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

// `native.rs` copies the registers, and the whole state, as prefixes of the frame.
const _: () = {
    assert!(Slot::Pc.index() == Register::ALL.len());
    assert!(Slot::Fallback.index() == Slot::OF_STATE);
    assert!(Slot::SwitchFromEnded.index() + 1 == Slot::COUNT);
};

impl Slot {
    /// The number of slots.
    pub(super) const COUNT: usize = 19;
    /// The number of slots, at the start of the frame, that hold the state.
    pub(super) const OF_STATE: usize = 15;
    pub(super) const FREE: Self = Self::Register(Register::Free);

    pub(super) const fn index(self) -> usize {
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

    /// Returns the most heavily used slots. Together with the addresses of the frame and the heap,
    /// they fill the registers in which a call can pass arguments.
    fn passed(parts: Parts) -> [Self; 4] {
        use Register::{Above, Below, Hand, List};
        use Slot::{Fuel, Register as R, SpaceRoom, Top};
        match parts.heap {
            // The routine that frees entries updates the free list and `CellRoom` in the frame, so
            // a machine with lists must not pass those.
            HeapKind::Lists if parts.goes_up => [Fuel, R(List), Top, R(Hand)],
            HeapKind::Lists => [Fuel, R(List), Top, R(Below)],
            HeapKind::History => [Fuel, R(List), R(Above), Self::FREE],
            HeapKind::Token => [Fuel, Top, Self::FREE, SpaceRoom],
        }
    }
}

/// Returns the only sort of record in a packed heap: a list entry, or a pair of a token.
pub(super) fn record() -> RecordSort {
    RecordSort::new(0)
}

pub(super) fn layout(program: &PackedProgram) -> FrameLayout {
    let parts = program.parts;
    FrameLayout {
        slots: Slot::COUNT,
        places: program.place_rows.len(),
        heap: Slot::Heap.into(),
        fallback: Slot::Fallback.into(),
        routine: Slot::Routine.into(),
        place: Slot::Pc.into(),
        fuel: Slot::Fuel.into(),
        passed: Slot::passed(parts).map(SlotId::from).into(),
        // A history only grows, so its number of cells is always at its peak.
        cells: (parts.heap != HeapKind::History).then_some(Gauge::Room(Slot::CellRoom.into())),
        space: parts
            .has_marks
            .then_some(Gauge::Room(Slot::SpaceRoom.into())),
        records: RecordLayout {
            count: (parts.heap == HeapKind::Lists).then_some(Field::Count as i32),
            link: Field::Next as i32,
            free_lists: [Slot::FREE.into()].into_iter().collect(),
            refill: None,
        },
    }
}
