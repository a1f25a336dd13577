//! Shows results: tables, traces, plots, the page, and the comparison. Nothing here runs a machine.

pub(crate) mod answer;
mod changes;
pub(crate) mod charts;
pub(crate) mod compare;
pub(crate) mod conclusion;
pub(crate) mod costs;
mod dataset;
pub(crate) mod derivation;
mod duel;
pub(crate) mod escape;
mod fit;
mod growth;
pub(crate) mod holdings;
pub(crate) mod ignore;
pub(crate) mod live;
pub(crate) mod matching;
pub(crate) mod page;
pub(crate) mod plot;
pub(crate) mod rules;
pub(crate) mod separations;
pub(crate) mod settings;
pub(crate) mod side_by_side;
mod spread;
pub(crate) mod summary;
pub(crate) mod table;
pub(crate) mod tabular;
mod timing;
pub(crate) mod trace;
pub(crate) mod units;
pub(crate) mod verdict;

pub(crate) use dataset::{Dataset, Measure};
