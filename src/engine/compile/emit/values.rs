//! Turns expressions into instructions, and checks that each load comes after the guard that it
//! needs.
//!
//! # Model
//!
//! A tree is emitted depth-first. [`KnownValues`] remembers the operand of each expression that has
//! been computed on the current path, and the guards that have passed on it. Both are rolled back
//! to a checkpoint before another branch is emitted.
//!
//! # Invariants
//!
//! - Every remembered operand dominates the current instruction.
//! - Every load of an expression goes through [`KnownValues::load`], so none escapes the check.

use cranelift_entity::SecondaryMap;
use goibench_jit::{Address, Operand};

use super::Emitter;
use crate::engine::compile::frame::{SlotId, word};
use crate::engine::compile::symbolic::{ExprForm, Facts, Load, Location, SymExpr, SymExprs};

/// What is known at the current point of a tree's code.
pub(super) struct KnownValues {
    pub(super) exprs: SymExprs,
    /// The guards that have passed on the path to this point.
    pub(super) passed: Facts,
    computed: SecondaryMap<SymExpr, Option<Operand>>,
    /// The keys of `computed` in the order of their definition, for rolling back.
    defined: Vec<SymExpr>,
    /// Whether any load has been emitted before a guard that it needs. It is never reset.
    pub(super) has_unguarded_load: bool,
}

impl KnownValues {
    pub(super) fn new(exprs: SymExprs) -> Self {
        let (passed, computed, defined) = Default::default();
        Self {
            exprs,
            passed,
            computed,
            defined,
            has_unguarded_load: false,
        }
    }

    /// Returns the number of computed expressions, as a checkpoint for [`Self::forget`].
    pub(super) fn count(&self) -> usize {
        self.defined.len()
    }

    /// Forgets all but the first `count` computed expressions.
    pub(super) fn forget(&mut self, count: usize) {
        self.defined
            .drain(count..)
            .for_each(|expr| self.computed[expr] = None);
    }

    /// Returns the operand for `expr`, if that takes no further instruction.
    pub(super) fn known(&self, expr: SymExpr) -> Option<Operand> {
        self.computed[expr].or_else(|| self.exprs.as_constant(expr).map(Operand::Const))
    }

    pub(super) fn define(&mut self, expr: SymExpr, value: Operand) {
        self.computed[expr] = Some(value);
        self.defined.push(expr);
    }

    /// Returns the operand for `expr`, emitting instructions for the parts that are not yet
    /// computed.
    ///
    /// It does not allocate, so any made record in `expr` must already be [defined](Self::define).
    /// It reads the state as it currently is, so it must be called before that is overwritten. The
    /// recursion is as deep as the expression.
    pub(super) fn get(&mut self, expr: SymExpr, emitter: &mut Emitter) -> Operand {
        if let Some(value) = self.known(expr) {
            return value;
        }
        let value = match self.exprs.form(expr) {
            ExprForm::Slot { slot, .. } => emitter.get(slot),
            ExprForm::Load(load) => self.load(load, emitter),
            ExprForm::Binary(op, left, right) => {
                let [left, right] = [left, right].map(|operand| self.get(operand, emitter));
                emitter.function.binary(op, left, right)
            }
            ExprForm::Select(tested, bound, choices) => {
                let tested = self.get(tested, emitter);
                let choices = choices.map(|choice| self.get(choice, emitter));
                emitter.function.select_below(tested, bound, choices)
            }
            ExprForm::Const(_) | ExprForm::Made(_) => {
                unreachable!("a record gets its address before anything needs that")
            }
        };
        self.define(expr, value);
        value
    }

    /// Returns the value that a slot had when the trace began.
    pub(super) fn slot(&mut self, slot: SlotId, emitter: &mut Emitter) -> Operand {
        let expr = self.exprs.slot(slot);
        self.get(expr, emitter)
    }

    /// Returns the address of a location, with any constant in its index folded into the offset.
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

    /// Emits a load, and records whether it lacks its guard.
    fn load(&mut self, Load { from, needs, .. }: Load, emitter: &mut Emitter) -> Operand {
        let has_passed = |guard| self.passed.holds(guard, &self.exprs) == Some(true);
        self.has_unguarded_load |=
            needs.is_some_and(|need| !self.exprs.guards_of(need).into_iter().any(has_passed));
        let address = self.address(from, emitter);
        emitter.function.load(from.field.width, address)
    }
}
