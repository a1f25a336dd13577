//! Checks each traced step against the duties of [`Packed::step`](crate::engine::Packed::step): it
//! may add only a bounded amount to the state, and may read or pop only stack words that it has
//! seen to exist. Compiled code checks no bounds, so its safety depends on these checks.
//!
//! # Model
//!
//! A stack consists of *frames* of equal length, which are unrelated to the frame of compiled code.
//! The lowest one, the *floor*, is always there, and starts with a word that starts no other frame.
//! So a frame may be popped if a guard has distinguished it from the floor, or if the machine's
//! count of arguments includes it. The frame below such a frame may be read.
//!
//! Positions are those of `symbolic/stack.rs`: word offsets from the top at the start of the trace.
//! The *depth* of a real word is minus its position.
//!
//! # Invariants
//!
//! Every step must leave whole frames on the stack, keep the floor's first word, and count no more
//! arguments than there are frames above the floor. The next trace relies on all three.

use std::cell::RefCell;

use goibench_jit::Cond;

use super::frame::Slot;
use super::{PackedTrace, in_heap};
use crate::engine::compile::symbolic::{self, Guard, Location, Precondition, SymExpr, SymExprs};
use crate::engine::layout::BOTTOM;
use crate::engine::place::Pc;
use crate::engine::storage::{ArrayGrowth, Field, HeapKind, Parts, Register};

/// A violation of a duty. Its message completes a sentence whose subject is the rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Violation {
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
struct StackShape {
    /// The number of words in a frame.
    words: i32,
    /// The first word of the floor.
    floor: u32,
    /// Whether [`Register::Below`] counts the frames at the top that are arguments.
    are_counted: bool,
}

impl StackShape {
    /// Returns `None` if a step has no stack to pop: a machine with a history has none, and only a
    /// switch takes jobs from a pool.
    fn of(parts: Parts) -> Option<Self> {
        match parts.heap {
            HeapKind::Lists if parts.pool.is_none() => Some(Self {
                words: 3,
                floor: Pc::BOTTOM.0,
                are_counted: parts.counts_arguments,
            }),
            HeapKind::Token => Some(Self {
                words: if parts.logs_binders { 2 } else { 1 },
                floor: BOTTOM,
                are_counted: false,
            }),
            HeapKind::Lists | HeapKind::History => None,
        }
    }
}

/// The stack as it was when a trace began. Its loads are the same for all traces of a plan.
pub(super) struct RealStack {
    parts: Parts,
    /// The loads of its words from the top down, as deep as any trace has read.
    words: RefCell<Vec<SymExpr>>,
}

impl RealStack {
    pub(super) fn new(parts: Parts) -> Self {
        Self {
            parts,
            words: RefCell::default(),
        }
    }

    /// Returns the precondition for loading the word at `depth`: that the frame above its own is
    /// not the floor. The top frame has none. `above` has the words at all smaller depths.
    fn precondition(
        &self,
        depth: i32,
        above: &[SymExpr],
        exprs: &mut SymExprs,
    ) -> Option<Precondition> {
        let shape = StackShape::of(self.parts)?;
        let count = Some((depth - 1) / shape.words).filter(|&count| count > 0)?;
        let first = above[(count * shape.words - 1) as usize];
        let is_no_floor = Guard::new(first, Cond::Ne, shape.floor);
        // A second kind of guard may show the same.
        let other = match self.parts.heap {
            HeapKind::Lists if shape.are_counted => {
                Guard::new(exprs.slot(Register::Below), Cond::Ge, count)
            }
            // The word points to a non-zero tag, as a position does, whereas the floor points to a
            // zero.
            HeapKind::Token if shape.words == 1 => {
                Guard::new(exprs.load(in_heap(first, Field::Code), None), Cond::Ne, 0)
            }
            _ => is_no_floor,
        };
        Some(exprs.precondition_either(is_no_floor, other))
    }

    /// Returns the load of the real word at `position`, which must be negative.
    pub(super) fn word(&self, position: i32, exprs: &mut SymExprs) -> SymExpr {
        let mut words = self.words.borrow_mut();
        for depth in words.len() as i32 + 1..=-position {
            let needs = self.precondition(depth, &words, exprs);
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

    /// Returns how many words the trace knows to have been above the floor when it began. It looks
    /// no deeper than is needed to establish `wanted` words.
    fn words_seen(
        &self,
        trace: &PackedTrace,
        shape: StackShape,
        wanted: i32,
        exprs: &mut SymExprs,
    ) -> i32 {
        let mut seen = 0;
        if shape.are_counted {
            let count = exprs.slot(Register::Below);
            seen = shape.words * trace.facts.lower_bound(count, exprs).min(wanted.into()) as i32;
        }
        let mut depth = wanted
            .max(0)
            .cast_unsigned()
            .next_multiple_of(shape.words as u32) as i32;
        while depth > seen {
            let first = self.word(-depth, exprs);
            if trace
                .facts
                .holds(Guard::new(first, Cond::Ne, shape.floor), exprs)
                == Some(true)
            {
                return depth;
            }
            depth -= shape.words;
        }
        seen
    }

    /// Checks that a step may read the words from `position` up.
    pub(super) fn check_read(
        &self,
        trace: &PackedTrace,
        position: i32,
        exprs: &mut SymExprs,
    ) -> Result<(), Violation> {
        if position >= trace.stack.low() {
            return Ok(());
        }
        let shape = StackShape::of(self.parts).ok_or(Violation::Reads)?;
        let above_floor = -position - shape.words;
        if self.words_seen(trace, shape, above_floor, exprs) < above_floor {
            Err(Violation::Reads)
        } else {
            Ok(())
        }
    }

    /// Checks a step that has just ended, having added `growth` to the state.
    pub(super) fn check_step(
        &self,
        trace: &PackedTrace,
        growth: ArrayGrowth,
        exprs: &mut SymExprs,
    ) -> Result<(), Violation> {
        let most = self.parts.allowance();
        if growth.records > most.records
            || growth.pushed > most.pushed
            || growth.written > most.written
        {
            return Err(Violation::Grows);
        }
        let popped = -trace.stack.low();
        let Some(shape) = StackShape::of(self.parts) else {
            return if popped > 0 {
                Err(Violation::Pops)
            } else {
                Ok(())
            };
        };
        let height = trace.stack.height();
        let seen = self.words_seen(trace, shape, popped, exprs);
        // The rest of the floor may be replaced, but its first word must stay or be pushed back.
        let keeps_floor = popped < seen + shape.words
            || popped == seen + shape.words
                && height > -popped
                && trace.stack.own(-popped) == Some(self.word(-popped, exprs));
        if !keeps_floor || height < -seen || height % shape.words != 0 {
            return Err(Violation::Pops);
        }
        if shape.are_counted {
            let count = trace.registers[Register::Below as usize];
            let fits = match exprs.as_constant(count) {
                Some(count) => i64::from(shape.words) * count <= (seen + height).into(),
                None => i64::from(shape.words) * exprs.split(count).added <= height.into(),
            };
            if !fits {
                return Err(Violation::Miscounts);
            }
        }
        Ok(())
    }
}
