//! `goibench lockstep`

use std::path::PathBuf;

use super::choice::Machines;
use super::flags::{Jobs, Settings, Syntax};
use super::{Exit, Verdict, console, print, stdout};
use crate::harness::StudyError;
use crate::report::text::escape::visible;
use crate::run::{Engine, Options, Status};
use crate::watch::lockstep::{Totals, walk_all};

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
    machines: Machines,
    #[command(flatten)]
    jobs: Jobs,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    syntax: Syntax,
}

pub(super) fn run(args: Args) -> Exit {
    let machines: [_; 2] = args
        .machines
        .0
        .try_into()
        .map_err(|_| "--machines must name two machines".to_owned())?;
    let options = Options {
        engine: Engine::Interp,
        ..args.settings.options(&machines, args.jobs.count())?
    };
    let mut terms = args.syntax.terms(&args.paths, Default::default(), None)?;
    // Only a difference is printed before the end, so a closed pipe means that the check has
    // failed.
    terms.inputs = Box::new(terms.inputs.take_while(|_| !stdout::is_closed()));
    let Totals {
        ends,
        differences,
        steps,
        passed_over,
    } = walk_all(
        &machines,
        terms,
        (options, args.jobs.count()),
        |fault| match fault {
            StudyError::Mismatch { term, cause } => {
                print(visible(&format!("{term}: {cause}")) + "\n").map(drop)
            }
            StudyError::Unreadable(error) => Ok(_ = console::fault(&error)),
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
    if let Some(passed_over) = passed_over {
        console::note(&format!("note: {}", visible(&passed_over.to_string())));
    }
    Ok(verdict)
}
