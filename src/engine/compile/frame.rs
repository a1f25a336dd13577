//! A state as compiled code sees it: an array of 64-bit words.
//!
//! The slots come first. Then comes the address of the code for each place, and then a counter for each commit.

use crate::engine::packed::{Heap, Parts, Register};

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
    /// The addresses of the heap, of the word above the stack's top, and of the output's first word ever.
    Heap,
    Top,
    Output,
    /// The address of each place's number within the function of the hottest trees.
    Numbers,
    /// The address of the random numbers.
    Draws,
}

impl From<Register> for Slot {
    fn from(register: Register) -> Self {
        Self::Register(register)
    }
}

impl Slot {
    pub(super) const COUNT: usize = 16;
    pub(super) const FREE: Self = Self::Register(Register::Free);

    /// How many slots are passed from function to function, beside the frame and the heap.
    pub(super) const PASSED: usize = 4;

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
            Self::Numbers => 14,
            Self::Draws => 15,
        }
    }

    /// The slots that are best kept in registers, the busiest first.
    pub(super) fn busiest(parts: Parts) -> &'static [Self] {
        use Register::{Above, Below, Hand, List};
        use Slot::{CellRoom, Fuel, Register as R, SpaceRoom, Top};
        match parts.heap {
            // The routine that frees entries keeps the free list and the room in the frame.
            Heap::Lists if parts.goes_up => &[Fuel, R(List), Top, R(Hand)],
            Heap::Lists => &[Fuel, R(List), Top, R(Below)],
            Heap::History => &[Fuel, R(List), R(Above), SpaceRoom, R(Below), Self::FREE],
            Heap::Token => &[Fuel, Top, Self::FREE, SpaceRoom, CellRoom],
        }
    }
}
