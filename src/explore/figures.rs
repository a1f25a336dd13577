//! Supplies the values of the names in a measure, from a run that has just been made or predicted.
//! `check`, `search` and `formula` share it.
//!
//! A *figure* is one count of a run, such as its steps, its peak of cells, or how often a rule
//! fired. A [`Quantity`] is the name of a figure, and a [`Measure`] is an arithmetic expression
//! over such names. The size of the term and the parameter of a family are quantities too, but the
//! callers supply those.
//!
//! A caller must pass each measure to [`check_names`] first, because an unknown name is otherwise
//! taken for a rule that never fired, and has the value 0.

use super::Refusal;
use crate::analysis::Forecast;
use crate::engine::Count;
use crate::measure::{MachineSide, Measure, Number, Quantity};
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::Term;

/// A run that has reached a final state.
pub(super) struct FinishedRun<'a> {
    pub(super) machine: &'a Machine,
    pub(super) outcome: &'a Outcome,
}

impl FinishedRun<'_> {
    /// Returns the value of a quantity that has passed [`check_names`]. Returns `None` for the
    /// size, the parameter and the time, and for a figure that an external program did not report.
    pub(super) fn value(&self, quantity: &Quantity) -> Option<Number> {
        let Self { machine, outcome } = *self;
        // Only the outcome of an external program has `reported`.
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

/// The figures of one machine on one term.
pub(super) enum RunFigures<'m> {
    Measured(&'m Machine, Outcome),
    Predicted(Forecast),
}

impl<'m> RunFigures<'m> {
    /// Predicts the machine's run if a prediction gives all the `needed` figures, and otherwise
    /// runs the machine. A prediction has the limit `prediction_steps` in place of
    /// `options.max_steps`. If the run or the prediction does not finish, the error is its status.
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

    /// Returns the value of a quantity, or `None` if its exact value is not known. See
    /// [`FinishedRun::value`].
    pub(super) fn value(&self, quantity: &Quantity) -> Option<Number> {
        match (self, quantity) {
            (&Self::Measured(machine, ref outcome), _) => {
                FinishedRun { machine, outcome }.value(quantity)
            }
            (Self::Predicted(it), Quantity::Steps) => it.steps.exact().map(Number::from),
            (Self::Predicted(it), Quantity::Cells) => it.peak_cells.as_ref().map(Number::from),
            (Self::Predicted(it), Quantity::Space) => it.peak_space.as_ref().map(Number::from),
            (Self::Predicted(_), _) => None,
        }
    }

    /// Returns the number of steps, or `None` if it was predicted only approximately. It is 0 for
    /// an external program that reports no steps.
    pub(super) fn steps(&self) -> Option<Count> {
        match self {
            Self::Measured(_, outcome) => Some(outcome.steps.into()),
            Self::Predicted(_) => self.count(&Quantity::Steps),
        }
    }

    /// Like [`Self::value`], but also returns `None` if the value is not a natural number.
    pub(super) fn count(&self, quantity: &Quantity) -> Option<Count> {
        self.value(quantity)?.to_count()
    }
}

/// Looks up the total of a rule or a counter. An outcome omits the totals that are 0.
fn total<T: Copy + Default>(totals: &[(&str, T)], name: &str) -> T {
    let found = totals.iter().find(|(its, _)| *its == name);
    found.map_or_else(T::default, |&(_, total)| total)
}

/// Checks that `machine` has each figure that the measure names, and that `other` has each that it
/// names with `other.`. `of_term` lists the further quantities that the caller supplies. `time` is
/// always refused.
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
    let sides = [(MachineSide::Own, machine)].into_iter();
    for (side, machine) in sides.chain(other.map(|it| (MachineSide::Other, it))) {
        let mut known = machine.figure_names();
        known.extend(of_term.iter().map(Quantity::name));
        measure
            .check_names(side, machine.name(), &known)
            .map_err(Refusal)?;
    }
    Ok(())
}
