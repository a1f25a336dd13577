//! `goibench rules`: checks a rule file, and prints it as plain text or as a LaTeX figure.
//!
//! A *rule file* defines a machine by its transition rules (`docs/rules.md`). The file is read and
//! checked while clap parses the argument, so [`run`] only sees a valid machine. For a machine that
//! is written in Rust, the bundled file with the same rules is printed, if there is one.

use super::{CommandResult, print};
use crate::run::Machine;

#[derive(Clone, Copy, clap::ValueEnum)]
enum RulesFormat {
    /// A rule file in plain characters, and how each sort is stored
    Text,
    /// A figure for a paper
    Latex,
}

/// Check a machine's rule file, and print its rules
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  goibench rules cek\n  goibench rules mine.rules --format latex"
)]
pub(super) struct Args {
    /// The path of a rule file, or the name of a machine that has one
    #[arg(value_name = "NAME-OR-FILE", value_parser = super::choice::machine)]
    machine: Machine,
    #[arg(long, value_enum, default_value = "text")]
    format: RulesFormat,
    /// In the figure, also show `start`, `stop`, the counters and the claims
    #[arg(long)]
    full: bool,
}

pub(super) fn run(
    Args {
        machine,
        format,
        full,
    }: Args,
) -> CommandResult {
    let file = machine.prefer_bundled_file();
    let rules = file.rules().ok_or_else(|| {
        let names = crate::rules::bundled::FILES
            .iter()
            .map(|(name, _)| name.trim_end_matches(".rules"));
        format!(
            "{machine} is written in Rust, and has no rule file; these have one: {}",
            names.collect::<Vec<_>>().join(", ")
        )
    })?;
    print(match format {
        RulesFormat::Text => {
            let claims = rules.claims().map(|claims| format!("\n{claims}"));
            let claims = claims.unwrap_or_default();
            format!("{}\n{}{claims}", rules.syntax, rules.layouts())
        }
        RulesFormat::Latex => crate::report::tables::rules::figure(&rules.syntax, full),
    })
}
