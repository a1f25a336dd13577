//! A tracing compiler that specialises a machine to one term.
//!
//! # Model
//!
//! A *place* is where the machine can stand: a node of the term, with a direction. A *trace* is a
//! straight-line sequence of transitions from one place. Its *guards* are the tests that must pass
//! for it to be taken. The traces from one place form a *tree*, which becomes one native function.
//! Where no trace applies, that function takes a *side exit* to code that takes one step at a time.
//!
//! A *transition* is one firing of a rule. It may be followed by the *links* (or *hops*) of a
//! chain, which count as *steps* of the run but are taken all at once. *Fuel* is the number of
//! steps that compiled code may still take.
//!
//! 1. [`tiers`] drives a run on an [`engine`]. [`schedule`] says when to sample it, and when to
//!    *review* its code, which is to consider compiling more.
//! 2. [`plan`] grows trees along the paths that the samples took, by running the machine's rules on
//!    a partly known state ([`tracer`], [`symbolic`]).
//! 3. [`pricing`] decides whether those trees repay their cost, by the model in [`cost_model`].
//! 4. [`emit`] turns each tree into guards and, for each trace, one *commit* that writes all of the
//!    trace's effects.
//! 5. [`installed`] compiles that code, links it into the run's [`frame`], and enters it.
//!
//! All of this also serves rule files. [`packed`] has what only packed machines need.
//!
//! # Invariants
//!
//! - Compiled code yields exactly the interpreter's counts and peaks. A poor plan costs only time.
//! - Guards only read the state, so a failed guard has nothing to undo.
//! - Compiled code checks no bounds. It may make only accesses that are valid in every state that
//!   passes its guards.

pub(crate) mod cost_model;
mod effort;
pub(crate) mod emit;
mod engine;
pub(crate) mod frame;
pub(crate) mod installed;
mod packed;
pub(crate) mod plan;
mod policy;
mod pricing;
mod profile;
mod runtime;
mod schedule;
pub(crate) mod symbolic;
pub(crate) mod tiers;
pub(crate) mod tracer;

#[cfg(any(test, fuzzing))]
pub(crate) use cost_model::EventCounts;
pub(crate) use effort::CompileEffort;
pub(crate) use installed::Backend;
pub(crate) use packed::Tiered;
pub(crate) use policy::Policy;
#[cfg(test)]
pub(crate) use tracer::MAX_COST;
pub(crate) use tracer::MAX_TRACE;
