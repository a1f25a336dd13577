//! What commands print for a person at a terminal.

pub(crate) mod conclusion;
pub(crate) mod costs;
pub(crate) mod derivation;
pub(crate) mod holdings;
pub(crate) mod live;
pub(crate) mod separations;
pub(crate) mod trace;
mod worst;
