//! `goibench init`

use std::fs;
use std::path::PathBuf;

use super::{Exit, Verdict, about, console};
use crate::corpus::bundled;
use crate::rules;

/// Write the bundled corpus to a folder, and the bundled rule files to its folder rules
#[derive(clap::Args)]
pub(super) struct Args {
    dir: PathBuf,
    /// Overwrite files that differ from the bundled ones
    #[arg(long)]
    force: bool,
}

pub(super) fn run(Args { dir, force }: Args) -> Exit {
    let terms = bundled::files().map(|(path, contents)| (dir.join(path), contents));
    let rules = rules::bundled::FILES
        .iter()
        .map(|(name, text)| (dir.join("rules").join(name), text.as_bytes()));
    let files: Vec<_> = terms.chain(rules).collect();
    if let Some((path, _)) = files
        .iter()
        .find(|(path, contents)| !force && fs::read(path).is_ok_and(|old| old != *contents))
    {
        return Err(format!(
            "{} differs from the bundled file, so nothing was written; pass --force to overwrite \
             it",
            path.display()
        )
        .into());
    }
    for (path, contents) in &files {
        fs::create_dir_all(path.parent().unwrap_or(&dir))
            .and_then(|()| crate::files::write(path, contents))
            .map_err(about(path))?;
    }
    console::note(&format!("wrote {} files to {}", files.len(), dir.display()));
    Ok(Verdict::Passed)
}
