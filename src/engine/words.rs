//! The operations on a packed state, in groups by what they touch.
//!
//! Each group exists twice: on real words for the interpreter, and on symbolic ones for the
//! compiler. A machine can call only [`Steps`]. The other groups take raw offsets, so they are kept
//! for [`super::parts`].

use super::chains::Chains;
use super::place::{Op, Pc, Site};
use super::storage::{Field, Parts, Register};

/// A state that has every operation.
#[expect(private_bounds, reason = "a machine must not reach the raw operations")]
pub(crate) trait Words: Control + Arithmetic + Arrays + Records + Log {}

impl<M: Control + Arithmetic + Arrays + Records + Log> Words for M {}

/// How a transition begins and ends.
pub(crate) trait Steps {
    type Word: Copy;
    type Rule;
    const PARTS: Parts;

    /// Looks at the present place. Each step starts with it.
    fn site(&mut self) -> Site;
    fn place(&self) -> Pc;
    /// To the same node, in the other direction.
    fn turn(&mut self);
    /// Ends a transition: counts it, and meters the new state.
    fn fire(&mut self, rule: Self::Rule) -> Option<Self::Rule>;
}

/// Where the machine goes, and what that costs.
pub(super) trait Control: Steps {
    fn chains(&self) -> Chains;
    /// What [`Steps::site`] saw.
    fn op(&self) -> Op;
    fn go(&mut self, place: Pc);
    /// Goes to another node, and keeps the direction.
    fn shift(&mut self, places: i32) {
        self.go(Pc(self.place().0.wrapping_add_signed(places)));
    }
    /// Goes to the place in a word, or to twice that and one.
    fn jump(&mut self, word: Self::Word, is_halved: bool);
    /// Hands over to the pool's next job, as the last act of a transition. The arguments of a job
    /// that `has_ended` become jobs.
    fn switch(&mut self, has_ended: bool);
    /// Counts `links` links of a chain, which follow this transition.
    fn hop(&mut self, links: Self::Word);
    /// Tells the meter.
    fn grow(&mut self, cells: i64, marks: i64);
}

/// Arithmetic with a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum By {
    Add,
    Mul,
    And,
    Shr,
}

impl By {
    #[inline(always)]
    pub(super) fn apply(self, word: i64, constant: i64) -> i64 {
        match self {
            Self::Add => word.wrapping_add(constant),
            Self::Mul => word.wrapping_mul(constant),
            Self::And => word & constant,
            Self::Shr => (word as u64 >> constant) as i64,
        }
    }
}

/// Computing with words, and testing them.
pub(super) trait Arithmetic: Steps {
    fn constant(&mut self, value: u32) -> Self::Word;
    fn compute(&mut self, word: Self::Word, by: By, constant: i64) -> Self::Word;
    fn subtract(&mut self, word: Self::Word, other: Self::Word) -> Self::Word;
    /// `then` if `word` is below `bound`, with no fork.
    fn select(
        &mut self,
        word: Self::Word,
        bound: u32,
        then: Self::Word,
        otherwise: Self::Word,
    ) -> Self::Word;
    /// The same word. A trace forks on each choice that made it.
    fn decide(&mut self, word: Self::Word) -> Self::Word;
    /// A trace forks on these two, unless it knows.
    fn is_below(&mut self, word: Self::Word, bound: u32) -> bool;
    fn is(&mut self, word: Self::Word, value: u32) -> bool;
}

/// The registers, the stack and the output.
pub(super) trait Arrays: Steps {
    fn get(&mut self, register: Register) -> Self::Word;
    fn set(&mut self, register: Register, word: Self::Word);
    fn push_words<const N: usize>(&mut self, words: [Self::Word; N]);
    /// The top words of the stack, the lowest first.
    fn peek_words<const N: usize>(&mut self) -> [Self::Word; N];
    fn drop_words(&mut self, count: usize);
    fn write_words<const N: usize>(&mut self, words: [Self::Word; N]);
}

/// The heap of a machine with lists or a history.
pub(super) trait Records: Steps {
    fn field(&mut self, record: Self::Word, field: Field) -> Self::Word;
    /// Adds a record to a history, from its code, its next record and its shortcut.
    fn append_record(&mut self, fields: [Self::Word; 3]) -> Self::Word;
    /// Makes an entry of a list from its `Code`, `Next`, `Shortcut`, `Word` and `List`. It takes
    /// over the references in its `Next` and its `List`.
    fn make_entry(&mut self, fields: [Self::Word; 5]) -> Self::Word;
    /// Takes over the reference in an entry's `List`, which must then be set.
    fn take_list(&mut self, entry: Self::Word) -> Self::Word;
    /// Gives an entry another `Code`, `Word` and `List`.
    fn set_contents(&mut self, entry: Self::Word, contents: [Self::Word; 3]);
    fn hold(&mut self, list: Self::Word) -> Self::Word;
    /// Gives up a reference, and tells the meter of all that only it kept.
    fn release(&mut self, list: Self::Word);
}

/// The heap of a machine with a token.
pub(super) trait Log: Steps {
    /// Makes the logged position of the present variable, from the entries that it lifts off the
    /// log.
    fn pack(&mut self) -> Self::Word;
    /// Undoes that at the binder, and goes up from the occurrence.
    fn unpack(&mut self, position: Self::Word);
    /// Pushes the log's entry for the site's argument.
    fn push_log(&mut self, position: Self::Word);
    /// Pops the entry of the present argument.
    fn pop_log(&mut self) -> Self::Word;
}
