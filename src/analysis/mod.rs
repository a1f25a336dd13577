//! Tree types, from *The Space of Interaction*, the prediction of machines without running them,
//! and the formulas and the growth of counts.

pub(crate) mod check;
mod derivation;
pub(crate) mod formula;
pub(crate) mod growth;
mod infer;
mod predict;
mod record;
pub(crate) mod show;
mod tiam;

pub(crate) use derivation::Derivation;
pub use predict::{Estimate, Forecast, Prediction};
pub(crate) use predict::{Model, predict};
pub(crate) use tiam::Tiam;
