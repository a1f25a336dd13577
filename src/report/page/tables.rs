//! Renders tables as HTML, for the page's sections "Tables" and "Change between runs". Their
//! contents come from `report::tables` and from the gate.
//!
//! Each table is a collapsible `details` element. `tables.js` sorts and filters those that have a
//! search box. It hides any of their rows that does not name exactly one machine, and keeps their
//! state in the page's query string under their ids, so changing an id breaks saved links.

use maud::{Markup, html};
use rustc_hash::FxHashMap;

use crate::report::Dataset;
use crate::report::data::dataset::MachineId;
use crate::report::tables::growth::{self, MachineTrends};
use crate::report::tables::pairs::MachinePairs;
use crate::report::tables::runs;
use crate::report::text::escape::visible;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// Maps a machine's label, as it appears in a table's cells, to the machine.
type MachinesByLabel = FxHashMap<String, MachineId>;

/// Whether the reader can sort and filter a table.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Interaction {
    Static,
    Sortable,
}

/// Returns the `data-machine` attribute of a row, which hides the row unless all its machines are
/// chosen. They are found by their labels in the columns "machine" and "against". Returns `None` if
/// the row names no machine.
fn machines_of(table: &Table, row: &[String], labels: &MachinesByLabel) -> Option<String> {
    let cells = table
        .header
        .iter()
        .zip(row)
        .filter(|(heading, _)| ["machine", "against"].contains(&&heading[..]));
    let machines = cells.filter_map(|(_, cell)| labels.get(cell));
    machines
        .map(|machine| machine.0.to_string())
        .reduce(|all, next| format!("{all} {next}"))
}

/// Renders a table, or nothing if it has no rows.
///
/// `keys` maps the index of a row to the sort keys of its numeric columns, which start at
/// `table.first_figure_column`. A column without keys is sorted by its text.
fn table(
    id: &str,
    table: &Table,
    labels: &MachinesByLabel,
    interaction: Interaction,
    keys: impl Fn(usize) -> Vec<Option<f64>>,
) -> Markup {
    let is_sortable = interaction == Interaction::Sortable;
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
                th.figure[column >= table.first_figure_column] { @if is_sortable { button { (name) } } @else { (name) } }
            } } }
            tbody { @for (index, row) in table.rows.iter().enumerate() {
                @let keys = keys(index);
                tr data-machine=[machines_of(table, row, labels)] { @for (column, cell) in row.iter().enumerate() {
                    @let key = column.checked_sub(table.first_figure_column).and_then(|figure| *keys.get(figure)?);
                    td.figure[column >= table.first_figure_column] data-key=[key] { (visible(cell)) }
                } }
            } }
        } }
    } } }
}

/// Renders the gate's table of changes for one pair of studies. `number` makes its id unique.
pub(super) fn changes(number: usize, mut changes: Table) -> Markup {
    changes.title = "The changes, the worst first".into();
    table(
        &format!("changes-{number}"),
        &changes,
        &MachinesByLabel::default(),
        Interaction::Static,
        |_| Vec::new(),
    )
}

/// Returns the section "Tables". `trends` is the result of `growth::of_families`.
pub(super) fn section(
    data: &Dataset,
    base: Option<MachineId>,
    trends: &[Vec<MachineTrends>],
) -> Markup {
    let labels: MachinesByLabel = data.labels().into_iter().zip(data.machines()).collect();
    let pairs = MachinePairs::new(data, base);
    let plain = |id, it: Table, interaction| table(id, &it, &labels, interaction, |_| Vec::new());
    let keys = |index: usize| runs::sort_keys(&data.listed[index]).into();
    let mut runs = runs::runs(data, Digits::Short);
    if data.rows > data.listed.len() as u64 {
        runs.note +=
            " Sorting and filtering cover only the rows shown here, and not the whole file.";
    }
    html! {
        h2 #tables tabindex="-1" { "Tables" }
        (plain("summary", pairs.summary(Digits::Short), Interaction::Static))
        (plain("left-out", pairs.left_out(), Interaction::Static))
        (plain("machines", runs::machines(data), Interaction::Static))
        (plain("distributions", runs::distributions(data, Digits::Short), Interaction::Static))
        (plain("growth", growth::table(data, trends), Interaction::Sortable))
        (table("runs", &runs, &labels, Interaction::Sortable, keys))
        (plain("origins", runs::origins(data), Interaction::Static))
    }
}
