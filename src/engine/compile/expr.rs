//! Values of the state in which a path began. Equal expressions are one [`Expr`].

use goibench_jit::Cond;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::frame::Slot;
use super::paths::Test;
use crate::engine::packed::Field;
use crate::engine::words::By;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Expr(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    Const(i64),
    Slot(Slot),
    /// A word of the heap record at an offset.
    Heap(Expr, Field),
    /// The word at a distance from [`Slot::Top`].
    Stack(i32),
    /// One of the path's own records, which has no offset until the commit.
    Made(usize),
    By(Expr, By, i64),
    Difference(Expr, Expr),
    /// The first choice if the word is below the bound, else the second.
    Select(Expr, u32, [Expr; 2]),
}

/// The test that an expression compares so with a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Guard(pub(super) Expr, pub(super) Cond, pub(super) i64);

impl Test for Guard {
    fn implies(self, Self(expr, cond, constant): Self) -> bool {
        self.0 == expr && self.1.implies(self.2, cond, constant)
    }
}

#[derive(Default)]
pub(crate) struct Exprs(IndexSet<Form, FxBuildHasher>);

impl Exprs {
    /// Constants move outwards, so that what is added to a word is seen through what is done to it.
    pub(super) fn make(&mut self, form: Form) -> Expr {
        let simpler = match form {
            Form::By(expr, By::Add, 0) => return expr,
            Form::By(expr, by, constant) => match (self.form(expr), by) {
                (Form::Const(word), _) => Form::Const(by.apply(word, constant)),
                (Form::By(inner, By::Add, added), By::Add) => Form::By(inner, By::Add, added + constant),
                (Form::By(inner, By::Add, added), By::And)
                    if added & constant == 0 && constant & (constant + 1) == 0 =>
                {
                    Form::By(inner, by, constant)
                }
                (Form::By(inner, By::Add, added), By::Shr)
                    if added > 0 && i64::from(added.trailing_zeros()) >= constant =>
                {
                    Form::By(self.by(inner, by, constant), By::Add, added >> constant)
                }
                (Form::By(inner, By::Add, added), By::Mul) => {
                    Form::By(self.by(inner, by, constant), By::Add, added * constant)
                }
                _ => form,
            },
            Form::Difference(word, other) => match (self.form(word), self.form(other)) {
                (_, Form::Const(constant)) => Form::By(word, By::Add, -constant),
                (_, Form::By(inner, By::Add, added)) => {
                    Form::By(self.make(Form::Difference(word, inner)), By::Add, -added)
                }
                (Form::By(inner, By::Add, added), _) => {
                    Form::By(self.make(Form::Difference(inner, other)), By::Add, added)
                }
                _ => form,
            },
            _ => form,
        };
        if simpler == form { Expr(self.0.insert_full(form).0 as u32) } else { self.make(simpler) }
    }

    pub(super) fn form(&self, expr: Expr) -> Form {
        self.0[expr.0 as usize]
    }

    pub(super) fn constant(&mut self, word: impl Into<i64>) -> Expr {
        self.make(Form::Const(word.into()))
    }

    pub(super) fn slot(&mut self, slot: impl Into<Slot>) -> Expr {
        self.make(Form::Slot(slot.into()))
    }

    pub(super) fn heap(&mut self, record: Expr, field: Field) -> Expr {
        self.make(Form::Heap(record, field))
    }

    pub(super) fn by(&mut self, expr: Expr, by: By, constant: i64) -> Expr {
        self.make(Form::By(expr, by, constant))
    }

    /// An expression as another plus a constant.
    pub(super) fn split(&self, expr: Expr) -> (Expr, i64) {
        if let Form::By(inner, By::Add, added) = self.form(expr) { (inner, added) } else { (expr, 0) }
    }
}
