//! Observes single runs in detail. `lockstep` compares two machines transition by transition,
//! `profile` records space over time, and `costs` attributes steps to definitions.

pub(crate) mod costs;
pub(crate) mod lockstep;
pub(crate) mod profile;
