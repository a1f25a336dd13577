//! Wraps the one mimalloc function that has no safe binding, so that the rest of goibench needs no
//! `unsafe` to call it.

// This import links the library that defines `mi_collect`.
use libmimalloc_sys as _;

// SAFETY: the signature matches `mimalloc.h`. The function may be called at any time, and touches
// only memory that is already free.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// Returns the memory that this thread has freed to the operating system. Otherwise mimalloc keeps
/// it until this thread next uses the allocator.
pub fn give_back_freed_memory() {
    mi_collect(true);
}
