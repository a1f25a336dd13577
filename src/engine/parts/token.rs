//! A token: a log of logged positions, and a tape of those and marks. Nothing in it is shared.
//!
//! Each logged position is a cell, nested ones included. `real/token.rs` has the layout.

use crate::engine::layout::{BOTTOM, DOT};
use crate::engine::words::Words;

#[must_use]
pub(crate) struct Logged<W>(W);

pub(crate) trait Token: Words {
    #[inline(always)]
    fn has_dot(&mut self) -> bool {
        let [top] = self.peek_words();
        self.is_below(top, DOT + 1)
    }

    #[inline(always)]
    fn has_position(&mut self) -> bool {
        let [top] = self.peek_words();
        !self.is_below(top, BOTTOM + 1)
    }

    #[inline(always)]
    fn push_dot(&mut self) {
        let dot = self.constant(DOT);
        self.push_words([dot]);
        self.grow(0, 1);
    }

    #[inline(always)]
    fn pop_dot(&mut self) {
        self.drop_words(1);
        self.grow(0, -1);
    }

    #[inline(always)]
    fn push(&mut self, Logged(position): Logged<Self::Word>) {
        self.push_words([position]);
    }

    #[inline(always)]
    fn pop(&mut self) -> Logged<Self::Word> {
        let [position] = self.peek_words();
        self.drop_words(1);
        Logged(position)
    }

    /// The present variable, with as many entries of the log as its lift.
    #[inline(always)]
    fn lift(&mut self) -> Logged<Self::Word> {
        self.grow(1, 0);
        Logged(self.pack())
    }

    /// Puts those entries back, and goes up from that variable.
    #[inline(always)]
    fn restore(&mut self, Logged(position): Logged<Self::Word>) {
        self.grow(-1, 0);
        self.unpack(position);
    }

    #[inline(always)]
    fn log(&mut self, Logged(position): Logged<Self::Word>) {
        self.push_log(position);
    }

    #[inline(always)]
    fn unlog(&mut self) -> Logged<Self::Word> {
        Logged(self.pop_log())
    }
}

impl<M: Words> Token for M {}
