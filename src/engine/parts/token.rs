//! The token of the IAM: a *log* of logged positions, and a *tape* of logged positions and marks •.
//!
//! A *logged position* is a variable occurrence with a log of its own. Each is one cell, including
//! those nested in others. Nothing in a token is shared, so operations move positions and never
//! copy them. [`Token`] has the operations for rules, and [`TokenReader`] inspects a state between
//! them. The tape is the stack, and `real/token.rs` describes the rest of the representation.

use crate::engine::layout::{BOTTOM, DIAMOND, DOT, Tag};
use crate::engine::program::PackedProgram;
use crate::engine::words::Words;
use crate::engine::{Census, Chunks, Memory, ObjectKey, view};
use crate::term::{NodeId, NodeKind};

/// A logged position that a rule has in hand. It must be put on the tape or the log, or restored.
#[must_use]
pub(crate) struct LoggedPosition<W>(W);

/// The operations on the IAM's token. A pop must follow a test of the tape's top.
pub(crate) trait Token: Words {
    /// Returns true if the top of the tape is •.
    #[inline(always)]
    fn has_dot(&mut self) -> bool {
        let [top] = self.peek_words();
        self.is_below(top, DOT + 1)
    }

    /// Returns true if the top of the tape is a logged position.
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

    /// Pushes a logged position on the tape.
    #[inline(always)]
    fn push(&mut self, LoggedPosition(position): LoggedPosition<Self::Word>) {
        self.push_words([position]);
    }

    /// Pops a logged position from the tape.
    #[inline(always)]
    fn pop(&mut self) -> LoggedPosition<Self::Word> {
        let [position] = self.peek_words();
        self.drop_words(1);
        LoggedPosition(position)
    }

    /// Returns a new logged position for the current variable. It takes from the log one entry for
    /// each argument between the variable and its binder.
    #[inline(always)]
    fn lift(&mut self) -> LoggedPosition<Self::Word> {
        self.grow(1, 0);
        LoggedPosition(self.pack())
    }

    /// Undoes [`Self::lift`]: moves the position's entries back to the log, and goes to look up
    /// from its occurrence.
    #[inline(always)]
    fn restore(&mut self, LoggedPosition(position): LoggedPosition<Self::Word>) {
        self.grow(-1, 0);
        self.unpack(position);
    }

    /// Pushes a logged position on the log, on entering an argument.
    #[inline(always)]
    fn log(&mut self, LoggedPosition(position): LoggedPosition<Self::Word>) {
        self.push_log(position);
    }

    /// Pops a logged position from the log, on leaving an argument.
    #[inline(always)]
    fn unlog(&mut self) -> LoggedPosition<Self::Word> {
        LoggedPosition(self.pop_log())
    }
}

impl<M: Words> Token for M {}

/// Reads the token of a state between two transitions.
#[derive(Clone, Copy)]
pub(crate) struct TokenReader<'a>(pub(crate) &'a Memory<'a>);

impl TokenReader<'_> {
    /// Yields the entries of the log, innermost first.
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

    /// Returns the occurrence and the log of the logged position `word`, or `None` for a ◇.
    fn open(self, word: u32) -> Option<(NodeId, impl Iterator<Item = u32>)> {
        let PackedProgram { term, layout, .. } = &*self.0.program;
        let heap = self.0.heap.words();
        let tag = Tag(heap[word as usize]);
        let node = self.0.program.node(tag.pc());
        let binder = match term[node].kind {
            NodeKind::Var(binder) if tag != Tag::QUESTION => binder,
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

    /// Takes the census of the logged positions in the log and in `tape`. A nested position counts
    /// for the part that holds the outermost one. `maker` returns the rule that logs an occurrence.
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
                        census.add_cell(ObjectKey::of(part).made_by(maker(node)).naming(node));
                        log.for_each(|word| _ = pending.push(word));
                    }
                    // The boring IAM's ◇ is a mark, whereas that of `iam-nf` carries a number, and
                    // is a cell.
                    None if word == DIAMOND => census.add_marks(ObjectKey::of(part), 1u8),
                    None => census.add_cell(ObjectKey::of(part)),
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

    /// Renders the log and the tape, as parts of a view.
    pub(crate) fn show_token(self, width: usize) -> Vec<(&'static str, String)> {
        let tape = view::list(self.0.stack_words().iter().rev(), width, |&word, width| {
            self.show_logged(word, width)
        });
        vec![("log", self.show_log(width)), ("tape", tape)]
    }

    /// Renders one word of the tape or the log: •, ◇ or a logged position.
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

    /// Returns the number in a ◇ that `replace_bottom` has made.
    pub(crate) fn question(self, word: u32) -> u32 {
        self.0.heap.words()[word as usize + 1]
    }
}
