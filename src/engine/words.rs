//! The primitive operations on the state of a packed machine, grouped into traits by what they
//! touch.
//!
//! # Model
//!
//! Each trait is implemented twice. In `real/interpreter/words.rs` a [`Steps::Word`] is a number,
//! and an operation takes effect at once. In `compile/packed/words.rs` a word is a symbolic
//! expression, and an operation extends a trace. Code that is generic over [`Words`] can therefore
//! be both run and compiled. It can branch on a word only through the tests of [`ArithmeticOps`],
//! at which a trace forks.
//!
//! # Invariants
//!
//! - The two implementations must have the same effect on the state, so they change together.
//! - A machine can call only [`Steps`]. The other traits take raw offsets, which compiled code does
//!   not check, so they are visible only to the engine, for use by [`super::parts`].

use super::chains::Chains;
use super::place::{Pc, PlaceOp, Site};
use super::storage::{Field, Parts, Register};

/// A state that supports all the operations.
#[expect(private_bounds, reason = "a machine must not reach the raw operations")]
pub(crate) trait Words: ControlOps + ArithmeticOps + ArrayOps + RecordOps + LogOps {}

impl<M: ControlOps + ArithmeticOps + ArrayOps + RecordOps + LogOps> Words for M {}

/// The operations that begin and end a transition.
pub(crate) trait Steps {
    /// A value of the state: concrete in the interpreter, and symbolic in the compiler.
    type Word: Copy;
    type Rule;
    const PARTS: Parts;

    /// Loads the [`PlaceOp`] of the current place, and returns its site. Each step must start with
    /// this.
    fn site(&mut self) -> Site;
    /// Returns the current place.
    fn place(&self) -> Pc;
    /// Reverses the direction, and stays at the same node. The machine must be able to look up.
    fn turn(&mut self);
    /// Ends a transition: counts `rule`, and meters the new state. Returns `Some(rule)`.
    fn fire(&mut self, rule: Self::Rule) -> Option<Self::Rule>;
}

/// The operations that move the machine, and account for steps and space.
pub(super) trait ControlOps: Steps {
    /// Returns the encoding of chains for this term.
    fn chains(&self) -> Chains;
    /// Returns the `PlaceOp` that [`Steps::site`] loaded. Moving does not change it.
    fn op(&self) -> PlaceOp;
    /// Moves to a place that is known from the term.
    fn go(&mut self, place: Pc);
    /// Adds `places` to the current place, which must keep the direction.
    fn shift(&mut self, places: i32) {
        self.go(Pc(self.place().0.wrapping_add_signed(places)));
    }
    /// Moves to a place that is read from the state: `word`, or `2 * word + 1` if `is_halved`.
    fn jump(&mut self, word: Self::Word, is_halved: bool);
    /// Switches to the pool's next job. It must be the last operation before [`Steps::fire`]. If
    /// the running job `has_ended`, its arguments become new jobs.
    fn switch(&mut self, has_ended: bool);
    /// Counts `links` further steps for the links of a chain, which follow this transition.
    fn hop(&mut self, links: Self::Word);
    /// Tells the meter that this transition adds `cells` and `marks`, which may be negative.
    fn grow(&mut self, cells: i64, marks: i64);
}

/// A binary operator whose second operand is a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ConstantOp {
    Add,
    Mul,
    And,
    /// A logical shift to the right.
    Shr,
}

impl ConstantOp {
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

/// The operations that compute with words and test them.
pub(super) trait ArithmeticOps: Steps {
    fn constant(&mut self, value: u32) -> Self::Word;
    /// Returns `word` combined with `constant` by the operator `by`.
    fn compute(&mut self, word: Self::Word, by: ConstantOp, constant: i64) -> Self::Word;
    fn subtract(&mut self, word: Self::Word, other: Self::Word) -> Self::Word;
    /// Returns `then` if `word < bound`, and else `otherwise`. A trace does not fork here.
    fn select(
        &mut self,
        word: Self::Word,
        bound: u32,
        then: Self::Word,
        otherwise: Self::Word,
    ) -> Self::Word;
    /// Returns `word` unchanged. A trace forks here on each [`Self::select`] that produced it, so
    /// that what follows can be specialised to the outcome.
    fn decide(&mut self, word: Self::Word) -> Self::Word;
    /// Returns true if `word < bound`. A trace forks here, unless it already knows the outcome.
    fn is_below(&mut self, word: Self::Word, bound: u32) -> bool;
    /// Returns true if `word == value`. A trace forks as for [`Self::is_below`].
    fn is(&mut self, word: Self::Word, value: u32) -> bool;
}

/// The operations on the registers, the stack and the output.
pub(super) trait ArrayOps: Steps {
    fn get(&mut self, register: Register) -> Self::Word;
    fn set(&mut self, register: Register, word: Self::Word);
    /// Pushes `words` on the stack, so that the last is on top.
    fn push_words<const N: usize>(&mut self, words: [Self::Word; N]);
    /// Returns the top `N` words of the stack, in the order in which they were pushed.
    fn peek_words<const N: usize>(&mut self) -> [Self::Word; N];
    fn drop_words(&mut self, count: usize);
    /// Appends `words` to the output.
    fn write_words<const N: usize>(&mut self, words: [Self::Word; N]);
}

/// The operations on a heap of lists or a history.
pub(super) trait RecordOps: Steps {
    /// Loads a field of the record at offset `record`.
    fn field(&mut self, record: Self::Word, field: Field) -> Self::Word;
    /// Appends an entry to a history, from its code, its `Next` and its shortcut. Returns its
    /// offset.
    fn append_record(&mut self, fields: [Self::Word; 3]) -> Self::Word;
    /// Allocates an entry of a list from its `Code`, `Next`, `Shortcut`, `Word` and `List`, in that
    /// order, and returns the one reference to it. The entry takes over the caller's references to
    /// `Next` and `List`. A `Shortcut` of 0 means none.
    fn make_entry(&mut self, fields: [Self::Word; 5]) -> Self::Word;
    /// Moves the reference in an entry's `List` to the caller, who must then overwrite the field
    /// with [`Self::set_contents`].
    fn take_list(&mut self, entry: Self::Word) -> Self::Word;
    /// Overwrites an entry's `Code`, `Word` and `List`. It changes no reference count.
    fn set_contents(&mut self, entry: Self::Word, contents: [Self::Word; 3]);
    /// Increments the reference count of `list`, and returns `list`.
    fn retain(&mut self, list: Self::Word) -> Self::Word;
    /// Drops a reference to `list`, frees the entries that become unreachable, and subtracts them
    /// from the meter.
    fn release(&mut self, list: Self::Word);
}

/// The operations on a token's log. Each finds its slots in the current [`PlaceOp`].
pub(super) trait LogOps: Steps {
    /// Returns a new logged position for the current variable, which takes the log's entries
    /// between the variable and its binder.
    fn pack(&mut self) -> Self::Word;
    /// Undoes [`Self::pack`] at the binder: moves the entries of `position` back to the log, and
    /// goes to the place that looks up from its occurrence.
    fn unpack(&mut self, position: Self::Word);
    /// Pushes `position` on the log, as the entry of the argument that the site enters. With
    /// [`Parts::logs_binders`], it is the entry of the site's abstraction.
    fn push_log(&mut self, position: Self::Word);
    /// Pops the entry of the argument that the site leaves, or of the site's abstraction.
    fn pop_log(&mut self) -> Self::Word;
}
