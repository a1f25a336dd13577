//! Values of the state in which a trace began, and tests of them. Equal expressions are one
//! [`Expr`].

use cranelift_entity::{EntityRef, entity_impl};
use goibench_jit::{BinOp, Cond, Width};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::engine::compile::frame::SlotId;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Expr(u32);
entity_impl!(Expr, "e");

/// One of a trace's own records, which has no address until the commit.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct MadeId(u32);
entity_impl!(MadeId, "made");

/// The guards of which one must have passed before a load is made. [`Exprs::need`] gives them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Need(u32);
entity_impl!(Need, "need");

/// A part of a record or of a stack's entry. Its offset is in words of 32 bits.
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

/// A field of what lies at an index of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    /// It has the address of the array.
    pub(crate) array: SlotId,
    pub(crate) index: Expr,
    pub(crate) field: Field,
}

/// What a location held when the trace began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Load {
    pub(crate) from: Location,
    /// What shows that the location is there. The emitter refuses a plan that would make the load
    /// without it, however its guards have been merged, moved or dropped since. None if the
    /// machine's invariants are enough.
    pub(crate) needs: Option<Need>,
    /// Whether a rule may overwrite it by way of another pointer to the same record.
    pub(crate) may_change: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    Const(i64),
    /// Unless it `is_signed`, it is a pointer or a count: not negative, and far from overflowing.
    Slot {
        slot: SlotId,
        is_signed: bool,
    },
    Load(Load),
    Made(MadeId),
    /// It wraps.
    Binary(BinOp, Expr, Expr),
    /// The first choice if the word is below the bound, else the second. Neither is negative.
    Select(Expr, u32, [Expr; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Bound {
    Const(i64),
    Value(Expr),
}

/// A test that only reads the state in which a trace began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Guard {
    pub(crate) left: Expr,
    pub(crate) cond: Cond,
    pub(crate) right: Bound,
}

impl Guard {
    /// The test that an expression compares so with a constant.
    pub(crate) fn new(left: Expr, cond: Cond, right: impl Into<i64>) -> Self {
        Self {
            left,
            cond,
            right: Bound::Const(right.into()),
        }
    }

    /// The test that two pointers differ.
    pub(crate) fn apart(left: Expr, right: Expr) -> Self {
        Self {
            left,
            cond: Cond::Ne,
            right: Bound::Value(right),
        }
    }

    pub(crate) fn opposite(self) -> Self {
        Self {
            cond: self.cond.opposite(),
            ..self
        }
    }

    /// Whether the other one must pass where this one does. Then the two load the same words.
    pub(crate) fn implies(self, other: Self) -> bool {
        match (self.right, other.right) {
            (Bound::Const(ours), Bound::Const(theirs)) => {
                self.left == other.left && self.cond.implies(ours, other.cond, theirs)
            }
            _ => self == other,
        }
    }
}

/// An expression as another plus a constant.
#[derive(Clone, Copy)]
pub(crate) struct Sum {
    pub(crate) base: Expr,
    pub(crate) added: i64,
}

/// The expressions of all traces of one plan.
#[derive(Default)]
pub(crate) struct Exprs {
    forms: IndexSet<Form, FxBuildHasher>,
    needs: IndexSet<[Guard; 2], FxBuildHasher>,
}

impl Exprs {
    fn intern(&mut self, form: Form) -> Expr {
        Expr::new(self.forms.insert_full(form).0)
    }

    pub(crate) fn form(&self, expr: Expr) -> Form {
        self.forms[expr.index()]
    }

    pub(crate) fn constant(&mut self, value: impl Into<i64>) -> Expr {
        self.intern(Form::Const(value.into()))
    }

    pub(crate) fn as_constant(&self, expr: Expr) -> Option<i64> {
        if let Form::Const(value) = self.form(expr) {
            Some(value)
        } else {
            None
        }
    }

    /// A slot that holds a pointer or a count.
    pub(crate) fn slot(&mut self, slot: impl Into<SlotId>) -> Expr {
        self.intern(Form::Slot {
            slot: slot.into(),
            is_signed: false,
        })
    }

    /// A slot that holds any number.
    pub(crate) fn signed_slot(&mut self, slot: SlotId) -> Expr {
        self.intern(Form::Slot {
            slot,
            is_signed: true,
        })
    }

    pub(crate) fn load(&mut self, from: Location, needs: Option<Need>) -> Expr {
        self.intern(Form::Load(Load {
            from,
            needs,
            may_change: false,
        }))
    }

    /// The same for a location that [may change](Load::may_change).
    pub(crate) fn load_mutable(&mut self, from: Location) -> Expr {
        self.intern(Form::Load(Load {
            from,
            needs: None,
            may_change: true,
        }))
    }

    /// Where an expression was loaded from, if it is a load.
    pub(crate) fn origin(&self, expr: Expr) -> Option<Location> {
        if let Form::Load(load) = self.form(expr) {
            Some(load.from)
        } else {
            None
        }
    }

    pub(crate) fn needing(&mut self, guard: Guard) -> Need {
        self.needing_either(guard, guard)
    }

    pub(crate) fn needing_either(&mut self, one: Guard, other: Guard) -> Need {
        Need::new(self.needs.insert_full([one, other]).0)
    }

    pub(crate) fn need(&self, need: Need) -> [Guard; 2] {
        self.needs[need.index()]
    }

    pub(crate) fn made(&mut self, made: MadeId) -> Expr {
        self.intern(Form::Made(made))
    }

    pub(crate) fn as_made(&self, expr: Expr) -> Option<MadeId> {
        if let Form::Made(made) = self.form(expr) {
            Some(made)
        } else {
            None
        }
    }

    pub(crate) fn select(&mut self, word: Expr, bound: u32, choices: [Expr; 2]) -> Expr {
        self.intern(Form::Select(word, bound, choices))
    }

    /// An operation with a constant as its operation, its left operand and that constant.
    pub(crate) fn as_by(&self, expr: Expr) -> Option<(BinOp, Expr, i64)> {
        let Form::Binary(op, left, right) = self.form(expr) else {
            return None;
        };
        Some((op, left, self.as_constant(right)?))
    }

    pub(crate) fn split(&self, expr: Expr) -> Sum {
        match self.as_by(expr) {
            Some((BinOp::Add, base, added)) => Sum { base, added },
            _ => Sum {
                base: expr,
                added: 0,
            },
        }
    }

    pub(crate) fn add(&mut self, expr: Expr, constant: impl Into<i64>) -> Expr {
        self.by(expr, BinOp::Add, constant.into())
    }

    /// `expr op constant`. A constant that is added to a word moves outwards, so that a later test
    /// or address can fold it. With `expr = base + k`, each rewrite assumes this:
    ///
    /// - `expr + c = base + (k + c)` and `expr * c = base * c + k * c` always hold, as arithmetic
    ///   wraps at 64 bits.
    /// - `expr & c = base & c` needs `c = 2ⁿ − 1`, and that `k` is a multiple of `2ⁿ`.
    /// - `expr >> n = (base >> n) + (k >> n)` needs that too, and `0 ≤ base < expr < 2⁶³`.
    ///
    /// The last range is not checked. Machines shift only codes and tags, which have 32 bits.
    pub(crate) fn by(&mut self, expr: Expr, op: BinOp, constant: i64) -> Expr {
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
                let shifted = self.by(base, op, constant);
                self.add(shifted, added >> constant)
            }
            BinOp::Mul if added != 0 => {
                let product = self.by(base, op, constant);
                self.add(product, added.wrapping_mul(constant))
            }
            _ => {
                let right = self.constant(constant);
                self.intern(Form::Binary(op, expr, right))
            }
        }
    }

    pub(crate) fn binary(&mut self, op: BinOp, left: Expr, right: Expr) -> Expr {
        match (op, self.as_constant(left), self.as_constant(right)) {
            (_, _, Some(constant)) => self.by(left, op, constant),
            (BinOp::Add | BinOp::Mul, Some(constant), _) => self.by(right, op, constant),
            (BinOp::Add | BinOp::Sub, ..) => {
                let [left, right] = [left, right].map(|operand| self.split(operand));
                let unknown = self.intern(Form::Binary(op, left.base, right.base));
                self.add(unknown, op.apply(left.added, right.added))
            }
            _ => self.intern(Form::Binary(op, left, right)),
        }
    }
}
