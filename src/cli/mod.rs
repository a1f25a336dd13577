//! The `goibench` command: parses the arguments, runs a subcommand, and sets the exit status.
//!
//! Each subcommand has a file with a clap struct `Args` and a function `run`, which returns an
//! [`CommandResult`]. The default command and `predict` are both in [`run`]. The other files are
//! shared:
//!
//! - Groups of flags: [`flags`], [`input`], [`external`], [`rows`] and [`figure`].
//! - Parsers for the values of flags: [`values`] and [`choice`].
//! - Printing: [`stdout`] for results, [`console`] for messages, and [`output`] for a study.
//! - [`expected`] checks a result against its term's file, and [`signals`] handles Ctrl-C.
//!
//! # Rules for a change
//!
//! - The flags and the exit statuses are a public interface. clap derives a flag's name from its
//!   field, and takes `--help` from the `///` comments on a subcommand's `Args`, on its fields, and
//!   on the variants of a `ValueEnum`.
//! - A flattened group's `next_help_heading` also applies to the flags that follow the group. A
//!   flag opts out with `help_heading = None`.
//! - A file is written only through [`crate::files`], which protects the user's other files.

mod blocks;
mod check;
mod choice;
mod compare;
mod console;
mod dot;
mod enumerate;
mod eval;
mod exec;
mod expected;
mod external;
mod figure;
mod flags;
mod formula;
mod init;
mod input;
mod lockstep;
mod machines;
mod merge;
mod output;
mod plot;
mod profile;
mod report;
mod rows;
mod rules;
mod run;
mod search;
mod signals;
mod stdout;
mod trace;
mod types;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// The text at the end of `goibench --help`.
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

/// The outcome of a command that ran to its end. The discriminant is the exit status. The variants
/// are ordered from best to worst, so verdicts are combined with `max`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    /// All went well. A run that reaches a limit also counts as passed.
    #[default]
    Passed = 0,
    /// A check failed, as on a wrong result or a regression, or a search found nothing.
    CheckFailed = 1,
    /// The usage or an input was wrong. This includes a rule file that gets stuck.
    BadInput = 2,
}

/// The reason why a command stopped early. [`main`] reports it and exits with
/// [`Verdict::BadInput`], except for a closed pipe.
enum CommandFailure {
    /// A message of one line. Any control character in it is escaped.
    Message(String),
    /// A message whose line breaks are kept.
    Lines(String),
    /// An error in a term or a rule file, which is shown with its position in the source.
    Input(crate::syntax::ReadError),
    /// The reader of standard output has left, so the command exits silently with status 0. A
    /// command that can fail a check writes through [`stdout::Stdout`], which never gives this
    /// error.
    ClosedPipe,
}

impl From<String> for CommandFailure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

impl From<crate::results::CsvError> for CommandFailure {
    fn from(error: crate::results::CsvError) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<crate::harness::StudyError> for CommandFailure {
    fn from(error: crate::harness::StudyError) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<crate::explore::Refusal> for CommandFailure {
    fn from(refusal: crate::explore::Refusal) -> Self {
        Self::Message(refusal.to_string())
    }
}

/// Treats the error as a failed write to standard output. For a file, use [`file_error`].
impl From<io::Error> for CommandFailure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Self::ClosedPipe
        } else {
            Self::Message(format!("cannot write: {error}"))
        }
    }
}

/// The result of a subcommand.
type CommandResult = Result<Verdict, CommandFailure>;

/// Returns a function for `map_err` that puts `path` in front of an I/O error.
fn file_error(path: &std::path::Path) -> impl Fn(io::Error) -> CommandFailure {
    move |error| CommandFailure::Message(format!("{}: {error}", path.display()))
}

/// Writes `text` to standard output, and returns [`Verdict::Passed`]. A closed pipe is not an
/// error.
fn print(text: impl AsRef<[u8]>) -> CommandResult {
    stdout::Stdout.write_all(text.as_ref())?;
    Ok(Verdict::Passed)
}

/// Runs the `goibench` command on the arguments of the process.
pub fn main() -> ExitCode {
    console::install_logger();
    crate::files::protect_inputs();
    let Cli { command, run } = match Cli::try_parse() {
        Ok(cli) => cli,
        // A rule file is read while clap parses the flag that names it. An error in that file is
        // shown with its source line, and not as a usage error.
        Err(error) => {
            match std::error::Error::source(&error).and_then(|cause| cause.downcast_ref()) {
                Some(fault) => return ExitCode::from(console::read_error(fault) as u8),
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
        CommandFailure::ClosedPipe => Verdict::Passed,
        CommandFailure::Input(error) => console::read_error(&error),
        CommandFailure::Lines(message) => console::error_in_lines("", &message),
        CommandFailure::Message(message) => {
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

    /// Guards the test above, whose `debug_assert` checks nothing unless `Cargo.toml` enables debug
    /// assertions for clap.
    #[test]
    #[should_panic = "'--from' is in use"]
    fn the_consistency_check_finds_two_flags_of_one_name() {
        let second = clap::Arg::new("second").long("from");
        Cli::command()
            .mut_subcommand("trace", |trace| trace.arg(second))
            .debug_assert();
    }
}
