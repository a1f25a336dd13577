//! The numbers of a prediction. A small one is a word, and only a long one is boxed.

use std::cell::Cell;
use std::cmp::Ordering;
use std::rc::Rc;

use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

use super::Estimate;
use crate::engine::Count;

thread_local! {
    /// The bytes of this thread's long numbers, and the words that arithmetic on them has gone
    /// through.
    static LEDGER: Cell<(u64, u64)> = const { Cell::new((0, 0)) };
}

/// The bytes held, and the work done since the last call.
#[inline]
pub(super) fn ledger() -> (u64, u64) {
    LEDGER.with(|ledger| ledger.replace((ledger.get().0, 0)))
}

/// A number that the ledger knows of, with its bytes.
pub(super) struct Long(IBig, u64);

impl Drop for Long {
    fn drop(&mut self) {
        LEDGER.with(|ledger| ledger.set((ledger.get().0 - self.1, ledger.get().1)));
    }
}

/// A count, which is only ever added to.
pub(super) trait Sum: Clone + Default + From<u8> {
    fn add(&mut self, other: &Self);

    #[inline(always)]
    fn plus(mut self, other: &Self) -> Self {
        self.add(other);
        self
    }

    fn is_exact(&self) -> bool;

    fn estimate(self) -> Estimate;
}

/// An exact integer. Spans hand numbers on more often than they change them, so long ones are
/// shared.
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
    pub(super) fn of(number: IBig) -> Self {
        i64::try_from(&number).map(Self::Small).unwrap_or_else(|_| {
            // The allocator and the number each keep some room to spare.
            let bytes = 64 + number.bit_len() as u64 / 6;
            LEDGER.with(|ledger| ledger.set((ledger.get().0 + bytes, ledger.get().1 + bytes / 64)));
            Self::Long(Rc::new(Long(number, bytes)))
        })
    }

    /// It takes over the digits if nothing else shares them.
    pub(super) fn big(self) -> IBig {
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
                Self::of(&shared.0 + &other.0)
            }
            (own, Self::Long(other)) => Self::of(own.big() + &other.0),
            (own, Self::Small(other)) => Self::of(own.big() + other),
        }
    }

    /// A sum of multiples.
    #[inline(always)]
    pub(super) fn sum<const N: usize>(terms: [(&Self, i64); N]) -> Self {
        #[cold]
        fn long(terms: &[(&Int, i64)]) -> Int {
            Int::of(
                terms
                    .iter()
                    .map(|&(number, factor)| number.clone().big() * factor)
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

    /// Makes it at least `other`.
    #[inline(always)]
    pub(super) fn raise(&mut self, other: Self) {
        let order = match (&mut *self, &other) {
            (Self::Small(a), Self::Small(b)) => return *a = *b.max(a),
            (Self::Long(a), Self::Long(b)) => a.0.cmp(&b.0),
            (Self::Long(long), _) => long.0.cmp(&IBig::ZERO),
            (_, Self::Long(long)) => IBig::ZERO.cmp(&long.0),
        };
        if order == Ordering::Less {
            *self = other;
        }
    }

    pub(super) fn count(self) -> Count {
        Count(self.big().unsigned_abs())
    }
}

impl Sum for Int {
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

/// A word if the exponent is zero. Else the word is the bits of a float from 1 to 2, which counts
/// in units of two to the exponent.
#[derive(Clone, Copy, Default)]
pub(super) struct Rough {
    word: u64,
    exponent: u64,
}

impl From<u8> for Rough {
    fn from(number: u8) -> Self {
        Self {
            word: number.into(),
            exponent: 0,
        }
    }
}

impl Rough {
    /// As a float and a power of two.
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

impl Sum for Rough {
    #[inline(always)]
    fn add(&mut self, other: &Self) {
        match self.word.checked_add(other.word) {
            Some(word) if self.exponent | other.exponent == 0 => self.word = word,
            // So small a number would be rounded away.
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
