//! The tooltip of a marker in a plot, which lists the figures of the run that the marker stands
//! for.
//!
//! `plot/svg.rs` is the caller, and escapes the text. A run that a limit cut may have two sets of
//! figures: the measured lower bounds, and a prediction of the whole run. The tooltip must list the
//! set that the marker was drawn from.

use super::units;
use crate::report::data::dataset::{Dataset, MachineConfig, TermId};
use crate::report::data::observation::{Evidence, Metric};
use crate::report::data::run::RunRecord;

impl Dataset {
    /// Returns a line such as `id.lam on kam: 7 steps, 2 cells, 6 bits`. It gives the run's lower
    /// bounds if `evidence` is `LowerBound`, and otherwise the figures of the whole run. Panics if
    /// `config` is not in the data set.
    pub(crate) fn describe(
        &self,
        config: &MachineConfig,
        term: TermId,
        evidence: Evidence,
    ) -> String {
        let run = self.configs[config].get(&term);
        let figures = (run.into_iter().flat_map(RunRecord::observations))
            .filter(|it| {
                (it.evidence == Evidence::LowerBound) == (evidence == Evidence::LowerBound)
            })
            .take(1)
            .flat_map(|it| {
                let count =
                    |metric, unit| Some(format!("{} {unit}", units::count(it.get(metric)?)));
                let time = it
                    .get(Metric::Time)
                    .map(|time| units::time(10f64.powf(time.log10())) + &it.timing.marks());
                let rough = it
                    .approximate_log_steps
                    .map(|log| units::rough(log) + " steps");
                let kind = match it.evidence {
                    Evidence::Measured => None,
                    Evidence::LowerBound => Some("hit a limit".into()),
                    _ => Some("predicted".into()),
                };
                [
                    count(Metric::Steps, "steps").or(rough),
                    count(Metric::Cells, "cells"),
                    count(Metric::Space, "bits"),
                    time,
                    kind,
                ]
            });
        format!(
            "{} on {}: {}",
            self.name(term),
            config.label(),
            figures.flatten().collect::<Vec<_>>().join(", ")
        )
    }
}
