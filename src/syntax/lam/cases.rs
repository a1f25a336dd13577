//! Definitions by cases on numbers, such as `#doubled{k + 1} = #doubled{k} #doubled{k}`.
//!
//! A definition is a list of *cases*, each with one pattern for each number and a body. A *use*,
//! such as `#doubled{n}`, selects the first case that matches. That case with the values of its
//! pattern variables is an [`Instance`]. This file stores and matches the cases, and `size.rs` and
//! `expand.rs` unfold them.

use std::path::PathBuf;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::ast::AstId;
use super::token::{Symbol, TextPosition};
use super::{Reader, TextOrigin, grammar};
use crate::syntax::ReadError;

/// The maximum number of numeric arguments of a definition.
const MAX_NUMBERS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct CaseId(u32);
entity_impl!(CaseId, "case");

/// A pattern for one number: a constant `3`, a variable `k`, or a sum `k + 3`.
struct NumberPattern {
    name: Option<String>,
    offset: u64,
}

struct DefinitionCase {
    patterns: Vec<NumberPattern>,
    body: AstId,
}

/// The cases of one name, in order, and the file that defines them.
struct CaseDefinition {
    cases: Vec<CaseId>,
    file: Option<PathBuf>,
}

/// A case, with the value of the variable in each of its patterns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Instance {
    case: CaseId,
    values: [u64; MAX_NUMBERS],
}

/// All definitions by cases of a file and its imports.
#[derive(Default)]
pub(super) struct CaseDefinitions {
    definitions: FxHashMap<String, CaseDefinition>,
    cases: PrimaryMap<CaseId, DefinitionCase>,
}

/// Splits `name{a, b}` into its name and the text between its braces.
pub(super) fn split(text: &str) -> Option<(&str, &str)> {
    text.strip_suffix('}')?.split_once('{')
}

impl NumberPattern {
    fn read(text: &str) -> Option<Self> {
        let (name, offset) = match text.split_once('+') {
            Some((name, offset)) => (name.trim(), offset.trim().parse().ok()?),
            None if let Ok(offset) = text.trim().parse() => {
                return Some(Self { name: None, offset });
            }
            None => (text.trim(), 0),
        };
        let is_name = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        is_name.then(|| Self {
            name: Some(name.into()),
            offset,
        })
    }

    /// Returns the value of the pattern's variable if `number` matches. A constant gives 0.
    fn fit(&self, number: u64) -> Option<u64> {
        (number.checked_sub(self.offset)).filter(|&rest| rest == 0 || self.name.is_some())
    }
}

impl CaseDefinitions {
    pub(super) fn is_empty(&self) -> bool {
        self.cases.is_empty()
    }

    /// Adds a case. `header` is its left-hand side, such as `doubled{k + 1}`.
    fn add(&mut self, header: &str, body: AstId, file: Option<PathBuf>) -> Result<(), String> {
        let (name, patterns) = split(header).expect("the lexer has found the braces");
        let read = |text: &str| {
            NumberPattern::read(text).ok_or_else(|| {
                format!("`{}` is no pattern; write a number, a name, or a name plus a number, as in `k + 1`", text.trim())
            })
        };
        let patterns: Vec<_> = patterns.split(',').map(read).collect::<Result<_, _>>()?;
        let definition = self
            .definitions
            .entry(name.into())
            .or_insert_with(|| CaseDefinition {
                cases: Vec::new(),
                file: file.clone(),
            });
        let expected = definition
            .cases
            .first()
            .map(|&it| self.cases[it].patterns.len());
        let is_repeated = |(at, it): (usize, &NumberPattern)| {
            it.name.is_some() && patterns[..at].iter().any(|other| other.name == it.name)
        };
        if definition.file != file {
            return Err(format!(
                "`#{name}` is defined in another file too; give it another name"
            ));
        } else if patterns.len() > MAX_NUMBERS {
            return Err(format!("a definition takes at most {MAX_NUMBERS} numbers"));
        } else if let Some(expected) = expected.filter(|&it| it != patterns.len()) {
            return Err(format!(
                "this case has {} patterns, but the first of `#{name}` has {expected}",
                patterns.len()
            ));
        } else if patterns.iter().enumerate().any(is_repeated) {
            return Err("two patterns of this case have the same name".into());
        }
        definition
            .cases
            .push(self.cases.push(DefinitionCase { patterns, body }));
        Ok(())
    }

    /// Finds the first case that matches a use such as `doubled{n - 1}`, and returns the instance
    /// with its body. `evaluate` computes each argument.
    pub(super) fn instance(
        &self,
        text: &str,
        evaluate: impl Fn(&str) -> Result<u64, String>,
    ) -> Result<(Instance, AstId), String> {
        let (name, arguments) = split(text).expect("the lexer has found the braces");
        let definition = self.definitions.get(name).ok_or_else(|| {
            format!(
                "unknown `#{name}`: use church, scott, binary, int, chain, nest, iterate, if, bytes, \
                 bits or program, or define it by cases, as in `#{name}{{0}} = …`"
            )
        })?;
        let count = self.cases[definition.cases[0]].patterns.len();
        if arguments.split(',').count() != count {
            return Err(format!(
                "`#{text}` must have as many numbers as the definition has patterns, which is {count}"
            ));
        }
        let mut numbers = [0; MAX_NUMBERS];
        for (number, argument) in numbers.iter_mut().zip(arguments.split(',')) {
            *number = evaluate(argument)?;
        }
        let fit = |&case: &CaseId| {
            let mut values = numbers;
            for (value, pattern) in values.iter_mut().zip(&self.cases[case].patterns) {
                *value = pattern.fit(*value)?;
            }
            Some((Instance { case, values }, self.cases[case].body))
        };
        definition.cases.iter().find_map(fit).ok_or_else(|| {
            let numbers = Vec::from_iter(numbers[..count].iter().map(u64::to_string));
            format!(
                "no case of `#{name}` fits `#{name}{{{}}}`",
                numbers.join(", ")
            )
        })
    }

    /// Returns the value of the pattern variable `name` in `instance`.
    pub(super) fn value(&self, instance: Instance, name: &str) -> Option<u64> {
        let mut patterns = self.cases[instance.case].patterns.iter();
        Some(instance.values[patterns.position(|it| it.name.as_deref() == Some(name))?])
    }
}

impl Reader {
    /// Reads the body of a case whose `header` has been consumed.
    pub(super) fn case(&mut self, header: Symbol, pos: TextPosition) -> Result<(), ReadError> {
        if self.lexer.dialect.indices {
            return Err(self
                .lexer
                .error(pos, "a definition by cases needs named variables"));
        }
        self.lexer.source.seen.native = true;
        let (body, _) = self.term(grammar::term("").at(pos, Vec::new()))?;
        self.definitions_end = self.tree.len();
        let file = self
            .import_stack
            .last()
            .and_then(TextOrigin::file)
            .map(PathBuf::from);
        let added = self
            .case_definitions
            .add(self.lexer.text(header), body, file);
        added.map_err(|cause| self.lexer.error(pos, cause))
    }
}
