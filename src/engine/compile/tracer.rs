//! The interface between the planner and a kind of machine: taking one transition on a state that
//! is only partly known. `packed/` implements it for packed machines, and `rules/compile/trace/`
//! for rule files.
//!
//! # Model
//!
//! [`Tracer::step`] runs a rule on symbolic values. When the rule asks a question that the trace
//! cannot answer, a [`Script`] supplies the answer and records the guard that checks it at run
//! time. The planner reruns the step on copies of the trace with [`Script::next`], which enumerates
//! the sequences of answers depth-first. Each run gives one branch of the tree.
//!
//! # Invariants
//!
//! - `step` is deterministic: the same trace and the same earlier answers lead to the same next
//!   question.
//! - Guards are emitted in the order of [`Script::guards`]. A guard that makes a load safe must
//!   precede every guard that makes the load.
//! - [`Trace::cost`] is an upper bound on the fuel that a trace takes, and is at most [`MAX_COST`].
//!   Compiled code relies on this to stop exactly at a step limit.

use super::frame::FrameLayout;
use super::runtime::Runtime;
use super::symbolic::{Commit, Facts, Guard, SymExprs};
use crate::engine::chains::MAX_HOPS;
use crate::engine::place::{Pc, PlaceRow};

/// The maximum number of steps in one trace, apart from the chains that [`MAX_CHAINS`] counts.
pub(crate) const MAX_TRACE: u32 = 128;
/// The maximum number of chains of unknown or maximal length in one trace.
pub(super) const MAX_CHAINS: usize = 12;
/// The maximum fuel that one trace needs, and so the most steps that it can stand for.
pub(crate) const MAX_COST: u32 = MAX_TRACE + MAX_CHAINS as u32 * MAX_HOPS;

/// A machine's state after some transitions, expressed in terms of the state in which they began.
pub(crate) trait Trace: Clone {
    /// Returns the current place, or `None` if it is known only at run time.
    fn place(&self) -> Option<Pc>;
    /// Returns the number of transitions so far, without the links of chains.
    fn steps(&self) -> u32;
    /// Returns an upper bound on the fuel that the trace takes, links of chains included.
    fn cost(&self) -> u32;
}

/// A machine paired with a term, which can take transitions symbolically.
pub(crate) trait Tracer {
    type Trace: Trace;
    /// What one execution of a trace adds to the run's figures. Compiled code only counts how often
    /// each commit runs, and the engine multiplies this by that count.
    type Tally: Send + 'static;

    /// Returns what the interpreter has observed at each place, indexed by [`Pc`].
    fn place_rows(&self) -> &[PlaceRow];
    fn layout(&self) -> &FrameLayout;
    /// Builds the support code that the trees call.
    fn runtime(&self) -> Runtime;
    /// Returns true if the length of a chain is worth guessing; see [`JumpGuess::hops`].
    fn guesses_hops(&self) -> bool;
    /// Returns an empty trace at `place`.
    fn start(&self, place: Pc, exprs: &mut SymExprs) -> Self::Trace;
    /// Extends `trace` by one transition, and returns the index of the rule that fired.
    ///
    /// Returns `None` if the trace's place is unknown, no rule fires, or the transition cannot be
    /// compiled. The trace may then be half updated, and must be discarded.
    fn step(
        &self,
        trace: &mut Self::Trace,
        script: &mut Script,
        exprs: &mut SymExprs,
    ) -> Option<u8>;
    /// Returns the writes that turn the real state into that of `trace`, and its tally.
    fn commit(&self, trace: &Self::Trace, exprs: &mut SymExprs) -> (Commit, Self::Tally);
}

/// A guess about a transition that [`Tracer::step`] may turn into guards. `None` guesses nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct JumpGuess {
    /// The target of a jump.
    pub(crate) to: Option<Pc>,
    /// The number of links in the chain that follows the transition.
    pub(crate) hops: Option<u8>,
}

