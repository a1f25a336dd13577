//! The tables of a report.

use std::collections::BTreeSet;

use super::dataset::{
    Dataset, Evidence, Measure, Observation, Runner, Runs, TermId, is_strong, observations,
};
use super::spread::{self, Spread};
use super::table::Table;
use super::timing::Timing;
use super::units;
use crate::analysis::growth::{self, growth};
use crate::engine::Count;
use crate::results::Row;

/// The most families whose growth is named.
const MAX_FAMILIES: usize = 1000;

fn measured(runs: &Runs, term: TermId) -> Option<&Observation> {
    runs.get(&(term, false)).filter(|it| it.evidence == Evidence::Measured)
}

/// How far each machine got, and how it was timed.
pub(crate) fn machines(data: &Dataset) -> Table {
    let rows = data.runners.iter().map(|(runner, runs)| {
        let count = |evidence| runs.values().filter(|it| it.evidence == evidence).count().to_string();
        let timed = runs.values().filter(|it| it.get(Measure::Time).is_some());
        let timings: Vec<_> =
            timed.map(|it| it.timing).collect::<BTreeSet<_>>().into_iter().map(Timing::name).collect();
        let counts = [Evidence::Measured, Evidence::LowerBound, Evidence::Predicted].map(count);
        [runner.label(), timings.join("; ")].into_iter().chain(counts).collect()
    });
    let note = match data.repeats {
        0 => String::new(),
        repeats => format!("{repeats} rows repeat a run; the last that finished counts."),
    };
    let header = ["machine", "times", "finished", "hit a limit", "predicted"];
    Table { note, ..Table::new("Machines", &header, 2, rows.collect()) }
}

/// Each machine against each earlier one, on the terms that both finished.
pub(crate) fn ratios(data: &Dataset) -> Table {
    let (mut rows, mut all) = (Vec::new(), Timing::default());
    for (index, (runner, runs)) in data.runners.iter().enumerate() {
        for (other, others) in data.runners.iter().take(index) {
            let is_mixed = is_strong(runs) != is_strong(others);
            let terms = runs
                .keys()
                .filter(|&&(term, is_predicted)| !is_predicted && (!is_mixed || data.is_same_work(term)));
            let pairs: Vec<_> = terms
                .filter_map(|&(term, _)| Some([measured(runs, term)?, measured(others, term)?]))
                .collect();
            // A zero counts as one, as it would make any mean zero.
            let ratio = |measure, pairs: &[[&Observation; 2]], marks: &str| {
                let log = |it: &Observation| Some(it.get(measure)?.log10().max(0.0));
                let sum =
                    pairs.iter().map(|[ours, theirs]| Some(log(ours)? - log(theirs)?)).sum::<Option<f64>>();
                let mean = sum.filter(|_| !pairs.is_empty()).map(|sum| sum / pairs.len() as f64);
                mean.map_or("-".into(), |mean| format!("{}{marks}", units::factor(mean)))
            };
            let mut timed = pairs.clone();
            timed.retain(|pair| pair.iter().all(|it| !it.timing.is_folded));
            let timing = timed.iter().flatten().fold(Timing::default(), |timing, it| timing.or(it.timing));
            let work = if is_mixed {
                "same β-steps"
            } else if is_strong(runs) {
                "strong"
            } else {
                "weak"
            };
            if !pairs.is_empty() {
                all = all.or(timing);
                let figures = [
                    ratio(Measure::Time, &timed, &timing.marks()),
                    ratio(Measure::Space, &pairs, ""),
                    ratio(Measure::Steps, &pairs, ""),
                    timed.len().to_string(),
                ];
                let names = [work.into(), runner.label(), other.label(), pairs.len().to_string()];
                rows.push(names.into_iter().chain(figures).collect::<Vec<_>>());
            }
        }
    }
    rows.sort_by(|a, b| b[0].cmp(&a[0]));
    let note = format!(
        "Geometric means of the ratios, over the terms that both machines finished. A weak and a strong machine \
         are compared only on terms whose normal form is seen to take no further β-step. The mean \
         of times leaves out the folded ones, of runs too short to time.{}",
        all.legend()
    );
    Table {
        note,
        ..Table::new(
            "Summary",
            &["work", "machine", "against", "terms", "time", "space", "steps", "timed terms"],
            3,
            rows,
        )
    }
}

