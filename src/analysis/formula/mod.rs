//! Finds an exact formula for a figure of a family of terms, from its values on some *members*,
//! which are the terms for single values of the parameter n.
//!
//! # Model
//!
//! A [`Formula`] is a linear recurrence with constant rational coefficients, stored as its
//! characteristic polynomial and its initial values. If all roots are rational, it has a closed
//! form: a sum of terms `c · n^k · b^n`. The largest root gives its growth. All arithmetic is
//! exact, except in the estimate of the largest root.
//!
//! # Invariants
//!
//! The recurrence steps from member to member, and so by `stride` in n. A root is therefore the
//! base of an exponential raised to the power `stride`.

mod polynomial;
mod print;

use dashu_int::UBig;
use dashu_ratio::RBig;

use super::growth_class::Growth;
use crate::engine::Count;
use polynomial::Polynomial;

/// A formula must hold on this many members in addition to those that determine it.
const CONFIRMING_POINTS: usize = 4;

/// The maximum order of a recurrence. Each initial member that is a special case counts as one.
pub(crate) const MAX_LENGTH: usize = 16;

/// The longest period that is recognised as one, and not mistaken for exponential growth.
const MAX_PERIOD: usize = 30;

/// The exact value of a figure as a function of a family's parameter `n`. It prints as a
/// [`Measure`](crate::Measure) in `n`, or else as a recurrence. It has been confirmed on the
/// members [`from`](Self::from) to [`to`](Self::to), which is evidence but not a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formula {
    /// The least value of the parameter on which it was confirmed.
    pub from: u64,
    /// The greatest value of the parameter on which it was confirmed.
    pub to: u64,
    /// The difference between the parameters of consecutive members.
    pub(crate) stride: u64,
    /// The characteristic polynomial of the recurrence. It does not have the root 0.
    characteristic: Polynomial,
    /// The values on the first members, as many as the degree of `characteristic`.
    first: Vec<RBig>,
}

/// One term of a closed form: `coefficient * n^power * base^n`.
struct Summand {
    coefficient: RBig,
    power: usize,
    base: RBig,
}

/// Returns the characteristic polynomial of the shortest recurrence that `values` satisfy, by the
/// Berlekamp–Massey algorithm. Returns `None` if its degree exceeds `limit`.
fn shortest_recurrence(values: &[RBig], limit: usize) -> Option<Polynomial> {
    let (mut current, mut previous) = (vec![RBig::ONE], vec![RBig::ONE]);
    let (mut length, mut shift, mut previous_discrepancy) = (0, 1, RBig::ONE);
    for at in 0..values.len() {
        let products = current.iter().zip(values[..=at].iter().rev());
        let discrepancy = products.fold(RBig::ZERO, |sum, (a, b)| sum + a * b);
        if !discrepancy.is_zero() {
            let (before, factor) = (current.clone(), &discrepancy / &previous_discrepancy);
            current.resize(current.len().max(previous.len() + shift), RBig::ZERO);
            for (own, other) in current[shift..].iter_mut().zip(&previous) {
                *own -= &factor * other;
            }
            if 2 * length <= at {
                (length, previous, previous_discrepancy, shift) =
                    (at + 1 - length, before, discrepancy, 0);
                (length <= limit).then_some(())?;
            }
        }
        shift += 1;
    }
    current.resize(length + 1, RBig::ZERO);
    Some(Polynomial(current))
}

/// Solves a square linear system by Gauss–Jordan elimination, or returns `None` if it is singular.
/// Each row ends with its right-hand side.
fn solve(mut rows: Vec<Vec<RBig>>) -> Option<Vec<RBig>> {
    for column in 0..rows.len() {
        let pivot = (column..rows.len()).find(|&at| !rows[at][column].is_zero())?;
        rows.swap(column, pivot);
        let unit = Vec::from_iter(rows[column].iter().map(|it| it / &rows[column][column]));
        for row in &mut rows {
            let factor = row[column].clone();
            row.iter_mut()
                .zip(&unit)
                .for_each(|(own, it)| *own -= &factor * it);
        }
        rows[column] = unit;
    }
    rows.into_iter().map(|mut row| row.pop()).collect()
}

fn power(base: &RBig, exponent: usize) -> RBig {
    RBig::from_parts(
        base.numerator().pow(exponent),
        base.denominator().pow(exponent),
    )
}

impl Formula {
    /// Returns the formula of `points`, if they are evenly spaced and confirm one.
    pub(crate) fn of(points: &[(u64, RBig)]) -> Option<Self> {
        Self::confirmed_on(CONFIRMING_POINTS, points)
    }

