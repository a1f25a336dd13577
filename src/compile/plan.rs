//! Chooses the paths to compile.
//!
//! Each entry point has a tree. Its base covers every way out, one fork deep. Samples of the run
//! are then replayed over the trees, and a tree grows wherever the replay often leaves it.

use std::collections::VecDeque;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Exprs, Guard, MAX_PATH, Next, Path, Place, Target, Way};
use crate::machine::packed::Pc;

/// Consecutive transitions of a run, each with where it led.
pub(super) type Sample<R> = Vec<(R, Pc)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct NodeIndex(u32);

/// A path as far as a fork.
pub(super) struct Node<P: Path> {
    pub(super) path: P,
    /// The tests that lead here from the parent.
    pub(super) guards: Vec<Guard>,
    pub(super) children: Vec<(Way<P::Rule>, NodeIndex)>,
    /// Whether it is part of a tree's base, which is compiled whatever the samples say.
    pub(super) base: bool,
    open: bool,
    /// How often the replay came here, and how often it went no further.
    pub(super) visits: u32,
    pub(super) ends: u32,
    /// How often the replay went on by each way that has no child.
    wanted: Vec<(Way<P::Rule>, u32)>,
}

/// What a replay met.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Traffic {
    pub(super) steps: u64,
    pub(super) commits: u64,
    pub(super) interpreted: u64,
}

pub(super) struct Plan<P: Path> {
    pub(super) exprs: Exprs,
    nodes: Vec<Node<P>>,
    /// `None` where compiled code can do nothing.
    roots: IndexMap<Pc, Option<NodeIndex>, FxBuildHasher>,
    /// Whether the budget cut the plan short.
    pub(super) cut: bool,
}

impl<P: Path> std::ops::Index<NodeIndex> for Plan<P> {
    type Output = Node<P>;

    fn index(&self, index: NodeIndex) -> &Node<P> {
        &self.nodes[index.0 as usize]
    }
}

impl<P: Path> Node<P> {
    pub(super) fn steps(&self) -> u32 {
        self.path.tally().steps
    }

    /// Whether code is needed to commit the path as far as here.
    pub(super) fn commits(&self) -> bool {
        self.steps() > 0 && (self.base || self.ends > 0 || self.children.is_empty())
    }

    /// About how many instructions it takes.
    fn size(&self) -> usize {
        4 + if self.commits() { 16 + self.steps() as usize / 2 } else { 0 }
    }
}

type Start<'a, P> = &'a dyn Fn(Pc, &mut Exprs) -> P;

impl<P: Path> Plan<P> {
    fn empty() -> Self {
        Self { exprs: Exprs::default(), nodes: Vec::new(), roots: IndexMap::default(), cut: false }
    }

    /// The bases of the trees that can follow `pc`, and then of the others, as far as `budget` goes.
    pub(super) fn unguided(start: Start<P>, pc: Pc, places: usize, budget: usize) -> Self {
        let (mut plan, mut size) = (Self::empty(), 0);
        let (mut next, mut others) = (VecDeque::from([pc]), (0..places as u32).map(Pc));
        while let Some(pc) = next.pop_front().or_else(|| others.next()) {
            let known = plan.nodes.len();
            plan.root(start, pc);
            for node in &plan.nodes[known..] {
                size += node.size();
                next.extend(if let Place::Known(pc) = node.path.place() { Some(pc) } else { None });
            }
            if size > budget {
                plan.cut = true;
                break;
            }
        }
        plan
    }

