//! `goibench blocks`: prints the code that the compiler makes for one machine on one term.
//!
//! A *block* is a basic block of the intermediate code that `jit/` turns into native code. The
//! compiler plans from a profile, so the term is first run once, as it is before timed runs. The
//! listing thus shows the code that a timed run would execute.

use super::flags::MachineFlags;
use super::input::TermFlags;
use super::{CommandResult, print};
use crate::engine::CompileEffort;
use crate::run::{Machine, Purpose};

/// Print the blocks that a machine compiles to for a term, after one run has shown where it goes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench blocks '(\\x.x x) (\\y.y)' --machine kam")]
pub(super) struct Args {
    /// A machine that has a compiler
    #[arg(long, short, default_value = "kam", value_parser = super::choice::machine)]
    machine: Machine,
    /// Print what compiling has cost instead, stage by stage, as CSV
    #[arg(long)]
    cost: bool,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    settings: MachineFlags,
}

/// Formats the cost of compiling as CSV, with a header and one row.
fn effort_csv(effort: CompileEffort) -> String {
    let CompileEffort {
        sampling,
        planning,
        lowering,
        cranelift,
        instructions,
        instructions_run,
    } = effort;
    let times = [sampling, planning, lowering, cranelift]
        .map(|time| time.as_nanos().to_string())
        .join(",");
    let header = "sampling_ns,planning_ns,lowering_ns,cranelift_ns,instructions,instructions_run";
    format!("{header}\n{times},{instructions},{instructions_run}\n")
}

pub(super) fn run(
    Args {
        machine,
        cost,
        input,
        settings,
    }: Args,
) -> CommandResult {
    let (options, (term, _)) = (
        settings.options(std::slice::from_ref(&machine), 1)?,
        input.single()?,
    );
    let not_compiled = || format!("{machine} is not compiled; `goibench machines` says which are");
    if !machine.spec().compiled {
        return Err(not_compiled().into());
    }
    let mut loaded = machine
        .load_for(Purpose::Timing, &term, &options)
        .map_err(|why| format!("{machine}: {why}"))?;
    loaded.run(&options);
    if cost {
        // Compile the final code and run it once, so that `instructions_run` is counted too.
        loaded.run.prepare_for_timing(&options.budget());
        loaded.run.restart();
        loaded.run(&options);
        return print(effort_csv(loaded.run.effort()));
    }
    print(
        loaded
            .run
            .blocks(&options.budget())
            .ok_or_else(not_compiled)?,
    )
}
