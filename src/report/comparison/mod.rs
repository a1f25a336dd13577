//! Decides which runs can be compared, and computes their ratios, wins and losses.
//!
//! The terminal, the page, the plots, the tables and the gate only show what this module finds. The
//! rules are those of "How machines are compared" in `docs/reports.md`, which must change with
//! them.
//!
//! The module's invariant is that a statement about two machines depends on the rows of those two
//! alone. It must not depend on the order of the rows, or on which other machines were loaded.
//! `tests/properties/comparisons.rs` checks that.
//!
//! | File | Compares |
//! |---|---|
//! | `runs.rs` | Two runs of one term |
//! | `tally.rs` | Two machines, over many terms |
//! | `standings.rs` | Each machine with all others, to find the winner |
//! | `groups.rs` | The machines of a data set, as a whole and by folder |
//! | `derived.rs` | The figures in a user's measure, which may be of two machines |
//! | `revision.rs` | An old and a new row of one run, for the gate |

mod derived;
mod groups;
mod revision;
mod runs;
mod standings;
mod tally;

pub(crate) use groups::{TermGroup, paired_runs};
pub(crate) use revision::{Mismatch, Revision};
pub(crate) use runs::{Exclusion, Ratio, RatioBound, compare, missing_reason, ratio};
pub(crate) use standings::{Contender, FolderWins, MAX_PAIRED, Standings};
pub(crate) use tally::{CostKind, Matchup, Mean, PairOutcome, Saving, Tally};
