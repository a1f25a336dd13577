//! Compiles the operations of a rule file to native code.
//!
//! There are two kinds of code. [`general`] code executes the operations one by one on any node,
//! like a faster interpreter. A [`trace`] takes several steps from a known place in one term, and
//! keeps the records that it makes and takes apart again out of memory. The engine's planner
//! chooses the traces, and each falls back on the general code, which in turn falls back on the
//! interpreter.
//!
//! | Module | Job |
//! |---|---|
//! | [`native`] | Owns the state and its code, and enters the code |
//! | [`frame`] | The words through which the code sees the state, and the numbering of places |
//! | [`release`] | Emits the code that drops references and frees records |
//! | [`stamps`] | Emits the bookkeeping of a run with lifetimes |
//! | [`shared`] | Caches general code between the runs of a thread |

mod frame;
mod general;
mod native;
mod release;
mod shared;
mod stamps;
mod trace;

pub(super) use native::Native;

/// A machine with more operations than this is only interpreted.
pub(super) const MAX_OPS: usize = 100_000;
