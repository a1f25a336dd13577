//! Chooses the paths to compile.
//!
//! Each entry point has a tree. Its base covers the rules that were seen to fire, up to the first jump.
//! Samples of the run are then replayed over the trees, and a tree grows a guess wherever the replay
//! often leaves it the same way.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::paths::{Aim, Paths, Progress, Script};
use super::symbolic::{Exprs, Guard};
use crate::engine::chains::MAX_HOPS;
use crate::engine::place::{Pc, Spot};
use crate::engine::real::Transition;
use crate::engine::{Budget, Deadline};

/// Consecutive transitions of a run.
pub(super) type Sample = Vec<Transition>;

/// A base that is so long ends at its next fork.
const BASE_STEPS: u32 = 48;

/// The most nodes of a base. Rules with deep patterns may fork in a hundred ways at each step.
const BASE_NODES: usize = 64;

/// The length of a longer chain varies too much to be guessed, unless it has reached the limit.
const SHORT_CHAIN: u8 = 16;

/// A guess that is right less often than once in so many tries costs the other ways more than it saves.
const RARITY: u32 = 32;

/// The replays of the samples start at so many offsets in turn.
const STARTS: usize = 16;

/// The samples grow a plan to at most so many nodes.
const MAX_NODES: usize = 20_000;

/// The most instructions in a plan, and about the bytes that the largest plan takes to compile.
const MAX_SIZE: usize = 300_000;
const MAX_BYTES: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeIndex(u32);

/// One of the transitions that a state may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Way {
    rule: u8,
    /// `None` for wherever it leads.
    to: Option<Pc>,
    /// The links of the chain that follows, or `None` for any number.
    hops: Option<u8>,
}

/// What a way leaves open. Of those that serve a run, the least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Looseness {
    leads_anywhere: bool,
    has_any_length: bool,
}

impl Way {
    fn of(transition: Transition) -> Self {
        Self { rule: transition.rule, to: Some(transition.to), hops: Some(transition.hops) }
    }

    /// Whether it serves a way that a run took, and if so how loosely.
    fn serves(self, taken: Self) -> Option<Looseness> {
        let serves = self.rule == taken.rule
            && (self.to.is_none() || self.to == taken.to)
            && (self.hops.is_none() || self.hops == taken.hops);
        serves.then_some(self.looseness())
    }

    fn looseness(self) -> Looseness {
        Looseness { leads_anywhere: self.to.is_none(), has_any_length: self.hops.is_none() }
    }
}

struct Branch<P: Paths> {
    way: Way,
    path: P::Path,
    script: Script,
}

/// A path as far as a fork.
pub(crate) struct Node<P: Paths> {
    pub(super) path: P::Path,
    /// The way from the parent, and the tests for it.
    way: Way,
    pub(super) guards: Vec<Guard>,
    pub(super) children: Vec<NodeIndex>,
    /// Whether it is part of a tree's base, which is compiled whatever the samples say.
    pub(super) base: bool,
    /// Whether it is a rare guess. A replay counts how often it is right, but goes on without it.
    is_suspended: bool,
    /// How often the replay came here, and how often it went no further.
    visits: u32,
    ends: u32,
    /// How often the replay went on by each way that has no child of its own.
    wanted: Vec<(Way, u32)>,
}

/// What a run or a replay met.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub(crate) commits: u64,
    /// The transitions of compiled code and of the interpreter, without the links of chains.
    pub(crate) compiled: u64,
    pub(crate) interpreted: u64,
    pub(crate) exits: u64,
}

impl Traffic {
    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            commits: self.commits - earlier.commits,
            compiled: self.compiled - earlier.compiled,
            interpreted: self.interpreted - earlier.interpreted,
            exits: self.exits - earlier.exits,
        }
    }
}

/// How often the samples must want an entry, or a guess, for it to be compiled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bar {
    pub(super) entry: u32,
    pub(super) guess: u32,
}

pub(crate) struct Plan<P: Paths> {
    pub(crate) paths: P,
    pub(super) exprs: Exprs,
    /// Whether nothing has been seen of the run.
    is_blind: bool,
    /// If it adds to the code that there is, how many commits that has.
    pub(crate) after: Option<usize>,
    /// The bytes that compiling may take.
    spare: u64,
    /// Once it is past, the plan grows no more.
    pub(crate) deadline: Deadline,
    nodes: Vec<Node<P>>,
    /// `None` where compiled code can do nothing.
    roots: IndexMap<Pc, Option<NodeIndex>, FxBuildHasher>,
}

impl<P: Paths> std::ops::Index<NodeIndex> for Plan<P> {
    type Output = Node<P>;

