//! Symbolic expressions over the state in which a trace began, and the guards that test them.
//!
//! # Model
//!
//! A [`SymExpr`] is an index into [`SymExprs`], which interns each [`ExprForm`] (hash-consing).
//! The constructors fold constants, and move an added constant outwards, so most values have the
//! shape `base + constant`; see [`SymExprs::split`]. Arithmetic wraps at 64 bits.
//!
//! # Invariants
//!
//! - Within a trace, equal `SymExpr`s have equal values. Different ones may have equal values too,
//!   so two pointers may alias unless a guard shows otherwise.
//! - A load that is valid only after a guard carries that guard as its [`Precondition`], which
//!   `emit/values.rs` checks.
//! - `facts.rs` assumes a range for some forms, which must therefore hold: an unsigned `Slot`, a
//!   `Made` and a `Select` are between 0 and 2⁶¹.

use cranelift_entity::{EntityRef, entity_impl};
use goibench_jit::{BinOp, Cond, Width};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::engine::compile::frame::SlotId;

/// An interned expression. [`SymExprs::form`] gives its structure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SymExpr(u32);
entity_impl!(SymExpr, "e");

/// A record that the trace has allocated. It has no address until the commit.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct MadeId(u32);
entity_impl!(MadeId, "made");

/// The precondition of a load: two guards, of which at least one must have passed.
/// [`SymExprs::guards_of`] returns them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Precondition(u32);
entity_impl!(Precondition, "need");

/// A field of a record or of a stack entry. Its offset is in 32-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) offset: i32,
    pub(crate) width: Width,
}

impl Field {
    pub(crate) const fn word(offset: i32) -> Self {
        Self {
            offset,
            width: Width::U32,
        }
    }
}

/// The memory at `array[index + field.offset]`, in 32-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    /// The slot with the address of the array.
    pub(crate) array: SlotId,
    pub(crate) index: SymExpr,
    pub(crate) field: Field,
}

/// The value that a location held when the trace began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Load {
    pub(crate) from: Location,
    /// The guard that shows the location to be valid, or `None` if the machine's invariants do. The
    /// emitter rejects a plan that would make the load before that guard has passed, however the
    /// guards have since been merged, moved or dropped.
    pub(crate) needs: Option<Precondition>,
    /// Whether a rule may overwrite the location through another pointer to the same record, so
    /// that the loaded value need not be the current one.
    pub(crate) may_change: bool,
}

/// The structure of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ExprForm {
    Const(i64),
    /// The value of a frame slot when the trace began. Unless `is_signed`, it is a pointer or a
    /// count, and so is non-negative and far from overflowing.
    Slot {
        slot: SlotId,
        is_signed: bool,
    },
    Load(Load),
    /// The address that a record of the trace will get at the commit.
    Made(MadeId),
    /// A wrapping binary operation.
    Binary(BinOp, SymExpr, SymExpr),
    /// `Select(word, bound, [a, b])` is `a` if `word` is below `bound`, and otherwise `b`. Neither
    /// choice is negative, which [`Facts::select`](super::Facts::select) asserts.
    Select(SymExpr, u32, [SymExpr; 2]),
}

/// The right-hand side of a [`Guard`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GuardBound {
    Const(i64),
    Value(SymExpr),
}

/// The test `left cond right`, which only reads the state in which a trace began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Guard {
    pub(crate) left: SymExpr,
    pub(crate) cond: Cond,
    pub(crate) right: GuardBound,
}

impl Guard {
    /// Returns the guard that compares `left` with a constant.
    pub(crate) fn new(left: SymExpr, cond: Cond, right: impl Into<i64>) -> Self {
        Self {
            left,
            cond,
            right: GuardBound::Const(right.into()),
        }
    }

    /// Returns the guard that two pointers differ.
    pub(crate) fn distinct(left: SymExpr, right: SymExpr) -> Self {
        Self {
            left,
            cond: Cond::Ne,
            right: GuardBound::Value(right),
        }
    }

    pub(crate) fn opposite(self) -> Self {
        Self {
            cond: self.cond.opposite(),
            ..self
        }
    }

