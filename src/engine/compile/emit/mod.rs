//! Turns a plan into functions that hand the state to each other by tail calls.
//!
//! Each tree is a function of its own. So compiling takes time linear in their number, and a trace
//! that is short of registers does not drive the state out of them for all others.

mod commit;
mod emitter;
mod runtime;
mod tree;
mod values;

use goibench_jit::Function;
use rustc_hash::FxHashMap;

pub(crate) use emitter::{Emitter, lower_count};
pub(crate) use runtime::{FALLBACK, Runtime};

use super::plan::Plan;
use super::tracer::Tracer;
use crate::engine::{Direction, Pc, Position};
use tree::Batch;

/// What a counter in the frame counts.
pub(super) struct Counter<T> {
    pub(super) tally: T,
    /// The instructions that were written since the commit before, until this one is first taken.
    pub(super) unrun: u64,
}

/// The trees of a plan that were due. `T` is what a counter says of its trace.
pub(crate) struct Emitted<T> {
    pub(super) functions: Vec<Function>,
    /// The place of each.
    pub(super) places: Vec<Pc>,
    /// The trace that each new counter in the frame counts.
    pub(super) commits: Vec<Counter<T>>,
    /// If it adds to the code that there is, how many commits that has.
    pub(super) after: Option<usize>,
    /// The first place whose tree makes a load ahead of the guard that it needs. Such code must not
    /// run.
    pub(super) unguarded: Option<Pc>,
}

pub(super) fn emit<T: Tracer>(plan: &mut Plan<T>) -> Emitted<T::Tally> {
    let exprs = std::mem::take(&mut plan.exprs);
    let trees = plan.due();
    let places: Vec<_> = trees.iter().map(|&(place, _)| place).collect();
    // A tree that may yet be replaced is reached by the frame's table.
    let lasting: FxHashMap<_, _> = places
        .iter()
        .copied()
        .zip(0..)
        .filter(|_| plan.is_last)
        .collect();
    let mut batch = Batch::new(plan, exprs, &lasting);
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
    let emitted = Emitted {
        functions,
        places,
        commits,
        after: plan.commits,
        unguarded,
    };
    plan.exprs = values.exprs;
    plan.mark_compiled(emitted.commits.len());
    emitted
}

/// The code of a plan as text. `position` says where in the term a place is, if it knows.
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
    let Emitted {
        functions, places, ..
    } = emit(&mut plan);
    for (index, (function, place)) in functions.iter().zip(places).enumerate() {
        parts.push(format!("f{index}, {}:\n{function}", title(place)));
    }
    parts.join("\n")
}
