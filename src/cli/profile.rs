//! `goibench profile`

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::choice::Machines;
use super::figure::Figure;
use super::flags::{Settings, Subject};
use super::stdout::Stdout;
use super::{Exit, Failure, Verdict, about, console};
use crate::explore::Grouping;
use crate::explore::peak::{Extent, Groups, Survey, survey};
use crate::files::{self, Kind, Output};
use crate::report::plot::{Format, curves};
use crate::report::terminal::{costs, holdings};
use crate::run::{Machine, Options, Status, Unfinished};
use crate::term::{NodeId, Term};
use crate::watch::costs::{Costs, Nesting};
use crate::watch::profile::{SpaceCurve, record};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum By {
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
    machines: Machines,
    /// Write to a file. One that ends in .svg, .pdf, .png or .tex gets a plot of space over the run
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// What to show
    #[arg(long, value_enum, default_value = "step")]
    by: By,
    /// With --by definition, show the space at the peak in place of the steps
    #[arg(long)]
    space: bool,
    /// Give CSV for states all over the run, and not only for the peak
    #[arg(long)]
    curve: bool,
    /// The form of the output, if it is no plot [default: table]
    #[arg(long, value_enum)]
    format: Option<costs::Format>,
    /// The same as --format csv, to FILE or to standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-", conflicts_with_all = ["format", "out"])]
    csv: Option<PathBuf>,
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    figure: Figure,
}

const NO_MACHINE: &str = "no machine can run the term";

/// The flags that say what to run and where to write, with the term.
struct Profiler<'a> {
    machines: Vec<Machine>,
    term: &'a Term,
    name: String,
    options: Options,
    format: Option<costs::Format>,
    extent: Extent,
    /// None for standard output.
    out: Option<PathBuf>,
    figure: Figure,
}

