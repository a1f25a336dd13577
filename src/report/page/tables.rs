//! The tables of the page.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::figures::Family;
use crate::report::Dataset;
use crate::report::tables::summary;
use crate::report::text::escape::visible;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// How a table can be used.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Read,
    Sort,
}

/// The places of the machines that a row names, so that it goes when one of them is not chosen.
fn machines_of(table: &Table, row: &[String], labels: &[String]) -> Option<String> {
    let cells = table
        .header
        .iter()
        .zip(row)
        .filter(|(heading, _)| ["machine", "against"].contains(&&heading[..]));
    let places = cells.filter_map(|(_, cell)| labels.iter().position(|label| label == cell));
    places
        .map(|place| place.to_string())
        .reduce(|all, next| format!("{all} {next}"))
}

/// `keys` has the numbers by which a row's figures sort, where their text would not do.
fn table(
    id: &str,
    table: &Table,
    labels: &[String],
    usage: Use,
    keys: impl Fn(usize) -> Vec<Option<f64>>,
) -> Markup {
    let is_sortable = usage == Use::Sort;
    html! { @if !table.rows.is_empty() { details id=(id) open[matches!(id, "summary" | "runs")] {
        summary { (table.title) }
        @if !table.note.is_empty() { p { (table.note) } }
        @if is_sortable {
            p.control {
                input id={ (id) "-filter" } type="search" placeholder="Words, or a machine's name" aria-label={ "Filter " (table.title) };
                " " output id={ (id) "-count" } {}
            }
        }
        .scroll { table id={ (id) "-table" } {
            thead { tr { @for (column, name) in table.header.iter().enumerate() {
                th.figure[column >= table.figures] { @if is_sortable { button { (name) } } @else { (name) } }
            } } }
            tbody { @for (index, row) in table.rows.iter().enumerate() {
                @let keys = keys(index);
                tr data-machine=[machines_of(table, row, labels)] { @for (column, cell) in row.iter().enumerate() {
                    @let key = column.checked_sub(table.figures).and_then(|figure| *keys.get(figure)?);
                    td.figure[column >= table.figures] data-key=[key] { (visible(cell)) }
                } }
            } }
        } }
    } } }
}

fn labels(data: &Dataset) -> Vec<String> {
    data.runners.keys().map(|runner| runner.label()).collect()
}

/// A line for each family, with the growth of each machine.
pub(super) fn index(data: &Dataset, families: &[Family]) -> Markup {
    let growths = summary::growths(data);
    let cells: IndexMap<_, _> = growths
        .rows
        .iter()
        .map(|row| ((&row[0], &row[1]), row))
        .collect();
    let labels = labels(data);
    html! { .scroll { table #index {
        thead { tr { th { "family" } @for (place, label) in labels.iter().enumerate() { th data-machine=(place) { (visible(label)) } } } }
        tbody { @for (place, name) in data.families.keys().take(summary::MAX_FAMILIES).enumerate() { tr {
            th scope="row" {
                @if let Some(family) = families.get(place) { a href={ "#" (family.id) } { (visible(name)) } } @else { (visible(name)) }
            }
            @for (place, label) in labels.iter().enumerate() { td data-machine=(place) {
                @if let Some([_, _, steps, _, space, .., points]) = cells.get(&(name, label)).map(|row| &row[..]) {
                    span title={ "points: " (points) } {
                        small { "steps " } (steps) @if points.contains("predicted") { "~" } br;
                        small { "space " } (space)
                    }
                } @else { small { "no figures" } }
            } }
        } } }
    } } }
}

pub(super) fn section(data: &Dataset) -> Markup {
    let labels = labels(data);
    let plain = |id, it: Table, usage| table(id, &it, &labels, usage, |_| Vec::new());
    let keys = |index: usize| {
        summary::figures(&data.listed[index])
            .map(|it| it.map(|count| count.log10().max(-1.0)))
            .into()
    };
    let mut runs = summary::runs(data, Digits::Short);
    if data.rows > data.listed.len() as u64 {
        runs.note +=
            " Sorting and filtering cover only the rows shown here, and not the whole file.";
    }
    html! {
        h2 #tables tabindex="-1" { "Tables" }
        (plain("summary", summary::ratios(data, Digits::Short), Use::Read))
        (plain("machines", summary::machines(data), Use::Read))
        (plain("distributions", summary::distributions(data, Digits::Short), Use::Read))
        (plain("growth", summary::growths(data), Use::Sort))
        (table("runs", &runs, &labels, Use::Sort, keys))
        (plain("origins", summary::origins(data), Use::Read))
    }
}
