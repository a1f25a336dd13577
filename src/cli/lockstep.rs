//! `goibench lockstep`: runs two machines side by side on each term, and reports where they
//! diverge.
//!
//! [`run_all_in_lockstep`] makes the comparison, on several threads. This file prints a line for
//! each term on which the machines differ, and then the totals. The exit status is 2 if any term
//! ended in an error, as an unreadable term does, and otherwise 1 if the machines differed on any
//! term.

use std::path::PathBuf;

use super::choice::MachineList;
use super::flags::{JobsFlag, MachineFlags};
use super::input::SyntaxFlags;
use super::{CommandResult, Verdict, console, print, stdout};
use crate::harness::StudyError;
use crate::report::text::escape::visible;
use crate::run::{Engine, Options, Status};
use crate::watch::lockstep::{LockstepTotals, run_all_in_lockstep};

/// Compare two machines transition by transition: the rule, and the place and direction where both
/// have one
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  goibench enumerate --bits 24 | goibench lockstep - --max-steps 1e4"
)]
pub(super) struct Args {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The two machines
    #[arg(long, short, value_name = "A,B", value_parser = super::choice::machines, default_value = "iam,biam")]
    machines: MachineList,
    #[command(flatten)]
    jobs: JobsFlag,
    #[command(flatten)]
    settings: MachineFlags,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

pub(super) fn run(args: Args) -> CommandResult {
    let machines: [_; 2] = args
        .machines
        .0
        .try_into()
        .map_err(|_| "--machines must name two machines".to_owned())?;
    // Every state is compared, so compiled code, which skips states, would not help.
    let options = Options {
        engine: Engine::Interp,
        ..args.settings.options(&machines, args.jobs.count())?
    };
    let mut terms = args.syntax.terms(&args.paths, Default::default(), None)?;
    // Before the totals, only differences are printed. So if a write has found the pipe closed, the
    // check has already failed, and no more terms need to be read.
    terms.inputs = Box::new(terms.inputs.take_while(|_| !stdout::is_closed()));
    let LockstepTotals {
        ends,
        differences,
        steps,
        skipped_terms,
    } = run_all_in_lockstep(
        &machines,
        terms,
        (options, args.jobs.count()),
        |fault| match fault {
            StudyError::Mismatch { term, cause } => {
                print(visible(&format!("{term}: {cause}")) + "\n").map(drop)
            }
            StudyError::Unreadable(error) => Ok(_ = console::read_error(&error)),
            failure => Err(failure.into()),
        },
    )?;
    let verdict = match differences {
        _ if ends.contains_key(&Status::Error) => Verdict::BadInput,
        0 => Verdict::Passed,
        _ => Verdict::CheckFailed,
    };
    let terms = ends.values().sum::<u64>() + differences;
    let ends: String = ends
        .iter()
        .map(|(status, count)| format!("{count} {status}, "))
        .collect();
    print(format!(
        "{} and {} on {terms} terms: {ends}{differences} differ; {steps} transitions agree\n",
        machines[0], machines[1]
    ))?;
    if let Some(skipped_terms) = skipped_terms {
        console::note(&format!("note: {}", visible(&skipped_terms.to_string())));
    }
    Ok(verdict)
}
