//! Turns a plan into functions that hand the state to each other by tail calls.
//!
//! The hottest trees may share one function, in which more of the state stays in registers. Each other
//! tree is a function of its own, so compiling takes time linear in their number.
//!
//! Nothing is written until a path commits. So a test that fails deep in a tree has nothing to undo:
//! it falls back on the tree's base, and the base on the interpreter.

use std::fmt;

use goibench_jit::{Callee, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, cell, slot, word};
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
    /// The places that share a function. It knows them by their numbers here, from 1.
    pub(super) group: Vec<Pc>,
    /// The path that each counter in the frame counts.
    pub(super) commits: Vec<Tally>,
    /// As in the plan.
    pub(super) after: Option<usize>,
}

impl fmt::Display for Emitted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, function) in self.functions.iter().enumerate() {
            let places =
                self.entries.iter().filter(|entry| entry.1 == index).map(|(pc, _)| format!(" {}", pc.0));
            match index {
                0 => writeln!(f, "f0, which enters:"),
                EXIT => writeln!(f, "\nf{index}, which leaves:"),
                _ if places.clone().next().is_none() => writeln!(f, "\nf{index}, which switches jobs:"),
                _ => writeln!(f, "\nf{index}, for places{}:", places.collect::<String>()),
            }?;
            function.fmt(f)?;
        }
        self.routine
            .iter()
            .try_for_each(|routine| write!(f, "\nthe routine, which frees entries:\n{routine}"))
    }
}

/// Emits the trees of one function.
struct Trees<'a> {
    plan: &'a Plan<'a>,
    parts: Parts,
    emitter: Emitter,
    /// The slots that stay in registers within the function.
    registers: &'static [Slot],
    labels: FxHashMap<Pc, Label>,
    /// Where a shared function finds its trees by their place.
    dispatch: Option<Label>,
    /// The function of each tree that has one to itself.
    alone: &'a FxHashMap<Pc, usize>,
    commits: &'a mut Vec<Tally>,
    /// The tests that have passed on the way here.
    passed: Vec<Guard>,
}

fn code_for(function: &mut Function, frame: Operand, pc: Operand) -> Callee {
    Callee::At(function.load(Width::I64, cell(frame, pc, Slot::COUNT)))
}

pub(super) fn emit(mut plan: Plan) -> Emitted {
    let parts = plan.context.program.parts;
    let (busiest, mut exprs) = (Slot::busiest(parts), std::mem::take(&mut plan.context.exprs));
    let passed = &busiest[..Slot::PASSED];

    let (mut entrance, args) = Function::new(1);
    let mut load = |name| entrance.load(Width::I64, slot(args[0], name));
    let (pc, state) = (load(Slot::Pc), [Slot::Heap].iter().chain(passed).map(|&name| load(name)));
    let state: Vec<_> = args.iter().copied().chain(state).collect();
    let code = code_for(&mut entrance, args[0], pc);
    entrance.call(code, &state);
    entrance.ret();

    let mut exit = Emitter::new(Default::default(), passed);
    exit.spill(passed);
    exit.function.ret();

    let [group, others] = plan.grouped();
    let mut functions = vec![entrance, exit.function];
    for (template, has_ended) in
        parts.pool.into_iter().flat_map(|template| [(template, false), (template, true)])
    {
        let mut emitter = Emitter::new(Default::default(), passed);
        let pc = switch(&mut emitter, template, has_ended);
        let code = code_for(&mut emitter.function, emitter.frame, pc);
        emitter.tail_call(code, passed);
        functions.push(emitter.function);
    }
    let first = functions.len();
    let units = || [&group[..]].into_iter().filter(|group| !group.is_empty()).chain(others.chunks(1));
    let entries: Vec<_> =
        units().zip(first..).flat_map(|(unit, index)| unit.iter().map(move |&(pc, _)| (pc, index))).collect();
    let (alone, mut commits) = (entries[group.len()..].iter().copied().collect(), Vec::new());
    for unit in units() {
        let is_shared = !group.is_empty() && functions.len() == first;
        let (emitter, registers) = (Emitter::new(exprs, passed), if is_shared { busiest } else { passed });
        let (labels, passed) = Default::default();
        let mut trees = Trees {
            plan: &plan,
            parts,
            emitter,
            registers,
            labels,
            dispatch: None,
            alone: &alone,
            commits: &mut commits,
            passed,
        };
        trees.function(unit, is_shared);
        exprs = trees.emitter.exprs;
        functions.push(trees.emitter.function);
    }
    let routine = (parts.heap == Heap::Lists).then(cascade);
    Emitted {
        functions,
        routine,
        entries,
        group: group.iter().map(|&(pc, _)| pc).collect(),
        commits,
        after: plan.after,
    }
}

