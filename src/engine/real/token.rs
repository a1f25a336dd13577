//! The representation of the IAM's token in words, and the interpreter's operations on it.
//!
//! `parts/token.rs` builds the machine's operations on these. `layout.rs` computes the addresses,
//! and `compile/packed/token.rs` generates code that must do the same as [`TokenHeap`].
//!
//! # Model
//!
//! The tape is the stack, and each of its words is • or a logged position. A logged position is the
//! heap offset of a *pair* of words: a [`Tag`], which identifies the occurrence, and its log. If
//! that log is empty, the pair is a constant in the heap's header, and nothing is allocated.
//!
//! The length of the current log is the level of the current node: the number of arguments around
//! it. So the log needs no pointer, and lies in *slots* whose addresses are known from the term. A
//! variable splits the log only at the level of a binder, so the entries between two binders share
//! one slot. The first of them is stored as it is, and each later one as `pair(entry, earlier)`.
//!
//! To *pack* is to move slots into a new logged position. Its log is the lowest slot's word, with
//! `pair(slot, lower)` for each higher one. Packing thus moves one word for all the `f`s of a
//! Church numeral, however deep the variable stands.
//!
//! The boring IAM's log has an entry for each abstraction, and a slot for each entry.
//!
//! # Invariants
//!
//! - Each allocated pair has exactly one owner, so reading it frees it, and there are no reference
//!   counts. Free pairs are linked through their second words.
//! - These lists have no terminator. Their lengths follow from the tag and the term.

use super::Memory;
use super::buffer::record;
use crate::engine::layout::{DOT, Tag};
use crate::engine::place::{Pc, PlaceOp, Site};
use crate::engine::program::PackedProgram;
use crate::engine::storage::Register;

impl PackedProgram<'_> {
    /// Returns the slot of the log's entry that `op` pushes or pops, and whether that entry shares
    /// the slot with earlier ones.
    #[inline(always)]
    pub(crate) fn log_slot(&self, op: PlaceOp) -> (u32, bool) {
        // A substituted variable pushes the entry of its substituted term, whose slot is recorded
        // at the place that looks up from that term.
        let [slot, joins] = if op.site == Site::SubstitutedVar {
            self.op(Pc(op.target.0 + 1))
        } else {
            op
        }
        .operands;
        (slot, joins != 0 && op.site != Site::Var)
    }

    /// Returns the lowest slot that `op` packs or unpacks.
    #[inline(always)]
    pub(crate) fn low_slot(&self, op: PlaceOp) -> u32 {
        if op.site == Site::Substituted {
            self.op(op.target)
        } else {
            op
        }
        .operands[0]
    }
}

/// A borrow of a token's heap, for the interpreter.
pub(super) struct TokenHeap<'a> {
    pub(super) words: &'a mut [u32],
    /// The head of the free list.
    pub(super) free: &'a mut i64,
    pub(super) program: &'a PackedProgram<'a>,
}

impl TokenHeap<'_> {
    /// Allocates a pair, and returns its offset.
    #[inline(always)]
    fn pair(&mut self, first: u32, second: u32) -> u32 {
        let pair = *self.free as u32;
        *self.free = std::mem::replace(record(self.words, pair), [first, second])[1].into();
        pair
    }

    /// Frees a pair, and returns its two words.
    #[inline(always)]
    fn open(&mut self, pair: u32) -> [u32; 2] {
        let record = record::<2>(self.words, pair);
        [
            record[0],
            std::mem::replace(
                &mut record[1],
                std::mem::replace(self.free, pair.into()) as u32,
            ),
        ]
    }

    /// Returns the logged position of the variable of `op`, with the slots above its binder's.
    #[inline(always)]
    pub(super) fn pack(&mut self, op: PlaceOp) -> u32 {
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

    /// Moves the log of `position` back into the slots, and returns the place that looks up from
    /// its occurrence.
    #[inline(always)]
    pub(super) fn unpack(&mut self, position: u32, op: PlaceOp) -> Pc {
        let low = self.program.low_slot(op);
        let tag = Tag(self.words[position as usize]);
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

    /// Pushes `position` on the log.
    #[inline(always)]
    pub(super) fn log(&mut self, position: u32, op: PlaceOp) {
        let (slot, joins) = self.program.log_slot(op);
        self.words[slot as usize] = if joins {
            self.pair(position, self.words[slot as usize])
        } else {
            position
        };
    }

    /// Pops the log's innermost entry.
    #[inline(always)]
    pub(super) fn unlog(&mut self, op: PlaceOp) -> u32 {
        let (slot, joins) = self.program.log_slot(op);
        let mut position = self.words[slot as usize];
        if joins {
            [position, self.words[slot as usize]] = self.open(position);
        }
        position
    }
}

/// Rewrites the bottom of the tape, so that `iam-nf` can ask its next question.
///
/// Removes the `old` lowest words, which must be marks •. In their place it puts a ◇ that carries
/// the number `question`, if there is one, with `dots` marks above it. The caller must have
/// reserved room for one transition, and for the longer tape.
pub(crate) fn replace_bottom(state: &mut Memory, old: u32, question: Option<u32>, dots: u32) {
    let free = &mut state.registers[Register::Free as usize];
    let mut pairs = TokenHeap {
        words: state.heap.words_mut(),
        free,
        program: &state.program,
    };
    let question = question.map(|number| pairs.pair(Tag::QUESTION.0, number));
    let new: Vec<_> = question.into_iter().chain((0..dots).map(|_| DOT)).collect();
    let tape = &mut state.stack.words_mut()[1..];
    tape.copy_within(old as usize..state.top as usize - 1, new.len());
    tape[..new.len()].copy_from_slice(&new);
    state.top = state.top - old + new.len() as u32;
    let growth = super::Size {
        cells: question.is_some().into(),
        marks: i64::from(dots) - i64::from(old),
    };
    let mut rooms = [state.meter.cells.room, state.meter.space.room];
    state.meter.add(&mut rooms, growth, true);
    [state.meter.cells.room, state.meter.space.room] = rooms;
}
