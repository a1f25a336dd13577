//! Decides which runs can be compared, and computes their ratios, wins and losses.
//!
//! The terminal, the page, the plots, the tables and the gate show what this module finds. Its
//! invariant is that a statement about two machines depends on the rows of those two alone, and not
//! on the order of the rows or on which other machines were loaded.
//!
//! | File | Compares |
//! |---|---|
//! | `runs.rs` | Two runs of one term |
//! | `tally.rs` | Two machines, over many terms |
//! | `standings.rs` | Each machine with all others, to find the winner |
//! | `groups.rs` | The machines of a data set, as a whole and by folder |
//! | `revision.rs` | An old and a new row of one run, for the gate |

mod groups;
mod revision;
mod runs;
mod standings;
mod tally;

pub(crate) use groups::{Group, paired_runs};
pub(crate) use revision::{Mismatch, Revision};
pub(crate) use runs::{Bound, Ratio, Reason, absence, compare, ratio};
pub(crate) use standings::{Contender, MAX_PAIRED, Standings, Sweeps};
pub(crate) use tally::{Cost, Matchup, Mean, Outcome, Saving, Tally};
