//! *Measures*, which are arithmetic expressions over the figures of a run, and *claims*, which
//! compare two measures. `docs/measures.md` describes the language.
//!
//! This module knows nothing about runs: a caller supplies the value of each name through
//! [`FigureLookup`]. `parse.rs` reads the syntax, and `number.rs` does the arithmetic.

mod fraction;
mod number;
mod parse;

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use dashu_ratio::RBig;

pub(crate) use number::Number;
use parse::Parser;

/// The reason why a text is not a valid measure or claim.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct MeasureError(String);

/// A figure of one run that a measure can name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Steps,
    Beta,
    Size,
    Cells,
    Space,
    Time,
    /// The parameter of the term's family.
    Param,
    /// A machine's counter, parameter or rule, looked up in that order.
    Named(String),
}

impl Quantity {
    /// The figures that are not specific to one machine, with their names.
    pub(crate) const COMMON: [(&str, Self); 7] = [
        ("steps", Self::Steps),
        ("beta", Self::Beta),
        ("size", Self::Size),
        ("cells", Self::Cells),
        ("space", Self::Space),
        ("time", Self::Time),
        ("param", Self::Param),
    ];

    fn of(name: &str) -> Self {
        let common = Self::COMMON.into_iter().find(|(known, _)| *known == name);
        common.map_or_else(|| Self::Named(name.into()), |(_, quantity)| quantity)
    }

    pub(crate) fn name(&self) -> &str {
        let common = Self::COMMON.into_iter().find(|(_, known)| known == self);
        match self {
            Self::Named(name) => name,
            _ => common.map_or("", |(name, _)| name),
        }
    }
}

/// The machine whose run a figure is taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MachineSide {
    /// The machine that is being measured.
    Own,
    /// The machine of `--against`, whose figures are written `other.NAME`.
    Other,
}

/// A variable of a measure: one figure of one machine's run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FigureName {
    pub(crate) side: MachineSide,
    pub(crate) quantity: Quantity,
}

/// A function that returns the value of a name on one term, or `None` if the run lacks that figure.
pub(crate) type FigureLookup<'a> = &'a dyn Fn(&FigureName) -> Option<Number>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    Min,
    Max,
}

/// The syntax tree of a measure. The parser bounds its size, so it is safe to recurse on.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Expression {
    Number(RBig),
    Figure(FigureName),
    Binary(Operator, Box<[Expression; 2]>),
    Log2(Box<Expression>),
}

impl Operator {
    fn apply(self, left: &Number, right: &Number) -> Option<Number> {
        match self {
            Self::Plus => left.plus(right),
            Self::Minus => left.plus(&right.negated()),
            Self::Times => left.times(right),
            Self::Divide => left.divided_by(right),
            Self::Power => left.power(right),
            Self::Min | Self::Max => {
                let chosen = if self.takes_left(left, right) {
                    left
                } else {
                    right
                };
                Some(chosen.clone())
            }
        }
    }

    /// Returns true if this operator, `Min` or `Max`, chooses its left operand. If the operands are
    /// too close to order, it chooses an approximate one, so that the result does not pass for
    /// exact.
    fn takes_left(self, left: &Number, right: &Number) -> bool {
        match left.compare(right) {
            Some(order) => order.is_lt() == (self == Self::Min),
            None => !left.is_exact(),
        }
    }
}

impl Expression {
    fn value(&self, figures: FigureLookup) -> Option<Number> {
        match self {
            Self::Number(number) => Some(Number::Exact(number.clone())),
            Self::Figure(name) => figures(name),
            Self::Binary(operator, parts) => {
                operator.apply(&parts[0].value(figures)?, &parts[1].value(figures)?)
            }
            Self::Log2(argument) => argument.value(figures)?.log2(),
        }
    }

    /// Returns the expression and all its subexpressions, in pre-order.
    fn subexpressions(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            match next {
                Self::Number(_) | Self::Figure(_) => {}
                Self::Binary(_, parts) => pending.extend(parts.iter().rev()),
                Self::Log2(argument) => pending.push(argument),
            }
            Some(next)
        })
    }
}

/// An arithmetic expression over the figures of one run, such as `sub / beta`. It is made by
/// parsing, and prints as it was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Measure {
    text: String,
    expression: Expression,
}

impl Measure {
    /// Parses one measure, and leaves any text after it in `parser`.
    fn read(parser: &mut Parser) -> Result<Self, String> {
        let start = parser.rest;
        let expression = parser.sum()?;
        let text = start[..start.len() - parser.rest.len()].trim().into();
        Ok(Self { text, expression })
    }

