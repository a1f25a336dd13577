//! The row and its CSV: reading, writing and merging.

pub(crate) mod merge;
pub(crate) mod order;
mod reader;
mod row;
pub(crate) mod shard;
mod writer;

pub use reader::{CsvError, RowReader};
pub(crate) use row::COLUMNS;
pub use row::{Row, Warmth};
pub use writer::RowWriter;
pub(crate) use writer::replace;
