//! What a run gives.

use std::fmt;
use std::time::Duration;

use super::Machine;
use crate::engine::{Answer, Count, Limit};

/// Gives an enum the names that it has in the CSV.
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
    /// It came to a final state.
    #[default]
    Ok,
    /// It took the most transitions allowed.
    StepLimit,
    /// It ran out of time.
    Timeout,
    /// It ran out of memory.
    MemoryLimit,
    /// The machine cannot run this term.
    Unsupported,
    /// The term could not be read, or a rule file or an external program failed on it.
    Error,
}

named!(Status, "a status", Ok "ok", StepLimit "step-limit", Timeout "timeout", MemoryLimit "memory-limit",
    Unsupported "unsupported", Error "error");

impl Status {
    /// Whether a limit cut the run, so that its figures are lower bounds.
    pub fn is_limit(self) -> bool {
        matches!(self, Self::StepLimit | Self::Timeout | Self::MemoryLimit)
    }
}

impl Status {
    /// That of a run which was allowed some steps. If it is not final and met no other limit, they
    /// ran out.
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
    /// By [`Machine::predict`].
    Predict,
    /// By an [external program](Machine::external).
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
    /// Its steps, in its own unit.
    pub steps: Option<u64>,
    /// Its β-steps.
    pub beta: Option<u64>,
    /// The most cells in a state.
    pub peak_cells: Option<Count>,
    /// The most bits in a state.
    pub peak_space: Option<Count>,
    /// What [`Outcome::time`] covers.
    pub clock: Clock,
}

/// The figures of one run. Under a limit they are those reached.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// Why the machine cannot run the term, if it cannot.
    pub reason: Option<&'static str>,
    /// How a rule file or an external program has failed, if it has. The text may have several
    /// lines.
    pub fault: Option<String>,
    /// Its result, if it finished.
    pub answer: Option<Answer>,
    /// Its transitions.
    pub steps: u64,
    /// The same by rule, without the rules that never fired.
    pub rules: Vec<(&'static str, u64)>,
    /// A rule file's counters, without those at 0, or all that an external program gave.
    pub counts: Vec<(&'static str, i64)>,
    /// The most cells in a state.
    pub peak_cells: Count,
    /// The most bits in a state.
    pub peak_space: Count,
    /// The most memory that the state really took. Unlike the figures above, it is not specified.
    pub peak_bytes: u64,
    /// The engine that ran it.
    pub method: Method,
    /// The time of the transitions alone.
    pub time: Duration,
    /// The time spent compiling.
    pub compile_time: Duration,
    /// For an external program, the figures that it gave. Any that it left out are 0 above.
    pub reported: Option<Box<Reported>>,
}

impl Outcome {
    /// The β-steps of a run of that machine.
    pub(crate) fn betas(&self, machine: &Machine) -> u64 {
        if let Some(reported) = &self.reported {
            return reported.beta.unwrap_or(0);
        }
        self.rules
            .iter()
            .filter(|(rule, _)| machine.is_beta(rule))
            .map(|(_, count)| count)
            .sum()
    }

    pub(crate) fn unstarted(Unfinished { status, reason }: Unfinished) -> Self {
        Self {
            status,
            reason,
            ..Self::default()
        }
    }
}

/// Why there is no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unfinished {
    /// A limit, [`Status::Unsupported`], or [`Status::Error`] for rules that have failed.
    pub status: Status,
    /// Why the term is unsupported, if it is.
    pub reason: Option<&'static str>,
}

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
