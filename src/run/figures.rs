//! Says which figures a machine has: its rules, its counters, and whether it counts β-steps and
//! space.
//!
//! Measures use these names, and the harness and the reports use the answers to leave a figure
//! empty where 0 would mislead. An external program declares nothing, so asking about one sends it
//! a term (see `External::sample`).

use super::registry::Implementation;
use super::{Machine, Options, Outcome};
use crate::term::{Builder, Shape};

impl Machine {
    /// Returns the names of the machine's rules, in its own order. They are empty for an external
    /// program.
    pub(crate) fn rule_names(&self) -> Vec<&'static str> {
        if let Some(rules) = self.rules() {
            return rules.names.clone();
        }
        // Only a run of a machine in Rust can name its rules, so one is started on `\x.x`.
        let identity =
            Builder::collect(|out| [Shape::Lam(""), Shape::Var(0)].into_iter().for_each(out));
        let names = |term| Some(self.load(&term, &Options::default()).ok()?.run.rule_names());
        identity.ok().and_then(names).unwrap_or_default()
    }

    /// Returns true if the machine has a rule that is a β-step, or is an external program that
    /// reports β-steps.
    pub(crate) fn has_beta(&self) -> bool {
        if self.as_external().is_some() {
            return self.figure_names().contains(&"beta");
        }
        self.rule_names().iter().any(|rule| self.is_beta(rule))
    }

    /// Returns the names of the counters that a rule file declares, or that an external program
    /// reports.
    pub(crate) fn counters(&self) -> &[&'static str] {
        match self.as_external() {
            Some(external) => &external.sample().counters,
            None => self.rules().map_or(&[], |rules| &rules.counters),
        }
    }

    /// Returns the names that a measure can use for the figures of the machine's runs.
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

    /// Returns false for a user's rule file that declares neither `cells` nor `marks`, so that
    /// nothing in its states costs space.
    pub(crate) fn counts_space(&self) -> bool {
        let Implementation::File(rules) = &self.spec().definition else {
            return true;
        };
        !(rules.syntax.cells.is_empty() && rules.syntax.marks.is_empty())
    }
}

impl Outcome {
    /// Returns the number of β-steps in this run, which must be a run of `machine`.
    pub(crate) fn betas(&self, machine: &Machine) -> u64 {
        if let Some(reported) = &self.reported {
            return reported.beta.unwrap_or(0);
        }
        self.rules
            .iter()
            .filter(|(rule, _)| machine.is_beta(rule))
            .map(|(_, count)| count)
            .sum()
    }
}
