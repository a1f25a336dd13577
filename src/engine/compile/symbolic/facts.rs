//! What the tests on a path have shown.

use goibench_jit::Cond;

use crate::engine::compile::expr::{Expr, Exprs, Form, Guard};
use crate::engine::compile::paths::Test;
use crate::engine::words::By;

#[derive(Clone, Default)]
pub(super) struct Facts(Vec<Guard>);

impl Facts {
    /// Far past any word, and far from overflowing.
    const FAR: i64 = i64::MAX / 4;

    pub(super) fn learn(&mut self, fact: Guard) {
        self.0.retain(|&known| !fact.implies(known));
        self.0.push(fact);
    }

    /// The least and the most that an expression can be.
    fn range(&self, expr: Expr, exprs: &Exprs) -> (i64, i64) {
        let known = match exprs.form(expr) {
            Form::Const(word) => return (word, word),
            Form::By(inner, By::Add, added) => {
                let (least, most) = self.range(inner, exprs);
                return (least + added, most + added);
            }
            Form::By(_, By::And, mask) => (0, mask),
            Form::Made(_) => (2, Self::FAR),
            Form::Difference(..) | Form::By(_, By::Mul, _) => (-Self::FAR, Self::FAR),
            _ => (0, Self::FAR),
        };
        self.0.iter().filter(|fact| fact.0 == expr).fold(known, |(least, most), &Guard(_, cond, constant)| {
            match cond {
                Cond::Eq => (constant, constant),
                Cond::Lt => (least, most.min(constant - 1)),
                Cond::Ge => (least.max(constant), most),
                Cond::Ne => (least, most),
            }
        })
    }

    pub(super) fn least(&self, expr: Expr, exprs: &Exprs) -> i64 {
        self.range(expr, exprs).0
    }

    pub(super) fn value(&self, expr: Expr, exprs: &Exprs) -> Option<i64> {
        let (least, most) = self.range(expr, exprs);
        (least == most).then_some(least)
    }

    pub(super) fn are_apart(&self, words: [Expr; 2], exprs: &Exprs) -> bool {
        let [a, b] = words.map(|word| self.range(word, exprs));
        a.1 < b.0 || b.1 < a.0
    }

    /// Whether a test holds, if that is known.
    pub(super) fn holds(&self, Guard(expr, cond, constant): Guard, exprs: &Exprs) -> Option<bool> {
        let (least, most) = self.range(expr, exprs);
        let is_below = (most < constant || least >= constant).then_some(most < constant);
        let is_other =
            !(least..=most).contains(&constant) || self.0.contains(&Guard(expr, Cond::Ne, constant));
        let is_equal = (is_other || least == most).then_some(!is_other);
        match cond {
            Cond::Lt => is_below,
            Cond::Ge => is_below.map(|it| !it),
            Cond::Eq => is_equal,
            Cond::Ne => is_equal.map(|it| !it),
        }
    }
}
