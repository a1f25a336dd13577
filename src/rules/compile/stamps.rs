//! Emits the extra bookkeeping of general code in a run that keeps
//! [lifetimes](crate::rules::run::lifetimes). It mirrors the methods of `Lifetimes` in
//! `run/stamps.rs`, and must use the same format of stamps and costs.

use goibench_jit::{BinOp, Function, Operand, Width};

use super::frame::{CompilationUnit, Slot};
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::rules::check::typed::SortId;
use crate::rules::run::stamps::SORT_BITS;

impl CompilationUnit<'_> {
    fn set_stamp(&self, function: &mut Function, frame: Operand, record: Operand, stamp: Operand) {
        let stamps = self.load(function, frame, Slot::Stamps);
        function.store(Width::U32, word(stamps, record, 0), stamp);
    }

    /// Emits code that stamps a record which loses a reference or is written to, if the unit has
    /// lifetimes.
    pub(super) fn stamp(
        &self,
        function: &mut Function,
        frame: Operand,
        record: Operand,
        sort: SortId,
    ) {
        if self.has_lifetimes {
            let states = self.load(function, frame, Slot::States);
            let shifted = function.binary(BinOp::Shl, states, Operand::Const(SORT_BITS.into()));
            let stamp = function.add(shifted, 1 << SORT_BITS | sort.0 as i64);
            self.set_stamp(function, frame, record, stamp);
        }
    }

    /// Emits code that clears the stamp of a record which is freed, if the unit has lifetimes.
    pub(super) fn unstamp(&self, function: &mut Function, frame: Operand, record: Operand) {
        if self.has_lifetimes {
            self.set_stamp(function, frame, record, ZERO);
        }
    }

    /// Emits code that logs the cells and the marks of a new state. The unit must have lifetimes.
    pub(super) fn add_state(&self, function: &mut Function, frame: Operand) {
        let [costs, states, cells] =
            [Slot::Costs, Slot::States, Slot::Cells].map(|slot| self.load(function, frame, slot));
        let marks = if self.has_marks {
            let space = self.load(function, frame, Slot::Space);
            let bits = function.binary(
                BinOp::Mul,
                cells,
                Operand::Const(self.nodes.term.pointer_bits() as i64),
            );
            function.binary(BinOp::Sub, space, bits)
        } else {
            ZERO
        };
        let index = function.binary(BinOp::Add, states, states);
        function.store(Width::I64, cell(costs, index, 0), cells);
        function.store(Width::I64, cell(costs, index, 1), marks);
        self.bump(function, frame, Slot::States, Operand::Const(1));
    }
}
