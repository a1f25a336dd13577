//! The one call to mimalloc that has no safe form. It is here so that the rest of goibench needs no
//! `unsafe` for it.

// It is linked for its symbol.
use libmimalloc_sys as _;

// SAFETY: this is its signature in `mimalloc.h`. It may be called at any time, and touches only
// memory that is free.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// Gives the memory that this thread has freed back to the system. Else mimalloc keeps it until it
/// next has work there.
pub fn give_back_freed_memory() {
    mi_collect(true);
}
