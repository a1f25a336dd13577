//! Makes a [`Machine`] of a rule file, and answers questions about that file.
//!
//! `crate::rules` reads and checks the text. A *bundled* file is one of `src/rules/bundled/`, which
//! is compiled into the binary. Some built-in machines are defined by a bundled file, and some
//! machines in Rust have one with the same rules, such as `kam.rules` for `kam`. [`Machine::rules`]
//! returns the file that defines a machine, whether it is bundled or the user's.

use std::io::Read;
use std::path::Path;

use super::registry::{Implementation, Spec};
use super::{Machine, Strength};
use crate::rules::{RuleFile, bundled};
use crate::syntax::ReadError;
use crate::term::Term;

impl Machine {
    /// Reads and checks a machine in the language of `docs/rules.md`. Its rows carry `name`.
    ///
    /// ```
    /// use goibench::{Machine, Options};
    ///
    /// let text = r"
    ///     evaluates weak closed
    ///     t, u  ::= term
    ///     x     ::= variable
    ///     c     ::= (t, e)
    ///     e     ::= [c]
    ///     state ::= (t, e, e)
    ///     cells e
    ///     start: t                 -> (t, [], [])
    ///     sea:   (t u,  e, e')     -> (t, e, (u, e) : e')
    ///     beta:  (\x.t, e, c : e') -> (t, c : e, e')
    ///     sub:   (x,    e, e')     -> (u, e1, e')  where (u, e1) = e(x)
    ///     stop:  (t,    e, [])     -> lambda(t)
    /// ";
    /// let mine = Machine::from_rules("mine.rules", text)?;
    /// assert_eq!(mine.run(&r"(\x.x x) (\y.y)".parse()?, &Options::default()).steps, 7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The name is blank, or the rules do not parse or fail a check.
    pub fn from_rules(name: &str, text: &str) -> Result<Self, ReadError> {
        Self::read(name, name, text.as_bytes())
    }

    /// Is like [`Self::from_rules`], but reads a file. The machine has the file's name, without its
    /// folder.
    ///
    /// # Errors
    ///
    /// The file cannot be read or decoded, or its rules do not parse or fail a check.
    pub fn from_rule_file(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let (path, display_path) = (path.as_ref(), path.as_ref().display().to_string());
        let file = crate::files::open_input(path)
            .map_err(|cause| ReadError::new(cause).in_file(&display_path))?;
        Self::read(
            &path.file_name().unwrap_or_default().to_string_lossy(),
            &display_path,
            file,
        )
    }

    /// Returns the bundled file of a name such as `kam.rules`, as a machine of that name.
    pub(crate) fn from_bundled_file(name: &str) -> Option<Self> {
        let (_, text) = bundled::FILES.iter().find(|(known, _)| *known == name)?;
        Self::from_rules(name, text).ok()
    }

    /// Returns the machine to run if the final state is to be read back as a term. That is this
    /// machine, unless the registry names a bundled file to stand in for it.
    pub(crate) fn for_reading_back(&self) -> Self {
        let file = self.spec().read_back_by.and_then(Self::from_bundled_file);
        file.unwrap_or_else(|| self.clone())
    }

    /// Reads the machine `name` from `input`. Errors and warnings call the file `display_path`.
    fn read(name: &str, display_path: &str, input: impl Read) -> Result<Self, ReadError> {
        if name.trim().is_empty() {
            return Err(ReadError::new("a machine needs a name").in_file("<rules>"));
        }
        // One byte too many is read, so that `RuleFile::read` can refuse a file that is too long.
        let mut text = Vec::new();
        input
            .take(RuleFile::MAX_BYTES + 1)
            .read_to_end(&mut text)
            .map_err(|cause| ReadError::new(cause).in_file(display_path))?;
        let mut rules = RuleFile::read(&text).map_err(|error| error.in_file(display_path))?;
        rules.warnings = rules
            .warnings
            .into_iter()
            .map(|warning| warning.in_file(display_path))
            .collect();
        Ok(Self::of_rules(name, (display_path, text), rules))
    }