impl Trees<'_> {
    fn function(&mut self, trees: &[(Pc, NodeIndex)], is_shared: bool) {
        let (emitter, registers) = (&mut self.emitter, self.registers);
        self.labels = trees.iter().map(|&(pc, _)| (pc, emitter.function.label(registers.len()))).collect();
        let mut state = emitter.get_all(registers);
        if is_shared {
            let dispatch = *self.dispatch.insert(emitter.function.label(registers.len() + 1));
            state.push(emitter.get(Slot::Pc));
            emitter.function.jump(dispatch, &state);
            let pc = emitter.begin(dispatch, registers)[0];
            let (numbers, state) = (emitter.get(Slot::Numbers), emitter.get_all(registers));
            let number = emitter.function.load(Width::U32, word(numbers, pc, 0));
            let cases: Vec<_> = (0..=trees.len()).map(|_| emitter.function.label(0)).collect();
            emitter.function.table(number, cases.clone(), cases[0]);
            for (&case, (pc, _)) in cases[1..].iter().zip(trees) {
                emitter.function.begin(case);
                emitter.function.jump(self.labels[pc], &state);
            }
            emitter.function.begin(cases[0]);
            self.leave(pc, None);
        } else {
            emitter.function.jump(self.labels[&trees[0].0], &state);
        }
        for &(pc, root) in trees {
            self.tree(pc, root);
        }
    }

    /// Hands the state to a function: the one given, or else the one for the place.
    fn leave(&mut self, pc: Operand, function: Option<usize>) {
        let (emitter, (passed, others)) = (&mut self.emitter, self.registers.split_at(Slot::PASSED));
        emitter.spill(others);
        if function.is_none_or(|function| function == EXIT || self.parts.pool.is_some()) {
            emitter.set(Slot::Pc, pc);
        }
        let callee =
            function.map_or_else(|| code_for(&mut emitter.function, emitter.frame, pc), Callee::Function);
        emitter.tail_call(callee, passed);
    }

    fn tree(&mut self, pc: Pc, root: NodeIndex) {
        self.emitter.begin(self.labels[&pc], self.registers);
        let give_up = self.emitter.function.label(0);
        self.emitter.function.set_cold(give_up);
        let longest = self.plan.tree(root).map(|node| node.path.cost()).max().unwrap_or(0);
        let fuel = self.emitter.get(Slot::Fuel);
        self.emitter.function.require(Cond::Ge, fuel, Operand::Const(longest.into()), give_up);
        self.node(root, give_up);
        self.emitter.function.begin(give_up);
        self.emitter.undo();
        self.leave(Operand::Const(pc.0.into()), Some(EXIT));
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
        let mut state = emitter.get_all(self.registers);
        match (path.place, self.dispatch) {
            (Place::Known(place), _) if self.labels.contains_key(&place) => {
                emitter.function.jump(self.labels[&place], &state)
            }
            (Place::Known(place), _) => self.leave(pc, self.alone.get(&place).copied()),
            (Place::Computed(_), Some(dispatch)) => {
                state.push(pc);
                emitter.function.jump(dispatch, &state);
            }
            (Place::Computed(_), None) => self.leave(pc, None),
        }
    }
}
