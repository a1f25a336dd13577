//! Specialises a machine to one term.
//!
//! It is a tracing compiler. A *trace* is a straight run of transitions. Its *guards* are the tests
//! that must pass for it to be taken, and a *side exit* leaves it where one fails. The traces from
//! one place form a tree.
//!
//! A trace runs a machine's rules on a state that is only partly known ([`tracer`], [`symbolic`]).
//! [`plan`] grows traces into a tree at each entry point, along the ways that the run was seen to
//! go. [`emit`] turns that into tests that only read the state, and at each leaf one commit of all
//! that its trace did. [`tiers`] decides when that is worth its cost.
//!
//! All of that serves rule files too. [`packed`] is what only packed machines need.

mod effort;
pub(crate) mod emit;
pub(crate) mod frame;
pub(crate) mod installed;
mod packed;
pub(crate) mod plan;
mod policy;
mod pricing;
mod profile;
mod schedule;
pub(crate) mod symbolic;
pub(crate) mod tiers;
pub(crate) mod tracer;
pub(crate) mod traffic;

pub(crate) use effort::Effort;
pub(crate) use installed::Backend;
pub(crate) use packed::Tiered;
pub(crate) use policy::Policy;
#[cfg(test)]
pub(crate) use tracer::MAX_COST;
pub(crate) use tracer::MAX_TRACE;
#[cfg(any(test, fuzzing))]
pub(crate) use traffic::Traffic;
