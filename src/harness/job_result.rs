//! The results that jobs send from the worker threads to the writer thread.
//!
//! An ordinary job gives one row at a time. A chunk's job (`chunk.rs`) may give a [`RowBlock`],
//! which stands for many consecutive rows and covers one sequence number for each.

use super::measure::MeasuredRow;

/// A result of a job: one row, or a block of rows that the caller does not need singly.
pub(crate) enum JobResult {
    Row(Box<MeasuredRow>),
    Block(RowBlock),
}

/// The rows of some consecutive terms, none of which has a fault.
#[derive(Default)]
pub(crate) struct RowBlock {
    /// The number of rows.
    pub(crate) rows: u64,
    /// The rows as lines of CSV. It is empty if nobody wants them, or once they are in the study's
    /// file.
    pub(crate) csv: Vec<u8>,
}

impl JobResult {
    pub(super) fn rows(&self) -> u64 {
        match self {
            Self::Row(_) => 1,
            Self::Block(block) => block.rows,
        }
    }

    /// Estimates the memory that the result takes, in units of one row.
    pub(super) fn weight(&self) -> usize {
        match self {
            Self::Row(_) => 1,
            Self::Block(block) => 1 + block.csv.len() / size_of::<MeasuredRow>() / 4,
        }
    }
}
