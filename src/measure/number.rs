//! The values of measures: exact rationals, or approximations with a bound on their error.
//!
//! # Model
//!
//! Arithmetic stays exact for as long as it can. An irrational or enormous result, or an
//! approximate prediction, becomes an [`Approximation`]: a sign and a logarithm, with a bound on
//! the logarithm's error. Each operation propagates that bound, so [`Number::compare`] can refuse
//! to order numbers that are too close. An operation returns `None` if its result is undefined, as
//! for a division by zero, or if its error is too large to be useful.
//!
//! # Invariants
//!
//! Zero has no logarithm, so it is always exact. Each operation must handle it before it calls
//! `Number::approximation`.

use std::cmp::Ordering;
use std::f64::consts::{LN_10, LOG2_10};
use std::fmt;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use crate::engine::Count;

/// A power that would have more bits than this is approximated.
const MAX_EXACT_BITS: usize = 1 << 20;

/// A root of a higher degree than this is approximated.
const MAX_EXACT_ROOT: usize = 64;

/// The relative error that one operation on `f64` may add, with a wide margin.
const ROUNDING: f64 = 1e-13;

/// The bound on the error in the logarithm of an approximate prediction.
const PREDICTION_ERROR: f64 = 1e-6;

/// The value of a measure.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Number {
    Exact(RBig),
    Approximate(Approximation),
}

/// A non-zero number, stored as a logarithm because counts go far beyond the range of `f64`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Approximation {
    is_negative: bool,
    /// The logarithm of the absolute value, to base 10.
    log: f64,
    /// A bound on the error of that logarithm.
    error: f64,
}

impl From<&Count> for Number {
    fn from(count: &Count) -> Self {
        Self::Exact(count.0.clone().into())
    }
}

impl From<u64> for Number {
    fn from(number: u64) -> Self {
        Self::Exact(number.into())
    }
}

impl From<i64> for Number {
    fn from(number: i64) -> Self {
        Self::Exact(number.into())
    }
}

/// Returns an approximation with one more rounding error added to `error`, or `None` if it is then
/// too uncertain.
fn approximate(is_negative: bool, log: f64, error: f64) -> Option<Number> {
    let error = error + ROUNDING * log.abs().max(1.0);
    // The error must be below 4% of the logarithm. Near 1, that is about the first digit.
    (log.is_finite() && error < 0.04 * log.abs().max(1.0)).then_some(Number::Approximate(
        Approximation {
            is_negative,
            log,
            error,
        },
    ))
}

impl Number {
    pub(crate) const ZERO: Self = Self::Exact(RBig::ZERO);
    pub(crate) const ONE: Self = Self::Exact(RBig::ONE);

    /// Returns the approximate count that a prediction gives by its logarithm to base 10.
    pub(crate) fn predicted(log: f64) -> Option<Self> {
        approximate(false, log, PREDICTION_ERROR)
    }

    pub(crate) fn is_exact(&self) -> bool {
        matches!(self, Self::Exact(_))
    }

    pub(crate) fn is_zero(&self) -> bool {
        *self == Self::ZERO
    }

    pub(crate) fn is_negative(&self) -> bool {
        match self {
            Self::Exact(exact) => *exact.numerator() < IBig::ZERO,
            Self::Approximate(it) => it.is_negative,
        }
    }

    /// Returns the logarithm of the absolute value, which is minus infinity for zero.
    pub(crate) fn log10(&self) -> f64 {
        match self {
            Self::Exact(exact) => {
                let numerator = Count(exact.numerator().unsigned_abs());
                numerator.log10() - Count(exact.denominator().clone()).log10()
            }
            Self::Approximate(it) => it.log,
        }
    }

    pub(crate) fn to_f64(&self) -> f64 {
        match self {
            Self::Exact(exact) => exact.to_f64().value(),
            Self::Approximate(it) if it.is_negative => -(10f64.powf(it.log)),
            Self::Approximate(it) => 10f64.powf(it.log),
        }
    }

    /// Returns the number if it is exactly a natural number.
    pub(crate) fn to_count(&self) -> Option<Count> {
        match self {
            Self::Exact(exact) if exact.denominator().is_one() => {
                UBig::try_from(exact.numerator().clone()).ok().map(Count)
            }
            _ => None,
        }
    }

    /// Rounds down to a natural number, or to 0 if negative. Returns `None` for an approximation so
    /// large that its last digits are unknown.
    pub(crate) fn floor(&self) -> Option<Count> {
        match self {
            _ if self.is_negative() => Some(Count::default()),
            Self::Exact(exact) => Some(Count(exact.floor().unsigned_abs())),
            Self::Approximate(it) => (it.log < 11.0).then(|| Count::from(self.to_f64() as u64)),
        }
    }

    /// Converts the number, which must not be zero, to an approximation.
    fn approximation(&self) -> Approximation {
        debug_assert!(!self.is_zero());
        match self {
            Self::Exact(exact) => {
                let bits = exact.numerator().bit_len() + exact.denominator().bit_len();
                Approximation {
                    is_negative: self.is_negative(),
                    log: self.log10(),
                    error: ROUNDING * bits as f64,
                }
            }
            Self::Approximate(it) => *it,
        }
    }

    pub(crate) fn negated(&self) -> Self {
        match self {
            Self::Exact(exact) => Self::Exact(-exact),
            Self::Approximate(it) => Self::Approximate(Approximation {
                is_negative: !it.is_negative,
                ..*it
            }),
        }
    }

