//! A stack as a trace sees it. What the trace pushes and pops again never reaches memory.

use goibench_jit::Width;

use super::Store;
use super::expr::{Expr, Field, Location};
use crate::engine::compile::frame::SlotId;

#[derive(Clone, Copy)]
struct Pushed {
    value: Expr,
    width: Width,
}

/// A position on it is counted in words of 32 bits, from where its top was when the trace began.
#[derive(Clone, Default)]
pub(crate) struct Stack {
    /// Where the real words that are left end.
    low: i32,
    /// The words above those. One that starts no value is none.
    pushed: Vec<Option<Pushed>>,
}

impl Stack {
    /// The position of the first word that the trace has popped or pushed.
    pub(crate) fn low(&self) -> i32 {
        self.low
    }

    /// The position of its top.
    pub(crate) fn height(&self) -> i32 {
        self.low + self.pushed.len() as i32
    }

    /// What the trace has pushed at a position. None if a real word is there.
    pub(crate) fn own(&self, position: i32) -> Option<Expr> {
        let above = usize::try_from(position - self.low).ok()?;
        Some(
            self.pushed[above]
                .expect("a value is read where it starts")
                .value,
        )
    }

    /// Pushes an entry of `words` words.
    pub(crate) fn push(&mut self, words: usize, fields: impl IntoIterator<Item = (Field, Expr)>) {
        let start = self.pushed.len();
        self.pushed.resize(start + words, None);
        for (Field { offset, width }, value) in fields {
            self.pushed[start + offset as usize] = Some(Pushed { value, width });
        }
    }

    /// Pops down to a position. Gives the positions of the real words that this takes, whose
    /// references are now the trace's.
    pub(crate) fn cut(&mut self, position: i32) -> std::ops::Range<i32> {
        let real = position.min(self.low)..self.low;
        self.pushed.truncate((position - self.low).max(0) as usize);
        self.low = real.start;
        real
    }

    /// The stores of what is left pushed, if the top was at this index of an array.
    pub(crate) fn stores(&self, array: SlotId, index: Expr) -> impl Iterator<Item = Store> {
        (self.low..)
            .zip(&self.pushed)
            .filter_map(move |(offset, &pushed)| {
                let Pushed { value, width } = pushed?;
                Some(Store {
                    to: Location {
                        array,
                        index,
                        field: Field { offset, width },
                    },
                    value,
                    overwrites: offset < 0,
                })
            })
    }
}
