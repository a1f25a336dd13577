//! A token whose log has an entry for each abstraction around it.
//!
//! Its tape alternates: a logged position or ◇ in front, then a mark, • or ∘, and so on. Each
//! logged position is a cell, and each ◇ is a mark too.

use super::TokenReader;
use crate::engine::layout::{BOTTOM, DIAMOND, DOT};
use crate::engine::words::Words;
use crate::engine::{Memory, view};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Dot = DOT as isize,
    Circle = BOTTOM as isize + 1,
}

pub(crate) trait BoringToken: Words {
    /// The mark behind the front of the tape.
    #[inline(always)]
    fn mark(&mut self) -> Option<Mark> {
        let [mark, _] = self.peek_words();
        if self.is_below(mark, DOT + 1) {
            return Some(Mark::Dot);
        }
        (!self.is_below(mark, BOTTOM + 1)).then_some(Mark::Circle)
    }

    #[inline(always)]
    fn push_diamond(&mut self, mark: Mark) {
        let words = [self.constant(mark as u32), self.constant(DIAMOND)];
        self.push_words(words);
        self.grow(0, 2);
    }

    #[inline(always)]
    fn pop_diamond(&mut self) {
        self.drop_words(2);
        self.grow(0, -2);
    }

    /// Moves the front to the log, and pops its mark.
    #[inline(always)]
    fn log_front(&mut self) {
        let [front] = self.peek_words();
        self.drop_words(2);
        self.push_log(front);
        self.grow(0, -1);
    }

    /// Moves the entry of the site's abstraction to the front, over a mark.
    #[inline(always)]
    fn unlog(&mut self, mark: Mark) {
        let words = [self.constant(mark as u32), self.pop_log()];
        self.push_words(words);
        self.grow(0, 1);
    }

    /// Logs the present variable with the entries above its binder's and the front. Its binder's
    /// entry goes before that, over ∘.
    #[inline(always)]
    fn lift(&mut self) {
        let ([front], entry) = (self.peek_words(), self.pop_log());
        self.drop_words(1);
        self.push_log(front);
        let words = [self.pack(), self.constant(Mark::Circle as u32), entry];
        self.push_words(words);
        self.grow(1, 1);
    }

    /// Undoes that at the binder, and goes up from the variable.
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

/// The log and the tape, as parts of a view.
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
