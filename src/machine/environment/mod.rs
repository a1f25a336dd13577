//! Weak call-by-name machines with an environment and a stack of arguments.
//!
//! They share the KAM's three rules: `sea` searches for the head by pushing an argument, `beta`
//! binds an argument to a variable, and `sub` substitutes for a variable.

pub(crate) mod bjam;
pub(crate) mod global;
pub(crate) mod kam;
pub(crate) mod mam;
