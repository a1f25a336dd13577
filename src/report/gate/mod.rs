//! The regression gate: what got worse between two results files.

mod changes;
pub(crate) mod compare;
pub(crate) mod comparison;
pub(crate) mod criteria;
pub(crate) mod history;
pub(crate) mod ignore;
mod limits;
pub(crate) mod matching;
pub(crate) mod verdict;
