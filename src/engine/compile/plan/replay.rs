//! Replays samples of a run over the trees, to find the entries and the guesses that are worth
//! compiling.
//!
//! # Model
//!
//! A *replay* simulates compiled code on recorded transitions, without any machine state. At a
//! place with a tree, it descends along the children that match the next transitions, and commits
//! where none does. At any other place it counts one interpreted step. On the way it counts the
//! visits of each node, and adds an entry or a guess as soon as the demand for it reaches its
//! threshold. Its [`EventCounts`] predicts how fast the code would be.
//!
//! # Invariants
//!
//! - Each replay resets all counts, so they always describe the latest one.
//! - A compiled tree that is not due loses its new guesses before the final replays, which add none
//!   to it. So the predicted event counts rely on no guess that will not be compiled.

use rustc_hash::FxHashMap;

use super::edge::Edge;
use super::{Guess, GuessCandidate, NodeIndex, Plan};
use crate::engine::chains::MAX_HOPS;
use crate::engine::compile::cost_model::EventCounts;
use crate::engine::compile::profile::Sample;
use crate::engine::compile::tracer::{JumpGuess, Tracer};
use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// The length of a chain is guessed only if it is below this, or is the maximum. Other lengths vary
/// too much.
const SHORT_CHAIN: u8 = 16;

/// A guess must be right more than once in this many tries. A rarer one costs the other branches
/// more than it saves.
const MAX_TRIES_PER_HIT: u32 = 32;

/// The maximum number of replays that may add guesses to any tree.
const ROUNDS: usize = 3;

/// Successive samples start their search for a first tree at this many different offsets.
const START_OFFSETS: usize = 16;
/// That search covers this many transitions at the start of a sample.
const LATEST_START: usize = 48;

/// How many times the samples must use an entry, or a guess, for it to be compiled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    pub(crate) entry: u32,
    pub(crate) guess: u32,
}

/// Which guesses a replay may add to the plan. Every replay may add entries.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GuessMode {
    NoGuess,
    AnyGuess,
    /// Only guesses in trees that are due.
    DueGuesses,
}

impl<T: Tracer> Plan<T> {
    /// Fits the trees to `samples`: adds entries and guesses, prunes those that do not pay, and
    /// decides which trees are due. Returns the event counts that the samples would have with that
    /// code.
    pub(crate) fn fit_to_samples(
        &mut self,
        samples: &[Sample],
        thresholds: Thresholds,
    ) -> EventCounts {
        // A guess moves the end of a trace, and so changes where the next one starts. That takes
        // several rounds to settle.
        for _ in 0..ROUNDS {
            if !self
                .replay(samples, thresholds, GuessMode::AnyGuess)
                .has_guessed
            {
                break;
            }
        }
        self.replay(samples, thresholds, GuessMode::NoGuess);
        for (place, tree) in self
            .all_trees()
            .filter(|(_, tree)| tree.state.is_in_use())
            .collect::<Vec<_>>()
        {
            self.retain_guesses(tree.root, |plan, parent, guess| {
                plan.is_worth_compiling(parent, guess, thresholds.guess)
            });
            let is_due = if tree.state.is_compiled() {
                self.has_gained(tree.root, thresholds.guess)
            } else {
                self[tree.root].visits >= thresholds.entry
            };
            self.set_due(place, is_due);
            if tree.state.is_compiled() && !is_due {
                self.retain_guesses(tree.root, |plan, _, guess| plan[guess].is_compiled);
            }
        }
        // Pruning has moved the ends of traces again. Also, a guess may have been rare only because
        // it takes many iterations of a loop at once, and be in high demand now that it is gone.
        let mut last = self.replay(samples, thresholds, GuessMode::DueGuesses);
        if last.has_guessed {
            last = self.replay(samples, thresholds, GuessMode::NoGuess);
        }
        for (_, root) in self.due() {
            self.retain_guesses(root, |plan, _, guess| plan[guess].visits > 0);
            self.sort_children_by_visits(root);
        }
        last.event_counts
    }

    /// Returns true if `guess` is compiled already, or the last replay has shown it to be worth its
    /// code. A guess that is always right adds no commit, so `threshold` does not apply to it.
    fn is_worth_compiling(&self, parent: NodeIndex, guess: NodeIndex, threshold: u32) -> bool {
        let (tries, visits) = (self[parent].visits, self[guess].visits);
        self[guess].is_compiled
            || visits > tries / MAX_TRIES_PER_HIT && (visits == tries || visits >= threshold)
    }

