//! Shows what a run holds: at its peak as a table or as CSV, and over the run as CSV.

use crate::explore::Share;
use crate::explore::peak::{Snapshot, Survey};
use crate::report::text::table::{Style, Table};
use crate::results::text_line;
use crate::run::Status;
use crate::watch::profile::SpaceCurve;

/// `group` is what the objects are grouped by, such as `part`.
pub(crate) fn table(group: &'static str, Survey { machine, peak, .. }: &Survey) -> String {
    let row = |share: &Share| {
        let fraction = if share.space.0.is_zero() {
            0.0
        } else {
            10f64.powf(share.space.log10() - peak.space.log10())
        };
        let counts = [&share.cells, &share.marks, &share.space].map(ToString::to_string);
        [
            vec![share.name.clone()],
            counts.into(),
            vec![format!("{:.1}%", 100.0 * fraction)],
        ]
        .concat()
    };
    let ending = if peak.status == Status::Ok {
        String::new()
    } else {
        format!(", up to {}", peak.status)
    };
    let title = format!(
        "{machine}: {} bits after step {}{ending}",
        peak.space, peak.step
    );
    let rows = peak.shares.iter().map(row).collect();
    Table::new(&title, &[group, "cells", "marks", "bits", "share"], 1, rows).render(Style::Plain)
}

/// A line for each group of each state that was surveyed.
pub(crate) fn csv(group: &str, surveys: &[Survey]) -> String {
    let mut text = text_line(&["machine", group, "cells", "marks", "step"]);
    for Survey { machine, curve, .. } in surveys {
        for Snapshot { step, shares } in curve {
            for Share {
                name, cells, marks, ..
            } in shares
            {
                text += &text_line(&[
                    machine.name(),
                    name,
                    &cells.to_string(),
                    &marks.to_string(),
                    &step.to_string(),
                ]);
            }
        }
    }
    text
}

/// A line for each stretch of each run: the step that ends it, and the most bits within it.
pub(crate) fn space_csv(curves: &[SpaceCurve]) -> String {
    let mut text = text_line(&["machine", "step", "space"]);
    for SpaceCurve {
        machine, buckets, ..
    } in curves
    {
        for bucket in buckets {
            text += &text_line(&[
                machine.name(),
                &bucket.step.to_string(),
                &bucket.peak.to_string(),
            ]);
        }
    }
    text
}
