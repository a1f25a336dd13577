//! Shows the steps of each definition: as a table, as CSV, or folded for a flame graph.

use super::escape::visible;
use super::table::{Style, Table};
use crate::harness::costs::{Charge, Costs, Nesting};
use crate::results::text_line;
use crate::run::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    /// For each machine, the definitions with the most steps first
    Table,
    /// The columns machine, definition and steps
    Csv,
    /// The nesting of the definitions, for viewers of flame graphs
    Folded,
}

fn table(nesting: &Nesting, costs: &Costs) -> String {
    let charges = nesting.by_definition(costs);
    let total: u64 = charges.iter().map(|charge| charge.steps).sum();
    let row = |&Charge { name, steps }: &Charge<&str>| {
        vec![
            name.to_owned(),
            steps.to_string(),
            format!("{:.1}%", 100.0 * steps as f64 / total.max(1) as f64),
        ]
    };
    let ending = if costs.status == Status::Ok { String::new() } else { format!(", up to {}", costs.status) };
    let title = format!("{}: {total} steps{ending}", costs.machine);
    Table::new(&title, &["definition", "steps", "share"], 1, charges.iter().map(row).collect())
        .render(Style::Plain)
}

fn csv(nesting: &Nesting, costs: &Costs) -> String {
    let line =
        |Charge { name, steps }: Charge<&str>| text_line(&[costs.machine.name(), name, &steps.to_string()]);
    nesting.by_definition(costs).into_iter().map(line).collect()
}

/// A line for each nesting: the machine and the names with `;` between them, and then the steps.
fn folded(nesting: &Nesting, costs: &Costs) -> String {
    let line = |Charge { name, steps }: Charge<Vec<&str>>| {
        let frames = [costs.machine.name()]
            .into_iter()
            .chain(name)
            .map(|frame| visible(frame).replace([';', ' '], "_"));
        format!("{} {steps}\n", frames.collect::<Vec<_>>().join(";"))
    };
    nesting.by_nesting(costs).into_iter().map(line).collect()
}

pub(crate) fn render(nesting: &Nesting, runs: &[Costs], format: Format) -> String {
    let each = |show: fn(&Nesting, &Costs) -> String| {
        runs.iter().map(|costs| show(nesting, costs)).collect::<Vec<_>>()
    };
    match format {
        Format::Table => each(table).join("\n"),
        Format::Csv => text_line(&["machine", "definition", "steps"]) + &each(csv).concat(),
        Format::Folded => each(folded).concat(),
    }
}
