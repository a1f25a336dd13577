//! The figures that a measure can take from a run that was just made or predicted.

use super::Refusal;
use crate::analysis::Forecast;
use crate::engine::Count;
use crate::measure::{Measure, Number, Quantity, Side};
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::Term;

/// A run that has finished.
pub(super) struct Finished<'a> {
    pub(super) machine: &'a Machine,
    pub(super) outcome: &'a Outcome,
}

impl Finished<'_> {
    /// The name must have passed [`check_names`]. The size and the parameter belong to the term, and
    /// have no value here.
    pub(super) fn value(&self, quantity: &Quantity) -> Option<Number> {
        let Self { machine, outcome } = *self;
        if let Some(reported) = &outcome.reported {
            return match quantity {
                Quantity::Steps => reported.steps.map(Number::from),
                Quantity::Beta => reported.beta.map(Number::from),
                Quantity::Cells => reported.peak_cells.as_ref().map(Number::from),
                Quantity::Space => reported.peak_space.as_ref().map(Number::from),
                Quantity::Size | Quantity::Param | Quantity::Time => None,
                Quantity::Named(name) => Some(total(&outcome.counts, name).into()),
            };
        }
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

/// The figures of one machine on one member.
pub(super) enum Figures<'m> {
    Measured(&'m Machine, Outcome),
    Predicted(Forecast),
}

impl<'m> Figures<'m> {
    /// Runs a machine, or predicts its run if that gives all the `needed` figures. A prediction gets
    /// its own limit on steps. It fails with the status of a run that does not finish.
    pub(super) fn of<'q>(
        machine: &'m Machine,
        term: &Term,
        (options, prediction_steps): (Options, u64),
        needed: impl IntoIterator<Item = &'q Quantity>,
    ) -> Result<Self, Status> {
        let is_predicted = machine.spec().model.is_some_and(|model| {
            needed.into_iter().all(|quantity| match quantity {
                Quantity::Steps | Quantity::Size | Quantity::Param => true,
                Quantity::Cells | Quantity::Space => model.has_peaks(),
                Quantity::Beta | Quantity::Time | Quantity::Named(_) => false,
            })
        });
        if is_predicted && machine.depth(&options) == 0 {
            let options = Options {
                max_steps: prediction_steps,
                ..options
            };
            return machine
                .predict(term, &options)
                .map(Self::Predicted)
                .map_err(|it| it.status);
        }
        match machine.run(term, &options) {
            // An external program cannot be stopped at a step, so the limit is applied afterwards.
            outcome if outcome.steps > options.max_steps => Err(Status::StepLimit),
            outcome if outcome.status == Status::Ok => Ok(Self::Measured(machine, outcome)),
            outcome => Err(outcome.status),
        }
    }

    pub(super) fn value(&self, quantity: &Quantity) -> Option<Number> {
        match (self, quantity) {
            (&Self::Measured(machine, ref outcome), _) => {
                Finished { machine, outcome }.value(quantity)
            }
            (Self::Predicted(it), Quantity::Steps) => it.steps.exact().map(Number::from),
            (Self::Predicted(it), Quantity::Cells) => it.peak_cells.as_ref().map(Number::from),
            (Self::Predicted(it), Quantity::Space) => it.peak_space.as_ref().map(Number::from),
            (Self::Predicted(_), _) => None,
        }
    }

    /// Returns the exact steps. They are 0 for an external program that reports none.
    pub(super) fn steps(&self) -> Option<Count> {
        match self {
            Self::Measured(_, outcome) => Some(outcome.steps.into()),
            Self::Predicted(_) => self.count(&Quantity::Steps),
        }
    }

    pub(super) fn count(&self, quantity: &Quantity) -> Option<Count> {
        self.value(quantity)?.to_count()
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
    (machine, other): (&Machine, Option<&Machine>),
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
