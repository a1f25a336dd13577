//! The tables of a report.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;

use super::spread::{self, Spread};
use crate::analysis::growth::{self, growth};
use crate::engine::Count;
use crate::report::data::dataset::{Dataset, Runner, TermId, observations};
use crate::report::data::duel::{Arena, Duel};
use crate::report::data::observation::{Evidence, Measure};
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::results::Row;

/// The most families whose growth is named.
pub(crate) const MAX_FAMILIES: usize = 1000;

/// How far each machine got, and how it was timed.
pub(crate) fn machines(data: &Dataset) -> Table {
    let rows = data.runners.iter().map(|(runner, runs)| {
        let count = |evidence| {
            runs.values()
                .filter(|it| it.evidence == evidence)
                .count()
                .to_string()
        };
        let timed = runs.values().filter(|it| it.get(Measure::Time).is_some());
        let timings: Vec<_> = timed
            .map(|it| it.timing)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(Timing::name)
            .collect();
        let counts = [
            Evidence::Measured,
            Evidence::LowerBound,
            Evidence::Predicted,
        ]
        .map(count);
        [runner.label(), timings.join("; ")]
            .into_iter()
            .chain(counts)
            .collect()
    });
    let note = match data.repeats {
        0 => String::new(),
        repeats => format!("{repeats} rows repeat a run; the last that finished counts."),
    };
    let note = format!("{note} {}", data.failures().unwrap_or_default())
        .trim()
        .into();
    let header = ["machine", "times", "finished", "hit a limit", "predicted"];
    Table {
        note,
        ..Table::new("Machines", &header, 2, rows.collect())
    }
}

/// Each machine against each earlier one.
pub(crate) fn ratios(data: &Dataset, digits: Digits) -> Table {
    let arenas =
        [Measure::Time, Measure::Space, Measure::Steps].map(|measure| Arena::new(data, measure));
    let terms: Vec<_> = (0..data.terms.len()).map(TermId::new).collect();
    let labels: Vec<_> = data.runners.keys().map(Runner::label).collect();
    let mut rows = Vec::new();
    let mut timing = Timing::default();
    for pair in (0..labels.len()).flat_map(|later| (0..later).map(move |earlier| [later, earlier]))
    {
        let duels @ [time, _, steps] = arenas.each_ref().map(|arena| arena.duel(pair, &terms));
        let work = match pair.map(|machine| arenas[0].is_strong[machine]) {
            [true, true] => "strong",
            [false, false] => "weak",
            _ => "same β-steps",
        };
        if steps.terms == 0 {
            continue;
        }
        timing = timing.or(time.timing);
        let ratio = |duel: Duel| {
            let marks = duel.timing.marks() + if duel.predicted > 0 { "~" } else { "" };
            duel.mean()
                .map_or(digits.none(), |mean| digits.factor(mean, &marks))
        };
        let names = [
            work.into(),
            labels[pair[0]].clone(),
            labels[pair[1]].clone(),
            steps.terms.to_string(),
        ];
        let counts = [time.terms, steps.predicted, steps.left_out].map(|count| count.to_string());
        rows.push(
            names
                .into_iter()
                .chain(duels.map(ratio))
                .chain(counts)
                .collect::<Vec<_>>(),
        );
    }
    rows.sort_by(|a, b| b[0].cmp(&a[0]));
    let note = format!(
        "Geometric means of the ratios. ~ marks one in which cut runs count by their predictions; \
         those that have none are left out. A weak and a strong machine are compared only on \
         terms whose normal form is seen to take no further β-step. The mean of times leaves out \
         the folded ones, of runs too short to time.{}",
        timing.legend()
    );
    let header = [
        "work",
        "machine",
        "against",
        "terms",
        "time",
        "space",
        "steps",
        "timed terms",
        "predicted",
        "left out",
    ];
    Table {
        note,
        ..Table::new("Summary", &header, 3, rows)
    }
}

/// It has rows only in a large run.
pub(crate) fn distributions(data: &Dataset, digits: Digits) -> Table {
    let spreads = data.runners.iter().map(|(runner, runs)| {
        let mut spread = Spread::default();
        for it in runs.values().filter(|it| it.evidence == Evidence::Measured) {
            let time = it.get(Measure::Time).and_then(Count::to_u64);
            spread.add(
                it.get(Measure::Steps),
                it.get(Measure::Space),
                time,
                it.timing,
            );
        }
        (runner.label(), spread)
    });
    spread::table(
        spreads
            .collect::<Vec<_>>()
            .iter()
            .map(|(label, spread)| (&label[..], spread)),
        digits,
    )
}

