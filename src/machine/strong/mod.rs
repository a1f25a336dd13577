//! Machines with environments that go on to the normal form.

pub(crate) mod approximant;
pub(crate) mod exam;
pub(crate) mod exam_global;
pub(crate) mod pools;
pub(crate) mod rknl;
