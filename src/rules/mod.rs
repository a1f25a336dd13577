//! Rule files: abstract machines that are defined as in a paper, by a grammar of states and a table
//! of transitions. `docs/rules.md` describes the language.
//!
//! [`RuleFile::read`] takes a file through the first three stages, none of which depends on a term.
//! A [`RuleRunner`] then runs the file on one term, using the next two.
//!
//! | Stage | Result |
//! |---|---|
//! | [`read`] | The syntax tree, which prints as the file's canonical text |
//! | [`check`] | A typed form in which every name is resolved |
//! | [`code`] | A memory layout for each sort, and a list of operations on words for each rule |
//! | [`run`] | The state of a run, and the interpreter of those operations |
//! | [`compile`] | Native code for those operations |
//! | [`claims`] | Tests of the invariants and the decoding that the file claims |

pub(crate) mod bundled;
mod check;
pub(crate) mod claims;
mod code;
mod compile;
mod read;
mod run;
mod runner;

#[cfg(any(test, fuzzing))]
#[path = "../../tests/properties/rules/mod.rs"]
pub(crate) mod properties;

use std::collections::BTreeSet;
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::syntax::ReadError;
use crate::term::Term;
use check::typed::TypedMachine;
use code::{Analyses, LoweredCode};
use read::RuleText;
pub(crate) use read::syntax;
pub(crate) use runner::RuleRunner;

/// A rule file that has been parsed, checked and lowered to operations.
pub(crate) struct RuleFile {
    pub(crate) syntax: syntax::File,
    /// The hash of the canonical text, which does not depend on comments, white space or the label.
    pub(crate) hash: u64,
    /// The checker's reports of probable mistakes.
    pub(crate) warnings: Vec<ReadError>,
    /// The distinct names of the transitions. Rules with the same name are counted together.
    pub(crate) names: Vec<&'static str>,
    /// The names of the counters, indexed by `CounterId`.
    pub(crate) counters: Vec<&'static str>,
    /// The columns under which `goibench trace` shows the fields of a state after its first. If
    /// this is empty, the columns come from the [`run::StateOutline`].
    column_names: &'static [&'static str],
    machine: TypedMachine,
    code: LoweredCode,
    /// The cache of [`Self::fully_boxed`].
    fully_boxed: OnceLock<Box<Self>>,
    /// The cache of [`Self::with_claims`].
    with_claims: OnceLock<Box<Self>>,
    outline: OnceLock<run::StateOutline>,
}

/// Returns true if a rule of this name is a β-step in any machine.
pub(crate) fn is_beta(rule: &str) -> bool {
    rule == "beta" || rule.starts_with("beta_")
}

/// Interns `name`, by leaking one copy of each distinct string. The figures of a run name its
/// rules, and may outlive the rule file.
pub(crate) fn intern(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let name = names
        .get(name)
        .copied()
        .unwrap_or_else(|| name.to_owned().leak());
    names.insert(name);
    name
}

