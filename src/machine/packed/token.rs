//! How the IAM's token is packed into words.
//!
//! A word is • or the offset of a pair. A logged position is the pair of a [`Tag`] and its log.
//! If that log is empty the pair is a constant, and nothing is allocated.
//!
//! The length of the log is the level of the position, so the log needs no pointer: it lies in
//! *slots* whose addresses are known from the term. A variable cuts the log only at the level of a
//! binder, so the entries between two binders share a slot, as a chain of pairs. Thus `var` moves
//! one word for all the `f`s of a numeral, however deep it stands.

use super::Pc;
use super::buffer::{Buffer, record};
use crate::term::{Kind, NodeId, Role, Term};

/// The mark •.
pub(crate) const DOT: u32 = 0;
/// What lies under the tape. Pairs have even offsets above it.
pub(crate) const BOTTOM: u32 = 1;

/// A variable occurrence, with the number of slots that its log fills if that is small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag(pub(crate) u32);

impl Tag {
    pub(crate) const SHIFT: u32 = 25;
    pub(crate) const PC_MASK: u32 = (1 << Self::SHIFT) - 1;
    const MANY: u32 = 63;
    /// The tag of a position that belongs to no occurrence. No rule ever opens it.
    pub(crate) const QUESTION: Self = Self(0);

    fn new(occurrence: NodeId, slots: u32) -> Self {
        Self(slots.min(Self::MANY) << Self::SHIFT | Pc::up(occurrence).0)
    }

    /// Where `bt2` leads.
    #[inline(always)]
    pub(crate) fn pc(self) -> Pc {
        Pc(self.0 & Self::PC_MASK)
    }

    /// The end of the slots that the position's log fills, when they start at `low`.
    #[inline(always)]
    pub(super) fn top(self, low: u32, layout: &Layout) -> u32 {
        let slots = self.0 >> Self::SHIFT;
        if slots < Self::MANY { low + slots } else { layout.top(self.pc().position().0) }
    }
}

/// Which slots hold the log at each node.
pub(crate) struct Layout<'t> {
    pub(crate) term: &'t Term,
    /// The offset in the heap of the first slot that is not in use.
    tops: Vec<u32>,
    /// The slots lie after the constant pairs, from this offset.
    first: u32,
    end: u32,
}

impl<'t> Layout<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let first = 2 * term.size() as u32;
        let mut tops: Vec<u32> = Vec::with_capacity(term.size());
        // Whether a binder stands between a node and the innermost argument around it.
        let mut cut: Vec<bool> = Vec::with_capacity(term.size());
        for id in term.ids() {
            let (top, is_cut) = match term.role(id) {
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
        Self { term, tops, first, end }
    }

    pub(crate) fn top(&self, node: NodeId) -> u32 {
        self.tops[node.index()]
    }

    /// The number of slots that the deepest log fills.
    pub(crate) fn slots(&self) -> u32 {
        self.end - self.first
    }

    /// The number of slots that `var` takes from the log at a bound occurrence.
    pub(crate) fn lifted(&self, occurrence: NodeId) -> u32 {
        match self.term[occurrence].kind {
            Kind::Var(binder) => self.top(occurrence) - self.top(binder),
            _ => 0,
        }
    }

    pub(crate) fn tag(&self, occurrence: NodeId) -> Tag {
        Tag::new(occurrence, self.lifted(occurrence))
    }

    /// The logged position of an occurrence whose lift is 0.
    pub(crate) fn constant(occurrence: NodeId) -> u32 {
        2 * occurrence.0
    }

    /// Whether the entry of an argument joins a slot in use, in place of starting one.
    pub(crate) fn joins(&self, argument: NodeId) -> bool {
        self.top(argument) == self.top(self.term[argument].parent)
    }

    pub(super) fn heap(&self) -> Buffer<2> {
        let mut header: Vec<u32> = self.term.ids().flat_map(|id| [self.tag(id).0, 0]).collect();
        header.resize(self.end.next_multiple_of(2) as usize, 0);
        Buffer::new(header)
    }

    /// The entries of the log at `node`, innermost first, down to `level`.
    /// `slots` gives the words of the slots, innermost first.
    pub(super) fn entries(
        &self,
        heap: &[u32],
        mut node: NodeId,
        level: u32,
        mut slots: impl FnMut() -> u32,
    ) -> impl Iterator<Item = u32> {
        let mut chain = None;
        std::iter::from_fn(move || {
            if self.term[node].level == level {
                return None;
            }
            while self.term[node].level == self.term[self.term[node].parent].level {
                node = self.term[node].parent;
            }
            let (word, joins) = (chain.take().unwrap_or_else(&mut slots), self.joins(node));
            node = self.term[node].parent;
            chain = joins.then(|| heap[word as usize + 1]);
            Some(if joins { heap[word as usize] } else { word })
        })
    }
}

/// The heap while the interpreter runs. The token shares nothing, so opening a pair frees it.
pub(super) struct Pairs<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) free: u32,
}

impl Pairs<'_> {
    #[inline(always)]
    pub(super) fn pair(&mut self, first: u32, second: u32) -> u32 {
        let pair = self.free;
        [_, self.free] = std::mem::replace(record(self.words, pair), [first, second]);
        pair
    }

    #[inline(always)]
    pub(super) fn open(&mut self, pair: u32) -> [u32; 2] {
        let record = record::<2>(self.words, pair);
        [record[0], std::mem::replace(&mut record[1], std::mem::replace(&mut self.free, pair))]
    }

    /// Makes a logged position, whose log is the slots from `low` on.
    #[inline(always)]
    pub(super) fn pack(&mut self, tag: Tag, low: u32, layout: &Layout) -> u32 {
        if tag.0 <= Tag::PC_MASK {
            return Layout::constant(tag.pc().position().0);
        }
        let mut log = self.words[low as usize];
        for slot in low + 1..tag.top(low, layout) {
            log = self.pair(self.words[slot as usize], log);
        }
        self.pair(tag.0, log)
    }

    /// Puts a logged position's log back in the slots from `low`, and gives where it stands.
    #[inline(always)]
    pub(super) fn unpack(&mut self, position: u32, low: u32, layout: &Layout) -> Pc {
        let tag = Tag(self.words[position as usize]);
        if tag.0 > Tag::PC_MASK {
            let top = tag.top(low, layout);
            let [_, mut log] = self.open(position);
            let mut slot = top - 1;
            while slot > low {
                [self.words[slot as usize], log] = self.open(log);
                slot -= 1;
            }
            self.words[low as usize] = log;
        }
        tag.pc()
    }

    /// Pushes a logged position on the log, as the entry of an argument whose slot is `slot`.
    #[inline(always)]
    pub(super) fn log(&mut self, position: u32, slot: u32, joins: bool) {
        self.words[slot as usize] =
            if joins { self.pair(position, self.words[slot as usize]) } else { position };
    }

    /// Undoes [`Self::log`].
    #[inline(always)]
    pub(super) fn unlog(&mut self, slot: u32, joins: bool) -> u32 {
        let mut position = self.words[slot as usize];
        if joins {
            [position, self.words[slot as usize]] = self.open(position);
        }
        position
    }
}
