//! Ways to learn about runs other than by making them.
//!
//! - Tree types, from *The Space of Interaction*: `record` and `infer` build a term's `derivation`,
//!   `check` verifies it, `show` prints it, and `tiam` is a machine that runs on it.
//! - `predict` computes the figures of four machines from one call-by-need evaluation.
//! - `formula` and `growth` describe how a count depends on the parameter of a family of terms.

pub(crate) mod check;
mod derivation;
pub(crate) mod formula;
pub(crate) mod growth;
mod growth_class;
mod infer;
mod predict;
mod record;
pub(crate) mod show;
mod tiam;

pub(crate) use derivation::Derivation;
pub use predict::{Estimate, Forecast};
pub(crate) use predict::{Model, predict};
pub(crate) use tiam::Tiam;
