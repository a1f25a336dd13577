//! Replays samples of a run over the trees, to find the entries and the guesses that are worth
//! their code.

use rustc_hash::FxHashMap;

use super::way::Way;
use super::{Guess, NodeIndex, Plan, Wanted};
use crate::engine::chains::MAX_HOPS;
use crate::engine::compile::profile::Sample;
use crate::engine::compile::tracer::{Aim, Tracer};
use crate::engine::compile::traffic::Traffic;
use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// The length of a longer chain varies too much to be guessed, unless it has reached the limit.
const SHORT_CHAIN: u8 = 16;

/// A guess that is right less often than once in this many tries costs the other ways more than it
/// saves.
const RARITY: u32 = 32;

/// This many replays may add guesses.
const ROUNDS: usize = 3;

/// The replays of the samples start at this many offsets in turn, and look so far for a tree.
const STARTS: usize = 16;
const LATEST_START: usize = 48;

/// How often the samples must want an entry, or a guess, for it to be compiled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    pub(crate) entry: u32,
    pub(crate) guess: u32,
}

/// What a replay may add to the plan. Any may add entries.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Adding {
    NoGuess,
    AnyGuess,
    /// Only in the trees that are due.
    DueGuesses,
}

impl<T: Tracer> Plan<T> {
    /// Changes the trees to serve `samples` best, and says how they serve them.
    pub(crate) fn guide(&mut self, samples: &[Sample], thresholds: Thresholds) -> Traffic {
        // A guess moves the end of a trace, and so changes where the next one starts.
        for _ in 0..ROUNDS {
            if !self
                .replay(samples, thresholds, Adding::AnyGuess)
                .has_guessed
            {
                break;
            }
        }
        self.replay(samples, thresholds, Adding::NoGuess);
        for (place, tree) in self
            .all_trees()
            .filter(|(_, tree)| tree.is_in_use())
            .collect::<Vec<_>>()
        {
            self.retain_guesses(tree.root, |plan, parent, guess| {
                plan.is_worth(parent, guess, thresholds.guess)
            });
            let is_due = if tree.is_compiled {
                self.has_gained(tree.root, thresholds.guess)
            } else {
                self[tree.root].visits >= thresholds.entry
            };
            self.set_due(place, is_due);
            if tree.is_compiled && !is_due {
                self.retain_guesses(tree.root, |plan, _, guess| plan[guess].is_compiled);
            }
        }
        // That has moved the ends of traces again. And a guess may be rare only because it takes
        // many turns of a loop at once. Without it, it is wanted often.
        let mut last = self.replay(samples, thresholds, Adding::DueGuesses);
        if last.has_guessed {
            last = self.replay(samples, thresholds, Adding::NoGuess);
        }
        for (_, root) in self.due() {
            self.retain_guesses(root, |plan, _, guess| plan[guess].visits > 0);
            self.put_busiest_first(root);
        }
        last.traffic
    }

    /// Whether the last replay has shown a guess to be worth its code. If it is the only way on, it
    /// needs no commit more.
    fn is_worth(&self, parent: NodeIndex, guess: NodeIndex, threshold: u32) -> bool {
        let (tries, visits) = (self[parent].visits, self[guess].visits);
        self[guess].is_compiled
            || visits > tries / RARITY && (visits == tries || visits >= threshold)
    }

    /// Whether a compiled tree has gained enough to repay compiling all of it again.
    fn has_gained(&self, root: NodeIndex, threshold: u32) -> bool {
        let gain = |index: NodeIndex| match &self[index] {
            node if !node.is_compiled => node.visits,
            // The code falls back on the base there, and so takes several commits for one.
            node if !node.has_commit && node.steps > 0 => 4 * node.ends,
            _ => 0,
        };
        let gain: u64 = self.below(root).map(|index| u64::from(gain(index))).sum();
        let kept = self
            .below(root)
            .filter(|&index| self[index].has_commit && self[index].visits > 0)
            .count();
        // Each commit that is still in use must be compiled again, which costs as much as a new
        // guess.
        let cost = u64::from(threshold) * kept as u64;
        // During a run, the tree may well gain more by the next review.
        if self.is_last {
            2 * gain > cost
        } else {
            gain > 2 * cost
        }
    }

