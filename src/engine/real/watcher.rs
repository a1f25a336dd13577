//! Watchers, through which the compiler profiles an interpreted run and takes over from it.
//!
//! The interpreter is generic over its [`Watcher`], so each kind gets a loop of its own, and pays
//! only for what it uses. `compile/tiers.rs` chooses the watcher for each stretch of a run.

use crate::engine::place::{Pc, PlaceRow};

/// The record of one transition, together with any chain that followed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// The index of the rule that fired.
    pub(crate) rule: u8,
    /// The number of links in the chain.
    pub(crate) hops: u8,
    /// Distinguishes the ways in which one rule of a rule file can fire. It is 0 for a packed
    /// machine.
    pub(crate) variant: u16,
    /// The place at which the machine stands afterwards.
    pub(crate) to: Pc,
}

/// Hooks and options of the interpreter's loop.
pub(crate) trait Watcher {
    /// Whether the interpreter records in each [`PlaceRow`] the rules that fire there, and calls
    /// the two hooks below.
    const NOTES: bool = true;
    /// Whether the interpreter stops when it reaches a place that has compiled code.
    const YIELDS: bool = false;

    /// Is called after each transition.
    #[inline(always)]
    fn saw(&mut self, _transition: Transition) {}

    /// Is called with the target of each jump.
    #[inline(always)]
    fn arrive(&mut self, place_row: &PlaceRow) {
        place_row.warm();
    }
}

/// Records nothing, and never stops for compiled code.
pub(crate) struct Unwatched;

impl Watcher for Unwatched {
    const NOTES: bool = false;
}

/// Records nothing, but stops at a place that has compiled code.
pub(crate) struct Yielding;

impl Watcher for Yielding {
    const NOTES: bool = false;
    const YIELDS: bool = true;
}

/// Stops at a place that has compiled code, and profiles the places that have none.
pub(crate) struct Profiling;

impl Watcher for Profiling {
    const YIELDS: bool = true;

    #[inline(always)]
    fn arrive(&mut self, place_row: &PlaceRow) {
        if !place_row.has(PlaceRow::COMPILED) {
            place_row.warm();
        }
    }
}

/// Profiles the run, and also records each transition as a sample for the planner.
impl Watcher for Vec<Transition> {
    #[inline(always)]
    fn saw(&mut self, transition: Transition) {
        self.push(transition);
    }
}
