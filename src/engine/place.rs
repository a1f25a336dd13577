//! A place of a term, and what a packed machine meets there.

use std::cell::Cell;

use super::{Direction, Parts, Position};
use crate::term::NodeId;
use cranelift_entity::entity_impl;

/// A place: a node with a direction, or one of a few that stand aside from the term.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pc(pub(crate) u32);
entity_impl!(Pc, "place");

impl Pc {
    /// The middle of a chain. It does what the links of that chain do.
    pub(crate) const LINK: Self = Self(1);
    /// What lies under the stack.
    pub(crate) const BOTTOM: Self = Self(3);
    /// The root, looking down.
    pub(crate) const START: Self = Self(16);

    /// One of six places that a machine may give a meaning. They look up.
    pub(crate) const fn aside(number: u32) -> Self {
        assert!(number < 6);
        Self(5 + 2 * number)
    }
}

/// What a machine meets at a place. The low bits let the interpreter find the common ones by three
/// tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// ↓ at an application, an abstraction, or a variable that one binds.
    App = 1,
    Lam = 2,
    Var = 4,
    /// ↑ from a body, a function, or an argument.
    Body = 9,
    Function = 10,
    Argument = 12,
    /// ↓ at a free variable.
    Free = 16,
    /// ↓ at `t[x <- u]`, or at its x.
    Substitution = 32,
    SubstitutedVar = 48,
    /// ↑ from the t or the u of `t[x <- u]`.
    Scope = 64,
    Substituted = 80,
    /// ↑ from the whole term.
    Root = 96,
    Aside = 112,
}

/// A way down a list: past `distance` of its `length` entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    /// It is 0 if the list has no shortcuts.
    pub(super) length: u32,
    pub(super) distance: u32,
}

impl Route {
    /// The longest way that takes no shortcut.
    pub(super) const NEAR: u32 = 8;
    const STRIDE: u32 = 4;

    #[inline(always)]
    pub(super) fn has_shortcuts(self) -> bool {
        self.distance > Self::NEAR && self.length != 0
    }

    /// Where the shortcut of the entry that makes a list this long leads, if it can have one.
    pub(super) fn shortcut(length: u32) -> Option<u32> {
        length
            .is_multiple_of(Self::STRIDE)
            .then(|| length & length.wrapping_sub(1))
    }

    /// The way from the tail of a new entry to where its shortcut leads.
    pub(super) fn for_shortcut(length: u32) -> Self {
        Self {
            length: length - 1,
            distance: length - 1 - (length & (length - 1)),
        }
    }

    /// For each link to follow, whether it is a shortcut. Their number is polylogarithmic in the
    /// length.
    pub(super) fn links(self) -> impl Iterator<Item = bool> {
        let (mut length, target) = (self.length, self.length - self.distance);
        std::iter::from_fn(move || {
            let shortcut = Self::shortcut(length).filter(|&end| end >= target);
            (length > target)
                .then(|| length = shortcut.unwrap_or(length - 1))
                .map(|()| shortcut.is_some())
        })
    }
}

/// A place's site, and what the data structures need to know there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub(super) site: Site,
    /// The argument, binder or function to which the site leads.
    pub(super) target: Pc,
    /// For lists: the way to a variable's entry, which at an application is its argument's, if that
    /// is a link of a chain. Where an entry is made, only the length that it makes, if it needs a
    /// shortcut. For the token, see `Layout::operands`.
    pub(super) operands: [u32; 2],
}

impl Op {
    pub(super) const NO_ROUTE: u32 = u32::MAX;

    #[inline(always)]
    pub(super) fn route(self) -> Route {
        Route {
            length: self.operands[0],
            distance: self.operands[1],
        }
    }

    #[inline(always)]
    pub(super) fn chain(self) -> Option<Route> {
        (self.operands[1] != Self::NO_ROUTE).then(|| self.route())
    }

    #[inline(always)]
    pub(super) fn shortcut(self) -> Option<Route> {
        (self.operands[0] != 0).then(|| Route::for_shortcut(self.operands[0]))
    }

    /// In a history's length: the variable is an argument, so a jump to it leads to another at
    /// once.
    pub(super) const IS_LINK: u32 = 1 << 31;

    #[inline(always)]
    pub(super) fn lift(self) -> (Route, bool) {
        let [length, distance] = self.operands;
        (
            Route {
                length: length & !Self::IS_LINK,
                distance,
            },
            length & Self::IS_LINK != 0,
        )
    }
}

/// An [`Op`] but for its site, with what the interpreter has seen there, in one quarter of a cache
/// line.
#[derive(Debug)]
pub(crate) struct Spot {
    /// How often the interpreter came here by a jump or from compiled code.
    pub(super) heat: Cell<u16>,
    /// A bit for each rule that fired here, and this one.
    pub(super) seen: Cell<u16>,
    target: Pc,
    pub(super) operands: [u32; 2],
}

impl Spot {
    /// Of the bits of `seen`, all but the last are for rules.
    pub(super) const RULE_BITS: u8 = u16::BITS as u8 - 1;
    pub(super) const COMPILED: u16 = 1 << Self::RULE_BITS;

    /// One that only has what was seen.
    pub(crate) fn blank() -> Self {
        Self::new(Pc(0), [0; 2])
    }

    /// The rules past the last bit share that.
    fn bit(rule: u8) -> u16 {
        1 << rule.min(Self::RULE_BITS - 1)
    }

    pub(crate) fn note(&self, rule: u8) {
        self.set(Self::bit(rule));
    }

    #[inline(always)]
    pub(super) fn warm(&self) {
        self.heat.set(self.heat.get().saturating_add(1));
    }

    pub(super) fn has_fired(&self, rule: u8) -> bool {
        self.has(Self::bit(rule))
    }

    pub(super) fn clear(&self, bit: u16) {
        self.seen.set(self.seen.get() & !bit);
    }

    pub(super) fn new(target: Pc, operands: [u32; 2]) -> Self {
        Self {
            heat: Cell::new(0),
            seen: Cell::new(0),
            target,
            operands,
        }
    }

    #[inline(always)]
    pub(super) fn op(&self, site: Site) -> Op {
        Op {
            site,
            target: self.target,
            operands: self.operands,
        }
    }

    #[inline(always)]
    pub(super) fn has(&self, bit: u16) -> bool {
        self.seen.get() & bit != 0
    }

    #[inline(always)]
    pub(super) fn set(&self, bit: u16) {
        self.seen.set(self.seen.get() | bit);
    }
}

impl Parts {
    #[inline(always)]
    pub(super) const fn stride(self) -> u32 {
        if self.goes_up { 2 } else { 1 }
    }

    pub(crate) fn down(self, node: NodeId) -> Pc {
        Pc(Pc::START.0 + self.stride() * node.0)
    }

    pub(crate) fn up(self, node: NodeId) -> Pc {
        Pc(self.down(node).0 + u32::from(self.goes_up))
    }

    #[inline(always)]
    pub(crate) fn position(self, pc: Pc) -> Option<Position> {
        let offset = pc.0.checked_sub(Pc::START.0)?;
        let direction = if offset.is_multiple_of(self.stride()) {
            Direction::Down
        } else {
            Direction::Up
        };
        Some((NodeId(offset / self.stride()), direction))
    }
}
