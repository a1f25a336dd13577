//! `goibench merge`: joins the results files of a sharded run into one.
//!
//! A *shard* is the part of a study that one `--shard I/N` runs. [`Merge`] checks that the files
//! belong together, and yields their rows in the order of the study's input. The shards are opened
//! before the output, so that `files.rs` knows them as inputs and refuses to overwrite one. An
//! output file is replaced atomically, whereas standard output may have received some rows before
//! an error.

use std::path::PathBuf;

use super::stdout::Stdout;
use super::{CommandFailure, CommandResult, Verdict, file_error};
use crate::files::{Output, OutputKind, is_standard_output};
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

pub(super) fn run(Args { files, csv }: Args) -> CommandResult {
    let merge = Merge::open(&files)?;
    if is_standard_output(&csv) {
        let mut writer = RowWriter::new(Stdout)?;
        merge.rows(|row| writer.write(row).map_err(CommandFailure::from))?;
        writer.flush()?;
    } else {
        let mut file = Output::claim(&csv, OutputKind::Results).map_err(file_error(&csv))?;
        replace(&mut file, file_error(&csv), |writer| {
            merge.rows(|row| writer.write(row).map_err(file_error(&csv)))
        })?;
    }
    Ok(Verdict::Passed)
}
