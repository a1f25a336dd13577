//! What compiling has cost, stage by stage. `goibench blocks --cost` prints it.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    /// Recording samples. That takes steps of the run, so it counts as the run's time and not as
    /// compiling.
    pub(crate) sampling: Duration,
    /// Choosing the trees, writing their blocks, and turning those into native code.
    pub(crate) planning: Duration,
    pub(crate) lowering: Duration,
    pub(crate) cranelift: Duration,
    /// The instructions of all trees that were compiled, and those among them on a trace that was
    /// ever taken.
    pub(crate) instructions: u64,
    pub(crate) instructions_run: u64,
}

/// Does some work, and adds its time to a total.
pub(super) fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *total += start.elapsed();
    result
}
