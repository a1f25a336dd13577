//! `goibench PATH...` and `goibench predict`: a row for each term and machine.

use std::path::PathBuf;
use std::sync::Arc;

use super::flags::{self, Jobs, Limits, Machines, NO_TERM, ProgramFlags, Settings, Syntax};
use super::output::{Done, Output};
use super::{Exit, about, console};
use crate::corpus::{Format, Specimen};
use crate::harness::check::wrong_output;
use crate::harness::measure::{Measured, measure, predicted};
use crate::harness::resume::{self, Kept};
use crate::harness::{host, in_order};
use crate::report::live::Live;
use crate::results::Row;
use crate::results::shard::{Label, Shard};
use crate::run::{Machine, Options};
use crate::syntax::Entry;
use crate::syntax::program::Feed;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files and folders of terms, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Names from `goibench machines`, or all
    #[arg(long, short, value_name = "LIST", value_parser = flags::machines, default_value = "iam,kam,exam")]
    machines: Machines,
    /// Timed runs for each row [default: up to 25, within 150ms]; 1 is for counting, and its times are cold
    #[arg(long, value_name = "N", value_parser = flags::within::<1, 1_000_000_000>)]
    runs: Option<u64>,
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
    /// Run part I of N, from 0
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Print no table
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    jobs: Jobs,
}

/// What is to be done with each term.
struct Study<'a> {
    machines: &'a [Machine],
    options: Options,
    flags: String,
    feed: Feed,
    predicting: bool,
    /// Whether each row is compiled and timed, though only its counts may be wanted.
    is_timing: bool,
    fill: &'a (dyn Fn(Row, &Entry, Machine, &Options) -> Measured + Sync),
}

struct Job {
    specimen: Arc<Specimen>,
    label: Option<Label>,
    machine: Machine,
    kept: Option<Box<Row>>,
}

pub(super) fn run(args: Args) -> Exit {
    let (machines, runs) = (&args.machines.0, args.runs);
    let names: Vec<_> = machines.iter().map(|machine| machine.name()).collect();
    let runs_flag = runs.map(|runs| format!(" --runs {runs}")).unwrap_or_default();
    let study = Study {
        machines,
        options: args.settings.options(machines, args.batch.jobs.count())?,
        flags: format!(
            "goibench --machines {} {}{runs_flag}{}",
            names.join(","),
            args.settings.describe(),
            args.program.describe()
        ),
        feed: args.program.feed()?,
        is_timing: runs != Some(1),
        predicting: false,
        fill: &|row, entry, machine, options| {
            measure(row, &entry.term, machine, options, runs, machines.len() > 1 || entry.expected.is_some())
        },
    };
    args.batch.run(&args.paths, &args.syntax, &study)
}

fn predictable(text: &str) -> Result<Machines, String> {
    let Machines(mut list) = flags::machines(text)?;
    match list.iter().find(|machine| machine.spec().model.is_none()) {
        Some(machine) if text.trim() != "all" => {
            return Err(format!("{machine} cannot be predicted: only iam, jam, kam and exam can"));
        }
        _ => list.retain(|machine| machine.spec().model.is_some()),
    }
    Ok(Machines(list))
}

pub(super) fn predict(args: PredictArgs) -> Exit {
    let names: Vec<_> = args.machines.0.iter().map(|machine| machine.name()).collect();
    // Without these two the flags read as in files of the first format, which can then be resumed.
    let machines = if names == ["iam"] { String::new() } else { format!(" --machines {}", names.join(",")) };
    let approximate = if args.approximate { " --approximate" } else { "" };
    let study = Study {
        machines: &args.machines.0,
        options: Options { approximate: args.approximate, ..args.limits.options(args.batch.jobs.count()) },
        flags: format!(
            "goibench predict{machines}{approximate} {}{}",
            args.limits.describe(),
            args.program.describe()
        ),
        feed: args.program.feed()?,
        is_timing: false,
        predicting: true,
        fill: &|row, entry, machine, options| predicted(row, &entry.term, machine, options),
    };
    args.batch.run(&args.paths, &args.syntax, &study)
}

/// The terms of a shard. It looks one ahead, so that the last can tell how many the run has.
fn dealt(
    mut terms: impl Iterator<Item = Specimen>,
    shard: Option<Shard>,
) -> impl Iterator<Item = (Specimen, Option<Label>)> {
    let (mut held, mut seen) = (None, 0);
    std::iter::from_fn(move || {
        let Some(shard) = shard else { return Some((terms.next()?, None)) };
        for specimen in terms.by_ref() {
            seen = specimen.position;
            if let Some(earlier) = shard.has(seen).then(|| held.replace(specimen)).flatten() {
                return Some((earlier, Some(Label { shard, terms: None })));
            }
        }
        Some((held.take()?, Some(Label { shard, terms: Some(seen) })))
    })
}

