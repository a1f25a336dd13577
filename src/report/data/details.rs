//! The figures of a row that only a user's [`Measure`](crate::measure::Measure) can refer to.
//!
//! These are the β-steps, the rule file's counters, the parameters of the machine and the term, and
//! how often each rule fired. They take much memory, so a data set keeps them only if a measure
//! needs them. The gate also uses them, to judge the claims of `--holds`.
//!
//! A row does not list everything. It omits rules that never fired, and parameters that have their
//! default values. A name is therefore looked up in the row's [`RowDetails`] together with its
//! machine's [`Vocabulary`], which tells a figure that is 0 from one that does not exist. All rows
//! of a machine must have been added to its vocabulary before the first lookup.

use indexmap::IndexSet;

use super::names::TermName;
use super::settings;
use crate::engine::Count;
use crate::measure::{Number, Quantity};
use crate::results::Row;
use crate::run::Machine;

/// Splits a list such as `sea=3 beta=2` into `(name, value)` pairs, and skips any item without a
/// `=`.
fn entries(text: &str, separator: char) -> impl Iterator<Item = (&str, &str)> {
    text.split(separator).filter_map(|it| it.rsplit_once('='))
}

/// The named figures of one row. The lists stay as text, and are parsed at each lookup.
pub(crate) struct RowDetails {
    /// The number of β-steps, if the row has that column.
    beta: Option<Count>,
    /// The rule file's counters, as in `copies=3 hits=0`.
    counts: String,
    /// The parameters of the machine and then of the term, as in `:k=3:n=5`.
    parameters: String,
    /// How often each rule fired, as in `sea=3 beta=2`. It is `None` if the row does not say, as in
    /// a prediction.
    rules: Option<String>,
}

impl RowDetails {
    pub(crate) fn of(row: &Row) -> Self {
        let has_no_steps = row.steps.as_ref().is_some_and(|it| it.0.is_zero());
        let of_term = TermName::of(&row.term).parameters.replace('#', ":");
        Self {
            beta: row.beta.clone(),
            counts: row.counts.clone(),
            parameters: format!("{}{of_term}", settings::split_machine(&row.machine).1),
            rules: (has_no_steps || !row.rules.is_empty()).then(|| row.rules.clone()),
        }
    }

    /// Returns all `(name, value)` pairs. If a name occurs twice, the first pair is the one that
    /// counts.
    fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        let rules = entries(self.rules.as_deref().unwrap_or_default(), ' ');
        let parameters = entries(&self.parameters, ':');
        entries(&self.counts, ' ').chain(parameters).chain(rules)
    }

    /// Returns the β-steps or a named figure, or `None` for any other quantity and for a figure
    /// that is unknown. `vocabulary` must be that of the row's machine.
    ///
    /// A name that the row omits has its default value if it is a parameter. It is 0 if it is one
    /// of the machine's rules or counters, provided that the row lists its rules at all.
    pub(crate) fn value(&self, quantity: &Quantity, vocabulary: &Vocabulary) -> Option<Number> {
        let named = |name: &str| match self.entries().find(|(key, _)| *key == name) {
            Some((_, value)) => value.parse().ok().map(Number::Exact),
            None => (vocabulary.defaults.iter().find(|(key, _)| *key == name))
                .map(|&(_, value)| value.into())
                .or_else(|| {
                    let is_zero = self.rules.is_some() && vocabulary.totals.contains(name);
                    is_zero.then_some(Number::ZERO)
                }),
        };
        match quantity {
            // A row without the column `beta`, as from an earlier release, gives the sum over the
            // β-rules.
            Quantity::Beta => self.beta.as_ref().map(Number::from).or_else(|| {
                let mut beta_rules = vocabulary.beta_rules().peekable();
                beta_rules.peek()?;
                beta_rules.try_fold(Number::ZERO, |sum, rule| sum.plus(&named(rule)?))
            }),
            Quantity::Named(name) => named(name),
            _ => None,
        }
    }
}

/// The names that a measure may use on the rows of one machine.
#[derive(Default)]
pub(crate) struct Vocabulary {
    /// The machine, if it is built in.
    machine: Option<Machine>,
    /// The names of the machine's counters and rules.
    totals: IndexSet<String>,
    /// The names of the parameters of the machine, and of the terms that it was run on.
    parameters: IndexSet<String>,
    /// The default value of each parameter of a built-in machine.
    defaults: Vec<(&'static str, i64)>,
}

impl Vocabulary {
    /// Creates the vocabulary of the machine with this name. A built-in machine starts with all its
    /// rules and parameters, because some of them may appear in no row.
    pub(crate) fn new(machine: &str) -> Self {
        let name = settings::split_machine(machine).0;
        let machine = Machine::all().find(|it| it.name() == name);
        let defaults = Vec::from_iter(machine.iter().flat_map(Machine::parameters));
        let rules = machine.iter().flat_map(Machine::rule_names);
        let totals = rules.map(String::from).collect();
        Self {
            machine,
            totals,
            parameters: defaults.iter().map(|&(name, _)| name.into()).collect(),
            defaults,
        }
    }

    /// Adds the names that one row uses.
    pub(crate) fn add(&mut self, details: &RowDetails) {
        let rules = details.rules.as_deref().unwrap_or_default();
        let totals = entries(&details.counts, ' ').chain(entries(rules, ' '));
        self.totals.extend(totals.map(|(name, _)| name.into()));
        let parameters = entries(&details.parameters, ':');
        self.parameters
            .extend(parameters.map(|(name, _)| name.into()));
    }

    /// Returns the names of the rules that are β-steps.
    fn beta_rules(&self) -> impl Iterator<Item = &str> {
        let is_beta = |rule: &&str| match &self.machine {
            Some(machine) => machine.is_beta(rule),
            None => crate::rules::is_beta(rule),
        };
        self.totals.iter().map(String::as_str).filter(is_beta)
    }

    /// Returns each name that a measure may use on any of the machines in `all`, starting with the
    /// common ones such as `steps`.
    pub(crate) fn names<'a>(all: impl Iterator<Item = &'a Self>) -> Vec<&'a str> {
        let own = all.flat_map(|it| it.totals.iter().chain(&it.parameters));
        let common = Quantity::COMMON.map(|(name, _)| name).into_iter();
        let names: IndexSet<_> = common.chain(own.map(String::as_str)).collect();
        names.into_iter().collect()
    }
}
