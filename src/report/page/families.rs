//! The page's section "Families". A family is a sequence of terms with a numeric parameter.
//!
//! The section has an index table of how each machine's costs grow on each family, and then a
//! subsection for each family with its growth, formulas and plots. The script shows one subsection
//! at a time, unless the reader asks for all. The growth comes from `tables::growth`.
//!
//! The slices of ids and of trends that these functions take are parallel to the data set's
//! families, but may cover only the first of them. Each family's trends are sorted by machine.

use maud::{Markup, html};

use super::plots::{MAX_FAMILIES, PagePlots};
use crate::report::Dataset;
use crate::report::tables::growth::{MachineTrends, Trend};
use crate::report::text::escape::visible;

/// Returns the description of a trend, followed by `~` if it rests on predictions.
fn marked(trend: &Trend) -> Markup {
    html! { (trend.description) @if trend.is_predicted { "~" } }
}

/// Returns the index table, with a row for each family and a column for each machine.
fn index(data: &Dataset, ids: &[String], families: &[Vec<MachineTrends>]) -> Markup {
    let labels: Vec<_> = data.labels().iter().map(|label| visible(label)).collect();
    html! { .scroll { table #index {
        thead { tr { th { "family" } @for machine in data.machines() { th data-machine=(machine.0) { (machine.of(&labels)) } } } }
        tbody { @for ((name, id), all) in data.families.keys().zip(ids).zip(families) { tr {
            th scope="row" { a href={ "#" (id) } { (visible(name)) } }
            @for machine in data.machines() { td data-machine=(machine.0) data-heading=(machine.of(&labels)) {
                @if let Ok(found) = all.binary_search_by_key(&machine, |it| it.machine) {
                    span title={ "points: " (all[found].run_counts) } {
                        small { "steps " } (marked(&all[found].steps)) br;
                        small { "space " } (marked(&all[found].space))
                    }
                } @else { small { "no figures" } }
            } }
        } } }
    } } }
}

/// Returns a list with each machine's growth and formulas on one family.
fn growth(data: &Dataset, all: &[MachineTrends]) -> Markup {
    html! { ul.growth { @for it in all { li data-machine=(it.machine.0) {
        b { (visible(&data.config(it.machine).label())) } ". Steps: " (marked(&it.steps)) ". Space: " (marked(&it.space)) ". "
        @for (name, trend) in data.counters.iter().zip(&it.counters) {
            @if let Some(trend) = trend { (visible(name)) ": " (marked(trend)) ". " }
        }
        @for (name, formula) in it.formulas(data) {
            "The " (visible(name)) " were " code { (formula) } " for " (formula.range()) ". "
        }
        small { "Points: " (it.run_counts) "." }
    } } } }
}

/// Returns the section, and adds its plots to `page_plots`. `ids` has the element id of each
/// family's subsection.
pub(super) fn section(
    data: &Dataset,
    ids: &[String],
    trends: &[Vec<MachineTrends>],
    page_plots: &mut PagePlots,
) -> Markup {
    let count = data.families.len();
    html! {
        h2 #families tabindex="-1" { "Families" }
        p {
            "A family is a sequence of terms with a parameter. This is how each machine's steps and peak space grow with it, "
            "where ~ marks growth that rests on predictions. Choose a family to see what it is, and its plots."
            @if count > MAX_FAMILIES { " Only the first " (MAX_FAMILIES) " of " (count) " have plots." }
            @if count > ids.len() { " Only the first " (ids.len()) " are listed." }
        }
        (index(data, ids, trends))
        p.control { label { input #every-family type="checkbox"; " Show every family" } }
        @for (number, ((name, family), id)) in data.families.iter().zip(ids).enumerate() {
            section.family id=(id) tabindex="-1" {
                h3 { (visible(name)) }
                @if !family.comment.is_empty() { p.comment { (visible(&family.comment)) } }
                (growth(data, &trends[number]))
                @if number >= MAX_FAMILIES {
                    p { "To see its plots, make a report with " code { "--family " (visible(name)) } "." }
                } @else if let Some(plots) = page_plots.family(number, id) {
                    (plots)
                } @else {
                    p { "No run of this family has a figure." }
                }
            }
        }
    }
}
