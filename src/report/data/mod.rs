//! The in-memory model of results, from which every report is made.
//!
//! `src/cli/report.rs` loads the rows of results files into a [`Dataset`](dataset::Dataset). The
//! rest of `report/` reads that data set, and this module imports from none of the rest. The terms
//! used throughout are:
//!
//! - A *row* is one line of a results file.
//! - A [*run*](run::RunRecord) is all that the rows say about one machine on one term. A run is
//!   *cut* if a limit on steps, time or memory stopped it.
//! - A *prediction* gives the counts of a whole run without running the machine. It comes from a
//!   row of `goibench predict`, or from the `predicted_*` columns of a cut run's row.
//! - An [*observation*](observation::Observation) is one set of *figures* of a run, such as its
//!   steps, time and peak space. It is either measured or predicted.
//! - A [*family*](families::Family) is a set of terms that differ in the value of a numeric
//!   parameter.
//! - A *measure* is an expression that the user writes over the figures, such as `steps / beta`.

pub(crate) mod dataset;
pub(crate) mod details;
pub(crate) mod families;
mod ids;
pub(crate) mod labels;
pub(crate) mod names;
pub(crate) mod observation;
pub(crate) mod run;
pub(crate) mod settings;
pub(crate) mod timing;