    fn index(&self, index: NodeIndex) -> &Node<P> {
        &self.nodes[index.0 as usize]
    }
}

impl<P: Paths> Plan<P> {
    pub(super) fn new(paths: P, is_blind: bool, budget: &Budget) -> Self {
        Self {
            paths,
            exprs: Exprs::default(),
            is_blind,
            after: None,
            spare: budget.spare,
            deadline: budget.deadline(),
            nodes: Vec::new(),
            roots: IndexMap::default(),
        }
    }

    /// A bound, lowered to fit the memory.
    fn fitted(&self, bound: usize) -> usize {
        (bound as u64 * self.spare.min(MAX_BYTES) / MAX_BYTES) as usize
    }

    /// Adds bases for the places that the trees lead to, and then for `places`, as far as `budget` goes.
    pub(super) fn cover(&mut self, mut places: impl Iterator<Item = Pc>, budget: usize) {
        let mut next: Vec<_> = self.entries().flat_map(|(_, root)| self.successors(root)).collect();
        let mut size = self.size();
        let budget = budget.min(self.fitted(MAX_SIZE));
        while let Some(pc) = next.pop().or_else(|| places.next()) {
            if size > budget || self.deadline.is_past() {
                return;
            }
            if let (false, Some(root)) = (self.roots.contains_key(&pc), self.root(pc)) {
                size += self.tree_size(root);
                let has_code =
                    |pc: &Pc| self.after.is_some() && self.paths.spots()[pc.index()].has(Spot::COMPILED);
                next.extend(self.successors(root).filter(|pc| !has_code(pc)));
            }
        }
    }

    /// Grows the trees that serve `samples` best, and says how they serve them.
    pub(super) fn guide(&mut self, samples: &[Sample], bar: Bar) -> Traffic {
        let transitions = samples.iter().map(Vec::len).sum::<usize>() as u32;
        let bar = Bar { guess: bar.guess.max(transitions / 12_000).max(3), ..bar };
        // With bases alone the replay finds every entry that a missed guess could fall back on.
        self.replay(Some(Bar { guess: u32::MAX, ..bar }), samples);
        // A guess moves the end of a path, and so changes where the next one starts.
        for _ in 0..3 {
            let known = self.nodes.len();
            self.replay(Some(bar), samples);
            if self.nodes.len() == known {
                break;
            }
        }
        self.replay(None, samples);
        for (guess, is_rare) in self.rarities() {
            self.nodes[guess.0 as usize].is_suspended = is_rare;
        }
        // A guess may be rare only because it takes many turns of a loop at once. Without it, it is wanted often.
        loop {
            let (traffic, mut is_settled) = (self.replay(None, samples), true);
            for (guess, is_rare) in self.rarities() {
                if !is_rare && self[guess].is_suspended {
                    (self.nodes[guess.0 as usize].is_suspended, is_settled) = (false, false);
                }
            }
            if is_settled {
                self.prune();
                return traffic;
            }
        }
    }

    /// Each guess, and whether the last replay found it rare.
    fn rarities(&self) -> Vec<(NodeIndex, bool)> {
        let ways = self.nodes.iter().flat_map(|node| node.children.iter().map(|&child| (child, node.visits)));
        let guesses = ways.filter(|&(child, _)| !self[child].base);
        guesses.map(|(guess, tries)| (guess, self[guess].visits <= tries / RARITY)).collect()
    }

    fn entries(&self) -> impl Iterator<Item = (Pc, NodeIndex)> {
        self.roots.iter().filter_map(|(&pc, root)| Some((pc, (*root)?)))
    }

    /// The entries, in the order that keeps the hot code together.
    pub(crate) fn busiest_first(&self) -> Vec<(Pc, NodeIndex)> {
        let mut entries: Vec<_> = self.entries().collect();
        entries.sort_by_key(|&(_, root)| std::cmp::Reverse(self[root].visits));
        entries
    }

    fn indices(&self, root: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        let mut pending = vec![root];
        std::iter::from_fn(move || pending.pop().inspect(|&index| pending.extend(&self[index].children)))
    }

    pub(super) fn tree(&self, root: NodeIndex) -> impl Iterator<Item = &Node<P>> {
        self.indices(root).map(|index| &self[index])
    }

    /// Whether code is needed to commit a path as far as its node.
    pub(super) fn commits(&self, index: NodeIndex) -> bool {
        let node = &self[index];
        let is_last = node.children.iter().all(|&child| node.base && !self[child].base);
        node.path.steps() > 0 && (is_last || node.ends > 0)
    }

    fn successors(&self, root: NodeIndex) -> impl Iterator<Item = Pc> {
        self.indices(root).filter(|&index| self.commits(index)).filter_map(|index| self[index].path.place())
    }

