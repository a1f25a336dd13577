//! The command line: one file for each subcommand.

mod blocks;
mod check;
mod choice;
mod compare;
mod console;
mod dot;
mod enumerate;
mod eval;
mod exec;
mod external;
mod figure;
mod flags;
mod formula;
mod init;
mod lockstep;
mod machines;
mod merge;
mod output;
mod plot;
mod profile;
mod report;
mod rules;
mod run;
mod search;
mod signals;
mod stdout;
mod trace;
mod types;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = r"Examples:
  goibench init corpus                          Write the bundled corpus
  goibench corpus/ --machines iam,kam,exam      Run it, and print a table
  goibench corpus/ --csv r.csv                  Keep the figures
  goibench report r.csv --out report            Plot them
  goibench compare old.csv r.csv                Fail if anything got worse
  goibench corpus/ --machines kam,mine.rules    Run a machine of your own
  goibench corpus/ --external 'my=./my-nbe'     Run another program beside ours
  goibench check mine.rules                     Find a term on which it is wrong
  goibench search mine.rules kam --by space     Find terms on which it loses
  goibench formula corpus/church/power.lam      Give a family's exact cost
  goibench eval '(\x.x x) (\y.y)'               Print a normal form
  goibench exec sort.Blc < words.txt            Run a program
  goibench trace '(\x.x x) (\y.y)'              Watch the IAM's token
  goibench completions bash                     Complete these in your shell

Exit status: 0 if all went well (hitting a limit is a result), 1 if a check failed, 2 for bad usage or input.";

/// Measures the exact time and space of abstract machines for the λ-calculus
#[derive(Parser)]
#[command(name = "goibench", version, after_help = EXAMPLES)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Args,
}

#[derive(Subcommand)]
enum Command {
    Eval(eval::Args),
    Exec(exec::Args),
    Trace(trace::Args),
    Profile(profile::Args),
    Types(types::Args),
    Predict(run::PredictArgs),
    Check(check::Args),
    Search(search::Args),
    Formula(formula::Args),
    Lockstep(lockstep::Args),
    Dot(dot::Args),
    Blocks(blocks::Args),
    Report(report::Args),
    Plot(plot::Args),
    Compare(compare::Args),
    Merge(merge::Args),
    Enumerate(enumerate::Args),
    Init(init::Args),
    Rules(rules::Args),
    /// List the machines
    Machines,
    /// Print a shell's completion script
    Completions {
        shell: clap_complete::Shell,
    },
}

/// How a command that ran to its end went. The worst of several counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    #[default]
    Passed = 0,
    CheckFailed = 1,
    BadInput = 2,
}

/// Why a command stopped early.
enum Failure {
    Message(String),
    /// A message of several lines.
    Lines(String),
    Input(crate::syntax::ReadError),
    /// Whoever read the output has seen enough. A command that has a verdict writes through
    /// [`stdout::Stdout`], and so never stops for this.
    ClosedPipe,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

impl From<crate::results::CsvError> for Failure {
    fn from(error: crate::results::CsvError) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<crate::harness::StudyError> for Failure {
    fn from(error: crate::harness::StudyError) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<crate::explore::Refusal> for Failure {
    fn from(refusal: crate::explore::Refusal) -> Self {
        Self::Message(refusal.to_string())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Self::ClosedPipe
        } else {
            Self::Message(format!("cannot write: {error}"))
        }
    }
}

type Exit = Result<Verdict, Failure>;

/// Names the file in an error about it.
fn about(path: &std::path::Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Message(format!("{}: {error}", path.display()))
}

fn print(text: impl AsRef<[u8]>) -> Exit {
    stdout::Stdout.write_all(text.as_ref())?;
    Ok(Verdict::Passed)
}

/// Runs the `goibench` command on the process's arguments.
pub fn main() -> ExitCode {
    console::install_logger();
    crate::files::protect_inputs();
    let Cli { command, run } = match Cli::try_parse() {
        Ok(cli) => cli,
        // A rule file is read with the flag that names it.
        Err(error) => {
            match std::error::Error::source(&error).and_then(|cause| cause.downcast_ref()) {
                Some(fault) => return ExitCode::from(console::fault(fault) as u8),
                None => error.exit(),
            }
        }
    };
    let exit = match command {
        None => run::run(run),
        Some(Command::Eval(args)) => eval::run(args),
        Some(Command::Exec(args)) => exec::run(args),
        Some(Command::Trace(args)) => trace::run(args),
        Some(Command::Profile(args)) => profile::run(args),
        Some(Command::Types(args)) => types::run(args),
        Some(Command::Predict(args)) => run::predict(args),
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Formula(args)) => formula::run(args),
        Some(Command::Search(args)) => search::run(args),
        Some(Command::Lockstep(args)) => lockstep::run(args),
        Some(Command::Dot(args)) => dot::run(args),
        Some(Command::Blocks(args)) => blocks::run(args),
        Some(Command::Report(args)) => report::run(args),
        Some(Command::Plot(args)) => plot::run(args),
        Some(Command::Compare(args)) => compare::run(args),
        Some(Command::Merge(args)) => merge::run(args),
        Some(Command::Enumerate(args)) => enumerate::run(args),
        Some(Command::Init(args)) => init::run(args),
        Some(Command::Rules(args)) => rules::run(args),
        Some(Command::Machines) => machines::run(),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "goibench", &mut script);
            print(script)
        }
    };
    let verdict = exit.unwrap_or_else(|failure| match failure {
        Failure::ClosedPipe => Verdict::Passed,
        Failure::Input(error) => console::fault(&error),
        Failure::Lines(message) => console::error_in_lines("", &message),
        Failure::Message(message) => {
            console::error(&message);
            Verdict::BadInput
        }
    });
    crate::external::kill_all_before_exit();
    ExitCode::from(verdict as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_of_every_subcommand_are_consistent() {
        Cli::command().debug_assert();
    }

    /// `debug_assert` checks nothing unless `Cargo.toml` gives clap its debug assertions.
    #[test]
    #[should_panic = "'--from' is in use"]
    fn that_check_finds_two_flags_of_one_name() {
        let second = clap::Arg::new("second").long("from");
        Cli::command()
            .mut_subcommand("trace", |trace| trace.arg(second))
            .debug_assert();
    }
}
