//! Chooses the traces to compile.
//!
//! Each entry point has a tree. Its base covers the rules that were seen to fire, up to the first
//! jump ([`grow`]). Samples of the run are then replayed over the trees, and a tree grows a guess
//! wherever the replay often leaves it the same way ([`guide`]).
//!
//! A run keeps its plan. So each node is worked out once, and a tree is compiled again only if it
//! has gained enough.

mod grow;
mod guide;
mod way;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

pub(super) use guide::Thresholds;

use super::symbolic::{Exprs, Guard};
use super::tracer::{Trace, Tracer};
use crate::engine::place::Pc;
use crate::engine::{Budget, Deadline};
use way::Way;

/// The samples grow a plan to at most this many nodes.
const MAX_NODES: usize = 20_000;

/// The most instructions in a plan, and about the bytes that the largest plan takes to compile.
const MAX_SIZE: usize = 300_000;
const MAX_BYTES: u64 = 64 << 20;

/// The heat of a place is lowered to this when it is compiled. What it gains later counts the
/// misses of its tree.
const COMPILED_HEAT: u16 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct NodeIndex(u32);
entity_impl!(NodeIndex, "node");

/// A trace as far as a fork. It has only what a replay reads, so that many fit in the cache.
pub(crate) struct Node {
    /// The way from the parent.
    way: Way,
    steps: u32,
    /// Whether the trace ends at a known place, and whether its last step is one of many along a
    /// list.
    has_place: bool,
    pub(super) is_walk: bool,
    /// Whether it is part of a tree's base, which is compiled whatever the samples say.
    pub(super) is_base: bool,
    /// Whether the present code has it, and can commit at it.
    is_compiled: bool,
    has_commit: bool,
    /// How often the replay came here, and how often it went no further.
    visits: u32,
    ends: u32,
    /// The least general ways come first.
    pub(super) children: Vec<NodeIndex>,
    wanted: Vec<Wanted>,
}

/// A way by which a replay has left a node, and for which that has no child of its own.
struct Wanted {
    way: Way,
    times: u32,
    guess: Guess,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Guess {
    Untried,
    Impossible,
    /// It has been worked out, and so is cheap to take up again.
    Made(NodeIndex),
}

/// What a node's code is made from.
pub(super) struct Body<T: Tracer> {
    pub(super) trace: T::Trace,
    /// The tests for the way from its parent.
    pub(super) guards: Vec<Guard>,
}

#[derive(Clone, Copy)]
struct Tree {
    root: NodeIndex,
    /// Whether there is code for it, and whether it is to get new code.
    is_compiled: bool,
    is_due: bool,
}

impl Tree {
    fn is_in_use(self) -> bool {
        self.is_compiled || self.is_due
    }
}

pub(crate) struct Plan<T: Tracer> {
    pub(crate) tracer: T,
    pub(super) exprs: Exprs,
    /// Whether nothing has been seen of the run.
    is_blind: bool,
    /// Whether no tree will be compiled again after those that are due.
    pub(super) is_last: bool,
    /// The commits in all the code that has been made from it. The first code replaces that of any
    /// other plan.
    pub(super) commits: Option<usize>,
    /// About how many instructions that code has.
    compiled_size: usize,
    /// The bytes that compiling may take.
    spare: u64,
    /// Once it is past, the plan grows no more.
    pub(crate) deadline: Deadline,
    nodes: PrimaryMap<NodeIndex, Node>,
    bodies: PrimaryMap<NodeIndex, Body<T>>,
    /// `None` where compiled code can do nothing.
    trees: IndexMap<Pc, Option<Tree>, FxBuildHasher>,
}

impl<T: Tracer> std::ops::Index<NodeIndex> for Plan<T> {
    type Output = Node;

    fn index(&self, index: NodeIndex) -> &Node {
        &self.nodes[index]
    }
}

impl<T: Tracer> Plan<T> {
    pub(super) fn new(tracer: T, is_blind: bool, budget: &Budget) -> Self {
        Self {
            tracer,
            exprs: Exprs::default(),
            is_blind,
            is_last: false,
            commits: None,
            compiled_size: 0,
            spare: budget.spare,
            deadline: budget.deadline(),
            nodes: PrimaryMap::new(),
            bodies: PrimaryMap::new(),
            trees: IndexMap::default(),
        }
    }

    /// A bound, lowered to fit the memory.
    fn fitted(&self, bound: usize) -> usize {
        (bound as u64 * self.spare.min(MAX_BYTES) / MAX_BYTES) as usize
    }

