//! The flag `--external`, and the choice of machines in the commands that have it.
//!
//! Other commands let clap turn a name into a machine. These cannot, as a name may be defined by a
//! flag that comes later on the line.

use super::choice::{self, Refusal};
use super::{Failure, signals};
use crate::run::{Machine, Options};
use crate::syntax::ReadError;

#[derive(Clone)]
struct Definition {
    name: String,
    words: Vec<String>,
}

fn definition(text: &str) -> Result<Definition, &'static str> {
    let (name, command) = text
        .split_once('=')
        .ok_or("expected NAME=COMMAND, such as 'nbe=python3 nbe.py'")?;
    Ok(Definition {
        name: name.trim().into(),
        words: shlex::split(command).ok_or("the command ends within quotes or in a backslash")?,
    })
}

#[derive(clap::Args)]
pub(super) struct ExternalFlag {
    /// Use another program as the machine NAME; may be repeated. No shell runs the command
    #[arg(long, value_name = "NAME=COMMAND", value_parser = definition, help_heading = None::<&str>)]
    external: Vec<Definition>,
}

/// The programs of `--external`, started. Dropping this ends their input, and lets them exit.
pub(super) struct Externals(Vec<Machine>);

impl ExternalFlag {
    /// Starts each program. `timeout` is that of a run, if the command has one.
    pub(super) fn start(self, timeout: Option<std::time::Duration>) -> Result<Externals, Failure> {
        let default = Options::default();
        let options = Options {
            timeout: timeout.unwrap_or(default.timeout),
            ..default
        };
        if !self.external.is_empty() {
            signals::kill_programs_on_signal();
        }
        let mut started = Externals(Vec::new());
        for Definition { name, words } in self.external {
            if started.0.iter().any(|it| it.name() == name) {
                return Err(format!("--external {name}: that name is given twice").into());
            }
            let machine = Machine::external_within(&name, words, &options)
                .map_err(|error| Failure::Lines(format!("--external {error}")))?;
            started.0.push(machine);
        }
        Ok(started)
    }
}

/// Reports a bad `value` of `argument` as clap does.
fn invalid(argument: &str, value: &str, refusal: Refusal) -> Failure {
    match refusal.downcast::<ReadError>() {
        Ok(error) => Failure::Input(*error),
        Err(cause) => format!("invalid value '{value}' for '{argument}': {cause}").into(),
    }
}

impl Externals {
    /// Returns the one machine that `text` names. It is the value of `argument`.
    pub(super) fn machine(&self, argument: &str, text: &str) -> Result<Machine, Failure> {
        choice::machine_among(text, &self.0).map_err(|cause| invalid(argument, text, cause))
    }

    /// Returns the machines of `--machines`, followed by the programs that it does not name.
    pub(super) fn machines(&self, text: &str) -> Result<Vec<Machine>, Failure> {
        choice::machines_among(text, &self.0)
            .map_err(|cause| invalid("--machines <LIST>", text, cause))
    }
}

impl Drop for Externals {
    fn drop(&mut self) {
        // The threads of a study may still hold clones of the machines.
        for external in self.0.iter().filter_map(Machine::as_external) {
            external.program.stop();
        }
    }
}
