//! Chooses the traces to compile.
//!
//! # Model
//!
//! A [`Plan`] has a tree for each *entry*, which is a place where compiled code can start. A
//! [`Node`] stands for the trace from the root up to a fork, and each of its children for one
//! way to continue: an [`Edge`], with the guards that select it.
//!
//! The *base* of a tree covers the rules that were seen to fire, up to the first jump whose target
//! is unknown ([`grow`]). Samples of the run are then replayed over the trees, and a tree grows a
//! *guess* wherever the replay often leaves it by the same transition ([`replay`]). A tree is *due*
//! if it is to be compiled in the next batch; [`TreeState`] has the whole life cycle.
//!
//! A run keeps its plan between reviews. So each node is traced once, and a tree is compiled again
//! only if it has gained enough.
//!
//! # Invariants
//!
//! - `nodes` and `bodies` have the same indices. Nodes are never removed: a guess that is dropped
//!   is only unlinked from its parent.
//! - The parent of a base node is a base node.
//! - Children are sorted by [`Edge::generality`], so the first that matches is the most specific.
//! - [`Plan::commits_at`] depends on the counts of the last replay, so no replay may come between
//!   emitting a batch and [`Plan::mark_compiled`].

mod edge;
mod grow;
mod replay;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

pub(super) use replay::Thresholds;

use super::symbolic::{Guard, SymExprs};
use super::tracer::{Trace, Tracer};
use crate::engine::place::Pc;
use crate::engine::{Budget, Deadline};
use edge::Edge;

/// Replays stop adding to a plan once it has this many nodes.
const MAX_NODES: usize = 20_000;

/// The maximum size of a plan, in IR instructions.
const MAX_SIZE: usize = 300_000;
/// The approximate memory needed to compile the largest plan. With less, both limits above are
/// scaled down.
const MAX_BYTES: u64 = 64 << 20;

/// Compiling a place caps its heat at this value. The heat that it gains afterwards counts the side
/// exits of its tree.
const COMPILED_HEAT: u16 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct NodeIndex(u32);
entity_impl!(NodeIndex, "node");

/// A trace up to a fork. It holds only what a replay reads, so that many nodes fit in the cache.
/// The rest is in its [`NodeBody`].
pub(crate) struct Node {
    /// The transition that leads here from the parent.
    edge: Edge,
    /// The number of transitions from the root to the end of this node.
    steps: u32,
    /// Whether the trace ends at a known place.
    has_place: bool,
    /// Whether the node is one step of a long walk along a list. It then gets no guesses of its
    /// own, and is compiled as a loop.
    pub(super) is_walk: bool,
    /// Whether the node is part of its tree's base, which is compiled whatever the samples say.
    pub(super) is_base: bool,
    /// Whether the tree's current code includes this node.
    is_compiled: bool,
    /// Whether the node had a commit when it was last compiled.
    has_commit: bool,
    /// How often the last replay reached this node.
    visits: u32,
    /// How often the last replay ended its trace at this node.
    ends: u32,
    /// Sorted with the least general first.
    pub(super) children: Vec<NodeIndex>,
    candidates: Vec<GuessCandidate>,
}

/// A transition by which a replay has left a node, and for which the node had no specific child. It
/// becomes a guess if it occurs often enough.
struct GuessCandidate {
    edge: Edge,
    /// How often it has occurred in the last replay.
    times: u32,
    guess: Guess,
}

/// The cached result of tracing a [`GuessCandidate`].
#[derive(Clone, Copy, PartialEq, Eq)]
enum Guess {
    Untried,
    /// The transition cannot be compiled, or gives a child that the node already had.
    Impossible,
    /// The node exists, so it is cheap to link in again after it has been dropped.
    Made(NodeIndex),
}

/// The part of a node from which its code is emitted.
pub(super) struct NodeBody<T: Tracer> {
    pub(super) trace: T::Trace,
    /// The guards that lead here from the parent.
    pub(super) guards: Vec<Guard>,
}

