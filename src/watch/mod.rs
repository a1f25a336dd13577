//! Follows single runs step by step: two machines side by side, space over time, and the steps of
//! each definition.

pub(crate) mod costs;
pub(crate) mod lockstep;
pub(crate) mod profile;
