//! How a token is packed into words.
//!
//! A word is • or the offset of a pair. A logged position is the pair of a [`Tag`] and its log.
//! If that log is empty the pair is a constant, and nothing is allocated.
//!
//! The length of the log is the level of the position, so the log needs no pointer: it lies in
//! *slots* whose addresses are known from the term. A variable cuts the log only at the level of a
//! binder, so the entries between two binders share a slot, as a chain of pairs. Thus packing moves
//! one word for all the `f`s of a numeral, however deep it stands.
//!
//! A log with an entry for each abstraction has a slot for each.

use super::Memory;
use super::buffer::record;
use crate::engine::packed::{Parts, Register};
use crate::engine::program::{Op, Pc, Program, Site};
use crate::engine::view;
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
    const MANY: u32 = 63;

    /// The tag of a position that belongs to no occurrence. No rule ever opens it.
    const QUESTION: Self = Self(0);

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

    /// The number of slots that the position's log fills.
    #[inline(always)]
    pub(crate) fn lifted(self, program: &Program) -> u32 {
        let slots = self.0 >> Self::SHIFT;
        if slots < Self::MANY { slots } else { program.layout.lifted(program.term, program.node(self.pc())) }
    }
}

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
        let first = parts.down(NodeId(term.size() as u32)).0;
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
        let layout = Self { tops, first, end, most_lifted: 0, logs_binders: parts.logs_binders };
        Self { most_lifted: term.ids().map(|id| layout.lifted(term, id)).fold(0, u32::max), ..layout }
    }

    fn top(&self, node: NodeId) -> u32 {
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
        Tag(self.lifted(term, occurrence).min(Tag::MANY) << Tag::SHIFT | (Pc::START.0 + 2 * occurrence.0 + 1))
    }

    /// Whether the entry of an argument joins a slot in use, in place of starting one.
    fn joins(&self, term: &Term, argument: NodeId) -> bool {
        self.top(argument) == self.top(term[argument].parent)
    }

    /// At a variable or a binder, the binder's first free slot and any tag. Beside an argument, its slot
    /// and whether it joins that.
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
        term.ids().for_each(|id| header[parts.down(id).index()] = self.tag(term, id).0);
        header
    }

    /// The entries of the log at `node`, innermost first, down to those of the node `outer`.
    /// `slots` gives the words of the slots, innermost first.
    fn entries(
        &self,
        term: &Term,
        heap: &[u32],
        mut node: NodeId,
        outer: NodeId,
        mut slots: impl FnMut() -> u32,
    ) -> impl Iterator<Item = u32> {
        let (mut chain, mut binders) = (None, term[outer].depth..term[node].depth);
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
            let (word, joins) = (chain.take().unwrap_or_else(&mut slots), self.joins(term, node));
            node = term[node].parent;
            chain = joins.then(|| heap[word as usize + 1]);
            Some(if joins { heap[word as usize] } else { word })
        })
    }
}

impl Program<'_> {
    /// The slot of the log's entry that a site pushes or pops, and whether it joins others there.
    #[inline(always)]
    pub(crate) fn log_slot(&self, op: Op) -> (u32, bool) {
        let [slot, joins] =
            if op.site == Site::SubstitutedVar { self.op(Pc(op.target.0 + 1)) } else { op }.operands;
        (slot, joins != 0 && op.site != Site::Var)
    }

    /// The first slot that a site packs or unpacks.
    #[inline(always)]
    pub(crate) fn low_slot(&self, op: Op) -> u32 {
        if op.site == Site::Substituted { self.op(op.target) } else { op }.operands[0]
    }
}

/// The heap while the interpreter runs. The token shares nothing, so opening a pair frees it.
pub(super) struct Pairs<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) free: &'a mut i64,
    pub(super) program: &'a Program<'a>,
}