    /// The trees that serve `samples` best within `budget`, and how they serve them.
    pub(super) fn guided(start: Start<P>, samples: &[Sample<P::Rule>], budget: usize) -> (Self, Traffic) {
        let mut plan = Self::empty();
        // With bases alone the replay finds every entry that a missed guess could fall back on.
        plan.replay(Some((start, u32::MAX)), samples, budget);
        let mut heat: Vec<_> = plan.entries().map(|(pc, root)| (plan[root].visits, pc)).collect();
        let mut threshold = (samples.iter().map(Vec::len).sum::<usize>() as u32 / 3000).max(3);
        for _ in 0..2 {
            plan.replay(Some((start, threshold)), samples, budget);
        }
        plan.replay(None, samples, budget);
        heat.sort_unstable();
        let mut coldest = heat.iter().copied().peekable();
        loop {
            plan.prune(threshold);
            let traffic = plan.replay(None, samples, budget);
            if plan.size() <= budget || threshold > u32::MAX / 2 {
                return (plan, traffic);
            }
            (plan.cut, threshold) = (true, threshold * 2);
            // Leaving compiled code costs far more than a commit, so entries go last.
            while let Some((_, pc)) = coldest.next_if(|&(visits, _)| visits < threshold / 64) {
                plan.roots[&pc] = None;
            }
        }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (Pc, NodeIndex)> {
        self.roots.iter().filter_map(|(&pc, root)| Some((pc, (*root)?)))
    }

    /// The nodes of a tree.
    pub(super) fn tree(&self, root: NodeIndex) -> impl Iterator<Item = &Node<P>> {
        let mut pending = vec![root];
        std::iter::from_fn(move || {
            let node = &self[pending.pop()?];
            pending.extend(node.children.iter().map(|&(_, child)| child));
            Some(node)
        })
    }

    /// About how many instructions it takes.
    pub(super) fn size(&self) -> usize {
        self.entries().flat_map(|(_, root)| self.tree(root)).map(Node::size).sum()
    }

    /// Follows the forced transitions, and adds the node at their end.
    fn add(&mut self, mut path: P, guards: Vec<Guard>, base: bool) -> (NodeIndex, Vec<Way<P::Rule>>) {
        let ways = loop {
            if path.tally().steps >= MAX_PATH || matches!(path.place(), Place::Computed(_)) {
                break Vec::new();
            }
            match path.next(&mut self.exprs) {
                Next::Fork(ways) => break ways,
                Next::Forced(rule) => {
                    let guards = path.take(Way::any(rule), &mut self.exprs);
                    assert!(
                        guards.is_some_and(|guards| guards.is_empty()),
                        "a forced transition needs no test"
                    );
                }
            }
        };
        let (children, wanted) = Default::default();
        self.nodes.push(Node {
            path,
            guards,
            children,
            base,
            open: !ways.is_empty(),
            visits: 0,
            ends: 0,
            wanted,
        });
        (NodeIndex(self.nodes.len() as u32 - 1), ways)
    }

    fn grow(&mut self, parent: NodeIndex, way: Way<P::Rule>, base: bool) {
        let mut path = self[parent].path.clone();
        if let Some(guards) = path.take(way, &mut self.exprs) {
            let (child, _) = self.add(path, guards, base);
            // The base's ways are the widest, so they stay last.
            let children = &mut self.nodes[parent.0 as usize].children;
            children.insert(if base { children.len() } else { 0 }, (way, child));
        }
    }

    fn root(&mut self, start: Start<P>, pc: Pc) -> Option<NodeIndex> {
        if let Some(&root) = self.roots.get(&pc) {
            return root;
        }
        let path = start(pc, &mut self.exprs);
        let (root, ways) = self.add(path, Vec::new(), true);
        if self[root].steps() == 0 {
            ways.into_iter().for_each(|way| self.grow(root, way, true));
        }
        let root = (self[root].steps() > 0 || !self[root].children.is_empty()).then_some(root);
        self.roots.insert(pc, root);
        root
    }

    /// Runs the samples through the trees, and counts. With `growth`, it adds missing entries, and
    /// each way that is wanted so many times.
    fn replay(
        &mut self,
        growth: Option<(Start<P>, u32)>,
        samples: &[Sample<P::Rule>],
        budget: usize,
    ) -> Traffic {
        self.nodes.iter_mut().for_each(|node| (node.visits, node.ends) = (0, 0));
        let mut traffic = Traffic::default();
        for sample in samples {
            let mut at = 1;
            while at < sample.len() {
                // Far more nodes than the budget allows would only be pruned again.
                let growth = growth.filter(|_| self.nodes.len() < budget);
                let pc = sample[at - 1].1;
                let root = match growth {
                    Some((start, _)) => self.root(start, pc),
                    None => self.roots.get(&pc).copied().flatten(),
                };
                let threshold =
                    growth.map(|(_, threshold)| threshold).filter(|&threshold| threshold < u32::MAX);
                let Some(steps) = root.map_or(Some(0), |root| self.descend(root, &sample[at..], threshold))
                else {
                    break;
                };
                traffic.commits += u64::from(steps > 0);
                traffic.interpreted += u64::from(steps == 0);
                traffic.steps += steps.max(1) as u64;
                at += steps.max(1);
            }
        }
        traffic
    }

    /// The number of transitions that a tree takes of these, or `None` if they run out first.
    fn descend(
        &mut self,
        mut index: NodeIndex,
        transitions: &[(P::Rule, Pc)],
        threshold: Option<u32>,
    ) -> Option<usize> {
        loop {
            self.nodes[index.0 as usize].visits += 1;
            let node = &self[index];
            let &(rule, pc) = transitions.get(node.steps() as usize)?;
            let way = Way { rule, to: Target::At(pc) };
            let fits = |child: Way<P::Rule>| {
                child.rule == rule && (child == way || matches!(child.to, Target::Any(_)))
            };
            let child = node.children.iter().find(|(child, _)| fits(*child)).map(|&(_, child)| child);
            let vague = child.is_none_or(|child| matches!(self[child].path.place(), Place::Computed(_)));
            if let (true, Some(threshold)) = (vague && node.open, threshold) {
                let wanted = &mut self.nodes[index.0 as usize].wanted;
                let at = wanted.iter().position(|(known, _)| *known == way).unwrap_or(wanted.len());
                wanted.extend((at == wanted.len()).then_some((way, 0)));
                wanted[at].1 += 1;
                if wanted[at].1 == threshold {
                    self.grow(index, way, false);
                }
            }
            match child {
                Some(child) => index = child,
                None => {
                    self.nodes[index.0 as usize].ends += 1;
                    return Some(self[index].steps() as usize);
                }
            }
        }
    }

    /// Removes what was visited less often, and puts the busiest way of each fork first.
    fn prune(&mut self, threshold: u32) {
        for index in 0..self.nodes.len() {
            let mut children = std::mem::take(&mut self.nodes[index].children);
            children.retain(|&(_, child)| self[child].base || self[child].visits >= threshold);
            let vague = |child: NodeIndex| matches!(self[child].path.place(), Place::Computed(_));
            children.sort_by_key(|&(_, child)| (vague(child), std::cmp::Reverse(self[child].visits)));
            self.nodes[index].children = children;
        }
    }
}
