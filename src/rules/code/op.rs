//! The operations that rules are lowered to. They work on registers of 64 bits, and on the heap.
//!
//! The code of a rule has two halves. The first finds out whether it fits, and changes nothing that
//! the state reaches. The second cannot fail but by a limit.

use cranelift_entity::entity_impl;
use goibench_jit::{BinOp, Cond};
use rustc_hash::FxHashSet;

use super::layout::{Field, Link, StackId};
use crate::rules::check::typed::{
    Arithmetic, ConstantId, Cost, CounterId, Ending, FunctionId, Side, SortId,
};

/// A register of the present call. The first ones hold the state, or a function's arguments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Register(pub(crate) u32);
entity_impl!(Register, "r");

/// The place of an operation.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub(crate) u32);
entity_impl!(Label, "op");

impl Label {
    /// The variant of a transition, after a call has come back from here, or an earlier rule has
    /// failed here.
    #[inline(always)]
    pub(crate) fn mixed_into(self, variant: u16) -> u16 {
        variant.wrapping_mul(257).wrapping_add(self.0 as u16)
    }
}

/// Each variable of code has a number: first those of the term, by their [`Attribute::Identity`],
/// then the constants, and then the fresh ones. A numeral has its own value for a number, which may
/// equal any of these. So two variables are the same only if [`Attribute::IsNumeral`] agrees too.
pub(crate) const FIRST_CONSTANT: i64 = 1 << 28;
pub(crate) const FIRST_FRESH: i64 = 1 << 29;

/// What is known of a node from the term alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attribute {
    /// The body, or the function.
    Child,
    Argument,
    Parent,
    Index,
    Lift,
    Binder,
    /// A number that is the same for the variables of one binder, or of one free name.
    Identity,
    /// Its place among the [`Classes`].
    Class,
    /// Only a machine that asks for one of the rest has room for them.
    Size,
    /// Its [`ConstantId`].
    Constant,
    /// The number of a numeral. It takes two words.
    Numeral,
    /// 1 for a numeral, and 0 for any other node.
    IsNumeral = Self::Numeral as isize + 2,
    /// The arguments that it lies inside.
    Level,
    /// The abstractions above it.
    Depth,
}

impl Attribute {
    /// Where the table of nodes has it.
    #[inline(always)]
    pub(crate) fn field(self) -> Field {
        Field {
            offset: self as u32,
            is_wide: self == Self::Numeral,
        }
    }
}

impl Arithmetic {
    /// What it is as long as nothing overflows.
    pub(crate) fn wrapping(self) -> BinOp {
        match self {
            Self::Add | Self::SaturatingAdd => BinOp::Add,
            Self::Subtract => BinOp::Sub,
            Self::Multiply => BinOp::Mul,
            Self::Divide => BinOp::Quotient,
            Self::Remainder => BinOp::Remainder,
        }
    }

    /// None if it overflows.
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

/// A set of classes of nodes. A node's class is its kind together with its side of its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Classes(u16);

impl Classes {
    pub(crate) const COUNT: usize = 12;
    pub(crate) const ALL: Self = Self(0xFFF);
    pub(crate) const OCCURRENCE: Self = Self(0x00F);
    pub(crate) const ABSTRACTION: Self = Self(0x0F0);
    pub(crate) const APPLICATION: Self = Self(0xF00);

    /// The nodes on one side of their parent, or else the root.
    pub(crate) fn on(side: Option<Side>) -> Self {
        Self(0x111 << side.map_or(3, |side| side as u16))
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The number of its first class.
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
    pub(crate) field: Field,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Move {
    pub(crate) to: Register,
    pub(crate) from: Register,
}

/// A record that is to be made. It takes over the references in its fields.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) sort: SortId,
    pub(crate) cost: Cost,
    /// Its other slots are zero.
    pub(crate) fields: Vec<(Field, Register)>,
    pub(crate) has_other_slots: bool,
    /// Whether it is made before the rule is known to fit.
    pub(crate) is_early: bool,
}

/// A record that a rule has taken apart.
#[derive(Clone, Debug)]
pub(crate) struct Opened {
    pub(crate) sort: SortId,
    pub(crate) cost: Cost,
    /// Its references that are counted.
    pub(crate) links: Vec<Link>,
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) function: FunctionId,
    /// The function only borrows them.
    pub(crate) arguments: Vec<Register>,
    /// The caller owns them. After the value comes what the call has added to each counter of its
    /// function.
    pub(crate) results: Vec<Register>,
}

/// Reads the entry on top of a stack.
#[derive(Clone, Debug)]
pub(crate) struct Peek {
    pub(crate) stack: StackId,
    pub(crate) words: u32,
    pub(crate) top: Register,
    /// It gets the stack below that entry.
    pub(crate) rest: Register,
    pub(crate) loads: Vec<Load>,
}

/// The end of a transition, or of `start`.
#[derive(Clone, Debug)]
pub(crate) struct Firing {
    /// The name to count. `start` has none.
    pub(crate) name: Option<u32>,
    /// They set the state.
    pub(crate) moves: Box<[Move]>,
    /// The cost of the entries that it has taken off stacks.
    pub(crate) popped: Cost,
    /// Whether the term alone does not tell where it leads, or what it does on the way.
    pub(crate) is_jump: bool,
}

/// One that can fail goes to `otherwise` then.
#[derive(Clone, Debug)]
#[rustfmt::skip]
pub(crate) enum Op {
    Constant { to: Register, value: i64 },
    /// The node that stands for a constant with no occurrence.
    StandIn { to: Register, constant: ConstantId },
    /// An attribute that the node is known to have.
    Known { to: Register, node: Register, attribute: Attribute },
    Load { record: Register, sort: SortId, loads: Vec<Load> },
    Length { to: Register, list: Register, sort: SortId },
    /// The nodes of some code.
    Size { to: Register, code: Register },
    Fresh { to: Register },
    /// What a counter would be with so much more.
    Total { to: Register, counter: CounterId, amount: Register },
    /// A divisor has passed [`Op::IsDivisor`].
    Compute { to: Register, arithmetic: Arithmetic, left: Register, right: Register },

