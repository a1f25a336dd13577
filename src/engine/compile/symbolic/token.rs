//! The token on a symbolic state. A pair that a path makes and opens never reaches memory.

use std::cell::OnceCell;

use goibench_jit::Cond;

use super::{Place, Symbolic};
use crate::engine::compile::expr::{Expr, Exprs, Form, Guard};
use crate::engine::compile::frame::Slot;
use crate::engine::layout::{BOTTOM, Tag};
use crate::engine::packed::{Field, Packed};
use crate::engine::place::{Pc, Site};
use crate::engine::words::{By, Control};
use crate::term::{Kind, NodeId, Term};

/// The most slots that compiled code packs or unpacks.
const MAX_LIFTED: u32 = 24;
/// For so many numbers of slots, a binder has code that serves any occurrence.
const MAX_CASES: usize = 6;

const HALVES: [Field; 2] = [Field::Code, Field::Next];

pub(super) fn is_position(word: Expr) -> Guard {
    Guard(word, Cond::Ge, i64::from(BOTTOM) + 1)
}

/// Each binder with each of its occurrences, sorted.
#[derive(Default)]
pub(crate) struct Occurrences(OnceCell<Vec<(NodeId, NodeId)>>);

impl Occurrences {
    fn of(&self, term: &Term, binder: NodeId) -> &[(NodeId, NodeId)] {
        let all = self.0.get_or_init(|| term.occurrences());
        &all[all.partition_point(|pair| pair.0 < binder)..all.partition_point(|pair| pair.0 <= binder)]
    }
}

#[derive(Clone, Default)]
pub(super) struct Pairs {
    /// The slots of the log that the path has written.
    slots: Vec<(u32, Expr)>,
    made: Vec<[Expr; 2]>,
    /// The real pairs that it has opened, with what they hold.
    opened: Vec<(Expr, [Expr; 2])>,
}

fn real_slot(slot: u32, exprs: &mut Exprs) -> Expr {
    let offset = exprs.constant(slot);
    exprs.heap(offset, HALVES[0])
}

impl Pairs {
    /// Takes the word out of a slot, which then needs no store.
    fn empty(&mut self, slot: u32, exprs: &mut Exprs) -> Expr {
        let written = self.slots.iter().rfind(|(known, _)| *known == slot);
        let word = written.map_or_else(|| real_slot(slot, exprs), |&(_, word)| word);
        self.slots.retain(|(known, _)| *known != slot);
        word
    }

    fn pair(&mut self, words: [Expr; 2], exprs: &mut Exprs) -> Expr {
        self.made.push(words);
        exprs.make(Form::Made(self.made.len() - 1))
    }

    /// `first` is the pair's first word, if a test has shown it.
    fn open(&mut self, pair: Expr, first: Option<Expr>, exprs: &mut Exprs) -> [Expr; 2] {
        if let Form::Made(index) = exprs.form(pair) {
            return self.made[index];
        }
        let words = [first.unwrap_or_else(|| exprs.heap(pair, HALVES[0])), exprs.heap(pair, HALVES[1])];
        self.opened.push((pair, words));
        words
    }

    pub(super) fn log(&mut self, position: Expr, (slot, joins): (u32, bool), exprs: &mut Exprs) {
        let chain = joins.then(|| self.empty(slot, exprs));
        let word = chain.map_or(position, |chain| self.pair([position, chain], exprs));
        self.slots.push((slot, word));
    }

    pub(super) fn unlog(&mut self, (slot, joins): (u32, bool), exprs: &mut Exprs) -> Expr {
        let word = self.empty(slot, exprs);
        if !joins {
            return word;
        }
        let [position, chain] = self.open(word, None, exprs);
        self.slots.push((slot, chain));
        position
    }

    /// Finds real pairs for the path's own, in the slots and in `tape`. Gives the stores to the heap
    /// that this takes, and the new head of the free list.
    pub(super) fn allocate(&self, tape: &mut [Expr], exprs: &mut Exprs) -> (Vec<(Expr, Field, Expr)>, Expr) {
        let mut heap = Allocator {
            made: &self.made,
            opened: self.opened.clone(),
            free: exprs.slot(Slot::FREE),
            stores: Vec::new(),
        };
        tape.iter_mut().for_each(|word| *word = heap.place(*word, exprs));
        for &(slot, word) in &self.slots {
            let value = heap.place(word, exprs);
            if value != real_slot(slot, exprs) {
                heap.stores.push((exprs.constant(slot), HALVES[0], value));
            }
        }
        for &(pair, _) in &heap.opened {
            heap.stores.push((pair, HALVES[1], std::mem::replace(&mut heap.free, pair)));
        }
        (heap.stores, heap.free)
    }
}

/// It looks first among the pairs that the path opened, where words may be right already.
struct Allocator<'a> {
    made: &'a [[Expr; 2]],
    opened: Vec<(Expr, [Expr; 2])>,
    free: Expr,
    stores: Vec<(Expr, Field, Expr)>,
}

