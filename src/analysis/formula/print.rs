//! Prints a [`Formula`] as plain text or LaTeX: in closed form if it has one, and otherwise as a
//! recurrence. A closed form in plain text must parse as a `Measure`.

use std::cmp::Reverse;
use std::fmt;

use dashu_int::UBig;
use dashu_int::ops::{Abs, UnsignedAbs};
use dashu_ratio::RBig;

use super::polynomial::{Polynomial, common_denominator};
use super::{Formula, Summand};

#[derive(Clone, Copy, PartialEq, Eq)]
enum FormulaStyle {
    Plain,
    Latex,
}

/// The text of a summand without its sign, and whether it is negative.
type Signed = (String, bool);

fn sum(summands: impl IntoIterator<Item = Signed>) -> String {
    let mut text = String::new();
    for (summand, is_negative) in summands {
        text += match (text.is_empty(), is_negative) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &summand;
    }
    if text.is_empty() { "0".into() } else { text }
}

impl FormulaStyle {
    fn power(self, base: &str, exponent: &str) -> String {
        match self {
            Self::Latex => format!("{base}^{{{exponent}}}"),
            Self::Plain if exponent.contains(['+', '-']) => format!("{base}^({exponent})"),
            Self::Plain => format!("{base}^{exponent}"),
        }
    }

    fn fraction(self, numerator: String, denominator: &UBig) -> String {
        match self {
            _ if denominator.is_one() => numerator,
            Self::Latex => format!("\\frac{{{numerator}}}{{{denominator}}}"),
            Self::Plain if numerator.contains(' ') => format!("({numerator})/{denominator}"),
            Self::Plain => format!("{numerator}/{denominator}"),
        }
    }

    /// Writes `coefficient` times `factors`, and omits a coefficient of 1.
    fn product(self, coefficient: &RBig, factors: impl IntoIterator<Item = String>) -> Signed {
        let (mut factors, number) = (
            Vec::from_iter(factors),
            coefficient.numerator().unsigned_abs(),
        );
        if factors.is_empty() || !number.is_one() {
            factors.insert(0, number.to_string());
        }
        let product = match self {
            Self::Plain => factors.join("*"),
            Self::Latex => factors
                .join(" \\cdot ")
                .replace(" \\cdot n", "n")
                .replace(" \\cdot a", "a"),
        };
        (
            self.fraction(product, coefficient.denominator()),
            *coefficient < RBig::ZERO,
        )
    }

    fn summand(
        self,
        Summand {
            coefficient,
            power,
            base,
        }: &Summand,
    ) -> Signed {
        let monomial = match power {
            0 => None,
            1 => Some("n".into()),
            _ => Some(self.power("n", &power.to_string())),
        };
        let (mut coefficient, mut shift) = (coefficient.clone(), 0i64);
        let is_natural = base.denominator().is_one() && *base > RBig::ONE;
        // Move powers of the base from the coefficient into the exponent: `2*2^n` becomes
        // `2^(n+1)`.
        while is_natural && (coefficient.numerator() % base.numerator()).is_zero() {
            (coefficient, shift) = (coefficient / base, shift + 1);
        }
        while is_natural && (coefficient.denominator() % base.numerator().unsigned_abs()).is_zero()
        {
            (coefficient, shift) = (coefficient * base, shift - 1);
        }
        let exponent = if shift == 0 {
            "n".into()
        } else {
            format!("n{shift:+}")
        };
        let written = if is_natural {
            base.to_string()
        } else {
            format!("({base})")
        };
        let exponential = (!base.is_one()).then(|| self.power(&written, &exponent));
        self.product(&coefficient, monomial.into_iter().chain(exponential))
    }

    /// Writes a sum, with the fastest-growing summand first.
    fn closed_form(self, mut summands: Vec<Summand>) -> String {
        summands.sort_by_key(|it| Reverse((it.base.clone().abs(), it.base.clone(), it.power)));
        let mut parts = Vec::new();
        for group in summands.chunk_by(|a, b| a.base == b.base) {
            let are_fractions = group
                .iter()
                .all(|it| !it.coefficient.denominator().is_one());
            if group.len() == 1 || !are_fractions || !group[0].base.is_one() {
                parts.extend(group.iter().map(|it| self.summand(it)));
                continue;
            }
            // A polynomial whose coefficients are all fractions is put over a common denominator.
            let denominator = common_denominator(group.iter().map(|it| &it.coefficient));
            let whole = group.iter().map(|it| {
                self.summand(&Summand {
                    coefficient: &it.coefficient * &denominator,
                    power: it.power,
                    base: RBig::ONE,
                })
            });
            parts.push((self.fraction(sum(whole), &denominator), false));
        }
        sum(parts)
    }
}

impl Formula {
    /// Writes the recurrence and its initial values.
    fn recurrence(&self, style: FormulaStyle) -> String {
        // A root 1 can be replaced by a constant summand, which is shorter to read.
        let shorter = self
            .characteristic
            .exact_quotient(&Polynomial::with_root(&RBig::ONE));
        let coefficients = &shorter.as_ref().unwrap_or(&self.characteristic).0;
        let products = coefficients.iter().zip(self.first.iter().rev());
        let constant = shorter
            .as_ref()
            .map(|_| products.fold(RBig::ZERO, |sum, (a, b)| sum + a * b));
        let earlier = (1..)
            .zip(&coefficients[1..])
            .filter(|(_, it)| !it.is_zero());
        let earlier = earlier.map(|(back, it): (u64, _)| {
            style.product(&-it, [format!("a(n-{})", back * self.stride)])
        });
        let rule = format!(
            "a(n) = {}",
            sum(earlier.chain(constant.map(|it| style.product(&it, []))))
        );
        let first = (0..).zip(&self.first[..coefficients.len() - 1]);
        let first = first
            .map(|(at, value): (u64, _)| format!("a({}) = {value}", self.from + at * self.stride));
        let between = if style == FormulaStyle::Latex {
            ";\\allowbreak\\ "
        } else {
            "; "
        };
        Vec::from_iter([rule].into_iter().chain(first)).join(between)
    }

    fn text(&self, style: FormulaStyle) -> String {
        match self.closed_form() {
            Some(summands) => style.closed_form(summands),
            None => self.recurrence(style),
        }
    }

    /// Returns the formula for LaTeX's math mode.
    pub fn latex(&self) -> String {
        self.text(FormulaStyle::Latex)
    }

    /// Describes the members on which the formula was confirmed, as in `n = 2..26 by 2`.
    pub(crate) fn range(&self) -> String {
        match self.stride {
            1 => format!("n = {}..{}", self.from, self.to),
            stride => format!("n = {}..{} by {stride}", self.from, self.to),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text(FormulaStyle::Plain))
    }
}
