//! Prints a comparison.

use serde_json::{Value, json};

use super::comparison::{Comparison, Severity, TimeChange};
use super::matching::{Results, matched};
use crate::report::text::sentences::counted;
use crate::report::text::table::{Style, Table};
use crate::report::text::{escape, units};
use crate::run::Status;

/// A comment on a pull request has room for about this many lines.
const MAX_LINES: usize = 200;

/// The most terms that the headline names.
const MAX_NAMED: usize = 10;

fn percent(ratio: f64) -> String {
    match ratio {
        _ if !ratio.is_finite() => String::new(),
        ..100.0 => format!("{:+.1}%", 100.0 * (ratio - 1.0)),
        _ => format!("{} times", units::ratio(ratio.log10())),
    }
}

/// Says why rows that both files have were not compared.
pub(super) fn uncompared(comparison: &Comparison) -> String {
    let clauses = (comparison.uncompared.iter())
        .map(|(why, &rows)| format!("in {}, {}", counted(rows as u64, "row"), why.clause()));
    Vec::from_iter(clauses).join("; ")
}

pub(crate) fn headline(comparison: &Comparison) -> String {
    let Comparison {
        compared,
        unchecked_outputs,
        added,
        ignored,
        time,
        ..
    } = comparison;
    let verdict = match comparison.regressions() {
        0 => "No regression".into(),
        1 => "1 regression".into(),
        count => format!("{count} regressions"),
    };
    let added = if *added > 0 {
        format!(", with {added} new")
    } else {
        String::new()
    };
    let time = time.as_ref().map(
        |&TimeChange {
             ratio,
             rows,
             folded,
         }| {
            let mean = format!(
                " Time changed by {} in the geometric mean of {rows} rows",
                percent(ratio)
            );
            match (rows, folded) {
                (_, 0) => mean + ".",
                (0, _) => format!(
                    " No time was judged: all {folded} are folded, of runs too short to time."
                ),
                _ => format!("{mean}; {folded} folded times are left out."),
            }
        },
    );
    let names = ignored
        .iter()
        .take(MAX_NAMED)
        .cloned()
        .collect::<Vec<_>>()
        .join(", ");
    let ignored = match ignored.len() {
        0 => String::new(),
        1..=MAX_NAMED => format!(" Passed over: {names}."),
        count => format!(
            " Passed over: {names}, and {} more terms.",
            count - MAX_NAMED
        ),
    };
    let cut = match comparison.uncompared.values().sum::<usize>() {
        0 => String::new(),
        rows => format!(
            " {rows} more were not compared: {}.",
            uncompared(comparison)
        ),
    };
    let outputs = match *unchecked_outputs {
        0 => String::new(),
        rows => format!(
            " The outputs of {} were not compared: the term or the rules have changed, but a file \
             has no hash of the result.",
            counted(rows as u64, "row")
        ),
    };
    let held = String::from_iter(comparison.held.iter().map(|held| {
        let judged = format!(
            " `{}` was judged on {}",
            held.claim,
            counted(held.rows as u64, "row")
        );
        match held.left_out {
            0 => judged + ".",
            rows => format!("{judged}, and not on {rows} that did not finish or give it no value."),
        }
    }));
    format!(
        "{verdict} in {compared} rows compared{added}.{cut}{outputs}{held}{}{ignored}",
        time.unwrap_or_default()
    )
}

impl std::fmt::Display for Comparison {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&table(self, Style::Plain))
    }
}

pub(crate) fn table(comparison: &Comparison, style: Style) -> String {
    if comparison.changes.is_empty() {
        return escape::visible(&headline(comparison)) + "\n";
    }
    let shown = if style == Style::Markdown {
        MAX_LINES
    } else {
        usize::MAX
    };
    let mut table = changes(comparison, shown);
    table.note = format!("{} {}", headline(comparison), table.note)
        .trim_end()
        .into();
    table.render(style)
}

/// Returns the first `shown` changes, the worst first.
pub(crate) fn changes(comparison: &Comparison, shown: usize) -> Table {
    let rows = comparison.changes.iter().take(shown).map(|change| {
        let severity = match change.severity {
            Severity::Regression => "regression",
            Severity::Ignored => "ignored",
            Severity::Note => "note",
            Severity::Improvement => "improvement",
        };
        let ratio = change.ratio.map(percent).unwrap_or_default();
        [
            severity,
            &change.term,
            &change.machine,
            change.what,
            &change.old,
            &change.new,
            &ratio,
        ]
        .map(String::from)
        .into()
    });
    let note = match comparison.changes.len().saturating_sub(shown) {
        0 => String::new(),
        more => format!("{more} more changes are not shown."),
    };
    Table {
        note,
        ..Table::new(
            "",
            &["verdict", "term", "machine", "what", "old", "new", "change"],
            4,
            rows.collect(),
        )
    }
}

/// The finished runs, in the `customSmallerIsBetter` format of github-action-benchmark.
pub(crate) fn json(old: &Results, new: &Results, with_times: bool) -> String {
    let mut entries = Vec::new();
    for (row, before) in matched(new, old)
        .pairs
        .into_iter()
        .filter(|(row, _)| row.status == Status::Ok && !row.has_failed())
    {
        let figures = |row: &crate::results::Row| {
            let time = row.time_ns.filter(|_| with_times && !row.is_folded());
            [
                row.steps.clone(),
                row.peak_space.clone(),
                time.map(Into::into),
            ]
        };
        let before = before
            .filter(|row| row.status == Status::Ok)
            .map(figures)
            .unwrap_or_default();
        let machine = crate::report::data::dataset::Runner::of(row).label();
        for (((what, unit), value), before) in
            [("steps", "steps"), ("peak space", "bits"), ("time", "ns")]
                .into_iter()
                .zip(figures(row))
                .zip(before)
        {
            let Some(value) = value else { continue };
            let number = value.to_u64().map_or_else(
                || json!(value.0.to_f64().value().min(f64::MAX)),
                Value::from,
            );
            let name = format!(
                "{} / {machine} / {}{what}",
                row.term,
                if row.is_predicted() { "predicted " } else { "" }
            );
            let mut entry = json!({ "name": name, "unit": unit, "value": number });
            if let Some(before) = before {
                entry["extra"] = format!("was {before}").into();
            }
            entries.push(entry);
        }
    }
    format!("{:#}\n", Value::from(entries))
}
