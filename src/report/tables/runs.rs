//! Builds the tables that describe a report's runs without comparing machines: "Machines",
//! "Distributions", "What was run" and "Runs". The command `report` and its page call these
//! functions. The table that is titled "Summary" is in `pairs.rs`.
//!
//! "Runs" lists the CSV rows that the data set keeps whole, which are only the first few thousand.
//! The other tables count all rows. The page finds a row's machine by the heading "machine".

use std::collections::BTreeSet;

use super::distributions::{self, CostDistributions};
use crate::engine::Count;
use crate::report::data::dataset::{Dataset, MachineConfig};
use crate::report::data::observation::{Evidence, Metric};
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::results::Row;

/// Returns the table of how each machine was timed, and how many of its runs finished, hit a limit
/// or have a prediction.
pub(crate) fn machines(data: &Dataset) -> Table {
    let rows = data.configs.iter().map(|(config, runs)| {
        let measured = || runs.values().filter_map(RunRecord::measured);
        let count = |evidence| measured().filter(|it| it.evidence == evidence).count();
        let timed = measured().filter(|it| it.get(Metric::Time).is_some());
        let timings: Vec<_> = timed
            .map(|it| it.timing)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(Timing::name)
            .collect();
        let counts = [
            count(Evidence::Measured),
            count(Evidence::LowerBound),
            runs.values().filter(|run| run.is_predicted()).count(),
        ]
        .map(|count| count.to_string());
        [config.label(), timings.join("; ")]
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

/// Returns the percentiles of each machine's finished runs. The table has no rows unless the study
/// is large; see [`distributions::table`].
pub(crate) fn distributions(data: &Dataset, digits: Digits) -> Table {
    let cost_distributions = data.configs.iter().map(|(config, runs)| {
        let mut costs = CostDistributions::default();
        let measured = runs.values().filter_map(RunRecord::measured);
        for it in measured.filter(|it| it.evidence == Evidence::Measured) {
            let time = it.get(Metric::Time).and_then(Count::to_u64);
            costs.add(
                it.get(Metric::Steps),
                it.get(Metric::Space),
                time,
                it.timing,
            );
        }
        (config.label(), costs)
    });
    distributions::table(
        cost_distributions
            .collect::<Vec<_>>()
            .iter()
            .map(|(label, costs)| (&label[..], costs)),
        digits,
    )
}

/// Returns the number of rows for each combination of computer, release and flags, for the first
/// 100 combinations.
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

/// Returns a row's size, steps, peak cells, peak space and time, in the order of the columns of
/// "Runs". [`sort_keys`] and [`runs_table`] rely on that order.
fn figures(row: &Row) -> [Option<Count>; 5] {
    [
        row.size.map(Count::from),
        row.steps.clone(),
        row.peak_cells.clone(),
        row.peak_space.clone(),
        row.time_ns.map(Count::from),
    ]
}

/// Returns the keys by which the page sorts the [`figures`] of a row. A key is the figure's base-10
/// logarithm, or -1 for zero. Steps that are only predicted approximately have a key too.
pub(crate) fn sort_keys(row: &Row) -> [Option<f64>; 5] {
    let mut keys = figures(row).map(|it| it.map(|count| count.log10().max(-1.0)));
    keys[1] = keys[1].or(row.approximate_log_steps());
    keys
}

/// Returns the table "Runs", in which counts of up to 15 digits are written in full.
pub(crate) fn runs(data: &Dataset, digits: Digits) -> Table {
    runs_table(data, digits, 15.0)
}

/// Returns the table "Runs" narrowed for a printed page: counts are rounded beyond 9 digits, and
/// the columns "result" and "size" are dropped.
pub(crate) fn narrow_runs(data: &Dataset) -> Table {
    runs_table(data, Digits::Short, 9.0).without(&["result", "size"])
}

/// Builds the table "Runs", with a line for each listed row. A count of more than `max_digits`
/// digits is rounded, unless `digits` asks for bare numbers.
fn runs_table(data: &Dataset, digits: Digits, max_digits: f64) -> Table {
    let rows = data.listed.iter().map(|row| {
        // If the run hit a limit, each figure but the term's size is a lower bound.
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
                    .approximate_log_steps()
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
                Some(count) => format!("{}{}", mark(index), digits.count(&count, max_digits)),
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
        [
            row.term.clone(),
            MachineConfig::of(row).label(),
            status,
            result,
        ]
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