    /// Returns true if a compiled tree has gained enough to repay compiling all of it again.
    fn has_gained(&self, root: NodeIndex, threshold: u32) -> bool {
        let gain = |index: NodeIndex| match &self[index] {
            node if !node.is_compiled => node.visits,
            // The current code has no commit here. It falls back on the base, and so takes several
            // commits where one would do.
            node if !node.has_commit && node.steps > 0 => 4 * node.ends,
            _ => 0,
        };
        let gain: u64 = self.subtree(root).map(|index| u64::from(gain(index))).sum();
        let kept = self
            .subtree(root)
            .filter(|&index| self[index].has_commit && self[index].visits > 0)
            .count();
        // Each commit that is still in use must be compiled again, which costs as much as a new
        // guess.
        let cost = u64::from(threshold) * kept as u64;
        // Before the last batch the bar is higher, because the tree may gain more by the next
        // review.
        if self.is_last_batch {
            2 * gain > cost
        } else {
            gain > 2 * cost
        }
    }

    /// Unlinks each guess of a tree for which `keep(plan, parent, guess)` is false, together with
    /// its descendants.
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
                for index in self.subtree(dropped).collect::<Vec<_>>() {
                    self.nodes[index].is_compiled = false;
                }
            }
            pending.extend(&children);
            self.nodes[parent].children = children;
        }
    }

    /// Orders equally general children by their visits, so that the code tests for the likeliest
    /// first.
    fn sort_children_by_visits(&mut self, root: NodeIndex) {
        for parent in self.subtree(root).collect::<Vec<_>>() {
            let mut children = std::mem::take(&mut self.nodes[parent].children);
            children.sort_by_key(|&child| {
                (
                    self[child].edge.generality(),
                    std::cmp::Reverse(self[child].visits),
                )
            });
            self.nodes[parent].children = children;
        }
    }

    /// Replays the samples, recounts every node, and adds what is in enough demand.
    fn replay(
        &mut self,
        samples: &[Sample],
        thresholds: Thresholds,
        mode: GuessMode,
    ) -> ReplayResult {
        for node in self.nodes.values_mut() {
            node.visits = 0;
            node.ends = 0;
            node.candidates
                .iter_mut()
                .for_each(|candidate| candidate.times = 0);
        }
        let guesses_hops = self.tracer.guesses_hops();
        let (entries, result) = Default::default();
        let mut replay = SampleReplay {
            plan: self,
            thresholds,
            mode,
            guesses_hops,
            entries,
            result,
        };
        for (number, sample) in samples.iter().enumerate() {
            replay.sample(sample, number);
        }
        replay.result
    }
}

/// Returns true if `transitions` starts with many repetitions of one that returns to its own place,
/// as on a long list.
///
/// Such a step is not unrolled. It waits for its load, which hides the cost of a commit, and a
/// processor prefetches only where a single instruction makes all the loads.
fn is_long_walk(transitions: &[Transition]) -> bool {
    const LONG: usize = 48;
    let first = transitions[0];
    let is_same = |it: &Transition| (it.rule, it.to, it.hops) == (first.rule, first.to, 0);
    transitions
        .get(..LONG)
        .is_some_and(|start| start.iter().all(is_same))
}

/// The result of a replay.
#[derive(Default)]
struct ReplayResult {
    event_counts: EventCounts,
    /// Whether the replay has added a guess.
    has_guessed: bool,
}

/// The state of one replay.
struct SampleReplay<'a, T: Tracer> {
    plan: &'a mut Plan<T>,
    thresholds: Thresholds,
    mode: GuessMode,
    guesses_hops: bool,
    /// How often the replay has reached each place that has no tree in use.
    entries: FxHashMap<Pc, u32>,
    result: ReplayResult,
}

