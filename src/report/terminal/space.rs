//! Formats the space profiles of `goibench profile`, for `src/cli/profile.rs`.
//!
//! A [`SpaceProfile`] breaks down the space of some states of one run, including its peak. The
//! objects of each state are grouped, for example by the data structure that holds them, and a
//! [`Share`] is the total of one group. Space is counted in *cells*, which are pointers into the
//! term, and in *marks*, which take one bit each. The *space* is the bits of both.
//!
//! A [`SpaceCurve`] has no breakdown, and gives only the total space over the course of a run.
//!
//! The CSV headers are part of the command's interface.

use crate::explore::Share;
use crate::explore::peak::{Snapshot, SpaceProfile};
use crate::report::text::table::{Table, TableFormat};
use crate::results::text_line;
use crate::run::Status;
use crate::watch::profile::SpaceCurve;

/// Returns the breakdown of a run's peak as a plain table. `group` is the heading of the first
/// column, and says what the objects are grouped by, such as `part`.
pub(crate) fn table(
    group: &'static str,
    SpaceProfile { machine, peak, .. }: &SpaceProfile,
) -> String {
    let row = |share: &Share| {
        // The division is done on logarithms, because a count may be too large for an `f64`.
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
    Table::new(&title, &[group, "cells", "marks", "bits", "share"], 1, rows)
        .render(TableFormat::Plain)
}

/// Returns CSV with a line for each group in each surveyed state. `group` is the heading of the
/// column of group names.
pub(crate) fn csv(group: &str, profiles: &[SpaceProfile]) -> String {
    let mut text = text_line(&["machine", group, "cells", "marks", "step"]);
    for SpaceProfile { machine, curve, .. } in profiles {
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

/// Returns CSV with a line for each bucket of consecutive steps: its last step, and the peak space
/// within it, in bits.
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
