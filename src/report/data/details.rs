//! The figures of a row that only a [`Measure`](crate::measure::Measure) can name: its β-steps,
//! counters, parameters and rules.

use indexmap::IndexSet;

use super::names::Name;
use super::settings;
use crate::engine::Count;
use crate::measure::{Number, Quantity};
use crate::results::Row;
use crate::run::Machine;

/// Splits a list such as `sea=3 beta=2`.
fn entries(text: &str, separator: char) -> impl Iterator<Item = (&str, &str)> {
    text.split(separator).filter_map(|it| it.rsplit_once('='))
}

pub(crate) struct Details {
    beta: Option<Count>,
    counts: String,
    /// The parameters of the machine and then of the term, each after a `:`.
    parameters: String,
    /// It is `None` if the row does not say how often the rules fired, as a prediction does not.
    rules: Option<String>,
}

impl Details {
    pub(crate) fn of(row: &Row) -> Self {
        let has_no_steps = row.steps.as_ref().is_some_and(|it| it.0.is_zero());
        let of_term = Name::of(&row.term).parameters.replace('#', ":");
        Self {
            beta: row.beta.clone(),
            counts: row.counts.clone(),
            parameters: format!("{}{of_term}", settings::split_machine(&row.machine).1),
            rules: (has_no_steps || !row.rules.is_empty()).then(|| row.rules.clone()),
        }
    }

    fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        let rules = entries(self.rules.as_deref().unwrap_or_default(), ' ');
        let parameters = entries(&self.parameters, ':');
        entries(&self.counts, ' ').chain(parameters).chain(rules)
    }

    /// Returns the β-steps or a named figure. `vocabulary` is that of the row's machine.
    pub(crate) fn value(&self, quantity: &Quantity, vocabulary: &Vocabulary) -> Option<Number> {
        let named = |name: &str| match self.entries().find(|(its, _)| *its == name) {
            Some((_, value)) => value.parse().ok().map(Number::Exact),
            None => (vocabulary.defaults.iter().find(|(its, _)| *its == name))
                .map(|&(_, value)| value.into())
                .or_else(|| {
                    let is_zero = self.rules.is_some() && vocabulary.totals.contains(name);
                    is_zero.then_some(Number::ZERO)
                }),
        };
        match quantity {
            // The releases from before the column `beta` have only the rule.
            Quantity::Beta => self.beta.as_ref().map(Number::from).or_else(|| {
                let mut betas = vocabulary.betas().peekable();
                betas.peek()?;
                betas.try_fold(Number::ZERO, |sum, rule| sum.plus(&named(rule)?))
            }),
            Quantity::Named(name) => named(name),
            _ => None,
        }
    }
}

/// The names that the rows of one machine give values to.
#[derive(Default)]
pub(crate) struct Vocabulary {
    /// The machine, if it is built in.
    machine: Option<Machine>,
    /// Its counters and rules. One that a row leaves out is 0 there.
    totals: IndexSet<String>,
    parameters: IndexSet<String>,
    /// The values that a built-in machine's parameters have unless its name sets them.
    defaults: Vec<(&'static str, i64)>,
}

impl Vocabulary {
    /// Starts with the rules of a built-in machine, as some of them may fire in no row.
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

    pub(crate) fn add(&mut self, details: &Details) {
        let rules = details.rules.as_deref().unwrap_or_default();
        let totals = entries(&details.counts, ' ').chain(entries(rules, ' '));
        self.totals.extend(totals.map(|(name, _)| name.into()));
        let parameters = entries(&details.parameters, ':');
        self.parameters
            .extend(parameters.map(|(name, _)| name.into()));
    }

    fn betas(&self) -> impl Iterator<Item = &str> {
        let is_beta = |rule: &&str| match &self.machine {
            Some(machine) => machine.is_beta(rule),
            None => crate::rules::is_beta(rule),
        };
        self.totals.iter().map(String::as_str).filter(is_beta)
    }

    /// Returns each name that a measure may use on the rows of any of these machines.
    pub(crate) fn names<'a>(all: impl Iterator<Item = &'a Self>) -> Vec<&'a str> {
        let own = all.flat_map(|it| it.totals.iter().chain(&it.parameters));
        let common = Quantity::COMMON.map(|(name, _)| name).into_iter();
        let names: IndexSet<_> = common.chain(own.map(String::as_str)).collect();
        names.into_iter().collect()
    }
}
