//! A recursive-descent parser for measures, and for the relation in a claim.
//!
//! ```text
//! sum     = product (("+" | "-") product)*
//! product = factor (("*" | "/") factor)*
//! factor  = "-" factor | operand ("^" factor)?
//! operand = "(" sum ")" | number | function "(" sum ("," sum)* ")" | "other."? name
//! ```
//!
//! There is no separate lexer. Each rule expects the remaining text to start without whitespace.
//! Errors are messages for the user.

use dashu_int::UBig;
use dashu_ratio::RBig;

use super::{Expression, FigureName, MachineSide, Operator, Quantity, Relation};

/// The maximum number of operands. It bounds the recursion of the parser and of the evaluation.
const MAX_OPERANDS: usize = 200;

/// The most digits of the exponent in a number such as `1e9`.
const MAX_EXPONENT_DIGITS: usize = 3;

/// The spellings of the relations. Each comes before any that is a prefix of it.
const RELATIONS: [(&str, Relation); 7] = [
    ("<=", Relation::AtMost),
    ("≤", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("≥", Relation::AtLeast),
    ("==", Relation::Equal),
    ("<", Relation::Less),
    (">", Relation::Greater),
];

pub(super) struct Parser<'a> {
    /// The text that has not been read yet.
    pub(super) rest: &'a str,
    /// The number of operands read so far.
    operands: usize,
}

type Parsed = Result<Expression, String>;

fn binary(operator: Operator, left: Expression, right: Expression) -> Expression {
    Expression::Binary(operator, Box::new([left, right]))
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '\'')
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            rest: text.trim_start(),
            operands: 0,
        }
    }

    /// Consumes `symbol` and the whitespace after it, if the text starts with it. Returns whether
    /// it did.
    fn eat(&mut self, symbol: &str) -> bool {
        let rest = self.rest.strip_prefix(symbol);
        self.rest = rest.map_or(self.rest, str::trim_start);
        rest.is_some()
    }

    /// Consumes the longest prefix whose characters satisfy `fits`, but no whitespace after it.
    fn take_while(&mut self, fits: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !fits(c)).unwrap_or(self.rest.len());
        let taken;
        (taken, self.rest) = self.rest.split_at(end);
        taken
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {what} at the end"),
            rest => format!("expected {what} before `{rest}`"),
        }
    }

    fn expect(&mut self, symbol: &str) -> Result<(), String> {
        match self.eat(symbol) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{symbol}`"))),
        }
    }

    /// Fails unless all the text has been read.
    pub(super) fn end(&self) -> Result<(), String> {
        match self.rest.is_empty() {
            true => Ok(()),
            false => Err(self.expected("one of the operators + - * / ^")),
        }
    }

    pub(super) fn relation(&mut self) -> Result<Relation, String> {
        let found = RELATIONS.into_iter().find(|(symbol, _)| self.eat(symbol));
        found
            .map(|(_, relation)| relation)
            .ok_or_else(|| self.expected("an operator, or one of <= < == >= >"))
    }

    pub(super) fn sum(&mut self) -> Parsed {
        let symbols = [("+", Operator::Plus), ("-", Operator::Minus)];
        self.left_associative(symbols, Self::product)
    }

    fn product(&mut self) -> Parsed {
        let symbols = [("*", Operator::Times), ("/", Operator::Divide)];
        self.left_associative(symbols, Self::factor)
    }

    /// Parses a sequence of `operand`s, separated by the left-associative operators in `symbols`.
    fn left_associative(
        &mut self,
        symbols: [(&str, Operator); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, operator)) = symbols.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            left = binary(operator, left, operand(self)?);
        }
        Ok(left)
    }

    /// Parses a negation or a power. `^` binds tighter than a minus sign, and associates to the
    /// right.
    fn factor(&mut self) -> Parsed {
        self.operands += 1;
        if self.operands > MAX_OPERANDS {
            return Err(format!("it has more than {MAX_OPERANDS} operands"));
        } else if self.eat("-") {
            let zero = Expression::Number(RBig::ZERO);
            return Ok(binary(Operator::Minus, zero, self.factor()?));
        }
        let base = self.operand()?;
        self.rest = self.rest.trim_start();
        match self.eat("^") {
            true => Ok(binary(Operator::Power, base, self.factor()?)),
            false => Ok(base),
        }
    }

    fn operand(&mut self) -> Parsed {
        if self.eat("(") {
            let inside = self.sum()?;
            return self.expect(")").map(|()| inside);
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
            return self.number();
        }
        let side = match self.eat("other.") {
            true => MachineSide::Other,
            false => MachineSide::Own,
        };
        if self.eat("\"") {
            let quantity = Quantity::Named(self.take_while(|c| c != '"').into());
            return self
                .expect("\"")
                .map(|()| Expression::Figure(FigureName { side, quantity }));
        }
        let word = self.take_while(is_in_name);
        self.rest = self.rest.trim_start();
        if word.is_empty() {
            Err(self.expected("a number, a name or `(`"))
        } else if side == MachineSide::Own && self.eat("(") {
            self.call(word)
        } else {
            let quantity = Quantity::of(word);
            Ok(Expression::Figure(FigureName { side, quantity }))
        }
    }

    /// Parses the arguments of `function`, and the closing parenthesis.
    fn call(&mut self, function: &str) -> Parsed {
        let operator = match function {
            "min" => Operator::Min,
            "max" => Operator::Max,
            "log2" => {
                let argument = Box::new(self.sum()?);
                return self.expect(")").map(|()| Expression::Log2(argument));
            }
            _ => {
                return Err(format!(
                    "`{function}` is no function; the functions are min, max and log2"
                ));
            }
        };
        let mut result = self.sum()?;
        self.expect(",")?;
        loop {
            result = binary(operator, result, self.sum()?);
            if !self.eat(",") {
                return self.expect(")").map(|()| result);
            }
        }
    }

    /// Parses a number such as `20`, `1.5` or `1e9`.
    fn number(&mut self) -> Parsed {
        // Take letters too, so that `2beta` is reported as a whole.
        let text = self.take_while(|c| is_in_name(c) || c == '.');
        let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = format!("{whole}{fraction}");
        let is_decimal = digits.bytes().all(|it| it.is_ascii_digit());
        match (digits.parse::<UBig>(), exponent.parse()) {
            (Ok(digits), Ok(zeros)) if is_decimal && exponent.len() <= MAX_EXPONENT_DIGITS => {
                let ten = UBig::from(10u8);
                let numerator = digits * ten.pow(zeros);
                let number = RBig::from_parts(numerator.into(), ten.pow(fraction.len()));
                Ok(Expression::Number(number))
            }
            _ => Err(format!(
                "`{text}` is no number; a product needs a `*`, as in `2 * beta`"
            )),
        }
    }
}
