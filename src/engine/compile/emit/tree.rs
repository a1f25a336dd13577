//! Turns one tree of a plan into a function of guards and commits.
//!
//! # Model
//!
//! The function first checks that the fuel suffices for its longest trace. At each node it then
//! tries the children in order, guesses before base nodes, and enters the first whose guards pass.
//! If none does, it commits at the node if the plan has a commit there. Otherwise a guess falls
//! back on the base node that it grew from, and the base takes the *side exit* to the runtime's
//! fallback, which takes one step at a time.
//!
//! A commit ends with a jump to the code for the next place. If that is the tree's own place, the
//! function is a loop.
//!
//! # Invariants
//!
//! - Nothing is written before a commit, so a guard that fails deep in a tree has nothing to undo,
//!   and the side exit hands on the state unchanged.
//! - When a block begins, [`KnownValues`] must forget every value that some jump to it has not
//!   computed.

use goibench_jit::{Callee, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::commit::write_commit;
use super::values::KnownValues;
use super::{CounterInfo, Emitter};
use crate::engine::Pc;
use crate::engine::compile::plan::{NodeIndex, Plan};
use crate::engine::compile::symbolic::{Guard, GuardBound, NextPlace, SymExprs};
use crate::engine::compile::tracer::{Trace, Tracer};

/// The state that is shared while the trees of one batch are emitted.
pub(super) struct Batch<'a, T: Tracer> {
    plan: &'a Plan<T>,
    pub(super) values: KnownValues,
    /// The index of the function for each place whose tree may be called directly.
    functions: &'a FxHashMap<Pc, usize>,
    pub(super) commits: Vec<CounterInfo<T::Tally>>,
    /// The first place whose tree has a load ahead of its guard.
    pub(super) unguarded: Option<Pc>,
}

/// The state of emitting one tree.
struct TreeEmitter<'a, 'b, T: Tracer> {
    batch: &'b mut Batch<'a, T>,
    emitter: Emitter<'a>,
    /// The place at which the tree starts.
    place: Pc,
    /// The loop header, if any trace of the tree ends at `place`.
    start: Option<Label>,
    /// The size of the function after its latest commit.
    counted: usize,
}

impl<'a, T: Tracer> Batch<'a, T> {
    pub(super) fn new(
        plan: &'a Plan<T>,
        exprs: SymExprs,
        functions: &'a FxHashMap<Pc, usize>,
    ) -> Self {
        Self {
            plan,
            values: KnownValues::new(exprs),
            functions,
            commits: Vec::new(),
            unguarded: None,
        }
    }

    /// Emits the function for the tree `root`, which starts at `place`.
    pub(super) fn tree(&mut self, place: Pc, root: NodeIndex) -> Function {
        let layout = self.plan.tracer.layout();
        let mut emitter = Emitter::new(layout);
        let walks = self
            .plan
            .subtree(root)
            .any(|index| self.plan[index].is_walk);
        let start = self
            .plan
            .successors(root)
            .any(|next| next == place)
            .then(|| emitter.begin_loop(walks));
        let side_exit = emitter.function.label(0);
        emitter.function.set_cold(side_exit);
        let longest = self
            .plan
            .subtree(root)
            .map(|index| self.plan.body(index).trace.cost())
            .max()
            .unwrap_or(0);
        let fuel = emitter.get(layout.fuel);
        emitter
            .function
            .require(Cond::Ge, fuel, Operand::Const(longest.into()), side_exit);

        let mut tree = TreeEmitter {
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

impl<T: Tracer> TreeEmitter<'_, '_, T> {
    /// Emits the code that follows a node's guards, and ends the current block. If no child applies
    /// and the node has no commit, the code jumps to `fallback`. The recursion is as deep as the
    /// tree.
    fn node(&mut self, index: NodeIndex, fallback: Label) {
        let plan = self.batch.plan;
        let node = &plan[index];
        // At a base node the guesses come first, and fall back on the block `rest`, which has the
        // node's other children and its own commit.
        let (guesses, base): (Vec<_>, Vec<_>) = node
            .children
            .iter()
            .partition(|&&child| !plan[child].is_base);
        let known = self.batch.values.count();
        let rest = (node.is_base && !guesses.is_empty()).then(|| self.emitter.function.label(0));
        // `all` stops at a child whose guards cannot fail. No block is open after such a child.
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

    /// Returns a guard that implies `guard` and must pass anyway, further down, before anything is
    /// committed. Testing that one here saves a test there. Returns `guard` if there is none.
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

    /// Emits a child's guards and then its code. If the guards can fail, begins the block that runs
    /// in that case and returns true.
    fn child(&mut self, index: NodeIndex, fallback: Label) -> bool {
        // The label of that block, and the checkpoint of the values that it may use. Only those
        // computed up to the first guard are available on every path to it.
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
                GuardBound::Const(constant) => Operand::Const(constant),
                GuardBound::Value(expr) => values.get(expr, &mut self.emitter),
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

    /// Emits the commit of a node, increments its counter, and jumps to the code for the next
    /// place.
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
            NextPlace::Known(next)
                if let Some(start) = self.start.filter(|_| next == self.place) =>
            {
                let loaded = commit
                    .assignments
                    .iter()
                    .find(|it| batch.values.exprs.origin(it.value).is_some());
                match loaded.filter(|_| batch.plan[index].is_walk) {
                    Some(pointer) => emitter.repeat_walk(start, pointer.slot),
                    None => emitter.repeat(start),
                }
            }
            NextPlace::Known(next) if let Some(&tree) = batch.functions.get(&next) => {
                emitter.tail_call(Callee::Function(tree));
            }
            // A tree knows its own place, so that need not be stored.
            NextPlace::Known(next) if batch.plan.has_code(next) => emitter.go_to(place),
            NextPlace::Runtime { function, .. } => {
                emitter.set(emitter.layout.place, place);
                let address = emitter.get(function);
                emitter.tail_call(Callee::At(address));
            }
            NextPlace::Known(_) | NextPlace::Computed(_) => {
                emitter.set(emitter.layout.place, place);
                emitter.go_to(place);
            }
        }
        emitter.reset_passed_slots();
        let size = emitter.function.size();
        let unexecuted = (size - std::mem::replace(&mut self.counted, size)) as u64;
        batch.commits.push(CounterInfo { tally, unexecuted });
    }
}
