//! The transitions by which a tree forks.

use crate::engine::place::Pc;
use crate::engine::real::Transition;

/// One of the transitions that a state may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Way {
    pub(super) rule: u8,
    pub(super) variant: u16,
    /// `None` for wherever it leads.
    pub(super) to: Option<Pc>,
    /// The links of the chain that follows, or `None` for any number.
    pub(super) hops: Option<u8>,
}

/// What a way leaves open. Of those that serve a run, the least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Generality {
    leads_anywhere: bool,
    has_any_length: bool,
}

impl Way {
    /// That of a tree's root, which has no parent.
    pub(super) const NONE: Self = Self {
        rule: 0,
        variant: 0,
        to: None,
        hops: None,
    };

    /// Whether a transition that a run took is one of its kind.
    #[inline]
    pub(super) fn serves(self, taken: Transition) -> bool {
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
