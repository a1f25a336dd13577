//! Allocates the executable memory of one [`Code`](crate::Code), on behalf of Cranelift's
//! `JITModule`.

use std::io;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider, SystemMemoryProvider};
use cranelift_module::ModuleResult;

use crate::error::describe;

/// A bump allocator over one contiguous block of executable memory, so that every function is
/// within reach of a call with a 32-bit offset.
///
/// Cranelift's own arena does the same, but it panics if the system refuses to make memory
/// executable, and this one returns an error.
pub(crate) struct Arena {
    system: SystemMemoryProvider,
    /// The addresses that are not in use yet.
    free: std::ops::Range<usize>,
}

impl Arena {
    /// Reserves `bytes` bytes. The arena never grows.
    pub(crate) fn new(bytes: usize) -> io::Result<Self> {
        let mut system = SystemMemoryProvider::new();
        let start = system
            .allocate(bytes, 1, JITMemoryKind::Executable)?
            .expose_provenance();
        Ok(Self {
            system,
            free: start..start + bytes,
        })
    }

    /// Checks that this process is allowed to execute code that it has generated.
    pub(crate) fn probe() -> Result<(), String> {
        let mut arena = Self::new(1).map_err(|cause| cause.to_string())?;
        let protected = arena.finalize(BranchProtection::None);
        // SAFETY: the arena holds no code.
        unsafe { arena.free_memory() };
        protected.map_err(describe)
    }
}

impl JITMemoryProvider for Arena {
    /// Ignores the kind of memory: our functions have no data sections, so every request is for
    /// executable memory.
    fn allocate(&mut self, bytes: usize, align: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let start = self.free.start.next_multiple_of(align as usize);
        if start + bytes > self.free.end {
            return Err(io::Error::other(
                "the code is larger than the memory that was set aside for it",
            ));
        }
        self.free.start = start + bytes;
        Ok(std::ptr::with_exposed_provenance_mut(start))
    }

    unsafe fn free_memory(&mut self) {
        self.free = 0..0;
        // SAFETY: our caller gives the same guarantee, namely that the code is no longer in use.
        unsafe { self.system.free_memory() }
    }

    fn finalize(&mut self, protection: BranchProtection) -> ModuleResult<()> {
        self.system.finalize(protection)
    }
}