impl<T: Tracer> SampleReplay<'_, T> {
    /// Returns the index of the first transition to replay in the sample with this `number`.
    ///
    /// Samples tend to begin where the current code ends its traces. From there a replay might
    /// never reach a cycle of entries in which the real run would stay, so the start is varied.
    fn start(&self, sample: &Sample, number: usize) -> usize {
        let mut places = sample
            .iter()
            .zip(1..)
            .take(LATEST_START)
            .skip(number % START_OFFSETS);
        places
            .find(|(step, _)| self.plan.has_code(step.to))
            .map_or(1, |(_, at)| at)
    }

    /// Replays one sample, and adds to the event counts.
    fn sample(&mut self, sample: &Sample, number: usize) {
        let mut at = self.start(sample, number);
        let mut was_compiled = false;
        while at < sample.len() {
            let Some(steps) = self.enter(sample[at - 1].to, &sample[at..]) else {
                return;
            };
            let event_counts = &mut self.result.event_counts;
            event_counts.commits += u64::from(steps > 0);
            event_counts.compiled += steps as u64;
            event_counts.interpreted += u64::from(steps == 0);
            event_counts.exits += u64::from(steps == 0 && was_compiled);
            at += steps.max(1);
            was_compiled = steps > 0;
        }
    }

    /// Returns how many of `transitions` the tree of `place` takes, which is 0 if it has none.
    /// Returns `None` if the sample ends within the tree.
    fn enter(&mut self, place: Pc, transitions: &[Transition]) -> Option<usize> {
        if let Some(tree) = self
            .plan
            .tree_at(place)
            .filter(|tree| tree.state.is_in_use())
        {
            let may_guess = self.mode == GuessMode::AnyGuess
                || self.mode == GuessMode::DueGuesses && tree.state.is_due();
            return self.descend(tree.root, transitions, may_guess);
        }
        let times = self.entries.entry(place).or_default();
        *times += 1;
        let is_wanted = *times == self.thresholds.entry.max(1)
            && self.plan.may_grow()
            && !self.plan.deadline.is_past();
        match is_wanted.then(|| self.plan.make_due(place)).flatten() {
            Some(root) => {
                // Credit the new tree with the earlier arrivals. `descend` counts this one.
                self.plan.nodes[root].visits = self.thresholds.entry.saturating_sub(1);
                self.descend(root, transitions, false)
            }
            None => Some(0),
        }
    }

    /// Follows `transitions` down from the root `index`, and returns what [`Self::enter`] does.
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
                // The run itself may end here. A short run needs a commit at this point, or its
                // guards would have been tested for nothing.
                nodes[index].ends += u32::from(transitions.len() == steps);
                return None;
            };
            let child = nodes[index]
                .children
                .iter()
                .copied()
                .find(|&child| nodes[child].edge.matches(taken));
            if may_guess && nodes[index].has_place && !nodes[index].is_walk {
                let is_short = taken.hops < SHORT_CHAIN || u32::from(taken.hops) == MAX_HOPS;
                let aim = JumpGuess {
                    to: Some(taken.to),
                    hops: (self.guesses_hops && is_short).then_some(taken.hops),
                };
                let is_general =
                    |Edge { to, hops, .. }| to.is_none() || hops.is_none() && aim.hops.is_some();
                if child.is_none_or(|child| is_general(nodes[child].edge)) {
                    self.note_candidate(index, &transitions[steps..], aim);
                }
            }
            let Some(child) = child else {
                self.plan.nodes[index].ends += 1;
                return Some(steps);
            };
            index = child;
        }
    }

    /// Records that `parent` has no specific child for `transitions[0]`, and links in a guess for
    /// it once that has happened often enough.
    fn note_candidate(&mut self, parent: NodeIndex, transitions: &[Transition], aim: JumpGuess) {
        let taken = transitions[0];
        let node = &mut self.plan.nodes[parent];
        let edge = Edge {
            rule: taken.rule,
            variant: taken.variant,
            to: aim.to,
            hops: aim.hops,
        };
        let at = node
            .candidates
            .iter()
            .position(|candidate| candidate.edge == edge)
            .unwrap_or(node.candidates.len());
        node.candidates
            .extend((at == node.candidates.len()).then_some(GuessCandidate {
                edge,
                times: 0,
                guess: Guess::Untried,
            }));
        node.candidates[at].times += 1;
        let GuessCandidate {
            times, mut guess, ..
        } = node.candidates[at];
        if times < self.thresholds.guess
            || times <= node.visits / MAX_TRIES_PER_HIT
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
            self.plan.nodes[parent].candidates[at].guess = guess;
            if let Guess::Made(child) = guess {
                self.plan.nodes[child].is_walk = is_long_walk(transitions);
            }
        }
        if let Guess::Made(child) = guess
            && !self.plan.has_child(parent, self.plan[child].edge)
        {
            let generality = self.plan[child].edge.generality();
            let at = self.plan[parent]
                .children
                .partition_point(|&it| self.plan[it].edge.generality() < generality);
            self.plan.nodes[parent].children.insert(at, child);
            self.result.has_guessed = true;
        }
    }
}
