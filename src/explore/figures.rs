//! The figures that a measure can take from a run that `check` or `search` has just made.

use super::Refusal;
use crate::measure::{Measure, Number, Quantity, Side};
use crate::run::{Machine, Outcome};

/// A run that has finished.
pub(super) struct Finished<'a> {
    pub(super) machine: Machine,
    pub(super) outcome: &'a Outcome,
}

impl Finished<'_> {
    /// The name must have passed [`check_names`]. The size and the parameter belong to the term, and
    /// have no value here.
    pub(super) fn value(&self, quantity: &Quantity) -> Option<Number> {
        let Self { machine, outcome } = *self;
        Some(match quantity {
            Quantity::Steps => outcome.steps.into(),
            Quantity::Beta => outcome.betas(machine).into(),
            Quantity::Cells => (&outcome.peak_cells).into(),
            Quantity::Space => (&outcome.peak_space).into(),
            Quantity::Size | Quantity::Param | Quantity::Time => return None,
            Quantity::Named(name) if machine.counters().contains(&&name[..]) => {
                total(&outcome.counts, name).into()
            }
            Quantity::Named(name) => match machine.parameters().find(|(its, _)| its == name) {
                Some((_, value)) => value.into(),
                None => total(&outcome.rules, name).into(),
            },
        })
    }
}

/// An outcome leaves out the totals that are 0.
fn total<T: Copy + Default>(totals: &[(&str, T)], name: &str) -> T {
    let found = totals.iter().find(|(its, _)| *its == name);
    found.map_or_else(T::default, |&(_, total)| total)
}

/// Checks that the machines have every figure of the measure. `of_term` has the figures that the
/// terms give.
pub(super) fn check_names(
    measure: &Measure,
    (machine, other): (Machine, Option<Machine>),
    of_term: &[Quantity],
) -> Result<(), Refusal> {
    if measure.names().any(|name| name.quantity == Quantity::Time) {
        return Err(Refusal(format!(
            "`{measure}`: these runs are not timed; use `time` with `compare`, `plot` or `report`"
        )));
    } else if other.is_none() && measure.uses_other() {
        return Err(Refusal(format!(
            "`{measure}`: `other.` needs a second machine, which --against names"
        )));
    }
    let sides = [(Side::Own, machine)].into_iter();
    for (side, machine) in sides.chain(other.map(|it| (Side::Other, it))) {
        let mut known = machine.figure_names();
        known.extend(of_term.iter().map(Quantity::name));
        measure
            .check_names(side, machine.name(), &known)
            .map_err(Refusal)?;
    }
    Ok(())
}
