//! The settings of a run.

use std::time::Duration;

/// How a machine is to be run.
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
    /// As `--engine` takes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Jit => "jit",
            Self::Interp => "interp",
        }
    }
}

/// What a run is wanted for, which decides how it is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Its result, as soon as possible.
    Answering,
    /// Its figures, at the least cost in all.
    Counting,
    /// A profile, from which to compile for the timed runs that follow.
    Timing,
    /// Any of its states, also those within a chain.
    Watching,
    /// The same, with the rule that made each object.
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
    /// The most transitions.
    pub max_steps: u64,
    /// The most time.
    pub timeout: Duration,
    /// The most bytes for the run, of which the state may take up to three quarters. More than 16
    /// GiB counts as that. Below 48 MiB it bounds only the state, as the process itself takes
    /// nearly so much.
    pub max_memory: u64,
    /// Whether a prediction may round the counts that do not fit in 64 bits.
    pub approximate: bool,
    pub(crate) purpose: Purpose,
}

impl Options {
    pub(crate) const MAX_DEPTH: u32 = 1_000_000;
    pub(crate) const MIN_MEMORY: u64 = 48 << 20;
    /// Within it, every index of a state fits in 32 bits.
    pub(crate) const MAX_MEMORY: u64 = 16 << 30;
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
