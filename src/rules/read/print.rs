//! Prints a syntax tree as canonical text: with normalised signs, a fixed order and layout, and no
//! comments. `goibench rules` shows this text, and messages quote phrases in it.
//!
//! # Invariants
//!
//! - A machine's `rules_hash` is the hash of this text, and is stored in results files. So the text
//!   must never change, not even in its spacing, for a file that an earlier version accepted.
//! - The text must parse to the same machine again.

use std::fmt::{self, Display, Formatter};

use super::syntax::{Case, Claims, Clause, File, Name, Phrase, PhraseForm, Precedence};

/// A cell that is wider than this many characters does not widen its column.
const MAX_ALIGNED: usize = 60;

fn joined<T: Display>(items: &[T], between: &str) -> String {
    items
        .iter()
        .map(T::to_string)
        .collect::<Vec<_>>()
        .join(between)
}

/// Returns a line of `word` and the comma-separated `items`, or nothing if there are no items.
fn keyword_line<T: Display>(word: &str, items: &[T]) -> String {
    if items.is_empty() {
        String::new()
    } else {
        format!("{word} {}\n", joined(items, ", "))
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Phrase {
    /// Returns the phrase as text, in parentheses if its precedence is below `least`. Unless
    /// `has_brackets` is set, the `<` and `>` around a node of a term pattern are omitted.
    fn text(&self, least: Precedence, has_brackets: bool) -> String {
        let part = |phrase: &Self, least| phrase.text(least, has_brackets);
        let text = match &self.form {
            PhraseForm::Name(name) => name.clone(),
            PhraseForm::Wildcard => "_".into(),
            PhraseForm::Number(number) => number.to_string(),
            PhraseForm::Quoted(name) => format!("\"{name}\""),
            PhraseForm::List(parts) => format!("[{}]", joined(parts, ", ")),
            PhraseForm::Store(parts) => format!("{{{}}}", joined(parts, " -> ")),
            PhraseForm::Update(parts) => {
                format!(
                    "{}[{} <- {}]",
                    part(&parts[0], Precedence::Atom),
                    parts[1],
                    parts[2]
                )
            }
            PhraseForm::Substitute(parts) => {
                let code = part(&parts[0], Precedence::Atom);
                format!("{code}{{{} <- {}}}", parts[1], parts[2])
            }
            PhraseForm::Tuple(parts) => format!("({})", joined(parts, ", ")),
            PhraseForm::Call(name, parts) => format!("{name}({})", joined(parts, ", ")),
            PhraseForm::Apply(t, u) => format!(
                "{} {}",
                part(t, Precedence::Application),
                part(u, Precedence::Atom)
            ),
            PhraseForm::Lambda(x, t) => format!("\\{x}.{}", part(t, Precedence::Abstraction)),
            PhraseForm::Focus(inner) if has_brackets => format!("<{inner}>"),
            PhraseForm::Focus(inner) => return part(inner, least),
            PhraseForm::Read(location) => format!("!{}", part(location, Precedence::Atom)),
            PhraseForm::Binary(operator, left, right) => {
                let sign = operator.sign();
                format!(
                    "{} {sign} {}",
                    part(left, operator.sides()[0]),
                    part(right, operator.sides()[1])
                )
            }
        };
        if self.form.precedence() < least {
            format!("({text})")
        } else {
            text
        }
    }

    /// Returns the text of a term pattern without its `<` and `>`. An expression refers to a
    /// matched node by repeating this text.
    pub(crate) fn node_text(&self) -> String {
        self.text(Precedence::List, false)
    }
}

impl Display for Phrase {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&self.text(Precedence::List, true))
    }
}

impl Display for Clause {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}{}", "not ".repeat(self.negations), self.left)?;
        if let Some((relation, right)) = &self.right {
            write!(f, " {} {right}", relation.sign())?;
        }
        self.alternatives
            .iter()
            .try_for_each(|it| write!(f, " or {it}"))
    }
}

