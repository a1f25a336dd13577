//! What the planner asks of a kind of machine: to take transitions on a state that is only partly known.

use crate::engine::place::{Pc, Spot};

/// A test that only reads the state in which a path began.
pub(crate) trait Test: Copy {
    /// Whether the other one must pass where this one does.
    fn implies(self, other: Self) -> bool;
}

/// A machine's state after some transitions, in terms of the state in which they began.
pub(crate) trait Progress: Clone {
    /// Where it stands, if that is known.
    fn place(&self) -> Option<Pc>;
    fn steps(&self) -> u32;
    /// The fuel that it may take.
    fn cost(&self) -> u32;
}

/// A machine with a term, and what the paths of one plan share.
pub(crate) trait Paths {
    type Path: Progress;
    type Guard: Test;

    fn spots(&self) -> &[Spot];
    /// Whether [`Aim::hops`] is worth guessing.
    fn guesses_hops(&self) -> bool;
    fn start(&mut self, place: Pc) -> Self::Path;
    /// Takes a transition on a path at a known place, and gives its rule's index. After `None`, the path is spoilt.
    fn step(&mut self, path: &mut Self::Path, script: &mut Script<Self::Guard>) -> Option<u8>;
}

/// Where a jump is guessed to lead, and by how many links of a chain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Aim {
    pub(crate) to: Option<Pc>,
    pub(crate) hops: Option<u8>,
}

/// One of so many answers to a question.
#[derive(Clone, Copy)]
struct Answer {
    given: u8,
    count: u8,
}

/// The answers for one run of [`Paths::step`], and what that run gave. Running it again with other answers
/// gives the other ways.
pub(crate) struct Script<G> {
    /// Past its end the answers are 0.
    answers: Vec<Answer>,
    pub(crate) asked: usize,
    pub(crate) aim: Aim,
    pub(crate) guards: Vec<G>,
    /// Whether the way is seldom taken, though its rule may be common.
    pub(crate) is_rare: bool,
    /// The links of a chain that the way takes, if their number is known.
    pub(crate) hops: Option<u8>,
}

impl<G> Default for Script<G> {
    fn default() -> Self {
        Self {
            answers: Vec::new(),
            asked: 0,
            aim: Aim::default(),
            guards: Vec::new(),
            is_rare: false,
            hops: None,
        }
    }
}

impl<G: Test> Script<G> {
    pub(super) fn aimed(aim: Aim) -> Self {
        Self { aim, hops: Some(0), ..Self::default() }
    }

    pub(super) fn has_forked(&self) -> bool {
        self.asked > 0
    }

    /// The script of the next way, if there is one.
    pub(super) fn next(&self) -> Option<Self> {
        let last = self.answers.iter().rposition(|answer| answer.given + 1 < answer.count)?;
        let mut answers = self.answers[..=last].to_vec();
        answers[last].given += 1;
        Some(Self { answers, ..Self::aimed(self.aim) })
    }

    pub(crate) fn choose(&mut self, count: usize) -> usize {
        self.answers
            .extend((self.asked == self.answers.len()).then_some(Answer { given: 0, count: count as u8 }));
        self.asked += 1;
        self.answers[self.asked - 1].given.into()
    }

    /// Adds a test. If it is stronger than an earlier one, it takes that one's place: the tests between them may load
    /// what only that one has shown to be there.
    pub(crate) fn require(&mut self, guard: G) {
        let place = self.guards.iter().position(|&earlier| guard.implies(earlier));
        self.guards.retain(|&earlier| !guard.implies(earlier));
        self.guards.insert(place.unwrap_or(self.guards.len()), guard);
    }
}
