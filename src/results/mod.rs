//! The results file: a CSV with one [`Row`] for each term and machine. `docs/csv.md` describes the
//! format.
//!
//! - `row.rs` defines the row and the order of the columns, and `reader.rs` and `writer.rs` convert
//!   rows from and to text.
//! - `machine_list.rs` and `shard.rs` define the syntax within the `flags` and `shard` cells.
//! - `order.rs` sorts a file, and `merge.rs` joins the files of a sharded run.
//! - `distribution.rs` computes the percentiles of times and of other figures.
//!
//! The harness writes these files, and the reports read them. Files of every earlier release must
//! stay readable; `tests/formats/` has one of each format.

mod distribution;
pub(crate) mod machine_list;
pub(crate) mod merge;
pub(crate) mod order;
mod reader;
mod row;
pub(crate) mod shard;
mod writer;

pub(crate) use distribution::Distribution;
pub use reader::{CsvError, RowReader};
pub(crate) use row::COLUMNS;
pub use row::{Judgment, Row, Warmth};
pub use writer::RowWriter;
pub(crate) use writer::{replace, text_line};