    /// Drops the guesses of a tree that fail a test of their parent and themselves.
    fn retain_guesses(
        &mut self,
        root: NodeIndex,
        keep: impl Fn(&Self, NodeIndex, NodeIndex) -> bool,
    ) {
        let mut pending = vec![root];
        while let Some(parent) = pending.pop() {
            let mut children = std::mem::take(&mut self.nodes[parent].children);
            for dropped in children
                .extract_if(.., |&mut child| {
                    !self[child].is_base && !keep(self, parent, child)
                })
                .collect::<Vec<_>>()
            {
                for index in self.below(dropped).collect::<Vec<_>>() {
                    self.nodes[index].is_compiled = false;
                }
            }
            pending.extend(&children);
            self.nodes[parent].children = children;
        }
    }

    fn put_busiest_first(&mut self, root: NodeIndex) {
        for parent in self.below(root).collect::<Vec<_>>() {
            let mut children = std::mem::take(&mut self.nodes[parent].children);
            children.sort_by_key(|&child| {
                (
                    self[child].way.generality(),
                    std::cmp::Reverse(self[child].visits),
                )
            });
            self.nodes[parent].children = children;
        }
    }

    /// Runs the samples through the trees, counts, and adds what is wanted often enough.
    fn replay(&mut self, samples: &[Sample], thresholds: Thresholds, adding: Adding) -> Replayed {
        for node in self.nodes.values_mut() {
            node.visits = 0;
            node.ends = 0;
            node.wanted.iter_mut().for_each(|wanted| wanted.times = 0);
        }
        let guesses_hops = self.tracer.guesses_hops();
        let (entries, replayed) = Default::default();
        let mut replay = Replay {
            plan: self,
            thresholds,
            adding,
            guesses_hops,
            entries,
            replayed,
        };
        for (number, sample) in samples.iter().enumerate() {
            replay.sample(sample, number);
        }
        replay.replayed
    }
}

/// Whether transitions begin with one that comes back to its own place again and again, as on a
/// long list. Such a step waits for its load, which hides a commit. And a processor fetches ahead
/// only where one instruction makes all the loads. So it is not unrolled.
fn is_long_walk(transitions: &[Transition]) -> bool {
    const LONG: usize = 48;
    let first = transitions[0];
    let is_same = |it: &Transition| (it.rule, it.to, it.hops) == (first.rule, first.to, 0);
    transitions
        .get(..LONG)
        .is_some_and(|start| start.iter().all(is_same))
}

#[derive(Default)]
struct Replayed {
    traffic: Traffic,
    has_guessed: bool,
}

struct Replay<'a, T: Tracer> {
    plan: &'a mut Plan<T>,
    thresholds: Thresholds,
    adding: Adding,
    guesses_hops: bool,
    /// How often it has come to each place that has no tree in use.
    entries: FxHashMap<Pc, u32>,
    replayed: Replayed,
}

