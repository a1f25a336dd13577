//! Machines that move a token about the term.

pub(crate) mod biam;
pub(crate) mod iam;
pub(crate) mod iam_nf;
pub(crate) mod jam;
pub(crate) mod pam;
