//! Specialises a machine to one term.
//!
//! A path runs a machine's rules on a state that is only partly known ([`paths`], [`symbolic`]). [`plan`] grows paths
//! into a tree at each entry point, along the ways that the run was seen to go. [`emit`] turns that into tests that only
//! read the state, and at each leaf one commit of all that its path did. [`tiers`] decides when that is worth its cost.
//!
//! All of that serves rule files too. [`packed`] is what only packed machines need.

mod effort;
pub(crate) mod emit;
pub(crate) mod frame;
pub(crate) mod installed;
mod packed;
pub(crate) mod paths;
pub(crate) mod plan;
mod policy;
mod pricing;
mod profile;
mod schedule;
pub(crate) mod symbolic;
pub(crate) mod tiers;
pub(crate) mod traffic;

pub(crate) use effort::Effort;
pub(crate) use installed::Backend;
pub(crate) use packed::Tiered;
#[cfg(test)]
pub(crate) use paths::MAX_COST;
pub(crate) use paths::MAX_PATH;
pub(crate) use policy::Policy;
#[cfg(any(test, fuzzing))]
pub(crate) use traffic::Traffic;
