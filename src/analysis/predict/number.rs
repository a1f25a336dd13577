//! The numbers in which a prediction counts: [`Int`], which is exact, and [`Approximate`], a float
//! with a 64-bit exponent. Both are a plain machine word while they are small.
//!
//! Long integers can take most of a prediction's memory and time. They report both to a
//! thread-local total, which `need.rs` charges to the run's budget.

use std::cell::Cell;
use std::cmp::Ordering;
use std::rc::Rc;

use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

use super::Estimate;
use crate::engine::Count;

thread_local! {
    /// The bytes that this thread's long integers hold, and the work spent on creating them since
    /// the last call of `take_usage`.
    static USAGE: Cell<(u64, u64)> = const { Cell::new((0, 0)) };
}

/// Returns the bytes that long integers hold, and the work done on them since the last call.
#[inline]
pub(super) fn take_usage() -> (u64, u64) {
    USAGE.with(|usage| usage.replace((usage.get().0, 0)))
}

/// An integer that does not fit in an `i64`, with the bytes that it has added to `USAGE`.
pub(super) struct Long(IBig, u64);

impl Drop for Long {
    fn drop(&mut self) {
        USAGE.with(|usage| usage.set((usage.get().0 - self.1, usage.get().1)));
    }
}

/// A count of transitions. It is only ever added to, so rounding errors are never amplified.
pub(super) trait TransitionCount: Clone + Default + From<u8> {
    fn add(&mut self, other: &Self);

    #[inline(always)]
    fn plus(mut self, other: &Self) -> Self {
        self.add(other);
        self
    }

    fn is_exact(&self) -> bool;

    fn estimate(self) -> Estimate;
}

/// An exact integer. Spans copy numbers more often than they change them, so long ones are shared.
/// A value that fits in an `i64` is always `Small`.
#[derive(Clone)]
pub(super) enum Int {
    Small(i64),
    Long(Rc<Long>),
}

impl Default for Int {
    fn default() -> Self {
        Self::Small(0)
    }
}

impl From<u8> for Int {
    fn from(number: u8) -> Self {
        Self::Small(number.into())
    }
}

impl Int {
    pub(super) fn from_big(number: IBig) -> Self {
        i64::try_from(&number).map(Self::Small).unwrap_or_else(|_| {
            // The estimate allows for spare capacity in the number and in the allocator.
            let bytes = 64 + number.bit_len() as u64 / 6;
            USAGE.with(|usage| usage.set((usage.get().0 + bytes, usage.get().1 + bytes / 64)));
            Self::Long(Rc::new(Long(number, bytes)))
        })
    }

    /// Converts to an `IBig`, without copying the digits if nothing else shares them.
    pub(super) fn into_big(self) -> IBig {
        match self {
            Self::Small(number) => number.into(),
            Self::Long(long) => Rc::try_unwrap(long).map_or_else(
                |long| long.0.clone(),
                |mut long| std::mem::take(&mut long.0),
            ),
        }
    }

    #[cold]
    fn add_long(&mut self, other: &Self) {
        *self = match (std::mem::take(self), other) {
            (Self::Small(0), _) => other.clone(),
            (Self::Long(shared), Self::Long(other)) if Rc::strong_count(&shared) > 1 => {
                Self::from_big(&shared.0 + &other.0)
            }
            (own, Self::Long(other)) => Self::from_big(own.into_big() + &other.0),
            (own, Self::Small(other)) => Self::from_big(own.into_big() + other),
        }
    }

    /// Returns the sum of `number * factor` over `terms`.
    #[inline(always)]
    pub(super) fn sum<const N: usize>(terms: [(&Self, i64); N]) -> Self {
        #[cold]
        fn long(terms: &[(&Int, i64)]) -> Int {
            Int::from_big(
                terms
                    .iter()
                    .map(|&(number, factor)| number.clone().into_big() * factor)
                    .sum(),
            )
        }
        let mut sum = 0i64;
        for (number, factor) in terms {
            match number {
                Self::Small(number)
                    if let Some(next) = number
                        .checked_mul(factor)
                        .and_then(|it| it.checked_add(sum)) =>
                {
                    sum = next
                }
                _ => return long(&terms),
            }
        }
        Self::Small(sum)
    }

    /// Sets `self` to the maximum of itself and `other`.
    #[inline(always)]
    pub(super) fn max_assign(&mut self, other: Self) {
        let order = match (&mut *self, &other) {
            (Self::Small(a), Self::Small(b)) => return *a = *b.max(a),
            (Self::Long(a), Self::Long(b)) => a.0.cmp(&b.0),
            // A long integer is larger in magnitude than any small one, so its sign decides.
            (Self::Long(long), _) => long.0.cmp(&IBig::ZERO),
            (_, Self::Long(long)) => IBig::ZERO.cmp(&long.0),
        };
        if order == Ordering::Less {
            *self = other;
        }
    }

    pub(super) fn count(self) -> Count {
        Count(self.into_big().unsigned_abs())
    }
}

impl TransitionCount for Int {
    #[inline(always)]
    fn add(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Small(a), Self::Small(b)) if let Some(sum) = a.checked_add(*b) => *a = sum,
            (_, Self::Small(0)) => {}
            _ => self.add_long(other),
        }
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn estimate(self) -> Estimate {
        Estimate::Exact(self.count())
    }
}

/// A count that is exact while it fits in 64 bits. If `exponent` is 0, the count is `word`.
/// Otherwise `word` has the bits of an `f64` from 1 to 2, to be multiplied by `2^exponent`.
#[derive(Clone, Copy, Default)]
pub(super) struct Approximate {
    word: u64,
    exponent: u64,
}

impl From<u8> for Approximate {
    fn from(number: u8) -> Self {
        Self {
            word: number.into(),
            exponent: 0,
        }
    }
}

impl Approximate {
    /// Returns `(m, e)` such that the count is `m * 2^e`.
    fn parts(self) -> (f64, u64) {
        if self.exponent == 0 {
            (self.word as f64 * 0.5f64.powi(64), 64)
        } else {
            (f64::from_bits(self.word), self.exponent)
        }
    }

    fn float_sum(self, other: Self) -> Self {
        let [(small, low), (large, exponent)] = if self.exponent < other.exponent {
            [self, other]
        } else {
            [other, self]
        }
        .map(Self::parts);
        // This is 2^(low - exponent), or 0 on underflow, built from its biased exponent.
        let scale = f64::from_bits(1023u64.saturating_sub(exponent - low) << 52);
        let sum = large + small * scale;
        let (sum, exponent) = if sum < 2.0 {
            (sum, exponent)
        } else {
            (sum / 2.0, exponent + 1)
        };
        Self {
            word: sum.to_bits(),
            exponent,
        }
    }
}

impl TransitionCount for Approximate {
    #[inline(always)]
    fn add(&mut self, other: &Self) {
        match self.word.checked_add(other.word) {
            Some(word) if self.exponent | other.exponent == 0 => self.word = word,
            // A number of 64 bits is too small to change this one.
            _ if other.exponent == 0 && self.exponent > 128 => {}
            _ => *self = self.float_sum(*other),
        }
    }

    fn is_exact(&self) -> bool {
        self.exponent == 0
    }

    fn estimate(self) -> Estimate {
        let (float, exponent) = self.parts();
        match self.exponent {
            0 => Estimate::Exact(self.word.into()),
            _ => Estimate::Approximate {
                log10: float.log10() + exponent as f64 * std::f64::consts::LOG10_2,
            },
        }
    }
}