impl Study<'_> {
    fn blank(&self, specimen: &Specimen, machine: Machine) -> Row {
        Row { flags: self.flags.clone(), ..Row::of(specimen, machine.name(), machine.depth(&self.options)) }
    }

    fn perform(&self, Job { specimen, label, machine, kept }: Job, computer: &str, foresee: bool) -> Done {
        if let Some(row) = kept {
            return Done { specimen, measured: (*row).into(), is_new: false };
        }
        let (shard, release) =
            (label.map(|label| label.to_string()).unwrap_or_default(), env!("CARGO_PKG_VERSION").into());
        let row = Row { shard, computer: computer.into(), release, ..self.blank(&specimen, machine) };
        let measured = match &specimen.entry {
            Ok(entry) => {
                let mut measured = (self.fill)(row, entry, machine, &self.options);
                if !self.predicting && Some(&machine) == self.machines.last() {
                    measured.wrong_output = wrong_output(entry, &self.options);
                }
                if foresee {
                    measured.foresee(&entry.term, machine, &self.options);
                }
                measured
            }
            Err(_) => row.into(),
        };
        Done { specimen, measured, is_new: true }
    }
}

impl Batch {
    /// All that can refuse the run comes before the CSV file is touched.
    fn run(&self, paths: &[PathBuf], syntax: &Syntax, study: &Study) -> Exit {
        let (sources, pool) = (syntax.find(paths)?, self.jobs.pool()?);
        let file = self.csv.as_deref().filter(|path| path.as_os_str() != "-");
        let is_piped = self.csv.is_some() && file.is_none();
        let mut kept = match file {
            Some(path) if Format::of(path).is_some() => {
                return Err(format!("--csv {} names a file of terms", path.display()).into());
            }
            Some(path) if self.resume => Kept::read(path, &study.flags, self.shard)?,
            None if self.resume => return Err("--resume needs --csv to name a file".to_owned().into()),
            _ => Kept::none(),
        };
        let (names, files) = (study.machines.iter().map(|machine| machine.name()).collect(), sources.len());
        let table = (!is_piped && !self.quiet)
            .then(|| Live::new(names, sources.iter().map(|it| &it.name[..]), study.predicting));
        let (foresee, mut output) =
            (table.is_some(), Output::new(study.machines.len(), table, study.is_timing));
        let mut terms = syntax.read(sources, Some(study.feed.clone())).peekable();
        terms.peek().ok_or(NO_TERM.to_owned())?;
        let mut jobs = dealt(terms, self.shard).flat_map(|(specimen, label)| {
            let specimen = Arc::new(specimen);
            study.machines.iter().map(move |&machine| Job {
                specimen: specimen.clone(),
                label,
                machine,
                kept: None,
            })
        });

        // Terms whose rows are all kept are only checked again. The others wait for their turn.
        let (mut backlog, mut has_gaps) = (Vec::new(), false);
        while !kept.is_used_up() {
            let refusal =
                |cause: &str| format!("{}: cannot resume: {cause}", file.unwrap_or("".as_ref()).display());
            let mut term: Vec<_> = jobs.by_ref().take(study.machines.len()).collect();
            for job in &mut term {
                job.kept = kept
                    .take(&study.blank(&job.specimen, job.machine))
                    .map_err(|cause| refusal(&cause))?
                    .map(Box::new);
                has_gaps |= job.kept.is_none() && !kept.is_used_up();
            }
            match term.iter().all(|job| job.kept.is_some()) {
                _ if term.is_empty() => {
                    return Err(refusal("it was made with other terms: it has more than the input").into());
                }
                true => term.into_iter().try_for_each(|job| output.record(study.perform(job, "", false)))?,
                false => backlog.extend(term),
            }
        }
        match file {
            Some(path) => output.write_to(kept.append(path).map_err(about(path))?, Some(path)),
            None if is_piped => {
                output.write_to(crate::results::RowWriter::new(Box::new(std::io::stdout()) as Box<_>)?, None)
            }
            None => {}
        }
        if self.resume {
            console::note(&format!("kept {} rows", kept.count()));
        }

        let computer = host::description();
        console::start_progress(files);
        let ran = in_order(
            &pool,
            backlog.into_iter().chain(jobs),
            |job| study.perform(job, &computer, foresee),
            &mut output,
        );
        console::PROGRESS.finish_and_clear();
        let verdict = ran.and_then(|()| output.finish())?;
        if let Some(path) = file.filter(|_| has_gaps) {
            resume::sort(path, usize::MAX).map_err(about(path))?;
        }
        Ok(verdict)
    }
}
