//! The tables of a report.

use super::dataset::{Dataset, Evidence, Measure, Observation, Runner, Runs, TermId, observations};
use super::growth::{Growth, growth};
use super::table::Table;
use super::units;
use crate::machine::Count;
use crate::results::Row;

/// The most families whose growth is named.
const MAX_FAMILIES: usize = 1000;

fn measured(runs: &Runs, term: TermId) -> Option<&Observation> {
    runs.get(&(term, false)).filter(|it| it.evidence == Evidence::Measured)
}

/// The machines by geometric mean, on the terms that all of them finished.
pub(crate) fn ranking(data: &Dataset) -> Table {
    let was_run = |runs: &Runs| runs.is_empty() || runs.keys().any(|&(_, is_predicted)| !is_predicted);
    let runners: Vec<_> = data.runners.iter().filter(|(_, runs)| was_run(runs)).collect();
    let candidates = runners
        .first()
        .into_iter()
        .flat_map(|(_, runs)| runs.keys())
        .filter(|(_, is_predicted)| !is_predicted);
    let common: Vec<_> = candidates
        .map(|&(term, _)| term)
        .filter(|&term| runners.iter().all(|(_, runs)| measured(runs, term).is_some()))
        .collect();
    // The logarithm of the mean. A zero counts as one, as it would make any mean zero.
    let mean = |runs: &Runs, measure| {
        let logs = common.iter().map(|&term| Some(measured(runs, term)?.get(measure)?.log10().max(0.0)));
        logs.sum::<Option<f64>>().filter(|_| !common.is_empty()).map(|sum| sum / common.len() as f64)
    };
    let mut means: Vec<_> = runners
        .iter()
        .map(|&(runner, runs)| {
            (runner, runs, [Measure::Time, Measure::Space, Measure::Steps].map(|it| mean(runs, it)))
        })
        .collect();
    means.sort_by(|a, b| a.2[0].unwrap_or(f64::MAX).total_cmp(&b.2[0].unwrap_or(f64::MAX)));
    let rows = means.iter().map(|(runner, runs, mine)| {
        let rank = |index: usize| {
            mine[index].map(|_| {
                (1 + means.iter().filter(|it| it.2[index].is_some() && it.2[index] < mine[index]).count())
                    .to_string()
            })
        };
        let finished = runs.values().filter(|it| it.evidence == Evidence::Measured).count();
        let [time, space, steps] = *mine;
        let time = time.map(|log| units::time(10f64.powf(log)));
        let cells = [
            Some(runner.label()),
            Some(finished.to_string()),
            time,
            rank(0),
            space.map(units::magnitude),
            rank(1),
            steps.map(units::magnitude),
        ];
        cells.map(|cell| cell.unwrap_or_else(|| "-".into())).into()
    });
    let header = ["machine", "finished", "time", "rank by time", "space (bits)", "rank by space", "steps"];
    let (shared, left_out) = (common.len(), data.terms.len() - common.len());
    let repeats = if data.repeats > 0 {
        format!(" {} rows repeat a run; the last that finished counts.", data.repeats)
    } else {
        String::new()
    };
    let note = format!(
        "Geometric means over the {shared} terms that every machine finished; {left_out} left out.{repeats}"
    );
    Table { note, ..Table::new("Summary", &header, 1, rows.collect()) }
}

pub(crate) fn growths(data: &Dataset) -> Table {
    let mut rows = Vec::new();
    for (family, members) in data.families.iter().take(MAX_FAMILIES) {
        for (runner, runs) in &data.runners {
            let exact =
                members.iter().filter_map(|(&param, &term)| Some((param, observations(runs, term).last()?)));
            let exact: Vec<_> = exact.filter(|(_, it)| it.evidence != Evidence::LowerBound).collect();
            let named = |measure| {
                growth(
                    &exact
                        .iter()
                        .filter_map(|&(param, it)| Some((param, it.get(measure)?)))
                        .collect::<Vec<_>>(),
                )
            };
            // X climbs in steps along a family, which can hide the growth of all that it multiplies.
            let in_pointers: Vec<_> =
                exact.iter().filter_map(|&(param, it)| Some((param, it.pointers()?))).collect();
            let space = match (
                named(Measure::Space),
                growth(&in_pointers.iter().map(|(n, count)| (*n, count)).collect::<Vec<_>>()),
            ) {
                (Growth::Undecided, scaled) if scaled != Growth::Undecided => format!("{scaled}, times X"),
                (plain, _) => plain.to_string(),
            };
            let points = match exact.iter().filter(|(_, it)| it.evidence == Evidence::Predicted).count() {
                0 if exact.is_empty() => continue,
                0 => exact.len().to_string(),
                predicted => format!("{} ({predicted} predicted)", exact.len()),
            };
            rows.push(vec![
                family.clone(),
                runner.label(),
                named(Measure::Steps).to_string(),
                named(Measure::Cells).to_string(),
                space,
                points,
            ]);
        }
    }
    let more = data.families.len().saturating_sub(MAX_FAMILIES);
    let more = if more > 0 { format!(" {more} more families are left out.") } else { String::new() };
    let note = format!(
        "From the exact counts of finished runs. It describes these points, and proves nothing beyond them.{more}"
    );
    Table {
        note,
        ..Table::new("Growth", &["family", "machine", "steps", "peak cells", "peak space", "points"], 5, rows)
    }
}

pub(crate) fn origins(data: &Dataset) -> Table {
    let known = |text: &String| if text.is_empty() { "not recorded".into() } else { text.clone() };
    let rows = data
        .origins
        .iter()
        .take(100)
        .map(|(origin, rows)| origin.iter().map(known).chain([rows.to_string()]).collect());
    Table::new("What was run", &["computer", "release", "flags", "rows"], 3, rows.collect())
}

/// A row's size, steps, peak cells, peak space and time.
pub(super) fn figures(row: &Row) -> [Option<Count>; 5] {
    [
        row.size.map(Count::from),
        row.steps.clone(),
        row.peak_cells.clone(),
        row.peak_space.clone(),
        row.time_ns.map(Count::from),
    ]
}

/// One line for each row, with its counts whole unless they are very long.
pub(crate) fn runs(data: &Dataset) -> Table {
    let rows = data.listed.iter().map(|row| {
        let mark = |index| if index > 0 && row.status.is_limit() { "≥ " } else { "" };
        let figures = figures(row).into_iter().enumerate().map(|(index, figure)| match figure {
            None => String::new(),
            Some(time) if index == 4 => format!("{}{}", mark(index), units::time(10f64.powf(time.log10()))),
            Some(count) if count.log10() < 40.0 => format!("{}{count}", mark(index)),
            Some(count) => format!("{}{}", mark(index), units::count(&count)),
        });
        let status =
            if row.is_predicted() { format!("{} (predicted)", row.status) } else { row.status.to_string() };
        let runner = Runner { machine: row.machine.clone(), depth: row.depth };
        let result = row.result.as_ref().map(ToString::to_string).unwrap_or_default();
        [row.term.clone(), runner.label(), status, result].into_iter().chain(figures).collect()
    });
    let header =
        ["term", "machine", "status", "result", "size", "steps", "peak cells", "peak space (bits)", "time"];
    let cut = if data.rows > data.listed.len() as u64 {
        format!("The first {} of {} rows; the CSV has them all. ", data.listed.len(), data.rows)
    } else {
        String::new()
    };
    Table {
        note: format!("{cut}≥ marks a run that hit a limit."),
        ..Table::new("Runs", &header, 4, rows.collect())
    }
}
