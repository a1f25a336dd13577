//! Writes the exact figures of the plotted terms as JSON, for the page's tooltips and its CSV
//! downloads. A plot's own description has only rounded logarithms.
//!
//! A *reading* is the figures of one machine on one term, either measured or predicted. A run that
//! hit a limit and also has a prediction has one reading of each kind. The JSON must match the
//! types `Terms`, `Term` and `Reading` in `types.js`. Figures are strings, because a count can be
//! too large for a JavaScript number.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use crate::report::data::dataset::{Dataset, MachineId, TermId};
use crate::report::data::names::TermName;
use crate::report::data::observation::{Evidence, Metric, Observation};
use crate::report::text::escape::visible;
use crate::report::text::units::Digits;

/// A count of more digits than this is written in scientific notation.
const MAX_DIGITS: f64 = 60.0;

/// Returns one figure: all its digits if it is exact and short enough, otherwise in scientific
/// notation, or `null` if the observation does not have it.
fn figure(observation: &Observation, measure: Metric) -> Value {
    match (observation.get(measure), observation.value(measure)) {
        (Some(count), _) if count.log10() < MAX_DIGITS => count.to_string().into(),
        (_, Some((value, _))) => Digits::Bare.rough(value.log).into(),
        _ => Value::Null,
    }
}

/// Returns one reading. Its figures must be in the order of `columns` in [`describe_terms`], and
/// `tooltip.js` tests for the exact words of its status.
fn reading(data: &Dataset, machine: MachineId, observation: &Observation) -> Value {
    let status = match observation.evidence {
        Evidence::Measured => "measured",
        Evidence::LowerBound => "hit a limit",
        Evidence::Approximate | Evidence::Predicted => "predicted",
    };
    let measures = [Metric::Steps, Metric::Cells, Metric::Space, Metric::Time];
    let counters = data.counters.iter().map(|&name| Metric::Counter(name));
    let figures: Vec<_> = measures
        .into_iter()
        .chain(counters)
        .map(|measure| figure(observation, measure))
        .collect();
    json!({ "machine": machine.0, "status": status, "figures": figures, "marks": observation.timing.marks() })
}

/// Returns the names and readings of `terms`, keyed by each term's index.
pub(super) fn describe_terms(data: &Dataset, terms: &BTreeSet<TermId>) -> Value {
    // For each term, its readings and the value of its parameter.
    let mut readings = FxHashMap::<TermId, (Vec<Value>, Value)>::default();
    for machine in data.machines() {
        for (term, run) in data
            .runs(machine)
            .iter()
            .filter(|(term, _)| terms.contains(term))
        {
            for observation in run.observations() {
                let (all, param) = readings.entry(*term).or_default();
                all.push(reading(data, machine, observation));
                *param = figure(observation, Metric::Param);
            }
        }
    }
    let entry = |&term: &TermId| {
        let (readings, param) = readings.remove(&term).unwrap_or_default();
        let entry = json!({
            "name": visible(data.name(term)),
            "short": visible(&TermName::of(data.name(term)).short()),
            "family": data.family_of(term),
            "param": param,
            "readings": readings,
        });
        (term.0.to_string(), entry)
    };
    let columns = ["steps", "peak_cells", "peak_space", "time_ns"]
        .iter()
        .chain(&data.counters);
    json!({ "columns": Vec::from_iter(columns), "byId": Map::from_iter(terms.iter().map(entry)) })
}