impl Case {
    /// Returns the three columns of the case's line: its left side, its right side after `sign`,
    /// and its clauses.
    pub(crate) fn columns(&self, sign: &str) -> [String; 3] {
        let clauses = if self.clauses.is_empty() {
            String::new()
        } else {
            format!("  where {}", joined(&self.clauses, ", "))
        };
        [
            self.left.to_string(),
            format!("{sign} {}", self.right),
            clauses,
        ]
    }
}

/// Returns the rows as lines, with their columns aligned.
fn aligned<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.collect();
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .filter(|&width| width <= MAX_ALIGNED)
            .max()
            .unwrap_or(0)
    };
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let line: String = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$} "))
            .collect();
        line.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

impl File {
    /// Returns the equations of each function, in the order of the signatures.
    pub(crate) fn equations_by_function(&self) -> Vec<Vec<&Case>> {
        let mut groups: indexmap::IndexMap<_, _> = self
            .signatures
            .iter()
            .map(|it| (&it.name.text, Vec::new()))
            .collect();
        for equation in &self.equations {
            groups
                .entry(&equation.name.text)
                .or_default()
                .push(equation);
        }
        groups.into_values().collect()
    }

    fn header(&self) -> String {
        let evaluates = self.evaluates.map(|it| {
            let strength = if it.is_strong { "strong" } else { "weak" };
            format!(
                "evaluates {strength}{}\n",
                if it.is_closed { " closed" } else { "" }
            )
        });
        let space = if self.is_unshared {
            "space unshared\n"
        } else {
            ""
        };
        let parameters = self
            .parameters
            .iter()
            .map(|it| format!("parameter {} = {}\n", it.name, it.value));
        let label = self
            .label
            .iter()
            .map(|label| format!("label \"{label}\"\n"));
        label.collect::<String>()
            + &evaluates.unwrap_or_default()
            + space
            + &keyword_line("constants", &self.constants)
            + &parameters.collect::<String>()
    }

    fn grammar(&self) -> String {
        let sorts = self.declarations.iter().map(|it| {
            [
                joined(&it.names, ", "),
                format!("::= {}", joined(&it.alternatives, " | ")),
            ]
        });
        aligned(sorts)
            + &keyword_line("cells", &self.cells)
            + &keyword_line("marks", &self.marks)
            + &keyword_line("counts", &self.counters)
    }
}

impl Display for Claims {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "claims\n")?;
        if !self.definitions.declarations.is_empty() {
            writeln!(f, "{}", self.definitions.grammar())?;
        }
        self.definitions.write_functions(f)?;
        if let Some(function) = &self.decoding {
            writeln!(f, "decodes by {function}")?;
        }
        for Case {
            name,
            left,
            clauses,
            ..
        } in &self.invariants
        {
            writeln!(
                f,
                "invariant {name}: {left} where {}",
                joined(clauses, ", ")
            )?;
        }
        (self.bounds.iter()).try_for_each(|it| writeln!(f, "bound {}: {}", it.name, it.claim))
    }
}

impl File {
    fn write_functions(&self, f: &mut Formatter) -> fmt::Result {
        for (signature, equations) in self.signatures.iter().zip(self.equations_by_function()) {
            let parameters = joined(&signature.parameters, ", ");
            writeln!(
                f,
                "function {}({parameters}) -> {}",
                signature.name, signature.result
            )?;
            writeln!(
                f,
                "{}",
                aligned(equations.iter().map(|equation| equation.columns("=")))
            )?;
        }
        Ok(())
    }
}

impl Display for File {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}\n{}\n", self.header(), self.grammar())?;
        self.write_functions(f)?;
        f.write_str(&aligned(self.rules.iter().map(|rule| {
            let [left, right, clauses] = rule.columns("->");
            [format!("{}:", rule.name), left, right, clauses]
        })))
    }
}
