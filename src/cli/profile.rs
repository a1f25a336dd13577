//! `goibench profile`: shows where the steps or the space of one term's run go.
//!
//! The flags select one of three kinds of profile, each a method of [`Profiler`]:
//!
//! - [`Profiler::space_by_step`] gives the total space over the run, as a plot or as CSV.
//! - [`Profiler::steps_by_definition`] charges each step to a definition in the term's source.
//! - [`Profiler::space_by`] divides the space by part of the state, by rule or by definition. It
//!   does so at the *peak*, the first state of the most bits, or for a *curve* at states all over
//!   the run.
//!
//! The runs are recorded by `src/watch/` and `explore/peak`, and formatted by `src/report/`. Each
//! method must validate its flags and call [`Profiler::check_output`] before it runs a machine, so
//! that a long run is not wasted.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::choice::MachineList;
use super::figure::FigureFlags;
use super::flags::MachineFlags;
use super::input::TermFlags;
use super::stdout::Stdout;
use super::{CommandFailure, CommandResult, Verdict, console, file_error};
use crate::explore::Grouping;
use crate::explore::peak::{GroupBy, RecordedStates, SpaceProfile, profile_space};
use crate::files::{self, Output, OutputKind};
use crate::report::plot::{FigureFormat, curves};
use crate::report::terminal::{costs, space};
use crate::run::{Machine, Options, Status, Unfinished};
use crate::term::{NodeId, Term};
use crate::watch::costs::{Nesting, StepCosts};
use crate::watch::profile::{SpaceCurve, record};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Breakdown {
    /// Plot space against step
    Step,
    /// Count the steps in the text of each definition, or with --space what the peak holds of each
    Definition,
    /// What each part of the state holds at the peak
    Part,
    /// What each rule has made of that which the peak holds
    Rule,
}

/// Show where one term's steps and space go
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench profile corpus/fixpoints/countdown-scott.lam --pick 8 --out \
                  profile.svg\n  \
                  goibench profile corpus/programs/queens.lam --pick 5 --by definition \
                  --machines kam\n  \
                  goibench profile corpus/church/predecessor.lam --pick 4 --by part\n  \
                  goibench profile corpus/church/predecessor.lam --pick 4 --by rule --machines \
                  lazy-kam --out layers.svg")]
pub(super) struct Args {
    /// Names from `goibench machines`, paths of rule files, or all
    #[arg(long, short, value_name = "LIST", value_parser = super::choice::machines, default_value = "iam,kam,exam")]
    machines: MachineList,
    /// Write to a file. One that ends in .svg, .pdf, .png or .tex gets a plot of space over the run
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// What to show
    #[arg(long, value_enum, default_value = "step")]
    by: Breakdown,
    /// With --by definition, show the space at the peak in place of the steps
    #[arg(long)]
    space: bool,
    /// Give CSV for states all over the run, and not only for the peak
    #[arg(long)]
    curve: bool,
    /// The form of the output, if it is no plot [default: table]
    #[arg(long, value_enum)]
    format: Option<costs::ProfileFormat>,
    /// The same as --format csv, to FILE, or with - to standard output
    #[arg(long, value_name = "FILE", conflicts_with_all = ["format", "out"])]
    csv: Option<PathBuf>,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    settings: MachineFlags,
    #[command(flatten)]
    figure: FigureFlags,
}

const NO_MACHINE: &str = "no machine can run the term";

/// The term, the machines and the output settings of one profile.
struct Profiler<'a> {
    machines: Vec<Machine>,
    term: &'a Term,
    /// The name of the term, which is `term` for text from the command line.
    name: String,
    options: Options,
    /// The format that `--format` or `--csv` asks for, if any.
    format: Option<costs::ProfileFormat>,
    /// Whether `--curve` was given.
    recorded_states: RecordedStates,
    /// The file of `--out` or `--csv`, or `None` for standard output.
    out: Option<PathBuf>,
    figure: FigureFlags,
}

