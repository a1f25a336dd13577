//! Builds the table "Machines side by side", which the command `report` prints for `--measures`. It
//! is meant for a paper.
//!
//! The table has a row for each term, and under each measure a column for each machine. A *given*
//! measure, which is the parameter or the size, is the same on all machines and gets one column. A
//! *derived* measure is an expression of the user's, such as `steps / beta`.
//!
//! A cell shows the best that is known of its run: the measurement if the run finished, or else a
//! prediction in brackets, or else a lower bound after `≥`. With `Digits::Bare`, which is for
//! programs, cells have no such marks and a lower bound is left out.

use std::collections::HashMap;

use crate::measure::Number;
use crate::report::data::dataset::{Dataset, TermId};
use crate::report::data::names::TermName;
use crate::report::data::observation::{Evidence, Metric, Observation};
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// A count of more digits than this is rounded, except for `Digits::Bare`.
const MAX_DIGITS: f64 = 9.0;

fn heading(measure: Metric) -> &'static str {
    match measure {
        Metric::Cells => "peak cells",
        Metric::Space => "peak space (bits)",
        other => other.name(),
    }
}

/// Formats the value of a derived measure. `marks` say how any time in it was taken, and are shown
/// only to people.
fn derived_figure(number: &Number, digits: Digits, marks: &str) -> String {
    match (number.to_count(), digits) {
        (Some(count), Digits::Bare) => digits.count(&count, MAX_DIGITS),
        (None, Digits::Bare) => number.decimal(if number.is_exact() { 15 } else { 6 }),
        (Some(count), _) => digits.count(&count, MAX_DIGITS) + marks,
        (None, _) if number.is_exact() => number.decimal(4) + marks,
        (None, _) => format!("≈ {}{marks}", number.decimal(4)),
    }
}

/// Formats a measure that is not derived, and says whether it is measured, predicted or a lower
/// bound. Returns `None` if the observation does not have the measure.
fn figure(
    observation: &Observation,
    measure: Metric,
    digits: Digits,
) -> Option<(String, Evidence)> {
    let (value, evidence) = observation.value(measure)?;
    let figure = match observation.get(measure) {
        Some(time) if measure == Metric::Time => digits.time(time, &observation.timing.marks()),
        Some(count) => digits.count(count, MAX_DIGITS),
        None => digits.rough(value.log),
    };
    Some((figure, evidence))
}

/// Returns the cell for one observation of a run, or `None` if it has nothing to show.
fn cell(observation: &Observation, measure: Metric, digits: Digits) -> Option<String> {
    let (figure, evidence) = match observation.derived(measure) {
        Some(derived) => {
            let marks = observation.timing_of(measure).marks();
            (
                derived_figure(&derived.number, digits, &marks),
                derived.evidence,
            )
        }
        None => figure(observation, measure, digits)?,
    };
    Some(match evidence {
        _ if measure.is_property_of_term() => figure,
        // A program would mistake an unmarked bound for the true value.
        Evidence::LowerBound if digits == Digits::Bare => return None,
        _ if digits == Digits::Bare => figure,
        Evidence::LowerBound => format!("≥ {figure}"),
        Evidence::Measured => figure,
        Evidence::Approximate | Evidence::Predicted => format!("({figure})"),
    })
}

/// Returns the name to show for each family: the last component of its path, or the whole path if
/// another family has the same last component.
fn family_names(data: &Dataset) -> Vec<&str> {
    fn short(family: &str) -> &str {
        family.rsplit('/').next().unwrap_or(family)
    }
    let mut uses = HashMap::<&str, usize>::new();
    for family in data.families.keys() {
        *uses.entry(short(family)).or_default() += 1;
    }
    data.families
        .keys()
        .map(|family| {
            if uses[short(family)] == 1 {
                short(family)
            } else {
                family
            }
        })
        .collect()
}

/// Returns the first cell of a term's row. A member of a family is named by its parameter, as in
/// `n = 4`, after the family's name if there are several families. Any other term has its full
/// name. `families` is the result of [`family_names`], and `family` is an index into it.
fn name(data: &Dataset, families: &[&str], family: Option<usize>, term: TermId) -> String {
    let whole = data.name(term);
    let first_parameter = TermName::of(whole).parameters.split('#').nth(1);
    let member = first_parameter.or_else(|| Some(whole.rsplit_once('#')?.1));
    let Some((family, member)) = family.and_then(|index| families.get(index)).zip(member) else {
        return whole.into();
    };
    let member = member.replace('=', " = ");
    if families.len() == 1 {
        member
    } else {
        format!("{family}, {member}")
    }
}

/// Returns the table. The given measures come first, and the others follow in the order of
/// `measures`.
pub(crate) fn table(data: &Dataset, measures: &[Metric], digits: Digits) -> Table {
    let (given, measured): (Vec<Metric>, Vec<Metric>) = measures
        .iter()
        .partition(|measure| measure.is_property_of_term());
    let (mut timing, mut rows) = (Timing::default(), Vec::new());
    let families = family_names(data);
    for (family, term) in data.ordered() {
        let runs = || data.configs.values().map(|runs| runs.get(&term));
        // For each machine, its observations of this term. The last is the best.
        let observations = || runs().map(|run| run.into_iter().flat_map(RunRecord::observations));
        let mut row = vec![name(data, &families, family, term)];
        row.extend(given.iter().map(|&measure| {
            observations()
                .flatten()
                .find_map(|it| cell(it, measure, digits))
                .unwrap_or(digits.none())
        }));
        for &measure in &measured {
            row.extend(observations().map(|all| {
                all.filter_map(|it| cell(it, measure, digits))
                    .next_back()
                    .unwrap_or(digits.none())
            }));
        }
        rows.push(row);
        let timings = observations()
            .flatten()
            .flat_map(|it| measured.iter().map(|&measure| it.timing_of(measure)));
        timing = timings.fold(timing, Timing::or);
    }
    // The note explains only the marks that occur.
    let marks = [
        ('≥', " ≥ marks a run that hit a limit."),
        ('(', " Brackets mark a prediction."),
        ('≈', " ≈ marks an approximate count."),
    ];
    let is_used = |mark: char| {
        rows.iter()
            .any(|row| row[1..].iter().any(|cell| cell.contains(mark)))
    };
    let note: String = marks
        .into_iter()
        .filter(|mark| is_used(mark.0))
        .map(|mark| mark.1)
        .collect();
    let mut table = Table::new("Machines side by side", &["term"], 1, rows);
    table.note = (note + &timing.legend()).trim().into();
    table
        .header
        .extend(given.iter().map(|&measure| heading(measure).into()));
    for &measure in &measured {
        table.spans.push(crate::report::text::table::ColumnGroup {
            heading: heading(measure),
            columns: data.configs.len(),
        });
        table
            .header
            .extend(data.configs.keys().map(|config| config.label()));
    }
    table
}
