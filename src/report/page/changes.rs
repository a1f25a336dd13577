//! The part of the page that shows what has changed between runs of the same terms.

use maud::{Markup, html};

use super::figures::Figures;
use super::tables;
use crate::report::Dataset;
use crate::report::gate::history::History;
use crate::report::gate::verdict;
use crate::report::text::escape::visible;

/// The most changes that are listed for two files.
const MAX_CHANGES: usize = 500;

pub(super) fn section(data: &Dataset, history: &History, figures: &mut Figures) -> Markup {
    let comparisons = history.comparisons();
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
        @if let Some(plots) = figures.changes(&history.revisions()) {
            p { "Each point is a later figure over the earlier one, in the order of the files." }
            (plots)
        }
    } }
}
