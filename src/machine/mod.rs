//! The machines, one file each. `docs/adding-a-machine.md` walks through one.

pub(crate) mod environment;
pub(crate) mod net;
pub(crate) mod optimal;
pub(crate) mod rewrite;
pub(crate) mod strong;
pub(crate) mod token;
