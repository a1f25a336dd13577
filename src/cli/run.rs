//! The default command, `goibench PATH...`, and `goibench predict`.
//!
//! Both run a *study*, which gives one row for each term and machine. The default command measures
//! each run, and `predict` computes the figures without running the machine. Each builds a
//! [`Study`] from its own flags, and then calls [`StudyFlags::run`], which applies the shared
//! flags, starts the harness, and prints the rows with a [`StudyPrinter`].

use std::path::PathBuf;
use std::sync::Arc;

use super::choice::MachineList;
use super::external::ExternalFlag;
use super::flags::{JobsFlag, LimitFlags, MachineFlags};
use super::input::{ProgramFlags, SyntaxFlags};
use super::output::StudyPrinter;
use super::{CommandResult, console, signals, stdout, values};
use crate::corpus::{StudyInput, Terms};
use crate::files::is_standard_output;
use crate::harness::{Delivery, Study, Task};
use crate::results::shard::Shard;
use crate::run::Options;

// The flags of the default command. Its help text is on `Cli`, into which they are flattened.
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
    #[arg(long, value_name = "N", value_parser = values::within::<1, 1_000_000_000>)]
    runs: Option<u64>,
    /// Print only the summary, and no line for each term
    #[arg(long, conflicts_with = "quiet")]
    summary: bool,
    #[command(flatten)]
    study_flags: StudyFlags,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    settings: MachineFlags,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

/// Give a machine's exact figures without running it
#[derive(clap::Args)]
pub(super) struct PredictArgs {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Any of iam, jam, kam and exam, or all
    #[arg(long, short, value_name = "LIST", default_value = "iam", value_parser = predictable_machines)]
    machines: MachineList,
    /// Round the counts that do not fit in 64 bits, and give the steps as a logarithm
    #[arg(long)]
    approximate: bool,
    #[command(flatten)]
    study_flags: StudyFlags,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

/// The flags that both commands share: where the rows go, and which of them are run.
#[derive(clap::Args)]
struct StudyFlags {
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
    jobs: JobsFlag,
    /// The value of `--summary`, which only the default command has.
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
        mut study_flags,
        program,
        settings,
        syntax,
    }: Args,
) -> CommandResult {
    study_flags.is_summary = summary;
    let externals = external.start(settings.limits.timeout)?;
    let machines = externals.machines(&machines)?;
    let options = settings.options(&machines, study_flags.jobs.count())?;
    let study = Study {
        options,
        task: Task::Measure { runs },
        ..Study::new(machines)
    };
    let terms = syntax.terms(&paths, program.io_options()?, study_flags.csv.as_deref())?;
    study_flags.run(study, &settings.limits, &paths, terms)
}

/// Parses the `--machines` of `predict`. A machine that cannot be predicted is an error, unless the
/// list is just `all`, from which such machines are dropped.
fn predictable_machines(text: &str) -> Result<MachineList, super::choice::ChoiceError> {
    let MachineList(mut list) = super::choice::machines(text)?;
    match list.iter().find(|machine| machine.spec().model.is_none()) {
        Some(machine) if text.trim() != "all" => {
            return Err(
                format!("{machine} cannot be predicted: only iam, jam, kam and exam can").into(),
            );
        }
        _ => list.retain(|machine| machine.spec().model.is_some()),
    }
    Ok(MachineList(list))
}

pub(super) fn predict(args: PredictArgs) -> CommandResult {
    let options = Options {
        approximate: args.approximate,
        ..args.limits.options(args.study_flags.jobs.count())
    };
    let study = Study {
        options,
        task: Task::Predict,
        ..Study::new(args.machines.0)
    };
    let terms = args.syntax.terms(
        &args.paths,
        args.program.io_options()?,
        args.study_flags.csv.as_deref(),
    )?;
    args.study_flags
        .run(study, &args.limits, &args.paths, terms)
}

/// Returns the message for a study that a signal has stopped. `rows` describes the finished rows,
/// as in "12 rows".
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

impl StudyFlags {
    /// Runs `study` on `terms`, which come from `paths`, and prints it. If a signal halts the
    /// study, this ends the process by that signal once the finished rows are stored.
    fn run(
        self,
        study: Study,
        limits: &LimitFlags,
        paths: &[PathBuf],
        mut terms: Terms,
    ) -> CommandResult {
        let prints_csv = self.csv.as_deref().is_some_and(is_standard_output);
        // The study fits the limit on memory to the computer itself, so it gets the original value.
        let max_memory = limits
            .requested_memory()
            .unwrap_or(Options::default().max_memory);
        let mut study = Study {
            options: Options {
                max_memory,
                ..study.options
            },
            jobs: self.jobs.count(),
            csv: self.csv.filter(|_| !prints_csv),
            resume: self.resume,
            with_text: self.with_text,
            shard: self.shard,
            has_explicit_memory_limit: limits.requested_memory().is_some(),
            ..study
        };
        let summary = Arc::new(StudyPrinter::summary(&study));
        study.delivery = match (prints_csv, self.quiet, self.is_summary) {
            (true, ..) => Delivery::Lines,
            (_, true, _) => Delivery::Nothing,
            (_, _, true) => Delivery::Summary(summary.clone()),
            _ => Delivery::Table,
        };
        // Without a results file, a closed pipe cuts the work down to what could still fail a
        // check. With one, the study goes on as usual.
        if study.csv.is_none() {
            study.is_abandoned = stdout::is_closed;
            let may_be_endless = paths.iter().any(|path| stdout::may_be_endless(path));
            terms.inputs = Box::new(stdout::cut_off_when_closed(
                terms.inputs,
                may_be_endless,
                StudyInput::count,
            ));
        }
        let files = terms.files.clone();
        let mut rows = study.run(terms)?;
        let watcher =
            signals::SignalWatcher::new(&rows.halt(), resume_hint(&study, "the finished rows"));
        if study.resume {
            console::note(&format!("kept {} rows", rows.kept()));
        }
        let exit = StudyPrinter::new(&study, &files, &summary)?.show(&mut rows);
        let count = rows.kept() + rows.progress().rows;
        // Finish the results file before the process can be ended below.
        drop(rows);
        if watcher.has_fired() && !matches!(exit, Err(super::CommandFailure::Message(_))) {
            console::note(&resume_hint(&study, &format!("{count} rows")));
            watcher.terminate();
        }
        exit
    }
}
