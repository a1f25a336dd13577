//! Token machines, which never change or copy the term, but move a *token* over it.
//!
//! Going down, a machine looks for the head variable of a subterm. Going up, it looks for the
//! argument that this variable stands for. The token is two stacks. The *tape* has a mark • for
//! each argument that was passed, and the variables whose arguments are being looked for. The *log*
//! records which variable led into each argument that the token is inside.

pub(crate) mod biam;
pub(crate) mod iam;
pub(crate) mod iam_nf;
pub(crate) mod jam;
pub(crate) mod pam;
