//! A count that seldom passes 64 bits, and costs next to nothing until it does.

use std::ops::{Add, Mul, Sub};
use std::rc::Rc;

use dashu_int::UBig;
use dashu_int::ops::BitTest;

/// A large one never fits in 64 bits, so the derived order is that of the numbers.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Total {
    Small(u64),
    Large(Rc<UBig>),
}

impl Total {
    pub(super) const ZERO: Self = Self::Small(0);

    /// The bytes that it holds beside itself.
    #[inline]
    pub(super) fn bytes(&self) -> u64 {
        if let Self::Large(number) = self { 48 + number.bit_len() as u64 / 128 * 32 } else { 0 }
    }

    #[inline(always)]
    fn with(&self, other: &Self, small: fn(u64, u64) -> Option<u64>, large: fn(UBig, UBig) -> UBig) -> Self {
        if let (&Self::Small(a), &Self::Small(b)) = (self, other)
            && let Some(result) = small(a, b)
        {
            return Self::Small(result);
        }
        self.slowly(other, large)
    }

    #[cold]
    fn slowly(&self, other: &Self, large: fn(UBig, UBig) -> UBig) -> Self {
        let result = large(self.clone().into(), other.clone().into());
        u64::try_from(&result).map_or_else(|_| Self::Large(result.into()), Self::Small)
    }
}

impl From<Total> for UBig {
    fn from(total: Total) -> Self {
        match total {
            Total::Small(number) => number.into(),
            Total::Large(number) => Rc::unwrap_or_clone(number),
        }
    }
}

impl Add for &Total {
    type Output = Total;

    #[inline]
    fn add(self, other: Self) -> Total {
        self.with(other, u64::checked_add, Add::add)
    }
}

impl Sub for &Total {
    type Output = Total;

    #[inline]
    fn sub(self, other: Self) -> Total {
        self.with(other, u64::checked_sub, Sub::sub)
    }
}

impl Add<u64> for Total {
    type Output = Self;

    #[inline]
    fn add(self, other: u64) -> Self {
        &self + &Self::Small(other)
    }
}

impl Mul<u64> for Total {
    type Output = Self;

    #[inline]
    fn mul(self, other: u64) -> Self {
        self.with(&Self::Small(other), u64::checked_mul, Mul::mul)
    }
}
