//! Text in any format: numbers, tables, and users' words that must stay text.

pub(crate) mod escape;
pub(crate) mod fit;
pub(crate) mod sentences;
pub(crate) mod table;
pub(crate) mod units;
