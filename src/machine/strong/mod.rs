//! Strong environment machines, which continue under abstractions and into arguments until they
//! have the whole normal form: the variants of the EXAM, and RKNL.

pub(crate) mod approximant;
pub(crate) mod exam;
pub(crate) mod exam_global;
pub(crate) mod pools;
pub(crate) mod rknl;
