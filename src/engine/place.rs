//! Places, and the static facts that a packed machine needs at each of them.
//!
//! `program.rs` computes these facts for a term. The interpreter and the compiler look them up by
//! place, and the data structures in `parts/` act on them.
//!
//! # Model
//!
//! A *place* is where a machine can stand, and a [`Pc`] is its number:
//!
//! - The numbers below [`Pc::START`] are *aside*: they belong to no node. Besides being places,
//!   they serve as tags for frames that are not closures.
//! - The nodes follow in preorder. If the machine can look up ([`Parts::goes_up`]), each has two
//!   places: an even one that looks down, and the next, odd one that looks up. Otherwise each has
//!   one.
//!
//! The [`Site`] of a place is the kind of node and direction, on which a machine's `step` matches.
//! Its [`PlaceOp`] adds the operands, such as the [`Route`] to a variable's entry in a list.
//!
//! A *shortcut* is a second pointer in an entry of a list, which skips many entries. If the list
//! that starts at an entry has a length `n` that is a multiple of 4, the entry's shortcut leads to
//! the tail of length `n & (n - 1)`, as in a Fenwick tree. The length of the list is known at each
//! node, so which pointers to follow is decided before the run.
//!
//! # Invariants
//!
//! - In a machine that can look up, the lowest bit of a place is its direction. So `Pc::START` is
//!   even, and the named places aside are odd.
//! - The interpreter decodes a `Site` from the bits of its discriminant.
//!   `real/interpreter/words.rs` asserts the bits that it needs.
//! - `PackedProgram::new` must give a shortcut to each entry at which [`Route::links`] takes one.

use std::cell::Cell;

use super::{Direction, Parts, Position};
use crate::term::NodeId;
use cranelift_entity::entity_impl;

/// The number of a place, by analogy with a program counter. See the module's comment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pc(pub(crate) u32);
entity_impl!(Pc, "place");

impl Pc {
    /// An anonymous link of a chain, at which the machine acts as it would at any link: with lists,
    /// as at a variable of index 0, and with a history, as when it looks up from an argument. It is
    /// used where a chain is too long for its code to count, or its end is no closure.
    pub(crate) const LINK: Self = Self(1);
    /// The tag of the sentinel frame under the stack, and the place of a machine with no job left.
    pub(crate) const BOTTOM: Self = Self(3);
    /// The initial place: the root, looking down.
    pub(crate) const START: Self = Self(16);

    /// Returns one of six places aside to which a machine may give its own meaning. They are odd,
    /// so they count as looking up.
    pub(crate) const fn aside(number: u32) -> Self {
        assert!(number < 6);
        Self(5 + 2 * number)
    }
}

const _: () = assert!(
    Pc::START.0.is_multiple_of(2) && Pc::LINK.0 % 2 == 1 && Pc::BOTTOM.0 % 2 == 1,
    "the lowest bit of a place is its direction"
);
const _: () = assert!(Pc::aside(5).0 < Pc::START.0);

/// The kind of a place. ↓ means looking down at a node, and ↑ looking up from one.
///
/// Each of the three common sites of a direction has one of the three low bits, and the other sites
/// have none. The interpreter thus recognises a common site by at most three tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// ↓ at an application.
    App = 1,
    /// ↓ at an abstraction.
    Lam = 2,
    /// ↓ at a variable that an abstraction binds.
    Var = 4,
    /// ↑ from the body of an abstraction.
    Body = 9,
    /// ↑ from the function of an application.
    Function = 10,
    /// ↑ from the argument of an application.
    Argument = 12,
    /// ↓ at a free variable.
    Free = 16,
    /// ↓ at an explicit substitution `t[x <- u]`.
    Substitution = 32,
    /// ↓ at a variable that an explicit substitution binds.
    SubstitutedVar = 48,
    /// ↑ from the `t` of `t[x <- u]`.
    Scope = 64,
    /// ↑ from the `u` of `t[x <- u]`.
    Substituted = 80,
    /// ↑ from the whole term.
    Root = 96,
    /// A place that belongs to no node.
    Aside = 112,
}

/// The path from the head of a list to one of its tails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    /// The length of the whole list, or 0 if its entries have no shortcuts.
    pub(super) length: u32,
    /// The number of entries to skip.
    pub(super) distance: u32,
}

impl Route {
    /// The greatest distance that is walked entry by entry, without shortcuts.
    pub(super) const NEAR: u32 = 8;
    /// Only an entry at which the list's length is a multiple of this can have a shortcut.
    const STRIDE: u32 = 4;

    #[inline(always)]
    pub(super) fn has_shortcuts(self) -> bool {
        self.distance > Self::NEAR && self.length != 0
    }

    /// Returns the length of the tail to which the shortcut of a list of `length` entries leads, or
    /// `None` if its first entry cannot have a shortcut.
    pub(super) fn shortcut(length: u32) -> Option<u32> {
        length
            .is_multiple_of(Self::STRIDE)
            .then(|| length & length.wrapping_sub(1))
    }

