//! Machines that are given as rule files.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use super::registry::{Definition, Spec};
use super::{Machine, Strength};
use crate::rules::{RuleFile, bundled};
use crate::syntax::ReadError;

impl Machine {
    /// Reads and checks a machine in the language of `docs/rules.md`. Its rows carry the `name`.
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
    pub fn from_rules(name: &str, text: &str) -> Result<Self, ReadError> {
        Self::read(name, name, text.as_bytes())
    }

    /// The same for a file, in any encoding. The machine has the file's name, without its folder.
    pub fn from_rule_file(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let (path, shown) = (path.as_ref(), path.as_ref().display().to_string());
        let file = crate::files::open_input(path)
            .map_err(|cause| ReadError::new(cause).in_file(&shown))?;
        Self::read(
            &path.file_name().unwrap_or_default().to_string_lossy(),
            &shown,
            file,
        )
    }

    /// The bundled file of a name such as `kam.rules`, as a machine of that name.
    pub(crate) fn from_bundled_file(name: &str) -> Option<Self> {
        let (_, text) = bundled::FILES.iter().find(|(known, _)| *known == name)?;
        Self::from_rules(name, text).ok()
    }

    /// The machine whose final state is read back for this one.
    pub(crate) fn for_reading_back(&self) -> Self {
        let file = self.spec().read_back_by.and_then(Self::from_bundled_file);
        file.unwrap_or_else(|| self.clone())
    }

    fn read(name: &str, shown: &str, input: impl Read) -> Result<Self, ReadError> {
        if name.trim().is_empty() {
            return Err(ReadError::new("a machine needs a name").in_file("<rules>"));
        }
        let mut text = Vec::new();
        input
            .take(RuleFile::MAX_BYTES + 1)
            .read_to_end(&mut text)
            .map_err(|cause| ReadError::new(cause).in_file(shown))?;
        let mut rules = RuleFile::read(&text).map_err(|error| error.in_file(shown))?;
        rules.warnings = rules
            .warnings
            .into_iter()
            .map(|warning| warning.in_file(shown))
            .collect();
        Ok(Self::of_rules(name, (shown, text), rules))
    }

    fn of_rules(name: &str, identity: impl std::hash::Hash, rules: RuleFile) -> Self {
        let strength = if rules.is_strong() {
            Strength::Strong
        } else {
            Strength::Weak
        };
        let compiled = rules.is_compiled();
        let mut spec = Spec::new("", strength, "", "", Definition::Loaded(Box::new(rules)));
        spec.compiled = compiled;
        Self::made(name, identity, spec)
    }

    /// The same machine with a value for a `parameter` of its rule file. Its name ends in that, as
    /// in `f.rules:k=3`.
    ///
    /// ```
    /// let machine = "bounded-iam".parse::<goibench::Machine>()?.with_parameter("k", 3)?;
    /// assert_eq!(machine.name(), "bounded-iam:k=3");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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

    /// Refuses two machines of one name, whose rows could not be told apart.
    pub(crate) fn are_distinct(machines: &[Self]) -> Result<(), String> {
        let mut named = HashMap::new();
        let twin = machines
            .iter()
            .find(|&it| named.insert(it.name(), it).is_some_and(|other| other != it));
        twin.map_or(Ok(()), |twin| {
            Err(format!(
                "two machines are named {twin}; rename one of the files"
            ))
        })
    }

    pub(crate) fn rules(&self) -> Option<&RuleFile> {
        match &self.spec().definition {
            Definition::Bundled(read) => Some(read()),
            Definition::Loaded(rules) => Some(rules),
            Definition::Rust(_) | Definition::External(_) => None,
        }
    }

    /// Returns its rule file, or else the bundled one that has the same rules.
    pub(crate) fn or_its_file(&self) -> Self {
        let twin = || Self::from_bundled_file(&format!("{self}.rules"));
        let has_twin = self.rules().is_none() && self.index().is_some();
        has_twin
            .then(twin)
            .flatten()
            .unwrap_or_else(|| self.clone())
    }

    pub(crate) fn counters(&self) -> &[&'static str] {
        match self.as_external() {
            Some(external) => &external.sample().counters,
            None => self.rules().map_or(&[], |rules| &rules.counters),
        }
    }

    pub(crate) fn parameters(&self) -> impl Iterator<Item = (&'static str, i64)> + '_ {
        let all = self
            .rules()
            .into_iter()
            .flat_map(|it| &it.syntax.parameters);
        all.map(|it| (crate::rules::kept(&it.name.text), it.value))
    }

    /// Returns the names that a measure can use for the figures of its runs.
    pub(crate) fn figure_names(&self) -> Vec<&'static str> {
        if let Some(external) = self.as_external() {
            return external.sample().figures.clone();
        }
        let mut names = indexmap::IndexSet::from(["steps"]);
        names.extend(self.has_beta().then_some("beta"));
        names.extend(
            ["cells", "space"]
                .into_iter()
                .filter(|_| self.counts_space()),
        );
        names.extend(self.counters());
        names.extend(self.parameters().map(|(name, _)| name));
        names.extend(self.rule_names());
        names.into_iter().collect()
    }

    /// A rule file may name nothing that costs.
    pub(crate) fn counts_space(&self) -> bool {
        let Definition::Loaded(rules) = &self.spec().definition else {
            return true;
        };
        !(rules.syntax.cells.is_empty() && rules.syntax.marks.is_empty())
    }

    /// The `label` of its rule file, if it has one.
    pub(crate) fn label(&self) -> Option<&str> {
        // No bundled file has one, and those are read only when they are run.
        let Definition::Loaded(rules) = &self.spec().definition else {
            return None;
        };
        rules.syntax.label.as_deref()
    }

    /// What is probably a mistake in its rule file, such as a rule that earlier ones hide.
    pub fn warnings(&self) -> &[ReadError] {
        self.rules().map_or(&[], |rules| &rules.warnings)
    }
}
