//! Computes, from the term, where a token's log lies in the heap at each node.
//!
//! `real/token.rs` describes the whole representation of a token, and both it and
//! `compile/packed/token.rs` must agree with this file.
//!
//! # Model
//!
//! A token's heap has three regions:
//!
//! | Offsets | Hold |
//! |---|---|
//! | Up to `first` | A *constant pair* for each node, at the offset equal to the place that looks down at it. It is that occurrence's logged position if its log is empty. |
//! | From `first` to `end` | The *slots*, which hold the current log, outermost entries first |
//! | From `end`, rounded up to even | The pairs that are allocated during the run |
//!
//! The log has an entry for each argument around the current node. An argument starts a new slot if
//! it is outermost, or if a binder lies between it and the next argument out. Otherwise its entry
//! *joins* the slot of that argument. With [`Parts::logs_binders`], each enclosing abstraction has
//! an entry and a slot instead.
//!
//! # Invariants
//!
//! A variable takes from the log the entries between it and its binder. These always fill whole
//! slots, namely those from `top(binder)` up to `top(variable)`.

use cranelift_entity::EntityRef;

use super::place::{Pc, Site};
use super::storage::Parts;
use crate::term::{NodeId, NodeKind, NodeRole, Term};

/// The word for the mark • on the tape.
pub(crate) const DOT: u32 = 0;
/// The sentinel word under the tape. Each pair has an even offset that is greater than this.
pub(crate) const BOTTOM: u32 = 1;
/// The word for the dummy position ◇: a constant pair that belongs to no occurrence.
pub(crate) const DIAMOND: u32 = 2;

const _: () = assert!(
    DOT < BOTTOM && BOTTOM < DIAMOND && DIAMOND + 2 <= Pc::START.0,
    "one comparison tells a mark or a position from the sentinel, and ◇ overlaps no other pair"
);

/// The first word of a logged position. Its low bits are the place that looks up from the variable
/// occurrence, and its high bits are the number of slots that the position's log fills, up to
/// [`Self::MANY`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag(pub(crate) u32);

impl Tag {
    /// The number of bits for the place.
    pub(crate) const SHIFT: u32 = 26;
    pub(crate) const PC_MASK: u32 = (1 << Self::SHIFT) - 1;
    /// The greatest number of slots that a tag can hold. It means "this many or more", and the
    /// exact number must then be looked up in the [`LogLayout`].
    pub(super) const MANY: u32 = 63;

    /// The tag of a ◇, which belongs to no occurrence. No rule ever opens such a position.
    pub(super) const QUESTION: Self = Self(0);

    /// Returns the place that looks up from the occurrence.
    #[inline(always)]
    pub(crate) fn pc(self) -> Pc {
        Pc(self.0 & Self::PC_MASK)
    }

    /// Returns the offset of the occurrence's constant pair, if the position's log is empty.
    #[inline(always)]
    pub(crate) fn constant(self) -> Option<u32> {
        (self.0 <= Self::PC_MASK).then_some(self.0 & !1)
    }
}

/// The size of the largest term whose places fit in a [`Tag`].
pub(crate) const MAX_TOKEN_NODES: usize = (Tag::PC_MASK - Pc::START.0) as usize / 2;

/// The assignment of the log's entries to slots, for each node of a term.
#[derive(Default)]
pub(crate) struct LogLayout {
    /// For each node, the heap offset of the first slot that the log there does not use.
    tops: Vec<u32>,
    /// The offset of the first slot, which follows the constant pairs.
    first: u32,
    /// The offset just past the last slot.
    end: u32,
    /// The most slots that any variable takes from the log, which bounds the work of a transition.
    pub(super) max_lifted_slots: u32,
    logs_binders: bool,
}

impl LogLayout {
    pub(crate) fn new(term: &Term, parts: Parts) -> Self {
        let first = parts.down(NodeId::new(term.size())).0;
        let mut tops: Vec<u32> = Vec::with_capacity(term.size());
        // For each node, whether a binder or the root is nearer to it than any enclosing argument.
        // If so, an argument there starts a new slot.
        let mut after_binder: Vec<bool> = Vec::with_capacity(term.size());
        for id in term.ids() {
            let (top, is_after_binder) = match term.role(id) {
                _ if parts.logs_binders => (first + term[id].depth, true),
                NodeRole::Root => (first, true),
                NodeRole::Body(parent) | NodeRole::Scope(parent) => (tops[parent.index()], true),
                NodeRole::Function(parent) => (tops[parent.index()], after_binder[parent.index()]),
                NodeRole::Argument(parent) | NodeRole::Substituted(parent) => (
                    tops[parent.index()] + u32::from(after_binder[parent.index()]),
                    false,
                ),
            };
            tops.push(top);
            after_binder.push(is_after_binder);
        }
        let end = tops.iter().copied().max().unwrap_or(first);
        let layout = Self {
            tops,
            first,
            end,
            max_lifted_slots: 0,
            logs_binders: parts.logs_binders,
        };
        Self {
            max_lifted_slots: term
                .ids()
                .map(|id| layout.lifted(term, id))
                .fold(0, u32::max),
            ..layout
        }
    }

