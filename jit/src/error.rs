//! The crate's error type, and conversions to it from Cranelift's errors.

use cranelift_module::ModuleError;

/// The reason why native code could not be generated.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// Cranelift cannot generate code for this processor.
    #[error("Cranelift does not support this processor ({0})")]
    Unsupported(String),
    /// The process is not allowed to execute code that it has generated.
    #[error("the system refuses executable memory ({0})")]
    Refused(String),
    /// The functions could not be compiled, which shows a bug in the compiler.
    #[error("compiling has failed ({0})")]
    Failed(String),
    /// The caller has run out of time.
    #[error("compiling was interrupted")]
    Interrupted,
}

/// Formats a Cranelift error together with its causes.
pub(crate) fn describe(error: ModuleError) -> String {
    match error {
        ModuleError::Backend(cause) => format!("{cause:#}"),
        ModuleError::Compilation(cause) => format!("{cause:?}"),
        other => other.to_string(),
    }
}

pub(crate) fn failed(error: ModuleError) -> Error {
    Error::Failed(format!("Cranelift says: {}", describe(error)))
}

pub(crate) fn unsupported(cause: impl ToString) -> Error {
    Error::Unsupported(cause.to_string())
}