/// The answer to one question: choice number `given` out of `count`.
#[derive(Clone, Copy)]
struct ScriptAnswer {
    given: u8,
    count: u8,
}

/// The answers for one call of [`Tracer::step`], and the guards and other results of that call.
#[derive(Default)]
pub(crate) struct Script {
    /// The answers to give, in order. Any further question gets the answer 0, which is appended.
    answers: Vec<ScriptAnswer>,
    /// The number of questions asked so far.
    pub(crate) asked: usize,
    pub(crate) aim: JumpGuess,
    /// The tests that must pass at run time for these answers to be right.
    pub(crate) guards: Vec<Guard>,
    /// Whether this branch is known to be seldom taken, even if its rule is common. A tree's base
    /// leaves such a branch out.
    pub(crate) is_rare: bool,
    /// The number of chain links that follow the transition, or `None` if it is unknown.
    pub(crate) hops: Option<u8>,
    /// One rule may fire in several ways. This number says which of them the branch takes, and is
    /// matched with the samples' [`Transition::variant`](crate::engine::Transition::variant).
    pub(crate) variant: u16,
}

impl Script {
    /// Returns the script of the first branch under the guess `aim`.
    pub(super) fn with_guess(aim: JumpGuess) -> Self {
        Self {
            aim,
            hops: Some(0),
            ..Self::default()
        }
    }

    /// Returns true if the transition depended on anything that its trace did not know.
    pub(super) fn has_forked(&self) -> bool {
        self.asked > 0 || !self.guards.is_empty()
    }

    /// Returns the script of the next branch, or `None` if this was the last.
    pub(super) fn next(&self) -> Option<Self> {
        let last = self
            .answers
            .iter()
            .rposition(|answer| answer.given + 1 < answer.count)?;
        let mut answers = self.answers[..=last].to_vec();
        answers[last].given += 1;
        Some(Self {
            answers,
            ..Self::with_guess(self.aim)
        })
    }

    /// Forks the trace `count` ways, and returns the index of the branch to follow in this call.
    ///
    /// It adds no guard. `choose(1)` only marks the transition as forking, which ends the node of
    /// the tree before it, so that guesses can be attached there.
    pub(crate) fn choose(&mut self, count: usize) -> usize {
        debug_assert!(u8::try_from(count).is_ok());
        self.answers
            .extend((self.asked == self.answers.len()).then_some(ScriptAnswer {
                given: 0,
                count: count as u8,
            }));
        self.asked += 1;
        self.answers[self.asked - 1].given.into()
    }

    /// Adds a guard, and removes the earlier ones that it implies. It takes the position of the
    /// first of those, because the guards after that one may make loads that depend on it. Its own
    /// loads are safe there, as a guard implies only guards that load the same words.
    fn require(&mut self, guard: Guard) {
        let first_implied = self
            .guards
            .iter()
            .position(|&earlier| guard.implies(earlier));
        self.guards.retain(|&earlier| !guard.implies(earlier));
        self.guards
            .insert(first_implied.unwrap_or(self.guards.len()), guard);
    }

    /// Continues on the assumption that `guard` passes, with no branch for its failure. Returns
    /// false if the guard is known to fail.
    pub(crate) fn assume(&mut self, guard: Guard, facts: &mut Facts, exprs: &SymExprs) -> bool {
        let guard = facts.simplified(guard, exprs);
        facts.holds(guard, exprs).unwrap_or_else(|| {
            facts.learn(guard);
            self.require(guard);
            true
        })
    }

    /// Returns whether `guard` passes on this branch. The trace forks unless `facts` decide it.
    pub(crate) fn ask(&mut self, guard: Guard, facts: &mut Facts, exprs: &SymExprs) -> bool {
        let guard = facts.simplified(guard, exprs);
        facts.holds(guard, exprs).unwrap_or_else(|| {
            let holds = self.choose(2) == 0;
            let guard = if holds { guard } else { guard.opposite() };
            facts.learn(guard);
            self.require(guard);
            holds
        })
    }
}
