//! What the guards of a trace have established, and which further guards that decides.
//!
//! # Model
//!
//! [`Facts`] is a list of guards that are known to pass. A query is answered by interval analysis:
//! an expression's form gives it a [`Range`], and the facts about that same expression narrow it. A
//! comparison of two expressions is decided only by a fact that matches it exactly. Tracers use
//! this to avoid forks, and the emitter to skip repeated guards and to check loads.
//!
//! # Invariants
//!
//! The analysis may be imprecise, but must be sound. A guard that it decides is never emitted, so a
//! range that is too narrow miscompiles silently.

use goibench_jit::{BinOp, Cond, Width};

use super::expr::{ExprForm, Guard, GuardBound, Sum, SymExpr, SymExprs};

/// An inclusive range that contains every value that an expression can have.
#[derive(Clone, Copy)]
struct Range {
    min: i64,
    max: i64,
}

impl Range {
    const ANY: Self = Self {
        min: i64::MIN,
        max: i64::MAX,
    };
    /// The range of a pointer or a count. The upper end is far above any real one, and leaves room
    /// to add constants without overflow.
    const COUNT: Self = Self {
        min: 0,
        max: i64::MAX / 4,
    };

    /// Shifts the range by `added`. Returns `None` if the sum may wrap.
    fn plus(self, added: i64) -> Option<Self> {
        Some(Self {
            min: self.min.checked_add(added)?,
            max: self.max.checked_add(added)?,
        })
    }

    /// Narrows the range by the fact `value cond bound`.
    fn narrowed(self, cond: Cond, bound: i64) -> Self {
        match cond {
            Cond::Eq => Self {
                min: bound,
                max: bound,
            },
            Cond::Lt => Self {
                max: self.max.min(bound.saturating_sub(1)),
                ..self
            },
            Cond::Ge => Self {
                min: self.min.max(bound),
                ..self
            },
            Cond::Ne => self,
        }
    }
}

/// The guards that are known to pass, in the order in which they were learnt.
#[derive(Clone, Default)]
pub(crate) struct Facts(Vec<Guard>);

impl Facts {
    /// Adds a fact. The caller must know it to be true, by a guard or by an invariant of the
    /// machine.
    pub(crate) fn learn(&mut self, fact: Guard) {
        self.0.push(fact);
    }

    /// Returns the number of facts, as a checkpoint for [`Self::forget`].
    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// Drops all but the first `count` facts.
    pub(crate) fn forget(&mut self, count: usize) {
        self.0.truncate(count);
    }

    fn range(&self, expr: SymExpr, exprs: &SymExprs) -> Range {
        let own = match exprs.form(expr) {
            ExprForm::Const(value) => {
                return Range {
                    min: value,
                    max: value,
                };
            }
            // Every heap has a header of at least two words, which holds no record.
            ExprForm::Made(_) => {
                return Range {
                    min: 2,
                    ..Range::COUNT
                };
            }
            // `Self::select` asserts that neither choice is negative.
            ExprForm::Slot {
                is_signed: false, ..
            }
            | ExprForm::Select(..) => Range::COUNT,
            ExprForm::Slot {
                is_signed: true, ..
            } => Range::ANY,
            ExprForm::Load(load) => match load.from.field.width {
                Width::U32 => Range {
                    min: 0,
                    max: u32::MAX.into(),
                },
                Width::I64 => Range::ANY,
            },
            ExprForm::Binary(..) => match exprs.as_by(expr) {
                Some((BinOp::Add, base, added)) => {
                    self.range(base, exprs).plus(added).unwrap_or(Range::ANY)
                }
                Some((BinOp::And, _, mask @ 0..)) => Range { min: 0, max: mask },
                // A logical shift by 3 or more leaves at most 61 bits.
                Some((BinOp::Shr, _, 3..64)) => Range::COUNT,
                // This is sound for any other operation.
                _ => Range::ANY,
            },
        };
        self.0
            .iter()
            .filter(|fact| fact.left == expr)
            .fold(own, |range, fact| match fact.right {
                GuardBound::Const(bound) => range.narrowed(fact.cond, bound),
                GuardBound::Value(_) => range,
            })
    }

    /// Returns an expression for `choices[0]` if `word` is below `bound`, and for `choices[1]`
    /// otherwise. It is an [`ExprForm::Select`] unless the facts decide the test.
    ///
    /// [`Self::range`] takes a `Select` to be non-negative without looking at its choices, so both
    /// must be provably non-negative.
    pub(crate) fn select(
        &self,
        word: SymExpr,
        bound: u32,
        choices: [SymExpr; 2],
        exprs: &mut SymExprs,
    ) -> SymExpr {
        match self.holds(Guard::new(word, Cond::Lt, bound), exprs) {
            Some(true) => choices[0],
            Some(false) => choices[1],
            None => {
                debug_assert!(
                    choices
                        .iter()
                        .all(|&choice| self.lower_bound(choice, exprs) >= 0),
                    "neither choice of a `Select` can be negative"
                );
                exprs.select(word, bound, choices)
            }
        }
    }

    /// Returns a lower bound on the value of `expr`.
    pub(crate) fn lower_bound(&self, expr: SymExpr, exprs: &SymExprs) -> i64 {
        self.range(expr, exprs).min
    }

    /// Returns the value of `expr`, if it can have only one.
    pub(crate) fn value(&self, expr: SymExpr, exprs: &SymExprs) -> Option<i64> {
        let Range { min, max } = self.range(expr, exprs);
        (min == max).then_some(min)
    }

    /// Returns true if two expressions are known to differ, because their ranges are disjoint.
    pub(crate) fn are_distinct(&self, words: [SymExpr; 2], exprs: &SymExprs) -> bool {
        let [a, b] = words.map(|word| self.range(word, exprs));
        a.max < b.min || b.max < a.min
    }

    /// Rewrites `base + k cond c` to `base cond c - k`, if the sum cannot wrap. Guards on the same
    /// `base` can then imply each other.
    pub(crate) fn simplified(&self, guard: Guard, exprs: &SymExprs) -> Guard {
        let Sum { base, added } = exprs.split(guard.left);
        match guard.right {
            GuardBound::Const(bound)
                if added != 0 && self.range(base, exprs).plus(added).is_some() =>
            {
                bound
                    .checked_sub(added)
                    .map_or(guard, |bound| Guard::new(base, guard.cond, bound))
            }
            _ => guard,
        }
    }

    /// Returns whether `guard` passes, or `None` if the facts do not decide it.
    pub(crate) fn holds(&self, guard: Guard, exprs: &SymExprs) -> Option<bool> {
        let GuardBound::Const(bound) = guard.right else {
            return self.0.iter().find_map(|&fact| {
                (fact == guard || fact == guard.opposite()).then(|| fact == guard)
            });
        };
        let Range { min, max } = self.range(guard.left, exprs);
        let is_below = || (max < bound || min >= bound).then_some(max < bound);
        let is_equal = || {
            let is_other = bound < min
                || bound > max
                || self.0.contains(&Guard {
                    cond: Cond::Ne,
                    ..guard
                });
            (is_other || min == max).then_some(!is_other)
        };
        match guard.cond {
            Cond::Lt => is_below(),
            Cond::Ge => is_below().map(|it| !it),
            Cond::Eq => is_equal(),
            Cond::Ne => is_equal().map(|it| !it),
        }
    }
}
