//! The symbolic operations on a token's log. They must agree with `engine/real/token.rs`, which
//! explains the layout.
//!
//! # Model
//!
//! The log lies in *slots*: heap words at offsets that are known from the term, and unrelated to
//! the slots of the frame. Several entries may share one, as a list of *pairs*. A *position* is a
//! pair of a [`Tag`], which names a variable occurrence, and the log slots that were *lifted*
//! (taken off the log) there. If it lifted none, it is a constant. *Packing* builds a position at a
//! variable, and *unpacking* restores its slots at the binder.
//!
//! # Invariants
//!
//! - A token shares nothing, so reading a slot empties it and opening a pair frees it. A pair that
//!   a trace both makes and opens never reaches memory.
//! - The first word can be loaded through any word of the tape, because the constants are valid
//!   offsets too. The second needs a guard that the word is a real pair, unless the layout of the
//!   log guarantees that.

use std::cell::OnceCell;

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond};

use super::frame::record;
use super::{SymbolicStep, TracePlace, field_of, in_heap};
use crate::engine::compile::symbolic::{FieldValue, FreedRecord, Guard, Size, SymExpr};
use crate::engine::layout::{BOTTOM, Tag};
use crate::engine::packed::Packed;
use crate::engine::place::{Pc, Site};
use crate::engine::storage::Field;
use crate::engine::words::ControlOps;
use crate::term::{NodeId, NodeKind, Term};

/// The maximum number of slots that compiled code packs or unpacks. Larger positions are left to
/// the interpreter.
const MAX_LIFTED: u32 = 24;
/// Where the occurrence is unknown, unpacking forks on the number of lifted slots. This is the
/// maximum number of such branches.
const MAX_CASES: usize = 6;

/// The two fields of a pair.
const HALVES: [Field; 2] = [Field::Code, Field::Next];

/// Returns the guard that a word of the tape is a position, and neither the mark • nor the bottom.
pub(super) fn is_position(word: SymExpr) -> Guard {
    Guard::new(word, Cond::Ge, BOTTOM + 1)
}

/// The term's pairs of a binder and one of its occurrences, sorted. They are computed on first use.
#[derive(Default)]
pub(super) struct Occurrences(OnceCell<Vec<(NodeId, NodeId)>>);

impl Occurrences {
    fn of(&self, term: &Term, binder: NodeId) -> &[(NodeId, NodeId)] {
        let all = self.0.get_or_init(|| term.occurrences());
        &all[all.partition_point(|pair| pair.0 < binder)
            ..all.partition_point(|pair| pair.0 <= binder)]
    }
}

