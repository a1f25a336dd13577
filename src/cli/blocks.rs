//! `goibench blocks`

use super::flags::{Settings, Subject};
use super::{Exit, print};
use crate::run::{Machine, Purpose};

/// Print the blocks that a machine compiles to for a term, after one run has shown where it goes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench blocks '(\\x.x x) (\\y.y)' --machine kam")]
pub(super) struct Args {
    /// A machine that has a compiler
    #[arg(long, short, default_value = "kam", value_parser = super::choice::machine)]
    machine: Machine,
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(Args { machine, subject, settings }: Args) -> Exit {
    let (options, (term, _)) = (settings.options(&[machine], 1)?, subject.one()?);
    let interpreted = || format!("{machine} is not compiled; `goibench machines` says which are");
    if !machine.spec().compiled {
        return Err(interpreted().into());
    }
    let mut loaded =
        machine.load_for(Purpose::Timing, &term, &options).map_err(|why| format!("{machine}: {why}"))?;
    loaded.run(&options);
    print(loaded.run.blocks(&options.budget()).ok_or_else(interpreted)?)
}
