//! Formats the profile of steps of `goibench profile`: as a table, as CSV, or as folded stacks for
//! a flame graph.
//!
//! [`crate::watch::costs`] charges each step of a run to the definition that contains the machine's
//! current node. A [`StepCosts`] holds the steps of one machine, and the [`Nesting`] says how the
//! term's definitions enclose each other.
//!
//! *Folded stacks* are the input format of flame graph viewers: each line is a stack of names
//! joined by `;`, then a space and a count. Their size can be quadratic in the depth of the
//! nesting, so `src/cli/profile.rs` calls [`check`] before it opens the output and calls
//! [`write()`].

use std::io::{self, Write};

use crate::report::text::escape::visible;
use crate::report::text::table::{Table, TableFormat};
use crate::results::text_line;
use crate::run::Status;
use crate::watch::costs::{Charge, Nesting, StepCosts};

/// The maximum size of the folded stacks, in bytes. No viewer opens a larger file.
const MAX_FOLDED_BYTES: u64 = 64 << 20;

/// The output format. The comments on the variants are the text of `--help`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum ProfileFormat {
    /// A table for each machine
    Table,
    /// One line for each machine and each row of its table
    Csv,
    /// The nesting of the definitions, for viewers of flame graphs
    Folded,
}

/// Returns a table of one machine's steps by definition, the most costly first.
fn table(nesting: &Nesting, costs: &StepCosts) -> String {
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
    .render(TableFormat::Plain)
}

/// Returns the CSV lines of one machine, without the header.
fn csv(nesting: &Nesting, costs: &StepCosts) -> String {
    let line = |Charge { name, steps }: Charge<&str>| {
        text_line(&[costs.machine.name(), name, &steps.to_string()])
    };
    nesting.by_definition(costs).into_iter().map(line).collect()
}

/// Escapes a name for a folded stack, in which `;` and the space are separators.
fn frame(name: &str) -> String {
    visible(name).replace([';', ' '], "_")
}

/// Estimates the size of the output of [`folded`] in linear time, by counting the bytes of the
/// definitions' names.
fn folded_bytes(nesting: &Nesting, costs: &StepCosts) -> u64 {
    // The length of each stack. A stack is listed after the stack `outer` that it extends.
    let mut lengths = Vec::new();
    let mut total = 0;
    for Charge { name, steps } in nesting.by_nesting(costs) {
        let length = name.outer.map_or(0, |outer| lengths[outer]) + 1 + name.label.len() as u64;
        lengths.push(length);
        total += if steps > 0 { length } else { 0 };
    }
    total
}

/// Writes a line for each stack of definitions that took any steps. The outermost frame is the
/// machine's name.
fn folded(nesting: &Nesting, costs: &StepCosts, out: &mut dyn Write) -> io::Result<()> {
    let charges = nesting.by_nesting(costs);
    let frames: Vec<_> = charges
        .iter()
        .map(|charge| format!(";{}", frame(charge.name.label)))
        .collect();
    for (index, charge) in charges
        .iter()
        .enumerate()
        .filter(|(_, charge)| charge.steps > 0)
    {
        let stack: Vec<_> =
            std::iter::successors(Some(index), |&inner| charges[inner].name.outer).collect();
        let names: String = stack
            .into_iter()
            .rev()
            .map(|index| &frames[index][..])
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

/// Returns an error message if the folded stacks of `runs` would exceed [`MAX_FOLDED_BYTES`]. The
/// other formats always pass.
pub(crate) fn check(
    nesting: &Nesting,
    runs: &[StepCosts],
    format: ProfileFormat,
) -> Result<(), String> {
    if format == ProfileFormat::Folded
        && runs
            .iter()
            .map(|costs| folded_bytes(nesting, costs))
            .sum::<u64>()
            > MAX_FOLDED_BYTES
    {
        let limit = MAX_FOLDED_BYTES >> 20;
        return Err(format!(
            "the definitions are nested so deep that the folded profile would pass the limit of \
             {limit} MiB; --format table and --format csv name each only once"
        ));
    }
    Ok(())
}

/// Writes the profiles of `runs`, one for each machine, and flushes `out`.
pub(crate) fn write(
    nesting: &Nesting,
    runs: &[StepCosts],
    format: ProfileFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    if format == ProfileFormat::Csv {
        out.write_all(text_line(&["machine", "definition", "steps"]).as_bytes())?;
    }
    for (index, costs) in runs.iter().enumerate() {
        match format {
            ProfileFormat::Table => write!(
                out,
                "{}{}",
                if index > 0 { "\n" } else { "" },
                table(nesting, costs)
            )?,
            ProfileFormat::Csv => out.write_all(csv(nesting, costs).as_bytes())?,
            ProfileFormat::Folded => folded(nesting, costs, out)?,
        }
    }
    out.flush()
}