    /// Wraps checked rules. Two machines with the same `name` and `identity` are equal.
    fn of_rules(name: &str, identity: impl std::hash::Hash, rules: RuleFile) -> Self {
        let strength = if rules.is_strong() {
            Strength::Strong
        } else {
            Strength::Weak
        };
        let compiled = rules.is_compiled();
        let mut spec = Spec::new("", strength, "", "", Implementation::File(Box::new(rules)));
        spec.compiled = compiled;
        Self::made(name, identity, spec)
    }

    /// Returns a copy of the machine in which `parameter` of its rule file has `value`. The setting
    /// is appended to the name, as in `f.rules:k=3`.
    ///
    /// ```
    /// let machine = "bounded-iam".parse::<goibench::Machine>()?.with_parameter("k", 3)?;
    /// assert_eq!(machine.name(), "bounded-iam:k=3");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The machine is not a rule file, or has no such parameter.
    pub fn with_parameter(&self, parameter: &str, value: i64) -> Result<Self, ReadError> {
        let Some(rules) = self
            .rules()
            .and_then(|rules| rules.with_parameter(parameter, value))
        else {
            let known = self
                .rules()
                .into_iter()
                .flat_map(|it| &it.syntax.parameters)
                .map(|it| format!("`{}`", it.name));
            let known = known
                .reduce(|all, next| format!("{all}, {next}"))
                .unwrap_or("none".into());
            return Err(ReadError::new(format!(
                "it has no parameter `{parameter}`; it has {known}"
            ))
            .in_file(self.name()));
        };
        let name = format!("{self}:{parameter}={value}");
        Ok(Self::of_rules(&name, self, rules))
    }

    /// Returns the rule file that defines the machine, or `None` for a machine in Rust or an
    /// external program. A bundled file is parsed on the first call.
    pub(crate) fn rules(&self) -> Option<&RuleFile> {
        match &self.spec().definition {
            Implementation::Bundled(read) => Some(read()),
            Implementation::File(rules) => Some(rules),
            Implementation::Rust(_) | Implementation::External(_) => None,
        }
    }

    /// For a machine in Rust that has a bundled file with the same rules, returns that file's
    /// machine. Otherwise returns this machine.
    pub(crate) fn prefer_bundled_file(&self) -> Self {
        let bundled_file = || Self::from_bundled_file(&format!("{self}.rules"));
        let is_in_rust = self.rules().is_none() && self.index().is_some();
        is_in_rust
            .then(bundled_file)
            .flatten()
            .unwrap_or_else(|| self.clone())
    }

    /// Returns true if the machine has rules for the constant `name`. Only a rule file can.
    pub(crate) fn has_constant(&self, name: &str) -> bool {
        self.rules().is_some_and(|rules| rules.has_constant(name))
    }

    /// Returns true if `term` uses a constant for which the machine has no rules.
    pub(crate) fn lacks_a_constant_of(&self, term: &Term) -> bool {
        !term.constants().all(|name| self.has_constant(name))
    }

    /// Returns the name and the value of each parameter of the machine's rule file.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = (&'static str, i64)> + '_ {
        let all = self
            .rules()
            .into_iter()
            .flat_map(|it| &it.syntax.parameters);
        all.map(|it| (crate::rules::intern(&it.name.text), it.value))
    }

    /// Returns the `label` that the machine's rule file declares, for legends and tables.
    pub(crate) fn label(&self) -> Option<&str> {
        // No bundled file has a label, and `Self::rules` would parse the file for nothing.
        let Implementation::File(rules) = &self.spec().definition else {
            return None;
        };
        rules.syntax.label.as_deref()
    }

    /// Returns the likely mistakes in the machine's rule file, such as a rule that earlier ones
    /// hide.
    pub fn warnings(&self) -> &[ReadError] {
        self.rules().map_or(&[], |rules| &rules.warnings)
    }
}
