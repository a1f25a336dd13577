//! The instruction set that rules are lowered to. `run/interpret.rs` interprets it, and
//! `compile/general/` and `compile/trace/` compile it. All three must agree on every operation.
//!
//! # Model
//!
//! Operations work on the 64-bit registers of the current call, on the heap and the stacks of
//! `layout.rs`, and on a read-only table of the [`Attribute`]s of the term's nodes. They run in
//! sequence. A fallible operation jumps to its `otherwise` label on failure.
//!
//! Reference counting is explicit. A load only *borrows* a pointer. An operation that allocates,
//! and a call, give the code a reference that it *owns*, and must either store or release.
//!
//! # Invariants
//!
//! - The code of a rule has two halves. The first finds out whether the rule fits, and changes
//!   nothing that the state reaches. The second makes the changes, and can only be stopped by a
//!   limit.
//! - Within a case, each register is set once, before it is read. Only the final moves of
//!   [`Op::Fire`] and [`Op::TailCall`] overwrite registers.
//! - `otherwise` always jumps forwards.
//! - No `match` on an [`Op`] in this folder has a wildcard arm, so that the compiler points out
//!   each analysis that must consider a new operation.

use cranelift_entity::entity_impl;
use goibench_jit::{BinOp, Cond};
use rustc_hash::FxHashSet;

use super::layout::{FieldPosition, PointerSlot, StackId};
use crate::rules::check::typed::{
    ArithmeticOperator, ConstantId, CounterId, FunctionId, Side, SortId, SpaceCost, StopKind,
};

/// A register of the current call. The first ones hold the state, or a function's arguments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Register(pub(crate) u32);
entity_impl!(Register, "r");

/// The index of an operation in `LoweredCode::ops`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub(crate) u32);
entity_impl!(Label, "op");

impl Label {
    /// Mixes this label into the *variant* of a transition, a hash that distinguishes the paths by
    /// which a rule comes to fire. A label is mixed in when a call returns from it, and when an
    /// earlier rule fails at it.
    #[inline(always)]
    pub(crate) fn mixed_into(self, variant: u16) -> u16 {
        variant.wrapping_mul(257).wrapping_add(self.0 as u16)
    }
}

/// The first identity of a constant in code.
///
/// Each variable of code is identified by a number. The variables of the term come first, with
/// their [`Attribute::Identity`], then the constants, and then the fresh variables. The identity of
/// a numeral is its value, which may equal any of those. So two variables are the same only if they
/// also agree on [`Attribute::IsNumeral`].
pub(crate) const FIRST_CONSTANT: i64 = 1 << 28;
/// The start of the identities of fresh variables in code. See [`FIRST_CONSTANT`].
pub(crate) const FIRST_FRESH: i64 = 1 << 29;

/// A property of a node that depends only on the term. The discriminant is its offset in the node's
/// row of the table that `run/nodes.rs` builds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attribute {
    /// The body of an abstraction, or the function of an application.
    Child,
    Argument,
    Parent,
    /// The de Bruijn index of a bound occurrence.
    Index,
    /// The value of `lift(x)` for a bound occurrence.
    Lift,
    /// The abstraction that binds an occurrence. An abstraction is its own binder.
    Binder,
    /// A number that is equal for the variables of one binder, and for free variables of one name.
    Identity,
    /// The number of the node's class. See [`Classes`].
    Class,
    /// The number of nodes in the subterm. This and the following attributes are the second half of
    /// a row, which the table has only if the machine needs it.
    Size,
    /// The node's [`ConstantId`].
    Constant,
    /// The value of a numeral. It takes two words.
    Numeral,
    /// 1 for a numeral, and 0 for any other node.
    IsNumeral = Self::Numeral as isize + 2,
    /// The number of arguments that the node is inside.
    Level,
    /// The number of abstractions above the node.
    Depth,
}

// A row of the table of nodes has 8 words, or 16 with its second half.
const _: () = assert!(Attribute::Size as u32 == 8 && (Attribute::Depth as u32) < 16);

impl Attribute {
    /// Returns the position of this attribute in a node's row.
    #[inline(always)]
    pub(crate) fn field(self) -> FieldPosition {
        FieldPosition {
            offset: self as u32,
            is_wide: self == Self::Numeral,
        }
    }
}

