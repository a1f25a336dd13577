//! The memory that native code lies in.

use std::io;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider, SystemMemoryProvider};
use cranelift_module::ModuleResult;

/// One block of executable memory, so that all functions are within reach of a 32-bit call.
///
/// Cranelift's own arena does the same, but panics where the system refuses to make memory
/// executable.
pub(crate) struct Arena {
    system: SystemMemoryProvider,
    /// The addresses that are not in use yet.
    free: std::ops::Range<usize>,
}

impl Arena {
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

    /// Fails if this process may not run code that it has made.
    pub(crate) fn probe() -> Result<(), String> {
        let mut arena = Self::new(1).map_err(|cause| cause.to_string())?;
        let protected = arena.finalize(BranchProtection::None);
        // SAFETY: nothing has been put in it.
        unsafe { arena.free_memory() };
        protected.map_err(crate::code::describe)
    }
}

impl JITMemoryProvider for Arena {
    /// Our functions have no data beside them, so all that is asked for is executable.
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
        // SAFETY: our caller has the same duty, which is that the code is no longer in use.
        unsafe { self.system.free_memory() }
    }

    fn finalize(&mut self, protection: BranchProtection) -> ModuleResult<()> {
        self.system.finalize(protection)
    }
}