impl RuleFile {
    /// Sets the names of the trace columns for the fields of a state after its first.
    pub(crate) fn with_parts(self, column_names: &'static [&'static str]) -> Self {
        Self {
            column_names,
            ..self
        }
    }

    /// The size limit of a rule file.
    pub(crate) const MAX_BYTES: u64 = 4 << 20;

    /// Parses, checks and lowers a rule file. The caller must add the file's name to the error and
    /// the warnings.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        if bytes.len() as u64 > Self::MAX_BYTES {
            return Err(ReadError::new(format!(
                "a rule file may have at most {} MiB",
                Self::MAX_BYTES >> 20
            )));
        }
        let source = RuleText::read(bytes)?;
        let syntax = source.parse().map_err(|fault| source.hinted_error(fault))?;
        let (machine, warnings) =
            check::check(&syntax).map_err(|fault| source.hinted_error(fault))?;
        if let Some(claims) = &syntax.claims {
            check::check_with(&syntax, Some(claims)).map_err(|fault| source.hinted_error(fault))?;
        }
        Ok(Self::of(
            syntax,
            machine,
            Analyses::ALL,
            warnings
                .into_iter()
                .map(|warning| source.error(warning))
                .collect(),
        ))
    }

    /// Returns the same rules with the parameter `name` set to `value`, or `None` if there is no
    /// such parameter.
    pub(crate) fn with_parameter(&self, name: &str, value: i64) -> Option<Self> {
        let mut syntax = self.syntax.clone();
        syntax
            .parameters
            .iter_mut()
            .find(|it| it.name.text == name)?
            .value = value;
        // No check depends on a parameter's value, so this succeeds.
        let (machine, _) = check::check(&syntax).ok()?;
        Some(Self::of(
            syntax,
            machine,
            Analyses::ALL,
            self.warnings.clone(),
        ))
    }

    /// Lowers `machine`, which must be the checked form of `syntax`.
    fn of(
        syntax: syntax::File,
        machine: TypedMachine,
        analyses: Analyses,
        warnings: Vec<ReadError>,
    ) -> Self {
        let unlabelled = syntax::File {
            label: None,
            ..syntax.clone()
        };
        Self {
            column_names: &[],
            fully_boxed: OnceLock::new(),
            with_claims: OnceLock::new(),
            outline: OnceLock::new(),
            hash: xxhash_rust::xxh64::xxh64(unlabelled.to_string().as_bytes(), 0),
            warnings,
            names: machine.names.iter().map(|name| intern(name)).collect(),
            counters: machine.counters.iter().map(|name| intern(name)).collect(),
            code: LoweredCode::of(&machine, analyses),
            syntax,
            machine,
        }
    }

    /// Lowers the rules again with all layout analyses off, together with `claims` if given.
    fn unoptimised(&self, claims: Option<&syntax::Claims>) -> Box<Self> {
        let checked = check::check_with(&self.syntax, claims);
        let (machine, _) = checked.ok().expect("it has passed its checks");
        Box::new(Self::of(
            self.syntax.clone(),
            machine,
            Analyses::NONE,
            Vec::new(),
        ))
    }

    /// Returns the same rules, lowered so that each object has a heap record of its own. A census
    /// needs that to tell which rule made each object.
    fn fully_boxed(&self) -> &Self {
        self.fully_boxed.get_or_init(|| self.unoptimised(None))
    }

    /// Returns the variant of this file whose operations include the claims, lowering it on first
    /// use.
    fn with_claims(&self) -> &Self {
        match self.machine.claims.is_empty() {
            true => self
                .with_claims
                .get_or_init(|| self.unoptimised(self.claims())),
            false => self,
        }
    }

    pub(crate) fn claims(&self) -> Option<&syntax::Claims> {
        self.syntax.claims.as_deref()
    }

    fn outline(&self) -> &run::StateOutline {
        self.outline.get_or_init(|| run::StateOutline::of(self))
    }

    /// Describes how each sort is stored, in comment lines of the rule language.
    pub(crate) fn layouts(&self) -> String {
        self.code.layouts(&self.machine)
    }

    /// Returns true if the file is small enough to be compiled to native code.
    pub(crate) fn is_compiled(&self) -> bool {
        self.code.ops.len() <= compile::MAX_OPS
    }

    pub(crate) fn is_strong(&self) -> bool {
        self.machine.is_strong
    }

    pub(crate) fn has_constant(&self, name: &str) -> bool {
        self.machine.constants.find(name).is_some()
    }

    /// Returns the reason why the machine does not support `term`, if there is one.
    pub(crate) fn refusal(&self, term: &Term) -> Option<&'static str> {
        let is_refused =
            self.machine.is_closed && !term.free_names().all(|name| self.has_constant(name));
        is_refused.then_some("its rules are for closed terms only")
    }
}
