//! Measures, which are arithmetic expressions over the figures of a run, and claims about them.
//! `docs/measures.md` describes the language.

mod fraction;
mod number;
mod parse;

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use dashu_ratio::RBig;

pub(crate) use number::Number;
use parse::Parser;

/// Why a text is not a measure or not a claim.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct MeasureError(String);

/// A figure of one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Steps,
    Beta,
    Size,
    Cells,
    Space,
    Time,
    Param,
    /// A counter, a parameter or a rule, tried in that order.
    Named(String),
}

impl Quantity {
    /// The figures that do not belong to one machine, by their names.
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
pub(crate) enum Side {
    Own,
    /// The machine of `--against`, whose figures are written `other.NAME`.
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) side: Side,
    pub(crate) quantity: Quantity,
}

/// Gives the value of each name on one term, or `None` if the run lacks that figure.
pub(crate) type Figures<'a> = &'a dyn Fn(&Name) -> Option<Number>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Plus,
    Minus,
    Times,
    Over,
    Power,
    Min,
    Max,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Expression {
    Number(RBig),
    Figure(Name),
    Binary(Operator, Box<[Expression; 2]>),
    Log2(Box<Expression>),
}

impl Operator {
    fn apply(self, left: &Number, right: &Number) -> Option<Number> {
        match self {
            Self::Plus => left.plus(right),
            Self::Minus => left.plus(&right.negated()),
            Self::Times => left.times(right),
            Self::Over => left.over(right),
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

    /// Returns true if `min` or `max` gives its left argument. Where the order is open, it gives
    /// the approximate one, so that the result does not pass for exact.
    fn takes_left(self, left: &Number, right: &Number) -> bool {
        match left.compare(right) {
            Some(order) => order.is_lt() == (self == Self::Min),
            None => !left.is_exact(),
        }
    }
}

impl Expression {
    fn value(&self, figures: Figures) -> Option<Number> {
        match self {
            Self::Number(number) => Some(Number::Exact(number.clone())),
            Self::Figure(name) => figures(name),
            Self::Binary(operator, parts) => {
                operator.apply(&parts[0].value(figures)?, &parts[1].value(figures)?)
            }
            Self::Log2(argument) => argument.value(figures)?.log2(),
        }
    }

    /// Returns the expression and all its subexpressions, from left to right.
    fn parts(&self) -> impl Iterator<Item = &Self> {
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
    fn read(parser: &mut Parser) -> Result<Self, String> {
        let start = parser.rest;
        let expression = parser.sum()?;
        let text = start[..start.len() - parser.rest.len()].trim().into();
        Ok(Self { text, expression })
    }

    /// Returns `None` if a figure is missing, or an operation has no value.
    pub(crate) fn value(&self, figures: Figures) -> Option<Number> {
        self.expression.value(figures)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        self.expression.parts().filter_map(|part| match part {
            Expression::Figure(name) => Some(name),
            _ => None,
        })
    }

    /// Returns the figures that it takes from the run of one machine.
    pub(crate) fn quantities(&self, side: Side) -> impl Iterator<Item = &Quantity> {
        let names = self.names().filter(move |name| name.side == side);
        names.map(|name| &name.quantity)
    }

    pub(crate) fn uses_other(&self) -> bool {
        self.quantities(Side::Other).next().is_some()
    }

    pub(crate) fn has_logarithm(&self) -> bool {
        (self.expression.parts()).any(|part| matches!(part, Expression::Log2(_)))
    }

    /// Returns the run's own figure, if the measure is nothing more than its name.
    pub(crate) fn as_quantity(&self) -> Option<&Quantity> {
        match &self.expression {
            Expression::Figure(name) if name.side == Side::Own => Some(&name.quantity),
            _ => None,
        }
    }

    /// Checks that each figure which it takes from one `side` is among the `known` names. The
    /// message calls that side `owner`.
    pub(crate) fn check_names(
        &self,
        side: Side,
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

/// Reads measures with commas between them.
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
    pub(crate) sides: [Measure; 2],
    relation: Relation,
}

/// What a claim comes to on one run.
pub(crate) struct Judged {
    pub(crate) holds: bool,
    /// The values of the left and of the right side.
    pub(crate) values: [Number; 2],
}

impl Claim {
    /// Returns `None` if a side has no value, or an approximation leaves the order open.
    pub(crate) fn judge(&self, figures: Figures) -> Option<Judged> {
        let values = [self.sides[0].value(figures)?, self.sides[1].value(figures)?];
        let test = match self.relation {
            Relation::Less => Ordering::is_lt,
            Relation::AtMost => Ordering::is_le,
            Relation::Equal => Ordering::is_eq,
            Relation::AtLeast => Ordering::is_ge,
            Relation::Greater => Ordering::is_gt,
        };
        let holds = test(values[0].compare(&values[1])?);
        Some(Judged { holds, values })
    }

    /// Returns some lines that give the values of the sides, and of the figures in them.
    pub(crate) fn explain(&self, judged: &Judged, figures: Figures) -> Vec<String> {
        let [left, right] = &judged.values;
        let mut values = indexmap::IndexSet::new();
        for name in self.sides.iter().flat_map(Measure::names) {
            let prefix = if name.side == Side::Other {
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

    /// Returns the side that should be smaller over the other. The claim fails past 1. An equation
    /// has no such ratio, and nor has a negative side.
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
