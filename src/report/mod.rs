//! Presents results: on the terminal, as plots, as an HTML page, as tables for papers, and as the
//! verdict of the regression gate. The subcommands in `src/cli/` are the callers. Nothing here runs
//! a machine.
//!
//! Three folders are shared, and each imports only from those above it in this table:
//!
//! | Folder | Job |
//! |---|---|
//! | [`data`] | Groups the rows of results files by machine, term and family |
//! | [`comparison`] | Decides which runs can be compared, and computes ratios and winners |
//! | [`text`] | Formats numbers, sentences and tables, and escapes users' text |
//!
//! The other folders each make one kind of output. They must take every ratio between two machines
//! from [`comparison`], so that all outputs agree.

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
