//! `goibench blocks`

use super::flags::{Settings, Subject};
use super::{Exit, print};
use crate::engine::Effort;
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
    subject: Subject,
    #[command(flatten)]
    settings: Settings,
}

fn table(effort: Effort) -> String {
    let Effort {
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
        subject,
        settings,
    }: Args,
) -> Exit {
    let (options, (term, _)) = (
        settings.options(std::slice::from_ref(&machine), 1)?,
        subject.one()?,
    );
    let interpreted = || format!("{machine} is not compiled; `goibench machines` says which are");
    if !machine.spec().compiled {
        return Err(interpreted().into());
    }
    let mut loaded = machine
        .load_for(Purpose::Timing, &term, &options)
        .map_err(|why| format!("{machine}: {why}"))?;
    loaded.run(&options);
    if cost {
        loaded.run.settle(&options.budget());
        loaded.run.restart();
        loaded.run(&options);
        return print(table(loaded.run.effort()));
    }
    print(
        loaded
            .run
            .blocks(&options.budget())
            .ok_or_else(interpreted)?,
    )
}
