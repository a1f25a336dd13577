//! Evaluates a user's measure, such as `steps / beta`, on every run of a data set.
//!
//! `goibench report` and `goibench plot` call [`Dataset::metric`] for each measure. It stores the
//! values in the runs' observations, where the plots and the tables read them like any other
//! figure.
//!
//! A measure may refer to a second machine's figures on the same term, as in `steps - other.steps`.
//! It is then a comparison, and has a value only where [`compare`] allows one. A measure is
//! evaluated only on the figures of whole runs, measured or predicted. The figures of a run that a
//! limit cut are lower bounds, but an arbitrary expression over lower bounds is no bound at all.

use super::runs::{Exclusion, compare};
use crate::measure::{FigureName, MachineSide, Measure, Quantity};
use crate::report::data::dataset::{Dataset, MachineId, TermId};
use crate::report::data::details::Vocabulary;
use crate::report::data::observation::{Derived, Evidence, Metric, Observation};
use crate::report::data::run::RunRecord;
use crate::rules::intern;

/// Returns the measured or predicted figures of the whole run, or `None` if there are at best lower
/// bounds.
fn whole_run_figures(run: &RunRecord) -> Option<&Observation> {
    run.observations()
        .rfind(|it| it.evidence != Evidence::LowerBound)
}

impl Dataset {
    /// Returns the [`Metric`] that selects `measure`, and computes its values unless it is a plain
    /// figure or counter. `other` is the machine of `--against`, which `other.` refers to.
    ///
    /// The data set must be finished, and `keeps_details` must have been set unless [`Metric::of`]
    /// knows the measure. It is an error if the measure uses an unknown name, or uses `other.` when
    /// `other` is `None`.
    pub(crate) fn metric(
        &mut self,
        measure: &Measure,
        other: Option<MachineId>,
    ) -> Result<Metric, String> {
        match measure.as_quantity() {
            Some(quantity) if let Some(metric) = Metric::of(quantity) => return Ok(metric),
            Some(Quantity::Named(name)) if let Some(name) = self.counters.get(&name[..]) => {
                return Ok(Metric::Counter(name));
            }
            _ => {}
        }
        let names = Vocabulary::names(self.vocabularies.values());
        measure.check_names(MachineSide::Own, "the chosen rows", &names)?;
        if measure.uses_other() {
            let needed = || format!("`{measure}`: `other.` needs a machine, which --against names");
            let config = self.config(other.ok_or_else(needed)?);
            let names = Vocabulary::names([&self.vocabularies[config]].into_iter());
            measure.check_names(MachineSide::Other, &config.label(), &names)?;
        }
        let (name, other) = (
            intern(&measure.to_string()),
            other.filter(|_| measure.uses_other()),
        );
        for machine in self.machines() {
            let derive = |&term: &TermId| self.derive(measure, term, machine, other);
            let values: Vec<_> = self.runs(machine).keys().map(derive).collect();
            for (run, derived) in self.runs_mut(machine).values_mut().zip(values) {
                if let Some(derived) = derived {
                    let observations = run
                        .observations_mut()
                        .filter(|it| it.evidence != Evidence::LowerBound);
                    observations.for_each(|it| it.set_derived(name, derived.clone()));
                }
            }
        }
        Ok(Metric::Derived(name))
    }

    /// Evaluates `measure` on the run of `machine` on `term`, or returns `None` if it has no value
    /// there. `other` must be `None` unless the measure uses `other.`.
    fn derive(
        &self,
        measure: &Measure,
        term: TermId,
        machine: MachineId,
        other: Option<MachineId>,
    ) -> Option<Derived> {
        let machines = [machine, other.unwrap_or(machine)];
        let runs = [
            self.runs(machine).get(&term)?,
            self.runs(machines[1]).get(&term)?,
        ];
        let is_timed = measure.names().any(|it| it.quantity == Quantity::Time);
        if other.is_some() {
            // The two runs must be comparable: in time if the measure uses a time, and otherwise in
            // steps.
            let metric = if is_timed {
                Metric::Time
            } else {
                Metric::Steps
            };
            match compare(runs, metric) {
                // An external program may report no steps, and still have the figures that the
                // measure uses.
                Ok(_) | Err(Exclusion::NoFigure) => {}
                Err(_) => return None,
            }
        }
        let observations = [whole_run_figures(runs[0])?, whole_run_figures(runs[1])?];
        let number = measure.value(&|name: &FigureName| {
            let side = usize::from(name.side == MachineSide::Other);
            observations[side].number(
                &name.quantity,
                &self.vocabularies[self.config(machines[side])],
            )
        })?;
        let uses_approximate_steps = measure.names().any(|name| {
            let side = usize::from(name.side == MachineSide::Other);
            name.quantity == Quantity::Steps && observations[side].approximate_log_steps.is_some()
        });
        Some(Derived {
            number,
            evidence: match uses_approximate_steps {
                true => Evidence::Approximate,
                false => observations[0].evidence.min(observations[1].evidence),
            },
            timing: is_timed.then(|| observations[0].timing.or(observations[1].timing)),
        })
    }
}
