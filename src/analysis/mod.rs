//! Tree types, from *The Space of Interaction*, and what they tell of the IAM without running it.

pub(crate) mod check;
mod derivation;
mod infer;
mod predict;
mod record;
pub(crate) mod show;
mod tiam;

pub(crate) use derivation::Derivation;
pub use predict::Prediction;
pub(crate) use predict::predict;
pub(crate) use tiam::Tiam;
