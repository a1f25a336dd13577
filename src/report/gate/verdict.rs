//! Formats the findings of the regression gate, for `goibench compare` and for the HTML page.
//!
//! The output is a table of the changes, followed by a [`headline`] that sums them up. The headline
//! must also account for everything that was not judged, so that a pass is not taken to mean more
//! than it does. A *folded* time, which is one such thing, is that of a run too short to time.
//!
//! [`json`](fn@json) is different: it lists the new figures for a tool that tracks them, and judges
//! nothing.

use serde_json::{Value, json};

use super::comparison::{Comparison, Severity, TimeChange};
use super::matching::{RunRows, matched};
use crate::report::data::dataset::MachineConfig;
use crate::report::text::sentences::counted;
use crate::report::text::table::{Table, TableFormat};
use crate::report::text::{escape, units};
use crate::results::Row;
use crate::run::Status;

/// The maximum number of changes in Markdown. A comment on a pull request has room for about this
/// many lines.
const MAX_LINES: usize = 200;

/// The maximum number of ignored terms that the headline names.
const MAX_NAMED: usize = 10;

/// Formats a ratio of new to old as a signed percentage, or from 100 on as "N times". A ratio that
/// is not finite, as after growth from 0, gives an empty string.
fn percent(ratio: f64) -> String {
    match ratio {
        _ if !ratio.is_finite() => String::new(),
        ..100.0 => format!("{:+.1}%", 100.0 * (ratio - 1.0)),
        _ => format!("{} times", units::ratio(ratio.log10())),
    }
}

/// Returns a clause for each reason why pairs of rows could not be compared, joined by semicolons.
pub(super) fn uncompared_reasons(comparison: &Comparison) -> String {
    let clauses = (comparison.uncompared.iter())
        .map(|(why, &rows)| format!("in {}, {}", counted(rows as u64, "row"), why.clause()));
    Vec::from_iter(clauses).join("; ")
}

/// Returns the sentences that sum up a comparison: the number of regressions, and what was and was
/// not judged. The text contains names of terms, and is not escaped.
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
            uncompared_reasons(comparison)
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
    let claims = String::from_iter(comparison.claims.iter().map(|coverage| {
        let judged = format!(
            " `{}` was judged on {}",
            coverage.claim,
            counted(coverage.rows as u64, "row")
        );
        match coverage.left_out {
            0 => judged + ".",
            rows => format!("{judged}, and not on {rows} that did not finish or give it no value."),
        }
    }));
    format!(
        "{verdict} in {compared} rows compared{added}.{cut}{outputs}{claims}{}{ignored}",
        time.unwrap_or_default()
    )
}

impl std::fmt::Display for Comparison {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&table(self, TableFormat::Plain))
    }
}

/// Returns the table of changes followed by the headline, or only the headline if nothing has
/// changed.
pub(crate) fn table(comparison: &Comparison, style: TableFormat) -> String {
    if comparison.changes.is_empty() {
        return escape::visible(&headline(comparison)) + "\n";
    }
    let limit = if style == TableFormat::Markdown {
        MAX_LINES
    } else {
        usize::MAX
    };
    let mut table = changes(comparison, limit);
    table.note = format!("{} {}", headline(comparison), table.note)
        .trim_end()
        .into();
    table.render(style)
}

/// Returns a table of the first `limit` changes, which are the worst. Its note says how many more
/// there are.
pub(crate) fn changes(comparison: &Comparison, limit: usize) -> Table {
    let rows = comparison.changes.iter().take(limit).map(|change| {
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
    let note = match comparison.changes.len().saturating_sub(limit) {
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

/// Returns the steps and the peak space of each finished run in `new`, in the
/// `customSmallerIsBetter` format of github-action-benchmark. An entry also mentions its value in
/// `old`, if there is one. Times that are not folded are included if `with_times` is set.
pub(crate) fn json(old: &RunRows, new: &RunRows, with_times: bool) -> String {
    let mut entries = Vec::new();
    // The arguments are swapped, so that the pairs list every new row with its old row.
    for (row, before) in matched(new, old)
        .pairs
        .into_iter()
        .filter(|(row, _)| row.status == Status::Ok && !row.has_failed())
    {
        let figures = |row: &Row| {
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
        let machine = MachineConfig::of(row).label();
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
