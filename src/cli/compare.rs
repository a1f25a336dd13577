//! `goibench compare`: the regression gate, which compares an old results file with a new one.
//!
//! `report/gate/` matches the rows and decides what is a regression. This file turns the flags into
//! its criteria, a [`Gate`], and prints the comparison. The exit status is 1 if there is any
//! regression or a broken `--holds` claim, whatever the format.

use std::path::PathBuf;

use super::{CommandResult, Verdict, console, print, rows};
use crate::measure::Claim;
use crate::report::gate::compare::compare;
use crate::report::gate::criteria::{Gate, Tolerance};
use crate::report::gate::ignore::Ignore;
use crate::report::gate::matching::RunRows;
use crate::report::gate::verdict;
use crate::report::text::table::TableFormat;

#[derive(Clone, Copy, clap::ValueEnum)]
enum CompareFormat {
    #[value(alias = "text")]
    Table,
    /// For a pull request
    #[value(alias = "md")]
    Markdown,
    /// The customSmallerIsBetter format of github-action-benchmark
    Json,
}

/// Parses a tolerance such as `25%`. The percent sign is required except for `0`, because a bare
/// `0.25` could mean either 25% or 0.25%.
fn percentage(text: &str) -> Result<Tolerance, String> {
    let number = text
        .strip_suffix('%')
        .or((text == "0").then_some(text))
        .and_then(|number| number.trim().parse::<f64>().ok());
    let number = number
        .filter(|number| (0.0..1e9).contains(number))
        .ok_or("expected a percentage, such as 25%")?;
    Ok(Tolerance::percent(number))
}

/// Compare two results files, and exit with 1 if anything got worse
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench compare old.csv new.csv\n  \
                  goibench compare old.csv new.csv --time-threshold 25% --format markdown")]
pub(super) struct Args {
    #[arg(value_name = "OLD.csv")]
    old: PathBuf,
    #[arg(value_name = "NEW.csv")]
    new: PathBuf,
    /// Allow steps to grow by this much
    #[arg(long, value_name = "PERCENT", value_parser = percentage, default_value = "0%")]
    steps_tolerance: Tolerance,
    /// Allow peak cells and peak space to grow by this much
    #[arg(long, value_name = "PERCENT", value_parser = percentage, default_value = "0%")]
    space_tolerance: Tolerance,
    /// Fail on any change of a count, also one for the better
    #[arg(long, conflicts_with_all = ["steps_tolerance", "space_tolerance"])]
    exact: bool,
    /// Also fail if time grows by more than this
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    time_threshold: Option<Tolerance>,
    /// Compare times even if they were taken on different computers
    #[arg(long, requires = "time_threshold")]
    across_computers: bool,
    /// Also fail on a finished row of the new file that breaks this claim, such as 'cells <= 5000';
    /// may be repeated
    #[arg(long, value_name = "CLAIM", allow_hyphen_values = true)]
    holds: Vec<Claim>,
    /// Do not fail on rows that the new file lacks
    #[arg(long)]
    allow_missing: bool,
    /// Accept any change of the terms whose name, file or folder fits this glob; may be repeated
    #[arg(long, value_name = "PATTERN")]
    ignore: Vec<Ignore>,
    #[arg(long, value_enum, default_value = "table")]
    format: CompareFormat,
}

pub(super) fn run(args: Args) -> CommandResult {
    let (mut old, mut new) = (RunRows::default(), RunRows::default());
    rows::read_file(&args.old, |row| old.add(row))?;
    rows::read_file(&args.new, |row| new.add(row))?;
    let Args {
        steps_tolerance: steps,
        space_tolerance: space,
        time_threshold: time,
        allow_missing,
        across_computers,
        ..
    } = args;
    for pattern in &args.ignore {
        if !old
            .rows()
            .chain(new.rows())
            .any(|row| pattern.matches(&row.term))
        {
            console::warn(format!("--ignore {pattern} fits no term"));
        }
    }
    let gate = Gate {
        steps,
        space,
        exact: args.exact,
        time,
        allow_missing,
        across_computers,
    };
    let comparison = compare(&old, &new, &gate, &args.ignore);
    let mut comparison = comparison
        .map_err(|cause| format!("{} and {}: {cause}", args.old.display(), args.new.display()))?;
    for claim in &args.holds {
        comparison
            .check_claim(claim, &new, &args.ignore)
            .map_err(|cause| format!("{}: --holds '{claim}': {cause}", args.new.display()))?;
    }
    print(match args.format {
        CompareFormat::Table => comparison.to_string(),
        CompareFormat::Markdown => verdict::table(&comparison, TableFormat::Markdown),
        CompareFormat::Json => {
            // The JSON has only figures, so the verdict goes to standard error.
            console::note(&verdict::headline(&comparison));
            verdict::json(&old, &new, time.is_some())
        }
    })?;
    Ok(if comparison.regressions() > 0 {
        Verdict::CheckFailed
    } else {
        Verdict::Passed
    })
}
