//! Computes a user's measure for each run of a data set.

use super::dataset::{Dataset, MachineId, TermId};
use super::details::Vocabulary;
use super::observation::{Derived, Evidence, Metric, Observation};
use super::run::Run;
use crate::measure::{Measure, Name, Quantity, Side};
use crate::report::comparison;
use crate::rules::kept;

/// Returns the figures of the whole run, whether measured or predicted. Those of a cut run are
/// lower bounds, but a measure of them is no bound at all.
fn whole(run: &Run) -> Option<&Observation> {
    run.observations()
        .rfind(|it| it.evidence != Evidence::LowerBound)
}

impl Dataset {
    /// Returns the metric that stands for a measure, and computes its values unless the rows
    /// already have them. `other` is the machine of `--against`.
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
        measure.check_names(Side::Own, "the chosen rows", &names)?;
        if measure.uses_other() {
            let needed = || format!("`{measure}`: `other.` needs a machine, which --against names");
            let runner = self.runner(other.ok_or_else(needed)?);
            let names = Vocabulary::names([&self.vocabularies[runner]].into_iter());
            measure.check_names(Side::Other, &runner.label(), &names)?;
        }
        let (name, other) = (
            kept(&measure.to_string()),
            other.filter(|_| measure.uses_other()),
        );
        for machine in self.machines() {
            let derive = |&term: &TermId| self.derive(measure, term, machine, other);
            let values: Vec<_> = self.runs(machine).keys().map(derive).collect();
            for (run, derived) in self.runs_mut(machine).values_mut().zip(values) {
                if let Some(derived) = derived {
                    let kept = run
                        .observations_mut()
                        .filter(|it| it.evidence != Evidence::LowerBound);
                    kept.for_each(|it| it.set_derived(name, derived.clone()));
                }
            }
        }
        Ok(Metric::Derived(name))
    }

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
            // A measure of two machines is a comparison, and holds only where that is sound.
            let metric = if is_timed {
                Metric::Time
            } else {
                Metric::Steps
            };
            match comparison::compare(runs, metric) {
                // An external program may give no steps, and still the figures of the measure.
                Ok(_) | Err(comparison::Reason::NoFigure) => {}
                Err(_) => return None,
            }
        }
        let seen = [whole(runs[0])?, whole(runs[1])?];
        let number = measure.value(&|name: &Name| {
            let side = usize::from(name.side == Side::Other);
            seen[side].number(
                &name.quantity,
                &self.vocabularies[self.runner(machines[side])],
            )
        })?;
        Some(Derived {
            number,
            evidence: seen[0].evidence.min(seen[1].evidence),
            timing: is_timed.then(|| seen[0].timing.or(seen[1].timing)),
        })
    }
}
