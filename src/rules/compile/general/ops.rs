//! The general code of each operation.

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond, Operand, Width};

use super::{Piece, Writer};
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::rules::check::typed::{Arithmetic, Cost, FunctionId, SortId};
use crate::rules::code::layout::{Field, Slot as Kind};
use crate::rules::code::op::{
    Attribute, Call, Firing, Label, Load, Move, Op, Opened, Record, Register,
};
use crate::rules::compile::frame::{BETWEEN_STEPS, Slot, width};
use crate::rules::compile::release::{charge, release};
use crate::rules::run::nodes::NONE;
use crate::rules::run::weights::{CELLS, MARKS};

/// One function has at most this many operations in a row.
const MAX_OPS: usize = 200;

/// A number of less than this size cannot overflow in one sum. The interpreter adds the others.
pub(crate) const SMALL: i64 = 1 << 61;

/// The interpreter adds up weights that have more bits.
const WEIGHT_BITS: i64 = 48;

impl Writer<'_> {
    /// Writes the operations from a label on, until one goes elsewhere.
    pub(super) fn ops(&mut self, first: Label) {
        for at in (first.0..).map(Label) {
            if at != first && self.blocks.iter().any(|&(label, _)| label == at) {
                let block = self.at(at);
                return self.function.jump(block, &[]);
            }
            if at.0 - first.0 == MAX_OPS as u32 || self.blocks.len() > MAX_OPS {
                return self.go(Piece::Ops(at), self.call);
            }
            if !self.op(at) {
                return;
            }
        }
    }

    fn require(&mut self, cond: Cond, [left, right]: [Operand; 2], otherwise: Label) {
        let block = self.at(otherwise);
        self.function.require(cond, left, right, block);
    }

    fn attribute(&mut self, node: Register, attribute: Attribute) -> Operand {
        let node = self.get(node);
        self.unit
            .attribute(&mut self.function, self.bases.frame, node, attribute)
    }

    pub(super) fn try_attribute(
        &mut self,
        node: Register,
        attribute: Attribute,
        otherwise: Label,
    ) -> Operand {
        let value = self.attribute(node, attribute);
        self.require(Cond::Ne, [value, Operand::Const(NONE.into())], otherwise);
        value
    }

    fn read(&mut self, array: Operand, record: Operand, loads: &[Load]) {
        for &Load { to, field } in loads {
            let value = self
                .function
                .load(width(field), word(array, record, field.offset));
            self.set(to, value);
        }
    }

    fn write(&mut self, array: Operand, at: Operand, record: &Record) {
        for &(field, from) in &record.fields {
            let value = self.get(from);
            self.function
                .store(width(field), word(array, at, field.offset), value);
        }
    }

    /// Tells the meter of `times` things of one cost.
    pub(super) fn meter(&mut self, cost: Cost, times: Operand) {
        let size = self.unit.size(cost);
        for (slot, each) in [(Slot::Cells, size.cells), (Slot::Space, size.space)] {
            if each != 0 && !self.unit.rules.machine.is_unshared {
                let change = self
                    .function
                    .binary(BinOp::Mul, times, Operand::Const(each));
                self.bump(slot, change);
            }
        }
    }

    pub(super) fn retain(&mut self, record: Operand, sort: SortId) {
        charge(self.unit, &mut self.function, self.bases, record, sort, 1);
        self.function.bump(
            Width::U32,
            word(self.bases.heap, record, 0),
            Operand::Const(1),
        );
    }

    /// What may overflow is left to the interpreter.
    fn arithmetic(
        &mut self,
        arithmetic: Arithmetic,
        [left, right]: [Operand; 2],
        at: Label,
    ) -> Operand {
        let exit = self.exit(at.0.into(), None);
        let result = self.function.binary(arithmetic.wrapping(), left, right);
        match arithmetic {
            Arithmetic::Add | Arithmetic::SaturatingAdd | Arithmetic::Subtract => {
                for operand in [left, right] {
                    self.function
                        .require(Cond::Lt, operand, Operand::Const(SMALL), exit);
                    self.function
                        .require(Cond::Ge, operand, Operand::Const(-SMALL), exit);
                }
            }
            Arithmetic::Multiply => {
                let high = self.function.binary(BinOp::MulHigh, left, right);
                let sign = self.function.binary(BinOp::Sar, result, Operand::Const(63));
                self.function.require(Cond::Eq, high, sign, exit);
            }
            Arithmetic::Divide | Arithmetic::Remainder => {
                self.function
                    .require(Cond::Ne, left, Operand::Const(i64::MIN), exit);
            }
        }
        result
    }

    /// A cost with the weights of some records: its cells, and any marks.
    fn weigh(&mut self, own: Cost, records: &[Operand], at: Label) -> Vec<Operand> {
        let measures = [(CELLS, own.cells), (MARKS, own.marks)]
            .into_iter()
            .take(self.unit.code().layout.weights as usize);
        let mut sum = |(field, own): (Field, u64)| {
            records
                .iter()
                .fold(Operand::Const(own as i64), |sum, &record| {
                    let weight = self
                        .function
                        .load(Width::I64, word(self.bases.heap, record, field.offset));
                    let high =
                        self.function
                            .binary(BinOp::Shr, weight, Operand::Const(WEIGHT_BITS));
                    let exit = self.exit(at.0.into(), None);
                    self.function.require(Cond::Eq, high, ZERO, exit);
                    self.function.binary(BinOp::Add, weight, sum)
                })
        };
        measures.map(&mut sum).collect()
    }

    /// Takes a record off its free list and fills it. If the list is empty, the interpreter goes on
    /// at the operation `at`.
    fn make(&mut self, record: &Record, at: Label) -> Operand {
        let (layout, heap) = (&self.unit.code().layout, self.bases.heap);
        let is_link = |offset| {
            layout[record.sort]
                .links
                .iter()
                .any(|link| link.offset == offset)
        };
        let held: Vec<_> = record
            .fields
            .iter()
            .filter(|(field, _)| is_link(field.offset))
            .map(|&(_, from)| self.get(from))
            .collect();
        let weights = self.weigh(record.cost, &held, at);
        let made = self.load(self.unit.free(record.sort));
        let exit = self.exit(at.0.into(), Some(record.sort));
        self.function.require(
            Cond::Ne,
            made,
            Operand::Const(layout.no_record.into()),
            exit,
        );
        let rest = self.function.allocate(word(heap, made, 0));
        self.store(self.unit.free(record.sort), rest);
        self.function
            .store(Width::U32, word(heap, made, 0), Operand::Const(1));
        for link in &layout[record.sort].links {
            if !record
                .fields
                .iter()
                .any(|(field, _)| field.offset == link.offset)
            {
                self.function
                    .store(Width::U32, word(heap, made, link.offset), ZERO);
            }
        }
        self.write(heap, made, record);
        for (weight, field) in weights.into_iter().zip([CELLS, MARKS]) {
            self.function
                .store(Width::I64, word(heap, made, field.offset), weight);
        }
        self.meter(record.cost, Operand::Const(1));
        made
    }

    fn open(&mut self, record: Operand, Opened { sort, cost, links }: &Opened) {
        let (heap, [shared, done]) = (self.bases.heap, [(); 2].map(|()| self.function.label(0)));
        let count = self.function.load(Width::U32, word(heap, record, 0));
        self.function
            .require(Cond::Eq, count, Operand::Const(1), shared);
        self.unit
            .unstamp(&mut self.function, self.bases.frame, record);
        let rest = self.load(self.unit.free(*sort));
        self.function.free(word(heap, record, 0), rest);
        self.store(self.unit.free(*sort), record);
        self.meter(*cost, Operand::Const(-1));
        self.function.jump(done, &[]);
        self.function.begin(shared);
        self.unit
            .stamp(&mut self.function, self.bases.frame, record, *sort);
        let fewer = self.function.add(count, -1);
        self.function
            .store(Width::U32, word(heap, record, 0), fewer);
        for link in links {
            let held = self
                .function
                .load(Width::U32, word(heap, record, link.offset));
            self.retain(held, link.sort);
        }
        self.function.jump(done, &[]);
        self.function.begin(done);
    }

    /// Leaves the operation to the interpreter if it is time to look at the limits.
    pub(super) fn spend(&mut self, work: Operand, at: Label) {
        let credit = self.load(Slot::Credit);
        let exit = self.exit(at.0.into(), None);
        let left = self.function.binary(BinOp::Sub, credit, work);
        self.store(Slot::Credit, left);
        self.function.require(Cond::Ge, left, ZERO, exit);
    }

    fn enter(&mut self, function: FunctionId, call: Operand) {
        self.go(
            Piece::Ops(self.unit.code().functions[function.index()]),
            call,
        );
    }

    fn call(
        &mut self,
        Call {
            function,
            arguments,
            ..
        }: &Call,
        at: Label,
    ) {
        self.spend(Operand::Const(1), at);
        let (stride, exit) = (self.stride(), self.exit(at.0.into(), None));
        // A register has 8 bytes. This is the last one of the frame after the caller's.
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

    fn see(&mut self, size: Slot, peak: Slot) {
        let now = self.load(size);
        let old = self.load(peak);
        let new = self.function.binary(BinOp::Max, old, now);
        self.store(peak, new);
    }

    /// The next state goes to the frame, and not to the registers.
    fn fire(&mut self, firing: &Firing, at: Label) {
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
                .filter(|(_, kind)| matches!(kind, Kind::Pointer(_)))
                .map(|(&root, _)| root)
                .collect();
            // The interpreter makes the moves itself, from registers that are all stored.
            let weights = self.weigh(Cost::default(), &roots, at);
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
            self.see(Slot::Cells, Slot::PeakCells);
            if unit.has_marks {
                self.see(Slot::Space, Slot::PeakSpace);
            }
        }
        self.bump(
            Slot::Count(firing.name.expect("`start` is interpreted")),
            Operand::Const(1),
        );
        let mut args = vec![self.bases.frame, self.bases.heap, self.load(Slot::Fuel)];
        args[2] = self.function.add(args[2], -1);
        for register in unit.others() {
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

    /// The sort of the value of the function that an operation is in.
    fn result(&self, Label(at): Label) -> SortId {
        self.unit.rules.machine.functions[self
            .unit
            .code()
            .functions
            .partition_point(|start| start.0 <= at)
            - 1]
        .result
    }

    /// Writes one that ends its block.
    fn last_op(&mut self, at: Label) {
        let code = self.unit.code();
        match &code.ops[at.index()] {
            &Op::Fail { otherwise } => {
                let block = self.at(otherwise);
                self.function.jump(block, &[]);
            }
            Op::Call { call, .. } => self.call(call, at),
            Op::TailCall { function, moves } => {
                self.spend(Operand::Const(1), at);
                for &Move { to, from } in moves {
                    let value = self.get(from);
                    self.set(to, value);
                }
                self.enter(*function, self.call);
            }
            Op::Return { values } => {
                let values: Vec<_> = values.iter().map(|&value| self.get(value)).collect();
                values
                    .into_iter()
                    .zip(0..)
                    .for_each(|(value, to)| self.set(Register(to), value));
                self.go(
                    Piece::Return {
                        sort: self.result(at),
                        has_value: true,
                    },
                    self.call,
                );
            }
            Op::ReturnNothing => self.go(
                Piece::Return {
                    sort: self.result(at),
                    has_value: false,
                },
                self.call,
            ),
            Op::Fire { firing } if !self.weighs_stores() => self.fire(firing, at),
            Op::Next => {
                let rule = code.rule_at(at);
                self.rules(
                    rule + 1,
                    code.entries[rule].head.tag,
                    code.entries[rule].head.classes,
                );
            }
            Op::Stuck => self.leave(BETWEEN_STEPS),
            _ => self.leave(at.0.into()),
        }
    }

    /// Writes one operation, and says whether the next follows it.
    fn op(&mut self, at: Label) -> bool {
        let (layout, heap) = (&self.unit.code().layout, self.bases.heap);
        let (to, value) = match self.unit.code().ops[at.index()] {
            Op::Constant { to, value } => (to, Operand::Const(value)),
            Op::StandIn { to, constant } => {
                let first = self.load(Slot::FirstStandIn);
                (to, self.function.add(first, constant.index() as i64))
            }
            Op::Known {
                to,
                node,
                attribute,
            } => (to, self.attribute(node, attribute)),
            Op::Attribute {
                to,
                node,
                attribute,
                otherwise,
            } => (to, self.try_attribute(node, attribute, otherwise)),
            Op::Compute {
                to,
                arithmetic,
                left,
                right,
            } => {
                let operands = [self.get(left), self.get(right)];
                (to, self.arithmetic(arithmetic, operands, at))
            }
            Op::Total {
                to,
                counter,
                amount,
            } => {
                let operands = [self.load(Slot::Counter(counter)), self.get(amount)];
                (to, self.arithmetic(Arithmetic::Add, operands, at))
            }
            Op::Fresh { to } => {
                self.bump(Slot::Names, Operand::Const(1));
                (to, self.load(Slot::Names))
            }
            Op::Make { to, ref record } => (to, self.make(record, at)),
            Op::Push {
                to,
                top,
                stack,
                ref record,
            } => {
                let (array, top) = (self.load(Slot::Stack(stack)), self.get(top));
                self.write(array, top, record);
                self.meter(record.cost, Operand::Const(1));
                (to, self.function.add(top, layout[record.sort].words.into()))
            }
            Op::Peek {
                ref peek,
                otherwise,
            } => {
                let top = self.get(peek.top);
                self.require(Cond::Ne, [top, ZERO], otherwise);
                let array = self.load(Slot::Stack(peek.stack));
                let rest = self.function.add(top, -i64::from(peek.words));
                self.read(array, rest, &peek.loads);
                (peek.rest, rest)
            }
            Op::Size { to, code } => {
                let code = self.get(code);
                (to, self.size(code))
            }
            Op::Rename { to, code } => (to, self.rename(code, at)),
            Op::Find {
                to,
                store,
                key,
                sort,
                otherwise,
            } => (to, self.find(store, key, sort, otherwise)),
            Op::Length { to, list, sort } => (to, self.length(list, sort, at)),
            Op::Drop {
                to,
                list,
                count,
                sort,
                otherwise,
            } => {
                let count = self.get(count);
                (to, self.after(list, count, sort, at, otherwise))
            }
            Op::Entry {
                to,
                list,
                variable,
                sort,
                otherwise,
            } => {
                let index = self.try_attribute(variable, Attribute::Index, otherwise);
                let entry = self.after(list, index, sort, at, otherwise);
                self.require(Cond::Ne, [entry, ZERO], otherwise);
                (to, entry)
            }
            Op::Take {
                to,
                list,
                count,
                sort,
                otherwise,
            } if layout.weights == 0 => {
                let count = self.get(count);
                self.after(list, count, sort, at, otherwise);
                (to, self.copy(list, count, ZERO, sort, at))
            }
            Op::Append {
                to,
                front,
                back,
                sort,
            } if layout.weights == 0 => {
                let (count, back) = (self.length(front, sort, at), self.get(back));
                (to, self.copy(front, count, back, sort, at))
            }
            _ => return self.effect(at, heap),
        };
        self.set(to, value);
        true
    }

    /// The same for one that sets no one register.
    fn effect(&mut self, at: Label, heap: Operand) -> bool {
        match self.unit.code().ops[at.index()] {
            Op::Load {
                record, ref loads, ..
            } => {
                let record = self.get(record);
                self.read(heap, record, loads);
            }
            Op::Is {
                word,
                value,
                otherwise,
                ..
            } => {
                let word = self.get(word);
                self.require(Cond::Eq, [word, Operand::Const(value)], otherwise);
            }
            Op::IsRecord { word, otherwise } => {
                let operands = [
                    self.get(word),
                    Operand::Const(self.unit.code().layout.first_record.into()),
                ];
                self.require(Cond::Ge, operands, otherwise);
            }
            Op::IsEmpty { top, otherwise, .. } => {
                let top = self.get(top);
                self.require(Cond::Eq, [top, ZERO], otherwise);
            }
            Op::IsOf {
                node,
                classes,
                otherwise,
            } => {
                let class = self.attribute(node, Attribute::Class);
                let otherwise = self.at(otherwise);
                self.require_class(class, classes, otherwise);
            }
            Op::Compare {
                left,
                cond,
                right,
                otherwise,
                ..
            } => {
                let operands = [self.get(left), self.get(right)];
                self.require(cond, operands, otherwise);
            }
            Op::IsDivisor { word, otherwise } => {
                let divisor = self.get(word);
                self.require(Cond::Ne, [divisor, ZERO], otherwise);
            }
            Op::Occurs {
                variable,
                term,
                otherwise,
            } => {
                let identity = self.attribute(variable, Attribute::Identity);
                self.occurs(identity, term, otherwise);
            }
            Op::Remove { store, key, sort } if !self.weighs_stores() => {
                self.remove(store, key, sort)
            }
            Op::Insert { store, entry, sort } if !self.weighs_stores() => {
                self.insert(store, entry, sort, at)
            }
            Op::SetCounter { counter, from } => {
                let total = self.get(from);
                self.store(Slot::Counter(counter), total);
            }
            Op::Retain { record, sort } => {
                let record = self.get(record);
                self.retain(record, sort);
            }
            Op::Release { record, sort } => {
                let record = self.get(record);
                charge(self.unit, &mut self.function, self.bases, record, sort, -1);
                release(self.unit, &mut self.function, self.bases, record, sort);
            }
            Op::Open { record, ref opened } => {
                let record = self.get(record);
                self.open(record, opened);
            }
            Op::Store {
                record,
                sort,
                field,
                from,
            } => {
                let (record, value) = (self.get(record), self.get(from));
                self.function
                    .store(width(field), word(heap, record, field.offset), value);
                self.unit
                    .stamp(&mut self.function, self.bases.frame, record, sort);
            }
            _ => {
                self.last_op(at);
                return false;
            }
        }
        true
    }
}
