//! Tree types and their weighted derivations, as in Figures 2 and 5 of *The Space of Interaction*.
//! `infer.rs` builds a derivation, and `check.rs`, `show.rs` and `tiam.rs` read it.
//!
//! # Model
//!
//! A *linear* type is the base type ★, or an arrow from a tree type to a linear type. A *tree* type
//! is a list of linear and tree types, with one leaf for each use of an argument. A derivation is a
//! tree of *judgments* `Γ ⊢ t : G`, each of which follows from its *premises* by a [`TypingRule`].
//! Types and judgments are stored in flat tables and refer to each other by index.
//!
//! # Invariants
//!
//! - A type comes after its components in the table. Equal types may have different ids.
//! - Judgment 0 is the conclusion, and every other judgment is a premise of exactly one.

use std::fmt;
use std::ops::{Index, IndexMut};

use crate::engine::Chunks;
use crate::term::{NodeId, Term};
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct TypeId(pub(super) u32);
entity_impl!(TypeId, "type");

/// A linear type or a tree type. `Parts` is the representation of a tree type's list.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Type<Parts = Vec<TypeId>> {
    Star,
    Arrow(TypeId, TypeId),
    Tree(Parts),
}

/// A range of consecutive entries in one of a [`Derivation`]'s tables.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TableRange {
    pub(super) start: u32,
    pub(super) len: u32,
}

impl TableRange {
    pub(super) fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// An amount of space, `cells · X + marks`, where X is the number of bits in a pointer. The weight
/// of a whole derivation is the IAM's peak space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Weight {
    pub(super) cells: u32,
    pub(super) marks: u32,
}

impl Weight {
    /// Returns the weight in bits, if a pointer has `x` bits.
    pub(crate) fn bits(self, x: u64) -> u64 {
        u64::from(self.cells) * x + u64::from(self.marks)
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.cells {
            0 => return self.marks.fmt(f),
            1 => write!(f, "X")?,
            cells => write!(f, "{cells}X")?,
        }
        if self.marks > 0 {
            write!(f, "+{}", self.marks)
        } else {
            Ok(())
        }
    }
}

/// The typing rules, which the paper calls T-var, T-λ, T-λ★, T-@, T-many and T-none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TypingRule {
    /// An axiom that gives a variable a linear type.
    Var,
    Lam,
    /// An axiom that gives an abstraction the type ★. It stands for the final state.
    LamStar,
    /// Its premises are the function, and then the argument, which has a tree type.
    App,
    /// Collects one or more typings of one subterm into a tree type.
    Many,
    /// Gives an unused argument the empty tree type.
    None,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct JudgmentId(pub(super) u32);
entity_impl!(JudgmentId, "judgment");

impl JudgmentId {
    pub(super) const ROOT: Self = Self(0);
}

/// One judgment of a derivation. Its type environment is not stored, as the rules determine it.
#[derive(Clone, Debug)]
pub(super) struct TypingJudgment {
    pub(super) rule: TypingRule,
    /// The subterm that is typed.
    pub(super) node: NodeId,
    pub(super) ty: TypeId,
    pub(super) weight: Weight,
    /// A range of [`Derivation::premises`].
    pub(super) premises: TableRange,
}

/// A derivation of `⊢ t : ★`.
#[derive(Clone)]
pub(crate) struct Derivation<'t> {
    pub(super) term: &'t Term,
    pub(super) types: Chunks<Type<TableRange>>,
    /// The components of all tree types.
    pub(super) parts: Chunks<TypeId>,
    pub(super) judgments: Chunks<TypingJudgment>,
    /// The premises of all judgments.
    pub(super) premises: Vec<JudgmentId>,
}

impl Derivation<'_> {
    pub(super) fn premises(&self, id: JudgmentId) -> &[JudgmentId] {
        &self.premises[self[id].premises.range()]
    }

    /// Returns the weight of the conclusion.
    pub(crate) fn weight(&self) -> Weight {
        self[JudgmentId::ROOT].weight
    }
}

impl Index<JudgmentId> for Derivation<'_> {
    type Output = TypingJudgment;

    fn index(&self, id: JudgmentId) -> &TypingJudgment {
        &self.judgments[id.index()]
    }
}

impl IndexMut<JudgmentId> for Derivation<'_> {
    fn index_mut(&mut self, id: JudgmentId) -> &mut TypingJudgment {
        &mut self.judgments[id.index()]
    }
}