impl<M: Packed> SymbolicStep<'_, M> {
    /// Takes the value out of a log slot. A pending write to the slot is cancelled, since an empty
    /// slot needs no store.
    fn empty_slot(&mut self, slot: u32) -> SymExpr {
        let written = self
            .trace
            .log
            .iter()
            .rfind(|(known, _)| *known == slot)
            .map(|&(_, word)| word);
        self.trace.log.retain(|(known, _)| *known != slot);
        written.unwrap_or_else(|| {
            let offset = self.exprs.constant(slot);
            self.exprs.load(in_heap(offset, HALVES[0]), None)
        })
    }

    fn pair(&mut self, words: [SymExpr; 2]) -> SymExpr {
        let held = |(half, value)| FieldValue {
            field: field_of(half),
            value,
            link: None,
        };
        self.trace.records.make(
            record(),
            Size::default(),
            HALVES.into_iter().zip(words).map(held),
            self.exprs,
        )
    }

    /// Frees a pair, and returns its two words. `tag` is its first word, if that is known. `shown`
    /// is the guard that has shown it to be a pair, if it needs one.
    fn open(&mut self, pair: SymExpr, tag: Option<Tag>, shown: Option<Guard>) -> [SymExpr; 2] {
        if let Some(made) = self.exprs.as_made(pair) {
            self.trace.records.count(pair, record(), -1, self.exprs);
            return [0, 1].map(|half| self.trace.records.fields(made)[half].value);
        }
        let known = tag.map(|Tag(tag)| (field_of(HALVES[0]), tag.into()));
        self.trace.records.free(FreedRecord {
            record: pair,
            sort: record(),
            known,
        });
        let needs = shown.map(|guard| self.exprs.precondition(guard));
        [
            self.exprs.load(in_heap(pair, HALVES[0]), None),
            self.exprs.load(in_heap(pair, HALVES[1]), needs),
        ]
    }

    /// Pushes `position` on the log, pairing it with the slot's earlier entries if it shares a
    /// slot.
    pub(super) fn push_log_entry(&mut self, position: SymExpr) {
        let (slot, joins) = self.program.log_slot(self.op);
        let chain = joins.then(|| self.empty_slot(slot));
        let word = chain.map_or(position, |chain| self.pair([position, chain]));
        self.trace.log.push((slot, word));
    }

    /// Pops the log's entry for the current argument.
    pub(super) fn pop_log_entry(&mut self) -> SymExpr {
        let (slot, joins) = self.program.log_slot(self.op);
        let word = self.empty_slot(slot);
        if !joins {
            return word;
        }
        let [position, chain] = self.open(word, None, None);
        self.trace.log.push((slot, chain));
        position
    }

    /// Builds the position of the current variable, from the slots that it lifts off the log.
    pub(super) fn pack_position(&mut self) -> SymExpr {
        let [low, tag] = self.op.operands;
        let lifted = Tag(tag).lifted(self.program);
        self.is_refused |= lifted > MAX_LIFTED;
        if lifted == 0 {
            return self.exprs.constant(tag & !1);
        }
        let mut log = self.empty_slot(low);
        for slot in low + 1..low + lifted.min(MAX_LIFTED) {
            let entry = self.empty_slot(slot);
            log = self.pair([entry, log]);
        }
        let tag = self.exprs.constant(tag);
        self.pair([tag, log])
    }

    /// Returns the place that goes up from a position's occurrence, if the trace knows it.
    fn occurrence(&self, position: SymExpr) -> Option<Pc> {
        let value = |word| {
            self.trace
                .facts
                .value(word, self.exprs)
                .map(|word| word as u32)
        };
        match self.exprs.as_made(position) {
            Some(made) => value(self.trace.records.fields(made)[0].value).map(|tag| Tag(tag).pc()),
            None => value(position).map(|constant| Pc(constant + 1)),
        }
    }

    /// Restores the slots in `position` to the log, and goes up from its occurrence.
    ///
    /// The occurrence may be known, be the binder's only one, or be guessed. Otherwise the trace
    /// forks on the number of lifted slots, and ends at a computed place.
    pub(super) fn unpack_position(&mut self, position: SymExpr) {
        let (program, term) = (self.program, self.program.term);
        let binder = program.node(if self.op.site == Site::Substituted {
            self.op.target
        } else {
            self.pc
        });
        let uses = self.occurrences.of(term, binder);
        let tag = |pc| program.layout.tag(term, program.node(pc));
        // The constant pairs make it safe to load a tag through any word of the tape.
        let first = self.exprs.load(in_heap(position, HALVES[0]), None);
        // The guard that has shown the word to be a position. One that comes from the log needs
        // none.
        let mut shown =
            Some(is_position(position)).filter(|guard| self.script.guards.contains(guard));
        let only = if let [(_, only)] = uses {
            Some(program.parts.up(*only))
        } else {
            None
        };
        let known = self.occurrence(position).or(only);
        let (lifted, tag) = if let Some(pc) = known.or(self.script.aim.to) {
            if known.is_none() {
                self.script.choose(1);
                self.is_refused |= term[program.node(pc)].kind != NodeKind::Var(binder);
                self.script
                    .guards
                    .retain(|&guard| guard != is_position(position));
                self.assume(*shown.insert(match tag(pc).constant() {
                    Some(constant) => Guard::new(position, Cond::Eq, constant),
                    None => Guard::new(first, Cond::Eq, tag(pc).0),
                }));
            }
            self.go(pc);
            (tag(pc).lifted(program), Some(tag(pc)))
        } else {
            // Fork only for the occurrences that the interpreter has visited, or for all if it has
            // visited none.
            let is_seen = |&&(_, it): &&(_, NodeId)| {
                program.place_rows[program.parts.down(it).index()]
                    .seen
                    .get()
                    != 0
            };
            let is_blind = !uses.iter().any(|it| is_seen(&it));
            let mask = uses
                .iter()
                .filter(|it| is_blind || is_seen(it))
                .map(|&(_, it)| program.layout.lifted(term, it));
            let mask = mask.fold(0u32, |mask, lifted| mask | 1 << lifted.min(MAX_LIFTED + 1));
            let cases: Vec<_> = (0..=MAX_LIFTED)
                .filter(|case| mask >> case & 1 == 1)
                .take(MAX_CASES)
                .collect();
            let Some(&case) = cases.get(self.script.choose(cases.len())) else {
                return self.is_refused = true;
            };
            let slots = self.exprs.by(first, BinOp::Shr, Tag::SHIFT.into());
            self.assume(*shown.insert(Guard::new(slots, Cond::Eq, case)));
            self.trace.place =
                TracePlace::Computed(self.exprs.by(first, BinOp::And, Tag::PC_MASK.into()));
            (case, None)
        };
        self.is_refused |= lifted > MAX_LIFTED;
        if (1..=MAX_LIFTED).contains(&lifted) {
            let low = program.low_slot(self.op);
            let [_, mut log] = self.open(position, tag, shown);
            for slot in (low + 1..low + lifted).rev() {
                let entry;
                [entry, log] = self.open(log, None, None);
                self.trace.log.push((slot, entry));
            }
            self.trace.log.push((low, log));
        }
    }
}
