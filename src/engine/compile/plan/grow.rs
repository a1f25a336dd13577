//! Creates the nodes of a plan by running the [`Tracer`]: the base of each tree, and the guesses
//! that a replay asks for.
//!
//! # Model
//!
//! A node starts with one transition that may need guards, and continues with all following
//! transitions that need none. A base follows every rule that the interpreter has seen fire at each
//! place. Each of its traces takes at most one fork with several branches, and ends at the next
//! such fork, at a jump with an unknown target, or at a size limit.
//!
//! # Invariants
//!
//! [`Tracer::step`] may leave a trace half updated, so a step that may fail or fork is always tried
//! on a copy.

use cranelift_entity::EntityRef;

use super::edge::Edge;
use super::{MAX_SIZE, Node, NodeBody, NodeIndex, Plan, Tree, TreeState};
use crate::engine::compile::tracer::{JumpGuess, Script, Trace, Tracer};
use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// Once a trace of a base has this many transitions, it is extended only by a final jump with an
/// unknown target.
const BASE_STEPS: u32 = 48;

/// A base stops growing at this many nodes. Rules with deep patterns may fork a hundred ways at
/// each step.
const BASE_NODES: usize = 64;

/// The maximum number of branches that are tried from one node.
const MAX_BRANCHES: usize = 200;

/// One outcome of extending a node's trace by a transition.
struct Branch<T: Tracer> {
    edge: Edge,
    trace: T::Trace,
    script: Script,
}

impl<T: Tracer> Plan<T> {
    /// Adds trees, first for the places that the due trees lead to and then for `places`, each with
    /// the places that it leads to in turn. Stops once the due trees exceed `budget` IR
    /// instructions.
    pub(crate) fn cover(&mut self, mut places: impl Iterator<Item = Pc>, budget: usize) {
        let mut next: Vec<_> = self
            .due()
            .into_iter()
            .flat_map(|(_, root)| self.successors(root))
            .collect();
        let mut size = self.due_size();
        let budget = budget.min(self.scaled_to_memory(MAX_SIZE));
        while let Some(place) = next.pop().or_else(|| places.next()) {
            if size > budget || self.deadline.is_past() {
                return;
            }
            if !self.has_code(place)
                && let Some(root) = self.make_due(place)
            {
                size += self.tree_size(root);
                next.extend(self.successors(root));
            }
        }
    }

    /// Makes the tree of `place` due, building its base if necessary, and returns its root. Returns
    /// `None` if no transition from there can be compiled.
    pub(super) fn make_due(&mut self, place: Pc) -> Option<NodeIndex> {
        if !self.trees.contains_key(&place) {
            let tree = self.base(place).map(|root| Tree {
                root,
                state: TreeState::Due,
            });
            self.trees.insert(place, tree);
        }
        self.set_due(place, true);
        self.tree_at(place).map(|tree| tree.root)
    }

    /// Builds the base for `place`, and returns its root unless it would take no transition.
    fn base(&mut self, place: Pc) -> Option<NodeIndex> {
        let trace = self.tracer.start(place, &mut self.exprs);
        let root = self.add(
            Branch {
                edge: Edge::NONE,
                trace,
                script: Script::default(),
            },
            true,
        );
        self.extend(root, 1, self.nodes.len() + BASE_NODES);
        (self[root].steps > 0 || !self[root].children.is_empty()).then_some(root)
    }

    /// Returns the transitions from a node that can be compiled, under the guess `aim`.
    fn branches(&mut self, index: NodeIndex, aim: JumpGuess) -> Vec<Branch<T>> {
        let mut branches = Vec::new();
        let mut next = Some(Script::with_guess(aim));
        for _ in 0..MAX_BRANCHES {
            let Some(mut script) = next else { break };
            let mut trace = self.body(index).trace.clone();
            let rule = self.tracer.step(&mut trace, &mut script, &mut self.exprs);
            next = script.next();
            if let Some(rule) = rule {
                branches.push(Branch {
                    edge: Edge {
                        rule,
                        variant: script.variant,
                        to: trace.place(),
                        hops: script.hops,
                    },
                    trace,
                    script,
                });
            }
        }
        branches
    }

    /// Extends a branch by all following transitions that need no guard, and adds it as a node. The
    /// caller links it to its parent.
    fn add(
        &mut self,
        Branch {
            edge,
            mut trace,
            script,
        }: Branch<T>,
        is_base: bool,
    ) -> NodeIndex {
        // That a transition forks shows only after it has changed the trace. So a copy runs one
        // step ahead.
        let mut take = |trace: &mut T::Trace| {
            let mut script = Script::default();
            self.tracer
                .step(trace, &mut script, &mut self.exprs)
                .is_some()
                && !script.has_forked()
        };
        if let Some(mut lookahead) = trace.place().map(|_| trace.clone()) {
            while take(&mut lookahead) {
                take(&mut trace);
            }
        }
        self.nodes.push(Node {
            edge,
            steps: trace.steps(),
            has_place: trace.place().is_some(),
            is_walk: false,
            is_base,
            is_compiled: false,
            has_commit: false,
            visits: 0,
            ends: 0,
            children: Vec::new(),
            candidates: Vec::new(),
        });
        self.bodies.push(NodeBody {
            trace,
            guards: script.guards,
        })
    }

    /// Grows a base below the node `index`. Each trace may fork `forks` more times, and growth
    /// stops once the plan has `max_nodes` nodes. The recursion depth is bounded by the length of a
    /// trace.
    fn extend(&mut self, index: NodeIndex, forks: u32, max_nodes: usize) {
        let Some(place) = self
            .body(index)
            .trace
            .place()
            .filter(|_| self.nodes.len() < max_nodes)
        else {
            return;
        };
        let mut branches = self.branches(index, JumpGuess::default());
        let place_row = &self.tracer.place_rows()[place.index()];
        branches.retain(|branch| {
            !branch.script.is_rare && (self.is_blind || place_row.has_fired(branch.edge.rule))
        });
        let is_fork = branches.len() > 1;
        let steps = self[index].steps;
        let is_long = steps >= BASE_STEPS && branches.iter().any(|it| it.edge.to.is_some());
        if steps > 0 && (is_fork && forks == 0 || is_long) {
            return;
        }
        branches.truncate(BASE_NODES / 4);
        let mut children: Vec<_> = branches
            .into_iter()
            .map(|branch| self.add(branch, true))
            .collect();
        for &child in &children {
            self.extend(child, forks.saturating_sub(is_fork.into()), max_nodes);
        }
        children.sort_by_key(|&child| self[child].edge.generality());
        self.nodes[index].children = children;
    }

    /// Creates the node for the guess that `parent` continues with the transition `taken`, without
    /// linking it in. Returns `None` if that cannot be compiled, or if `parent` already has such a
    /// child.
    pub(super) fn guess(
        &mut self,
        parent: NodeIndex,
        taken: Transition,
        aim: JumpGuess,
    ) -> Option<NodeIndex> {
        let branches = self
            .branches(parent, aim)
            .into_iter()
            .filter(|branch| branch.edge.matches(taken));
        let best = branches.min_by_key(|branch| branch.edge.generality())?;
        (!self.has_child(parent, best.edge)).then(|| self.add(best, false))
    }

    pub(super) fn has_child(&self, parent: NodeIndex, edge: Edge) -> bool {
        self[parent]
            .children
            .iter()
            .any(|&child| self[child].edge == edge)
    }
}