    /// Like [`Self::of`], but requires `extra_points` in addition to those that determine it.
    pub(super) fn confirmed_on(extra_points: usize, points: &[(u64, RBig)]) -> Option<Self> {
        let stride = points.get(1)?.0 - points[0].0;
        (points
            .windows(2)
            .all(|pair| pair[1].0 - pair[0].0 == stride))
        .then_some(())?;
        let values = Vec::from_iter(points.iter().map(|it| it.1.clone()));
        // A recurrence of length L is determined by 2L values.
        let limit = (values.len().checked_sub(extra_points)? / 2).min(MAX_LENGTH);
        let mut characteristic = shortest_recurrence(&values, limit)?;
        // Each root 0 stands for an initial member that is a special case. Drop both.
        let length = characteristic.degree();
        while characteristic.0.pop_if(|it| it.is_zero()).is_some() {}
        let special = length - characteristic.degree();
        Some(Self {
            from: points[special].0,
            to: points[points.len() - 1].0,
            stride,
            first: values[special..length].into(),
            characteristic,
        })
    }

    /// Returns the endless sequence of its values, starting at `from`.
    fn values(&self) -> impl Iterator<Item = RBig> {
        let mut window = self.first.clone();
        std::iter::repeat_with(move || {
            let products = self.characteristic.0[1..].iter().zip(window.iter().rev());
            let next = products.fold(RBig::ZERO, |sum, (a, b)| sum - a * b);
            window.push(next);
            window.remove(0)
        })
    }

    /// Returns its value at `n`, or `None` if `n` is not `from` plus a multiple of `stride`.
    pub(crate) fn exact_at(&self, n: u64) -> Option<RBig> {
        let distance = n
            .checked_sub(self.from)
            .filter(|it| it % self.stride == 0)?;
        self.values().nth((distance / self.stride) as usize)
    }

    /// Returns its value at `n`, if that is a natural number and `n` is at least
    /// [`from`](Self::from). This computes the values of all earlier members.
    pub fn at(&self, n: u64) -> Option<Count> {
        let value = self.exact_at(n).filter(|it| it.denominator().is_one())?;
        UBig::try_from(value.numerator().clone()).ok().map(Count)
    }

    /// Returns the summands of its closed form, if the base of each exponential in n is rational.
    fn closed_form(&self) -> Option<Vec<Summand>> {
        /// With a larger `from` or `stride`, the coefficients of an exponential get too long.
        const MAX_EXPONENT: u64 = 1000;
        let (roots, rest) = self.characteristic.rational_roots();
        (rest.degree() == 0).then_some(())?;
        let mut basis = Vec::new();
        for (root, multiplicity) in roots {
            let base = match root.is_one() {
                true => root,
                false if self.from.max(self.stride) > MAX_EXPONENT => return None,
                false if self.stride == 1 => root,
                false => {
                    let degree = self.stride as usize;
                    let above = UBig::try_from(root.numerator().clone())
                        .ok()?
                        .nth_root(degree);
                    let base = RBig::from_parts(above.into(), root.denominator().nth_root(degree));
                    (power(&base, degree) == root).then_some(base)?
                }
            };
            basis.extend((0..multiplicity).map(|power| (power, base.clone())));
        }
        let equation = |(at, value): (u64, &RBig)| {
            let n = self.from + at * self.stride;
            let exponential = |base: &RBig| {
                if base.is_one() {
                    RBig::ONE
                } else {
                    power(base, n as usize)
                }
            };
            let term =
                |(exponent, base): &(usize, RBig)| exponential(base) * UBig::from(n).pow(*exponent);
            basis.iter().map(term).chain([value.clone()]).collect()
        };
        let coefficients = solve((0..).zip(&self.first).map(equation).collect())?;
        let summands = basis
            .into_iter()
            .zip(coefficients)
            .filter(|(_, it)| !it.is_zero());
        let summand = |((power, base), coefficient)| Summand {
            coefficient,
            power,
            base,
        };
        Some(summands.map(summand).collect())
    }

