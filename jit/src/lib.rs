//! Turns the blocks of a compiled machine into native code, with Cranelift.
//!
//! This crate is an inner part of `goibench`, which pins its exact version. It has no stable
//! interface, and knows nothing of terms or machines.
//!
//! A caller builds a [`Function`] from loads, stores, arithmetic and branches on 64-bit integers.
//! [`Code::new`] compiles a batch of functions to native code, which checks no bounds.
//! [`Code::interpreted`] runs the same functions on an interpreter that checks every access against
//! [`Bounds`], for the tests and the fuzzers.
//!
//! The crate also wraps the few memory-management calls that `goibench` cannot make without
//! `unsafe`.

#[cfg(feature = "mimalloc")]
mod allocator;
mod arena;
mod bounds;
mod code;
mod error;
mod interpret;
mod ir;
mod lower;
mod pages;

#[cfg(feature = "mimalloc")]
pub use allocator::give_back_freed_memory;
pub use bounds::{Bounds, Region};
pub use code::{Code, host_support};
pub use error::Error;
pub use ir::{Address, BinOp, Callee, Cond, Function, Label, Operand, Width};
pub use pages::{map_pages, prefer_huge_pages};
