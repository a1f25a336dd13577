//! General code for function calls and for the end of a step.
//!
//! Call frames have the layout that `run/interpret.rs` describes. A parameter `at` is the label of
//! the current operation, at which the interpreter resumes after an exit.

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond, Operand, Width};

use super::{Fragment, FragmentBuilder};
use crate::engine::compile::frame::{ZERO, cell};
use crate::rules::check::typed::{FunctionId, SortId, SpaceCost};
use crate::rules::code::layout::SlotKind;
use crate::rules::code::op::{Call, Firing, Label, Move, Register};
use crate::rules::compile::frame::Slot;

impl FragmentBuilder<'_> {
    /// Emits a jump to the start of `function`, with `call` as its call frame.
    pub(super) fn enter(&mut self, function: FunctionId, call: Operand) {
        self.jump_to(
            Fragment::Ops(self.unit.code().functions[function.index()]),
            call,
        );
    }

    /// Emits a call: it writes the label `at` and the arguments after the current call frame, and
    /// jumps to the function. It exits if the registers have no room for another frame.
    pub(super) fn call(
        &mut self,
        Call {
            function,
            arguments,
            ..
        }: &Call,
        at: Label,
    ) {
        self.spend(Operand::Const(1), at);
        let (stride, exit) = (self.stride(), self.exit_block(at.0.into(), None));
        // A register has 8 bytes. This is the end of the callee's frame.
        let last = self.function.add(self.call, 16 * stride - 8);
        let end = self.load(Slot::RegistersEnd);
        self.function.require(Cond::Ge, end, last, exit);
        let values: Vec<_> = [Operand::Const(at.0.into())]
            .into_iter()
            .chain(arguments.iter().map(|&it| self.get(it)))
            .collect();
        for (value, place) in values.into_iter().zip(stride - 1..) {
            self.function
                .store(Width::I64, cell(self.call, ZERO, place), value);
        }
        let callee = self.function.add(self.call, 8 * stride);
        self.enter(*function, callee);
    }

    fn update_peak(&mut self, size: Slot, peak: Slot) {
        let now = self.load(size);
        let old = self.load(peak);
        let new = self.function.binary(BinOp::Max, old, now);
        self.store(peak, new);
    }

    /// Emits the end of a step: it meters the new state, counts the rule, and jumps to the code for
    /// the new place. The new state goes to the frame and to the arguments of that jump, and not to
    /// the registers.
    pub(super) fn fire(&mut self, firing: &Firing, at: Label) {
        let (unit, kinds) = (self.unit, &self.unit.code().state);
        for &Move { to, from } in &firing.moves {
            let value = self.get(from);
            self.known.insert(to, value);
        }
        let state: Vec<_> = (0..kinds.len() as u32)
            .map(|register| self.get(Register(register)))
            .collect();
        if unit.rules.machine.is_unshared {
            let roots: Vec<_> = state
                .iter()
                .zip(kinds)
                .filter(|(_, kind)| matches!(kind, SlotKind::Pointer(_)))
                .map(|(&root, _)| root)
                .collect();
            // This may exit. The moves have changed only `known`, so the interpreter can still make
            // them from the registers in memory.
            let weights = self.weigh(SpaceCost::default(), &roots, at);
            self.store(Slot::Cells, weights[0]);
            if let [cells, marks] = weights[..] {
                let bits = self.function.binary(
                    BinOp::Mul,
                    cells,
                    Operand::Const(unit.nodes.term.pointer_bits() as i64),
                );
                let space = self.function.binary(BinOp::Add, bits, marks);
                self.store(Slot::Space, space);
            }
        }
        self.meter(firing.popped, Operand::Const(-1));
        if unit.has_lifetimes {
            unit.add_state(&mut self.function, self.bases.frame);
        } else {
            self.update_peak(Slot::Cells, Slot::PeakCells);
            if unit.has_marks {
                self.update_peak(Slot::Space, Slot::PeakSpace);
            }
        }
        self.bump(
            Slot::Count(firing.name.expect("`start` is interpreted")),
            Operand::Const(1),
        );
        let mut args = vec![self.bases.frame, self.bases.heap, self.load(Slot::Fuel)];
        args[2] = self.function.add(args[2], -1);
        for register in unit.non_key_registers() {
            let value = state[register.index()];
            if unit.passed().any(|slot| slot == Slot::State(register)) {
                args.push(value)
            } else {
                self.store(Slot::State(register), value)
            }
        }
        let keys =
            [unit.keys.tag, unit.keys.node].map(|key| key.map_or(ZERO, |key| state[key.index()]));
        let place = unit.place_of(&mut self.function, keys);
        self.store(Slot::Place, place);
        let code = self
            .layout
            .code_for(&mut self.function, self.bases.frame, place);
        self.function.tail_call(code, &args);
    }

    /// Returns the result sort of the function that contains the operation `at`.
    pub(super) fn result_sort(&self, Label(at): Label) -> SortId {
        self.unit.rules.machine.functions[self
            .unit
            .code()
            .functions
            .partition_point(|start| start.0 <= at)
            - 1]
        .result
    }
}
