//! Turns the due trees of a plan into a *batch* of IR functions, for `installed.rs` to compile.
//!
//! # Model
//!
//! Each tree is a function of its own, and the functions hand the state to each other by tail
//! calls. Compile time is therefore linear in the number of trees, and a trace that runs short of
//! registers does not make all the others spill the state too.
//!
//! [`tree`] emits a tree's control flow, [`values`] its expressions and [`commit`] its writes.
//! [`emitter`] has the calling convention that they share.
//!
//! # Invariants
//!
//! - A tree that may still be replaced is called only through the frame's code table.
//! - The counters of a batch are numbered after those of the plan's earlier batches, so batches
//!   must be installed in the order in which they were emitted.

mod commit;
mod emitter;
mod tree;
mod values;

use goibench_jit::Function;
use rustc_hash::FxHashMap;

pub(crate) use super::runtime::{FALLBACK, Runtime};
pub(crate) use emitter::{Emitter, decrement_count};

use super::plan::Plan;
use super::tracer::Tracer;
use crate::engine::{Direction, Pc, Position};
use tree::Batch;

/// Describes the trace that one of the frame's counters counts.
pub(super) struct CounterInfo<T> {
    pub(super) tally: T,
    /// The number of IR instructions emitted since the previous commit of the tree. It is moved to
    /// [`CompileEffort::instructions_run`](super::CompileEffort::instructions_run) when the trace
    /// is first taken.
    pub(super) unexecuted: u64,
}

/// A batch of emitted trees. `T` is the [tally](Tracer::Tally) of a trace.
pub(crate) struct EmittedBatch<T> {
    pub(super) functions: Vec<Function>,
    /// The place of each function.
    pub(super) places: Vec<Pc>,
    /// The counters that the batch adds to the frame.
    pub(super) commits: Vec<CounterInfo<T>>,
    /// The number of commits in the plan's earlier batches. `None` for a first batch, which
    /// replaces all existing trees.
    pub(super) earlier_commits: Option<usize>,
    /// The first place whose tree makes a load ahead of the guard that it needs. If there is one,
    /// the batch must not run.
    pub(super) unguarded: Option<Pc>,
}

/// Emits the trees that are due, and marks them as compiled in `plan`.
pub(super) fn emit<T: Tracer>(plan: &mut Plan<T>) -> EmittedBatch<T::Tally> {
    let exprs = std::mem::take(&mut plan.exprs);
    let trees = plan.due();
    let places: Vec<_> = trees.iter().map(|&(place, _)| place).collect();
    // Only the trees of the last batch are never replaced, and so may be called directly.
    let direct_callees: FxHashMap<_, _> = places
        .iter()
        .copied()
        .zip(0..)
        .filter(|_| plan.is_last_batch)
        .collect();
    let mut batch = Batch::new(plan, exprs, &direct_callees);
    let functions = trees
        .into_iter()
        .map(|(place, root)| batch.tree(place, root))
        .collect();
    let Batch {
        values,
        commits,
        unguarded,
        ..
    } = batch;
    let emitted = EmittedBatch {
        functions,
        places,
        commits,
        earlier_commits: plan.commits,
        unguarded,
    };
    plan.exprs = values.exprs;
    plan.mark_compiled(emitted.commits.len());
    emitted
}

/// Returns the IR of a plan's runtime and due trees as text. `position` maps a place to its
/// position in the term, if it has one.
pub(crate) fn listing<T: Tracer>(
    mut plan: Plan<T>,
    position: impl Fn(Pc) -> Option<Position>,
) -> String {
    let title = |place: Pc| match position(place) {
        Some((node, Direction::Down)) => format!("for place {}, at node {}", place.0, node.0),
        Some((node, Direction::Up)) => {
            format!("for place {}, going up from node {}", place.0, node.0)
        }
        None => format!("for place {}", place.0),
    };
    let Runtime {
        functions, titles, ..
    } = plan.tracer.runtime();
    let mut parts = Vec::new();
    for (index, (function, title)) in functions.iter().zip(titles).enumerate() {
        parts.push(format!("f{index} of the runtime, {title}:\n{function}"));
    }
    let EmittedBatch {
        functions, places, ..
    } = emit(&mut plan);
    for (index, (function, place)) in functions.iter().zip(places).enumerate() {
        parts.push(format!("f{index}, {}:\n{function}", title(place)));
    }
    parts.join("\n")
}
