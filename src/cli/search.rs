//! `goibench search`: looks for families of terms that separate two machines.
//!
//! A *family* is a term with a parameter `n`. It is a *separation* if a measure grows faster in `n`
//! on the first machine than on the second, or with one machine, if the measure grows without
//! bound. [`Search`] generates and tests the families. This file builds it from the flags, and
//! prints and stores its findings. The exit status is 1 if there are none.
//!
//! A search is long, so its outputs are checked before it starts. Each file of `--out` ends in a
//! checksum ([`files::with_checksum`]), by which a later search knows that it may replace the file.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::console::{self, PROGRESS};
use super::external::ExternalFlag;
use super::flags::JobsFlag;
use super::{CommandFailure, CommandResult, Verdict, file_error, print, values};
use crate::explore::{Figure, Search, Searched, Separation};
use crate::files::{self, OutputKind};
use crate::measure::{Measure, Quantity};
use crate::report::terminal::separations;
use crate::results::shard::Shard;
use crate::run::Machine;

/// Look for families of terms on which one machine's figure grows faster than another's,
/// or without bound
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench search iam kam --by steps\n  \
                  goibench search kam iam --by cells --out found\n  \
                  goibench found --machines kam,iam\n  \
                  goibench search kam --by 'sub / beta'\n\n\
                  Exit status: 0 if it finds one, 1 if it finds none.")]
pub(super) struct Args {
    /// The machine that should cost more: a name from `goibench machines`, or the path of a rule
    /// file
    #[arg(value_name = "A")]
    first: String,
    /// The machine that should cost less; without it, the measure should grow without bound on A
    #[arg(value_name = "B")]
    second: Option<String>,
    /// The machine whose figures the measure names as `other.steps` and so on
    #[arg(long, value_name = "MACHINE", conflicts_with = "second")]
    against: Option<String>,
    #[command(flatten)]
    external: ExternalFlag,
    /// steps, space, cells, a counter or a rule, or an expression such as 'sub / beta'
    #[arg(
        long,
        value_name = "MEASURE",
        default_value = "steps",
        allow_hyphen_values = true
    )]
    by: Measure,
    /// Write the families to DIR as 1.lam, 2.lam and so on, the widest gap first
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also write CSV, with a line for each family; with -, in place of the text
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// How long to look [default: 30s, or with --families no limit]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    time: Option<Duration>,
    /// Try at most N families
    #[arg(long, value_name = "N", value_parser = values::count::<u64>)]
    families: Option<u64>,
    /// The seed of the random families
    #[arg(long, value_name = "N", value_parser = values::count::<u64>, default_value = "0")]
    seed: u64,
    /// Try part I of N of the families, from 0
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    shard: Shard,
    #[command(flatten)]
    jobs: JobsFlag,
}

/// Returns the [`Figure`] to compare for `measure`. Steps, space, cells and a counter that both
/// `machines` have are variants of their own, and anything else is a general measure.
fn figure_of(measure: Measure, machines: [&Machine; 2]) -> Figure {
    let is_counter = |name: &str| machines.iter().all(|it| it.counters().contains(&name));
    match measure.as_quantity() {
        Some(Quantity::Steps) => Figure::Steps,
        Some(Quantity::Space) => Figure::Space,
        Some(Quantity::Cells) => Figure::Cells,
        Some(Quantity::Named(name)) if is_counter(name) => Figure::Counter(name.clone()),
        _ => Figure::Measure(measure),
    }
}

/// Creates `folder` if necessary, and returns its files that have the name of a family, such as
/// `1.lam`. Fails unless all of them are unedited files of an earlier search.
fn earlier_files(folder: &Path) -> Result<Vec<PathBuf>, CommandFailure> {
    files::prepare_folder(folder).map_err(file_error(folder))?;
    let mut earlier = Vec::new();
    for entry in fs::read_dir(folder).map_err(file_error(folder))? {
        let path = entry.map_err(file_error(folder))?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name
            .strip_suffix(".lam")
            .is_some_and(|number| number.parse::<u32>().is_ok())
        {
            files::check(&path, OutputKind::Family).map_err(file_error(&path))?;
            earlier.push(path);
        }
    }
    Ok(earlier)
}

