//! The exact figures behind the points of a page.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;
use serde_json::{Map, Value, json};

use crate::report::data::dataset::{Dataset, TermId, observations};
use crate::report::data::observation::{Evidence, Measure, Observation};
use crate::report::text::escape::visible;
use crate::report::text::units::Digits;

/// A longer count is given by its first digits.
const MAX_DIGITS: f64 = 60.0;

fn figure(seen: &Observation, measure: Measure) -> Value {
    match (seen.get(measure), seen.value(measure)) {
        (Some(count), _) if count.log10() < MAX_DIGITS => count.to_string().into(),
        (_, Some((value, _))) => Digits::Bare.rough(value.log).into(),
        _ => Value::Null,
    }
}

fn reading(data: &Dataset, machine: usize, seen: &Observation) -> Value {
    let status = match seen.evidence {
        Evidence::Measured => "measured",
        Evidence::LowerBound => "hit a limit",
        Evidence::Approximate | Evidence::Predicted => "predicted",
    };
    let measures = [
        Measure::Steps,
        Measure::Cells,
        Measure::Space,
        Measure::Time,
    ];
    let counters = data.counters.iter().map(|&name| Measure::Counter(name));
    let figures: Vec<_> = measures
        .into_iter()
        .chain(counters)
        .map(|measure| figure(seen, measure))
        .collect();
    json!({ "machine": machine, "status": status, "figures": figures, "marks": seen.timing.marks() })
}

/// `types.js` has the form.
pub(super) fn of(data: &Dataset, terms: &BTreeSet<TermId>) -> Value {
    let entry = |&term: &TermId| {
        let seen = data
            .runners
            .values()
            .enumerate()
            .flat_map(|(machine, runs)| {
                observations(runs, term).map(move |seen| reading(data, machine, seen))
            });
        let name = visible(&data.terms[term.index()].0);
        (
            term.0.to_string(),
            json!({ "name": name, "readings": Vec::from_iter(seen) }),
        )
    };
    let columns = ["steps", "peak_cells", "peak_space", "time_ns"]
        .iter()
        .chain(&data.counters);
    json!({ "columns": Vec::from_iter(columns), "byId": Map::from_iter(terms.iter().map(entry)) })
}
