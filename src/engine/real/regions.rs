//! What compiled code may touch of a packed state. The interpreter of blocks holds it to that.

use goibench_jit::Region;

use super::{Memory, Register};
use crate::engine::storage::{Field, Heap};

impl Memory<'_> {
    /// The arrays of a state that has these registers, and `top` words on its stack.
    pub(crate) fn regions(&mut self, registers: &[i64], top: usize) -> Vec<Region> {
        let free = registers[Register::Free as usize] as usize;
        let used = match self.program.parts.heap {
            Heap::Lists | Heap::Token => self.heap.used(),
            Heap::History => free,
        };
        // The records that were never used are the tail of the free list.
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