impl Profiler<'_> {
    /// Calls `record` for each machine, and returns the results. A machine that cannot run the term
    /// is left out with a warning. Fails if no machine is left.
    fn record_all<T>(
        &self,
        record: impl Fn(&Machine) -> Result<T, Unfinished>,
    ) -> Result<Vec<T>, CommandFailure> {
        let record_or_warn = |machine| {
            record(machine)
                .inspect_err(|why| console::warn(format!("{machine} is left out: {why}")))
                .ok()
        };
        let runs: Vec<_> = self.machines.iter().filter_map(record_or_warn).collect();
        if runs.is_empty() {
            Err(NO_MACHINE.to_owned().into())
        } else {
            Ok(runs)
        }
    }

    /// Reports a run that did not finish. A limit gives only a warning, and a `fault`, which means
    /// that the machine is stuck, gives an error.
    fn report_end(&self, machine: &Machine, status: Status, fault: Option<&str>) -> Verdict {
        match fault {
            Some(cause) => return console::stuck(&self.name, machine, cause),
            None if status != Status::Ok => {
                console::warn(format!("{machine} has not finished: {status}"))
            }
            None => {}
        }
        Verdict::Passed
    }

    /// Fails if the output is a file that an output of this `kind` may not replace.
    fn check_output(&self, kind: OutputKind) -> Result<(), CommandFailure> {
        self.out
            .iter()
            .try_for_each(|path| files::check(path, kind).map_err(file_error(path)))
    }

    /// Calls `write` on the output, for any format but a plot. A file is replaced atomically.
    fn write(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), CommandFailure> {
        match &self.out {
            Some(path) => Output::claim(path, OutputKind::Profile)
                .and_then(|mut file| file.replace(|error| error, write))
                .map_err(file_error(path)),
            None => Ok(write(&mut Stdout)?),
        }
    }

    /// Returns the title of a plot: the term's name, or its abridged text if it has no name.
    fn title(&self) -> String {
        if self.name == "term" {
            self.term.sketch(NodeId::ROOT, None, 40)
        } else {
            self.name.clone()
        }
    }

    /// Writes the number of steps that each machine takes in each definition of `nesting`.
    fn steps_by_definition(self, nesting: &Nesting) -> CommandResult {
        if self.recorded_states == RecordedStates::Curve {
            return Err("--curve shows space; add --space".to_owned().into());
        }
        self.check_output(OutputKind::Profile)?;
        let runs = self.record_all(|machine| nesting.record(machine, self.term, &self.options))?;
        let report_end =
            |StepCosts {
                 machine,
                 status,
                 fault,
                 ..
             }: &StepCosts| self.report_end(machine, *status, fault.as_deref());
        let verdict = runs.iter().map(report_end).max().unwrap_or_default();
        let format = self.format.unwrap_or(costs::ProfileFormat::Table);
        costs::check(nesting, &runs, format)?;
        self.write(|out| costs::write(nesting, &runs, format, &mut BufWriter::new(out)))?;
        Ok(verdict)
    }

    /// Writes each machine's total space against the step.
    fn space_by_step(self) -> CommandResult {
        if self
            .format
            .is_some_and(|format| format != costs::ProfileFormat::Csv)
        {
            return Err(
                "--by step gives a plot, whose format is that of --out, or else --csv"
                    .to_owned()
                    .into(),
            );
        }
        let is_csv = self.format.is_some() || self.recorded_states == RecordedStates::Curve;
        self.check_output(if is_csv {
            OutputKind::Profile
        } else {
            OutputKind::Figure
        })?;
        let curves = self.record_all(|machine| record(machine, self.term, &self.options))?;
        let title = self.title();
        let mut verdict = Verdict::Passed;
        for SpaceCurve { machine, fault, .. } in &curves {
            verdict = fault
                .as_ref()
                .map_or(verdict, |cause| console::stuck(&title, machine, cause));
        }
        if is_csv {
            return self
                .write(|out| out.write_all(space::space_csv(&curves).as_bytes()))
                .map(|()| verdict);
        }
        let chart = Some(curves::profiles(&title, &curves)).filter(|chart| !chart.is_empty());
        let chart = chart.ok_or(NO_MACHINE.to_owned())?;
        let out = self.out.as_deref();
        self.figure
            .write(
                chart,
                out.and_then(FigureFormat::of).unwrap_or(FigureFormat::Svg),
                out,
            )
            .map(|_| verdict)
    }

    /// Writes the space that each of the `groups` holds, as a table, as CSV or as a stacked plot.
    /// `group` is the heading of the column that names the groups.
    fn space_by(self, group: &'static str, groups: GroupBy) -> CommandResult {
        let plot = self
            .out
            .as_deref()
            .and_then(FigureFormat::of)
            .filter(|_| self.format.is_none());
        if plot.is_some() && self.machines.len() > 1 {
            return Err(
                "a stacked plot shows one machine; choose it with --machines"
                    .to_owned()
                    .into(),
            );
        }
        if self.format == Some(costs::ProfileFormat::Folded) {
            return Err("--format folded is for the steps of each definition"
                .to_owned()
                .into());
        }
        let recorded_states = if plot.is_some() {
            RecordedStates::Curve
        } else {
            self.recorded_states
        };
        self.check_output(plot.map_or(OutputKind::Profile, |_| OutputKind::Figure))?;
        let profiles = self.record_all(|machine| {
            profile_space(machine, self.term, groups, recorded_states, &self.options)
        })?;
        for SpaceProfile {
            machine, skipped, ..
        } in profiles.iter().filter(|it| it.skipped > 0)
        {
            console::warn(format!(
                "the curve of {machine} lacks {skipped} states, which were too large to walk \
                 within the limits; --timeout and --max-memory raise those"
            ));
        }
        let verdicts = profiles
            .iter()
            .map(|it| self.report_end(&it.machine, it.peak.status, it.fault.as_deref()));
        let verdict = verdicts.max().unwrap_or_default();
        if let Some(format) = plot {
            let chart =
                Some(curves::layers(&self.title(), &profiles[0])).filter(|chart| !chart.is_empty());
            let chart = chart.ok_or("no state of the run holds anything".to_owned())?;
            return self
                .figure
                .write(chart, format, self.out.as_deref())
                .map(|_| verdict);
        }
        let text = if self.format == Some(costs::ProfileFormat::Csv)
            || recorded_states == RecordedStates::Curve
        {
            space::csv(group, &profiles)
        } else {
            profiles
                .iter()
                .map(|it| space::table(group, it))
                .collect::<Vec<_>>()
                .join("\n")
        };
        self.write(|out| out.write_all(text.as_bytes()))
            .map(|()| verdict)
    }
}

