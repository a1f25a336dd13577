//! The formatting that the terminal, the page, the plots, the tables and the gate share.
//!
//! | File | Job |
//! |---|---|
//! | `units.rs` | Formats counts, times and ratios |
//! | `escape.rs` | Escapes users' text for a terminal, Markdown or LaTeX |
//! | `fit.rs` | Shortens, pads and wraps text to a width |
//! | `table.rs` | Renders a table as plain text, Markdown or CSV |
//! | `sentences.rs` | Puts the comparisons of machines into words |
//! | `tooltip.rs` | Describes the run behind a marker of a plot |
//!
//! Everything here returns strings, and prints nothing. The names of terms and machines come from
//! users' files, so they must pass through `escape.rs` before they are shown.

pub(crate) mod escape;
pub(crate) mod fit;
pub(crate) mod sentences;
pub(crate) mod table;
mod tooltip;
pub(crate) mod units;
