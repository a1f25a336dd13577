//! A study: its jobs, the parallel runner, timing, checks, storing and resuming.

pub(crate) mod check;
pub(crate) mod costs;
pub(crate) mod host;
mod job;
mod line;
pub(crate) mod lockstep;
pub(crate) mod measure;
mod output;
mod parallel;
pub(crate) mod profile;
mod queue;
mod resume;
mod rows;
mod sieve;
mod stopping;
mod store;
mod study;

pub use rows::Rows;
pub use study::{Study, StudyError, Task};
