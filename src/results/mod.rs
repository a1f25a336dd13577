//! The row and its CSV: reading, writing and merging.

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
