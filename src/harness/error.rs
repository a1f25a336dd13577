//! The errors that a study reports to its caller.
//!
//! All but [`StudyError::Failed`] are about one term, and are called *faults* in the harness. A
//! fault travels with one of its term's rows, in `MeasuredRow::faults`, so the caller sees the
//! faults in the order of the input. `lockstep` and other subcommands use the same type for the
//! same messages.

use crate::run::Machine;
use crate::syntax::ReadError;

/// An error in a study. The study continues after any error but [`Self::Failed`].
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// A term could not be read. Its rows have the status `error`.
    #[error(transparent)]
    Unreadable(ReadError),
    /// The machines disagree on a term, or one gives another result than the expected one.
    #[error("{term}: mismatch: {cause}")]
    Mismatch {
        /// The term's name.
        term: String,
        /// What differs.
        cause: String,
    },
    /// The rules of a file have failed on a term. Its row has the status `error`.
    #[error("{term}: {machine} is stuck: {cause}")]
    Stuck {
        /// The term's name.
        term: String,
        /// The machine.
        machine: Machine,
        /// The state, and what did not fit, in several lines.
        cause: String,
    },
    /// An external program has crashed, broken the protocol or reported an error on a term. Its row
    /// has the status `error`.
    #[error("{term}: {machine} failed: {cause}")]
    Program {
        /// The term's name.
        term: String,
        /// The machine.
        machine: Machine,
        /// What happened, followed on further lines by the end of the program's standard error.
        cause: String,
    },
    /// The study cannot start, or its file cannot be written.
    #[error("{0}")]
    Failed(String),
}