    /// Returns true if `other` is known to pass whenever this guard does. The two then load the
    /// same words, so this one can take the other's position.
    pub(crate) fn implies(self, other: Self) -> bool {
        match (self.right, other.right) {
            (GuardBound::Const(ours), GuardBound::Const(theirs)) => {
                self.left == other.left && self.cond.implies(ours, other.cond, theirs)
            }
            _ => self == other,
        }
    }
}

/// An expression in the shape `base + added`.
#[derive(Clone, Copy)]
pub(crate) struct Sum {
    pub(crate) base: SymExpr,
    pub(crate) added: i64,
}

/// The interned expressions and preconditions of all traces of one plan.
#[derive(Default)]
pub(crate) struct SymExprs {
    forms: IndexSet<ExprForm, FxBuildHasher>,
    needs: IndexSet<[Guard; 2], FxBuildHasher>,
}

impl SymExprs {
    fn intern(&mut self, form: ExprForm) -> SymExpr {
        SymExpr::new(self.forms.insert_full(form).0)
    }

    pub(crate) fn form(&self, expr: SymExpr) -> ExprForm {
        self.forms[expr.index()]
    }

    pub(crate) fn constant(&mut self, value: impl Into<i64>) -> SymExpr {
        self.intern(ExprForm::Const(value.into()))
    }

    pub(crate) fn as_constant(&self, expr: SymExpr) -> Option<i64> {
        if let ExprForm::Const(value) = self.form(expr) {
            Some(value)
        } else {
            None
        }
    }

    /// Returns the value of a slot that holds a pointer or a count.
    pub(crate) fn slot(&mut self, slot: impl Into<SlotId>) -> SymExpr {
        self.intern(ExprForm::Slot {
            slot: slot.into(),
            is_signed: false,
        })
    }

    /// Returns the value of a slot that may hold any integer.
    pub(crate) fn signed_slot(&mut self, slot: SlotId) -> SymExpr {
        self.intern(ExprForm::Slot {
            slot,
            is_signed: true,
        })
    }

    /// Returns the value at `from`, which may be loaded only after the guard `needs`.
    pub(crate) fn load(&mut self, from: Location, needs: Option<Precondition>) -> SymExpr {
        self.intern(ExprForm::Load(Load {
            from,
            needs,
            may_change: false,
        }))
    }

    /// Returns the value at a location that [may change](Load::may_change), and needs no guard.
    pub(crate) fn load_mutable(&mut self, from: Location) -> SymExpr {
        self.intern(ExprForm::Load(Load {
            from,
            needs: None,
            may_change: true,
        }))
    }

    /// Returns the location that `expr` is loaded from, if it is a load.
    pub(crate) fn origin(&self, expr: SymExpr) -> Option<Location> {
        if let ExprForm::Load(load) = self.form(expr) {
            Some(load.from)
        } else {
            None
        }
    }

    /// Returns the precondition that `guard` has passed.
    pub(crate) fn precondition(&mut self, guard: Guard) -> Precondition {
        self.precondition_either(guard, guard)
    }

    /// Returns the precondition that at least one of two guards has passed.
    pub(crate) fn precondition_either(&mut self, one: Guard, other: Guard) -> Precondition {
        Precondition::new(self.needs.insert_full([one, other]).0)
    }

    pub(crate) fn guards_of(&self, need: Precondition) -> [Guard; 2] {
        self.needs[need.index()]
    }

    pub(crate) fn made(&mut self, made: MadeId) -> SymExpr {
        self.intern(ExprForm::Made(made))
    }

    pub(crate) fn as_made(&self, expr: SymExpr) -> Option<MadeId> {
        if let ExprForm::Made(made) = self.form(expr) {
            Some(made)
        } else {
            None
        }
    }

    /// Interns an [`ExprForm::Select`]. Tracers go through [`Facts::select`](super::Facts::select),
    /// which checks the choices.
    pub(super) fn select(&mut self, word: SymExpr, bound: u32, choices: [SymExpr; 2]) -> SymExpr {
        self.intern(ExprForm::Select(word, bound, choices))
    }

    /// If `expr` is `left op constant`, returns `(op, left, constant)`.
    pub(crate) fn as_by(&self, expr: SymExpr) -> Option<(BinOp, SymExpr, i64)> {
        let ExprForm::Binary(op, left, right) = self.form(expr) else {
            return None;
        };
        Some((op, left, self.as_constant(right)?))
    }