impl Profiler<'_> {
    /// The runs of the machines that can run the term.
    fn recorded<T>(
        &self,
        record: impl Fn(&Machine) -> Result<T, Unfinished>,
    ) -> Result<Vec<T>, Failure> {
        let warned = |machine| {
            record(machine)
                .inspect_err(|why| console::warn(format!("{machine} is left out: {why}")))
                .ok()
        };
        let runs: Vec<_> = self.machines.iter().filter_map(warned).collect();
        if runs.is_empty() {
            Err(NO_MACHINE.to_owned().into())
        } else {
            Ok(runs)
        }
    }

    /// Says so if a run has not come to its end.
    fn judge(&self, machine: &Machine, status: Status, fault: Option<&str>) -> Verdict {
        match fault {
            Some(cause) => return console::stuck(&self.name, machine, cause),
            None if status != Status::Ok => {
                console::warn(format!("{machine} has not finished: {status}"))
            }
            None => {}
        }
        Verdict::Passed
    }

    /// Refuses a file that the output may not replace, before any machine runs.
    fn check_output(&self, kind: Kind) -> Result<(), Failure> {
        self.out
            .iter()
            .try_for_each(|path| files::check(path, kind).map_err(about(path)))
    }

    fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        match &self.out {
            Some(path) => Output::claim(path, Kind::Profile)
                .and_then(|mut file| file.replace(|error| error, write))
                .map_err(about(path)),
            None => Ok(write(&mut Stdout)?),
        }
    }

    fn title(&self) -> String {
        if self.name == "term" {
            self.term.sketch(NodeId::ROOT, None, 40)
        } else {
            self.name.clone()
        }
    }

    fn steps_by_definition(self, nesting: &Nesting) -> Exit {
        if self.extent == Extent::Curve {
            return Err("--curve shows space; add --space".to_owned().into());
        }
        self.check_output(Kind::Profile)?;
        let runs = self.recorded(|machine| nesting.record(machine, self.term, &self.options))?;
        let judge = |Costs {
                         machine,
                         status,
                         fault,
                         ..
                     }: &Costs| self.judge(machine, *status, fault.as_deref());
        let verdict = runs.iter().map(judge).max().unwrap_or_default();
        let format = self.format.unwrap_or(costs::Format::Table);
        costs::check(nesting, &runs, format)?;
        self.write(|out| costs::write(nesting, &runs, format, &mut BufWriter::new(out)))?;
        Ok(verdict)
    }

    fn space_by_step(self) -> Exit {
        if self
            .format
            .is_some_and(|format| format != costs::Format::Csv)
        {
            return Err(
                "--by step gives a plot, whose format is that of --out, or else --csv"
                    .to_owned()
                    .into(),
            );
        }
        let is_csv = self.format.is_some() || self.extent == Extent::Curve;
        self.check_output(if is_csv { Kind::Profile } else { Kind::Figure })?;
        let curves = self.recorded(|machine| record(machine, self.term, &self.options))?;
        let title = self.title();
        let mut verdict = Verdict::Passed;
        for SpaceCurve { machine, fault, .. } in &curves {
            verdict = fault
                .as_ref()
                .map_or(verdict, |cause| console::stuck(&title, machine, cause));
        }
        if is_csv {
            return self
                .write(|out| out.write_all(holdings::space_csv(&curves).as_bytes()))
                .map(|()| verdict);
        }
        let chart = Some(curves::profiles(&title, &curves)).filter(|chart| !chart.is_empty());
        let chart = chart.ok_or(NO_MACHINE.to_owned())?;
        let out = self.out.as_deref();
        self.figure
            .write(chart, out.and_then(Format::of).unwrap_or(Format::Svg), out)
            .map(|_| verdict)
    }

    /// `group` names the column of the groups.
    fn space_by(self, group: &'static str, groups: Groups) -> Exit {
        let plot = self
            .out
            .as_deref()
            .and_then(Format::of)
            .filter(|_| self.format.is_none());
        if plot.is_some() && self.machines.len() > 1 {
            return Err(
                "a stacked plot shows one machine; choose it with --machines"
                    .to_owned()
                    .into(),
            );
        }
        if self.format == Some(costs::Format::Folded) {
            return Err("--format folded is for the steps of each definition"
                .to_owned()
                .into());
        }
        let extent = if plot.is_some() {
            Extent::Curve
        } else {
            self.extent
        };
        self.check_output(plot.map_or(Kind::Profile, |_| Kind::Figure))?;
        let surveys =
            self.recorded(|machine| survey(machine, self.term, groups, extent, &self.options))?;
        for Survey {
            machine, skipped, ..
        } in surveys.iter().filter(|it| it.skipped > 0)
        {
            console::warn(format!(
                "the curve of {machine} lacks {skipped} states, which were too large to walk \
                 within the limits; --timeout and --max-memory raise those"
            ));
        }
        let verdicts = surveys
            .iter()
            .map(|it| self.judge(&it.machine, it.peak.status, it.fault.as_deref()));
        let verdict = verdicts.max().unwrap_or_default();
        if let Some(format) = plot {
            let chart =
                Some(curves::layers(&self.title(), &surveys[0])).filter(|chart| !chart.is_empty());
            let chart = chart.ok_or("no state of the run holds anything".to_owned())?;
            return self
                .figure
                .write(chart, format, self.out.as_deref())
                .map(|_| verdict);
        }
        let text = if self.format == Some(costs::Format::Csv) || extent == Extent::Curve {
            holdings::csv(group, &surveys)
        } else {
            surveys
                .iter()
                .map(|it| holdings::table(group, it))
                .collect::<Vec<_>>()
                .join("\n")
        };
        self.write(|out| out.write_all(text.as_bytes()))
            .map(|()| verdict)
    }
}

pub(super) fn run(args: Args) -> Exit {
    let options = args.settings.options(&args.machines.0, 1)?;
    let (term, outline, name) = if args.by == By::Definition {
        args.subject
            .outlined()
            .map(|(term, outline, name)| (term, Some(outline), name))?
    } else {
        args.subject.one().map(|(term, name)| (term, None, name))?
    };
    let profiler = Profiler {
        machines: args.machines.0,
        term: &term,
        name,
        options,
        format: args
            .csv
            .as_ref()
            .map(|_| costs::Format::Csv)
            .or(args.format),
        extent: if args.curve {
            Extent::Curve
        } else {
            Extent::Peak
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
            profiler.space_by("definition", Groups::Definition(nesting))
        }
        (Some(nesting), _) => profiler.steps_by_definition(nesting),
        (None, By::Part) => profiler.space_by("part", Groups::Plain(Grouping::Part)),
        (None, By::Rule) => profiler.space_by("rule", Groups::Plain(Grouping::Rule)),
        (None, _) => profiler.space_by_step(),
    }
}
