//! Turns the blocks of a compiled machine into native code, with Cranelift.
//!
//! This crate is an inner part of `goibench`, which pins its exact version. It has no stable
//! interface. It knows nothing of terms or machines: a [`Function`] is loads, stores, arithmetic
//! and branches on 64-bit integers, and [`Code`] is its native form.

#[cfg(feature = "mimalloc")]
mod allocator;
mod arena;
mod bounds;
mod code;
mod interpret;
mod ir;
mod lower;
mod pages;

#[cfg(feature = "mimalloc")]
pub use allocator::give_back_freed_memory;
pub use bounds::{Bounds, Region};
pub use code::{Code, Error, host_support};
pub use ir::{Address, BinOp, Callee, Cond, Function, Label, Operand, Width};
pub use pages::{map_pages, prefer_huge_pages};
