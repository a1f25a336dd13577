//! The representation of λ-terms, which every other layer reads.
//!
//! `graph.rs` defines [`Term`] and its layout, and is the file to read first. `build.rs` makes a
//! term from a stream of nodes, and `digest.rs` hashes one. `naming.rs` chooses the names that
//! `print.rs` and `dot.rs` show. `enumerate.rs` lists all closed terms of a size. Parsing is in
//! `crate::syntax`.
//!
//! `expr.rs` and `view.rs` are the public interfaces for building and for walking a term.

mod build;
mod digest;
pub(crate) mod dot;
pub(crate) mod enumerate;
mod expr;
mod graph;
mod naming;
pub(crate) mod print;
mod view;

pub(crate) use build::{Builder, MAX_NODES, MAX_RESULT, TooLarge};
pub(crate) use digest::Digest;
pub use expr::{BuildError, Expr};
pub use graph::Term;
pub(crate) use graph::{NameId, NodeId, NodeKind, NodeRole, Shape, numeral, pointer_bits};
pub use view::{Subterm, TermView};