impl ArithmeticOperator {
    /// Returns the native operation that gives the same result as long as nothing overflows.
    pub(crate) fn wrapping(self) -> BinOp {
        match self {
            Self::Add | Self::SaturatingAdd => BinOp::Add,
            Self::Subtract => BinOp::Sub,
            Self::Multiply => BinOp::Mul,
            Self::Divide => BinOp::Quotient,
            Self::Remainder => BinOp::Remainder,
        }
    }

    /// Returns the result, or `None` if it overflows.
    #[inline(always)]
    pub(crate) fn checked(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::SaturatingAdd => Some(left.saturating_add(right)),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide if (left, right) == (i64::MIN, -1) => None,
            Self::Divide | Self::Remainder => Some(self.wrapping().apply(left, right)),
        }
    }
}

/// A set of classes of nodes, as a bit set. The *class* of a node is `4 * kind + side`, where the
/// kind is 0 for an occurrence, 1 for an abstraction and 2 for an application, and the side is its
/// [`Side`], or 3 for the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Classes(u16);

const _: () = assert!(Classes::ALL.0 == (1 << Classes::COUNT) - 1);

impl Classes {
    pub(crate) const COUNT: usize = 12;
    pub(crate) const ALL: Self = Self(0xFFF);
    pub(crate) const OCCURRENCE: Self = Self(0x00F);
    pub(crate) const ABSTRACTION: Self = Self(0x0F0);
    pub(crate) const APPLICATION: Self = Self(0xF00);

