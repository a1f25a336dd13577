//! Turns one tree of a plan into tests and commits.
//!
//! Nothing is written until a path commits. So a test that fails deep in a tree has nothing to undo:
//! it falls back on the tree's base, and the base on whatever takes one step at a time.

use goibench_jit::{Cond, Function, Label, Operand};

use super::paths::{Paths, Progress, Test};
use super::plan::{NodeIndex, Plan};

pub(crate) struct Comparison {
    pub(crate) cond: Cond,
    pub(crate) left: Operand,
    pub(crate) right: Operand,
}

/// Writes the function of a tree, for one kind of machine.
pub(crate) trait Writer<P: Paths> {
    fn function(&mut self) -> &mut Function;
    /// How many values have been computed on the way here. Another branch must forget those that it lacks.
    fn known(&self) -> usize;
    fn forget(&mut self, known: usize);
    fn fuel(&mut self) -> Operand;
    fn comparison(&mut self, guard: P::Guard) -> Comparison;
    /// Makes the real state that of a path, and hands it on.
    fn commit(&mut self, path: &P::Path, give_up: Label);
    /// Hands on the state as it was.
    fn give_up(&mut self);
}

struct Tree<'a, P: Paths, W> {
    plan: &'a Plan<P>,
    writer: &'a mut W,
    give_up: Label,
    /// The tests that have passed on the way here.
    passed: Vec<P::Guard>,
}

pub(crate) fn write_tree<P: Paths>(plan: &Plan<P>, root: NodeIndex, writer: &mut impl Writer<P>) {
    let give_up = writer.function().label(0);
    writer.function().set_cold(give_up);
    let longest = plan.tree(root).map(|node| node.path.cost()).max().unwrap_or(0);
    let fuel = writer.fuel();
    writer.function().require(Cond::Ge, fuel, Operand::Const(longest.into()), give_up);
    Tree { plan, writer, give_up, passed: Vec::new() }.node(root, give_up);
    writer.function().begin(give_up);
    writer.give_up();
}

impl<P: Paths, W: Writer<P>> Tree<'_, P, W> {
    /// Emits a node, whose tests have passed. If it finds no way on, it goes to `fallback`.
    /// The recursion is as deep as a path has forks.
    fn node(&mut self, index: NodeIndex, fallback: Label) {
        let node = &self.plan[index];
        // Within a base, the guesses come first and fall back on what follows them.
        let (guesses, base): (Vec<_>, Vec<_>) =
            node.children.iter().partition(|&&child| !self.plan[child].base);
        let known = self.writer.known();
        let rest = (node.base && !guesses.is_empty()).then(|| self.writer.function().label(0));
        let is_open = guesses.into_iter().all(|child| self.child(child, rest.unwrap_or(fallback)));
        if let Some(rest) = rest {
            if is_open {
                self.writer.function().jump(rest, &[]);
            }
            self.writer.function().begin(rest);
            self.writer.forget(known);
        } else if !is_open {
            return;
        }
        match base.into_iter().all(|child| self.child(child, fallback)) {
            false => {}
            true if self.plan.commits(index) => self.writer.commit(&node.path, self.give_up),
            true => self.writer.function().jump(fallback, &[]),
        }
    }

    /// The strongest test of the same word that must pass further down, before anything is committed.
    fn strengthened(&self, mut index: NodeIndex, mut guard: P::Guard) -> P::Guard {
        while let (&[only], false) = (&self.plan[index].children[..], self.plan.commits(index)) {
            guard =
                self.plan[only].guards.iter().copied().find(|later| later.implies(guard)).unwrap_or(guard);
            index = only;
        }
        guard
    }

    /// Emits a child. If its tests can fail, it begins the block that runs then, and says so.
    fn child(&mut self, index: NodeIndex, fallback: Label) -> bool {
        let mut otherwise = None;
        let mut known = None;
        let passed = self.passed.len();
        for &guard in &self.plan[index].guards {
            if !self.passed.iter().any(|earlier| earlier.implies(guard)) {
                let guard = self.strengthened(index, guard);
                let Comparison { cond, left, right } = self.writer.comparison(guard);
                known.get_or_insert(self.writer.known());
                let otherwise = *otherwise.get_or_insert_with(|| self.writer.function().label(0));
                self.writer.function().require(cond, left, right, otherwise);
                self.passed.push(guard);
            }
        }
        self.node(index, fallback);
        self.passed.truncate(passed);
        let Some((otherwise, known)) = otherwise.zip(known) else { return false };
        self.writer.function().begin(otherwise);
        self.writer.forget(known);
        true
    }
}
