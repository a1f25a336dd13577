//! Jobs, the parallel runner, timing, checks and resuming.

pub(crate) mod check;
pub(crate) mod host;
pub(crate) mod lockstep;
pub(crate) mod measure;
mod parallel;
pub(crate) mod profile;
pub(crate) mod resume;

pub(crate) use parallel::{Sink, in_order};
