//! The `@param` and `@with` directives, which make a file a *family*.
//!
//! `@param n = 1..10` declares a parameter, and each later term then stands for one *member* for
//! each value. With two parameters there is a member for each pair of values. `@with` *ties*
//! another name to the last parameter: it has one value for each value of that parameter, and adds
//! no members. Members are numbered from 0, and the first parameter changes fastest.

use super::arithmetic::evaluate;

/// The maximum number of members in a family.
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

/// The parameters that a file has declared so far.
#[derive(Default)]
pub(crate) struct Parameters {
    /// One list for each `@param`: the parameter itself, followed by the names tied to it.
    all: Vec<Vec<Variable>>,
    /// A value that overrides the declared values of the first parameter. The names tied to that
    /// parameter have a value only if this is one of the declared ones.
    chosen: Option<u64>,
}

impl Parameters {
    /// Creates an empty set, in which the first parameter will take only the value `chosen`, if
    /// any.
    pub(crate) fn with_override(chosen: Option<u64>) -> Self {
        let all = Vec::new();
        Self { all, chosen }
    }

    /// Reads `text`, which is the `NAME = VALUES` of a `directive` that is `param` or `with`.
    pub(crate) fn declare(&mut self, directive: &str, text: &str) -> Result<(), String> {
        let (name, values) = text
            .split_once('=')
            .ok_or_else(|| format!("expected `@{directive} n = 1..10`"))?;
        let (name, values) = (name.trim(), parse_values(values)?);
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

    /// Returns the number of members that each term as written stands for. It is 1 without
    /// parameters.
    pub(crate) fn members(&self) -> usize {
        let varying = self.all.iter().skip(self.chosen.is_some().into());
        varying.map(|tied| tied[0].values.len()).product()
    }

    /// Returns, for each parameter: its value in `member`, its list in `all`, and the index of that
    /// value among the declared ones.
    fn assignments(
        &self,
        mut member: usize,
    ) -> impl Iterator<Item = (u64, &[Variable], Option<usize>)> {
        let mut chosen = self.chosen;
        self.all.iter().map(move |tied| {
            let values = &tied[0].values;
            if let Some(value) = chosen.take() {
                return (value, &tied[..], values.iter().position(|&it| it == value));
            }
            let index = member % values.len();
            member /= values.len();
            (values[index], &tied[..], Some(index))
        })
    }

    /// Returns the value of each parameter in `member`, without the tied names.
    pub(crate) fn of(&self, member: usize) -> Vec<Setting> {
        self.assignments(member)
            .map(|(value, tied, _)| Setting {
                name: tied[0].name.clone(),
                value,
            })
            .collect()
    }

    /// Returns the value of a parameter or a tied name in `member`.
    pub(super) fn value(&self, name: &str, member: usize) -> Option<u64> {
        self.assignments(member).find_map(|(value, tied, index)| {
            match tied.iter().position(|it| it.name == name)? {
                0 => Some(value),
                at => Some(tied[at].values[index?]),
            }
        })
    }

    pub(crate) fn evaluate(&self, expression: &str, member: usize) -> Result<u64, String> {
        evaluate(expression, &|name| self.value(name, member))
    }
}

/// Reads `1, 2, 4..8, 10..50 by 10`. A range includes both of its ends.
fn parse_values(text: &str) -> Result<Vec<u64>, String> {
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