    /// Returns the route that finds the target of a new entry's shortcut. It starts at the entry's
    /// tail, and `length` counts the new entry.
    pub(super) fn for_shortcut(length: u32) -> Self {
        Self {
            length: length - 1,
            distance: length - 1 - (length & (length - 1)),
        }
    }

    /// Yields, for each pointer to follow, true for a shortcut and false for `Next`. The number of
    /// pointers is polylogarithmic in the length.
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

/// The site of a place and its operands, like a decoded instruction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlaceOp {
    pub(super) site: Site,
    /// The place to which `Moves::cross` goes. At an application it is the argument, and so the
    /// code of the closure that is made there.
    pub(super) target: Pc,
    /// Two words whose meaning depends on the machine's heap and on the site:
    ///
    /// - At a bound variable, the [`Route`] to its entry. See [`Self::route`] for lists, and
    ///   [`Self::lift`] for a history.
    /// - At an application, with lists and chains, the route of its argument if that is a bound
    ///   variable. See [`Self::chain`].
    /// - Where an entry is made, the new length of the list if the entry needs a shortcut, and
    ///   otherwise 0. See [`Self::shortcut`].
    /// - With a token, the slots of the log. See `LogLayout::operands`.
    pub(super) operands: [u32; 2],
}

impl PlaceOp {
    /// The distance of a `PlaceOp` that has no route.
    pub(super) const NO_ROUTE: u32 = u32::MAX;

    /// At a bound variable, returns the route to its entry in the environment.
    #[inline(always)]
    pub(super) fn route(self) -> Route {
        Route {
            length: self.operands[0],
            distance: self.operands[1],
        }
    }

    /// At an application, returns the route to the argument's entry if the argument is a variable
    /// whose closure extends a chain.
    #[inline(always)]
    pub(super) fn chain(self) -> Option<Route> {
        (self.operands[1] != Self::NO_ROUTE).then(|| self.route())
    }

    /// Where an entry is made, returns the route to the target of its shortcut if it needs one.
    #[inline(always)]
    pub(super) fn shortcut(self) -> Option<Route> {
        (self.operands[0] != 0).then(|| Route::for_shortcut(self.operands[0]))
    }

    /// A flag in the first operand of a variable, for a history with chains. It says that the
    /// variable is itself an argument, so a jump back to it is followed at once by another jump.
    pub(super) const IS_LINK: u32 = 1 << 31;

    /// At a bound variable, with a history, returns the route that skips as many entries as the
    /// variable's lift, and whether [`Self::IS_LINK`] is set.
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

/// The row of a place in the program's table: its [`PlaceOp`] without the site, and the profile
/// that the interpreter collects for the compiler. Four rows fit in a cache line.
#[derive(Debug)]
pub(crate) struct PlaceRow {
    /// How often the interpreter has arrived here by a jump or from compiled code. It saturates.
    pub(super) heat: Cell<u16>,
    /// A bit for each rule that has fired here, and [`Self::COMPILED`].
    pub(super) seen: Cell<u16>,
    target: Pc,
    pub(super) operands: [u32; 2],
}

const _: () = assert!(size_of::<PlaceRow>() == 16);

impl PlaceRow {
    /// The number of low bits of `seen` that stand for rules.
    pub(super) const RULE_BITS: u8 = u16::BITS as u8 - 1;
    /// The bit of `seen` that is set while compiled code starts at this place.
    pub(super) const COMPILED: u16 = 1 << Self::RULE_BITS;

    /// Returns a row with no operands, which serves only to collect a profile.
    pub(crate) fn blank() -> Self {
        Self::new(Pc(0), [0; 2])
    }

    /// Returns the bit of `seen` for a rule. A rule file may have more rules than there are bits,
    /// and the surplus rules share the last one.
    fn bit(rule: u8) -> u16 {
        1 << rule.min(Self::RULE_BITS - 1)
    }

    /// Records that the rule with this index has fired here.
    pub(crate) fn note(&self, rule: u8) {
        self.set(Self::bit(rule));
    }

    /// Records one more arrival.
    #[inline(always)]
    pub(super) fn warm(&self) {
        self.heat.set(self.heat.get().saturating_add(1));
    }

    /// Returns true if the rule, or one that shares its bit, has fired here.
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
    pub(super) fn op(&self, site: Site) -> PlaceOp {
        PlaceOp {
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
    /// Returns the number of places for each node.
    #[inline(always)]
    pub(super) const fn stride(self) -> u32 {
        if self.goes_up { 2 } else { 1 }
    }

    /// Returns the place that looks down at `node`.
    pub(crate) fn down(self, node: NodeId) -> Pc {
        Pc(Pc::START.0 + self.stride() * node.0)
    }

    /// Returns the place that looks up from `node`, or its only place if the machine cannot look
    /// up.
    pub(crate) fn up(self, node: NodeId) -> Pc {
        Pc(self.down(node).0 + u32::from(self.goes_up))
    }

    /// Returns the node and the direction of a place, or `None` if it is aside.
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
