//! Turns a plan into functions that hand the state to each other by tail calls.
//!
//! Each tree is a function of its own. So compiling takes time linear in their number, and a path that is
//! short of registers does not drive the state out of them for all others.
//!
//! Nothing is written until a path commits. So a test that fails deep in a tree has nothing to undo:
//! it falls back on the tree's base, and the base on the interpreter.

use std::fmt;

use goibench_jit::{Callee, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, cell, slot};
use super::expr::Guard;
use super::frame::Slot;
use super::plan::{NodeIndex, Plan};
use super::symbolic::{Path, Place, Tally, cascade, switch};
use crate::engine::packed::{Heap, Parts};
use crate::engine::program::Pc;

/// The function that stores the state and returns. The first one is what calls the others.
pub(super) const EXIT: usize = 1;
/// With a pool, the functions that switch from a job that goes on, and from one that has ended.
const SWITCH: usize = 2;

pub(super) struct Emitted {
    pub(super) functions: Vec<Function>,
    pub(super) routine: Option<Function>,
    /// Each place that has code, with its function.
    pub(super) entries: Vec<(Pc, usize)>,
    /// The path that each counter in the frame counts.
    pub(super) commits: Vec<Tally>,
    /// As in the plan.
    pub(super) after: Option<usize>,
}

impl fmt::Display for Emitted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, function) in self.functions.iter().enumerate() {
            match (index, self.entries.iter().find(|entry| entry.1 == index)) {
                (0, _) => writeln!(f, "f0, which enters:"),
                (EXIT, _) => writeln!(f, "\nf{index}, which leaves:"),
                (_, None) => writeln!(f, "\nf{index}, which switches jobs:"),
                (_, Some((pc, _))) => writeln!(f, "\nf{index}, for place {}:", pc.0),
            }?;
            function.fmt(f)?;
        }
        self.routine
            .iter()
            .try_for_each(|routine| write!(f, "\nthe routine, which frees entries:\n{routine}"))
    }
}

/// Emits the function of one tree.
struct Tree<'a> {
    plan: &'a Plan<'a>,
    parts: Parts,
    emitter: Emitter,
    /// Its place, and the block to which a path that ends there goes back.
    start: (Pc, Label),
    /// The function of each tree of the plan.
    functions: &'a FxHashMap<Pc, usize>,
    commits: &'a mut Vec<Tally>,
    /// The tests that have passed on the way here.
    passed: Vec<Guard>,
}

fn code_for(function: &mut Function, frame: Operand, pc: Operand) -> Callee {
    Callee::At(function.load(Width::I64, cell(frame, pc, Slot::COUNT)))
}

pub(super) fn emit(mut plan: Plan) -> Emitted {
    let parts = plan.context.program.parts;
    let (passed, mut exprs) = (Slot::passed(parts), std::mem::take(&mut plan.context.exprs));

    let (mut entrance, args) = Function::new(1);
    let mut load = |name| entrance.load(Width::I64, slot(args[0], name));
    let (pc, state) = (load(Slot::Pc), [Slot::Heap].iter().chain(&passed).map(|&name| load(name)));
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
    let trees = plan.busiest_first();
    let entries: Vec<_> = trees.iter().map(|&(pc, _)| pc).zip(functions.len()..).collect();
    let (by_place, mut commits) = (entries.iter().copied().collect(), Vec::new());
    for (pc, root) in trees {
        let mut emitter = Emitter::new(exprs, passed);
        let start = (pc, emitter.begin_loop());
        let mut tree = Tree {
            plan: &plan,
            parts,
            emitter,
            start,
            functions: &by_place,
            commits: &mut commits,
            passed: Vec::new(),
        };
        tree.root(root);
        exprs = tree.emitter.exprs;
        functions.push(tree.emitter.function);
    }
    let routine = (parts.heap == Heap::Lists).then(cascade);
    Emitted { functions, routine, entries, commits, after: plan.after }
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

    fn root(&mut self, root: NodeIndex) {
        let give_up = self.emitter.function.label(0);
        self.emitter.function.set_cold(give_up);
        let longest = self.plan.tree(root).map(|node| node.path.cost()).max().unwrap_or(0);
        let fuel = self.emitter.get(Slot::Fuel);
        self.emitter.function.require(Cond::Ge, fuel, Operand::Const(longest.into()), give_up);
        self.node(root, give_up);
        self.emitter.function.begin(give_up);
        self.emitter.undo();
        self.leave(Operand::Const(self.start.0.0.into()), Some(EXIT));
    }

    /// Emits a node, whose tests have passed. If it finds no way on, it goes to `fallback`.
    /// The recursion is as deep as a path has forks.
    fn node(&mut self, index: NodeIndex, fallback: Label) {
        let node = &self.plan[index];
        // Within a base, the guesses come first and fall back on what follows them.
        let (guesses, base): (Vec<_>, Vec<_>) =
            node.children.iter().partition(|&&child| !self.plan[child].base);
        let known = self.emitter.computed.len();
        let rest = (node.base && !guesses.is_empty()).then(|| self.emitter.function.label(0));
        let is_open = guesses.into_iter().all(|child| self.child(child, rest.unwrap_or(fallback)));
        if let Some(rest) = rest {
            if is_open {
                self.emitter.function.jump(rest, &[]);
            }
            self.emitter.function.begin(rest);
            self.emitter.computed.truncate(known);
        } else if !is_open {
            return;
        }
        match base.into_iter().all(|child| self.child(child, fallback)) {
            false => {}
            true if self.plan.commits(index) => self.commit(&node.path),
            true => self.emitter.function.jump(fallback, &[]),
        }
    }

    /// The strongest test of the same word that must pass further down, before anything is committed.
    fn strengthened(&self, mut index: NodeIndex, mut guard: Guard) -> Guard {
        while let (&[only], false) = (&self.plan[index].children[..], self.plan.commits(index)) {
            guard =
                self.plan[only].guards.iter().copied().find(|later| later.implies(guard)).unwrap_or(guard);
            index = only;
        }
        guard
    }

    /// Emits a child. If its tests can fail, it begins the block that runs then, and says so.
    fn child(&mut self, index: NodeIndex, fallback: Label) -> bool {
        let (mut otherwise, mut known, passed) = (None, None, self.passed.len());
        for &guard in &self.plan[index].guards {
            if !self.passed.iter().any(|earlier| earlier.implies(guard)) {
                let guard @ Guard(expr, cond, constant) = self.strengthened(index, guard);
                let value = self.emitter.value(expr);
                known.get_or_insert(self.emitter.computed.len());
                let otherwise = *otherwise.get_or_insert_with(|| self.emitter.function.label(0));
                self.emitter.function.require(cond, value, Operand::Const(constant), otherwise);
                self.passed.push(guard);
            }
        }
        self.node(index, fallback);
        self.passed.truncate(passed);
        let Some((otherwise, known)) = otherwise.zip(known) else { return false };
        self.emitter.function.begin(otherwise);
        self.emitter.computed.truncate(known);
        true
    }

    fn commit(&mut self, path: &Path) {
        let emitter = &mut self.emitter;
        emitter.undo();
        let pc = path.commit(emitter, self.parts);
        let counter = Slot::COUNT
            + self.plan.context.program.spots.len()
            + self.plan.after.unwrap_or(0)
            + self.commits.len();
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
