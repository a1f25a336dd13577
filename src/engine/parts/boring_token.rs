//! The token of the boring IAM, `machine/token/biam.rs`.
//!
//! Unlike the IAM's, its log has an entry for each enclosing abstraction. Logged positions are
//! represented as in `real/token.rs`. Each is one cell, except the dummy position ◇, which counts
//! as a mark.
//!
//! # Invariants
//!
//! The tape alternates between positions and marks. Its top, the *front*, is a logged position or
//! ◇. Under that is a [`Mark`], then another position, and so on down to a position that lies on
//! the sentinel. So the tape grows and shrinks by two words at a time, as
//! `compile/packed/duties.rs` assumes.

use super::TokenReader;
use crate::engine::layout::{BOTTOM, DIAMOND, DOT};
use crate::engine::words::Words;
use crate::engine::{Memory, view};

/// A mark on the tape, • or ∘. The discriminant is the word that is stored. That of ∘ equals
/// [`DIAMOND`], and only the alternation of the tape tells the two apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Dot = DOT as isize,
    Circle = BOTTOM as isize + 1,
}

/// The operations on the boring IAM's token.
pub(crate) trait BoringToken: Words {
    /// Returns the mark under the front, or `None` if the tape has only its front.
    #[inline(always)]
    fn mark(&mut self) -> Option<Mark> {
        let [mark, _] = self.peek_words();
        if self.is_below(mark, DOT + 1) {
            return Some(Mark::Dot);
        }
        (!self.is_below(mark, BOTTOM + 1)).then_some(Mark::Circle)
    }

    /// Pushes `mark`, and ◇ as the new front.
    #[inline(always)]
    fn push_diamond(&mut self, mark: Mark) {
        let words = [self.constant(mark as u32), self.constant(DIAMOND)];
        self.push_words(words);
        self.grow(0, 2);
    }

    /// Pops the front, which must be ◇, and the mark under it.
    #[inline(always)]
    fn pop_diamond(&mut self) {
        self.drop_words(2);
        self.grow(0, -2);
    }

    /// Moves the front to the log, and pops the mark under it.
    #[inline(always)]
    fn log_front(&mut self) {
        let [front] = self.peek_words();
        self.drop_words(2);
        self.push_log(front);
        self.grow(0, -1);
    }

    /// Pushes `mark`, and moves the log's entry for the site's abstraction to the tape as the new
    /// front.
    #[inline(always)]
    fn unlog(&mut self, mark: Mark) {
        let words = [self.constant(mark as u32), self.pop_log()];
        self.push_words(words);
        self.grow(0, 1);
    }

    /// Replaces the front with a new logged position for the current variable, whose log is the
    /// entries inside its binder's, followed by the old front. Then pushes ∘, and the binder's own
    /// entry as the new front.
    #[inline(always)]
    fn lift(&mut self) {
        // The front takes the slot of the binder's entry, so that `pack` includes it.
        let ([front], entry) = (self.peek_words(), self.pop_log());
        self.drop_words(1);
        self.push_log(front);
        let words = [self.pack(), self.constant(Mark::Circle as u32), entry];
        self.push_words(words);
        self.grow(1, 1);
    }

    /// Undoes [`Self::lift`] at the binder, and goes to look up from the variable.
    #[inline(always)]
    fn restore(&mut self) {
        let [position, _, entry] = self.peek_words();
        self.drop_words(3);
        self.unpack(position);
        let front = self.pop_log();
        self.push_words([front]);
        self.push_log(entry);
        self.grow(-1, -1);
    }
}

impl<M: Words> BoringToken for M {}

/// Renders the log and the tape, as parts of a view.
pub(crate) fn show_boring_token(state: &Memory, width: usize) -> Vec<(&'static str, String)> {
    let tape = state.stack_words();
    let items = (0..tape.len())
        .rev()
        .step_by(2)
        .map(|at| (tape.get(at + 1), tape[at]));
    let tape = view::list(items, width, |(mark, word), width| {
        let mark = mark.map_or("", |&mark| if mark == DOT { "•·" } else { "∘·" });
        format!("{mark}{}", TokenReader(state).show_logged(word, width))
    });
    vec![("log", TokenReader(state).show_log(width)), ("tape", tape)]
}
