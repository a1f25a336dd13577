//! `goibench merge`

use std::path::PathBuf;

use super::stdout::Stdout;
use super::{Exit, Failure, Verdict, about};
use crate::files::{Kind, Output, is_standard_output};
use crate::results::merge::Merge;
use crate::results::{RowWriter, replace};

/// Join the shards of one run, in the order of its input
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench merge part-*.csv --csv all.csv")]
pub(super) struct Args {
    /// The file of each shard, in any order
    #[arg(value_name = "CSV", required = true)]
    files: Vec<PathBuf>,
    /// The file to write, or - for standard output
    #[arg(long, value_name = "OUT")]
    csv: PathBuf,
}

pub(super) fn run(Args { files, csv }: Args) -> Exit {
    let merge = Merge::open(&files)?;
    if is_standard_output(&csv) {
        let mut writer = RowWriter::new(Stdout)?;
        merge.rows(|row| writer.write(row).map_err(Failure::from))?;
        writer.flush()?;
    } else {
        let mut file = Output::claim(&csv, Kind::Results).map_err(about(&csv))?;
        replace(&mut file, about(&csv), |writer| {
            merge.rows(|row| writer.write(row).map_err(about(&csv)))
        })?;
    }
    Ok(Verdict::Passed)
}
