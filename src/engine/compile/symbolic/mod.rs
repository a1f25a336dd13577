//! A partly known machine state, on which both packed machines and rule files are traced.
//!
//! # Model
//!
//! A trace writes nothing. It describes each value by a [`SymExpr`] over the *real* state, which
//! is the one in memory when the trace begins. [`Facts`] holds what the trace's guards have
//! established about that state, and [`SymbolicStack`] and [`SymbolicRecords`] hold the trace's
//! changes to it. A [`Commit`] lists the writes that apply those changes, for `emit/commit.rs` to
//! emit.
//!
//! # Invariants
//!
//! Every expression refers to the real state, however late in the trace it was created. A tracer
//! must therefore look among its own pending writes before it creates a load, and the emitter must
//! evaluate an expression before it overwrites what that reads.

mod expr;
mod facts;
mod records;
mod stack;

pub(crate) use expr::{
    ExprForm, Field, Guard, GuardBound, Load, Location, MadeId, Precondition, SymExpr, SymExprs,
};
pub(crate) use facts::Facts;
pub(crate) use records::{Effect, FieldValue, FreedRecord, Peaks, Size, SymbolicRecords};
pub(crate) use stack::SymbolicStack;

use super::frame::SlotId;
use crate::engine::Pc;

/// A write to an array that a commit makes.
#[derive(Clone, Copy)]
pub(crate) struct ArrayStore {
    pub(crate) to: Location,
    pub(crate) value: SymExpr,
    /// Whether the location was in use when the trace began. An expression may then still have to
    /// read it, so the store must wait until all loads are done.
    pub(crate) overwrites: bool,
}

/// A write to a slot of the frame that a commit makes.
#[derive(Clone, Copy)]
pub(crate) struct Assignment {
    pub(crate) slot: SlotId,
    pub(crate) value: SymExpr,
}

/// Where the run continues after a commit.
#[derive(Clone, Copy)]
pub(crate) enum NextPlace {
    /// At a place that is known at compile time.
    Known(Pc),
    /// At a place that is computed at run time.
    Computed(SymExpr),
    /// In the function of the runtime whose address is in the slot `function`. That function finds
    /// `place` in the frame.
    Runtime { function: SlotId, place: SymExpr },
}

/// The writes that turn the real state into the state at the end of a trace. The emitter omits
/// those that would store a value which is already there.
pub(crate) struct Commit {
    /// The changes to the heap and the meter. They must come from [`SymbolicRecords::settled`].
    pub(crate) records: SymbolicRecords,
    pub(crate) stores: Vec<ArrayStore>,
    pub(crate) assignments: Vec<Assignment>,
    pub(crate) next: NextPlace,
}