    /// Splits off the constant that is added to `expr`, which is 0 if there is none.
    pub(crate) fn split(&self, expr: SymExpr) -> Sum {
        match self.as_by(expr) {
            Some((BinOp::Add, base, added)) => Sum { base, added },
            _ => Sum {
                base: expr,
                added: 0,
            },
        }
    }

    pub(crate) fn add(&mut self, expr: SymExpr, constant: impl Into<i64>) -> SymExpr {
        self.by(expr, BinOp::Add, constant.into())
    }

    /// Returns `expr op constant`, simplified. An added constant moves outwards, so that a later
    /// guard or address can fold it. With `expr = base + k`, the rewrites and their conditions are:
    ///
    /// - `expr + c = base + (k + c)` and `expr * c = base * c + k * c` always hold, as arithmetic
    ///   wraps at 64 bits.
    /// - `expr & c = base & c` needs `c = 2ⁿ − 1`, and that `k` is a multiple of `2ⁿ`.
    /// - `expr >> n = (base >> n) + (k >> n)` needs that `k` is a multiple of `2ⁿ`, and that `0 ≤
    ///   base < expr < 2⁶³`.
    ///
    /// Machines shift only 32-bit words that are packed from non-negative parts, so that
    /// last condition holds. Debug builds assert that `base` has no negative part.
    pub(crate) fn by(&mut self, expr: SymExpr, op: BinOp, constant: i64) -> SymExpr {
        if let Some(value) = self.as_constant(expr) {
            return self.constant(op.apply(value, constant));
        }
        let Sum { base, added } = self.split(expr);
        let is_low_mask = constant & constant.wrapping_add(1) == 0;
        match op {
            BinOp::Add | BinOp::Shl if constant == 0 => expr,
            BinOp::Sub => self.add(expr, constant.wrapping_neg()),
            BinOp::Add if added != 0 => self.add(base, added.wrapping_add(constant)),
            BinOp::And if added != 0 && is_low_mask && added & constant == 0 => {
                self.by(base, op, constant)
            }
            BinOp::Shr if added > 0 && i64::from(added.trailing_zeros()) >= constant => {
                debug_assert!(self.has_no_negative_part(base));
                let shifted = self.by(base, op, constant);
                self.add(shifted, added >> constant)
            }
            BinOp::Mul if added != 0 => {
                let product = self.by(base, op, constant);
                self.add(product, added.wrapping_mul(constant))
            }
            // Any other operation is kept as it is, which is always correct.
            _ => {
                let right = self.constant(constant);
                self.intern(ExprForm::Binary(op, expr, right))
            }
        }
    }

    /// Returns true if `expr` is built from non-negative values without subtracting, and so can
    /// only be negative by overflow.
    fn has_no_negative_part(&self, expr: SymExpr) -> bool {
        match self.form(expr) {
            ExprForm::Const(value) => value >= 0,
            ExprForm::Slot { is_signed, .. } => !is_signed,
            ExprForm::Load(load) => load.from.field.width == Width::U32,
            ExprForm::Made(_) | ExprForm::Select(..) => true,
            ExprForm::Binary(BinOp::Sub, ..) => false,
            ExprForm::Binary(BinOp::And, left, right) => {
                self.has_no_negative_part(left) || self.has_no_negative_part(right)
            }
            ExprForm::Binary(_, left, right) => {
                self.has_no_negative_part(left) && self.has_no_negative_part(right)
            }
        }
    }

    /// Returns `left op right`, simplified as in [`Self::by`].
    pub(crate) fn binary(&mut self, op: BinOp, left: SymExpr, right: SymExpr) -> SymExpr {
        match (op, self.as_constant(left), self.as_constant(right)) {
            (_, _, Some(constant)) => self.by(left, op, constant),
            (BinOp::Add | BinOp::Mul, Some(constant), _) => self.by(right, op, constant),
            (BinOp::Add | BinOp::Sub, ..) => {
                let [left, right] = [left, right].map(|operand| self.split(operand));
                let unknown = self.intern(ExprForm::Binary(op, left.base, right.base));
                self.add(unknown, op.apply(left.added, right.added))
            }
            _ => self.intern(ExprForm::Binary(op, left, right)),
        }
    }
}