/// Writes the `separations` to `folder`, and removes the other files of an earlier search. If there
/// are no separations, the earlier files are kept.
fn write_families(folder: &Path, separations: &[Separation]) -> Result<(), CommandFailure> {
    // Check again, as the user may have edited a file while the search ran.
    let earlier = earlier_files(folder)?;
    if separations.is_empty() {
        if !earlier.is_empty() {
            let folder = folder.display();
            console::note(&format!(
                "note: {folder} keeps the files of an earlier search"
            ));
        }
        return Ok(());
    }
    let file = |(separation, number): (&Separation, u32)| {
        let path = folder.join(format!("{number}.lam"));
        let text = files::with_checksum(&path, &separation.file);
        (path, OutputKind::Family, text)
    };
    let new: Vec<_> = separations.iter().zip(1..).map(file).collect();
    files::write_all(&new)?;
    earlier
        .iter()
        .filter(|&old| new.iter().all(|(path, ..)| path != old))
        .try_for_each(|stale| files::remove(stale, OutputKind::Family).map_err(file_error(stale)))
}

pub(super) fn run(args: Args) -> CommandResult {
    if args.second.is_none() && args.against.is_some() != args.by.uses_other() {
        return Err(
            "--against and a measure with `other.` go together, as in `search jam \
                    --against kam --by 'steps / other.steps'`"
                .to_owned()
                .into(),
        );
    }
    let externals = args.external.start(None)?;
    let first = externals.machine("<A>", &args.first)?;
    let second = match (&args.second, &args.against) {
        (Some(text), _) => externals.machine("[B]", text)?,
        (_, Some(text)) => externals.machine("--against <MACHINE>", text)?,
        // A search always has two machines, even if it looks only at the first.
        (None, None) => first.clone(),
    };
    let by = figure_of(args.by, [&first, &second]);
    let default = Search::new(first, second, by);
    let search = Search {
        unbounded: args.second.is_none(),
        time: args
            .time
            .or(args.families.map(|_| Duration::MAX))
            .unwrap_or(default.time),
        families: args.families.unwrap_or(default.families),
        seed: args.seed,
        jobs: args.jobs.count(),
        shards: args.shard.count,
        shard: args.shard.index,
        ..default
    };
    if let Some(folder) = &args.out {
        earlier_files(folder)?;
    }
    // The folder of `--out` has been created above, so the CSV file may lie in it.
    let prints_csv = args.csv.as_deref().is_some_and(files::is_standard_output);
    let csv_file = args.csv.as_deref().filter(|_| !prints_csv);
    if let Some(path) = csv_file {
        files::check(path, OutputKind::Separations).map_err(file_error(path))?;
    }
    let start = Instant::now();
    let searched = search.run_showing(
        |Searched {
             families,
             separations,
         }| {
            let message = format!("{families} families, {} kinds of gap", separations.len());
            console::show_time_used(start.elapsed(), search.time, message);
        },
    );
    PROGRESS.finish_and_clear();
    let searched = searched?;
    // The findings are printed even if they cannot be written.
    let families_written = args.out.as_deref().map_or(Ok(()), |folder| {
        write_families(folder, &searched.separations)
    });
    let csv_written = csv_file.map_or(Ok(()), |path| {
        let csv = separations::csv(&search, &searched);
        files::write(path, OutputKind::Separations, csv).map_err(file_error(path))
    });
    print(if prints_csv {
        separations::csv(&search, &searched)
    } else {
        separations::text(&search, &searched)
    })?;
    families_written.and(csv_written)?;
    Ok(if searched.separations.is_empty() {
        Verdict::CheckFailed
    } else {
        Verdict::Passed
    })
}
