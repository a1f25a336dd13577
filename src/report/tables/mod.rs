//! The tables of a report, for the page and for papers.

pub(crate) mod answer;
pub(crate) mod formulas;
pub(crate) mod growth;
pub(crate) mod pairs;
pub(crate) mod rules;
pub(crate) mod side_by_side;
pub(crate) mod spread;
pub(crate) mod summary;
pub(crate) mod tabular;