/// The life cycle of a tree.
///
/// A tree starts as `Due`. Each review may move it between `Due` and `Unused`, or between
/// `Compiled` and `Outdated`. Emitting a batch turns all `Due` and `Outdated` trees into `Compiled`
/// ones.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TreeState {
    /// It has no code, and is not worth compiling at present. Replays ignore it.
    Unused,
    /// It has no code, and will get some in the next batch.
    Due,
    /// It has code, which the next batch leaves alone.
    Compiled,
    /// It has code, which the next batch will replace.
    Outdated,
}

impl TreeState {
    fn is_compiled(self) -> bool {
        matches!(self, Self::Compiled | Self::Outdated)
    }

    /// Returns true if the tree belongs in the next batch.
    fn is_due(self) -> bool {
        matches!(self, Self::Due | Self::Outdated)
    }

    /// Returns true if the tree will have code after the next batch.
    fn is_in_use(self) -> bool {
        self != Self::Unused
    }

    /// Returns the state after adding the tree to the next batch, or removing it from that.
    fn with_due(self, is_due: bool) -> Self {
        match (self, is_due) {
            (Self::Unused | Self::Due, false) => Self::Unused,
            (Self::Unused | Self::Due, true) => Self::Due,
            (Self::Compiled | Self::Outdated, false) => Self::Compiled,
            (Self::Compiled | Self::Outdated, true) => Self::Outdated,
        }
    }
}

#[derive(Clone, Copy)]
struct Tree {
    root: NodeIndex,
    state: TreeState,
}

