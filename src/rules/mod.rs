//! Rule files: machines that are written as a paper writes them. `docs/rules.md` has the language.
//!
//! | Stage | Gives |
//! |---|---|
//! | [`read`] | The file's syntax, and its plain text |
//! | [`check`] | One typed form, with each name resolved |
//! | [`code`] | A layout for each sort, and operations on words for each rule |
//! | [`run`] | A state, and the interpreter of those operations |
//! | [`compile`] | Native code for them, on one term |
//! | [`claims`] | Tests of what the file claims about its states |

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
use check::typed::Machine;
use code::{Analyses, Code};
use read::Source;
pub(crate) use read::syntax;
pub(crate) use runner::Runner;

/// A rule file that has passed its checks.
pub(crate) struct RuleFile {
    pub(crate) syntax: syntax::File,
    /// Of its plain text, so it ignores comments, layout and its label.
    pub(crate) hash: u64,
    /// What is probably a mistake.
    pub(crate) warnings: Vec<ReadError>,
    /// The names of its transitions, and of its counters.
    pub(crate) names: Vec<&'static str>,
    pub(crate) counters: Vec<&'static str>,
    /// What a trace calls the fields of a state after its first. With none, it shows each field
    /// under the name of its sort.
    parts: &'static [&'static str],
    machine: Machine,
    code: Code,
    /// See [`Self::plain`].
    plain: OnceLock<Box<Self>>,
    /// See [`Self::with_claims`].
    with_claims: OnceLock<Box<Self>>,
    outline: OnceLock<run::Outline>,
}

/// Returns true if a rule of this name is a β-step in any machine.
pub(crate) fn is_beta(rule: &str) -> bool {
    rule == "beta" || rule.starts_with("beta_")
}

/// A run's figures outlive it, and name its rules. So each name is kept for good, once.
pub(crate) fn kept(name: &str) -> &'static str {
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
    pub(crate) fn with_parts(self, parts: &'static [&'static str]) -> Self {
        Self { parts, ..self }
    }

    /// The largest file.
    pub(crate) const MAX_BYTES: u64 = 4 << 20;

    /// Its faults and warnings name no file yet.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        if bytes.len() as u64 > Self::MAX_BYTES {
            return Err(ReadError::new(format!(
                "a rule file may have at most {} MiB",
                Self::MAX_BYTES >> 20
            )));
        }
        let source = Source::read(bytes)?;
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

    /// The same rules with another value for a parameter. None if they have none of that name.
    pub(crate) fn with_parameter(&self, name: &str, value: i64) -> Option<Self> {
        let mut syntax = self.syntax.clone();
        syntax
            .parameters
            .iter_mut()
            .find(|it| it.name.text == name)?
            .value = value;
        // No check depends on the value.
        let (machine, _) = check::check(&syntax).ok()?;
        Some(Self::of(
            syntax,
            machine,
            Analyses::ALL,
            self.warnings.clone(),
        ))
    }

    fn of(
        syntax: syntax::File,
        machine: Machine,
        analyses: Analyses,
        warnings: Vec<ReadError>,
    ) -> Self {
        let unlabelled = syntax::File {
            label: None,
            ..syntax.clone()
        };
        Self {
            parts: &[],
            plain: OnceLock::new(),
            with_claims: OnceLock::new(),
            outline: OnceLock::new(),
            hash: xxhash_rust::xxh64::xxh64(unlabelled.to_string().as_bytes(), 0),
            warnings,
            names: machine.names.iter().map(|name| kept(name)).collect(),
            counters: machine.counters.iter().map(|name| kept(name)).collect(),
            code: Code::of(&machine, analyses),
            syntax,
            machine,
        }
    }

    /// Returns the same rules with each object in a record of its own, and with any `claims`.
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

    /// Returns the same rules, with each object in a record of its own.
    fn plain(&self) -> &Self {
        self.plain.get_or_init(|| self.unoptimised(None))
    }

    /// Returns the machine that tests the claims. It is lowered when it is first needed.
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

    fn outline(&self) -> &run::Outline {
        self.outline.get_or_init(|| run::Outline::of(self))
    }

    /// How each sort is stored, as comments.
    pub(crate) fn layouts(&self) -> String {
        self.code.layouts(&self.machine)
    }

    pub(crate) fn is_compiled(&self) -> bool {
        self.code.ops.len() <= compile::MAX_OPS
    }

    pub(crate) fn is_strong(&self) -> bool {
        self.machine.is_strong
    }

    pub(crate) fn has_constant(&self, name: &str) -> bool {
        self.machine.constants.find(name).is_some()
    }

    /// Why it cannot run a term, if it cannot.
    pub(crate) fn refusal(&self, term: &Term) -> Option<&'static str> {
        let is_refused =
            self.machine.is_closed && !term.free_names().all(|name| self.has_constant(name));
        is_refused.then_some("its rules are for closed terms only")
    }
}
