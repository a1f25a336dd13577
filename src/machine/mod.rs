//! The machines that are written in Rust, in folders by kind. `run/registry.rs` lists them by name.
//!
//! `docs/machines.md` gives each machine's rules and what counts as its space, and
//! `docs/rust-machines.md` explains how to write one. A machine implements `Packed`, and is then
//! both interpreted and compiled, or `Stepped`, and is only interpreted.
//!
//! Space is counted in *cells*, which each hold a pointer into the term, and *marks*, which are one
//! bit each. A *weak* machine stops at an abstraction or at a free head variable, and a *strong*
//! one finds the whole normal form.

pub(crate) mod environment;
pub(crate) mod net;
pub(crate) mod optimal;
pub(crate) mod rewrite;
pub(crate) mod strong;
pub(crate) mod token;
