//! The tables of the page.

use maud::{Markup, html};
use rustc_hash::FxHashMap;

use crate::report::Dataset;
use crate::report::data::dataset::MachineId;
use crate::report::tables::growth::{self, Trends};
use crate::report::tables::pairs::Pairs;
use crate::report::tables::summary;
use crate::report::text::escape::visible;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// The machine of each label.
type Labels = FxHashMap<String, MachineId>;

/// How a table can be used.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Read,
    Sort,
}

/// The places of the machines that a row names, so that it goes when one of them is not chosen.
fn machines_of(table: &Table, row: &[String], labels: &Labels) -> Option<String> {
    let cells = table
        .header
        .iter()
        .zip(row)
        .filter(|(heading, _)| ["machine", "against"].contains(&&heading[..]));
    let places = cells.filter_map(|(_, cell)| labels.get(cell));
    places
        .map(|place| place.0.to_string())
        .reduce(|all, next| format!("{all} {next}"))
}

/// `keys` has the numbers by which a row's figures sort, where their text would not do.
fn table(
    id: &str,
    table: &Table,
    labels: &Labels,
    usage: Use,
    keys: impl Fn(usize) -> Vec<Option<f64>>,
) -> Markup {
    let is_sortable = usage == Use::Sort;
    html! { @if !table.rows.is_empty() { details id=(id) open[matches!(id, "summary" | "runs") || id.starts_with("changes")] {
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

/// Returns the table of the gate's changes for the pair of files that has this `number`.
pub(super) fn changes(number: usize, mut changes: Table) -> Markup {
    changes.title = "The changes, the worst first".into();
    table(
        &format!("changes-{number}"),
        &changes,
        &Labels::default(),
        Use::Read,
        |_| Vec::new(),
    )
}

pub(super) fn section(data: &Dataset, base: Option<MachineId>, trends: &[Vec<Trends>]) -> Markup {
    let labels: Labels = data.labels().into_iter().zip(data.machines()).collect();
    let pairs = Pairs::new(data, base);
    let plain = |id, it: Table, usage| table(id, &it, &labels, usage, |_| Vec::new());
    let keys = |index: usize| summary::sort_keys(&data.listed[index]).into();
    let mut runs = summary::runs(data, Digits::Short);
    if data.rows > data.listed.len() as u64 {
        runs.note +=
            " Sorting and filtering cover only the rows shown here, and not the whole file.";
    }
    html! {
        h2 #tables tabindex="-1" { "Tables" }
        (plain("summary", pairs.summary(Digits::Short), Use::Read))
        (plain("left-out", pairs.left_out(), Use::Read))
        (plain("machines", summary::machines(data), Use::Read))
        (plain("distributions", summary::distributions(data, Digits::Short), Use::Read))
        (plain("growth", growth::table(data, trends), Use::Sort))
        (table("runs", &runs, &labels, Use::Sort, keys))
        (plain("origins", summary::origins(data), Use::Read))
    }
}