    /// Returns the growth that the root of greatest absolute value implies.
    pub(crate) fn growth(&self) -> Growth {
        let (roots, mut rest) = self.characteristic.rational_roots();
        let size = |root: &RBig| root.to_f64().value().abs();
        let mut base = roots.iter().map(|it| size(&it.0)).fold(0.0, f64::max);
        // Roots of unity give polynomial growth, of a degree one less than their multiplicity.
        let of_unity = roots.iter().filter(|it| size(&it.0) == 1.0);
        let mut multiplicity = of_unity.map(|it| it.1).max().unwrap_or(0);
        for period in 3..=MAX_PERIOD {
            let mut times = 0;
            while rest.degree() > 0
                && let common = Polynomial::of_period(period).gcd(rest.clone())
                && let Some(quotient) = rest.exact_quotient(&common).filter(|_| common.degree() > 0)
            {
                (rest, times) = (quotient, times + 1);
            }
            multiplicity = multiplicity.max(times);
        }
        if rest.degree() > 0 {
            match rest.greatest_root().filter(|&it| it > 1.0001) {
                Some(root) => base = base.max(root),
                None if base > 1.0 => {}
                None => return Growth::Undecided,
            }
        }
        if base <= 1.0 && multiplicity <= 1 {
            return Growth::Constant;
        }
        // A series whose later values do not exceed its earlier ones is not said to grow.
        let far = ((self.to - self.from) / self.stride) as usize + 2 * MAX_PERIOD;
        let values = Vec::from_iter(self.values().take(far + MAX_PERIOD));
        match values[far..].iter().max() > values[..far].iter().max() {
            false => Growth::Undecided,
            true if base > 1.0 => Growth::Exponential(base.powf(1.0 / self.stride as f64)),
            true => Growth::Polynomial(multiplicity - 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::{Measure, Number};

    fn fit(members: impl IntoIterator<Item = u64>, figure: impl Fn(i64) -> i64) -> Option<Formula> {
        Formula::of(&Vec::from_iter(
            members.into_iter().map(|n| (n, figure(n as i64).into())),
        ))
    }

    fn fibonacci(n: i64) -> i64 {
        (0..n).fold((0, 1), |(a, b), _| (b, a + b)).0
    }

    #[test]
    fn a_closed_form_reads_back_as_its_series() {
        type Figure = fn(i64) -> i64;
        let cases: [(Figure, _, _); 9] = [
            (|n| (2 << n) - 4, "2^(n+1) - 4", "exponential, base 2"),
            (|n| 3 * n - 3, "3*n - 3", "linear"),
            (
                |n| (3 * n * n + 5 * n) / 2,
                "(3*n^2 + 5*n)/2",
                "polynomial, degree 2",
            ),
            (|n| 3 * n + 1 - n % 2, "3*n + 1/2 + (-1)^n/2", "linear"),
            (
                |n| 3 * (n << (n - 1)) - n,
                "3*n*2^(n-1) - n",
                "exponential, base 2",
            ),
            (
                |n| 5 * 3i64.pow(n as u32) - (1 << n),
                "5*3^n - 2^n",
                "exponential, base 3",
            ),
            (|n| n.min(3), "3", "constant"),
            (|_| 0, "0", "constant"),
            (|n| 100 - n, "-n + 100", "the points do not decide"),
        ];
        for (figure, text, growth) in cases {
            let formula = fit(1..=20, figure).unwrap();
            assert_eq!(
                [formula.to_string(), formula.growth().to_string()],
                [text, growth]
            );
            let measure: Measure = text.parse().unwrap();
            for n in formula.from..30 {
                let value = measure.value(&|_| Some(n.into()));
                assert_eq!(value, Some(Number::from(figure(n as i64))), "{text} at {n}");
                assert_eq!(formula.at(n), Some(Count::from(figure(n as i64) as u64)));
            }
        }
    }

    #[test]
    fn other_roots_give_a_recurrence() {
        let formula = fit(1..=20, |n| 7 * fibonacci(n) - 3).unwrap();
        assert_eq!(
            formula.to_string(),
            "a(n) = a(n-1) + a(n-2) + 3; a(1) = 4; a(2) = 4"
        );
        assert_eq!(formula.growth().to_string(), "exponential, base 1.62");
        let periodic = fit(0..=20, |n| n * n / 3).unwrap();
        assert_eq!(periodic.growth(), Growth::Polynomial(2));
        assert_eq!(periodic.at(100), Some(3333u64.into()));
    }

    #[test]
    fn a_formula_needs_four_members_more_than_determine_it() {
        assert_eq!(fit(1..=7, |n| 3 * n), None);
        assert_eq!(fit(1..=8, |n| 3 * n).unwrap().to_string(), "3*n");
        assert_eq!(fit(1..=20, |n| n + i64::from(n == 20)), None);
        assert_eq!(fit(1..=20, |n| (1..=n).product()), None);
        assert_eq!(fit(1..=40, |n| n.ilog2().into()), None);
        assert_eq!(fit(1..=20, |n| n.min(3)).unwrap().from, 3);
        assert_eq!(
            fit((2..=26).step_by(2), |n| (2 << n) - 4)
                .unwrap()
                .to_string(),
            "2^(n+1) - 4"
        );
    }
}