impl Pairs<'_> {
    #[inline(always)]
    fn pair(&mut self, first: u32, second: u32) -> u32 {
        let pair = *self.free as u32;
        *self.free = std::mem::replace(record(self.words, pair), [first, second])[1].into();
        pair
    }

    #[inline(always)]
    fn open(&mut self, pair: u32) -> [u32; 2] {
        let record = record::<2>(self.words, pair);
        [record[0], std::mem::replace(&mut record[1], std::mem::replace(self.free, pair.into()) as u32)]
    }

    #[inline(always)]
    pub(super) fn pack(&mut self, op: Op) -> u32 {
        let (low, tag) = (op.operands[0], Tag(op.operands[1]));
        if let Some(position) = tag.constant() {
            return position;
        }
        let mut log = self.words[low as usize];
        for slot in low + 1..low + tag.lifted(self.program) {
            log = self.pair(self.words[slot as usize], log);
        }
        self.pair(tag.0, log)
    }

    /// Puts a logged position's log back in the slots, and gives where it stands.
    #[inline(always)]
    pub(super) fn unpack(&mut self, position: u32, op: Op) -> Pc {
        let (low, tag) = (self.program.low_slot(op), Tag(self.words[position as usize]));
        if tag.constant().is_none() {
            let [_, mut log] = self.open(position);
            let mut slot = low + tag.lifted(self.program) - 1;
            while slot > low {
                [self.words[slot as usize], log] = self.open(log);
                slot -= 1;
            }
            self.words[low as usize] = log;
        }
        tag.pc()
    }

    #[inline(always)]
    pub(super) fn log(&mut self, position: u32, op: Op) {
        let (slot, joins) = self.program.log_slot(op);
        self.words[slot as usize] =
            if joins { self.pair(position, self.words[slot as usize]) } else { position };
    }

    #[inline(always)]
    pub(super) fn unlog(&mut self, op: Op) -> u32 {
        let (slot, joins) = self.program.log_slot(op);
        let mut position = self.words[slot as usize];
        if joins {
            [position, self.words[slot as usize]] = self.open(position);
        }
        position
    }
}

impl Memory<'_> {
    pub(crate) fn show_log(&self, width: usize) -> String {
        let (program, heap, node) = (&self.program, self.heap.words(), self.program.node(self.pc));
        let mut slot = program.layout.top(node) as usize;
        let log = program.layout.entries(program.term, heap, node, NodeId::ROOT, || {
            slot -= 1;
            heap[slot]
        });
        view::list(log, width, |word, width| self.show_logged(word, width))
    }

    /// The log and the tape, as parts of a view.
    pub(crate) fn show_token(&self, width: usize) -> Vec<(&'static str, String)> {
        let tape =
            view::list(self.stack_words().iter().rev(), width, |&word, width| self.show_logged(word, width));
        vec![("log", self.show_log(width)), ("tape", tape)]
    }

    pub(crate) fn show_logged(&self, word: u32, width: usize) -> String {
        let (Program { term, layout, .. }, heap) = (&*self.program, self.heap.words());
        let tag = Tag(heap[word as usize]);
        let node = self.program.node(tag.pc());
        let binder = match term[node].kind {
            _ if word == DOT => return view::DOT.into(),
            Kind::Var(binder) if tag != Tag::QUESTION => binder,
            _ => return "◇".into(),
        };
        let (mut left, mut rest) = (layout.lifted(term, node), heap[word as usize + 1]);
        let log = layout.entries(term, heap, node, binder, || {
            left -= 1;
            if left == 0 {
                return rest;
            }
            let slot;
            [slot, rest] = [heap[rest as usize], heap[rest as usize + 1]];
            slot
        });
        view::logged(term, node, &view::list(log, width, |word, width| self.show_logged(word, width)))
    }

    /// Replaces so many • at the bottom of the tape by a ◇ that carries a number, if one is given, under
    /// `dots` marks. There must be room for a transition, and for the longer tape.
    pub(crate) fn replace_bottom(&mut self, old: u32, question: Option<u32>, dots: u32) {
        let free = &mut self.registers[Register::Free as usize];
        let mut pairs = Pairs { words: self.heap.words_mut(), free, program: &self.program };
        let question = question.map(|number| pairs.pair(Tag::QUESTION.0, number));
        let new: Vec<_> = question.into_iter().chain((0..dots).map(|_| DOT)).collect();
        let tape = &mut self.stack.words_mut()[1..];
        tape.copy_within(old as usize..self.top as usize - 1, new.len());
        tape[..new.len()].copy_from_slice(&new);
        self.top = self.top - old + new.len() as u32;
        let growth =
            super::Size { cells: question.is_some().into(), marks: i64::from(dots) - i64::from(old) };
        let mut rooms = [self.meter.cells.room, self.meter.space.room];
        self.meter.add(&mut rooms, growth, true);
        [self.meter.cells.room, self.meter.space.room] = rooms;
    }

    /// The number that a ◇ carries.
    pub(crate) fn question(&self, word: u32) -> u32 {
        self.heap.words()[word as usize + 1]
    }
}
