//! Shows the steps of each definition: as a table, as CSV, or folded for a flame graph.

use std::io::{self, Write};

use crate::report::text::escape::visible;
use crate::report::text::table::{Style, Table};
use crate::results::text_line;
use crate::run::Status;
use crate::watch::costs::{Charge, Costs, Nesting};

/// The most bytes of a folded profile. No viewer opens one that is larger.
const MAX_FOLDED: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    /// A table for each machine
    Table,
    /// One line for each machine and each row of its table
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
    let ending = if costs.status == Status::Ok {
        String::new()
    } else {
        format!(", up to {}", costs.status)
    };
    let title = format!("{}: {total} steps{ending}", costs.machine);
    Table::new(
        &title,
        &["definition", "steps", "share"],
        1,
        charges.iter().map(row).collect(),
    )
    .render(Style::Plain)
}

fn csv(nesting: &Nesting, costs: &Costs) -> String {
    let line = |Charge { name, steps }: Charge<&str>| {
        text_line(&[costs.machine.name(), name, &steps.to_string()])
    };
    nesting.by_definition(costs).into_iter().map(line).collect()
}

fn frame(name: &str) -> String {
    visible(name).replace([';', ' '], "_")
}

/// The bytes of the names in the lines of [`folded`]. They grow as the square of the depth of the
/// definitions.
fn folded_bytes(nesting: &Nesting, costs: &Costs) -> u64 {
    let mut lengths = Vec::new();
    let mut total = 0;
    for Charge { name, steps } in nesting.by_nesting(costs) {
        let length = name.outer.map_or(0, |outer| lengths[outer]) + 1 + name.label.len() as u64;
        lengths.push(length);
        total += if steps > 0 { length } else { 0 };
    }
    total
}

/// A line for each nesting: the machine and the names with `;` between them, and then the steps.
fn folded(nesting: &Nesting, costs: &Costs, out: &mut dyn Write) -> io::Result<()> {
    let charges = nesting.by_nesting(costs);
    let frames: Vec<_> = charges
        .iter()
        .map(|charge| format!(";{}", frame(charge.name.label)))
        .collect();
    for (place, charge) in charges
        .iter()
        .enumerate()
        .filter(|(_, charge)| charge.steps > 0)
    {
        let places: Vec<_> =
            std::iter::successors(Some(place), |&inner| charges[inner].name.outer).collect();
        let names: String = places
            .into_iter()
            .rev()
            .map(|place| &frames[place][..])
            .collect();
        writeln!(
            out,
            "{}{names} {}",
            frame(costs.machine.name()),
            charge.steps
        )?;
    }
    Ok(())
}

/// Refuses an output that would be too large.
pub(crate) fn check(nesting: &Nesting, runs: &[Costs], format: Format) -> Result<(), String> {
    if format == Format::Folded
        && runs
            .iter()
            .map(|costs| folded_bytes(nesting, costs))
            .sum::<u64>()
            > MAX_FOLDED
    {
        let limit = MAX_FOLDED >> 20;
        return Err(format!(
            "the definitions are nested so deep that the folded profile would pass the limit of \
             {limit} MiB; --format table and --format csv name each only once"
        ));
    }
    Ok(())
}

pub(crate) fn write(
    nesting: &Nesting,
    runs: &[Costs],
    format: Format,
    out: &mut dyn Write,
) -> io::Result<()> {
    if format == Format::Csv {
        out.write_all(text_line(&["machine", "definition", "steps"]).as_bytes())?;
    }
    for (place, costs) in runs.iter().enumerate() {
        match format {
            Format::Table => write!(
                out,
                "{}{}",
                if place > 0 { "\n" } else { "" },
                table(nesting, costs)
            )?,
            Format::Csv => out.write_all(csv(nesting, costs).as_bytes())?,
            Format::Folded => folded(nesting, costs, out)?,
        }
    }
    out.flush()
}
