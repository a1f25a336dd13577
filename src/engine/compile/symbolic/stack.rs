//! A stack as a trace sees it. A value that the trace pushes and pops again never reaches memory.
//!
//! # Model
//!
//! A *position* is an offset in 32-bit words from where the top was when the trace began, so the
//! *real* words, which were in memory then, have negative positions. The stack consists of the real
//! words below `low`, and on top of those the words that the trace has pushed.
//!
//! # Invariants
//!
//! - `low` is at most 0, and never rises.
//! - A pushed value is read only at the position where it starts.
//! - This type does not check that a real word exists. The tracer must guard its reads and pops.

use goibench_jit::Width;

use super::ArrayStore;
use super::expr::{Field, Location, SymExpr};
use crate::engine::compile::frame::SlotId;

#[derive(Clone, Copy)]
struct Pushed {
    value: SymExpr,
    width: Width,
}

/// The changes that a trace has made to one stack.
#[derive(Clone, Default)]
pub(crate) struct SymbolicStack {
    /// The position just above the real words that have not been popped.
    low: i32,
    /// The words from `low` up. A word at which no value starts is `None`.
    pushed: Vec<Option<Pushed>>,
}

impl SymbolicStack {
    /// Returns the lowest position that the top has reached during the trace.
    pub(crate) fn low(&self) -> i32 {
        self.low
    }

    /// Returns the position of the top, which is the first unused word.
    pub(crate) fn height(&self) -> i32 {
        self.low + self.pushed.len() as i32
    }

    /// Returns the value that the trace has pushed at `position`, or `None` if a real word is
    /// there.
    pub(crate) fn own(&self, position: i32) -> Option<SymExpr> {
        let above = usize::try_from(position - self.low).ok()?;
        Some(
            self.pushed[above]
                .expect("a value is read where it starts")
                .value,
        )
    }

    /// Pushes an entry of `words` words, with the given values in its fields.
    pub(crate) fn push(
        &mut self,
        words: usize,
        fields: impl IntoIterator<Item = (Field, SymExpr)>,
    ) {
        let start = self.pushed.len();
        self.pushed.resize(start + words, None);
        for (Field { offset, width }, value) in fields {
            self.pushed[start + offset as usize] = Some(Pushed { value, width });
        }
    }

    /// Pops down to `position`. Returns the positions of the real words that this pops. The caller
    /// must take over the references in them.
    pub(crate) fn cut(&mut self, position: i32) -> std::ops::Range<i32> {
        let real = position.min(self.low)..self.low;
        self.pushed.truncate((position - self.low).max(0) as usize);
        self.low = real.start;
        real
    }

    /// Returns the stores that write the pushed values to memory, given that position 0 is at
    /// `index` in `array`.
    pub(crate) fn stores(&self, array: SlotId, index: SymExpr) -> impl Iterator<Item = ArrayStore> {
        (self.low..)
            .zip(&self.pushed)
            .filter_map(move |(offset, &pushed)| {
                let Pushed { value, width } = pushed?;
                Some(ArrayStore {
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
