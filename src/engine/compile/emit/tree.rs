//! Turns one tree of a plan into tests and commits.
//!
//! Nothing is written until a trace commits. So a test that fails deep in a tree has nothing to
//! undo: it falls back on the tree's base, and the base on whatever takes one step at a time.

use goibench_jit::{Callee, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::commit::write_commit;
use super::values::Values;
use super::{Counter, Emitter};
use crate::engine::Pc;
use crate::engine::compile::plan::{NodeIndex, Plan};
use crate::engine::compile::symbolic::{Bound, Exprs, Guard, Next};
use crate::engine::compile::tracer::{Trace, Tracer};

/// What the trees of one plan share.
pub(super) struct Batch<'a, T: Tracer> {
    plan: &'a Plan<T>,
    pub(super) values: Values,
    /// The function of each tree that may be called directly.
    functions: &'a FxHashMap<Pc, usize>,
    pub(super) commits: Vec<Counter<T::Tally>>,
    pub(super) unguarded: Option<Pc>,
}

struct Tree<'a, 'b, T: Tracer> {
    batch: &'b mut Batch<'a, T>,
    emitter: Emitter<'a>,
    /// Its place, and the block to which a trace that ends there goes back, if any does.
    place: Pc,
    start: Option<Label>,
    /// The size of the function at its last commit.
    counted: usize,
}

impl<'a, T: Tracer> Batch<'a, T> {
    pub(super) fn new(
        plan: &'a Plan<T>,
        exprs: Exprs,
        functions: &'a FxHashMap<Pc, usize>,
    ) -> Self {
        Self {
            plan,
            values: Values::new(exprs),
            functions,
            commits: Vec::new(),
            unguarded: None,
        }
    }

    pub(super) fn tree(&mut self, place: Pc, root: NodeIndex) -> Function {
        let layout = self.plan.tracer.layout();
        let mut emitter = Emitter::new(layout);
        let walks = self.plan.below(root).any(|index| self.plan[index].is_walk);
        let start = self
            .plan
            .successors(root)
            .any(|next| next == place)
            .then(|| emitter.begin_loop(walks));
        // The side exit hands on the state as it was.
        let side_exit = emitter.function.label(0);
        emitter.function.set_cold(side_exit);
        let longest = self
            .plan
            .below(root)
            .map(|index| self.plan.body(index).trace.cost())
            .max()
            .unwrap_or(0);
        let fuel = emitter.get(layout.fuel);
        emitter
            .function
            .require(Cond::Ge, fuel, Operand::Const(longest.into()), side_exit);

        let mut tree = Tree {
            batch: self,
            emitter,
            place,
            start,
            counted: 0,
        };
        tree.node(root, side_exit);
        let mut emitter = tree.emitter;
        emitter.write_shortages(side_exit);
        emitter.function.begin(side_exit);
        emitter.set(layout.place, Operand::Const(place.0.into()));
        let fallback = emitter.get(layout.fallback);
        emitter.tail_call(Callee::At(fallback));
        self.values.forget(0);
        self.unguarded = self
            .unguarded
            .or(self.values.has_unguarded_load.then_some(place));
        emitter.function
    }
}

impl<T: Tracer> Tree<'_, '_, T> {
    /// Emits a node, whose tests have passed. If it finds no way on, it goes to `fallback`.
    /// The recursion is as deep as a trace has forks.
    fn node(&mut self, index: NodeIndex, fallback: Label) {
        let plan = self.batch.plan;
        let node = &plan[index];
        // Within a base, the guesses come first and fall back on what follows them.
        let (guesses, base): (Vec<_>, Vec<_>) = node
            .children
            .iter()
            .partition(|&&child| !plan[child].is_base);
        let known = self.batch.values.count();
        let rest = (node.is_base && !guesses.is_empty()).then(|| self.emitter.function.label(0));
        let is_open = guesses
            .into_iter()
            .all(|child| self.child(child, rest.unwrap_or(fallback)));
        if let Some(rest) = rest {
            if is_open {
                self.emitter.function.jump(rest, &[]);
            }
            self.emitter.function.begin(rest);
            self.batch.values.forget(known);
        } else if !is_open {
            return;
        }
        match base.into_iter().all(|child| self.child(child, fallback)) {
            false => {}
            true if plan.commits_at(index) => self.commit(index),
            true => self.emitter.function.jump(fallback, &[]),
        }
    }

