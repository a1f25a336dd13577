//! Converts a finished trace of a packed machine to the [`Commit`] that the emitter takes. Every
//! part of the state that [`PackedTrace`] can change must be written here.

use goibench_jit::BinOp;

use super::frame::Slot;
use super::runtime::switch_slot;
use super::{PackedTrace, TracePlace, in_heap};
use crate::engine::compile::frame::SlotId;
use crate::engine::compile::symbolic::{ArrayStore, Assignment, Commit, NextPlace, SymExprs};
use crate::engine::storage::{Field, Register};

impl PackedTrace {
    /// Returns the writes of this trace. The slot of the stack's top holds an address in bytes, and
    /// the fuel pays for the links of chains as well as for the transitions.
    pub(super) fn commit(&self, exprs: &mut SymExprs) -> Commit {
        let mut stores = self.appended.clone();
        stores.extend(self.stack.stores(Slot::Top.into(), exprs.constant(0)));
        for &(slot, value) in &self.log {
            stores.push(ArrayStore {
                to: in_heap(exprs.constant(slot), Field::Code),
                value,
                overwrites: true,
            });
        }

        let mut fuel = exprs.slot(Slot::Fuel);
        for &hops in &self.chains {
            fuel = exprs.binary(BinOp::Sub, fuel, hops);
        }
        let top = exprs.slot(Slot::Top);
        let others = [
            (
                Slot::Fuel.into(),
                exprs.add(fuel, -i64::from(self.tally.steps + self.hops)),
            ),
            (Slot::Top.into(), exprs.add(top, 4 * self.stack.height())),
        ];
        let slots = Register::ALL
            .map(SlotId::from)
            .into_iter()
            .zip(self.registers)
            .chain(others);

        let next = match (self.place, self.switch) {
            (TracePlace::Known(place), _) => NextPlace::Known(place),
            (TracePlace::Computed(place), None) => NextPlace::Computed(place),
            (TracePlace::Computed(place), Some(has_ended)) => NextPlace::Runtime {
                function: switch_slot(has_ended),
                place,
            },
        };
        let assignments = slots
            .map(|(slot, value)| Assignment { slot, value })
            .collect();
        Commit {
            records: self.records.settled(exprs),
            stores,
            assignments,
            next,
        }
    }
}
