//! Monic polynomials with rational coefficients: the division and root finding that `Formula` needs
//! for the characteristic polynomial of a recurrence.

use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

/// The search for rational roots tries numerators and denominators up to these bounds.
const MAX_NUMERATOR: u32 = 4096;
const MAX_DENOMINATOR: u32 = 64;

/// A monic polynomial. The coefficients start with that of the highest power, which is 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Polynomial(pub(super) Vec<RBig>);

/// Returns the least common denominator of `numbers`.
pub(super) fn common_denominator<'a>(numbers: impl IntoIterator<Item = &'a RBig>) -> UBig {
    numbers.into_iter().fold(UBig::ONE, |common, number| {
        (number * &common).denominator() * common
    })
}

impl Polynomial {
    /// Returns `x - root`.
    pub(super) fn with_root(root: &RBig) -> Self {
        Self(vec![RBig::ONE, -root])
    }

    /// Returns `x^period - 1`.
    pub(super) fn of_period(period: usize) -> Self {
        let mut coefficients = vec![RBig::ZERO; period + 1];
        (coefficients[0], coefficients[period]) = (RBig::ONE, RBig::NEG_ONE);
        Self(coefficients)
    }

    pub(super) fn degree(&self) -> usize {
        self.0.len() - 1
    }

    /// Returns the quotient, and the remainder without its leading zeros.
    fn div_rem(&self, divisor: &Self) -> (Vec<RBig>, Vec<RBig>) {
        let (mut all, length) = (
            self.0.clone(),
            self.0.len().saturating_sub(divisor.degree()),
        );
        for at in 0..length {
            for (offset, coefficient) in divisor.0.iter().enumerate().skip(1) {
                all[at + offset] = &all[at + offset] - &all[at] * coefficient;
            }
        }
        let remainder = all.split_off(length).into_iter().skip_while(RBig::is_zero);
        (all, remainder.collect())
    }

    /// Divides by `factor`. Returns `None` if there is a remainder.
    pub(super) fn exact_quotient(&self, factor: &Self) -> Option<Self> {
        let (quotient, remainder) = self.div_rem(factor);
        remainder.is_empty().then_some(Self(quotient))
    }

    pub(super) fn gcd(mut self, mut other: Self) -> Self {
        loop {
            let remainder = self.div_rem(&other).1;
            let Some(first) = remainder.first() else {
                return other;
            };
            (self, other) = (other, Self(remainder.iter().map(|it| it / first).collect()));
        }
    }

    /// Returns the rational roots that it finds, each with its multiplicity, and the remaining
    /// factor. The constant coefficient must not be 0.
    pub(super) fn rational_roots(&self) -> (Vec<(RBig, usize)>, Self) {
        // By the rational root theorem, a root's numerator divides `last`, and its denominator
        // divides `scale`.
        let scale = common_denominator(&self.0);
        let last = (&self.0[self.degree()] * &scale).numerator().unsigned_abs();
        let divisors = |number: &UBig, limit: u32| {
            let limit = u32::try_from(number).map_or(limit, |it| it.min(limit));
            Vec::from_iter((1..=limit).filter(|&it| number % it == 0))
        };
        let (mut roots, mut rest) = (Vec::new(), self.clone());
        let denominators = divisors(&scale, MAX_DENOMINATOR);
        for numerator in divisors(&last, MAX_NUMERATOR).into_iter().map(IBig::from) {
            for (&denominator, sign) in denominators.iter().flat_map(|it| [(it, 1), (it, -1)]) {
                let root = RBig::from_parts(&numerator * sign, denominator.into());
                let mut multiplicity = 0;
                while let Some(quotient) = rest.exact_quotient(&Self::with_root(&root)) {
                    (rest, multiplicity) = (quotient, multiplicity + 1);
                }
                roots.extend((multiplicity > 0).then_some((root, multiplicity)));
            }
        }
        if rest.degree() == 1 {
            roots.push((-rest.0.remove(1), 1));
        }
        (roots, rest)
    }

    /// Returns the greatest real root, if Newton's method converges to it from above. It does if no
    /// other root has a greater real part.
    pub(super) fn greatest_root(&self) -> Option<f64> {
        let coefficients = Vec::from_iter(self.0.iter().map(|it| it.to_f64().value()));
        // Start from an upper bound on the absolute values of all roots.
        let bound = |(at, it): (usize, &f64)| 2.0 * it.abs().powf(1.0 / at as f64);
        let mut x = coefficients
            .iter()
            .enumerate()
            .skip(1)
            .map(bound)
            .fold(1.0, f64::max);
        for _ in 0..1000 {
            let (value, slope) = coefficients.iter().fold((0.0, 0.0), |(value, slope), it| {
                (value * x + it, slope * x + value)
            });
            let step: f64 = value / slope;
            if value <= 0.0 || (0.0..1e-9 * x).contains(&step) {
                return Some(x);
            } else if !(0.0..x).contains(&step) {
                return None;
            }
            x -= step;
        }
        None
    }
}
