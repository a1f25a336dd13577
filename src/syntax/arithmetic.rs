//! Evaluates integer expressions such as `2^n - 1`, which templates, directives and Turing machines
//! use for sizes and counts.
//!
//! From loosest to tightest, the operators are `+ -`, `* / %`, the right-associative `^`, and the
//! factorial `!`. The parser is recursive descent, and evaluates as it reads.

use std::ops::RangeInclusive;

/// The maximum length of an expression in bytes, which bounds the parser's recursion.
const MAX_LENGTH: usize = 200;

/// Returns the value of a parameter, if there is one of that name.
type Lookup<'a> = &'a dyn Fn(&str) -> Option<u64>;

/// Evaluates `text`, taking the value of each name from `lookup`. No intermediate result may be
/// negative.
pub(crate) fn evaluate(text: &str, lookup: Lookup) -> Result<u64, String> {
    evaluate_within(0..=u64::MAX.into(), text, lookup).map(|value| value as u64)
}

/// Like [`evaluate`], but allows negative numbers. Division rounds down.
pub(crate) fn evaluate_signed(text: &str, lookup: Lookup) -> Result<i64, String> {
    evaluate_within(i64::MIN.into()..=i64::MAX.into(), text, lookup).map(|value| value as i64)
}

fn evaluate_within(
    range: RangeInclusive<i128>,
    text: &str,
    lookup: Lookup,
) -> Result<i128, String> {
    if text.len() > MAX_LENGTH {
        return Err(format!(
            "an expression may have at most {MAX_LENGTH} characters"
        ));
    }
    let mut reader = ArithmeticReader {
        rest: text,
        lookup,
        range,
    };
    let value = reader.binary(0);
    let value = value.and_then(|value| match reader.rest.trim() {
        "" => reader.checked(Some(value)),
        rest => Err(format!("unexpected `{rest}`")),
    });
    value.map_err(|cause| format!("in `{}`: {cause}", text.trim()))
}

struct ArithmeticReader<'a> {
    rest: &'a str,
    lookup: Lookup<'a>,
    /// The range in which the result of each operation must lie.
    range: RangeInclusive<i128>,
}

const OVERFLOW: &str = "the number is past the limit of 64 bits";

impl ArithmeticReader<'_> {
    /// Consumes the next character if it is one of `among`, which must be ASCII.
    fn eat(&mut self, among: &str) -> Option<char> {
        self.rest = self.rest.trim_start();
        let c = self.rest.chars().next().filter(|&c| among.contains(c))?;
        self.rest = &self.rest[1..];
        Some(c)
    }

    /// Checks that a result is within the range. `None` stands for an overflow.
    fn checked(&self, value: Option<i128>) -> Result<i128, String> {
        match value {
            Some(value) if self.range.contains(&value) => Ok(value),
            Some(..0) if *self.range.start() == 0 => Err("the number is below zero".into()),
            _ => Err(OVERFLOW.into()),
        }
    }

    /// Evaluates an expression whose operators have at least this `precedence`, from 0.
    fn binary(&mut self, precedence: usize) -> Result<i128, String> {
        let Some(operators) = ["+-", "*/%", "^"].get(precedence) else {
            return self.factorial();
        };
        // A leading minus is read as a subtraction from 0.
        let is_negated = precedence == 0 && self.rest.trim_start().starts_with('-');
        let mut a = if is_negated {
            0
        } else {
            self.binary(precedence + 1)?
        };
        while let Some(operator) = self.eat(operators) {
            let b = self.binary(precedence + usize::from(operator != '^'))?;
            let quotient = || {
                (a * b.signum())
                    .checked_div_euclid(b.abs())
                    .ok_or("division by zero")
            };
            a = self.checked(match operator {
                '+' => a.checked_add(b),
                '-' => a.checked_sub(b),
                '*' => a.checked_mul(b),
                '/' => Some(quotient()?),
                '%' => Some(a - quotient()? * b),
                _ if b < 0 => return Err("the exponent is below zero".into()),
                _ => a.checked_pow(b.try_into().unwrap_or(u32::MAX)),
            })?;
        }
        Ok(a)
    }

    fn factorial(&mut self) -> Result<i128, String> {
        let value = self.atom()?;
        match self.eat("!") {
            Some(_) if value < 0 => Err("a number below zero has no factorial".into()),
            Some(_) => self.checked((1..=value).try_fold(1, i128::checked_mul)),
            None => Ok(value),
        }
    }

    fn atom(&mut self) -> Result<i128, String> {
        if self.eat("(").is_some() {
            let value = self.binary(0)?;
            return self
                .eat(")")
                .map(|_| value)
                .ok_or_else(|| "a `)` is missing".into());
        }
        let length = self
            .rest
            .find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(self.rest.len());
        let word;
        (word, self.rest) = self.rest.split_at(length);
        if word.is_empty() {
            Err("a number is missing".into())
        } else if word
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'_')
        {
            word.replace('_', "")
                .parse::<u64>()
                .map(i128::from)
                .map_err(|_| OVERFLOW.into())
        } else {
            (self.lookup)(word).map(i128::from).ok_or_else(|| {
                format!(
                    "`{word}` is neither a number nor a parameter; a comment needs a space after \
                     its `#`"
                )
            })
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_signed_number_may_be_negative_and_rounds_down() {
        let value = |text| super::evaluate_signed(text, &|_| Some(3));
        assert_eq!(
            ["-n", "(1 - 8) / 2", "(-7) % n", "-2^2"].map(value),
            [Ok(-3), Ok(-4), Ok(2), Ok(-4)]
        );
        assert!(
            ["2^63", "9223372036854775808", "2^(-1)"]
                .iter()
                .all(|text| value(text).is_err())
        );
    }

    #[test]
    fn follows_the_usual_precedence_and_names_each_fault() {
        let value = |text| super::evaluate(text, &|name| (name == "n").then_some(3));
        assert_eq!(value("2^n^2 - 10 - n! * (1 + 1) % 5"), Ok(500));
        for (text, cause) in [
            ("1-n", "below zero"),
            ("1/0", "by zero"),
            ("99!", "64 bits"),
            ("m", "`m`"),
            ("(1", "`)`"),
        ] {
            assert!(value(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
