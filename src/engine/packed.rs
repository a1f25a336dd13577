//! Machines whose state lies in arrays of 32-bit words, which compiled code shares.
//!
//! Such a machine is one [`Packed::step`], written on the data structures of [`super::parts`]. Those
//! are built on [`Words`], which exists twice: on real words for the interpreter, and on symbolic ones
//! for the compiler.

use super::chains::Chains;
use super::place::{Op, Pc, Site};
use super::{Answer, Memory, Rule, View};
use crate::term::Shape;

/// What a machine keeps in its heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heap {
    /// Shared lists with exact counts.
    Lists,
    /// An array that only grows.
    History,
    /// A token that shares nothing.
    Token,
}

/// How the jobs of a pool take turns. New jobs go to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Template {
    /// A job runs until it ends.
    Level,
    /// A job goes to the end after each step.
    Fair,
    /// A job is drawn at random for each step.
    Set,
}

/// What the engine must provide for a machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub(crate) heap: Heap,
    /// Whether it has a place for looking up from each node.
    pub(crate) goes_up: bool,
    /// Whether its states have marks. With lists, such a machine must release nothing.
    pub(crate) has_marks: bool,
    /// Whether a token's log has an entry for each abstraction around it, and not for each argument.
    pub(crate) logs_binders: bool,
    /// If its stack is a pool of waiting jobs, their order.
    pub(crate) pool: Option<Template>,
    /// Whether it writes a normal form.
    pub(crate) has_output: bool,
    /// Whether it takes chains at once. Their steps count as its [`Packed::LINK`].
    pub(crate) has_chains: bool,
    /// The cells of its initial state.
    pub(crate) cells: i64,
}

impl Parts {
    /// The least that goes with a kind of heap.
    pub(crate) const fn of(heap: Heap) -> Self {
        let is_token = !matches!(heap, Heap::Lists);
        Self {
            heap,
            goes_up: is_token,
            has_marks: is_token,
            logs_binders: false,
            pool: None,
            has_output: false,
            has_chains: false,
            cells: 0,
        }
    }
}

/// What a transition adds to a state.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Growth {
    pub(super) records: usize,
    /// Words of the stack, less those that it pops; and words of the output.
    pub(super) pushed: usize,
    pub(super) written: usize,
}

impl Parts {
    /// The most for one transition. A state is given room for that, and compiled code checks no bounds.
    pub(super) const fn allowance(self) -> Growth {
        let pushed = match self.heap {
            Heap::Lists => 6,
            Heap::History => 0,
            Heap::Token => 2,
        };
        Growth { records: 1, pushed, written: if self.has_output { 2 } else { 0 } }
    }
}

/// How much of a run is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    /// Its exact figures. The states within a chain are passed over, and copies of a subterm are not told apart.
    Figures,
    /// The same, but each copy is itself.
    Places,
    EveryState,
}

pub(crate) trait Packed: 'static {
    type Rule: Rule;
    const PARTS: Parts;
    /// The rule of each link of a chain.
    const LINK: Option<Self::Rule> = None;

    /// Takes a transition, unless the state is final. It may make one entry, push two closures and
    /// write two words, and must not pop what it has not seen to be there.
    fn step(m: &mut impl Words<Rule = Self::Rule>) -> Option<Self::Rule>;

    /// The result, if the state is final.
    fn answer(state: &Memory) -> Option<Answer>;

    fn view(state: &Memory, width: usize) -> View;

    /// See [`super::Run::approximant`].
    fn approximant(_state: &Memory, _out: &mut dyn FnMut(Shape)) {}

    /// See [`super::Run::drain`].
    fn drain(_state: &mut Memory, _out: &mut dyn FnMut(Shape)) {}
}

/// The words of a state that are in no array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Register {
    /// The environment, or the log.
    List,
    /// A position or a term in hand.
    Hand,
    /// Two counts: of arguments or marks, and of the marks above a position.
    Below,
    Above,
    /// The heap's next record, and the length of the output.
    Free,
    Written,
}

impl Register {
    pub(super) const ALL: [Self; 6] =
        [Self::List, Self::Hand, Self::Below, Self::Above, Self::Free, Self::Written];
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

/// A word of a heap record. A history's records have the first three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Field {
    Code,
    Next,
    Shortcut,
    Word,
    List,
    Count,
}