pub(super) fn run(args: Args) -> CommandResult {
    let options = args.settings.options(&args.machines.0, 1)?;
    let (term, outline, name) = if args.by == Breakdown::Definition {
        args.input
            .single_with_outline()
            .map(|(term, outline, name)| (term, Some(outline), name))?
    } else {
        args.input.single().map(|(term, name)| (term, None, name))?
    };
    let profiler = Profiler {
        machines: args.machines.0,
        term: &term,
        name,
        options,
        format: args
            .csv
            .as_ref()
            .map(|_| costs::ProfileFormat::Csv)
            .or(args.format),
        recorded_states: if args.curve {
            RecordedStates::Curve
        } else {
            RecordedStates::Peak
        },
        out: args
            .csv
            .or(args.out)
            .filter(|path| !files::is_standard_output(path)),
        figure: args.figure,
    };
    let nesting = outline.as_ref().map(|outline| Nesting::new(&term, outline));
    match (&nesting, args.by) {
        (Some(nesting), _) if args.space => {
            profiler.space_by("definition", GroupBy::Definition(nesting))
        }
        (Some(nesting), _) => profiler.steps_by_definition(nesting),
        (None, Breakdown::Part) => profiler.space_by("part", GroupBy::Plain(Grouping::Part)),
        (None, Breakdown::Rule) => profiler.space_by("rule", GroupBy::Plain(Grouping::Rule)),
        (None, _) => profiler.space_by_step(),
    }
}
