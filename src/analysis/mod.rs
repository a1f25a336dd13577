//! Tree types, from *The Space of Interaction*, and the prediction of machines without running them.

pub(crate) mod check;
mod derivation;
mod infer;
mod predict;
mod record;
pub(crate) mod show;
mod tiam;

pub(crate) use derivation::Derivation;
pub use predict::{Estimate, Forecast, Prediction};
pub(crate) use predict::{Model, predict};
pub(crate) use tiam::Tiam;
