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
use crate::engine::layout::{DOT, Tag};
use crate::engine::place::{Op, Pc, Site};
use crate::engine::program::Program;
use crate::engine::storage::Register;

impl Program<'_> {
    /// The slot of the log's entry that a site pushes or pops, and whether it joins others there.
    #[inline(always)]
    pub(crate) fn log_slot(&self, op: Op) -> (u32, bool) {
        let [slot, joins] = if op.site == Site::SubstitutedVar {
            self.op(Pc(op.target.0 + 1))
        } else {
            op
        }
        .operands;
        (slot, joins != 0 && op.site != Site::Var)
    }

    /// The first slot that a site packs or unpacks.
    #[inline(always)]
    pub(crate) fn low_slot(&self, op: Op) -> u32 {
        if op.site == Site::Substituted {
            self.op(op.target)
        } else {
            op
        }
        .operands[0]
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
        [
            record[0],
            std::mem::replace(
                &mut record[1],
                std::mem::replace(self.free, pair.into()) as u32,
            ),
        ]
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

    #[inline(always)]
    pub(super) fn log(&mut self, position: u32, op: Op) {
        let (slot, joins) = self.program.log_slot(op);
        self.words[slot as usize] = if joins {
            self.pair(position, self.words[slot as usize])
        } else {
            position
        };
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

/// Replaces `old` • at the bottom of the tape by a ◇ that carries a number, if one is given, under
/// `dots` marks. There must be room for a transition, and for the longer tape.
pub(crate) fn replace_bottom(state: &mut Memory, old: u32, question: Option<u32>, dots: u32) {
    let free = &mut state.registers[Register::Free as usize];
    let mut pairs = Pairs {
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