impl<T: Tracer> Replay<'_, T> {
    /// Where to start a sample. They tend to begin where the present code ends its traces, and from
    /// there a replay may never come to entries among which the run itself goes round for good.
    fn start(&self, sample: &Sample, number: usize) -> usize {
        let mut places = sample
            .iter()
            .zip(1..)
            .take(LATEST_START)
            .skip(number % STARTS);
        places
            .find(|(step, _)| self.plan.has_code(step.to))
            .map_or(1, |(_, at)| at)
    }

    fn sample(&mut self, sample: &Sample, number: usize) {
        let mut at = self.start(sample, number);
        let mut was_compiled = false;
        while at < sample.len() {
            let Some(steps) = self.enter(sample[at - 1].to, &sample[at..]) else {
                return;
            };
            let traffic = &mut self.replayed.traffic;
            traffic.commits += u64::from(steps > 0);
            traffic.compiled += steps as u64;
            traffic.interpreted += u64::from(steps == 0);
            traffic.exits += u64::from(steps == 0 && was_compiled);
            at += steps.max(1);
            was_compiled = steps > 0;
        }
    }

    /// How many of these transitions the tree of a place takes, or `None` if they run out first.
    fn enter(&mut self, place: Pc, transitions: &[Transition]) -> Option<usize> {
        if let Some(tree) = self.plan.tree_at(place).filter(|tree| tree.is_in_use()) {
            let may_guess =
                self.adding == Adding::AnyGuess || self.adding == Adding::DueGuesses && tree.is_due;
            return self.descend(tree.root, transitions, may_guess);
        }
        let times = self.entries.entry(place).or_default();
        *times += 1;
        let is_wanted = *times == self.thresholds.entry.max(1)
            && self.plan.may_grow()
            && !self.plan.deadline.is_past();
        match is_wanted.then(|| self.plan.take_up(place)).flatten() {
            Some(root) => {
                self.plan.nodes[root].visits = self.thresholds.entry.saturating_sub(1);
                self.descend(root, transitions, false)
            }
            None => Some(0),
        }
    }

    fn descend(
        &mut self,
        mut index: NodeIndex,
        transitions: &[Transition],
        may_guess: bool,
    ) -> Option<usize> {
        loop {
            let nodes = &mut self.plan.nodes;
            nodes[index].visits += 1;
            let steps = nodes[index].steps as usize;
            let Some(&taken) = transitions.get(steps) else {
                // The run may end here, and a short one would then have nothing to show for its
                // tests.
                nodes[index].ends += u32::from(transitions.len() == steps);
                return None;
            };
            let child = nodes[index]
                .children
                .iter()
                .copied()
                .find(|&child| nodes[child].way.serves(taken));
            if may_guess && nodes[index].has_place && !nodes[index].is_walk {
                let is_short = taken.hops < SHORT_CHAIN || u32::from(taken.hops) == MAX_HOPS;
                let aim = Aim {
                    to: Some(taken.to),
                    hops: (self.guesses_hops && is_short).then_some(taken.hops),
                };
                let is_general =
                    |Way { to, hops, .. }| to.is_none() || hops.is_none() && aim.hops.is_some();
                if child.is_none_or(|child| is_general(nodes[child].way)) {
                    self.want(index, &transitions[steps..], aim);
                }
            }
            let Some(child) = child else {
                self.plan.nodes[index].ends += 1;
                return Some(steps);
            };
            index = child;
        }
    }

    /// Notes that a node has no child of its own for the first of some transitions, and gives it
    /// one if that is often so.
    fn want(&mut self, parent: NodeIndex, transitions: &[Transition], aim: Aim) {
        let taken = transitions[0];
        let node = &mut self.plan.nodes[parent];
        let way = Way {
            rule: taken.rule,
            variant: taken.variant,
            to: aim.to,
            hops: aim.hops,
        };
        let at = node
            .wanted
            .iter()
            .position(|wanted| wanted.way == way)
            .unwrap_or(node.wanted.len());
        node.wanted
            .extend((at == node.wanted.len()).then_some(Wanted {
                way,
                times: 0,
                guess: Guess::Untried,
            }));
        node.wanted[at].times += 1;
        let Wanted {
            times, mut guess, ..
        } = node.wanted[at];
        if times < self.thresholds.guess
            || times <= node.visits / RARITY
            || guess == Guess::Impossible
        {
            return;
        }
        if guess == Guess::Untried {
            if !self.plan.may_grow() || self.plan.deadline.is_past() {
                return;
            }
            guess = self
                .plan
                .guess(parent, taken, aim)
                .map_or(Guess::Impossible, Guess::Made);
            self.plan.nodes[parent].wanted[at].guess = guess;
            if let Guess::Made(child) = guess {
                self.plan.nodes[child].is_walk = is_long_walk(transitions);
            }
        }
        if let Guess::Made(child) = guess
            && !self.plan.has_child(parent, self.plan[child].way)
        {
            let generality = self.plan[child].way.generality();
            let at = self.plan[parent]
                .children
                .partition_point(|&it| self.plan[it].way.generality() < generality);
            self.plan.nodes[parent].children.insert(at, child);
            self.replayed.has_guessed = true;
        }
    }
}