    /// The strongest test of the same word that must pass further down, before anything is
    /// committed.
    fn strengthened(&self, mut index: NodeIndex, mut guard: Guard) -> Guard {
        let plan = self.batch.plan;
        while let (&[only], false) = (&plan[index].children[..], plan.commits_at(index)) {
            guard = plan
                .body(only)
                .guards
                .iter()
                .copied()
                .find(|later| later.implies(guard))
                .unwrap_or(guard);
            index = only;
        }
        guard
    }

    /// Emits a child. If its tests can fail, it begins the block that runs then, and says so.
    fn child(&mut self, index: NodeIndex, fallback: Label) -> bool {
        // That block, and how many values it knows: those of the first test.
        let mut failure = None;
        let passed = self.batch.values.passed.count();
        for &guard in &self.batch.plan.body(index).guards {
            if self
                .batch
                .values
                .passed
                .holds(guard, &self.batch.values.exprs)
                == Some(true)
            {
                continue;
            }
            let guard = self.strengthened(index, guard);
            let values = &mut self.batch.values;
            let left = values.get(guard.left, &mut self.emitter);
            let right = match guard.right {
                Bound::Const(constant) => Operand::Const(constant),
                Bound::Value(expr) => values.get(expr, &mut self.emitter),
            };
            let (otherwise, _) =
                *failure.get_or_insert_with(|| (self.emitter.function.label(0), values.count()));
            self.emitter
                .function
                .require(guard.cond, left, right, otherwise);
            values.passed.learn(guard);
        }
        self.node(index, fallback);
        self.batch.values.passed.forget(passed);
        let Some((otherwise, known)) = failure else {
            return false;
        };
        self.emitter.function.begin(otherwise);
        self.batch.values.forget(known);
        true
    }

    /// Makes the real state that of a trace, counts the trace, and hands the state on.
    fn commit(&mut self, index: NodeIndex) {
        let Self { batch, emitter, .. } = self;
        let (commit, tally) = batch
            .plan
            .tracer
            .commit(&batch.plan.body(index).trace, &mut batch.values.exprs);
        let place = write_commit(&commit, &mut batch.values, emitter);
        let counter = emitter.layout.counter(
            emitter.frame,
            batch.plan.commits.unwrap_or(0) + batch.commits.len(),
        );
        emitter
            .function
            .bump(Width::I64, counter, Operand::Const(1));
        match commit.next {
            Next::Known(next) if let Some(start) = self.start.filter(|_| next == self.place) => {
                let loaded = commit
                    .assignments
                    .iter()
                    .find(|it| batch.values.exprs.origin(it.value).is_some());
                match loaded.filter(|_| batch.plan[index].is_walk) {
                    Some(pointer) => emitter.repeat_walk(start, pointer.slot),
                    None => emitter.repeat(start),
                }
            }
            Next::Known(next) if let Some(&tree) = batch.functions.get(&next) => {
                emitter.tail_call(Callee::Function(tree));
            }
            // A tree knows its own place.
            Next::Known(next) if batch.plan.has_code(next) => emitter.go_to(place),
            Next::Runtime { function, .. } => {
                emitter.set(emitter.layout.place, place);
                let address = emitter.get(function);
                emitter.tail_call(Callee::At(address));
            }
            Next::Known(_) | Next::Computed(_) => {
                emitter.set(emitter.layout.place, place);
                emitter.go_to(place);
            }
        }
        emitter.undo();
        let size = emitter.function.size();
        let unrun = (size - std::mem::replace(&mut self.counted, size)) as u64;
        batch.commits.push(Counter { tally, unrun });
    }
}
