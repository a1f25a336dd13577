//! The longer texts that subcommands print to standard output; short ones are formatted in
//! `src/cli/`. Some modules here also write the same data as CSV, JSON or LaTeX.
//!
//! | File | Prints |
//! |---|---|
//! | `live.rs` | The table of a study, line by line as its terms finish |
//! | `study_summary.rs` | The summary at the end of a study |
//! | `worst.rs` | The part of that summary with each machine's costliest terms |
//! | `trace.rs` | The states of a run, for `trace` |
//! | `costs.rs` | The steps spent in each definition of a term, for `profile` |
//! | `space.rs` | The space of a run, for `profile` |
//! | `derivation.rs` | A type derivation, for `types` |
//! | `separations.rs` | The families that `search` has found |
//!
//! The callers in `src/cli/` own the output streams. These files only return strings, or write to a
//! stream that they are given.

pub(crate) mod costs;
pub(crate) mod derivation;
pub(crate) mod live;
pub(crate) mod separations;
pub(crate) mod space;
pub(crate) mod study_summary;
pub(crate) mod trace;
mod worst;
