//! `goibench formula`

use std::path::PathBuf;

use super::external::ExternalFlag;
use super::flags::{Jobs, Settings, Syntax};
use super::{Exit, Verdict, console, print};
use crate::explore::Formulas;
use crate::measure::{self, Measure};
use crate::report::tables::formulas;
use crate::report::text::table::Style;
use crate::run::{Options, Status};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    #[value(alias = "text")]
    Table,
    Csv,
    /// A longtable for a paper
    Latex,
}

/// clap reads a `Vec` as a repeated flag. This alias makes it parse the list as one value.
type Measures = Vec<Measure>;

/// Give the exact cost of each family as a formula in its parameter
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench formula corpus/church/identities.lam --machines iam,kam\n  \
                  goibench formula corpus/separations --by 'steps - beta' --format latex\n\n\
                  Here --max-steps is 3e7 by default.")]
pub(super) struct Args {
    /// Files and folders of families, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Names from `goibench machines`, or paths of rule files
    #[arg(long, short, value_name = "LIST", default_value = "iam,kam,exam")]
    machines: String,
    #[command(flatten)]
    external: ExternalFlag,
    /// The measures, such as steps, cells, a rule, or 'steps - beta'
    #[arg(long, value_name = "LIST", value_parser = measure::list, default_value = "steps,cells", allow_hyphen_values = true)]
    by: Measures,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    jobs: Jobs,
    #[command(flatten)]
    syntax: Syntax,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(args: Args) -> Exit {
    let externals = args.external.start(args.settings.limits.timeout)?;
    let machines = externals.machines(&args.machines)?;
    let (default, jobs) = (Formulas::new(machines), args.jobs.count());
    let options = Options {
        max_steps: args
            .settings
            .limits
            .max_steps
            .unwrap_or(default.options.max_steps),
        ..args.settings.options(&default.machines, jobs)?
    };
    let search = Formulas {
        by: args.by,
        options,
        jobs,
        ..default
    };
    let sources = args.syntax.find(&args.paths)?;
    let costs = search.of_sources(sources, &args.syntax.dialect(), console::warn)?;
    print(match args.format {
        Format::Table => formulas::table(&costs).render(Style::Plain),
        Format::Csv => formulas::table(&costs).render(Style::Csv),
        Format::Latex => formulas::for_paper(&costs),
    })?;
    let Some(stuck) = costs.iter().find(|it| it.status == Status::Error) else {
        return Ok(Verdict::Passed);
    };
    let (machine, family) = (&stuck.machine, &stuck.family);
    let fails = machine.as_external().map_or("gets stuck", |_| "fails");
    Err(format!(
        "{machine} {fails} on a member of {family}; `goibench check` finds a small such term"
    )
    .into())
}
