//! A history: an array of positions that only grows, in which each entry points to an earlier one.
//! With it goes a tape of marks, at most one position, and marks.
//!
//! Each position is a cell. Going back to a position that is an argument leads to going back again
//! at once. With chains, an entry notes at once where that ends.

use super::{count, follow, is_zero, links, take_chain};
use crate::engine::place::Pc;
use crate::engine::storage::{Field, Register};
use crate::engine::words::{By, Words};
use crate::engine::{Answer, Direction, Memory, view};
use crate::term::NodeId;

const WORDS: i64 = 3;

/// The marks at the top of the tape: above the position while there is one.
#[inline(always)]
fn marks<M: Words + ?Sized>(m: &M) -> Register {
    use crate::engine::Site::{App, Lam};
    if matches!(m.op().site, App | Lam) {
        Register::Below
    } else {
        Register::Above
    }
}

pub(crate) trait History: Words {
    #[inline(always)]
    fn has_mark(&mut self) -> bool {
        !is_zero(self, marks(self))
    }

    #[inline(always)]
    fn push_mark(&mut self) {
        count(self, marks(self), 1);
        self.grow(0, 1);
    }

    #[inline(always)]
    fn pop_mark(&mut self) {
        count(self, marks(self), -1);
        self.grow(0, -1);
    }

    /// Pushes the present variable on the tape. A position is kept as half the place that looks up
    /// from it.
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

    /// Follows as many pointers from the present entry as the variable's lift.
    #[inline(always)]
    fn lift(&mut self) {
        let entry = follow(self, self.op().lift().0);
        self.set(Register::List, entry);
    }

    /// Moves the tape's position to a new entry, which points to the present one and takes its
    /// place.
    #[inline(always)]
    fn append(&mut self) {
        let (mut code, [next, shortcut]) = (self.get(Register::Hand), links(self));
        if Self::PARTS.has_chains {
            let end = self.get(Register::Free);
            let last = self.compute(end, By::Add, -WORDS);
            let before = self.field(last, Field::Code);
            let longer = self.compute(before, By::Add, self.chains().one_hop.into());
            let link = self.constant(Pc::LINK.0 / 2);
            let chain = self.select(before, self.chains().limit, longer, link);
            code = self.select(code, Pc::LINK.0 / 2 + 1, chain, code);
        }
        let entry = self.append_record([code, next, shortcut]);
        self.set(Register::List, entry);
    }

    /// Goes up from the present entry's position, with the entry that was made before it.
    #[inline(always)]
    fn go_back(&mut self) {
        let entry = self.get(Register::List);
        let code = self.field(entry, Field::Code);
        let [position, hops] = take_chain(self, code);
        let before = self.compute(entry, By::Add, -WORDS);
        let passed = self.compute(hops, By::Mul, WORDS);
        let entry = self.subtract(before, passed);
        self.set(Register::List, entry);
        self.jump(position, true);
    }
}

impl<M: Words> History for M {}

/// Reads the history and the tape of a state at rest.
#[derive(Clone, Copy)]
pub(crate) struct HistoryReader<'a>(pub(crate) &'a Memory<'a>);

impl HistoryReader<'_> {
    /// The present entry and the last one, by their numbers from 1.
    pub(crate) fn indices(self) -> (u32, u32) {
        (
            (self.0.get(Register::List) / WORDS) as u32,
            (self.0.get(Register::Free) / WORDS - 1) as u32,
        )
    }

    /// An entry's position, and the entry that it points to.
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

    /// The position on the tape, which is there while the token goes up.
    pub(crate) fn position(self) -> Option<NodeId> {
        let is_up = matches!(self.0.position(), Some((_, Direction::Up)));
        is_up.then(|| {
            self.0
                .program
                .node(Pc(2 * self.0.get(Register::Hand) as u32))
        })
    }

    /// The tape, with its position as `show` gives it.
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

    /// The result of a machine with such a tape, if it stops here.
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
