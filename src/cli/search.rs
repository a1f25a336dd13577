//! `goibench search`

use std::convert::Infallible;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::console::{self, PROGRESS};
use super::flags::{self, Jobs};
use super::{Exit, Failure, Verdict, about, choice, print};
use crate::explore::{Figure, Search, Searched};
use crate::files;
use crate::report::terminal::separations;
use crate::results::shard::Shard;
use crate::run::Machine;

/// Look for families of terms on which one machine's figure grows faster than another's
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench search iam kam --by steps\n  \
                  goibench search kam iam --by cells --out found\n  \
                  goibench found --machines kam,iam\n\n\
                  Exit status: 0 if it finds one, 1 if it finds none.")]
pub(super) struct Args {
    /// The machine that should cost more: a name from `goibench machines`, or the path of a rule
    /// file
    #[arg(value_name = "A", value_parser = choice::machine)]
    first: Machine,
    /// The machine that should cost less
    #[arg(value_name = "B", value_parser = choice::machine)]
    second: Machine,
    /// steps, space, cells, or a counter of both rule files
    #[arg(long, value_name = "FIGURE", value_parser = figure, default_value = "steps")]
    by: Figure,
    /// Write the families to DIR as 1.lam, 2.lam and so on, the widest gap first
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print CSV, with a line for each family
    #[arg(long)]
    csv: bool,
    /// How long to look [default: 30s, or with --families no limit]
    #[arg(long, value_name = "TIME", value_parser = flags::duration)]
    time: Option<Duration>,
    /// Try at most N families
    #[arg(long, value_name = "N", value_parser = flags::count::<u64>)]
    families: Option<u64>,
    /// The seed of the random families
    #[arg(long, value_name = "N", value_parser = flags::count::<u64>, default_value = "0")]
    seed: u64,
    /// Try part I of N of the families, from 0
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    shard: Shard,
    #[command(flatten)]
    jobs: Jobs,
}

fn figure(text: &str) -> Result<Figure, Infallible> {
    Ok(match text {
        "steps" => Figure::Steps,
        "space" => Figure::Space,
        "cells" => Figure::Cells,
        counter => Figure::Counter(counter.into()),
    })
}

/// The files that an earlier search has left in a folder. It refuses one with such a name that is
/// somebody's own.
fn earlier_files(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    fs::create_dir_all(folder).map_err(about(folder))?;
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(about(folder))? {
        let path = entry.map_err(about(folder))?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name
            .strip_suffix(".lam")
            .is_some_and(|number| number.parse::<u32>().is_ok())
        {
            let text = fs::read_to_string(&path).unwrap_or_default();
            if !text
                .lines()
                .next()
                .is_some_and(|line| line.contains("`goibench search`"))
            {
                return Err(format!(
                    "{} is not from a search; choose another folder for --out",
                    path.display()
                )
                .into());
            }
            files.push(path);
        }
    }
    Ok(files)
}

pub(super) fn run(args: Args) -> Exit {
    let default = Search::new(args.first, args.second, args.by);
    let search = Search {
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
    let earlier = args.out.as_deref().map(earlier_files).transpose()?;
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
    if let Some(folder) = &args.out {
        earlier
            .iter()
            .flatten()
            .try_for_each(|path| files::remove(path).map_err(about(path)))?;
        for (separation, number) in searched.separations.iter().zip(1..) {
            let path = folder.join(format!("{number}.lam"));
            files::write(&path, &separation.file).map_err(about(&path))?;
        }
    }
    print(if args.csv {
        separations::csv(&search, &searched)
    } else {
        separations::text(&search, &searched)
    })?;
    Ok(if searched.separations.is_empty() {
        Verdict::CheckFailed
    } else {
        Verdict::Passed
    })
}