/// It has rows only in a large run.
pub(crate) fn distributions(data: &Dataset) -> Table {
    let spreads = data.runners.iter().map(|(runner, runs)| {
        let mut spread = Spread::default();
        for it in runs.values().filter(|it| it.evidence == Evidence::Measured) {
            let time = it.get(Measure::Time).and_then(Count::to_u64);
            spread.add(it.get(Measure::Steps), it.get(Measure::Space), time, it.timing);
        }
        (runner.label(), spread)
    });
    spread::table(spreads.collect::<Vec<_>>().iter().map(|(label, spread)| (&label[..], spread)))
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
                (plain, scaled) if !plain.is_named() && scaled.is_named() => format!("{scaled}, times X"),
                (plain, _) => plain.to_string(),
            };
            // Approximate steps prove no formula, but they do show a rate.
            let logs = exact.iter().filter_map(|&(param, it)| Some((param, it.value(Measure::Steps)?.0.log)));
            let is_rough = exact.iter().any(|(_, it)| it.get(Measure::Steps).is_none());
            let steps = Some(named(Measure::Steps)).filter(|steps| steps.is_named() || !is_rough);
            let steps = steps.unwrap_or_else(|| growth::measured(&logs.collect::<Vec<_>>()));
            let points = match exact.iter().filter(|(_, it)| it.evidence == Evidence::Predicted).count() {
                0 if exact.is_empty() => continue,
                0 => exact.len().to_string(),
                predicted => format!("{} ({predicted} predicted)", exact.len()),
            };
            let counters = data.counters.iter().map(|&name| Measure::Counter(name)).map(|counter| {
                let is_counted = exact.iter().any(|(_, it)| it.get(counter).is_some());
                if is_counted { named(counter).to_string() } else { String::new() }
            });
            let first =
                [family.clone(), runner.label(), steps.to_string(), named(Measure::Cells).to_string(), space];
            rows.push(first.into_iter().chain(counters).chain([points]).collect());
        }
    }
    let more = data.families.len().saturating_sub(MAX_FAMILIES);
    let more = if more > 0 { format!(" {more} more families are left out.") } else { String::new() };
    let note = format!(
        "From the exact counts of finished runs. It describes these points, and proves nothing beyond them. A measured slope (on log-log axes) or rate (for each unit of the parameter) is that of the last two points.{more}"
    );
    let mut header = vec!["family", "machine", "steps", "peak cells", "peak space"];
    header.extend(data.counters.iter().chain(&["points"]));
    Table { note, is_grouped: true, ..Table::new("Growth", &header, header.len() - 1, rows) }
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
    listing(data, 15.0)
}

/// The same for the width of a page: with shorter counts, and no result or size.
pub(crate) fn narrow_runs(data: &Dataset) -> Table {
    listing(data, 9.0).without(&["result", "size"])
}

fn listing(data: &Dataset, digits: f64) -> Table {
    let rows = data.listed.iter().map(|row| {
        let mark = |index| if index > 0 && row.status.is_limit() { "≥ " } else { "" };
        let figures = figures(row).into_iter().enumerate().map(|(index, figure)| match figure {
            None => row.rough_steps().filter(|_| index == 1).map(units::rough).unwrap_or_default(),
            Some(time) if index == 4 => {
                format!("{}{}{}", mark(index), units::time(10f64.powf(time.log10())), Timing::of(row).marks())
            }
            Some(count) if count.log10() < digits => {
                format!("{}{count}", mark(index))
            }
            Some(count) => format!("{}{}", mark(index), units::count(&count)),
        });
        let status =
            if row.is_predicted() { format!("{} (predicted)", row.status) } else { row.status.to_string() };
        let counters = data.counters.iter().map(|&name| {
            row.counters()
                .find(|(own, _)| *own == name)
                .map(|(_, total)| total.to_string())
                .unwrap_or_default()
        });
        let result = row.result.as_ref().map(ToString::to_string).unwrap_or_default();
        [row.term.clone(), Runner::of(row).label(), status, result]
            .into_iter()
            .chain(figures)
            .chain(counters)
            .collect()
    });
    let mut header = vec![
        "term",
        "machine",
        "status",
        "result",
        "size",
        "steps",
        "peak cells",
        "peak space (bits)",
        "time",
    ];
    header.extend(&data.counters);
    let cut = if data.rows > data.listed.len() as u64 {
        format!("The first {} of {} rows; the CSV has them all. ", data.listed.len(), data.rows)
    } else {
        String::new()
    };
    Table {
        note: format!(
            "{cut}≥ marks a run that hit a limit, and ≈ an approximate count.{}",
            data.listed.iter().map(Timing::of).fold(Timing::default(), Timing::or).legend()
        ),
        is_grouped: true,
        ..Table::new("Runs", &header, 4, rows.collect())
    }
}
