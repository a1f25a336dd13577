//! Machines with environments that go on to the normal form.

pub(crate) mod exam;
pub(crate) mod pools;
pub(crate) mod rknl;
