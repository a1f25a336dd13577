//! `goibench profile`

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::choice::Machines;
use super::figure::Figure;
use super::flags::{Settings, Subject};
use super::{Exit, Failure, Verdict, about, console};
use crate::harness::costs::{Costs, Nesting};
use crate::harness::profile::{SpaceCurve, record};
use crate::report::plot::Format;
use crate::report::{charts, costs};
use crate::run::{Machine, Status, Unfinished};
use crate::term::NodeId;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum By {
    /// Plot space against step
    Step,
    /// Count the steps in the text of each definition
    Definition,
}

/// Plot space against step for one term, or count the steps of each definition
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  goibench profile corpus/fixpoints/countdown-scott.lam --pick 8 --out profile.svg\n  goibench profile corpus/programs/queens.lam --pick 5 --by definition --machines kam"
)]
pub(super) struct Args {
    /// Names from `goibench machines`, paths of rule files, or all
    #[arg(long, short, value_name = "LIST", value_parser = super::choice::machines, default_value = "iam,kam,exam")]
    machines: Machines,
    /// A .svg, .pdf, .png or .tex file, in place of SVG on standard output; with --by definition, any file
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// What to show
    #[arg(long, value_enum, default_value = "step")]
    by: By,
    /// With --by definition, the form of the output [default: table]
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

/// The runs of the machines that can run the term.
fn recorded<T>(
    machines: &Machines,
    record: impl Fn(Machine) -> Result<T, Unfinished>,
) -> Result<Vec<T>, Failure> {
    let warned = |&machine| {
        record(machine).inspect_err(|why| console::warn(format!("{machine} is left out: {why}"))).ok()
    };
    let runs: Vec<_> = machines.0.iter().filter_map(warned).collect();
    if runs.is_empty() { Err(NO_MACHINE.to_owned().into()) } else { Ok(runs) }
}

const NO_MACHINE: &str = "no machine can run the term";

fn by_definition(args: Args) -> Exit {
    let options = args.settings.options(&args.machines.0, 1)?;
    let (term, outline, name) = args.subject.outlined()?;
    let nesting = Nesting::new(&term, &outline);
    let runs = recorded(&args.machines, |machine| nesting.record(machine, &term, &options))?;
    let mut verdict = Verdict::Passed;
    for Costs { machine, status, fault, .. } in &runs {
        match fault {
            Some(cause) => verdict = console::stuck(&name, *machine, cause),
            None if *status != Status::Ok => console::warn(format!("{machine} has not finished: {status}")),
            None => {}
        }
    }
    let format =
        args.csv.as_ref().map(|_| costs::Format::Csv).or(args.format).unwrap_or(costs::Format::Table);
    costs::check(&nesting, &runs, format)?;
    let write = |out: &mut dyn Write| costs::write(&nesting, &runs, format, &mut BufWriter::new(out));
    match args.csv.or(args.out).filter(|path| path.as_os_str() != "-") {
        Some(path) => File::create(&path).and_then(|mut file| write(&mut file)).map_err(about(&path))?,
        None => write(&mut io::stdout().lock())?,
    }
    Ok(verdict)
}

pub(super) fn run(args: Args) -> Exit {
    if args.by == By::Definition {
        return by_definition(args);
    } else if args.format.is_some() || args.csv.is_some() {
        return Err("--format and --csv go with --by definition; a plot's format is that of --out"
            .to_owned()
            .into());
    }
    let (options, (term, name)) = (args.settings.options(&args.machines.0, 1)?, args.subject.one()?);
    let profiles = recorded(&args.machines, |machine| record(machine, &term, &options))?;
    let name = if name == "term" { term.sketch(NodeId::ROOT, None, 40) } else { name };
    let mut verdict = Verdict::Passed;
    for SpaceCurve { machine, fault, .. } in &profiles {
        verdict = fault.as_ref().map_or(verdict, |cause| console::stuck(&name, *machine, cause));
    }
    let chart = Some(charts::profiles(&name, &profiles)).filter(|chart| !chart.is_empty());
    let chart = chart.ok_or(NO_MACHINE.to_owned())?;
    let out = args.out.as_deref();
    args.figure.write(chart, out.and_then(Format::of).unwrap_or(Format::Svg), out).map(|_| verdict)
}
