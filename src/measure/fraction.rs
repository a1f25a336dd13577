//! Evaluates a measure as a numerator and a denominator, so that `search` can classify the growth
//! of each. A quotient of two polynomials is not a polynomial, so its degree could not be found
//! exactly from its values.

use super::{Expression, FigureLookup, Measure, Number, Operator};
use crate::engine::Count;

impl Expression {
    /// Returns the numerator and the denominator. The fraction is never reduced, so both are
    /// polynomials in a family's parameter if the figures are.
    fn fraction(&self, figures: FigureLookup) -> Option<[Number; 2]> {
        let (operator, [left, right]) = match self {
            Self::Number(number) => {
                let parts = [
                    number.numerator().clone().into(),
                    number.denominator().clone().into(),
                ];
                return Some(parts.map(Number::Exact));
            }
            Self::Figure(name) => return Some([figures(name)?, Number::ONE]),
            Self::Log2(_) => return Some([Number::ONE, Number::ONE]),
            Self::Binary(operator, parts) => (*operator, &**parts),
        };
        let ([a, b], [c, d]) = (left.fraction(figures)?, right.fraction(figures)?);
        Some(match operator {
            Operator::Plus | Operator::Minus => {
                [operator.apply(&a.times(&d)?, &c.times(&b)?)?, b.times(&d)?]
            }
            Operator::Times => [a.times(&c)?, b.times(&d)?],
            Operator::Divide => [a.times(&d)?, b.times(&c)?],
            Operator::Power => match right.value(figures)? {
                n if n.is_negative() => [b.power(&n.negated())?, a.power(&n.negated())?],
                n => [a.power(&n)?, b.power(&n)?],
            },
            Operator::Min | Operator::Max => {
                match operator.takes_left(&left.value(figures)?, &right.value(figures)?) {
                    true => [a, b],
                    false => [c, d],
                }
            }
        })
    }
}

impl Measure {
    /// Returns the numerator and the denominator, rounded down, with 1 in place of each logarithm.
    /// A negative measure has the numerator 0.
    pub(crate) fn fraction(&self, figures: FigureLookup) -> Option<[Count; 2]> {
        let mut parts = self.expression.fraction(figures)?;
        if parts[1].is_negative() {
            parts = parts.map(|part| part.negated());
        }
        Some([parts[0].floor()?, parts[1].floor()?])
    }
}