pub(crate) fn growths(data: &Dataset) -> Table {
    let mut rows = Vec::new();
    for (family, members) in data.families.iter().take(MAX_FAMILIES) {
        for (runner, runs) in &data.runners {
            let exact = members
                .iter()
                .filter_map(|(&param, &term)| Some((param, observations(runs, term).last()?)));
            let all = exact.clone().count();
            let exact: Vec<_> = exact
                .filter(|(_, it)| it.evidence != Evidence::LowerBound)
                .collect();
            let named = |measure| {
                growth(
                    &exact
                        .iter()
                        .filter_map(|&(param, it)| Some((param, it.get(measure)?)))
                        .collect::<Vec<_>>(),
                )
            };
            // X climbs in steps along a family, which can hide the growth of all that it
            // multiplies.
            let in_pointers: Vec<_> = exact
                .iter()
                .filter_map(|&(param, it)| Some((param, it.pointers()?)))
                .collect();
            let space = match (
                named(Measure::Space),
                growth(
                    &in_pointers
                        .iter()
                        .map(|(n, count)| (*n, count))
                        .collect::<Vec<_>>(),
                ),
            ) {
                (plain, scaled) if !plain.is_named() && scaled.is_named() => {
                    format!("{scaled}, times X")
                }
                (plain, _) => plain.to_string(),
            };
            // Approximate steps prove no formula, but they do show a rate.
            let logs = exact
                .iter()
                .filter_map(|&(param, it)| Some((param, it.value(Measure::Steps)?.0.log)));
            let is_rough = exact.iter().any(|(_, it)| it.get(Measure::Steps).is_none());
            let steps = Some(named(Measure::Steps)).filter(|steps| steps.is_named() || !is_rough);
            let steps = steps.unwrap_or_else(|| growth::measured(&logs.collect::<Vec<_>>()));
            let points = match exact
                .iter()
                .filter(|(_, it)| it.evidence == Evidence::Predicted)
                .count()
            {
                0 if exact.is_empty() => continue,
                0 => exact.len().to_string(),
                predicted => format!("{} ({predicted} predicted)", exact.len()),
            };
            let points = if all > exact.len() {
                format!("{points}, {} left out", all - exact.len())
            } else {
                points
            };
            let counters = data
                .counters
                .iter()
                .map(|&name| Measure::Counter(name))
                .map(|counter| {
                    let is_counted = exact.iter().any(|(_, it)| it.get(counter).is_some());
                    if is_counted {
                        named(counter).to_string()
                    } else {
                        String::new()
                    }
                });
            let first = [
                family.clone(),
                runner.label(),
                steps.to_string(),
                named(Measure::Cells).to_string(),
                space,
            ];
            rows.push(first.into_iter().chain(counters).chain([points]).collect());
        }
    }
    let more = data.families.len().saturating_sub(MAX_FAMILIES);
    let more = if more > 0 {
        format!(" {more} more families are left out.")
    } else {
        String::new()
    };
    let note = format!(
        "From the exact counts of finished and predicted runs; a cut run with no prediction is \
         left out. It describes these points, and proves nothing beyond them. A measured slope \
         (on log-log axes) or rate (for each unit of the parameter) is that of the last two \
         points.{more}"
    );
    let mut header = vec!["family", "machine", "steps", "peak cells", "peak space"];
    header.extend(data.counters.iter().chain(&["points"]));
    Table {
        note,
        is_grouped: true,
        ..Table::new("Growth", &header, header.len() - 1, rows)
    }
}

pub(crate) fn origins(data: &Dataset) -> Table {
    let known = |text: &String| {
        if text.is_empty() {
            "not recorded".into()
        } else {
            text.clone()
        }
    };
    let rows = data
        .origins
        .iter()
        .take(100)
        .map(|(origin, rows)| origin.iter().map(known).chain([rows.to_string()]).collect());
    Table::new(
        "What was run",
        &["computer", "release", "flags", "rows"],
        3,
        rows.collect(),
    )
}

/// A row's size, steps, peak cells, peak space and time.
pub(crate) fn figures(row: &Row) -> [Option<Count>; 5] {
    [
        row.size.map(Count::from),
        row.steps.clone(),
        row.peak_cells.clone(),
        row.peak_space.clone(),
        row.time_ns.map(Count::from),
    ]
}

/// One line for each row, with its counts whole unless they are very long.
pub(crate) fn runs(data: &Dataset, digits: Digits) -> Table {
    listing(data, digits, 15.0)
}

/// The same for the width of a page: with shorter counts, and no result or size.
pub(crate) fn narrow_runs(data: &Dataset) -> Table {
    listing(data, Digits::Short, 9.0).without(&["result", "size"])
}

fn listing(data: &Dataset, digits: Digits, most_digits: f64) -> Table {
    let rows = data.listed.iter().map(|row| {
        let mark = |index| {
            if index > 0 && row.status.is_limit() && digits == Digits::Short {
                "≥ "
            } else {
                ""
            }
        };
        let figures = figures(row)
            .into_iter()
            .enumerate()
            .map(|(index, figure)| match figure {
                None => row
                    .rough_steps()
                    .filter(|_| index == 1)
                    .map(|log| digits.rough(log))
                    .unwrap_or_default(),
                Some(time) if index == 4 => {
                    format!(
                        "{}{}",
                        mark(index),
                        digits.time(&time, &Timing::of(row).marks())
                    )
                }
                Some(count) => format!("{}{}", mark(index), digits.count(&count, most_digits)),
            });
        let status = if row.is_predicted() {
            format!("{} (predicted)", row.status)
        } else {
            row.status.to_string()
        };
        let status = if row.has_failed() {
            format!("{status}, check failed")
        } else {
            status
        };
        let counters = data.counters.iter().map(|&name| {
            row.counters()
                .find(|(own, _)| *own == name)
                .map(|(_, total)| total.to_string())
                .unwrap_or_default()
        });
        let result = row
            .result
            .as_ref()
            .map(ToString::to_string)
            .unwrap_or_default();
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
        format!(
            "The first {} of {} rows; the CSV has them all. ",
            data.listed.len(),
            data.rows
        )
    } else {
        String::new()
    };
    Table {
        note: format!(
            "{cut}≥ marks a run that hit a limit, and ≈ an approximate count.{}",
            data.listed
                .iter()
                .map(Timing::of)
                .fold(Timing::default(), Timing::or)
                .legend()
        ),
        is_grouped: true,
        ..Table::new("Runs", &header, 4, rows.collect())
    }
}
