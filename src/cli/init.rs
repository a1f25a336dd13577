//! `goibench init`: copies the corpus and the rule files that are built into the binary to a
//! folder.
//!
//! All files are checked before any is written. So if the user has edited one of them, nothing is
//! written without `--force`.

use std::path::PathBuf;

use super::{CommandResult, Verdict, console};
use crate::corpus::bundled;
use crate::files::{self, OutputKind};
use crate::rules;

/// Write the bundled corpus to a folder, and the bundled rule files to its folder rules
#[derive(clap::Args)]
pub(super) struct Args {
    dir: PathBuf,
    /// Overwrite files that differ from the bundled ones
    #[arg(long)]
    force: bool,
}

pub(super) fn run(Args { dir, force }: Args) -> CommandResult {
    let terms = bundled::files().map(|(path, contents)| (dir.join(path), contents));
    let rules = rules::bundled::FILES
        .iter()
        .map(|(name, text)| (dir.join("rules").join(name), text.as_bytes()));
    let kind = OutputKind::Bundled { is_forced: force };
    let files: Vec<_> = terms
        .chain(rules)
        .map(|(path, contents)| (path, kind, contents))
        .collect();
    files::write_all(&files)?;
    console::note(&format!("wrote {} files to {}", files.len(), dir.display()));
    Ok(Verdict::Passed)
}
