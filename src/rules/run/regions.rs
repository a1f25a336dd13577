//! Lists the memory that compiled code may access in a rule file's state. Tests and fuzzers run
//! that code on the JIT's interpreter of blocks, which rejects any other access. An array that
//! `compile/native.rs` passes to the code must be added here.

use goibench_jit::Region;

use super::Interpreter;
use crate::rules::code::layout::{Address, StackId};

impl Interpreter<'_> {
    pub(crate) fn regions(&self) -> Vec<Region> {
        let code = &self.rules.code;
        let heap = &self.state.heap;
        let words = heap.buffer.words();
        let is_record = |record: &Address| *record != code.layout.no_record;
        let next = |&record: &Address| Some(words[record as usize]).filter(is_record);
        let free_list =
            |&first: &Address| std::iter::successors(Some(first).filter(is_record), next);
        // Only `rename` allocates beyond `end`. All other compiled code uses the free lists.
        let usable = if self.rules.machine.grammar.code.is_some() {
            words.len()
        } else {
            heap.metadata.end
        };
        let mut regions = vec![
            Region::of("heap", &words[..usable])
                .filled(heap.metadata.end)
                .with_freed(heap.metadata.free.iter().flat_map(free_list)),
            Region::of("registers", &self.state.registers),
            Region::of("table of nodes", &self.nodes.table).read_only(),
            Region::of("table of occurrences", &self.nodes.occurrences).read_only(),
        ];
        let stores = &heap.metadata.stores;
        regions.push(Region::of("headers of stores", &stores.headers));
        regions.extend(
            stores
                .tables
                .iter()
                .map(|table| Region::of("buckets", &table.buckets)),
        );
        if let Some(lifetimes) = &heap.metadata.lifetimes {
            regions.extend([
                Region::of("stamps", lifetimes.stamps.words()),
                Region::of("costs", &lifetimes.costs),
            ]);
        }
        for (array, stack) in heap.stacks.iter().zip((0..).map(StackId)) {
            regions.push(
                Region::of("stack", array.words()).filled(self.register(code.top(stack)) as usize),
            );
        }
        regions
    }
}
