//! Turns expressions into instructions, and holds each load to the guard that it needs.

use cranelift_entity::SecondaryMap;
use goibench_jit::{Address, Operand};

use super::Emitter;
use crate::engine::compile::frame::{SlotId, word};
use crate::engine::compile::symbolic::{Expr, Exprs, Facts, Form, Load, Location};

/// What is known at a point of a tree's code. Another branch must forget what it lacks.
pub(super) struct Values {
    pub(super) exprs: Exprs,
    /// The guards that have passed on the way here.
    pub(super) passed: Facts,
    computed: SecondaryMap<Expr, Option<Operand>>,
    /// The expressions that have been computed, in order.
    trail: Vec<Expr>,
    /// Whether a load has been made though no guard that it needs has passed.
    pub(super) has_unguarded_load: bool,
}

impl Values {
    pub(super) fn new(exprs: Exprs) -> Self {
        let (passed, computed, trail) = Default::default();
        Self {
            exprs,
            passed,
            computed,
            trail,
            has_unguarded_load: false,
        }
    }

    /// How many expressions have been computed. [`Self::forget`] goes back to that count.
    pub(super) fn count(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn forget(&mut self, count: usize) {
        self.trail
            .drain(count..)
            .for_each(|expr| self.computed[expr] = None);
    }

    pub(super) fn known(&self, expr: Expr) -> Option<Operand> {
        self.computed[expr].or_else(|| self.exprs.as_constant(expr).map(Operand::Const))
    }

    pub(super) fn define(&mut self, expr: Expr, value: Operand) {
        self.computed[expr] = Some(value);
        self.trail.push(expr);
    }

    /// The value of an expression, with instructions for the parts that are not known yet. It
    /// allocates nothing, so a new record must have been [defined](Self::define) before. It reads
    /// the state as it is, so it must be asked for before that is overwritten. The recursion is as
    /// deep as a trace has followed pointers.
    pub(super) fn get(&mut self, expr: Expr, emitter: &mut Emitter) -> Operand {
        if let Some(value) = self.known(expr) {
            return value;
        }
        let value = match self.exprs.form(expr) {
            Form::Slot { slot, .. } => emitter.get(slot),
            Form::Load(load) => self.load(load, emitter),
            Form::Binary(op, left, right) => {
                let [left, right] = [left, right].map(|operand| self.get(operand, emitter));
                emitter.function.binary(op, left, right)
            }
            Form::Select(tested, bound, choices) => {
                let tested = self.get(tested, emitter);
                let choices = choices.map(|choice| self.get(choice, emitter));
                emitter.function.select_below(tested, bound, choices)
            }
            Form::Const(_) | Form::Made(_) => {
                unreachable!("a record gets its address before anything needs that")
            }
        };
        self.define(expr, value);
        value
    }

    pub(super) fn slot(&mut self, slot: SlotId, emitter: &mut Emitter) -> Operand {
        let expr = self.exprs.slot(slot);
        self.get(expr, emitter)
    }

    pub(super) fn address(
        &mut self,
        Location {
            array,
            index,
            field,
        }: Location,
        emitter: &mut Emitter,
    ) -> Address {
        let index = self.exprs.split(index);
        word(
            self.slot(array, emitter),
            self.get(index.base, emitter),
            index.added + i64::from(field.offset),
        )
    }

    /// Every load of a trace is made here.
    fn load(&mut self, Load { from, needs, .. }: Load, emitter: &mut Emitter) -> Operand {
        let has_passed = |guard| self.passed.holds(guard, &self.exprs) == Some(true);
        self.has_unguarded_load |=
            needs.is_some_and(|need| !self.exprs.need(need).into_iter().any(has_passed));
        let address = self.address(from, emitter);
        emitter.function.load(from.field.width, address)
    }
}
