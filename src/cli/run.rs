//! `goibench PATH...` and `goibench predict`: a row for each term and machine.

use std::path::PathBuf;
use std::sync::Arc;

use super::choice::Machines;
use super::external::ExternalFlag;
use super::flags::{self, Jobs, Limits, ProgramFlags, Settings, Syntax};
use super::output::Output;
use super::{Exit, console, signals, stdout};
use crate::corpus::{Input, Terms};
use crate::files::is_standard_output;
use crate::harness::{Delivery, Study, Task};
use crate::results::shard::Shard;
use crate::run::Options;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Names from `goibench machines`, paths of rule files, or all
    #[arg(long, short, value_name = "LIST", default_value = "iam,kam,exam")]
    machines: String,
    #[command(flatten)]
    external: ExternalFlag,
    /// Timed runs for each row [default: 1 to 25, fewer for longer runs]; 1 is for counting, and
    /// its times are cold
    #[arg(long, value_name = "N", value_parser = flags::within::<1, 1_000_000_000>)]
    runs: Option<u64>,
    /// Print only the summary, and no line for each term
    #[arg(long, conflicts_with = "quiet")]
    summary: bool,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    syntax: Syntax,
}

/// Give a machine's exact figures without running it
#[derive(clap::Args)]
pub(super) struct PredictArgs {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Any of iam, jam, kam and exam, or all
    #[arg(long, short, value_name = "LIST", default_value = "iam", value_parser = predictable)]
    machines: Machines,
    /// Round the counts that do not fit in 64 bits, and give the steps as a logarithm
    #[arg(long)]
    approximate: bool,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    syntax: Syntax,
}

#[derive(clap::Args)]
struct Batch {
    /// Also write CSV; with -, in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Keep the rows that the CSV file has, and run only the others
    #[arg(long, requires = "csv")]
    resume: bool,
    /// Fill the CSV's column `text` with each term
    #[arg(long, requires = "csv")]
    with_text: bool,
    /// Run part I of N, from 0
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Print no table
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    jobs: Jobs,
    #[arg(skip)]
    is_summary: bool,
}

pub(super) fn run(
    Args {
        paths,
        machines,
        external,
        runs,
        summary,
        mut batch,
        program,
        settings,
        syntax,
    }: Args,
) -> Exit {
    batch.is_summary = summary;
    let externals = external.start(settings.limits.timeout)?;
    let machines = externals.machines(&machines)?;
    let options = settings.options(&machines, batch.jobs.count())?;
    let study = Study {
        options,
        task: Task::Measure { runs },
        ..Study::new(machines)
    };
    let terms = syntax.terms(&paths, program.feed()?, batch.csv.as_deref())?;
    batch.run(study, &settings.limits, &paths, terms)
}

fn predictable(text: &str) -> Result<Machines, super::choice::Refusal> {
    let Machines(mut list) = super::choice::machines(text)?;
    match list.iter().find(|machine| machine.spec().model.is_none()) {
        Some(machine) if text.trim() != "all" => {
            return Err(
                format!("{machine} cannot be predicted: only iam, jam, kam and exam can").into(),
            );
        }
        _ => list.retain(|machine| machine.spec().model.is_some()),
    }
    Ok(Machines(list))
}

pub(super) fn predict(args: PredictArgs) -> Exit {
    let options = Options {
        approximate: args.approximate,
        ..args.limits.options(args.batch.jobs.count())
    };
    let study = Study {
        options,
        task: Task::Predict,
        ..Study::new(args.machines.0)
    };
    let terms = args
        .syntax
        .terms(&args.paths, args.program.feed()?, args.batch.csv.as_deref())?;
    args.batch.run(study, &args.limits, &args.paths, terms)
}

/// What to say when a signal has stopped a study.
fn resume_hint(study: &Study, rows: &str) -> String {
    match &study.csv {
        Some(path) => {
            format!(
                "stopped; {} has {rows}: to go on, run the same command with --resume",
                path.display()
            )
        }
        None => format!("stopped after {rows}; with --csv FILE, --resume could go on from there"),
    }
}

impl Batch {
    fn run(self, study: Study, limits: &Limits, paths: &[PathBuf], mut terms: Terms) -> Exit {
        let is_piped = self.csv.as_deref().is_some_and(is_standard_output);
        let max_memory = limits
            .stated_memory()
            .unwrap_or(Options::default().max_memory);
        let mut study = Study {
            options: Options {
                max_memory,
                ..study.options
            },
            jobs: self.jobs.count(),
            csv: self.csv.filter(|_| !is_piped),
            resume: self.resume,
            with_text: self.with_text,
            shard: self.shard,
            states_memory: limits.stated_memory().is_some(),
            ..study
        };
        let summary = Arc::new(Output::summary(&study));
        study.delivery = match (is_piped, self.quiet, self.is_summary) {
            (true, ..) => Delivery::Lines,
            (_, true, _) => Delivery::Nothing,
            (_, _, true) => Delivery::Summary(summary.clone()),
            _ => Delivery::Table,
        };
        // A results file is still wanted when the table's reader has gone.
        if study.csv.is_none() {
            study.is_abandoned = stdout::is_closed;
            let may_be_endless = paths.iter().any(|path| stdout::may_be_endless(path));
            terms.inputs = Box::new(stdout::while_wanted(
                terms.inputs,
                may_be_endless,
                Input::count,
            ));
        }
        let files = terms.files.clone();
        let mut rows = study.run(terms)?;
        let watch = signals::Watch::new(&rows.halt(), resume_hint(&study, "the finished rows"));
        if study.resume {
            console::note(&format!("kept {} rows", rows.kept()));
        }
        let exit = Output::new(&study, &files, &summary)?.show(&mut rows);
        let count = rows.kept() + rows.progress().rows;
        drop(rows);
        if watch.has_fired() && !matches!(exit, Err(super::Failure::Message(_))) {
            console::note(&resume_hint(&study, &format!("{count} rows")));
            watch.die();
        }
        exit
    }
}