    fn may_grow(&self) -> bool {
        self.nodes.len() < self.fitted(MAX_NODES)
    }

    /// Whether it has used up its memory, with what the run may no longer need.
    pub(super) fn is_full(&self) -> bool {
        !self.may_grow() || self.compiled_size > self.fitted(MAX_SIZE)
    }

    pub(super) fn body(&self, index: NodeIndex) -> &Body<T> {
        &self.bodies[index]
    }

    fn tree_at(&self, place: Pc) -> Option<Tree> {
        self.trees.get(&place).copied().flatten()
    }

    /// Whether a place has a tree that is compiled, or is about to be.
    pub(super) fn has_code(&self, place: Pc) -> bool {
        self.tree_at(place).is_some_and(Tree::is_in_use)
    }

    fn all_trees(&self) -> impl Iterator<Item = (Pc, Tree)> {
        self.trees
            .iter()
            .filter_map(|(&place, tree)| Some((place, (*tree)?)))
    }

    fn set_due(&mut self, place: Pc, is_due: bool) {
        if let Some(Some(tree)) = self.trees.get_mut(&place) {
            tree.is_due = is_due;
        }
    }

    /// The trees that are to be compiled, in the order that keeps the hot code together.
    pub(crate) fn due(&self) -> Vec<(Pc, NodeIndex)> {
        let due = self.all_trees().filter(|(_, tree)| tree.is_due);
        let mut roots: Vec<_> = due.map(|(place, tree)| (place, tree.root)).collect();
        roots.sort_by_key(|&(_, root)| std::cmp::Reverse(self[root].visits));
        roots
    }

    /// The nodes of a tree.
    pub(super) fn below(&self, root: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        let mut pending = vec![root];
        std::iter::from_fn(move || {
            pending
                .pop()
                .inspect(|&index| pending.extend(&self[index].children))
        })
    }

    /// Whether code is needed to commit a trace as far as its node.
    pub(super) fn commits_at(&self, index: NodeIndex) -> bool {
        let node = &self[index];
        let is_last = node
            .children
            .iter()
            .all(|&child| node.is_base && !self[child].is_base);
        node.steps > 0 && (is_last || node.ends > 0)
    }

    /// The known places at which the traces of a tree end.
    pub(super) fn successors(&self, root: NodeIndex) -> impl Iterator<Item = Pc> {
        self.below(root)
            .filter(|&index| self.commits_at(index))
            .filter_map(|index| self.body(index).trace.place())
    }

    /// An estimate in instructions: 4 for the guards of a node, and for a commit 16 and one for
    /// each step. Steps past 32 mostly cancel.
    fn tree_size(&self, root: NodeIndex) -> usize {
        let size = |index| {
            4 + if self.commits_at(index) {
                16 + self[index].steps.min(32) as usize
            } else {
                0
            }
        };
        self.below(root).map(size).sum()
    }

    #[cfg(any(test, fuzzing))]
    pub(crate) fn guesses(&self) -> usize {
        self.due()
            .into_iter()
            .flat_map(|(_, root)| self.below(root))
            .filter(|&it| !self[it].is_base)
            .count()
    }

    /// About how many instructions the trees take that are due.
    pub(super) fn due_size(&self) -> usize {
        self.all_trees()
            .filter(|(_, tree)| tree.is_due)
            .map(|(_, tree)| self.tree_size(tree.root))
            .sum()
    }

    /// Notes that the trees that were due now have code, with `commits` commits.
    pub(super) fn mark_compiled(&mut self, commits: usize) {
        self.commits = Some(self.commits.unwrap_or(0) + commits);
        self.compiled_size += self.due_size();
        for (place, root) in self.due() {
            for index in self.below(root).collect::<Vec<_>>() {
                self.nodes[index].is_compiled = true;
                self.nodes[index].has_commit = self.commits_at(index);
            }
            self.trees[&place] = Some(Tree {
                root,
                is_compiled: true,
                is_due: false,
            });
            self.tracer.spots()[place.index()]
                .heat
                .update(|heat| heat.min(COMPILED_HEAT));
        }
    }

    /// Forgets each tree whose code has had no trace so often. The interpreter has by now seen what
    /// its base lacks.
    pub(super) fn forget_missed(&mut self, misses: u16) {
        let spots = self.tracer.spots();
        let is_missed =
            |place: &Pc| spots[place.index()].heat.get() >= COMPILED_HEAT.saturating_add(misses);
        self.trees
            .retain(|place, tree| !tree.is_some_and(|tree| tree.is_compiled && is_missed(place)));
    }
}
