//! The data structures from which packed machines are built.
//!
//! Each is a trait with a blanket implementation on [`Words`], so it is written once and serves
//! both the interpreter and the compiler. Its methods report to the meter what they add and remove,
//! so a machine's rules count nothing themselves. They must be `#[inline(always)]`, to keep the
//! interpreter one loop. `docs/rust-machines.md` lists what each trait needs of a machine's
//! `Parts`.
//!
//! Beside each data structure is its *reader*, which inspects a concrete state between two
//! transitions, for views, censuses and results. This file has the moves in the term, and the
//! helpers that lists and histories share.

mod boring_token;
mod closures;
mod history;
mod jobs;
mod logged_closures;
mod normal_form;
mod shared_form;
mod token;

pub(crate) use boring_token::{BoringToken, Mark, show_boring_token};
pub(crate) use closures::{ClosureReader, ClosureWords, Closures};
pub(crate) use history::{History, HistoryReader};
pub(crate) use jobs::{JobReader, Jobs, drain_jobs};
pub(crate) use logged_closures::{LoggedClosureReader, LoggedClosures};
pub(crate) use normal_form::{Preorder, PreorderReader, drain_preorder};
pub(crate) use shared_form::{
    SharedForm, Unfolding, finish_shared_drain, shared_answer, shared_digest, shared_nodes_emitted,
};
pub(crate) use token::{Token, TokenReader};

use super::place::Route;
use super::storage::{Field, Register};
use super::words::{ConstantOp, Words};

/// The moves from one node of the term to another.
pub(crate) trait Moves: Words {
    /// Moves down to the function of an application or the body of a binder, which is the next node
    /// in preorder.
    #[inline(always)]
    fn descend(&mut self) {
        self.shift(Self::PARTS.stride() as i32);
    }

    /// Moves from looking up from a function or a body to looking up from its parent, which is the
    /// previous node in preorder.
    #[inline(always)]
    fn ascend(&mut self) {
        self.shift(-2);
    }

    /// Moves to the target of the current site: from a variable up from its binder or down into its
    /// substituted term, from a function down into the argument, or from an argument down into the
    /// function.
    #[inline(always)]
    fn cross(&mut self) {
        self.go(self.op().target);
    }
}

impl<M: Words> Moves for M {}

/// Adds `by` to a register.
#[inline(always)]
fn add_to_register<M: Words + ?Sized>(m: &mut M, register: Register, by: i64) {
    let count = m.get(register);
    let count = m.compute(count, ConstantOp::Add, by);
    m.set(register, count);
}

#[inline(always)]
fn is_zero<M: Words + ?Sized>(m: &mut M, register: Register) -> bool {
    let count = m.get(register);
    m.is_below(count, 1)
}

/// Follows `route` from `list`, taking shortcuts where it can.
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

/// Returns the tail of the current list to which `route` leads. It takes no reference.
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

/// Returns the `Next` and the shortcut, or 0, for a new entry in front of the current list.
#[inline(always)]
fn new_entry_links<M: Words + ?Sized>(m: &mut M) -> [M::Word; 2] {
    let next = m.get(Register::List);
    match m.op().shortcut() {
        Some(route) => [next, follow_shortcuts(m, next, route)],
        None => [next, m.constant(0)],
    }
}

/// Decodes a `code` (see `chains.rs`), and counts the links of its chain as steps. Returns the
/// place at the chain's end, and the number of links.
#[inline(always)]
fn take_chain<M: Words + ?Sized>(m: &mut M, code: M::Word) -> [M::Word; 2] {
    if !M::PARTS.has_chains {
        return [code, m.constant(0)];
    }
    let code = m.decide(code);
    let chains = m.chains();
    let hops = m.compute(code, ConstantOp::Shr, chains.shift.into());
    m.hop(hops);
    [
        m.compute(code, ConstantOp::And, (chains.one_hop - 1).into()),
        hops,
    ]
}