    /// Evaluates the measure. Returns `None` if a figure is missing or an operation is undefined.
    pub(crate) fn value(&self, figures: FigureLookup) -> Option<Number> {
        self.expression.value(figures)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &FigureName> {
        self.expression
            .subexpressions()
            .filter_map(|part| match part {
                Expression::Figure(name) => Some(name),
                _ => None,
            })
    }

    /// Returns the figures that the measure takes from the run on `side`.
    pub(crate) fn quantities(&self, side: MachineSide) -> impl Iterator<Item = &Quantity> {
        let names = self.names().filter(move |name| name.side == side);
        names.map(|name| &name.quantity)
    }

    /// Returns true if the measure has a name of the form `other.NAME`.
    pub(crate) fn uses_other(&self) -> bool {
        self.quantities(MachineSide::Other).next().is_some()
    }

    pub(crate) fn has_logarithm(&self) -> bool {
        (self.expression.subexpressions()).any(|part| matches!(part, Expression::Log2(_)))
    }

    /// Returns the figure that the measure names, if it is just one name without `other.`.
    pub(crate) fn as_quantity(&self) -> Option<&Quantity> {
        match &self.expression {
            Expression::Figure(name) if name.side == MachineSide::Own => Some(&name.quantity),
            _ => None,
        }
    }

    /// Checks that each figure which the measure takes from `side` is among the `known` names. The
    /// error message calls that side `owner`.
    pub(crate) fn check_names(
        &self,
        side: MachineSide,
        owner: &str,
        known: &[&str],
    ) -> Result<(), String> {
        match self.quantities(side).find(|it| !known.contains(&it.name())) {
            Some(unknown) => Err(format!(
                "`{}` is no measure of {owner}; the names are {}",
                unknown.name(),
                known.join(", ")
            )),
            None => Ok(()),
        }
    }
}

impl FromStr for Measure {
    type Err = MeasureError;

    /// Parses a measure. Names are not checked until the measure is used with a machine.
    ///
    /// # Errors
    ///
    /// Fails if `text` is not one well-formed expression, or has too many operands.
    fn from_str(text: &str) -> Result<Self, MeasureError> {
        let parser = &mut Parser::new(text);
        let measure = Self::read(parser).map_err(MeasureError)?;
        parser.end().map(|()| measure).map_err(MeasureError)
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

/// Parses a comma-separated list of measures.
#[cfg(feature = "cli")]
pub(crate) fn list(text: &str) -> Result<Vec<Measure>, MeasureError> {
    let parser = &mut Parser::new(text);
    let mut measures = Vec::new();
    loop {
        measures.push(Measure::read(parser).map_err(MeasureError)?);
        match parser.rest.strip_prefix(',') {
            Some(rest) => *parser = Parser::new(rest),
            None => return parser.end().map(|()| measures).map_err(MeasureError),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relation {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

/// Two measures with `<=`, `<`, `==`, `>=` or `>` between them, such as `sub <= 2 * beta`. It is
/// made by parsing, and prints as it was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    text: String,
    /// The left and the right measure.
    pub(crate) sides: [Measure; 2],
    relation: Relation,
}

/// The result of evaluating a claim on one run.
pub(crate) struct ClaimOutcome {
    pub(crate) holds: bool,
    /// The values of the left and of the right side.
    pub(crate) values: [Number; 2],
}

impl Claim {
    /// Evaluates the claim. Returns `None` if a side has no value, or if approximate sides are too
    /// close to order.
    pub(crate) fn judge(&self, figures: FigureLookup) -> Option<ClaimOutcome> {
        let values = [self.sides[0].value(figures)?, self.sides[1].value(figures)?];
        let test = match self.relation {
            Relation::Less => Ordering::is_lt,
            Relation::AtMost => Ordering::is_le,
            Relation::Equal => Ordering::is_eq,
            Relation::AtLeast => Ordering::is_ge,
            Relation::Greater => Ordering::is_gt,
        };
        let holds = test(values[0].compare(&values[1])?);
        Some(ClaimOutcome { holds, values })
    }

    /// Returns sentences for the user that give the values of both sides, and of the figures in
    /// them.
    pub(crate) fn explain(&self, judged: &ClaimOutcome, figures: FigureLookup) -> Vec<String> {
        let [left, right] = &judged.values;
        let mut values = indexmap::IndexSet::new();
        for name in self.sides.iter().flat_map(Measure::names) {
            let prefix = if name.side == MachineSide::Other {
                "other."
            } else {
                ""
            };
            let entry = |value| format!("{prefix}{} = {value}", name.quantity.name());
            values.extend(figures(name).map(entry));
        }
        let mut lines = vec![format!(
            "In {self}, the left side is {left} and the right side is {right}."
        )];
        if !values.is_empty() {
            lines.push(format!(
                "The figures are {}.",
                Vec::from_iter(values).join(", ")
            ));
        }
        lines
    }

    /// Returns how close the claim is to failing: the side that should be smaller divided by the
    /// other, so that it fails above 1. Returns `None` for an equation, a negative numerator or a
    /// zero denominator.
    pub(crate) fn tightness(&self, [left, right]: &[Number; 2]) -> Option<f64> {
        let (smaller, larger) = match self.relation {
            Relation::Less | Relation::AtMost => (left, right),
            Relation::AtLeast | Relation::Greater => (right, left),
            Relation::Equal => return None,
        };
        (!smaller.is_negative() && !larger.is_zero())
            .then(|| 10f64.powf(smaller.log10() - larger.log10()))
    }
}

impl FromStr for Claim {
    type Err = MeasureError;

    /// Parses a claim. Names are not checked until the claim is used with a machine.
    ///
    /// # Errors
    ///
    /// Fails if `text` is not two well-formed measures with one relation between them, or has too
    /// many operands.
    fn from_str(text: &str) -> Result<Self, MeasureError> {
        let read = |parser: &mut Parser| {
            let left = Measure::read(parser)?;
            let relation = parser.relation()?;
            let sides = [left, Measure::read(parser)?];
            parser.end().map(|()| Self {
                text: text.trim().into(),
                sides,
                relation,
            })
        };
        read(&mut Parser::new(text)).map_err(MeasureError)
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests;
