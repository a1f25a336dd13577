//! Makes a [`Machine`] of an external program. `exchange.rs` runs it.
//!
//! Such a machine has no state that goibench can see, so it cannot be loaded or stepped. Code that
//! needs more than [`Machine::run`] gives asks [`Machine::as_external`] first.

use super::exchange::{External, limits};
use super::registry::{Implementation, Spec};
use super::{Machine, Options, Strength};
use crate::external::{Evaluation, ExternalProgram};

/// Why an external program cannot be used as a machine.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{name}: {cause}")]
pub struct StartError {
    name: String,
    cause: String,
}

impl Machine {
    /// Makes a machine of a program that speaks the protocol of `docs/external.md`. `command` is
    /// the executable, followed by its arguments. The machine's rows carry `name`.
    ///
    /// The program is started at once, and again for each further thread that runs it. It is
    /// stopped when the last clone of the machine is dropped. [`Options::max_steps`] does not apply
    /// to it.
    ///
    /// ```no_run
    /// use goibench::{Machine, Options};
    ///
    /// let nbe = Machine::external("nbe", ["python3", "examples/nbe.py"])?;
    /// let normal = nbe.normal_form(&r"(\x.x x) (\y.y)".parse()?, &Options::default())?;
    /// assert_eq!(normal, r"\y.y".parse()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The name is that of a built-in machine or is not a plain word, or the program cannot be
    /// started, or it does not greet within ten seconds.
    pub fn external(
        name: &str,
        command: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, StartError> {
        let words = command.into_iter().map(Into::into).collect();
        Self::external_within(name, words, &Options::default())
    }

    /// Is like [`Self::external`], but the limits of `options` apply to starting the program if
    /// they are higher than the usual ones. `words` is the command.
    pub(crate) fn external_within(
        name: &str,
        words: Vec<String>,
        options: &Options,
    ) -> Result<Self, StartError> {
        let error = |cause: &str| StartError {
            name: name.into(),
            cause: cause.into(),
        };
        let is_plain = name.starts_with(char::is_alphanumeric)
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "-_.+".contains(c));
        if !is_plain {
            return Err(error(
                "a name starts with a letter or a digit, and may also have `-`, `_`, `.` and `+`",
            ));
        } else if name == "all" || name.parse::<Self>().is_ok() {
            return Err(error("that name is built in; choose another"));
        } else if words.is_empty() {
            return Err(error("the command is empty"));
        }
        let program =
            ExternalProgram::start(words, limits(options)).map_err(|cause| error(&cause))?;
        let strength = match program.evaluation {
            Evaluation::Strong => Strength::Strong,
            Evaluation::Weak => Strength::Weak,
        };
        let command = program.command();
        let definition = Implementation::External(Box::new(External::new(program)));
        let spec = Spec::new("", strength, "", "", definition);
        Ok(Self::made(name, command, spec))
    }

    #[inline]
    pub(crate) fn as_external(&self) -> Option<&External> {
        match &self.spec().definition {
            Implementation::External(external) => Some(external),
            Implementation::Rust(_) | Implementation::Bundled(_) | Implementation::File(_) => None,
        }
    }
}
