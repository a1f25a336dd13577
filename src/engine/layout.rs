//! Where the slots of a token's log lie, and the words that stand for its marks. `real/token.rs`
//! explains both.

use cranelift_entity::EntityRef;

use super::place::{Pc, Site};
use super::storage::Parts;
use crate::term::{Kind, NodeId, Role, Term};

/// The mark •.
pub(crate) const DOT: u32 = 0;
/// What lies under the tape. Pairs have even offsets above it.
pub(crate) const BOTTOM: u32 = 1;
/// ◇, as a constant pair that belongs to no occurrence.
pub(crate) const DIAMOND: u32 = 2;

/// A variable occurrence, with the number of slots that its log fills if that is small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag(pub(crate) u32);

impl Tag {
    pub(crate) const SHIFT: u32 = 26;
    pub(crate) const PC_MASK: u32 = (1 << Self::SHIFT) - 1;
    pub(super) const MANY: u32 = 63;

    /// The tag of a position that belongs to no occurrence. No rule ever opens it.
    pub(super) const QUESTION: Self = Self(0);

    /// The place that looks up from the occurrence.
    #[inline(always)]
    pub(crate) fn pc(self) -> Pc {
        Pc(self.0 & Self::PC_MASK)
    }

    /// The logged position, if its log is empty.
    #[inline(always)]
    pub(crate) fn constant(self) -> Option<u32> {
        (self.0 <= Self::PC_MASK).then_some(self.0 & !1)
    }
}

/// The most nodes of a term for which a [`Tag`] has room.
pub(crate) const MAX_TOKEN_NODES: usize = (Tag::PC_MASK - Pc::START.0) as usize / 2;

/// Which slots hold the log at each node.
#[derive(Default)]
pub(crate) struct Layout {
    /// The offset in the heap of the first slot that is not in use.
    tops: Vec<u32>,
    /// The slots lie after the constant pairs, from this offset.
    first: u32,
    end: u32,
    pub(super) most_lifted: u32,
    logs_binders: bool,
}

impl Layout {
    pub(crate) fn new(term: &Term, parts: Parts) -> Self {
        let first = parts.down(NodeId::new(term.size())).0;
        let mut tops: Vec<u32> = Vec::with_capacity(term.size());
        // Whether a binder stands between a node and the innermost argument around it.
        let mut cut: Vec<bool> = Vec::with_capacity(term.size());
        for id in term.ids() {
            let (top, is_cut) = match term.role(id) {
                _ if parts.logs_binders => (first + term[id].depth, true),
                Role::Root => (first, true),
                Role::Body(parent) | Role::Scope(parent) => (tops[parent.index()], true),
                Role::Function(parent) => (tops[parent.index()], cut[parent.index()]),
                Role::Argument(parent) | Role::Substituted(parent) => {
                    (tops[parent.index()] + u32::from(cut[parent.index()]), false)
                }
            };
            tops.push(top);
            cut.push(is_cut);
        }
        let end = tops.iter().copied().max().unwrap_or(first);
        let layout = Self {
            tops,
            first,
            end,
            most_lifted: 0,
            logs_binders: parts.logs_binders,
        };
        Self {
            most_lifted: term
                .ids()
                .map(|id| layout.lifted(term, id))
                .fold(0, u32::max),
            ..layout
        }
    }

    pub(super) fn top(&self, node: NodeId) -> u32 {
        self.tops[node.index()]
    }

    /// The number of slots that the deepest log fills.
    pub(super) fn slots(&self) -> u32 {
        self.end - self.first
    }

    /// The number of slots that a bound occurrence takes from the log.
    pub(crate) fn lifted(&self, term: &Term, occurrence: NodeId) -> u32 {
        match term[occurrence].kind {
            Kind::Var(binder) => self.top(occurrence) - self.top(binder),
            _ => 0,
        }
    }

    pub(crate) fn tag(&self, term: &Term, occurrence: NodeId) -> Tag {
        Tag(self.lifted(term, occurrence).min(Tag::MANY) << Tag::SHIFT
            | (Pc::START.0 + 2 * occurrence.0 + 1))
    }

    /// Whether the entry of an argument joins a slot in use, in place of starting one.
    fn joins(&self, term: &Term, argument: NodeId) -> bool {
        self.top(argument) == self.top(term[argument].parent)
    }

    /// At a variable or a binder, the binder's first free slot and any tag. Beside an argument, its
    /// slot and whether it joins that.
    pub(crate) fn operands(&self, term: &Term, node: NodeId, site: Site) -> [u32; 2] {
        let entry = |argument| [self.top(argument) - 1, self.joins(term, argument).into()];
        match (site, term[node].kind) {
            (Site::Var | Site::SubstitutedVar, Kind::Var(binder)) => {
                [self.top(binder), self.tag(term, node).0]
            }
            (Site::Body, _) if self.logs_binders => [self.top(node) - 1, 0],
            _ if self.logs_binders => [self.top(node), 0],
            (Site::Function, _) => entry(term.argument(term[node].parent)),
            (Site::Argument | Site::Substituted, _) => entry(node),
            _ => [self.top(node), 0],
        }
    }

    /// The constant pairs, and the slots.
    pub(super) fn header(&self, term: &Term, parts: Parts) -> Vec<u32> {
        let mut header = vec![0; self.end.next_multiple_of(2) as usize];
        term.ids()
            .for_each(|id| header[parts.down(id).index()] = self.tag(term, id).0);
        header
    }

    /// The entries of the log at `node`, innermost first, down to those of the node `outer`.
    /// `slots` gives the words of the slots, innermost first.
    pub(super) fn entries(
        &self,
        term: &Term,
        heap: &[u32],
        mut node: NodeId,
        outer: NodeId,
        mut slots: impl FnMut() -> u32,
    ) -> impl Iterator<Item = u32> {
        let mut chain = None;
        let mut binders = term[outer].depth..term[node].depth;
        std::iter::from_fn(move || {
            if self.logs_binders {
                return binders.next().map(|_| slots());
            }
            if term[node].level == term[outer].level {
                return None;
            }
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
