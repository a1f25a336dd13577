//! The history and the tape of the JAM and the PAM.
//!
//! [`History`] has the operations for rules, and [`HistoryReader`] inspects a state between them.
//!
//! # Model
//!
//! A *history* is an array that only grows. Each entry has a *position*, which is a variable
//! occurrence, and a pointer to an earlier entry. Following those pointers from the current entry,
//! [`Register::List`], gives the JAM's log. Each position is one cell.
//!
//! The *tape* holds marks • and at most one position, so three registers represent it: the position
//! in [`Register::Hand`], and the numbers of marks [`Register::Above`] and [`Register::Below`] it.
//! A position is stored as half the place that looks up from it.
//!
//! Jumping back to a position that is itself an argument leads at once to another jump, from the
//! entry made just before. With chains, an entry records when it is made where that sequence ends;
//! `chains.rs` has the encoding.
//!
//! # Invariants
//!
//! - The tape has a position exactly while the token goes up.
//! - Entries are contiguous and never move, so the entry `n` links earlier is found by subtraction.

use super::{add_to_register, follow, is_zero, new_entry_links, take_chain};
use crate::engine::place::Pc;
use crate::engine::storage::{Field, Register};
use crate::engine::words::{ConstantOp, Words};
use crate::engine::{Answer, Direction, Memory, view};
use crate::term::NodeId;

/// The number of words in an entry: its code, its `Next` and its shortcut.
const WORDS: i64 = 3;

/// Returns the register that counts the marks at the top of the tape. Going down there is no
/// position, so that is `Below`.
#[inline(always)]
fn top_marks<M: Words + ?Sized>(m: &M) -> Register {
    use crate::engine::Site::{App, Lam};
    if matches!(m.op().site, App | Lam) {
        Register::Below
    } else {
        Register::Above
    }
}

/// The operations on the history and the tape.
pub(crate) trait History: Words {
    /// Returns true if the top of the tape is a mark.
    #[inline(always)]
    fn has_mark(&mut self) -> bool {
        !is_zero(self, top_marks(self))
    }

    #[inline(always)]
    fn push_mark(&mut self) {
        add_to_register(self, top_marks(self), 1);
        self.grow(0, 1);
    }

    #[inline(always)]
    fn pop_mark(&mut self) {
        add_to_register(self, top_marks(self), -1);
        self.grow(0, -1);
    }

    /// Pushes the current variable on the tape. With chains, a variable that is an argument is
    /// pushed as [`Pc::LINK`], which [`Self::append`] recognises.
    #[inline(always)]
    fn push_position(&mut self) {
        let place = if self.op().lift().1 {
            Pc::LINK
        } else {
            self.place()
        };
        let (position, none) = (self.constant(place.0 / 2), self.constant(0));
        self.set(Register::Hand, position);
        self.set(Register::Above, none);
        self.grow(1, 0);
    }

    /// Follows as many pointers from the current entry as the current variable's lift, which is the
    /// number of arguments between it and its binder.
    #[inline(always)]
    fn lift(&mut self) {
        let entry = follow(self, self.op().lift().0);
        self.set(Register::List, entry);
    }

    /// Moves the tape's position into a new entry, which points to the current entry and then
    /// becomes the current one.
    #[inline(always)]
    fn append(&mut self) {
        let (mut code, [next, shortcut]) = (self.get(Register::Hand), new_entry_links(self));
        if Self::PARTS.has_chains {
            // If the position is a link, extend the chain of the last entry. If that code cannot be
            // extended, the position stays `Pc::LINK`, and starts a new chain.
            let end = self.get(Register::Free);
            let last = self.compute(end, ConstantOp::Add, -WORDS);
            let before = self.field(last, Field::Code);
            let longer = self.compute(before, ConstantOp::Add, self.chains().one_hop.into());
            let link = self.constant(Pc::LINK.0 / 2);
            let chain = self.select(before, self.chains().limit, longer, link);
            code = self.select(code, Pc::LINK.0 / 2 + 1, chain, code);
        }
        let entry = self.append_record([code, next, shortcut]);
        self.set(Register::List, entry);
    }

    /// Jumps to look up from the current entry's position. The entry that was made just before it
    /// becomes the current one. Then follows any chain in the same way.
    #[inline(always)]
    fn go_back(&mut self) {
        let entry = self.get(Register::List);
        let code = self.field(entry, Field::Code);
        let [position, hops] = take_chain(self, code);
        let before = self.compute(entry, ConstantOp::Add, -WORDS);
        let passed = self.compute(hops, ConstantOp::Mul, WORDS);
        let entry = self.subtract(before, passed);
        self.set(Register::List, entry);
        self.jump(position, true);
    }
}

impl<M: Words> History for M {}

/// Reads the history and the tape of a state between two transitions.
#[derive(Clone, Copy)]
pub(crate) struct HistoryReader<'a>(pub(crate) &'a Memory<'a>);

impl HistoryReader<'_> {
    /// Returns the indices of the current entry and of the last one. Entries are numbered from 1,
    /// and 0 means none.
    pub(crate) fn indices(self) -> (u32, u32) {
        (
            (self.0.get(Register::List) / WORDS) as u32,
            (self.0.get(Register::Free) / WORDS - 1) as u32,
        )
    }

    /// Returns the position of the entry at `index`, and the index of the entry that it points to.
    pub(crate) fn entry(self, index: u32) -> (NodeId, u32) {
        let [code, next] =
            [Field::Code, Field::Next].map(|field| self.0.field(index * WORDS as u32, field));
        (
            self.0
                .program
                .node(Pc(2 * (code % self.0.program.chains.one_hop))),
            next / WORDS as u32,
        )
    }

    /// Returns the position on the tape, which exists only while the token goes up.
    pub(crate) fn position(self) -> Option<NodeId> {
        let is_up = matches!(self.0.position(), Some((_, Direction::Up)));
        is_up.then(|| {
            self.0
                .program
                .node(Pc(2 * self.0.get(Register::Hand) as u32))
        })
    }

    /// Renders the tape from the top down. `show` renders its position.
    pub(crate) fn show_marks(self, width: usize, show: impl FnOnce(NodeId) -> String) -> String {
        let position = self.position().map(show);
        let dots = |register| (0..self.0.get(register)).map(|_| view::DOT.to_string());
        view::list(
            dots(Register::Above)
                .chain(position)
                .chain(dots(Register::Below)),
            width,
            |item, _| item,
        )
    }

    /// Returns the result of the JAM or the PAM, or `None` if the state is not final.
    pub(crate) fn answer(self) -> Option<Answer> {
        let [abstraction, arguments] =
            [Register::Above, Register::Below].map(|marks| self.0.get(marks) as u64);
        match self.0.position()? {
            (node, Direction::Down) => Answer::weak(self.0.program.term, node, arguments),
            (NodeId::ROOT, Direction::Up) => Some(Answer::Bound {
                abstraction,
                arguments,
            }),
            _ => None,
        }
    }
}
