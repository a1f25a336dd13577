//! The labels on the edges of a tree. A label is a pattern over the transitions of a run, by which
//! a replay picks the child that compiled code would pick by its guards.

use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// A pattern that describes the first transition of a child node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    /// The index of the rule that fires.
    pub(super) rule: u8,
    /// Distinguishes the ways in which one rule of a rule file can come to fire.
    pub(super) variant: u16,
    /// The place that the transition leads to, or `None` for any place.
    pub(super) to: Option<Pc>,
    /// The number of chain links that follow, or `None` for any number.
    pub(super) hops: Option<u8>,
}

/// How much an [`Edge`] leaves open. Among those that match a transition, the least is the best.
/// The order of the fields makes a known target matter more than a known chain length.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Generality {
    leads_anywhere: bool,
    has_any_length: bool,
}

impl Edge {
    /// A placeholder for a root, which has no parent.
    pub(super) const NONE: Self = Self {
        rule: 0,
        variant: 0,
        to: None,
        hops: None,
    };

    /// Returns true if the transition `taken` matches this pattern.
    #[inline]
    pub(super) fn matches(self, taken: Transition) -> bool {
        self.rule == taken.rule
            && self.variant == taken.variant
            && self.to.is_none_or(|to| to == taken.to)
            && self.hops.is_none_or(|hops| hops == taken.hops)
    }

    pub(super) fn generality(self) -> Generality {
        Generality {
            leads_anywhere: self.to.is_none(),
            has_any_length: self.hops.is_none(),
        }
    }
}
