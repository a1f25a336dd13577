//! Terms: the graph, its builder and its printers.

mod build;
pub(crate) mod dot;
pub(crate) mod enumerate;
mod graph;
mod naming;
pub(crate) mod print;

pub(crate) use build::{Builder, Digest, MAX_NODES, MAX_RESULT, Shape, TooLarge};
pub use graph::Term;
pub(crate) use graph::{Kind, Name, NodeId, Role, numeral, pointer_bits};
