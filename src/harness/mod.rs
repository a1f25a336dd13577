//! A study: its jobs, the parallel runner, timing, checks, storing and resuming.

pub(crate) mod check;
pub(crate) mod chunk;
mod external;
pub(crate) mod host;
mod job;
mod line;
pub(crate) mod measure;
mod output;
pub(crate) mod parallel;
pub(crate) mod queue;
mod resume;
mod rows;
pub(crate) mod sieve;
mod stopping;
mod store;
mod study;

pub use rows::Rows;
pub(crate) use study::{Delivery, Summariser};
pub use study::{Study, StudyError, Task};
