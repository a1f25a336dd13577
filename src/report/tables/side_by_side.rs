//! A table for a paper: a line for each term, with the machines side by side under each measure.

use std::collections::HashMap;

use crate::measure::Number;
use crate::report::data::dataset::{Dataset, TermId};
use crate::report::data::names::Name;
use crate::report::data::observation::{Evidence, Metric, Observation};
use crate::report::data::run::Run;
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// A count of more digits is rounded.
const MAX_DIGITS: f64 = 9.0;

fn heading(measure: Metric) -> &'static str {
    match measure {
        Metric::Cells => "peak cells",
        Metric::Space => "peak space (bits)",
        other => other.name(),
    }
}

fn derived_figure(number: &Number, digits: Digits, marks: &str) -> String {
    match (number.to_count(), digits) {
        (Some(count), Digits::Bare) => digits.count(&count, MAX_DIGITS),
        (None, Digits::Bare) => number.decimal(if number.is_exact() { 15 } else { 6 }),
        (Some(count), _) => digits.count(&count, MAX_DIGITS) + marks,
        (None, _) if number.is_exact() => number.decimal(4) + marks,
        (None, _) => format!("≈ {}{marks}", number.decimal(4)),
    }
}

fn figure(seen: &Observation, measure: Metric, digits: Digits) -> Option<(String, Evidence)> {
    let (value, evidence) = seen.value(measure)?;
    let figure = match seen.get(measure) {
        Some(time) if measure == Metric::Time => digits.time(time, &seen.timing.marks()),
        Some(count) => digits.count(count, MAX_DIGITS),
        None => digits.rough(value.log),
    };
    Some((figure, evidence))
}

fn cell(seen: &Observation, measure: Metric, digits: Digits) -> Option<String> {
    let (figure, evidence) = match seen.derived(measure) {
        Some(derived) => {
            let marks = seen.timing_of(measure).marks();
            (
                derived_figure(&derived.number, digits, &marks),
                derived.evidence,
            )
        }
        None => figure(seen, measure, digits)?,
    };
    Some(match evidence {
        _ if measure.is_given() => figure,
        // A program would take a bound for the figure.
        Evidence::LowerBound if digits == Digits::Bare => return None,
        _ if digits == Digits::Bare => figure,
        Evidence::LowerBound => format!("≥ {figure}"),
        Evidence::Measured => figure,
        Evidence::Approximate | Evidence::Predicted => format!("({figure})"),
    })
}

/// What each family is called: its name without its folders, unless another one ends in the same.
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

/// What a term is called. A member of a family goes by its parameter, and by the family if there
/// are several.
fn name(data: &Dataset, families: &[&str], family: Option<usize>, term: TermId) -> String {
    let whole = data.name(term);
    let first_parameter = Name::of(whole).parameters.split('#').nth(1);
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

pub(crate) fn table(data: &Dataset, measures: &[Metric], digits: Digits) -> Table {
    let (given, measured): (Vec<Metric>, Vec<Metric>) =
        measures.iter().partition(|measure| measure.is_given());
    let (mut timing, mut rows) = (Timing::default(), Vec::new());
    let families = family_names(data);
    for (family, term) in data.ordered() {
        let runs = || data.runners.values().map(|runs| runs.get(&term));
        let seen = || runs().map(|run| run.into_iter().flat_map(Run::observations));
        let mut row = vec![name(data, &families, family, term)];
        row.extend(given.iter().map(|&measure| {
            seen()
                .flatten()
                .find_map(|it| cell(it, measure, digits))
                .unwrap_or(digits.none())
        }));
        for &measure in &measured {
            row.extend(seen().map(|all| {
                all.filter_map(|it| cell(it, measure, digits))
                    .next_back()
                    .unwrap_or(digits.none())
            }));
        }
        rows.push(row);
        let timings = seen()
            .flatten()
            .flat_map(|it| measured.iter().map(|&measure| it.timing_of(measure)));
        timing = timings.fold(timing, Timing::or);
    }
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
        table.spans.push(crate::report::text::table::Span {
            heading: heading(measure),
            columns: data.runners.len(),
        });
        table
            .header
            .extend(data.runners.keys().map(|runner| runner.label()));
    }
    table
}
