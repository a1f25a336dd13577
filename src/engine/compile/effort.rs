//! Measures the time that compiling has taken, stage by stage. `goibench blocks --cost` prints it.
//! These times are only reported: no decision depends on them.

use std::time::{Duration, Instant};

/// The totals for one run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CompileEffort {
    /// Time spent recording samples. Sampling takes steps of the run, so it counts as running time
    /// and not as compile time.
    pub(crate) sampling: Duration,
    /// Time spent choosing the trees.
    pub(crate) planning: Duration,
    /// Time spent emitting their IR.
    pub(crate) lowering: Duration,
    /// Time spent turning the IR into native code.
    pub(crate) cranelift: Duration,
    /// The number of IR instructions in all compiled trees.
    pub(crate) instructions: u64,
    /// How many of those belong to a trace that has been taken at least once.
    pub(crate) instructions_run: u64,
}

/// Runs `work`, and adds its duration to `total`.
pub(super) fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *total += start.elapsed();
    result
}
