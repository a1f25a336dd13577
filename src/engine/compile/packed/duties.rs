//! Checks the duties of [`Packed::step`](crate::engine::Packed::step), as compiled code checks no
//! bounds.
//!
//! A stack is made of *frames* of one length. The lowest, its *floor*, is always there and starts
//! with a word that starts no other. So a frame may be popped if a test has told it from the floor,
//! or if it is counted as an argument.

use std::cell::RefCell;

use goibench_jit::Cond;

use super::frame::Slot;
use super::{PackedTrace, in_heap};
use crate::engine::compile::symbolic::{self, Expr, Exprs, Guard, Location, Need};
use crate::engine::layout::BOTTOM;
use crate::engine::place::Pc;
use crate::engine::storage::{Field, Growth, Heap, Parts, Register};

/// A duty that a step has broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Breach {
    #[error("adds more to the state than it is given room for")]
    Grows,
    #[error("reads deeper into the stack than it has seen it to go")]
    Reads,
    #[error("pops what it has not seen to be there")]
    Pops,
    #[error("counts more arguments than the stack holds")]
    Miscounts,
}

/// The shape of a machine's stack.
#[derive(Clone, Copy)]
struct Frames {
    words: i32,
    /// The first word of the floor.
    floor: u32,
    /// Whether [`Register::Below`] counts the top ones.
    are_counted: bool,
}

impl Frames {
    /// None if a step has no stack to pop: a history has none, and only a switch takes from a pool.
    fn of(parts: Parts) -> Option<Self> {
        match parts.heap {
            Heap::Lists if parts.pool.is_none() => Some(Self {
                words: 3,
                floor: Pc::BOTTOM.0,
                are_counted: parts.counts_arguments,
            }),
            Heap::Token => Some(Self {
                words: if parts.logs_binders { 2 } else { 1 },
                floor: BOTTOM,
                are_counted: false,
            }),
            Heap::Lists | Heap::History => None,
        }
    }
}

/// The stack as it was when a trace began.
pub(super) struct RealStack {
    parts: Parts,
    /// Its words, from the top down, as far as any trace has asked for them.
    words: RefCell<Vec<Expr>>,
}

impl RealStack {
    pub(super) fn new(parts: Parts) -> Self {
        Self {
            parts,
            words: RefCell::default(),
        }
    }

    /// What shows that there is a word so deep: the frame above its own is not the floor.
    fn need(&self, depth: i32, above: &[Expr], exprs: &mut Exprs) -> Option<Need> {
        let frames = Frames::of(self.parts)?;
        let count = Some((depth - 1) / frames.words).filter(|&count| count > 0)?;
        let first = above[(count * frames.words - 1) as usize];
        let is_no_floor = Guard::new(first, Cond::Ne, frames.floor);
        let other = match self.parts.heap {
            Heap::Lists if frames.are_counted => {
                Guard::new(exprs.slot(Register::Below), Cond::Ge, count)
            }
            // It has the tag of a position, where the floor has a zero.
            Heap::Token if frames.words == 1 => {
                Guard::new(exprs.load(in_heap(first, Field::Code), None), Cond::Ne, 0)
            }
            _ => is_no_floor,
        };
        Some(exprs.needing_either(is_no_floor, other))
    }

    /// The word at a position, which is below zero.
    pub(super) fn word(&self, position: i32, exprs: &mut Exprs) -> Expr {
        let mut words = self.words.borrow_mut();
        for depth in words.len() as i32 + 1..=-position {
            let needs = self.need(depth, &words, exprs);
            let field = symbolic::Field::word(-depth);
            let from = Location {
                array: Slot::Top.into(),
                index: exprs.constant(0),
                field,
            };
            words.push(exprs.load(from, needs));
        }
        words[(-position - 1) as usize]
    }

    /// How many words a trace knows to have lain above the floor, counted up to `wanted`.
    fn words_seen(
        &self,
        trace: &PackedTrace,
        frames: Frames,
        wanted: i32,
        exprs: &mut Exprs,
    ) -> i32 {
        let mut seen = 0;
        if frames.are_counted {
            let count = exprs.slot(Register::Below);
            seen = frames.words * trace.facts.least(count, exprs).min(wanted.into()) as i32;
        }
        let mut depth = wanted
            .max(0)
            .cast_unsigned()
            .next_multiple_of(frames.words as u32) as i32;
        while depth > seen {
            let first = self.word(-depth, exprs);
            if trace
                .facts
                .holds(Guard::new(first, Cond::Ne, frames.floor), exprs)
                == Some(true)
            {
                return depth;
            }
            depth -= frames.words;
        }
        seen
    }

    /// For a step that is about to read the words from a position up.
    pub(super) fn check_read(
        &self,
        trace: &PackedTrace,
        position: i32,
        exprs: &mut Exprs,
    ) -> Result<(), Breach> {
        if position >= trace.stack.low() {
            return Ok(());
        }
        let frames = Frames::of(self.parts).ok_or(Breach::Reads)?;
        let above_floor = -position - frames.words;
        if self.words_seen(trace, frames, above_floor, exprs) < above_floor {
            Err(Breach::Reads)
        } else {
            Ok(())
        }
    }

    /// For a step that has ended, and has added `growth`.
    pub(super) fn check_step(
        &self,
        trace: &PackedTrace,
        growth: Growth,
        exprs: &mut Exprs,
    ) -> Result<(), Breach> {
        let most = self.parts.allowance();
        if growth.records > most.records
            || growth.pushed > most.pushed
            || growth.written > most.written
        {
            return Err(Breach::Grows);
        }
        let popped = -trace.stack.low();
        let Some(frames) = Frames::of(self.parts) else {
            return if popped > 0 {
                Err(Breach::Pops)
            } else {
                Ok(())
            };
        };
        let height = trace.stack.height();
        let seen = self.words_seen(trace, frames, popped, exprs);
        // The rest of the floor may be replaced, but its first word must stay.
        let keeps_floor = popped < seen + frames.words
            || popped == seen + frames.words
                && height > -popped
                && trace.stack.own(-popped) == Some(self.word(-popped, exprs));
        if !keeps_floor || height < -seen || height % frames.words != 0 {
            return Err(Breach::Pops);
        }
        if frames.are_counted {
            let count = trace.registers[Register::Below as usize];
            let fits = match exprs.as_constant(count) {
                Some(count) => i64::from(frames.words) * count <= (seen + height).into(),
                None => i64::from(frames.words) * exprs.split(count).added <= height.into(),
            };
            if !fits {
                return Err(Breach::Miscounts);
            }
        }
        Ok(())
    }
}
