//! Works out the nodes of a plan, by taking transitions on traces.

use cranelift_entity::EntityRef;

use super::way::Way;
use super::{Body, MAX_SIZE, Node, NodeIndex, Plan, Tree};
use crate::engine::compile::tracer::{Aim, Script, Trace, Tracer};
use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// A base that is so long ends at its next fork.
const BASE_STEPS: u32 = 48;

/// The most nodes of a base. Rules with deep patterns may fork in a hundred ways at each step.
const BASE_NODES: usize = 64;

/// This many ways on from one node are tried.
const MAX_WAYS: usize = 200;

struct Branch<T: Tracer> {
    way: Way,
    trace: T::Trace,
    script: Script,
}

impl<T: Tracer> Plan<T> {
    /// Makes sure of trees for the places that those lead to which are due, and then for `places`,
    /// as far as `budget` goes.
    pub(crate) fn cover(&mut self, mut places: impl Iterator<Item = Pc>, budget: usize) {
        let mut next: Vec<_> = self
            .due()
            .into_iter()
            .flat_map(|(_, root)| self.successors(root))
            .collect();
        let mut size = self.due_size();
        let budget = budget.min(self.fitted(MAX_SIZE));
        while let Some(place) = next.pop().or_else(|| places.next()) {
            if size > budget || self.deadline.is_past() {
                return;
            }
            if !self.has_code(place)
                && let Some(root) = self.take_up(place)
            {
                size += self.tree_size(root);
                next.extend(self.successors(root));
            }
        }
    }

    /// Makes the tree of a place due, and gives its root. None if compiled code can do nothing
    /// there.
    pub(super) fn take_up(&mut self, place: Pc) -> Option<NodeIndex> {
        if !self.trees.contains_key(&place) {
            let tree = self.base(place).map(|root| Tree {
                root,
                is_compiled: false,
                is_due: true,
            });
            self.trees.insert(place, tree);
        }
        self.set_due(place, true);
        self.tree_at(place).map(|tree| tree.root)
    }

    fn base(&mut self, place: Pc) -> Option<NodeIndex> {
        let trace = self.tracer.start(place, &mut self.exprs);
        let root = self.add(
            Branch {
                way: Way::NONE,
                trace,
                script: Script::default(),
            },
            true,
        );
        self.extend(root, 1, self.nodes.len() + BASE_NODES);
        (self[root].steps > 0 || !self[root].children.is_empty()).then_some(root)
    }

    /// The ways on from a node that can be compiled.
    fn branches(&mut self, index: NodeIndex, aim: Aim) -> Vec<Branch<T>> {
        let mut branches = Vec::new();
        let mut next = Some(Script::aimed(aim));
        for _ in 0..MAX_WAYS {
            let Some(mut script) = next else { break };
            let mut trace = self.body(index).trace.clone();
            let rule = self.tracer.step(&mut trace, &mut script, &mut self.exprs);
            next = script.next();
            if let Some(rule) = rule {
                branches.push(Branch {
                    way: Way {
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

    /// Follows the transitions that need no test, and adds the node at their end.
    fn add(
        &mut self,
        Branch {
            way,
            mut trace,
            script,
        }: Branch<T>,
        is_base: bool,
    ) -> NodeIndex {
        // A transition shows that it forks only once it has spoilt its trace, so a copy goes ahead.
        let mut take = |trace: &mut T::Trace| {
            let mut script = Script::default();
            self.tracer
                .step(trace, &mut script, &mut self.exprs)
                .is_some()
                && !script.has_forked()
        };
        if let Some(mut scout) = trace.place().map(|_| trace.clone()) {
            while take(&mut scout) {
                take(&mut trace);
            }
        }
        self.nodes.push(Node {
            way,
            steps: trace.steps(),
            has_place: trace.place().is_some(),
            is_walk: false,
            is_base,
            is_compiled: false,
            has_commit: false,
            visits: 0,
            ends: 0,
            children: Vec::new(),
            wanted: Vec::new(),
        });
        self.bodies.push(Body {
            trace,
            guards: script.guards,
        })
    }

    /// Grows a base. Each of its traces may fork `forks` more times, and the plan may grow to
    /// `most` nodes. The recursion is as deep as a trace has forks.
    fn extend(&mut self, index: NodeIndex, forks: u32, most: usize) {
        let Some(place) = self
            .body(index)
            .trace
            .place()
            .filter(|_| self.nodes.len() < most)
        else {
            return;
        };
        let mut branches = self.branches(index, Aim::default());
        let spot = &self.tracer.spots()[place.index()];
        branches.retain(|branch| {
            !branch.script.is_rare && (self.is_blind || spot.has_fired(branch.way.rule))
        });
        let is_fork = branches.len() > 1;
        let steps = self[index].steps;
        let is_long = steps >= BASE_STEPS && branches.iter().any(|it| it.way.to.is_some());
        if steps > 0 && (is_fork && forks == 0 || is_long) {
            return;
        }
        branches.truncate(BASE_NODES / 4);
        let mut children: Vec<_> = branches
            .into_iter()
            .map(|branch| self.add(branch, true))
            .collect();
        for &child in &children {
            self.extend(child, forks.saturating_sub(is_fork.into()), most);
        }
        children.sort_by_key(|&child| self[child].way.generality());
        self.nodes[index].children = children;
    }

    /// The guess that a node goes on by a transition that the run took, if that can be compiled. It
    /// is no child yet.
    pub(super) fn guess(
        &mut self,
        parent: NodeIndex,
        taken: Transition,
        aim: Aim,
    ) -> Option<NodeIndex> {
        let branches = self
            .branches(parent, aim)
            .into_iter()
            .filter(|branch| branch.way.serves(taken));
        let best = branches.min_by_key(|branch| branch.way.generality())?;
        (!self.has_child(parent, best.way)).then(|| self.add(best, false))
    }

    pub(super) fn has_child(&self, parent: NodeIndex, way: Way) -> bool {
        self[parent]
            .children
            .iter()
            .any(|&child| self[child].way == way)
    }
}
