//! The settings and limits of a run, and the [`Budget`] that the engine gets from them.
//!
//! [`Options::max_memory`] is meant to bound the whole process. So the state of a machine gets only
//! a part of it (see [`Budget::within`]), and code that builds a result beside the state asks
//! [`Options::room_for_results`].

use std::time::{Duration, Instant};

use crate::engine::compile::installed::warn;
use crate::engine::{Budget, PROCESS};

/// Whether a machine is interpreted or compiled to native code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Interpret, and compile once the run is long enough to repay that.
    #[default]
    Auto,
    /// Compile before the first step.
    Jit,
    /// Never compile.
    Interp,
}

impl Engine {
    /// Returns the name that `--engine` takes.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Jit => "jit",
            Self::Interp => "interp",
        }
    }
}

/// What the caller wants from a run. It decides when the run is compiled, and which shortcuts it
/// may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// The result, as soon as possible. Compiling may use a spare core.
    Answering,
    /// The exact figures, for the least total processor time.
    Counting,
    /// A profile, from which to compile for the timed runs that follow.
    Timing,
    /// Every state, including those that the shortcut through a chain would skip.
    Watching,
    /// Every state, and the rule that made each of its objects.
    Attributing,
}

/// The settings and limits of one run. Start from the default, and set fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How the machine is run. No exact figure depends on it.
    pub engine: Engine,
    /// The number of head abstractions that a token machine may enter, at most a million.
    pub depth: u32,
    /// The seed of a machine that draws at random.
    pub seed: u64,
    /// The limit on the number of transitions.
    pub max_steps: u64,
    /// The limit on wall-clock time.
    pub timeout: Duration,
    /// The limit on memory in bytes, of which the state may take up to three quarters. A limit
    /// above 16 GiB counts as 16 GiB. A limit below 48 MiB bounds only the state, as the process
    /// itself takes nearly that much.
    pub max_memory: u64,
    /// Whether a prediction may round the counts that do not fit in 64 bits.
    pub approximate: bool,
    pub(crate) purpose: Purpose,
}

impl Options {
    pub(crate) const MAX_DEPTH: u32 = 1_000_000;
    /// The smallest limit on memory that the whole process can keep to.
    pub(crate) const MIN_MEMORY: u64 = 48 << 20;
    /// The largest limit on memory. Within it, every index into a state fits in 32 bits.
    pub(crate) const MAX_MEMORY: u64 = 16 << 30;

    /// Returns true if both the engine and the computer allow compiling. Logs a warning if the
    /// engine allows it and the computer does not.
    pub(super) fn may_compile(&self) -> bool {
        self.engine != Engine::Interp && goibench_jit::host_support().inspect_err(warn).is_ok()
    }

    /// Returns the bytes that a state and the results read from it may take together. A limit below
    /// [`Self::MIN_MEMORY`] bounds only the state, so it is raised here.
    pub(crate) fn room_for_results(&self) -> u64 {
        own_memory(self.max_memory.max(Self::MIN_MEMORY))
    }

    /// Returns the limits on time and memory for a run that starts at this moment.
    pub(crate) fn budget(&self) -> Budget {
        self.budget_from(Instant::now())
    }

    pub(super) fn budget_from(&self, start: Instant) -> Budget {
        Budget::within(start, self.timeout, self.max_memory.min(Self::MAX_MEMORY))
    }
}

/// Returns the part of the memory `limit` that is left after the process's own needs, but at least
/// a quarter of it.
pub(super) fn own_memory(limit: u64) -> u64 {
    let limit = limit.min(Options::MAX_MEMORY);
    limit.saturating_sub(PROCESS).max(limit / 4)
}

impl Default for Options {
    fn default() -> Self {
        let (max_steps, timeout) = (100_000_000, Duration::from_secs(10));
        Self {
            engine: Engine::Auto,
            depth: 0,
            seed: 0,
            max_steps,
            timeout,
            max_memory: 1 << 30,
            approximate: false,
            purpose: Purpose::Counting,
        }
    }
}