/// The operations from which the data structures are built. Machines use the first group.
pub(crate) trait Words {
    type Word: Copy;
    type Rule;
    const PARTS: Parts;

    /// Looks at the present place. Each step starts with it.
    fn site(&mut self) -> Site;
    fn place(&self) -> Pc;
    fn go(&mut self, place: Pc);
    /// Ends a transition: counts it, and meters the new state.
    fn fire(&mut self, rule: Self::Rule) -> Option<Self::Rule>;

    fn chains(&self) -> Chains;
    /// What [`Self::site`] saw.
    fn op(&self) -> Op;
    /// Goes to another node, and keeps the direction.
    fn shift(&mut self, places: i32) {
        self.go(Pc(self.place().0.wrapping_add_signed(places)));
    }
    /// To the same node, in the other direction.
    fn turn(&mut self) {
        self.go(Pc(self.place().0 ^ 1));
    }
    /// Tells the meter.
    fn grow(&mut self, cells: i64, marks: i64);
    /// Goes to the place in a word, or to twice that and one.
    fn jump(&mut self, word: Self::Word, is_halved: bool);
    /// Counts so many links of a chain, which follow this transition.
    fn hop(&mut self, links: Self::Word);

    fn constant(&mut self, value: u32) -> Self::Word;
    fn compute(&mut self, word: Self::Word, by: By, constant: i64) -> Self::Word;
    fn subtract(&mut self, word: Self::Word, other: Self::Word) -> Self::Word;
    /// `then` if `word` is below `bound`, with no fork.
    fn select(&mut self, word: Self::Word, bound: u32, then: Self::Word, otherwise: Self::Word)
    -> Self::Word;
    /// The same word. A path forks on each choice that made it.
    fn decide(&mut self, word: Self::Word) -> Self::Word;
    /// A path forks on these two, unless it knows.
    fn is_below(&mut self, word: Self::Word, bound: u32) -> bool;
    fn is(&mut self, word: Self::Word, value: u32) -> bool;

    fn get(&mut self, register: Register) -> Self::Word;
    fn set(&mut self, register: Register, word: Self::Word);

    fn push_words<const N: usize>(&mut self, words: [Self::Word; N]);
    /// The top words of the stack, the lowest first.
    fn peek_words<const N: usize>(&mut self) -> [Self::Word; N];
    fn drop_words(&mut self, count: usize);
    fn write_words<const N: usize>(&mut self, words: [Self::Word; N]);

    fn field(&mut self, record: Self::Word, field: Field) -> Self::Word;
    /// Adds a record to a history.
    fn append_record(&mut self, fields: [Self::Word; 3]) -> Self::Word;
    /// Makes an entry of a list, which takes over the references in its `Next` and its `List`.
    fn make_entry(&mut self, fields: [Self::Word; 5]) -> Self::Word;
    /// Takes over the reference in an entry's `List`, which must then be set.
    fn take_list(&mut self, entry: Self::Word) -> Self::Word;
    /// Gives an entry another `Code`, `Word` and `List`.
    fn set_contents(&mut self, entry: Self::Word, contents: [Self::Word; 3]);
    fn hold(&mut self, list: Self::Word) -> Self::Word;
    /// Gives up a reference, and tells the meter of all that only it kept.
    fn release(&mut self, list: Self::Word);

    /// Hands over to the pool's next job, as the last act of a transition. The arguments of a job that
    /// `has_ended` become jobs.
    fn switch(&mut self, has_ended: bool);

    /// Makes the logged position of the present variable, from the entries that it lifts off the log.
    fn pack(&mut self) -> Self::Word;
    /// Undoes that at the binder, and goes up from the occurrence.
    fn unpack(&mut self, position: Self::Word);
    /// Pushes the log's entry for the site's argument.
    fn push_log(&mut self, position: Self::Word);
    /// Pops the entry of the present argument.
    fn pop_log(&mut self) -> Self::Word;
}

/// The running job's arguments and the name of its hole, and the number of the other jobs.
pub(crate) const ARGUMENTS: Register = Register::Below;
pub(crate) const NAME: Register = Register::Hand;
pub(crate) const WAITING: Register = Register::Above;

/// The words of a waiting job: its place, its environment, its arguments and its hole.
pub(crate) const JOB: usize = 4;
