//! The data structures that packed machines are made of. Each is written once, on [`Words`], and
//! tells the meter what it adds and removes. Beside each stands its *reader*, for a state between
//! two steps.

mod boring_token;
mod closures;
mod history;
mod jobs;
mod logged_closures;
mod normal_form;
mod shared_form;
mod token;

pub(crate) use boring_token::{BoringToken, Mark, show_boring_token};
pub(crate) use closures::{ClosureReader, Closures, Frame};
pub(crate) use history::{History, HistoryReader};
pub(crate) use jobs::{JobReader, Jobs, drain_jobs};
pub(crate) use logged_closures::{LoggedClosureReader, LoggedClosures};
pub(crate) use normal_form::{Preorder, PreorderReader, drain_preorder};
pub(crate) use shared_form::{
    SharedForm, Unfolding, drained_shared, given_shared, shared_answer, shared_digest,
};
pub(crate) use token::{Token, TokenReader};

use super::place::Route;
use super::storage::{Field, Register};
use super::words::{By, Words};

/// Moving about the term.
pub(crate) trait Moves: Words {
    /// To the function of an application, or the body of an abstraction.
    #[inline(always)]
    fn descend(&mut self) {
        self.shift(Self::PARTS.stride() as i32);
    }

    /// Up from a function or a body, to look up from its parent.
    #[inline(always)]
    fn ascend(&mut self) {
        self.shift(-2);
    }

    /// From a variable up to its binder or down into its substituted term, from a function down
    /// into the argument, or from an argument down into the function.
    #[inline(always)]
    fn cross(&mut self) {
        self.go(self.op().target);
    }
}

impl<M: Words> Moves for M {}

#[inline(always)]
fn count<M: Words + ?Sized>(m: &mut M, register: Register, by: i64) {
    let count = m.get(register);
    let count = m.compute(count, By::Add, by);
    m.set(register, count);
}

#[inline(always)]
fn is_zero<M: Words + ?Sized>(m: &mut M, register: Register) -> bool {
    let count = m.get(register);
    m.is_below(count, 1)
}

#[inline(always)]
fn follow_shortcuts<M: Words + ?Sized>(m: &mut M, mut list: M::Word, route: Route) -> M::Word {
    for is_shortcut in route.links() {
        list = m.field(
            list,
            if is_shortcut {
                M::PARTS.heap.shortcut()
            } else {
                Field::Next
            },
        );
    }
    list
}

/// The tail of the list in hand that a route leads to.
#[inline(always)]
fn follow<M: Words + ?Sized>(m: &mut M, route: Route) -> M::Word {
    let mut list = m.get(Register::List);
    if route.has_shortcuts() {
        return follow_shortcuts(m, list, route);
    }
    for _ in 0..route.distance {
        list = m.field(list, Field::Next);
    }
    list
}

/// The links of a new entry in front of the list in hand: its next and its shortcut.
#[inline(always)]
fn links<M: Words + ?Sized>(m: &mut M) -> [M::Word; 2] {
    let next = m.get(Register::List);
    match m.op().shortcut() {
        Some(route) => [next, follow_shortcuts(m, next, route)],
        None => [next, m.constant(0)],
    }
}

/// Takes the chain of a code, and gives the place at its end and the number of its links.
#[inline(always)]
fn take_chain<M: Words + ?Sized>(m: &mut M, code: M::Word) -> [M::Word; 2] {
    if !M::PARTS.has_chains {
        return [code, m.constant(0)];
    }
    let code = m.decide(code);
    let chains = m.chains();
    let hops = m.compute(code, By::Shr, chains.shift.into());
    m.hop(hops);
    [m.compute(code, By::And, (chains.one_hop - 1).into()), hops]
}
