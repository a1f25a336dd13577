//! Seeded property tests. They look inside the machines, so `src/lib.rs` includes them as a module.

pub mod agreement;
#[cfg(test)]
mod comparisons;
#[cfg(test)]
mod duties;
#[cfg(test)]
mod engine;
#[cfg(test)]
mod evaluator;
#[cfg(test)]
mod optimal;
#[cfg(test)]
mod pools;
#[cfg(test)]
pub(crate) mod theorems;
#[cfg(test)]
mod traces;

pub use crate::rules::properties::{any_rules_hold, decorated_rules_hold, random_rules_hold};