    /// Returns the classes of the nodes on this side of their parent, or of the root for `None`.
    pub(crate) fn on(side: Option<Side>) -> Self {
        Self(0x111 << side.map_or(3, |side| side as u16))
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Returns the lowest class in the set.
    pub(crate) fn first(self) -> u32 {
        self.0.trailing_zeros()
    }

    pub(crate) fn bits(self) -> i64 {
        self.0.into()
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn has(self, class: u32) -> bool {
        self.0 >> class & 1 == 1
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Load {
    pub(crate) to: Register,
    pub(crate) field: FieldPosition,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Move {
    pub(crate) to: Register,
    pub(crate) from: Register,
}

/// Describes a record or a stack entry to be created. It takes over the references in its fields.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) sort: SortId,
    pub(crate) cost: SpaceCost,
    /// The slots to fill, each with the register that has its value.
    pub(crate) fields: Vec<(FieldPosition, Register)>,
    /// Whether the sort has further slots, which must be set to zero.
    pub(crate) has_other_slots: bool,
    /// Whether the record is created in the first half, before the rule is known to fit.
    pub(crate) is_early: bool,
}

/// Describes a record that a pattern has taken apart, for [`Op::Open`].
#[derive(Clone, Debug)]
pub(crate) struct OpenedRecord {
    pub(crate) sort: SortId,
    pub(crate) cost: SpaceCost,
    /// The record's pointers whose references are counted.
    pub(crate) links: Vec<PointerSlot>,
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) function: FunctionId,
    /// The arguments, which the function only borrows.
    pub(crate) arguments: Vec<Register>,
    /// The registers that receive the function's value, which the caller owns, followed by the
    /// amount that the call added to each of the function's counters.
    pub(crate) results: Vec<Register>,
}

/// The operands of [`Op::Peek`].
#[derive(Clone, Debug)]
pub(crate) struct Peek {
    pub(crate) stack: StackId,
    /// The length of an entry, in words.
    pub(crate) words: u32,
    pub(crate) top: Register,
    /// The register that receives the stack without its top entry.
    pub(crate) rest: Register,
    pub(crate) loads: Vec<Load>,
}

/// The operands of [`Op::Fire`].
#[derive(Clone, Debug)]
pub(crate) struct Firing {
    /// The index of the rule's name, whose count goes up. It is `None` for `start`.
    pub(crate) name: Option<u32>,
    /// The moves that put the next state in the first registers, to be made in order.
    pub(crate) moves: Box<[Move]>,
    /// The cost of the entries that the rule has popped off stacks.
    pub(crate) popped: SpaceCost,
    /// Whether the next node, or the amount of work, depends on more than the term. The engine
    /// keeps track of how often such jumps arrive at each place.
    pub(crate) is_jump: bool,
}

/// An operation. `to` is the register that it sets, and `otherwise` is where it jumps on failure.
#[derive(Clone, Debug)]
#[rustfmt::skip]
pub(crate) enum Op {
    // Operations that compute a value, and cannot keep a rule from fitting.
    Constant { to: Register, value: i64 },
    /// Gets the *stand-in* for a constant: an extra row of the table of nodes, which represents the
    /// constant where there is no occurrence of it.
    StandIn { to: Register, constant: ConstantId },
    /// Reads an attribute that the node is known to have.
    Known { to: Register, node: Register, attribute: Attribute },
    /// Reads some fields of a record.
    Load { record: Register, sort: SortId, loads: Vec<Load> },
    /// Counts the entries of a linked list or a stack.
    Length { to: Register, list: Register, sort: SortId },
    /// Reads the number of nodes in some code.
    Size { to: Register, code: Register },
    /// Generates a fresh name.
    Fresh { to: Register },
    /// Computes a counter's value plus `amount`, without changing the counter. An overflow ends the
    /// run.
    Total { to: Register, counter: CounterId, amount: Register },
    /// Does arithmetic. An overflow ends the run. A divisor must have passed [`Op::IsDivisor`].
    Compute { to: Register, arithmetic: ArithmeticOperator, left: Register, right: Register },

    // Tests, and reads that can fail.
    /// Reads an attribute, and fails if the node lacks it.
    Attribute { to: Register, node: Register, attribute: Attribute, otherwise: Label },
    /// Gets the list after its first `count` entries, and fails if there is no such list.
    Drop { to: Register, list: Register, count: Register, sort: SortId, otherwise: Label },
    /// Gets the entry of a list at the de Bruijn index of `variable`, and fails if there is none.
    Entry { to: Register, list: Register, variable: Register, sort: SortId, otherwise: Label },
    /// Reads the top entry of a stack, and fails if the stack is empty.
    Peek { peek: Box<Peek>, otherwise: Label },
    /// Tests that `word` equals `value`. With `is_only_constant`, `value` is the address of its
    /// sort's only constant, so a failure shows that `word` points to a real record.
    Is { word: Register, value: i64, is_only_constant: bool, otherwise: Label },
    /// Tests that a pointer is to a real record, and not to a constant.
    IsRecord { word: Register, otherwise: Label },
    /// Tests that a stack is empty.
    IsEmpty { top: Register, stack: StackId, otherwise: Label },
    /// Tests that the class of a node is in `classes`.
    IsOf { node: Register, classes: Classes, otherwise: Label },
    /// Tests a comparison. With `are_records` it compares two addresses, which a trace cannot do,
    /// because its records may not have been allocated yet.
    Compare { are_records: bool, left: Register, cond: Cond, right: Register, otherwise: Label },
    /// Tests that a number is not 0.
    IsDivisor { word: Register, otherwise: Label },
    /// Tests that `variable` is free in a subterm of the term.
    Occurs { variable: Register, term: Register, otherwise: Label },
    /// Gets the entry of a store for a key, and fails if there is none. `sort` is the sort of the
    /// entries.
    Find { to: Register, store: Register, key: Register, sort: SortId, otherwise: Label },
    /// Always fails. It follows the tests under a `not`, and is reached if they all passed.
    Fail { otherwise: Label },

    // Allocation and calls.
    /// Allocates a record with a reference count of 1.
    Make { to: Register, record: Box<Record> },
    /// Writes an entry on a stack at `top`, and gets the new top.
    Push { to: Register, top: Register, stack: StackId, record: Box<Record> },
    /// Copies the first `count` entries of a list, and fails if there are not that many.
    Take { to: Register, list: Register, count: Register, sort: SortId, otherwise: Label },
    /// Copies the entries of `front` in front of `back`, which it retains.
    Append { to: Register, front: Register, back: Register, sort: SortId },
    /// Copies code, with a fresh variable for each abstraction.
    Rename { to: Register, code: Register },
    /// Calls a function, and fails if none of its equations fits.
    Call { call: Box<Call>, otherwise: Label },
    /// Moves the arguments to the first registers, and jumps to a function. Its value, or its lack
    /// of one, becomes that of the current call.
    TailCall { function: FunctionId, moves: Box<[Move]> },
    Return { values: Box<[Register]> },
    /// Returns with no value, because no equation fits.
    ReturnNothing,

    // Reference counts, and changes to the state.
    /// Adds a reference to a record.
    Retain { record: Register, sort: SortId },
    /// Drops a reference to a record. If it was the last, frees the record and releases its links.
    Release { record: Register, sort: SortId },
    /// Trades a reference to a record for a reference to each of its links. If it was the last
    /// reference, the record is freed and no other count changes.
    Open { record: Register, opened: Box<OpenedRecord> },
    /// Overwrites a field of a location. It changes no reference count.
    Store { record: Register, sort: SortId, field: FieldPosition, from: Register },
    /// Creates an empty store whose entries have this sort.
    NewStore { to: Register, sort: SortId },
    /// Removes the entry for a key from a store, if there is one, and releases it.
    Remove { store: Register, key: Register, sort: SortId },
    /// Adds an entry to a store that has none for its key. The store takes over the reference.
    Insert { store: Register, entry: Register, sort: SortId },
    /// Frees all stores but these.
    KeepStores { stores: Box<[Register]> },
    SetCounter { counter: CounterId, from: Register },

    // The ends of a rule.
    /// Completes a transition or `start`: sets the next state, and measures its space.
    Fire { firing: Box<Firing> },
    /// Replaces the second half in a probe. It notes that the rule fits, and jumps to `otherwise`
    /// to release what the first half has allocated.
    Fits { otherwise: Label },
    /// Ends the run with a result, which has one or two `parts`.
    Stop { ending: StopKind, parts: Box<[Register]> },
    /// Goes on to the next candidate, because this rule does not fit.
    Next,
    /// Ends the run, because no candidate is left.
    Stuck,
}

impl Op {
    /// Returns the register that this operation sets, if it cannot fail and can be dropped when
    /// that register is not needed.
    pub(super) fn removable_result(&self) -> Option<Register> {
        use Op::*;
        match *self {
            Constant { to, .. }
            | StandIn { to, .. }
            | NewStore { to, .. }
            | Known { to, .. }
            | Length { to, .. }
            | Fresh { to }
            | Make { to, .. }
            | Push { to, .. } => Some(to),
            #[rustfmt::skip]
            Load { .. } | Size { .. } | Total { .. } | Compute { .. } | Attribute { .. }
            | Drop { .. } | Entry { .. } | Peek { .. } | Is { .. } | IsRecord { .. }
            | IsEmpty { .. } | IsOf { .. } | Compare { .. } | IsDivisor { .. } | Occurs { .. }
            | Find { .. } | Fail { .. } | Take { .. } | Append { .. } | Rename { .. } | Call { .. }
            | TailCall { .. } | Return { .. } | ReturnNothing | Retain { .. } | Release { .. }
            | Open { .. } | Store { .. } | Remove { .. } | Insert { .. } | KeepStores { .. }
            | SetCounter { .. } | Fire { .. } | Fits { .. } | Stop { .. } | Next | Stuck => None,
        }
    }

    /// Drops this operation's loads into registers that are not `needed`. Returns false if the
    /// whole operation can be dropped.
    pub(super) fn prune_loads(&mut self, needed: &FxHashSet<Register>) -> bool {
        use Op::*;
        match self {
            Load { loads, .. } => {
                loads.retain(|load| needed.contains(&load.to));
                return !loads.is_empty();
            }
            Peek { peek, .. } => peek.loads.retain(|load| needed.contains(&load.to)),
            #[rustfmt::skip]
            Constant { .. } | StandIn { .. } | Known { .. } | Length { .. } | Size { .. }
            | Fresh { .. } | Total { .. } | Compute { .. } | Attribute { .. } | Drop { .. }
            | Entry { .. } | Is { .. } | IsRecord { .. } | IsEmpty { .. } | IsOf { .. }
            | Compare { .. } | IsDivisor { .. } | Occurs { .. } | Find { .. } | Fail { .. }
            | Make { .. } | Push { .. } | Take { .. } | Append { .. } | Rename { .. } | Call { .. }
            | TailCall { .. } | Return { .. } | ReturnNothing | Retain { .. } | Release { .. }
            | Open { .. } | Store { .. } | NewStore { .. } | Remove { .. } | Insert { .. }
            | KeepStores { .. } | SetCounter { .. } | Fire { .. } | Fits { .. } | Stop { .. } | Next
            | Stuck => {}
        }
        self.removable_result()
            .is_none_or(|to| needed.contains(&to))
    }

    /// Returns the registers that this operation reads.
    pub(super) fn reads(&self) -> Vec<Register> {
        use Op::*;
        let fields = |record: &Record| {
            record
                .fields
                .iter()
                .map(|&(_, from)| from)
                .collect::<Vec<_>>()
        };
        match self {
            Constant { .. }
            | StandIn { .. }
            | NewStore { .. }
            | Fresh { .. }
            | Fail { .. }
            | ReturnNothing
            | Fits { .. }
            | Next
            | Stuck => Vec::new(),
            &Known { node, .. } | &Attribute { node, .. } | &IsOf { node, .. } => vec![node],
            &Load { record, .. }
            | &Retain { record, .. }
            | &Release { record, .. }
            | &Open { record, .. } => vec![record],
            &Length { list: word, .. }
            | &Is { word, .. }
            | &IsRecord { word, .. }
            | &IsDivisor { word, .. }
            | &Rename { code: word, .. }
            | &Size { code: word, .. }
            | &Total { amount: word, .. }
            | &SetCounter { from: word, .. }
            | &IsEmpty { top: word, .. } => vec![word],
            &Compute { left, right, .. } | &Compare { left, right, .. } => vec![left, right],
            &Drop { list, count, .. } | &Take { list, count, .. } => vec![list, count],
            &Entry { list, variable, .. } => vec![list, variable],
            &Occurs { variable, term, .. } => vec![variable, term],
            &Find { store, key, .. } | &Remove { store, key, .. } => vec![store, key],
            &Insert { store, entry, .. } => vec![store, entry],
            &Append { front, back, .. } => vec![front, back],
            &Store { record, from, .. } => vec![record, from],
            Peek { peek, .. } => vec![peek.top],
            Make { record, .. } => fields(record),
            Push { top, record, .. } => [vec![*top], fields(record)].concat(),
            Call { call, .. } => call.arguments.clone(),
            Return { values } | KeepStores { stores: values } | Stop { parts: values, .. } => {
                values.to_vec()
            }
            TailCall { moves, .. } => moves.iter().map(|it| it.from).collect(),
            Fire { firing } => firing.moves.iter().map(|it| it.from).collect(),
        }
    }

    /// Returns the label that this operation jumps to on failure, if it can fail.
    pub(super) fn otherwise(&mut self) -> Option<&mut Label> {
        use Op::*;
        match self {
            Attribute { otherwise, .. }
            | Drop { otherwise, .. }
            | Entry { otherwise, .. }
            | Peek { otherwise, .. }
            | Is { otherwise, .. }
            | IsRecord { otherwise, .. }
            | IsEmpty { otherwise, .. }
            | IsOf { otherwise, .. }
            | Compare { otherwise, .. }
            | IsDivisor { otherwise, .. }
            | Occurs { otherwise, .. }
            | Find { otherwise, .. }
            | Fail { otherwise }
            | Take { otherwise, .. }
            | Call { otherwise, .. }
            | Fits { otherwise } => Some(otherwise),
            #[rustfmt::skip]
            Constant { .. } | StandIn { .. } | Known { .. } | Load { .. } | Length { .. }
            | Size { .. } | Fresh { .. } | Total { .. } | Compute { .. } | Make { .. } | Push { .. }
            | Append { .. } | Rename { .. } | TailCall { .. } | Return { .. } | ReturnNothing
            | Retain { .. } | Release { .. } | Open { .. } | Store { .. } | NewStore { .. }
            | Remove { .. } | Insert { .. } | KeepStores { .. } | SetCounter { .. } | Fire { .. }
            | Stop { .. } | Next | Stuck => None,
        }
    }
}
