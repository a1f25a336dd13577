//! What the planner asks of a kind of machine: to take transitions on a state that is only partly
//! known.

use super::emit::Runtime;
use super::frame::FrameLayout;
use super::symbolic::{Commit, Exprs, Facts, Guard};
use crate::engine::chains::MAX_HOPS;
use crate::engine::place::{Pc, Spot};

/// The most transitions that one trace fuses, and the most chains of unknown length that it takes
/// between them.
pub(crate) const MAX_TRACE: u32 = 128;
pub(super) const MAX_CHAINS: usize = 12;
/// The most fuel that a trace needs, and so the most transitions that one trace stands for.
pub(crate) const MAX_COST: u32 = MAX_TRACE + MAX_CHAINS as u32 * MAX_HOPS;

/// A machine's state after some transitions, in terms of the state in which they began.
pub(crate) trait Trace: Clone {
    /// Where it stands, if that is known.
    fn place(&self) -> Option<Pc>;
    fn steps(&self) -> u32;
    /// The fuel that it may take.
    fn cost(&self) -> u32;
}

/// A machine with a term.
pub(crate) trait Tracer {
    type Trace: Trace;
    /// What the counter of a commit says of its trace.
    type Tally: Send + 'static;

    fn spots(&self) -> &[Spot];
    fn layout(&self) -> &FrameLayout;
    /// The code that goes with the trees.
    fn runtime(&self) -> Runtime;
    /// Whether [`Aim::hops`] is worth guessing.
    fn guesses_hops(&self) -> bool;
    fn start(&self, place: Pc, exprs: &mut Exprs) -> Self::Trace;
    /// Takes a transition on a trace at a known place, and gives its rule's index. After `None`,
    /// the trace is spoilt.
    fn step(&self, trace: &mut Self::Trace, script: &mut Script, exprs: &mut Exprs) -> Option<u8>;
    fn commit(&self, trace: &Self::Trace, exprs: &mut Exprs) -> (Commit, Self::Tally);
}

/// Where a jump is guessed to lead, and by how many links of a chain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Aim {
    pub(crate) to: Option<Pc>,
    pub(crate) hops: Option<u8>,
}

/// One of this many answers to a question.
#[derive(Clone, Copy)]
struct Answer {
    given: u8,
    count: u8,
}

/// The answers for one run of [`Tracer::step`], and what that run gave. Running it again with other
/// answers gives the other ways.
#[derive(Default)]
pub(crate) struct Script {
    /// Past its end the answers are 0.
    answers: Vec<Answer>,
    pub(crate) asked: usize,
    pub(crate) aim: Aim,
    pub(crate) guards: Vec<Guard>,
    /// Whether the way is seldom taken, though its rule may be common.
    pub(crate) is_rare: bool,
    /// The links of a chain that the way takes, if their number is known.
    pub(crate) hops: Option<u8>,
    /// As in a [`Transition`](crate::engine::Transition).
    pub(crate) variant: u16,
}

impl Script {
    pub(super) fn aimed(aim: Aim) -> Self {
        Self {
            aim,
            hops: Some(0),
            ..Self::default()
        }
    }

    /// Whether the transition depends on anything that its trace did not know.
    pub(super) fn has_forked(&self) -> bool {
        self.asked > 0 || !self.guards.is_empty()
    }

    /// The script of the next way, if there is one.
    pub(super) fn next(&self) -> Option<Self> {
        let last = self
            .answers
            .iter()
            .rposition(|answer| answer.given + 1 < answer.count)?;
        let mut answers = self.answers[..=last].to_vec();
        answers[last].given += 1;
        Some(Self {
            answers,
            ..Self::aimed(self.aim)
        })
    }

    pub(crate) fn choose(&mut self, count: usize) -> usize {
        self.answers
            .extend((self.asked == self.answers.len()).then_some(Answer {
                given: 0,
                count: count as u8,
            }));
        self.asked += 1;
        self.answers[self.asked - 1].given.into()
    }

    /// Adds a test. If it is stronger than an earlier one, it takes that one's place: the tests
    /// between them may load what only that one has shown to be there.
    fn require(&mut self, guard: Guard) {
        let place = self
            .guards
            .iter()
            .position(|&earlier| guard.implies(earlier));
        self.guards.retain(|&earlier| !guard.implies(earlier));
        self.guards
            .insert(place.unwrap_or(self.guards.len()), guard);
    }

    /// Takes it that a test passes: where it does not, the trace is not taken. Says whether it may
    /// pass.
    pub(crate) fn assume(&mut self, guard: Guard, facts: &mut Facts, exprs: &Exprs) -> bool {
        let guard = facts.simplified(guard, exprs);
        facts.holds(guard, exprs).unwrap_or_else(|| {
            facts.learn(guard);
            self.require(guard);
            true
        })
    }

    /// Whether a test passes. The trace forks, unless it knows.
    pub(crate) fn ask(&mut self, guard: Guard, facts: &mut Facts, exprs: &Exprs) -> bool {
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