impl Allocator<'_> {
    /// The recursion is as deep as a path has made pairs.
    fn place(&mut self, word: Expr, exprs: &mut Exprs) -> Expr {
        let Form::Made(index) = exprs.form(word) else { return word };
        let words = self.made[index].map(|word| self.place(word, exprs));
        let alike = |at: &usize| (0..2).filter(|&half| self.opened[*at].1[half] == words[half]).count();
        let (pair, old) =
            match (0..self.opened.len()).rev().max_by_key(alike).map(|at| self.opened.remove(at)) {
                Some((pair, old)) => (pair, old.map(Some)),
                None => {
                    let next = exprs.heap(self.free, HALVES[1]);
                    (std::mem::replace(&mut self.free, next), [None; 2])
                }
            };
        let changed = (0..2).filter(|&half| old[half] != Some(words[half]));
        self.stores.extend(changed.map(|half| (pair, HALVES[half], words[half])));
        pair
    }
}

impl<M: Packed> Symbolic<'_, M> {
    pub(super) fn pack_position(&mut self) -> Expr {
        let [low, tag] = self.op.operands;
        let lifted = Tag(tag).lifted(self.program);
        self.is_refused |= lifted > MAX_LIFTED;
        let Self { path, exprs, .. } = self;
        let slots: Vec<_> =
            (low..low + lifted.min(MAX_LIFTED)).map(|slot| path.pairs.empty(slot, exprs)).collect();
        match slots.into_iter().reduce(|log, slot| path.pairs.pair([slot, log], exprs)) {
            Some(log) => path.pairs.pair([exprs.constant(tag), log], exprs),
            None => exprs.constant(tag & !1),
        }
    }

    /// The place that looks up from a position's occurrence, if the path knows it.
    fn occurrence(&self, position: Expr) -> Option<Pc> {
        let value = |word| self.path.facts.value(word, self.exprs).map(|word| word as u32);
        match self.exprs.form(position) {
            Form::Made(index) => value(self.path.pairs.made[index][0]).map(|tag| Tag(tag).pc()),
            _ => value(position).map(|constant| Pc(constant + 1)),
        }
    }

    pub(super) fn unpack_position(&mut self, position: Expr) {
        let (program, term) = (self.program, self.program.term);
        let binder = program.node(if self.op.site == Site::Substituted { self.op.target } else { self.pc });
        let uses = self.occurrences.of(term, binder);
        let tag = |pc| program.layout.tag(term, program.node(pc));
        let first = self.exprs.heap(position, HALVES[0]);
        let only = if let [(_, only)] = uses { Some(program.parts.up(*only)) } else { None };
        let known = self.occurrence(position).or(only);
        let (lifted, tag) = if let Some(pc) = known.or(self.script.aim.to) {
            if known.is_none() {
                self.script.choose(1);
                self.is_refused |= term[program.node(pc)].kind != Kind::Var(binder);
                // The constant pairs make any word of the tape safe to read a tag from.
                self.script.guards.retain(|&guard| guard != is_position(position));
                self.assume(match tag(pc).constant() {
                    Some(constant) => Guard(position, Cond::Eq, constant.into()),
                    None => Guard(first, Cond::Eq, tag(pc).0.into()),
                });
            }
            self.go(pc);
            (tag(pc).lifted(program), Some(self.exprs.constant(tag(pc).0)))
        } else {
            // Without a profile, no occurrence has been seen.
            let is_seen =
                |&&(_, it): &&(_, NodeId)| program.spots[program.parts.down(it).index()].seen.get() != 0;
            let is_blind = !uses.iter().any(|it| is_seen(&it));
            let mask = uses
                .iter()
                .filter(|it| is_blind || is_seen(it))
                .map(|&(_, it)| program.layout.lifted(term, it));
            let mask = mask.fold(0u32, |mask, lifted| mask | 1 << lifted.min(MAX_LIFTED + 1));
            let cases: Vec<_> =
                (0..=MAX_LIFTED).filter(|case| mask >> case & 1 == 1).take(MAX_CASES).collect();
            let Some(&case) = cases.get(self.script.choose(cases.len())) else {
                return self.is_refused = true;
            };
            let slots = self.exprs.by(first, By::Shr, Tag::SHIFT.into());
            self.assume(Guard(slots, Cond::Eq, case.into()));
            self.path.place = Place::Computed(self.exprs.by(first, By::And, Tag::PC_MASK.into()));
            (case, None)
        };
        self.is_refused |= lifted > MAX_LIFTED;
        if (1..=MAX_LIFTED).contains(&lifted) {
            let (low, pairs) = (program.low_slot(self.op), &mut self.path.pairs);
            let [_, mut log] = pairs.open(position, tag, self.exprs);
            for slot in (low + 1..low + lifted).rev() {
                let entry;
                [entry, log] = pairs.open(log, None, self.exprs);
                pairs.slots.push((slot, entry));
            }
            pairs.slots.push((low, log));
        }
    }
}
