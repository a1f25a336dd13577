//! Turns a finished trace into a [`Commit`]: the writes to the stacks, the frame and the heap that
//! bring the real state up to date, and the place at which to continue. Whatever a [`RuleTrace`]
//! can change must be written back here.

use cranelift_entity::EntityRef;
use goibench_jit::BinOp;

use super::RuleTrace;
use crate::engine::compile::symbolic::{Assignment, Commit, NextPlace, SymExprs};
use crate::rules::check::typed::CounterId;
use crate::rules::code::layout::StackId;
use crate::rules::compile::frame::{CompilationUnit, Slot};

impl RuleTrace<'_> {
    pub(super) fn commit(&self, unit: &CompilationUnit, exprs: &mut SymExprs) -> Commit {
        let mut stores = Vec::new();
        for (stack, id) in self.stacks.iter().zip((0..).map(StackId)) {
            stores.extend(stack.stores(unit.id(Slot::Stack(id)), unit.initial_top(id, exprs)));
        }

        let mut assignments = Vec::new();
        for (slot, change) in [
            (Slot::Fuel, -(self.fired.len() as i64)),
            (Slot::Names, self.fresh_names),
        ] {
            let slot = unit.id(slot);
            let first = exprs.slot(slot);
            assignments.push(Assignment {
                slot,
                value: exprs.add(first, change),
            });
        }
        for register in unit.non_key_registers() {
            let slot = unit.id(Slot::State(register));
            assignments.push(Assignment {
                slot,
                value: self.state[register.index()],
            });
        }
        for (&value, counter) in self.counters.iter().zip((0..).map(CounterId)) {
            assignments.push(Assignment {
                slot: unit.id(Slot::Counter(counter)),
                value,
            });
        }

        // The encoding of a place is that of `CompilationUnit::place_at`.
        let next = self.place.map(NextPlace::Known).unwrap_or_else(|| {
            let zero = exprs.constant(0);
            let [tag, node] = [unit.keys.tag, unit.keys.node]
                .map(|key| key.map_or(zero, |key| self.state[key.index()]));
            let shifted = exprs.by(node, BinOp::Shl, unit.tag_bits.into());
            NextPlace::Computed(exprs.binary(BinOp::Add, shifted, tag))
        });
        Commit {
            records: self.records.settled(exprs),
            stores,
            assignments,
            next,
        }
    }
}
