//! The `@param` and `@with` lines, which make a file a family.

use super::arithmetic::{evaluate, evaluate_signed};

/// The most members that a family may have.
const MAX_MEMBERS: u64 = 100_000;

/// A name, and the values that it takes in turn.
struct Variable {
    name: String,
    values: Vec<u64>,
}

/// A parameter of a family, and its value in one member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) value: u64,
}

/// For each `@param`: its parameter, and then the names that `@with` ties to it. There is a member
/// for each choice of their values, and the first parameter changes fastest.
#[derive(Default)]
pub(crate) struct Parameters(Vec<Vec<Variable>>);

impl Parameters {
    /// Reads the `NAME = VALUES` that follows `@param` or `@with`.
    pub(crate) fn declare(&mut self, directive: &str, text: &str) -> Result<(), String> {
        let (name, values) = text
            .split_once('=')
            .ok_or_else(|| format!("expected `@{directive} n = 1..10`"))?;
        let (name, values) = (name.trim(), list(values)?);
        if !name.starts_with(char::is_alphabetic)
            || !name.chars().all(|c| c.is_alphanumeric() || c == '_')
        {
            return Err(format!(
                "`{name}` cannot name a parameter: use a letter, then letters or digits"
            ));
        }
        if self.value(name, 0).is_some() {
            return Err(format!("`{name}` is declared twice"));
        }
        let variable = Variable {
            name: name.into(),
            values,
        };
        if directive == "param" {
            self.add(variable)
        } else {
            self.tie(variable)
        }
    }

    fn add(&mut self, parameter: Variable) -> Result<(), String> {
        if self.0.len() == 2 {
            return Err(
                "a file has at most two `@param`s; tie more values to one with `@with`".into(),
            );
        }
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some(twice) = parameter.values.iter().find(|&&value| !seen.insert(value)) {
            return Err(format!("the parameter takes the value {twice} twice"));
        }
        if self.members() as u64 * parameter.values.len() as u64 > MAX_MEMBERS {
            return Err(format!(
                "a family may have at most {MAX_MEMBERS} members, which is the limit"
            ));
        }
        self.0.push(vec![parameter]);
        Ok(())
    }

    /// Ties a name to the last parameter.
    fn tie(&mut self, variable: Variable) -> Result<(), String> {
        let tied = self
            .0
            .last_mut()
            .ok_or("`@with` needs a `@param` before it")?;
        let [theirs, ours] = [&tied[0], &variable].map(|it| it.values.len());
        if ours != theirs {
            return Err(format!(
                "`{}` has {ours} values, but `{}` has {theirs}",
                variable.name, tied[0].name
            ));
        }
        tied.push(variable);
        Ok(())
    }

    /// How many terms each term as written stands for.
    pub(crate) fn members(&self) -> usize {
        self.0.iter().map(|tied| tied[0].values.len()).product()
    }

    /// Each parameter with the names that are tied to it, and the place of their values in a
    /// member.
    fn places(&self, mut member: usize) -> impl Iterator<Item = (&[Variable], usize)> {
        self.0.iter().map(move |tied| {
            let place = member % tied[0].values.len();
            member /= tied[0].values.len();
            (&tied[..], place)
        })
    }

    pub(crate) fn of(&self, member: usize) -> Vec<Setting> {
        self.places(member)
            .map(|(tied, at)| Setting {
                name: tied[0].name.clone(),
                value: tied[0].values[at],
            })
            .collect()
    }

    fn value(&self, name: &str, member: usize) -> Option<u64> {
        self.places(member)
            .find_map(|(tied, at)| Some(tied.iter().find(|it| it.name == name)?.values[at]))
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
            return Err(format!(
                "a parameter may take at most {MAX_MEMBERS} values, which is the limit"
            ));
        }
        values.extend((0..=more).map(|index| first + index * step));
    }
    Ok(values)
}
