//! Compiles a rule file for one term.
//!
//! There are two kinds of code. [`general`] code performs the operations as they are, on any node: it is a faster
//! interpreter. A [`path`] takes several steps from a known node, with what they make and take apart kept out of
//! memory. The engine's planner chooses the paths, and each falls back on the general code.

mod bury;
mod frame;
mod general;
mod native;
mod path;
mod tree;

use goibench_jit::{Callee, Function};
use rustc_hash::FxHashMap;

use crate::engine::compile::installed::Emitted;
use crate::engine::compile::plan::Plan;
use crate::engine::compile::tree::write_tree;
use frame::{Ground, Slot};
pub(super) use native::Native;
use path::{Context, Counted};
use tree::TreeWriter;

/// A machine with more operations is only interpreted.
pub(super) const MAX_OPS: usize = 100_000;

/// The function that Rust calls.
fn entrance(ground: &Ground) -> Function {
    let (mut function, args) = Function::new(1);
    let mut load = |slot| ground.load(&mut function, args[0], slot);
    let (place, heap) = (load(Slot::Place), load(Slot::Heap));
    let state: Vec<_> =
        [args[0], heap].into_iter().chain(ground.passed.iter().map(|&slot| load(slot))).collect();
    let code: Callee = ground.code_for(&mut function, args[0], place);
    function.call(code, &state);
    function.ret();
    function
}

pub(super) fn emit(plan: &Plan<Context>) -> Emitted<Counted> {
    let ground = &*plan.paths.ground;
    let mut functions = vec![entrance(ground)];
    let mut titles = vec!["which enters".to_owned()];
    // An addition uses the general code that there is.
    if plan.after.is_none() {
        let general = general::emit(ground);
        functions.extend(general.functions);
        titles.extend(general.titles);
    }
    let trees = plan.busiest_first();
    let entries: Vec<_> = trees.iter().map(|&(place, _)| place).zip(functions.len()..).collect();
    let (by_place, mut commits): (FxHashMap<_, _>, _) = (entries.iter().copied().collect(), Vec::new());
    for (place, root) in trees {
        let mut writer =
            TreeWriter::new(&plan.paths, place, &by_place, &mut commits, plan.after.unwrap_or(0));
        write_tree(plan, root, &mut writer);
        functions.push(writer.finish());
    }
    Emitted { functions, titles, routine: Some(bury::routine(ground)), entries, commits, after: plan.after }
}
