//! A state that is only partly known: the core that packed machines and rule files are both
//! compiled on.
//!
//! A trace describes each value by an [`Expr`] over the state in which it began, and writes
//! nothing. [`Facts`] has what its tests have shown of that state, [`Stack`] and [`Records`] what
//! it has done to it. A [`Commit`] is all that must then be written.

mod expr;
mod facts;
mod records;
mod stack;

pub(crate) use expr::{Bound, Expr, Exprs, Field, Form, Guard, Load, Location, MadeId, Need};
pub(crate) use facts::Facts;
pub(crate) use records::{Effect, Freed, Held, Peaks, Records, Size};
pub(crate) use stack::Stack;

use super::frame::SlotId;
use crate::engine::Pc;

/// A word of an array that a commit writes.
#[derive(Clone, Copy)]
pub(crate) struct Store {
    pub(crate) to: Location,
    pub(crate) value: Expr,
    /// Whether the word held anything when the trace began, which an expression may still have to
    /// read.
    pub(crate) overwrites: bool,
}

/// A slot of the frame that a commit sets.
#[derive(Clone, Copy)]
pub(crate) struct Assignment {
    pub(crate) slot: SlotId,
    pub(crate) value: Expr,
}

/// Where the run goes on after a commit.
#[derive(Clone, Copy)]
pub(crate) enum Next {
    Known(Pc),
    Computed(Expr),
    /// In a function of the machine's runtime, whose address is in a slot, and which is given the
    /// place.
    Runtime {
        function: SlotId,
        place: Expr,
    },
}

/// What makes the real state that of a trace. What is already so is not written.
pub(crate) struct Commit {
    pub(crate) records: Records,
    pub(crate) stores: Vec<Store>,
    pub(crate) assignments: Vec<Assignment>,
    pub(crate) next: Next,
}
