//! A token: a log of logged positions, and a tape of those and marks. Nothing in it is shared.
//!
//! Each logged position is a cell, nested ones included. `real/token.rs` has the layout.

use crate::engine::layout::{BOTTOM, DIAMOND, DOT, Tag};
use crate::engine::program::Program;
use crate::engine::words::Words;
use crate::engine::{Census, Chunks, Memory, Object, view};
use crate::term::{Kind, NodeId};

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

/// Reads the token of a state at rest.
#[derive(Clone, Copy)]
pub(crate) struct TokenReader<'a>(pub(crate) &'a Memory<'a>);

impl TokenReader<'_> {
    /// The entries of the log, the innermost first.
    fn log(self) -> impl Iterator<Item = u32> {
        let program = &self.0.program;
        let heap = self.0.heap.words();
        let node = program.node(self.0.place());
        let mut slot = program.layout.top(node) as usize;
        program
            .layout
            .entries(program.term, heap, node, NodeId::ROOT, move || {
                slot -= 1;
                heap[slot]
            })
    }

    /// The occurrence of a logged position, and its log. A ◇ has neither.
    fn open(self, word: u32) -> Option<(NodeId, impl Iterator<Item = u32>)> {
        let Program { term, layout, .. } = &*self.0.program;
        let heap = self.0.heap.words();
        let tag = Tag(heap[word as usize]);
        let node = self.0.program.node(tag.pc());
        let binder = match term[node].kind {
            Kind::Var(binder) if tag != Tag::QUESTION => binder,
            _ => return None,
        };
        let mut left = layout.lifted(term, node);
        let mut rest = heap[word as usize + 1];
        let log = layout.entries(term, heap, node, binder, move || {
            left -= 1;
            if left == 0 {
                return rest;
            }
            let slot;
            [slot, rest] = [heap[rest as usize], heap[rest as usize + 1]];
            slot
        });
        Some((node, log))
    }

    /// Counts the logged positions of the log and of `tape`. One that is nested lies in the part of
    /// the outermost. `maker` gives the rule that logs an occurrence.
    pub(crate) fn census(
        self,
        tape: impl Iterator<Item = u32>,
        maker: impl Fn(NodeId) -> &'static str,
    ) -> Census {
        let mut census = Census::of(&["log", "tape"]);
        let mut pending = Chunks::default();
        let log = self.log().map(|word| ("log", word));
        for (part, root) in log.chain(tape.map(|word| ("tape", word))) {
            pending.push(root);
            while let Some(word) = pending.pop() {
                match self.open(word) {
                    Some((node, log)) => {
                        census.add_cell(Object::of(part).made_by(maker(node)).naming(node));
                        log.for_each(|word| _ = pending.push(word));
                    }
                    None if word == DIAMOND => census.add_marks(Object::of(part), 1u8),
                    None => census.add_cell(Object::of(part)),
                }
            }
        }
        census
    }

    pub(crate) fn show_log(self, width: usize) -> String {
        view::list(self.log(), width, |word, width| {
            self.show_logged(word, width)
        })
    }

    /// The log and the tape, as parts of a view.
    pub(crate) fn show_token(self, width: usize) -> Vec<(&'static str, String)> {
        let tape = view::list(self.0.stack_words().iter().rev(), width, |&word, width| {
            self.show_logged(word, width)
        });
        vec![("log", self.show_log(width)), ("tape", tape)]
    }

    pub(crate) fn show_logged(self, word: u32, width: usize) -> String {
        if word == DOT {
            return view::DOT.into();
        }
        let Some((node, log)) = self.open(word) else {
            return "◇".into();
        };
        let log = view::list(log, width, |word, width| self.show_logged(word, width));
        view::logged(self.0.program.term, node, &log)
    }

    /// The number that a ◇ carries.
    pub(crate) fn question(self, word: u32) -> u32 {
        self.0.heap.words()[word as usize + 1]
    }
}
