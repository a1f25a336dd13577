//! Turns a plan into functions that hand the state to each other by tail calls.
//!
//! Each tree is a function of its own. So compiling takes time linear in their number, and a path that is
//! short of registers does not drive the state out of them for all others.

mod commit;
mod emitter;
mod tree;
mod values;

use goibench_jit::{Function, Width};
use rustc_hash::FxHashMap;

pub(crate) use emitter::{Emitter, lower_count};

use super::frame::{FrameLayout, slot};
use super::paths::Paths;
use super::plan::Plan;
use crate::engine::{Direction, Pc, Position};
use tree::Batch;

/// The function for a place that has no tree. The one before it calls the others.
pub(crate) const FALLBACK: usize = 1;

/// The code of a kind of machine that is no tree.
#[derive(Default)]
pub(crate) struct Runtime {
    /// The first is the [`FALLBACK`].
    pub(crate) functions: Vec<Function>,
    /// What each of them does.
    pub(crate) titles: Vec<String>,
    /// It frees a record whose count has come to zero. It takes the frame, the heap, the record, and its sort if there
    /// are several.
    pub(crate) routine: Option<Function>,
}

/// What a counter in the frame counts.
pub(super) struct Counter<T> {
    pub(super) tally: T,
    /// The instructions that were written since the commit before, until this one is first taken.
    pub(super) unrun: u64,
}

/// The functions of a plan. `T` is what a counter says of its path.
pub(crate) struct Emitted<T> {
    pub(super) functions: Vec<Function>,
    /// What each function before the trees does.
    titles: Vec<String>,
    pub(super) routine: Option<Function>,
    /// Each place that has code, with its function.
    pub(super) entries: Vec<(Pc, usize)>,
    /// The path that each counter in the frame counts.
    pub(super) commits: Vec<Counter<T>>,
    /// If it adds to the code that there is, how many commits that has.
    pub(super) after: Option<usize>,
    /// The first place whose tree makes a load ahead of the guard that it needs. Such code must not run.
    pub(super) unguarded: Option<Pc>,
}

/// The function that Rust calls.
fn entrance(layout: &FrameLayout) -> Function {
    let (mut function, args) = Function::new(1);
    let frame = args[0];
    let place = function.load(Width::I64, slot(frame, layout.place));
    let mut state = vec![frame];
    for &name in [&layout.heap].into_iter().chain(&layout.passed) {
        state.push(function.load(Width::I64, slot(frame, name)));
    }
    let code = layout.code_for(&mut function, frame, place);
    function.call(code, &state);
    function.ret();
    function
}

pub(crate) fn emit<P: Paths>(mut plan: Plan<P>) -> Emitted<P::Tally> {
    let exprs = std::mem::take(&mut plan.exprs);
    let runtime = plan.paths.runtime(plan.after.is_some());
    let mut functions = vec![entrance(plan.paths.layout())];
    functions.extend(runtime.functions);
    let trees = plan.busiest_first();
    let entries: Vec<_> = trees.iter().map(|&(place, _)| place).zip(functions.len()..).collect();
    let by_place: FxHashMap<_, _> = entries.iter().copied().collect();
    let mut batch = Batch::new(&plan, exprs, &by_place);
    functions.extend(trees.into_iter().map(|(place, root)| batch.tree(place, root)));
    Emitted {
        functions,
        titles: ["which enters".into()].into_iter().chain(runtime.titles).collect(),
        routine: runtime.routine,
        entries,
        commits: batch.commits,
        after: plan.after,
        unguarded: batch.unguarded,
    }
}

impl<T> Emitted<T> {
    /// The functions as text. `position` says where in the term a place is, if it knows.
    pub(crate) fn listing(&self, position: impl Fn(Pc) -> Option<Position>) -> String {
        let title = |place: Pc| match position(place) {
            Some((node, Direction::Down)) => format!("for place {}, at node {}", place.0, node.0),
            Some((node, Direction::Up)) => format!("for place {}, going up from node {}", place.0, node.0),
            None => format!("for place {}", place.0),
        };
        let titles = self.titles.iter().cloned().chain(self.entries.iter().map(|&(place, _)| title(place)));
        let mut parts = Vec::new();
        for (index, (function, title)) in self.functions.iter().zip(titles).enumerate() {
            parts.push(format!("f{index}, {title}:\n{function}"));
        }
        if let Some(routine) = &self.routine {
            parts.push(format!("the routine, which frees entries:\n{routine}"));
        }
        parts.join("\n")
    }
}
