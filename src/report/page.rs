//! The report's page. It loads only the plots beside it.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::{self, MAX_FAMILIES, Plot};
use super::escape::visible;
use super::table::Table;
use super::{Dataset, summary};

/// `keys` has the numbers by which a row's figures sort, where their text would not do.
fn table(id: &str, table: &Table, keys: impl Fn(usize) -> Vec<Option<f64>>) -> Markup {
    let is_sortable = matches!(id, "runs" | "growth");
    html! {
        h2 id=(id) { (table.title) }
        @if !table.note.is_empty() { p { (table.note) } }
        @if is_sortable {
            p { input id={ (id) "-filter" } type="search" placeholder="Filter by words" aria-label={ "Filter " (table.title) }; " " output id={ (id) "-count" } {} }
        }
        .scroll { table id={ (id) "-table" } {
            thead { tr { @for (column, name) in table.header.iter().enumerate() {
                th.figure[column >= table.figures] { @if is_sortable { button { (name) } } @else { (name) } }
            } } }
            tbody { @for (index, row) in table.rows.iter().enumerate() {
                @let keys = keys(index);
                tr { @for (column, cell) in row.iter().enumerate() {
                    @let key = column.checked_sub(table.figures).and_then(|figure| *keys.get(figure)?);
                    td.figure[column >= table.figures] data-key=[key] { (visible(cell)) }
                } }
            } }
        } }
    }
}

fn figures(plots: &[Plot]) -> Markup {
    html! { .plots { @for plot in plots { a href=(plot.file) { img src=(plot.file) alt=(visible(&plot.title)); } } } }
}

/// The text of `index.html`, and the plots that it shows.
pub(crate) fn build(data: &Dataset) -> (String, Vec<Plot>) {
    let (overview, families) = (charts::overview(data), charts::families(data));
    let keys = |index: usize| {
        summary::figures(&data.listed[index]).map(|it| it.map(|count| count.log10().max(-1.0))).into()
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "goibench report" }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { "goibench report" }
                nav { @for (id, name) in [("summary", "Summary"), ("overview", "Space against time"), ("families", "Families"), ("growth", "Growth"), ("runs", "Runs"), ("origins", "What was run")] {
                    @if !families.is_empty() || !matches!(id, "families" | "growth") { a href={ "#" (id) } { (name) } }
                } }
                (table("summary", &summary::ratios(data), |_| Vec::new()))
                (table("machines", &summary::machines(data), |_| Vec::new()))
                h2 #overview { "Space against time" }
                p { "One point for each term and machine. In a crowded plot, points that would cover one another are drawn once." }
                (figures(&overview))
                @if !families.is_empty() {
                    h2 #families { "Families" }
                    @if data.families.len() > MAX_FAMILIES { p { "The first " (MAX_FAMILIES) " of " (data.families.len()) "." } }
                    @for (family, plots) in &families { h3 { (visible(family)) } (figures(plots)) }
                    (table("growth", &summary::growths(data), |_| Vec::new()))
                }
                (table("runs", &summary::runs(data), keys))
                (table("origins", &summary::origins(data), |_| Vec::new()))
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    (
        page.into_string(),
        overview.into_iter().chain(families.into_iter().flat_map(|(_, plots)| plots)).collect(),
    )
}
