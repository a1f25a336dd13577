//! Checks the duties of [`Packed::step`](crate::engine::Packed::step), as compiled code checks no bounds.
//!
//! A stack is made of *frames* of one length. The lowest, its *floor*, is always there and starts with a word that
//! starts no other. So a frame may be popped if a test has told it from the floor, or if it is counted as an argument.

use goibench_jit::Cond;

use super::Path;
use crate::engine::compile::expr::{Exprs, Form, Guard};
use crate::engine::layout::BOTTOM;
use crate::engine::packed::{Growth, Heap, Parts, Register};
use crate::engine::place::Pc;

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
            Heap::Lists if parts.pool.is_none() => {
                Some(Self { words: 3, floor: Pc::BOTTOM.0, are_counted: parts.counts_arguments })
            }
            Heap::Token => Some(Self {
                words: if parts.logs_binders { 2 } else { 1 },
                floor: BOTTOM,
                are_counted: false,
            }),
            Heap::Lists | Heap::History => None,
        }
    }
}

impl Path {
    /// How many words are known to have lain above the floor when the path began, counted up to `wanted`.
    fn words_seen(&self, frames: Frames, wanted: i32, exprs: &mut Exprs) -> i32 {
        let mut seen = 0;
        if frames.are_counted {
            let count = exprs.slot(Register::Below);
            seen = frames.words * self.facts.least(count, exprs).min(wanted.into()) as i32;
        }
        let mut depth = wanted.max(0).cast_unsigned().next_multiple_of(frames.words as u32) as i32;
        while depth > seen {
            let first = exprs.make(Form::Stack(-depth));
            if self.facts.holds(Guard(first, Cond::Ne, frames.floor.into()), exprs) == Some(true) {
                return depth;
            }
            depth -= frames.words;
        }
        seen
    }

    /// For a step that is about to read the top `count` words.
    pub(super) fn check_read(&self, count: usize, parts: Parts, exprs: &mut Exprs) -> Result<(), Breach> {
        if count <= self.pushed.len() {
            return Ok(());
        }
        let frames = Frames::of(parts).ok_or(Breach::Reads)?;
        let above_floor = self.popped + (count - self.pushed.len()) as i32 - frames.words;
        if self.words_seen(frames, above_floor, exprs) < above_floor { Err(Breach::Reads) } else { Ok(()) }
    }

    /// For a step that has ended, and has added `growth`.
    pub(super) fn check_step(&self, growth: Growth, parts: Parts, exprs: &mut Exprs) -> Result<(), Breach> {
        let most = parts.allowance();
        if growth.records > most.records || growth.pushed > most.pushed || growth.written > most.written {
            return Err(Breach::Grows);
        }
        let Some(frames) = Frames::of(parts) else {
            return if self.popped > 0 { Err(Breach::Pops) } else { Ok(()) };
        };
        let height = self.height() as i32;
        let seen = self.words_seen(frames, self.popped, exprs);
        // The rest of the floor may be replaced, but its first word must stay.
        let keeps_floor = self.popped < seen + frames.words
            || self.popped == seen + frames.words
                && self.pushed.first() == Some(&exprs.make(Form::Stack(-self.popped)));
        if !keeps_floor || height < -seen || height % frames.words != 0 {
            return Err(Breach::Pops);
        }
        if frames.are_counted {
            let count = self.registers[Register::Below as usize];
            let fits = match exprs.form(count) {
                Form::Const(count) => i64::from(frames.words) * count <= (seen + height).into(),
                _ => i64::from(frames.words) * exprs.split(count).1 <= height.into(),
            };
            if !fits {
                return Err(Breach::Miscounts);
            }
        }
        Ok(())
    }
}
