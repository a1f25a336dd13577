//! Compiles a rule file for one term.
//!
//! There are two kinds of code. [`general`] code performs the operations as they are, on any node:
//! it is a faster interpreter. A [`trace`] takes several steps from a known node, with what they
//! make and take apart kept out of memory. The engine's planner chooses the traces, and each falls
//! back on the general code.

mod frame;
mod general;
mod native;
mod release;
mod shared;
mod stamps;
mod trace;

pub(super) use native::Native;

/// A machine with more operations is only interpreted.
pub(super) const MAX_OPS: usize = 100_000;
