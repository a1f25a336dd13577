//! The flag `--external`, which makes another program a machine, and the choice of machines in the
//! commands that have that flag.
//!
//! Other commands let clap turn a name into a machine. These commands cannot, because a name may be
//! defined by an `--external` later on the line. They keep the names as strings, call
//! [`ExternalFlag::start`], and resolve the names with the resulting [`Externals`]. That value must
//! live until the last run has ended. The protocol and the processes are in `src/external/`.

use super::choice::{self, ChoiceError};
use super::{CommandFailure, signals};
use crate::run::{Machine, Options};
use crate::syntax::ReadError;

/// One value of `--external`.
#[derive(Clone)]
struct ExternalDefinition {
    name: String,
    /// The program and its arguments.
    words: Vec<String>,
}

/// Parses `NAME=COMMAND`. The command is split into words by the quoting rules of a shell.
fn definition(text: &str) -> Result<ExternalDefinition, &'static str> {
    let (name, command) = text
        .split_once('=')
        .ok_or("expected NAME=COMMAND, such as 'nbe=python3 nbe.py'")?;
    Ok(ExternalDefinition {
        name: name.trim().into(),
        words: shlex::split(command).ok_or("the command ends within quotes or in a backslash")?,
    })
}

#[derive(clap::Args)]
pub(super) struct ExternalFlag {
    /// Use another program as the machine NAME; may be repeated. No shell runs the command
    #[arg(long, value_name = "NAME=COMMAND", value_parser = definition, help_heading = None::<&str>)]
    external: Vec<ExternalDefinition>,
}

/// The running programs of `--external`. Dropping this closes their input, so that they exit.
pub(super) struct Externals(Vec<Machine>);

impl ExternalFlag {
    /// Starts each program. `timeout` is the value of `--timeout`, if that was given.
    pub(super) fn start(
        self,
        timeout: Option<std::time::Duration>,
    ) -> Result<Externals, CommandFailure> {
        let default = Options::default();
        let options = Options {
            timeout: timeout.unwrap_or(default.timeout),
            ..default
        };
        if !self.external.is_empty() {
            signals::kill_programs_on_signal();
        }
        let mut started = Externals(Vec::new());
        for ExternalDefinition { name, words } in self.external {
            if started.0.iter().any(|it| it.name() == name) {
                return Err(format!("--external {name}: that name is given twice").into());
            }
            let machine = Machine::external_within(&name, words, &options)
                .map_err(|error| CommandFailure::Lines(format!("--external {error}")))?;
            started.0.push(machine);
        }
        Ok(started)
    }
}

/// Returns the failure for a bad `value` of `argument`, in the words that clap would use. An error
/// in a rule file is shown with its source line instead.
fn invalid_value(argument: &str, value: &str, error: ChoiceError) -> CommandFailure {
    match error.downcast::<ReadError>() {
        Ok(error) => CommandFailure::Input(*error),
        Err(cause) => format!("invalid value '{value}' for '{argument}': {cause}").into(),
    }
}

impl Externals {
    /// Returns the single machine that `text` names. `argument` is the name of the argument for an
    /// error message, such as `--against <MACHINE>`.
    pub(super) fn machine(&self, argument: &str, text: &str) -> Result<Machine, CommandFailure> {
        choice::machine_among(text, &self.0).map_err(|cause| invalid_value(argument, text, cause))
    }

    /// Returns the machines of `--machines`, followed by the programs that it does not name.
    pub(super) fn machines(&self, text: &str) -> Result<Vec<Machine>, CommandFailure> {
        choice::machines_among(text, &self.0)
            .map_err(|cause| invalid_value("--machines <LIST>", text, cause))
    }
}

impl Drop for Externals {
    fn drop(&mut self) {
        // Stop the programs explicitly, as the threads of a study may still hold their machines.
        for external in self.0.iter().filter_map(Machine::as_external) {
            external.program.stop();
        }
    }
}
