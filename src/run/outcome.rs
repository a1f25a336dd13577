//! The result of a run: its [`Status`] and its figures, or the reason why there are none.
//!
//! These types are public, and the names of the enums' variants are written to the CSV, so neither
//! may change. `docs/machines.md` defines the figures. A *cell* is one object of a state, such as
//! an environment entry, and *space* is the size of a state in bits.

use std::fmt;
use std::time::Duration;

use crate::engine::{Answer, Count, Limit};

/// Implements `name`, `Display` and `FromStr` for an enum, given the name that each variant has in
/// the CSV. Parsing ignores case, so the names must be in lower case. `$what` describes the enum in
/// the error message.
macro_rules! named {
    ($type:ident, $what:literal, $($variant:ident $name:literal),*) => {
        impl $type {
            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(format!("`{text}` is not {}: expected one of {}", $what, [$($name),*].join(", "))),
                }
            }
        }
    };
}

pub(crate) use named;

/// How a run ended. It prints as in the CSV's `status` column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// The machine reached a final state.
    #[default]
    Ok,
    /// The run reached the limit on transitions.
    StepLimit,
    /// The run reached the limit on time.
    Timeout,
    /// The run reached the limit on memory.
    MemoryLimit,
    /// The machine cannot run this term.
    Unsupported,
    /// The term could not be read, or a rule file or an external program failed on it.
    Error,
}

named!(Status, "a status", Ok "ok", StepLimit "step-limit", Timeout "timeout", MemoryLimit "memory-limit",
    Unsupported "unsupported", Error "error");

impl Status {
    /// Returns true if a limit cut the run short. Its figures are then lower bounds.
    pub fn is_limit(self) -> bool {
        matches!(self, Self::StepLimit | Self::Timeout | Self::MemoryLimit)
    }

    /// Returns the status of a run, given whether its state is final and what `Run::advance`
    /// returned. A run that is not final and reported no limit has used up its steps.
    pub(crate) fn of_run(is_final: bool, stopped: Result<(), Limit>) -> Self {
        if is_final {
            Self::Ok
        } else {
            stopped.err().unwrap_or(Limit::Steps).into()
        }
    }
}

impl From<Limit> for Status {
    fn from(limit: Limit) -> Self {
        match limit {
            Limit::Steps => Self::StepLimit,
            Limit::Time => Self::Timeout,
            Limit::Memory => Self::MemoryLimit,
            Limit::Stuck => Self::Error,
        }
    }
}

/// How figures were obtained. It prints as in the CSV's `engine` column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// By the interpreter alone.
    #[default]
    Interp,
    /// By compiled code, with the interpreter for what was not worth compiling.
    Jit,
    /// By [`Machine::predict`](crate::Machine::predict).
    Predict,
    /// By an [external program](crate::Machine::external).
    External,
}

named!(Method, "an engine", Interp "interp", Jit "jit", Predict "predict", External "external");

/// What the time of an external program covers. It prints as in the CSV's `clock` column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// The program measured the time itself, and reported it as `time_ns`.
    Program,
    /// goibench timed the whole exchange, which includes the program's parsing and printing.
    Exchange,
}

named!(Clock, "a clock", Program "program", Exchange "exchange");

/// The figures that an external program gave for one run. It may leave out any of them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reported {
    /// The number of steps, in the program's own unit.
    pub steps: Option<u64>,
    /// The number of β-steps.
    pub beta: Option<u64>,
    /// The peak number of cells in a state.
    pub peak_cells: Option<Count>,
    /// The peak size of a state, in bits.
    pub peak_space: Option<Count>,
    /// What [`Outcome::time`] covers.
    pub clock: Clock,
}

/// The figures of one run. If a limit cut the run short, they are the figures that it had reached.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// How the run ended.
    pub status: Status,
    /// Why the machine cannot run the term, if the status is [`Status::Unsupported`].
    pub reason: Option<&'static str>,
    /// How a rule file or an external program has failed, if the status is [`Status::Error`]. The
    /// text may have several lines.
    pub fault: Option<String>,
    /// The machine's result, if it finished.
    pub answer: Option<Answer>,
    /// The number of transitions.
    pub steps: u64,
    /// The number of transitions of each rule, without the rules that never fired.
    pub rules: Vec<(&'static str, u64)>,
    /// The counters of a rule file, without those at 0, or all counters that an external program
    /// reported.
    pub counts: Vec<(&'static str, i64)>,
    /// The peak number of cells in a state.
    pub peak_cells: Count,
    /// The peak size of a state, in bits.
    pub peak_space: Count,
    /// The peak memory that the state really took. Unlike the figures above, it depends on the
    /// implementation, and may change between engines and releases.
    pub peak_bytes: u64,
    /// The engine that ran the machine.
    pub method: Method,
    /// The time of the transitions alone.
    pub time: Duration,
    /// The time spent compiling.
    pub compile_time: Duration,
    /// For an external program, the figures that it reported. A figure that it left out is 0 in the
    /// fields above.
    pub reported: Option<Box<Reported>>,
}

impl Outcome {
    /// Returns the outcome of a machine that could not be loaded. All figures are 0.
    pub(crate) fn unstarted(Unfinished { status, reason }: Unfinished) -> Self {
        Self {
            status,
            reason,
            ..Self::default()
        }
    }
}

/// The reason why a run or a prediction has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unfinished {
    /// A limit, [`Status::Unsupported`], or [`Status::Error`] if a rule file or an external program
    /// has failed.
    pub status: Status,
    /// Why the term is unsupported, if the status is [`Status::Unsupported`].
    pub reason: Option<&'static str>,
}

/// Reasons for [`Unfinished::unsupported`] that several kinds of run share. As in every such
/// reason, "it" is the machine.
pub(super) const NO_SUBSTITUTIONS: &str = "it has no rules for explicit substitutions";
pub(super) const NO_CONSTANT: &str = "it has no rules for a constant that the term uses";

impl Unfinished {
    pub(crate) fn unsupported(reason: &'static str) -> Self {
        Self {
            status: Status::Unsupported,
            reason: Some(reason),
        }
    }
}

impl From<Limit> for Unfinished {
    fn from(limit: Limit) -> Self {
        Self {
            status: limit.into(),
            reason: None,
        }
    }
}

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.status.fmt(f)?;
        self.reason.map_or(Ok(()), |reason| write!(f, ": {reason}"))
    }
}

impl std::error::Error for Unfinished {}
