//! Turns a plan into functions that hand the state to each other by tail calls.
//!
//! Each tree is a function of its own. So compiling takes time linear in their number, and a path that is
//! short of registers does not drive the state out of them for all others.

use goibench_jit::{Callee, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, cell, slot};
use super::expr::Guard;
use super::frame::Slot;
use super::installed::{Emitted, FALLBACK};
use super::plan::Plan;
use super::symbolic::{Context, Path, Place, Tally, cascade, switch};
use super::tree::{Comparison, Writer, write_tree};
use crate::engine::packed::{Heap, Parts};
use crate::engine::place::Pc;

/// The function that stores the state and returns, for the interpreter to go on.
const EXIT: usize = FALLBACK;
/// With a pool, the functions that switch from a job that goes on, and from one that has ended.
const SWITCH: usize = 2;

/// Emits the function of one tree.
struct Tree<'a> {
    parts: Parts,
    emitter: Emitter,
    /// Its place, and the block to which a path that ends there goes back.
    start: (Pc, Label),
    /// The function of each tree of the plan.
    functions: &'a FxHashMap<Pc, usize>,
    commits: &'a mut Vec<Tally>,
    /// Where the frame has the counter of the first of those.
    first_counter: usize,
}

fn code_for(function: &mut Function, frame: Operand, pc: Operand) -> Callee {
    Callee::At(function.load(Width::I64, cell(frame, pc, Slot::COUNT)))
}

pub(super) fn emit(mut plan: Plan<Context>) -> Emitted<Tally> {
    let parts = plan.paths.program.parts;
    let passed = Slot::passed(parts);
    let mut exprs = std::mem::take(&mut plan.paths.exprs);

    let (mut entrance, args) = Function::new(1);
    let mut load = |name| entrance.load(Width::I64, slot(args[0], name));
    let pc = load(Slot::Pc);
    let state = [Slot::Heap].iter().chain(&passed).map(|&name| load(name));
    let state: Vec<_> = args.iter().copied().chain(state).collect();
    let code = code_for(&mut entrance, args[0], pc);
    entrance.call(code, &state);
    entrance.ret();

    let mut exit = Emitter::new(Default::default(), passed);
    exit.spill();
    exit.function.ret();

    let mut functions = vec![entrance, exit.function];
    for (template, has_ended) in
        parts.pool.into_iter().flat_map(|template| [(template, false), (template, true)])
    {
        let mut emitter = Emitter::new(Default::default(), passed);
        let pc = switch(&mut emitter, template, has_ended);
        let code = code_for(&mut emitter.function, emitter.frame, pc);
        emitter.tail_call(code);
        functions.push(emitter.function);
    }
    let titles = ["which enters", "which leaves"].into_iter().chain(std::iter::repeat("which switches jobs"));
    let titles = titles.take(functions.len()).map(String::from).collect();
    let first_counter = Slot::COUNT + plan.paths.program.spots.len() + plan.after.unwrap_or(0);
    let trees = plan.busiest_first();
    let entries: Vec<_> = trees.iter().map(|&(pc, _)| pc).zip(functions.len()..).collect();
    let by_place = entries.iter().copied().collect();
    let mut commits = Vec::new();
    for (pc, root) in trees {
        let mut emitter = Emitter::new(exprs, passed);
        let start = (pc, emitter.begin_loop());
        let mut tree =
            Tree { parts, emitter, start, functions: &by_place, commits: &mut commits, first_counter };
        write_tree(&plan, root, &mut tree);
        exprs = tree.emitter.exprs;
        functions.push(tree.emitter.function);
    }
    let routine = (parts.heap == Heap::Lists).then(cascade);
    Emitted { functions, titles, routine, entries, commits, after: plan.after }
}

impl Tree<'_> {
    /// Hands the state to a function: the one given, or else the one for the place.
    fn leave(&mut self, pc: Operand, function: Option<usize>) {
        let emitter = &mut self.emitter;
        if function.is_none_or(|function| function == EXIT || self.parts.pool.is_some()) {
            emitter.set(Slot::Pc, pc);
        }
        let callee =
            function.map_or_else(|| code_for(&mut emitter.function, emitter.frame, pc), Callee::Function);
        emitter.tail_call(callee);
    }
}

impl Writer<Context<'_>> for Tree<'_> {
    fn function(&mut self) -> &mut Function {
        &mut self.emitter.function
    }

    fn known(&self) -> usize {
        self.emitter.computed.len()
    }

    fn forget(&mut self, known: usize) {
        self.emitter.computed.truncate(known);
    }

    fn fuel(&mut self) -> Operand {
        self.emitter.get(Slot::Fuel)
    }

    fn comparison(&mut self, Guard(expr, cond, constant): Guard) -> Comparison {
        Comparison { cond, left: self.emitter.value(expr), right: Operand::Const(constant) }
    }

    fn give_up(&mut self) {
        self.emitter.undo();
        self.leave(Operand::Const(self.start.0.0.into()), Some(EXIT));
    }

    fn commit(&mut self, path: &Path, _give_up: Label) {
        let emitter = &mut self.emitter;
        emitter.undo();
        let pc = path.commit(emitter, self.parts);
        let counter = self.first_counter + self.commits.len();
        emitter.function.bump(Width::I64, cell(emitter.frame, Operand::Const(0), counter), Operand::Const(1));
        self.commits.push(path.tally.clone());
        if let Some(has_ended) = path.switch {
            return self.leave(pc, Some(SWITCH + usize::from(has_ended)));
        }
        match path.place {
            Place::Known(place) if place == self.start.0 => emitter.repeat(self.start.1),
            Place::Known(place) => self.leave(pc, self.functions.get(&place).copied()),
            Place::Computed(_) => self.leave(pc, None),
        }
    }
}
