//! Values of the state in which a path began. Equal expressions are one [`Expr`].

use goibench_jit::{BinOp, Cond};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Slot;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Expr(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    Const(i64),
    Slot(Slot),
    /// A word of the heap record at an offset.
    Heap(Expr, usize),
    /// The word at a distance from [`Slot::Top`].
    Stack(i32),
    Binary(BinOp, Expr, i64),
}

/// The test that an expression compares so with a constant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guard(pub(super) Expr, pub(super) Cond, pub(super) i64);

#[derive(Default)]
pub(crate) struct Exprs(IndexSet<Form, FxBuildHasher>);

impl Exprs {
    pub(super) fn make(&mut self, form: Form) -> Expr {
        match form {
            Form::Binary(BinOp::Add, expr, 0) => expr,
            _ => Expr(self.0.insert_full(form).0 as u32),
        }
    }

    pub(super) fn form(&self, expr: Expr) -> Form {
        self.0[expr.0 as usize]
    }

    pub(super) fn constant(&mut self, word: u32) -> Expr {
        self.make(Form::Const(word.into()))
    }

    pub(super) fn slot(&mut self, slot: Slot) -> Expr {
        self.make(Form::Slot(slot))
    }

    pub(super) fn heap(&mut self, record: Expr, word: usize) -> Expr {
        self.make(Form::Heap(record, word))
    }

    /// The slot's value plus a constant.
    pub(super) fn offset(&mut self, slot: Slot, by: i64) -> Expr {
        let value = self.slot(slot);
        self.make(Form::Binary(BinOp::Add, value, by))
    }

    /// The records through which `expr` was reached, nearest first.
    pub(super) fn ancestors(&self, expr: Expr) -> impl Iterator<Item = Expr> {
        let parent =
            |&expr: &Expr| if let Form::Heap(record, _) = self.form(expr) { Some(record) } else { None };
        std::iter::successors(parent(&expr), parent)
    }
}
