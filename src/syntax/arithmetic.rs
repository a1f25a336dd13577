//! The whole-number expressions that give a numeral's value, such as `2^n - 1`.

/// Bounds the recursion below.
const MAX_LENGTH: usize = 200;

/// Evaluates `text`, taking the value of each name from `lookup`.
pub(crate) fn evaluate(text: &str, lookup: &dyn Fn(&str) -> Option<u64>) -> Result<u64, String> {
    if text.len() > MAX_LENGTH {
        return Err(format!("an expression may have at most {MAX_LENGTH} characters"));
    }
    let mut reader = Reader { rest: text, lookup };
    let value = reader.binary(0);
    let value = value.and_then(|value| match reader.rest.trim() {
        "" => Ok(value),
        rest => Err(format!("unexpected `{rest}`")),
    });
    value.map_err(|cause| format!("in `{}`: {cause}", text.trim()))
}

struct Reader<'a> {
    rest: &'a str,
    lookup: &'a dyn Fn(&str) -> Option<u64>,
}

const OVERFLOW: &str = "the number is past the limit of 64 bits";

impl Reader<'_> {
    fn eat(&mut self, among: &str) -> Option<char> {
        self.rest = self.rest.trim_start();
        let c = self.rest.chars().next().filter(|&c| among.contains(c))?;
        self.rest = &self.rest[1..];
        Some(c)
    }

    fn binary(&mut self, precedence: usize) -> Result<u64, String> {
        let Some(operators) = ["+-", "*/%", "^"].get(precedence) else { return self.factorial() };
        let mut a = self.binary(precedence + 1)?;
        while let Some(operator) = self.eat(operators) {
            let b = self.binary(precedence + usize::from(operator != '^'))?;
            a = match operator {
                '+' => a.checked_add(b).ok_or(OVERFLOW),
                '-' => a.checked_sub(b).ok_or("the number is below zero"),
                '*' => a.checked_mul(b).ok_or(OVERFLOW),
                '/' => a.checked_div(b).ok_or("division by zero"),
                '%' => a.checked_rem(b).ok_or("division by zero"),
                _ => a.checked_pow(b.try_into().unwrap_or(u32::MAX)).ok_or(OVERFLOW),
            }?;
        }
        Ok(a)
    }

    fn factorial(&mut self) -> Result<u64, String> {
        let value = self.atom()?;
        match self.eat("!") {
            Some(_) => Ok((1..=value).try_fold(1, u64::checked_mul).ok_or(OVERFLOW)?),
            None => Ok(value),
        }
    }

    fn atom(&mut self) -> Result<u64, String> {
        if self.eat("(").is_some() {
            let value = self.binary(0)?;
            return self.eat(")").map(|_| value).ok_or_else(|| "a `)` is missing".into());
        }
        let length = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.rest.len());
        let word;
        (word, self.rest) = self.rest.split_at(length);
        if word.is_empty() {
            Err("a number is missing".into())
        } else if word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'_') {
            word.replace('_', "").parse().map_err(|_| OVERFLOW.into())
        } else {
            (self.lookup)(word).ok_or_else(|| {
                format!("`{word}` is neither a number nor a parameter; a comment needs a space after its `#`")
            })
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn follows_the_usual_precedence_and_names_each_fault() {
        let value = |text| super::evaluate(text, &|name| (name == "n").then_some(3));
        assert_eq!(value("2^n^2 - 10 - n! * (1 + 1) % 5"), Ok(500));
        for (text, cause) in
            [("1-n", "below zero"), ("1/0", "by zero"), ("99!", "64 bits"), ("m", "`m`"), ("(1", "`)`")]
        {
            assert!(value(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
