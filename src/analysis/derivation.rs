//! Tree types and their weighted derivations: Figures 2 and 5 of the Space paper.

use std::fmt;
use std::ops::{Index, IndexMut};

use crate::engine::Chunks;
use crate::term::{NodeId, Term};
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct TypeId(pub(super) u32);
entity_impl!(TypeId, "type");

/// The parts of a type come before it in the derivation's table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Type<Parts = Vec<TypeId>> {
    Star,
    Arrow(TypeId, TypeId),
    Tree(Parts),
}

/// Some consecutive items of a table.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) len: u32,
}

impl Span {
    pub(super) fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// This many X, and this many ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Weight {
    pub(super) cells: u32,
    pub(super) marks: u32,
}

impl Weight {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TypingRule {
    Var,
    Lam,
    LamStar,
    App,
    Many,
    None,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct JudgmentId(pub(super) u32);
entity_impl!(JudgmentId, "judgment");

impl JudgmentId {
    pub(super) const ROOT: Self = Self(0);
}

/// Its type environment is not stored: the rules determine it.
#[derive(Clone, Debug)]
pub(super) struct Judgment {
    pub(super) rule: TypingRule,
    pub(super) node: NodeId,
    pub(super) ty: TypeId,
    pub(super) weight: Weight,
    pub(super) premises: Span,
}

/// A derivation of `⊢ t : ★`.
#[derive(Clone)]
pub(crate) struct Derivation<'t> {
    pub(super) term: &'t Term,
    pub(super) types: Chunks<Type<Span>>,
    pub(super) parts: Chunks<TypeId>,
    pub(super) judgments: Chunks<Judgment>,
    pub(super) premises: Vec<JudgmentId>,
}

impl Derivation<'_> {
    pub(super) fn premises(&self, id: JudgmentId) -> &[JudgmentId] {
        &self.premises[self[id].premises.range()]
    }

    pub(crate) fn weight(&self) -> Weight {
        self[JudgmentId::ROOT].weight
    }
}

impl Index<JudgmentId> for Derivation<'_> {
    type Output = Judgment;

    fn index(&self, id: JudgmentId) -> &Judgment {
        &self.judgments[id.index()]
    }
}

impl IndexMut<JudgmentId> for Derivation<'_> {
    fn index_mut(&mut self, id: JudgmentId) -> &mut Judgment {
        &mut self.judgments[id.index()]
    }
}