    Attribute { to: Register, node: Register, attribute: Attribute, otherwise: Label },
    /// The list after this many entries.
    Drop { to: Register, list: Register, count: Register, sort: SortId, otherwise: Label },
    /// The entry of a list that a variable's index names.
    Entry { to: Register, list: Register, variable: Register, sort: SortId, otherwise: Label },
    Peek { peek: Box<Peek>, otherwise: Label },
    /// If the value `is_only_constant` of its sort, any other is a record.
    Is { word: Register, value: i64, is_only_constant: bool, otherwise: Label },
    /// Whether a pointer is to no constant.
    IsRecord { word: Register, otherwise: Label },
    IsEmpty { top: Register, stack: StackId, otherwise: Label },
    IsOf { node: Register, classes: Classes, otherwise: Label },
    /// With `are_records` it compares two addresses, which a trace may not have yet.
    Compare { are_records: bool, left: Register, cond: Cond, right: Register, otherwise: Label },
    /// Whether a number is not 0.
    IsDivisor { word: Register, otherwise: Label },
    Occurs { variable: Register, term: Register, otherwise: Label },
    /// The entry of a store for a key. `sort` is that of its entries.
    Find { to: Register, store: Register, key: Register, sort: SortId, otherwise: Label },
    /// Fails in any case: the clause under a `not` has held.
    Fail { otherwise: Label },

    Make { to: Register, record: Box<Record> },
    /// Puts an entry on a stack.
    Push { to: Register, top: Register, stack: StackId, record: Box<Record> },
    Take { to: Register, list: Register, count: Register, sort: SortId, otherwise: Label },
    Append { to: Register, front: Register, back: Register, sort: SortId },
    Rename { to: Register, code: Register },
    Call { call: Box<Call>, otherwise: Label },
    /// A call whose value, or lack of one, is the caller's.
    TailCall { function: FunctionId, moves: Box<[Move]> },
    Return { values: Box<[Register]> },
    /// No equation fits.
    ReturnNothing,

    Retain { record: Register, sort: SortId },
    Release { record: Register, sort: SortId },
    /// Trades a reference to a record for references to what it holds.
    Open { record: Register, opened: Box<Opened> },
    Store { record: Register, sort: SortId, field: Field, from: Register },
    NewStore { to: Register, sort: SortId },
    /// Takes any entry for a key out of a store, and gives it up.
    Remove { store: Register, key: Register, sort: SortId },
    /// Puts an entry in a store that has none for its key.
    Insert { store: Register, entry: Register, sort: SortId },
    /// Gives up all other stores.
    KeepStores { stores: Box<[Register]> },
    SetCounter { counter: CounterId, from: Register },

    Fire { firing: Box<Firing> },
    /// In place of a second half: the rule fits, but is not to fire. It gives up what it has made.
    Fits { otherwise: Label },
    Stop { ending: Ending, parts: Box<[Register]> },
    /// Tries the next rule that the state may fit.
    Next,
    /// No rule is left.
    Stuck,
}

impl Op {
    /// The register that it sets, if that is all it does.
    pub(super) fn only_sets(&self) -> Option<Register> {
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
            _ => None,
        }
    }

    /// Drops its loads into other registers than these, and says whether anything is left for it to
    /// do.
    pub(super) fn keep_only(&mut self, needed: &FxHashSet<Register>) -> bool {
        match self {
            Self::Load { loads, .. } => {
                loads.retain(|load| needed.contains(&load.to));
                return !loads.is_empty();
            }
            Self::Peek { peek, .. } => peek.loads.retain(|load| needed.contains(&load.to)),
            _ => {}
        }
        self.only_sets().is_none_or(|to| needed.contains(&to))
    }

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
            _ => None,
        }
    }
}