    fn tree_size(&self, root: NodeIndex) -> usize {
        let size = |index| 4 + if self.commits(index) { 16 + self[index].path.steps() as usize } else { 0 };
        self.indices(root).map(size).sum()
    }

    #[cfg(any(test, fuzzing))]
    pub(crate) fn guesses(&self) -> usize {
        self.entries().flat_map(|(_, root)| self.tree(root)).filter(|node| !node.base).count()
    }

    /// About how many instructions it takes.
    pub(super) fn size(&self) -> usize {
        self.entries().map(|(_, root)| self.tree_size(root)).sum()
    }

    /// The ways on from a node that can be compiled.
    fn branches(&mut self, index: NodeIndex, aim: Aim) -> Vec<Branch<P>> {
        let (mut branches, mut next) = (Vec::new(), Some(Script::aimed(aim)));
        while let Some(mut script) = next {
            let mut path = self[index].path.clone();
            let rule = self.paths.step(&mut path, &mut script, &mut self.exprs);
            let to = path.place();
            next = script.next();
            branches.extend(rule.map(|rule| Branch {
                way: Way { rule, to, hops: script.hops },
                path,
                script,
            }));
        }
        branches
    }

    /// Follows the transitions that need no test, and adds the node at their end.
    fn add(&mut self, Branch { way, mut path, script }: Branch<P>, base: bool) -> NodeIndex {
        // A transition shows that it forks only once it has spoilt its path, so a copy goes ahead.
        let mut take = |path: &mut P::Path| {
            let mut script = Script::default();
            self.paths.step(path, &mut script, &mut self.exprs).is_some() && !script.has_forked()
        };
        let mut scout = path.clone();
        while take(&mut scout) {
            take(&mut path);
        }
        let (children, wanted) = Default::default();
        self.nodes.push(Node {
            path,
            way,
            guards: script.guards,
            children,
            base,
            is_suspended: false,
            visits: 0,
            ends: 0,
            wanted,
        });
        NodeIndex(self.nodes.len() as u32 - 1)
    }

    /// Grows a base. Each of its paths may fork `forks` more times, and the plan may grow to `most` nodes.
    /// The recursion is as deep as a path has forks.
    fn extend(&mut self, index: NodeIndex, forks: u32, most: usize) {
        if self.nodes.len() >= most {
            return;
        }
        let (Some(pc), steps) = (self[index].path.place(), self[index].path.steps()) else { return };
        let mut branches = self.branches(index, Aim::default());
        let spot = &self.paths.spots()[pc.index()];
        branches
            .retain(|branch| !branch.script.is_rare && (self.is_blind || spot.has_fired(branch.way.rule)));
        let is_fork = branches.len() > 1;
        if steps > 0
            && (is_fork && forks == 0 || steps >= BASE_STEPS && branches.iter().any(|it| it.way.to.is_some()))
        {
            return;
        }
        branches.truncate(BASE_NODES / 4);
        let children: Vec<_> = branches.into_iter().map(|branch| self.add(branch, true)).collect();
        for &child in &children {
            self.extend(child, forks.saturating_sub(is_fork.into()), most);
        }
        self.nodes[index.0 as usize].children = children;
    }

    fn root(&mut self, pc: Pc) -> Option<NodeIndex> {
        if let Some(&root) = self.roots.get(&pc) {
            return root;
        }
        let path = self.paths.start(pc, &mut self.exprs);
        let way = Way { rule: 0, to: None, hops: None };
        let root = self.add(Branch { way, path, script: Script::default() }, true);
        self.extend(root, 1, self.nodes.len() + BASE_NODES);
        let root = (self[root].path.steps() > 0 || !self[root].children.is_empty()).then_some(root);
        self.roots.insert(pc, root);
        root
    }

    /// What to guess of a way that the run took.
    fn aim(&self, taken: Way) -> Aim {
        let is_guessed = self.paths.guesses_hops();
        Aim {
            to: taken.to,
            hops: taken
                .hops
                .filter(|&hops| is_guessed && (hops < SHORT_CHAIN || u32::from(hops) == MAX_HOPS)),
        }
    }

    /// Adds the guess that a node goes on by a way that the run took.
    fn guess(&mut self, parent: NodeIndex, taken: Way) {
        let branches = self
            .branches(parent, self.aim(taken))
            .into_iter()
            .filter_map(|it| Some((it.way.serves(taken)?, it)));
        let best = branches.min_by_key(|&(looseness, _)| looseness).map(|(_, branch)| branch);
        if let Some(branch) =
            best.filter(|it| self[parent].children.iter().all(|&child| self[child].way != it.way))
        {
            let child = self.add(branch, false);
            self.nodes[parent.0 as usize].children.insert(0, child);
        }
    }

