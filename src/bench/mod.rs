//! The harness: jobs, the parallel runner, timing, checks, and the CSV row.

pub(crate) mod check;
pub(crate) mod host;
pub(crate) mod lockstep;
pub(crate) mod measure;
pub(crate) mod merge;
mod parallel;
pub(crate) mod profile;
mod reader;
pub(crate) mod resume;
mod row;
pub(crate) mod shard;
mod writer;

pub(crate) use parallel::{Sink, in_order};
pub use reader::{CsvError, RowReader};
pub use row::Row;
pub use writer::RowWriter;
pub(crate) use writer::replace;