/// The trees of one machine on one term.
pub(crate) struct Plan<T: Tracer> {
    pub(crate) tracer: T,
    pub(super) exprs: SymExprs,
    /// Whether the plan is made before the run's first step, so that bases cover all rules.
    is_blind: bool,
    /// Whether the next batch is the last. Its trees will never be replaced, so they can call each
    /// other directly.
    pub(super) is_last_batch: bool,
    /// The number of commits in all batches emitted from this plan. `None` before the first batch,
    /// which replaces the code of any other plan.
    pub(super) commits: Option<usize>,
    /// The estimated number of IR instructions in those batches.
    compiled_size: usize,
    /// The number of bytes that compiling may use.
    spare_bytes: u64,
    /// Once this has passed, the plan stops growing.
    pub(crate) deadline: Deadline,
    nodes: PrimaryMap<NodeIndex, Node>,
    bodies: PrimaryMap<NodeIndex, NodeBody<T>>,
    /// The tree of each place that has been considered. `None` if no transition from there can be
    /// compiled.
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
            exprs: SymExprs::default(),
            is_blind,
            is_last_batch: false,
            commits: None,
            compiled_size: 0,
            spare_bytes: budget.spare,
            deadline: budget.deadline(),
            nodes: PrimaryMap::new(),
            bodies: PrimaryMap::new(),
            trees: IndexMap::default(),
        }
    }

    /// Scales a size limit down in proportion, if less than [`MAX_BYTES`] is available.
    fn scaled_to_memory(&self, bound: usize) -> usize {
        (bound as u64 * self.spare_bytes.min(MAX_BYTES) / MAX_BYTES) as usize
    }

    fn may_grow(&self) -> bool {
        self.nodes.len() < self.scaled_to_memory(MAX_NODES)
    }

    /// Returns true if the plan has reached a size limit. Trees that the run no longer needs count
    /// too, so a fresh plan may be much smaller.
    pub(super) fn is_full(&self) -> bool {
        !self.may_grow() || self.compiled_size > self.scaled_to_memory(MAX_SIZE)
    }

    pub(super) fn body(&self, index: NodeIndex) -> &NodeBody<T> {
        &self.bodies[index]
    }

    fn tree_at(&self, place: Pc) -> Option<Tree> {
        self.trees.get(&place).copied().flatten()
    }

    /// Returns true if `place` has a tree that is compiled or due.
    pub(super) fn has_code(&self, place: Pc) -> bool {
        self.tree_at(place)
            .is_some_and(|tree| tree.state.is_in_use())
    }

    fn all_trees(&self) -> impl Iterator<Item = (Pc, Tree)> {
        self.trees
            .iter()
            .filter_map(|(&place, tree)| Some((place, (*tree)?)))
    }

    fn set_due(&mut self, place: Pc, is_due: bool) {
        if let Some(Some(tree)) = self.trees.get_mut(&place) {
            tree.state = tree.state.with_due(is_due);
        }
    }

    /// Returns the place and root of each tree that is due. The most visited come first, which
    /// keeps the hot code together.
    pub(crate) fn due(&self) -> Vec<(Pc, NodeIndex)> {
        let due = self.all_trees().filter(|(_, tree)| tree.state.is_due());
        let mut roots: Vec<_> = due.map(|(place, tree)| (place, tree.root)).collect();
        roots.sort_by_key(|&(_, root)| std::cmp::Reverse(self[root].visits));
        roots
    }

    /// Returns `root` and all its descendants.
    pub(super) fn subtree(&self, root: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        let mut pending = vec![root];
        std::iter::from_fn(move || {
            pending
                .pop()
                .inspect(|&index| pending.extend(&self[index].children))
        })
    }

    /// Returns true if the code needs a commit at this node: the trace is not empty, and either the
    /// last replay ended there or the node is a leaf. A leaf of the base counts as one even if it
    /// has guesses, because they fall back on it.
    pub(super) fn commits_at(&self, index: NodeIndex) -> bool {
        let node = &self[index];
        let is_leaf = node
            .children
            .iter()
            .all(|&child| node.is_base && !self[child].is_base);
        node.steps > 0 && (is_leaf || node.ends > 0)
    }

    /// Returns the known places at which the traces of a tree commit.
    pub(super) fn successors(&self, root: NodeIndex) -> impl Iterator<Item = Pc> {
        self.subtree(root)
            .filter(|&index| self.commits_at(index))
            .filter_map(|index| self.body(index).trace.place())
    }

    /// Estimates the size of a tree in IR instructions: 4 for the guards of each node, and for each
    /// commit 16 plus one for each step. Steps beyond 32 mostly cancel.
    fn tree_size(&self, root: NodeIndex) -> usize {
        let size = |index| {
            4 + if self.commits_at(index) {
                16 + self[index].steps.min(32) as usize
            } else {
                0
            }
        };
        self.subtree(root).map(size).sum()
    }

    /// Returns the number of guesses in the trees that are due.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn guesses(&self) -> usize {
        self.due()
            .into_iter()
            .flat_map(|(_, root)| self.subtree(root))
            .filter(|&it| !self[it].is_base)
            .count()
    }

    /// Estimates the number of IR instructions in the trees that are due.
    pub(super) fn due_size(&self) -> usize {
        self.all_trees()
            .filter(|(_, tree)| tree.state.is_due())
            .map(|(_, tree)| self.tree_size(tree.root))
            .sum()
    }

    /// Records that the trees that were due have been emitted, with `commits` commits in all.
    pub(super) fn mark_compiled(&mut self, commits: usize) {
        self.commits = Some(self.commits.unwrap_or(0) + commits);
        self.compiled_size += self.due_size();
        for (place, root) in self.due() {
            for index in self.subtree(root).collect::<Vec<_>>() {
                debug_assert!(
                    self[index]
                        .children
                        .is_sorted_by_key(|&child| self[child].edge.generality()),
                    "the most specific child comes first"
                );
                self.nodes[index].is_compiled = true;
                self.nodes[index].has_commit = self.commits_at(index);
            }
            self.trees[&place] = Some(Tree {
                root,
                state: TreeState::Compiled,
            });
            self.tracer.place_rows()[place.index()]
                .heat
                .update(|heat| heat.min(COMPILED_HEAT));
        }
    }

    /// Evicts the compiled trees that have side-exited at least `misses` times, so that they are
    /// planned again. By now the interpreter has seen the rules that their bases lack.
    pub(super) fn evict_failing_trees(&mut self, misses: u16) {
        let place_rows = self.tracer.place_rows();
        let is_missed = |place: &Pc| {
            place_rows[place.index()].heat.get() >= COMPILED_HEAT.saturating_add(misses)
        };
        self.trees.retain(|place, tree| {
            !tree.is_some_and(|tree| tree.state.is_compiled() && is_missed(place))
        });
    }
}