    /// Where to start a sample. They tend to begin where the earlier code ended its paths, and from there
    /// a replay may never come to entries among which the run itself goes round for good.
    fn start(&self, sample: &Sample, index: usize) -> usize {
        let mut places = sample.iter().zip(1..).take(BASE_STEPS as usize).skip(index % STARTS);
        places.find(|(step, _)| self.roots.contains_key(&step.to)).map_or(1, |(_, at)| at)
    }

    /// Runs the samples through the trees, and counts. With a bar, it adds what is wanted so often.
    fn replay(&mut self, bar: Option<Bar>, samples: &[Sample]) -> Traffic {
        self.nodes.iter_mut().for_each(|node| (node.visits, node.ends, node.wanted) = (0, 0, Vec::new()));
        let (mut traffic, mut wanted) = (Traffic::default(), FxHashMap::<Pc, u32>::default());
        for (index, sample) in samples.iter().enumerate() {
            let (mut at, mut was_compiled) = (self.start(sample, index), false);
            while at < sample.len() {
                let bar = bar.filter(|_| self.nodes.len() < self.fitted(MAX_NODES));
                let pc = sample[at - 1].to;
                let root = self.roots.get(&pc).copied().unwrap_or_else(|| {
                    let times = wanted.entry(pc).or_default();
                    *times += 1;
                    bar.filter(|bar| *times >= bar.entry && !self.deadline.is_past())
                        .and_then(|_| self.root(pc))
                });
                let threshold = bar.map(|bar| bar.guess).filter(|&guess| guess < u32::MAX);
                let Some(steps) = root.map_or(Some(0), |root| self.descend(root, &sample[at..], threshold))
                else {
                    break;
                };
                traffic.commits += u64::from(steps > 0);
                traffic.compiled += steps as u64;
                traffic.interpreted += u64::from(steps == 0);
                traffic.exits += u64::from(steps == 0 && was_compiled);
                (at, was_compiled) = (at + steps.max(1), steps > 0);
            }
        }
        traffic
    }

    /// The number of transitions that a tree takes of these, or `None` if they run out first.
    fn descend(
        &mut self,
        mut index: NodeIndex,
        transitions: &[Transition],
        threshold: Option<u32>,
    ) -> Option<usize> {
        loop {
            self.nodes[index.0 as usize].visits += 1;
            let (node, steps) = (&self[index], self[index].path.steps() as usize);
            let Some(taken) = transitions.get(steps).copied().map(Way::of) else {
                // The run may end here, and a short one would then have nothing to show for its tests.
                self.nodes[index.0 as usize].ends += u32::from(transitions.len() == steps);
                return None;
            };
            let serving = |is_suspended| {
                let children =
                    node.children.iter().filter(|&&child| self[child].is_suspended == is_suspended);
                let serving = children.filter_map(|&child| Some((self[child].way.serves(taken)?, child)));
                serving.min_by_key(|&(looseness, _)| looseness).map(|(_, child)| child)
            };
            let (child, suspended) = (serving(false), serving(true));
            let aim = self.aim(taken);
            let is_loose = |Way { to, hops, .. }| to.is_none() || hops.is_none() && aim.hops.is_some();
            let is_open = node.path.place().is_some() && child.is_none_or(|child| is_loose(self[child].way));
            if let (true, Some(threshold)) = (is_open, threshold) {
                let wanted = &mut self.nodes[index.0 as usize].wanted;
                let way = Way { hops: aim.hops, ..taken };
                let at = wanted.iter().position(|(known, _)| *known == way).unwrap_or(wanted.len());
                wanted.extend((at == wanted.len()).then_some((way, 0)));
                wanted[at].1 += 1;
                if wanted[at].1 == threshold && !self.deadline.is_past() {
                    self.guess(index, taken);
                }
            }
            if let Some(suspended) = suspended {
                self.nodes[suspended.0 as usize].visits += 1;
            }
            let Some(child) = child else {
                self.nodes[index.0 as usize].ends += 1;
                return Some(steps);
            };
            index = child;
        }
    }

    /// Removes the guesses that the last replay did not take, and puts the busiest way of each fork first.
    fn prune(&mut self) {
        for index in 0..self.nodes.len() {
            let mut children = std::mem::take(&mut self.nodes[index].children);
            children.retain(|&child| self[child].base || self[child].visits > 0 && !self[child].is_suspended);
            children
                .sort_by_key(|&child| (self[child].way.looseness(), std::cmp::Reverse(self[child].visits)));
            self.nodes[index].children = children;
        }
    }
}
