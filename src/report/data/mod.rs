//! Rows, gathered and related to each other. Nothing here is printed as it is.

pub(crate) mod dataset;
mod derived;
pub(crate) mod details;
pub(crate) mod families;
pub(crate) mod labels;
pub(crate) mod names;
pub(crate) mod observation;
pub(crate) mod run;
pub(crate) mod settings;
pub(crate) mod timing;
