//! Shows results. Nothing here runs a machine.

pub(crate) mod comparison;
pub(crate) mod data;
pub(crate) mod gate;
pub(crate) mod page;
pub(crate) mod plot;
pub(crate) mod tables;
pub(crate) mod terminal;
pub(crate) mod text;

pub(crate) use data::dataset::Dataset;
pub(crate) use data::observation::Metric;