    /// Returns the offset of the first slot that is unused at `node`.
    pub(super) fn top(&self, node: NodeId) -> u32 {
        self.tops[node.index()]
    }

    /// Returns the number of slots that the longest log fills.
    pub(super) fn slots(&self) -> u32 {
        self.end - self.first
    }

    /// Returns the number of slots that a bound occurrence takes from the log, or 0 for another
    /// node.
    pub(crate) fn lifted(&self, term: &Term, occurrence: NodeId) -> u32 {
        match term[occurrence].kind {
            NodeKind::Var(binder) => self.top(occurrence) - self.top(binder),
            _ => 0,
        }
    }

    pub(crate) fn tag(&self, term: &Term, occurrence: NodeId) -> Tag {
        Tag(self.lifted(term, occurrence).min(Tag::MANY) << Tag::SHIFT
            | (Pc::START.0 + 2 * occurrence.0 + 1))
    }

    /// Returns true if the entry of `argument` joins a slot in use rather than starting a new one.
    fn joins(&self, term: &Term, argument: NodeId) -> bool {
        self.top(argument) == self.top(term[argument].parent)
    }

    /// Returns the operands of the place with `site` at `node`:
    ///
    /// - At a bound variable, the first slot that is unused at its binder, and its [`Tag`].
    /// - When entering or leaving an argument, the slot of its entry, and 1 if it joins that slot.
    /// - With `logs_binders`, when leaving a body, the slot of the abstraction's entry.
    /// - Elsewhere, such as at a binder, the first unused slot.
    pub(crate) fn operands(&self, term: &Term, node: NodeId, site: Site) -> [u32; 2] {
        let entry = |argument| [self.top(argument) - 1, self.joins(term, argument).into()];
        match (site, term[node].kind) {
            (Site::Var | Site::SubstitutedVar, NodeKind::Var(binder)) => {
                [self.top(binder), self.tag(term, node).0]
            }
            (Site::Body, _) if self.logs_binders => [self.top(node) - 1, 0],
            _ if self.logs_binders => [self.top(node), 0],
            (Site::Function, _) => entry(term.argument(term[node].parent)),
            (Site::Argument | Site::Substituted, _) => entry(node),
            _ => [self.top(node), 0],
        }
    }

    /// Returns the initial contents of the heap: the constant pairs, and the empty slots.
    pub(super) fn header(&self, term: &Term, parts: Parts) -> Vec<u32> {
        let mut header = vec![0; self.end.next_multiple_of(2) as usize];
        term.ids()
            .for_each(|id| header[parts.down(id).index()] = self.tag(term, id).0);
        header
    }

    /// Yields the entries that the log has at `node` but not at its ancestor `outer`, innermost
    /// first. Each call of `slots` must return the contents of the next slot, innermost first.
    pub(super) fn entries(
        &self,
        term: &Term,
        heap: &[u32],
        mut node: NodeId,
        outer: NodeId,
        mut slots: impl FnMut() -> u32,
    ) -> impl Iterator<Item = u32> {
        // The rest of the current slot, if the last entry shared it with others.
        let mut chain = None;
        let mut binders = term[outer].depth..term[node].depth;
        std::iter::from_fn(move || {
            if self.logs_binders {
                return binders.next().map(|_| slots());
            }
            if term[node].level == term[outer].level {
                return None;
            }
            // Climbs to the root of the innermost enclosing argument.
            while term[node].level == term[term[node].parent].level {
                node = term[node].parent;
            }
            let word = chain.take().unwrap_or_else(&mut slots);
            let joins = self.joins(term, node);
            node = term[node].parent;
            chain = joins.then(|| heap[word as usize + 1]);
            Some(if joins { heap[word as usize] } else { word })
        })
    }
}
