//! The regression gate, which finds what got worse between an old and a new set of rows.
//!
//! It serves `goibench compare`, the library's [`Gate`](criteria::Gate), and the part of the HTML
//! page that shows changes between runs. `docs/gate.md` states its rules for users. A gate that
//! could compare nothing must fail with an error, and never pass.
//!
//! | File | Job |
//! |---|---|
//! | `criteria.rs`, `ignore.rs` | The settings: tolerances, and the terms to ignore |
//! | `compare.rs` | The entry point, which drives the next three files |
//! | `matching.rs` | Pairs each old row with a new row |
//! | `changes.rs` | Compares the results and the counts of one pair |
//! | `times.rs` | Compares the times of all pairs |
//! | `claims.rs` | Checks the new rows against the claims of `--holds` |
//! | `comparison.rs` | The findings, to which those files add |
//! | `verdict.rs` | Formats the findings |
//! | `history.rs` | Applies the gate to the repeated runs in a report's files |

mod changes;
mod claims;
pub(crate) mod compare;
pub(crate) mod comparison;
pub(crate) mod criteria;
pub(crate) mod history;
pub(crate) mod ignore;
pub(crate) mod matching;
mod times;
pub(crate) mod verdict;
