//! A symbolic count of marks or arguments.

use goibench_jit::Cond;

use super::expr::Form;
use super::{Expr, Exprs, Guard, Slot};

#[derive(Clone, Copy)]
pub(super) struct Counter {
    /// The slot whose first value is part of the count, unless that value is known.
    slot: Option<Slot>,
    /// What the tests so far have shown the slot's value to be at least.
    least: i64,
    offset: i64,
}

impl Counter {
    pub(super) const ZERO: Self = Self { slot: None, least: 0, offset: 0 };

    pub(super) fn of(slot: Slot) -> Self {
        Self { slot: Some(slot), ..Self::ZERO }
    }

    /// Whether the count is zero, if that is known.
    pub(super) fn is_zero(&self) -> Option<bool> {
        if self.least + self.offset > 0 { Some(false) } else { self.slot.is_none().then_some(true) }
    }

    pub(super) fn increment(&mut self) {
        self.offset += 1;
    }

    /// Gives the test that the count is positive, if one is needed.
    pub(super) fn decrement(&mut self, exprs: &mut Exprs) -> Option<Guard> {
        let unsure = self.slot.filter(|_| self.is_zero().is_none());
        self.offset -= 1;
        self.least = self.least.max(-self.offset);
        unsure.map(|slot| Guard(exprs.slot(slot), Cond::Ge, self.least))
    }

    /// Gives the test that the count is zero, if one is needed.
    pub(super) fn assume_zero(&mut self, exprs: &mut Exprs) -> Option<Guard> {
        let Self { slot, offset, .. } = std::mem::replace(self, Self::ZERO);
        slot.map(|slot| Guard(exprs.slot(slot), Cond::Eq, -offset))
    }

    pub(super) fn value(&self, exprs: &mut Exprs) -> Expr {
        match self.slot {
            Some(slot) => exprs.offset(slot, self.offset),
            None => exprs.make(Form::Const(self.offset)),
        }
    }
}
