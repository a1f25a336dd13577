//! Terms: the graph, its readers and its printers.

pub(crate) mod arithmetic;
pub(crate) mod blc;
mod build;
pub(crate) mod dot;
pub(crate) mod enumerate;
mod error;
mod graph;
pub(crate) mod lam;
pub(crate) mod lines;
pub(crate) mod parameter;
pub(crate) mod print;

pub(crate) use build::{Builder, Digest, MAX_NODES, Shape, TooLarge};
pub use error::ReadError;
pub use graph::Term;
pub(crate) use graph::{Kind, Name, NodeId, Role, pointer_bits};

/// A term as a file gives it.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) term: Term,
    /// The line on which it starts.
    pub(crate) line: u64,
    pub(crate) expected: Option<Expected>,
    /// A free name, and the bound one that was probably meant.
    pub(crate) misspelt: Option<(String, String)>,
}

/// What a file says that a term evaluates to.
#[derive(Debug)]
pub(crate) enum Expected {
    NormalForm(Term),
    /// It has a weak head normal form, which is an abstraction.
    Abstraction,
}

/// A term or a fault, with its place in the file.
#[derive(Debug)]
pub(crate) struct Item {
    /// Counts the terms as written, from 1. The members of a family share it.
    pub(crate) ordinal: u64,
    /// Whether the file has other terms as written.
    pub(crate) several: bool,
    pub(crate) parameter: Option<(String, u64)>,
    pub(crate) entry: Result<Entry, ReadError>,
}

impl Entry {
    pub(crate) fn bare(term: Term, line: u64) -> Self {
        Self { term, line, expected: None, misspelt: None }
    }
}
