//! The page's section "Change between runs", which appears when later rows repeat the runs of
//! earlier ones, as when the report is given an old and a new results file.
//!
//! For each such pair of studies it shows what `goibench compare --allow-missing` would say, and
//! then it plots each later figure over the earlier one. All verdicts come from `gate`, so that the
//! page and that command agree.

use maud::{Markup, html};

use super::plots::PagePlots;
use super::tables;
use crate::report::Dataset;
use crate::report::gate::history::RowHistory;
use crate::report::gate::verdict;
use crate::report::text::escape::visible;

/// The maximum number of changes that are listed for one pair of studies.
const MAX_CHANGES: usize = 500;

/// Returns the section, which is empty if no run was repeated, and adds its plots to `page_plots`.
pub(super) fn section(data: &Dataset, history: &RowHistory, page_plots: &mut PagePlots) -> Markup {
    let comparisons = history.comparisons();
    // The history keeps only so many rows, and may have missed some repeated runs.
    let is_partial = !history.is_complete() && data.repeats > 0;
    html! { @if !comparisons.is_empty() || is_partial {
        h3 #change { "Change between runs" }
        @for (number, ([old, new], comparison)) in comparisons.iter().enumerate() {
            p {
                "From " (visible(old)) " to " (visible(new)) ", " code { "goibench compare --allow-missing" } " says: "
                @match comparison {
                    Ok(comparison) => strong { (visible(&verdict::headline(comparison))) },
                    Err(cause) => strong { (visible(cause)) "." },
                }
            }
            @if let Ok(comparison) = comparison {
                (tables::changes(number, verdict::changes(comparison, MAX_CHANGES)))
            }
        }
        @if is_partial {
            p { "The file is so long that only its first runs are compared with their repetitions. Give the two studies as two files." }
        }
        @if let Some(plots) = page_plots.changes(&history.revisions()) {
            p { "Each point is a later figure over the earlier one, in the order of the files." }
            (plots)
        }
    } }
}
