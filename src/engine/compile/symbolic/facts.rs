//! What the tests on a trace have shown.

use goibench_jit::{BinOp, Cond, Width};

use super::expr::{Bound, Expr, Exprs, Form, Guard, Sum};

/// The least and the most that an expression can be.
#[derive(Clone, Copy)]
struct Range {
    least: i64,
    most: i64,
}

impl Range {
    const ANY: Self = Self {
        least: i64::MIN,
        most: i64::MAX,
    };
    /// Far past any pointer or count, and far from overflowing.
    const COUNT: Self = Self {
        least: 0,
        most: i64::MAX / 4,
    };

    /// None if the sum may wrap.
    fn plus(self, added: i64) -> Option<Self> {
        Some(Self {
            least: self.least.checked_add(added)?,
            most: self.most.checked_add(added)?,
        })
    }

    fn narrowed(self, cond: Cond, bound: i64) -> Self {
        match cond {
            Cond::Eq => Self {
                least: bound,
                most: bound,
            },
            Cond::Lt => Self {
                most: self.most.min(bound.saturating_sub(1)),
                ..self
            },
            Cond::Ge => Self {
                least: self.least.max(bound),
                ..self
            },
            Cond::Ne => self,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Facts(Vec<Guard>);

impl Facts {
    pub(crate) fn learn(&mut self, fact: Guard) {
        self.0.push(fact);
    }

    /// How many it has learnt. [`Self::forget`] goes back to that count.
    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn forget(&mut self, count: usize) {
        self.0.truncate(count);
    }

    fn range(&self, expr: Expr, exprs: &Exprs) -> Range {
        let own = match exprs.form(expr) {
            Form::Const(value) => {
                return Range {
                    least: value,
                    most: value,
                };
            }
            // Every heap has a header of two words or more.
            Form::Made(_) => {
                return Range {
                    least: 2,
                    ..Range::COUNT
                };
            }
            Form::Slot {
                is_signed: false, ..
            }
            | Form::Select(..) => Range::COUNT,
            Form::Load(load) if load.from.field.width == Width::U32 => Range {
                least: 0,
                most: u32::MAX.into(),
            },
            _ => match exprs.as_by(expr) {
                Some((BinOp::Add, base, added)) => {
                    self.range(base, exprs).plus(added).unwrap_or(Range::ANY)
                }
                Some((BinOp::And, _, mask @ 0..)) => Range {
                    least: 0,
                    most: mask,
                },
                // A logical shift by 3 or more leaves at most 61 bits.
                Some((BinOp::Shr, _, 3..64)) => Range::COUNT,
                _ => Range::ANY,
            },
        };
        self.0
            .iter()
            .filter(|fact| fact.left == expr)
            .fold(own, |range, fact| match fact.right {
                Bound::Const(bound) => range.narrowed(fact.cond, bound),
                Bound::Value(_) => range,
            })
    }

    pub(crate) fn least(&self, expr: Expr, exprs: &Exprs) -> i64 {
        self.range(expr, exprs).least
    }

    /// An expression's value, if there is only one that it can have.
    pub(crate) fn value(&self, expr: Expr, exprs: &Exprs) -> Option<i64> {
        let Range { least, most } = self.range(expr, exprs);
        (least == most).then_some(least)
    }

    pub(crate) fn are_apart(&self, words: [Expr; 2], exprs: &Exprs) -> bool {
        let [a, b] = words.map(|word| self.range(word, exprs));
        a.most < b.least || b.most < a.least
    }

    /// The same test with no sum on its left, if that cannot wrap. Tests of one word can then imply
    /// each other.
    pub(crate) fn simplified(&self, guard: Guard, exprs: &Exprs) -> Guard {
        let Sum { base, added } = exprs.split(guard.left);
        match guard.right {
            Bound::Const(bound) if added != 0 && self.range(base, exprs).plus(added).is_some() => {
                bound
                    .checked_sub(added)
                    .map_or(guard, |bound| Guard::new(base, guard.cond, bound))
            }
            _ => guard,
        }
    }

    /// Whether a test holds, if that is known.
    pub(crate) fn holds(&self, guard: Guard, exprs: &Exprs) -> Option<bool> {
        let Bound::Const(bound) = guard.right else {
            return self.0.iter().find_map(|&fact| {
                (fact == guard || fact == guard.opposite()).then(|| fact == guard)
            });
        };
        let Range { least, most } = self.range(guard.left, exprs);
        let is_below = || (most < bound || least >= bound).then_some(most < bound);
        let is_equal = || {
            let is_other = bound < least
                || bound > most
                || self.0.contains(&Guard {
                    cond: Cond::Ne,
                    ..guard
                });
            (is_other || least == most).then_some(!is_other)
        };
        match guard.cond {
            Cond::Lt => is_below(),
            Cond::Ge => is_below().map(|it| !it),
            Cond::Eq => is_equal(),
            Cond::Ne => is_equal().map(|it| !it),
        }
    }
}