    /// Returns the sum, or `None` if approximations cancel so far that their error dominates it.
    pub(crate) fn plus(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Exact(a), Self::Exact(b)) => return Some(Self::Exact(a + b)),
            (zero, it) | (it, zero) if zero.is_zero() => return Some(it.clone()),
            _ => {}
        }
        let (a, b) = (self.approximation(), other.approximation());
        let (large, small) = if a.log >= b.log { (a, b) } else { (b, a) };
        let share = 10f64.powf(small.log - large.log);
        let factor = match a.is_negative == b.is_negative {
            true => 1.0 + share,
            false => 1.0 - share,
        };
        let error = (large.error + share * small.error) / factor;
        (factor > 0.5 || error < 0.04).then_some(())?;
        approximate(large.is_negative, large.log + factor.log10(), error)
    }

    pub(crate) fn times(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Exact(a), Self::Exact(b)) => Some(Self::Exact(a * b)),
            _ if self.is_zero() || other.is_zero() => Some(Self::ZERO),
            _ => {
                let (a, b) = (self.approximation(), other.approximation());
                approximate(
                    a.is_negative != b.is_negative,
                    a.log + b.log,
                    a.error + b.error,
                )
            }
        }
    }

    pub(crate) fn divided_by(&self, other: &Self) -> Option<Self> {
        self.times(&other.inverse()?)
    }

    fn inverse(&self) -> Option<Self> {
        match self {
            _ if self.is_zero() => None,
            Self::Exact(exact) => Some(Self::Exact(RBig::ONE / exact)),
            Self::Approximate(it) => approximate(it.is_negative, -it.log, it.error),
        }
    }

    /// Returns `self` to the power `exponent`, where `0^0` is 1. A negative base needs an exact
    /// integer exponent.
    pub(crate) fn power(&self, exponent: &Self) -> Option<Self> {
        if exponent.is_negative() {
            return self.power(&exponent.negated())?.inverse();
        } else if exponent.is_zero() {
            return Some(Self::ONE);
        } else if self.is_zero() {
            return Some(Self::ZERO);
        } else if self.is_negative() {
            let power = self.negated().power(exponent)?;
            let is_odd = exponent.to_count()?.0.bit(0);
            return Some(if is_odd { power.negated() } else { power });
        } else if *self == Self::ONE {
            return Some(Self::ONE);
        } else if let (Self::Exact(base), Self::Exact(exponent)) = (self, exponent)
            && let Some(power) = rational_power(base, exponent)
        {
            return Some(Self::Exact(power));
        }
        let (base, times) = (self.approximation(), exponent.to_f64());
        let log = base.log * times;
        let error = base.error * times + log.abs() * exponent.approximation().error * LN_10;
        approximate(false, log, error)
    }

    /// Returns the logarithm to base 2 of a positive number. It is exact for a power of two.
    pub(crate) fn log2(&self) -> Option<Self> {
        if self.is_zero() || self.is_negative() {
            return None;
        }
        let exponent = |n: &UBig| n.trailing_zeros().filter(|zeros| zeros + 1 == n.bit_len());
        if let Self::Exact(exact) = self
            && let Some(above) = exponent(&exact.numerator().unsigned_abs())
            && let Some(below) = exponent(exact.denominator())
        {
            return Some(Self::from(above as i64 - below as i64));
        }
        let Approximation { log, error, .. } = self.approximation();
        approximate(log < 0.0, (log.abs() * LOG2_10).log10(), error / log.abs())
    }

    /// Compares two numbers. Returns `None` if they are within each other's error bounds.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        if let (Self::Exact(a), Self::Exact(b)) = (self, other) {
            return Some(a.cmp(b));
        }
        let sign = |it: &Self| i8::from(!it.is_zero()) - 2 * i8::from(it.is_negative());
        if sign(self) != sign(other) {
            return Some(sign(self).cmp(&sign(other)));
        }
        let (a, b) = (self.approximation(), other.approximation());
        let order = a.log.total_cmp(&b.log);
        let order = if a.is_negative {
            order.reverse()
        } else {
            order
        };
        ((a.log - b.log).abs() > a.error + b.error).then_some(order)
    }
}

/// Raises a positive `base` to a positive `exponent`, if the result is rational and not too long.
fn rational_power(base: &RBig, exponent: &RBig) -> Option<RBig> {
    let times = usize::try_from(exponent.numerator()).ok()?;
    let degree = usize::try_from(exponent.denominator()).ok()?;
    let part = |whole: &UBig| {
        let root = (degree <= MAX_EXACT_ROOT).then(|| whole.nth_root(degree))?;
        let is_short = root.bit_len().checked_mul(times)? <= MAX_EXACT_BITS;
        (is_short && root.pow(degree) == *whole).then(|| root.pow(times))
    };
    let numerator = part(&base.numerator().unsigned_abs())?;
    Some(RBig::from_parts(
        numerator.into(),
        part(base.denominator())?,
    ))
}

impl Number {
    /// Formats the number in decimal. An exact integer keeps all its digits, and any other number
    /// is rounded to `digits` significant digits.
    pub(crate) fn decimal(&self, digits: usize) -> String {
        if let Self::Exact(exact) = self
            && exact.denominator().is_one()
        {
            return exact.numerator().to_string();
        }
        let (log, places) = (self.log10(), digits - 1);
        if (-5.0..15.0).contains(&log) {
            let rounded = format!("{:.places$e}", self.to_f64());
            return rounded.parse::<f64>().map_or(rounded, |it| it.to_string());
        }
        let sign = if self.is_negative() { "-" } else { "" };
        let mantissa = 10f64.powf(log - log.floor());
        format!("{sign}{mantissa:.places$}e{}", log.floor())
    }
}

/// An exact number prints as an integer or a fraction.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Exact(exact) => write!(f, "{exact}"),
            Self::Approximate(_) => write!(f, "≈ {}", self.decimal(6)),
        }
    }
}
