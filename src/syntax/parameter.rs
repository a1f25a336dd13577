//! The `@param` and `@with` lines, which make a file a family.

use super::arithmetic::evaluate;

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
pub(crate) struct Parameters {
    all: Vec<Vec<Variable>>,
    /// The only value of the first parameter, in place of those that are declared. A name that is
    /// tied to it has a value only if this is among them.
    chosen: Option<u64>,
}

impl Parameters {
    pub(crate) fn choosing(chosen: Option<u64>) -> Self {
        let all = Vec::new();
        Self { all, chosen }
    }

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
        if self.all.iter().flatten().any(|it| it.name == name) {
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
        if self.all.len() == 2 {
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
        self.all.push(vec![parameter]);
        Ok(())
    }

    /// Ties a name to the last parameter.
    fn tie(&mut self, variable: Variable) -> Result<(), String> {
        let tied = self
            .all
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
        let varying = self.all.iter().skip(self.chosen.is_some().into());
        varying.map(|tied| tied[0].values.len()).product()
    }

    /// Returns each parameter's value in a member. With it come the names that are tied to it, and
    /// the place of their values.
    fn places(&self, mut member: usize) -> impl Iterator<Item = (u64, &[Variable], Option<usize>)> {
        let mut chosen = self.chosen;
        self.all.iter().map(move |tied| {
            let values = &tied[0].values;
            if let Some(value) = chosen.take() {
                return (value, &tied[..], values.iter().position(|&it| it == value));
            }
            let place = member % values.len();
            member /= values.len();
            (values[place], &tied[..], Some(place))
        })
    }

    pub(crate) fn of(&self, member: usize) -> Vec<Setting> {
        self.places(member)
            .map(|(value, tied, _)| Setting {
                name: tied[0].name.clone(),
                value,
            })
            .collect()
    }

    pub(super) fn value(&self, name: &str, member: usize) -> Option<u64> {
        self.places(member).find_map(|(value, tied, place)| {
            match tied.iter().position(|it| it.name == name)? {
                0 => Some(value),
                at => Some(tied[at].values[place?]),
            }
        })
    }

    pub(crate) fn evaluate(&self, expression: &str, member: usize) -> Result<u64, String> {
        evaluate(expression, &|name| self.value(name, member))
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
