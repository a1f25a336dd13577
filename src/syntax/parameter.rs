//! The `@param` and `@with` lines, which make a file a family.

use super::arithmetic::{evaluate, evaluate_signed};

/// The most members that a family may have.
const MAX_MEMBERS: u64 = 100_000;

/// The parameter first, then the names that `@with` ties to it. Each has a value for each member.
#[derive(Default)]
pub(crate) struct Parameters(Vec<(String, Vec<u64>)>);

impl Parameters {
    /// Reads the `NAME = VALUES` that follows `@param` or `@with`.
    pub(crate) fn declare(&mut self, directive: &str, text: &str) -> Result<(), String> {
        let (name, values) =
            text.split_once('=').ok_or_else(|| format!("expected `@{directive} n = 1..10`"))?;
        let (name, values) = (name.trim(), list(values)?);
        if !name.starts_with(char::is_alphabetic) || !name.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(format!("`{name}` cannot name a parameter: use a letter, then letters or digits"));
        }
        match (directive, self.0.first()) {
            ("param", Some(_)) => {
                return Err("a file has one `@param`; tie more values to it with `@with`".into());
            }
            ("param", None) => {
                let mut seen = rustc_hash::FxHashSet::default();
                if let Some(twice) = values.iter().find(|&&value| !seen.insert(value)) {
                    return Err(format!("the parameter takes the value {twice} twice"));
                }
            }
            (_, None) => return Err("`@with` needs a `@param` before it".into()),
            (_, Some((first, members))) if members.len() != values.len() => {
                return Err(format!(
                    "`{name}` has {} values, but `{first}` has {}",
                    values.len(),
                    members.len()
                ));
            }
            _ if self.value(name, 0).is_some() => return Err(format!("`{name}` is declared twice")),
            _ => {}
        }
        self.0.push((name.into(), values));
        Ok(())
    }

    /// How many terms each term as written stands for.
    pub(crate) fn members(&self) -> usize {
        self.0.first().map_or(1, |(_, values)| values.len())
    }

    /// The parameter's name, and its value in a member.
    pub(crate) fn of(&self, member: usize) -> Option<(String, u64)> {
        self.0.first().map(|(name, values)| (name.clone(), values[member]))
    }

    fn value(&self, name: &str, member: usize) -> Option<u64> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, values)| values[member])
    }

    pub(crate) fn evaluate(&self, expression: &str, member: usize) -> Result<u64, String> {
        evaluate(expression, &|name| self.value(name, member))
    }

    pub(crate) fn evaluate_signed(&self, expression: &str, member: usize) -> Result<i64, String> {
        evaluate_signed(expression, &|name| self.value(name, member))
    }
}

/// Reads `1, 2, 4..8, 10..50 by 10`. A range includes both of its ends.
fn list(text: &str) -> Result<Vec<u64>, String> {
    let number = |text: &str| evaluate(text, &|_| None);
    let mut values = Vec::new();
    for part in text.split(',') {
        let (range, step) = part.split_once("by").unwrap_or((part, "1"));
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let first = number(first)?;
        let last = number(last)?;
        let step = number(step)?;
        if first > last || step == 0 {
            return Err(format!("the range `{}` is empty", part.trim()));
        }
        let more = (last - first) / step;
        if more >= MAX_MEMBERS - values.len() as u64 {
            return Err(format!("a parameter may take at most {MAX_MEMBERS} values, which is the limit"));
        }
        values.extend((0..=more).map(|index| first + index * step));
    }
    Ok(values)
}
