//! Lists the memory of a packed state that compiled code may access.
//!
//! The tests run compiled code on the interpreter of blocks in `jit/`, which fails on any access
//! outside these regions, to a word that holds nothing yet, or to a freed record.

use goibench_jit::Region;

use super::{Memory, Register};
use crate::engine::storage::{Field, HeapKind};

impl Memory<'_> {
    /// Returns the regions of this state's arrays. Compiled code keeps the registers and the
    /// stack's height elsewhere, so the caller passes their current values as `registers` and
    /// `top`.
    pub(crate) fn regions(&mut self, registers: &[i64], top: usize) -> Vec<Region> {
        let free = registers[Register::Free as usize] as usize;
        let used = match self.program.parts.heap {
            HeapKind::Lists | HeapKind::Token => self.heap.used(),
            HeapKind::History => free,
        };
        // The free list ends with the records that were never used, which do not count as freed.
        let is_used = |record: &u32| (*record as usize) < used;
        let next = |&record: &u32| Some(self.field(record, Field::Next)).filter(is_used);
        let freed = std::iter::successors(Some(free as u32).filter(is_used), next);
        let output = self.output.words();
        vec![
            Region::of("heap", self.heap.words())
                .filled(used)
                .with_freed(freed),
            Region::of("stack", self.stack.words()).filled(top),
            Region::of("output", output)
                .based_at(output.as_ptr().addr() as i64 - 4 * self.drained as i64),
            Region::of("random numbers", &self.draws.words),
        ]
    }
}
