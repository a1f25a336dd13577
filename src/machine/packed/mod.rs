//! The machines whose state lies in flat arrays of 32-bit words, which compiled code shares.

mod approximant;
mod buffer;
pub(crate) mod iam;
pub(crate) mod jam;
pub(crate) mod kam;
pub(crate) mod lists;
mod meter;
pub(crate) mod token;

pub(crate) use approximant::{BOUND, FREE};
pub(crate) use buffer::Buffer;
pub(crate) use meter::{Meter, Size, Weighed};

use super::{Answer, Direction, Limit, Position, Rule, View};
use crate::term::{NodeId, Shape, Term};

/// A position as an index into a machine's table of operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pc(pub(crate) u32);

/// A token machine has two for each node.
impl Pc {
    pub(crate) const fn down(node: NodeId) -> Self {
        Self(2 * node.0)
    }

    pub(crate) const fn up(node: NodeId) -> Self {
        Self(2 * node.0 + 1)
    }

    pub(crate) fn position(self) -> Position {
        (NodeId(self.0 / 2), if self.0.is_multiple_of(2) { Direction::Down } else { Direction::Up })
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Whether a state tells apart places from which the machine does just the same. Merging them changes
/// no figure, and leaves compiled code fewer ways to guess among. Only a trace would show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Places {
    Exact,
    Merged,
}

pub(crate) trait Packed<'t> {
    type Rule: Weighed;

    fn new(term: &'t Term, depth: u32, places: Places) -> Self;

    fn restart(&mut self);

    /// Makes room for `steps` more transitions, within `limit` bytes in all.
    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit>;

    /// Takes `fuel` transitions, for which there is room, or fewer if it comes to a final state.
    /// Gives the fuel left.
    fn interpret(&mut self, fuel: u32) -> u32;

    /// Takes one transition, for which there is room, and says which, unless the state is final.
    fn step(&mut self) -> Option<Self::Rule> {
        let before = self.meter().counts;
        self.interpret(1);
        let after = &self.meter().counts;
        Self::Rule::ALL.iter().copied().find(|rule| after[rule.index()] != before[rule.index()])
    }

    /// A bound on the work of one transition, in words moved.
    fn step_cost(&self) -> u32 {
        1
    }

    fn pc(&self) -> Pc;

    fn meter(&mut self) -> &mut Meter;

    /// The most memory that the state has used.
    fn peak_bytes(&mut self) -> u64;

    fn answer(&self) -> Option<Answer>;

    fn position(&self) -> Option<Position>;

    fn view(&self, width: usize) -> View;

    fn approximant(&self, _out: &mut dyn FnMut(Shape)) {}

    fn reverse(&mut self) -> bool {
        false
    }
}
