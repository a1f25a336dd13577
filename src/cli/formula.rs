//! `goibench formula`: prints the cost of each family as a closed formula in its parameter.
//!
//! A *family* is a term with a parameter `n`. [`Formulas`] runs each machine on its members, and
//! looks for a formula that gives each measure exactly. This file builds that search from the
//! flags, and prints the table. If a machine fails on a member, the table is still printed, and the
//! command then ends with an error.

use std::path::PathBuf;

use super::external::ExternalFlag;
use super::flags::{JobsFlag, MachineFlags};
use super::input::SyntaxFlags;
use super::values::MeasureList;
use super::{CommandResult, Verdict, console, print};
use crate::explore::Formulas;
use crate::measure;
use crate::report::tables::formulas;
use crate::report::text::table::TableFormat;
use crate::run::{Options, Status};

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormulaFormat {
    #[value(alias = "text")]
    Table,
    Csv,
    /// A longtable for a paper
    Latex,
}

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
    by: MeasureList,
    #[arg(long, value_enum, default_value = "table")]
    format: FormulaFormat,
    #[command(flatten)]
    jobs: JobsFlag,
    #[command(flatten)]
    syntax: SyntaxFlags,
    #[command(flatten)]
    settings: MachineFlags,
}

pub(super) fn run(args: Args) -> CommandResult {
    let externals = args.external.start(args.settings.limits.timeout)?;
    let machines = externals.machines(&args.machines)?;
    let (default, jobs) = (Formulas::new(machines), args.jobs.count());
    // The search has its own default for `--max-steps`, which the help text states.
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
        FormulaFormat::Table => formulas::table(&costs).render(TableFormat::Plain),
        FormulaFormat::Csv => formulas::table(&costs).render(TableFormat::Csv),
        FormulaFormat::Latex => formulas::for_paper(&costs),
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
