//! Runs a *study*: many terms on many machines, in parallel, with one row of results for each pair.
//!
//! A row passes through these files:
//!
//! 1. `study.rs` has the configuration, and `start.rs` starts the threads. `resume.rs` reads the
//!    rows of an earlier run.
//! 2. The *reader* thread parses the terms, `term_filter.rs` filters them, and `job.rs` makes jobs
//!    of them.
//! 3. `parallel.rs` and `queue.rs` hand the jobs to the *worker* threads.
//! 4. A worker performs a job in `runner.rs`, or in `chunk.rs` for many small terms at once.
//!    `measure.rs` and `external.rs` fill in the figures, `timing.rs` and `stopping.rs` the times,
//!    and `output.rs` the hash of a program's output. `check.rs` compares the results.
//! 5. The *writer* thread, in `writer.rs`, stores the row with `store.rs`, and restores the order
//!    of the input with `reorder.rs`.
//! 6. The caller takes the row from the iterator in `rows.rs`.
//!
//! `host.rs` finds the computer's cores and memory, and `error.rs` has the errors.

pub(crate) mod check;
mod chunk;
mod error;
mod external;
pub(crate) mod host;
mod job;
pub(crate) mod job_result;
pub(crate) mod measure;
mod output;
pub(crate) mod parallel;
pub(crate) mod queue;
mod reorder;
mod resume;
mod rows;
mod runner;
mod start;
mod stopping;
mod store;
mod study;
pub(crate) mod term_filter;
mod timing;
mod writer;

pub use error::StudyError;
pub use rows::Rows;
pub(crate) use study::{Delivery, Summariser};
pub use study::{Study, Task};
