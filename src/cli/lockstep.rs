//! `goibench lockstep`

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::flags::{self, Jobs, Machines, NO_TERM, Settings, Syntax};
use super::{Exit, Failure, Verdict, console, print};
use crate::corpus::Specimen;
use crate::harness::lockstep::{Walk, walk};
use crate::harness::{Sink, in_order};
use crate::report::escape::visible;
use crate::run::{Engine, Options, Status};
use crate::syntax::ReadError;
use crate::term::NodeId;

/// Compare two machines transition by transition: the rule, the place and the direction
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench enumerate --bits 24 | goibench lockstep - --max-steps 1e4")]
pub(super) struct Args {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The two machines
    #[arg(long, short, value_name = "A,B", value_parser = flags::machines, default_value = "iam,biam")]
    machines: Machines,
    #[command(flatten)]
    jobs: Jobs,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    syntax: Syntax,
}

#[derive(Default)]
struct Totals {
    ends: BTreeMap<Status, u64>,
    differences: u64,
    steps: u64,
    verdict: Verdict,
}

impl Sink<Result<Walk, ReadError>> for Totals {
    type Error = Failure;

    fn take(&mut self, walk: Result<Walk, ReadError>) -> Result<(), Failure> {
        let end = walk.map_or_else(
            |error| {
                self.verdict = console::fault(&error);
                Ok(Status::Error)
            },
            |Walk { steps, end }| {
                self.steps += steps;
                end
            },
        );
        match end {
            Ok(status) => *self.ends.entry(status).or_default() += 1,
            Err(difference) => {
                (self.differences, self.verdict) =
                    (self.differences + 1, self.verdict.max(Verdict::CheckFailed));
                print(visible(&difference) + "\n")?;
            }
        }
        Ok(())
    }

    fn tick(&mut self) -> Result<(), Failure> {
        Ok(())
    }
}

pub(super) fn run(args: Args) -> Exit {
    let machines: [_; 2] =
        args.machines.0.try_into().map_err(|_| "--machines must name two machines".to_owned())?;
    let options = Options { engine: Engine::Interp, ..args.settings.options(&machines, args.jobs.count())? };
    let compare = |Specimen { name, entry, .. }| {
        let term = entry?.term;
        let Walk { steps, end } = walk(machines, &term, &options);
        let end = end.map_err(|difference| {
            format!("{name}: {}: after {steps} steps, {difference}", term.sketch(NodeId::ROOT, None, 200))
        });
        Ok(Walk { steps, end })
    };
    let mut totals = Totals::default();
    in_order(
        &args.jobs.pool()?,
        args.syntax.read(args.syntax.find(&args.paths)?, Some(Default::default())),
        compare,
        &mut totals,
    )?;
    let Totals { ends, differences, steps, verdict } = totals;
    let terms = ends.values().sum::<u64>() + differences;
    if terms == 0 {
        return Err(NO_TERM.to_owned().into());
    }
    let ends: String = ends.iter().map(|(status, count)| format!("{count} {status}, ")).collect();
    print(format!(
        "{} and {} on {terms} terms: {ends}{differences} differ; {steps} transitions agree\n",
        machines[0], machines[1]
    ))?;
    Ok(verdict)
}
