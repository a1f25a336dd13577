//! The interface through which `tiers.rs` drives a run of any kind of machine. `packed/native.rs`
//! implements it for packed machines, and `rules/compile/native.rs` for rule files.
//!
//! # Invariants
//!
//! - An engine takes steps only within the *room* that [`TieredEngine::reserve`] has granted.
//!   Compiled code gets that room as its fuel.
//! - Compiled code only counts how often each trace is taken, so the figures and the event counts
//!   are out of date until [`TieredEngine::tally`] is called.

use super::cost_model::{CostModel, EventCounts};
use super::effort::CompileEffort;
use super::plan::Plan;
use super::tracer::Tracer;
use crate::engine::place::{Pc, PlaceRow};
use crate::engine::real::Watcher;
use crate::engine::{Budget, Limit};

/// A machine's state, with its interpreter and any code that has been compiled for it.
pub(crate) trait TieredEngine {
    type Tracer: Tracer;
    const COSTS: CostModel;

    /// Returns a tracer for a new plan. It `is_blind` if the run has not taken a step yet.
    fn tracer(&self, is_blind: bool) -> Self::Tracer;
    /// Returns true if the assumptions that `tracer` made about the run still hold. If they do
    /// not, its plan is replaced.
    fn assumptions_hold(&self, _tracer: &Self::Tracer) -> bool {
        true
    }
    /// Returns what the interpreter has observed at each place, indexed by [`Pc`].
    fn place_rows(&self) -> &[PlaceRow];
    /// Returns the place of the initial state.
    fn first_place(&self) -> Pc;
    /// Returns the place of the current state.
    fn place(&self) -> Pc;

    /// Returns the maximum work of one step, in the units of a [`Budget`].
    fn step_cost(&self) -> u64;
    /// Makes room for the next `steps` steps, using at most `limit` bytes in all.
    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit>;
    /// Returns how many of the reserved steps are left.
    fn room(&self) -> u32;
    /// Interprets up to `steps` of the reserved steps. Returns false if the run has ended.
    fn interpret<W: Watcher>(&mut self, steps: u32, watcher: &mut W, budget: &mut Budget) -> bool;
    /// Runs compiled code, if there is any for the current place, until no trace applies or too
    /// little room is left.
    fn run(&mut self, budget: &mut Budget);

    /// Brings the figures and the event counts up to date with what compiled code has done.
    fn tally(&mut self);
    fn event_counts(&self) -> EventCounts;
    fn event_counts_mut(&mut self) -> &mut EventCounts;

    fn has_code(&self) -> bool;
    /// Compiles and installs the trees of `plan` that are due. With `meanwhile`, another thread
    /// compiles them, and a later call of [`Self::is_compiling`] installs them.
    fn compile(
        &mut self,
        plan: &mut Plan<Self::Tracer>,
        meanwhile: bool,
    ) -> Result<(), goibench_jit::Error>;
    /// Installs the other thread's code if it is ready, and returns true if that thread is still
    /// at work. After an error the plan must be dropped.
    fn is_compiling(&mut self) -> Result<bool, goibench_jit::Error>;
    fn effort(&mut self) -> &mut CompileEffort;

    /// Returns the maximum number of steps between two checks of the limits.
    ///
    /// Their work is at most 2²⁴ units, or some tens of milliseconds. There is also at most one
    /// step for each 512 bytes of the memory limit, so that the room reserved for them is a small
    /// share of it.
    fn longest_stretch(&self, budget: &Budget) -> u64 {
        Self::COSTS
            .longest_stretch
            .min((1 << 24) / self.step_cost())
            .min(budget.memory >> 9)
            .max(1)
    }
}
