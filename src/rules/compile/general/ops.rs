//! Translates each operation to general code. The code must have the same effect as the operation's
//! arm in `run/interpret.rs`, and keep the invariants in [the parent module](super).
//!
//! A parameter `at` is the label of the current operation, at which the interpreter resumes after
//! an exit. `otherwise` is the label that a failed test jumps to.

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond, Operand, Width};

use super::{Fragment, FragmentBuilder};
use crate::engine::compile::frame::{ZERO, word};
use crate::rules::check::typed::{ArithmeticOperator, SortId, SpaceCost};
use crate::rules::code::layout::FieldPosition;
use crate::rules::code::op::{Attribute, Label, Load, Move, Op, OpenedRecord, Record, Register};
use crate::rules::compile::frame::{BETWEEN_STEPS, Slot, width};
use crate::rules::compile::release::{charge, release};
use crate::rules::run::nodes::NONE;
use crate::rules::run::weights::{CELLS, MARKS};

/// The most consecutive operations in one function, and roughly the most blocks for failed tests.
const MAX_OPS: usize = 200;

/// Numbers from `-SAFE_ADDEND` up to this bound cannot overflow in one addition or subtraction.
/// Compiled code leaves other operands to the interpreter.
pub(crate) const SAFE_ADDEND: i64 = 1 << 61;

/// Compiled code adds up weights of at most this many bits, so that neither the sum nor its size in
/// bits overflows. The interpreter adds larger ones.
const WEIGHT_BITS: i64 = 48;

/// How the code of one operation ends.
enum OpEnding {
    /// It falls through, and this register must be set to its result.
    Value(Register, Operand),
    /// It falls through, and has nothing left to set.
    Effect,
    /// It has ended the current block with a jump.
    Terminator,
}

impl FragmentBuilder<'_> {
    /// Emits the operations from `first` on, until one transfers control or has a block of its own.
    pub(super) fn ops(&mut self, first: Label) {
        for at in (first.0..).map(Label) {
            if at != first && self.blocks.iter().any(|&(label, _)| label == at) {
                let block = self.block_for(at);
                return self.function.jump(block, &[]);
            }
            if at.0 - first.0 == MAX_OPS as u32 || self.blocks.len() > MAX_OPS {
                return self.jump_to(Fragment::Ops(at), self.call);
            }
            match self.op(at) {
                OpEnding::Value(to, value) => self.set(to, value),
                OpEnding::Effect => {}
                OpEnding::Terminator => return,
            }
        }
    }

    fn require(&mut self, cond: Cond, [left, right]: [Operand; 2], otherwise: Label) {
        let block = self.block_for(otherwise);
        self.function.require(cond, left, right, block);
    }

    fn attribute(&mut self, node: Register, attribute: Attribute) -> Operand {
        let node = self.get(node);
        self.unit
            .attribute(&mut self.function, self.bases.frame, node, attribute)
    }

    /// Emits a load of an attribute, which jumps to `otherwise` if the node does not have it.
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

    /// Emits code that adds `times` times `cost` to the size of the state. With `space unshared` it
    /// emits nothing, because `fire` computes the size from the weights.
    pub(super) fn meter(&mut self, cost: SpaceCost, times: Operand) {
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

    /// Emits an arithmetic operation, which exits to the interpreter if it might overflow.
    fn arithmetic(
        &mut self,
        arithmetic: ArithmeticOperator,
        [left, right]: [Operand; 2],
        at: Label,
    ) -> Operand {
        let exit = self.exit_block(at.0.into(), None);
        let result = self.function.binary(arithmetic.wrapping(), left, right);
        match arithmetic {
            ArithmeticOperator::Add
            | ArithmeticOperator::SaturatingAdd
            | ArithmeticOperator::Subtract => {
                for operand in [left, right] {
                    self.function
                        .require(Cond::Lt, operand, Operand::Const(SAFE_ADDEND), exit);
                    self.function
                        .require(Cond::Ge, operand, Operand::Const(-SAFE_ADDEND), exit);
                }
            }
            ArithmeticOperator::Multiply => {
                let high = self.function.binary(BinOp::MulHigh, left, right);
                let sign = self.function.binary(BinOp::Sar, result, Operand::Const(63));
                self.function.require(Cond::Eq, high, sign, exit);
            }
            ArithmeticOperator::Divide | ArithmeticOperator::Remainder => {
                self.function
                    .require(Cond::Ne, left, Operand::Const(i64::MIN), exit);
            }
        }
        result
    }

    /// Emits code that adds the weights of `records` to `own`, and exits if one is too large.
    /// Returns the cells and any marks, or nothing if records have no weights.
    pub(super) fn weigh(&mut self, own: SpaceCost, records: &[Operand], at: Label) -> Vec<Operand> {
        let measures = [(CELLS, own.cells), (MARKS, own.marks)]
            .into_iter()
            .take(self.unit.code().layout.weights as usize);
        let mut sum = |(field, own): (FieldPosition, u64)| {
            records
                .iter()
                .fold(Operand::Const(own as i64), |sum, &record| {
                    let weight = self
                        .function
                        .load(Width::I64, word(self.bases.heap, record, field.offset));
                    let high =
                        self.function
                            .binary(BinOp::Shr, weight, Operand::Const(WEIGHT_BITS));
                    let exit = self.exit_block(at.0.into(), None);
                    self.function.require(Cond::Eq, high, ZERO, exit);
                    self.function.binary(BinOp::Add, weight, sum)
                })
        };
        measures.map(&mut sum).collect()
    }

    /// Emits code that takes a record off its free list and fills it, or exits if the list is
    /// empty. Of the slots that the constructor does not use, only links are cleared.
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
        let exit = self.exit_block(at.0.into(), Some(record.sort));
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

    /// Emits code that exchanges a reference to `record` for references to its links.
    fn open(&mut self, record: Operand, OpenedRecord { sort, cost, links }: &OpenedRecord) {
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

    /// Emits code that subtracts `work` from the credit, and exits if that is used up.
    pub(super) fn spend(&mut self, work: Operand, at: Label) {
        let credit = self.load(Slot::Credit);
        let exit = self.exit_block(at.0.into(), None);
        let left = self.function.binary(BinOp::Sub, credit, work);
        self.store(Slot::Credit, left);
        self.function.require(Cond::Ge, left, ZERO, exit);
    }

    /// Emits the operation at label `at`.
    fn op(&mut self, at: Label) -> OpEnding {
        let code = self.unit.code();
        let (layout, heap) = (&code.layout, self.bases.heap);
        match code.ops[at.index()] {
            Op::Constant { to, value } => OpEnding::Value(to, Operand::Const(value)),
            Op::StandIn { to, constant } => {
                let first = self.load(Slot::FirstStandIn);
                OpEnding::Value(to, self.function.add(first, constant.index() as i64))
            }
            Op::Known {
                to,
                node,
                attribute,
            } => OpEnding::Value(to, self.attribute(node, attribute)),
            Op::Attribute {
                to,
                node,
                attribute,
                otherwise,
            } => OpEnding::Value(to, self.try_attribute(node, attribute, otherwise)),
            Op::Compute {
                to,
                arithmetic,
                left,
                right,
            } => {
                let operands = [self.get(left), self.get(right)];
                OpEnding::Value(to, self.arithmetic(arithmetic, operands, at))
            }
            Op::Total {
                to,
                counter,
                amount,
            } => {
                let operands = [self.load(Slot::Counter(counter)), self.get(amount)];
                OpEnding::Value(to, self.arithmetic(ArithmeticOperator::Add, operands, at))
            }
            Op::Fresh { to } => {
                self.bump(Slot::Names, Operand::Const(1));
                OpEnding::Value(to, self.load(Slot::Names))
            }
            Op::Make { to, ref record } => OpEnding::Value(to, self.make(record, at)),
            Op::Push {
                to,
                top,
                stack,
                ref record,
            } => {
                let (array, top) = (self.load(Slot::Stack(stack)), self.get(top));
                self.write(array, top, record);
                self.meter(record.cost, Operand::Const(1));
                OpEnding::Value(to, self.function.add(top, layout[record.sort].words.into()))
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
                OpEnding::Value(peek.rest, rest)
            }
            Op::Size { to, code } => {
                let code = self.get(code);
                OpEnding::Value(to, self.size(code))
            }
            Op::Rename { to, code } => OpEnding::Value(to, self.rename(code, at)),
            Op::Find {
                to,
                store,
                key,
                sort,
                otherwise,
            } => OpEnding::Value(to, self.find(store, key, sort, otherwise)),
            Op::Length { to, list, sort } => OpEnding::Value(to, self.length(list, sort, at)),
            Op::Drop {
                to,
                list,
                count,
                sort,
                otherwise,
            } => {
                let count = self.get(count);
                OpEnding::Value(to, self.skip_entries(list, count, sort, at, otherwise))
            }
            Op::Entry {
                to,
                list,
                variable,
                sort,
                otherwise,
            } => {
                let index = self.try_attribute(variable, Attribute::Index, otherwise);
                let entry = self.skip_entries(list, index, sort, at, otherwise);
                self.require(Cond::Ne, [entry, ZERO], otherwise);
                OpEnding::Value(to, entry)
            }
            Op::Take {
                to,
                list,
                count,
                sort,
                otherwise,
            } if layout.weights == 0 => {
                let count = self.get(count);
                self.skip_entries(list, count, sort, at, otherwise);
                OpEnding::Value(to, self.copy(list, count, ZERO, sort, at))
            }
            Op::Append {
                to,
                front,
                back,
                sort,
            } if layout.weights == 0 => {
                let (count, back) = (self.length(front, sort, at), self.get(back));
                OpEnding::Value(to, self.copy(front, count, back, sort, at))
            }
            Op::Load {
                record, ref loads, ..
            } => {
                let record = self.get(record);
                self.read(heap, record, loads);
                OpEnding::Effect
            }
            Op::Is {
                word,
                value,
                otherwise,
                ..
            } => {
                let word = self.get(word);
                self.require(Cond::Eq, [word, Operand::Const(value)], otherwise);
                OpEnding::Effect
            }
            Op::IsRecord { word, otherwise } => {
                let operands = [self.get(word), Operand::Const(layout.first_record.into())];
                self.require(Cond::Ge, operands, otherwise);
                OpEnding::Effect
            }
            Op::IsEmpty { top, otherwise, .. } => {
                let top = self.get(top);
                self.require(Cond::Eq, [top, ZERO], otherwise);
                OpEnding::Effect
            }
            Op::IsOf {
                node,
                classes,
                otherwise,
            } => {
                let class = self.attribute(node, Attribute::Class);
                let otherwise = self.block_for(otherwise);
                self.require_class(class, classes, otherwise);
                OpEnding::Effect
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
                OpEnding::Effect
            }
            Op::IsDivisor { word, otherwise } => {
                let divisor = self.get(word);
                self.require(Cond::Ne, [divisor, ZERO], otherwise);
                OpEnding::Effect
            }
            Op::Occurs {
                variable,
                term,
                otherwise,
            } => {
                let identity = self.attribute(variable, Attribute::Identity);
                self.occurs(identity, term, otherwise);
                OpEnding::Effect
            }
            Op::Remove { store, key, sort } if !self.weighs_stores() => {
                self.remove(store, key, sort);
                OpEnding::Effect
            }
            Op::Insert { store, entry, sort } if !self.weighs_stores() => {
                self.insert(store, entry, sort, at);
                OpEnding::Effect
            }
            Op::SetCounter { counter, from } => {
                let total = self.get(from);
                self.store(Slot::Counter(counter), total);
                OpEnding::Effect
            }
            Op::Retain { record, sort } => {
                let record = self.get(record);
                self.retain(record, sort);
                OpEnding::Effect
            }
            Op::Release { record, sort } => {
                let record = self.get(record);
                charge(self.unit, &mut self.function, self.bases, record, sort, -1);
                release(self.unit, &mut self.function, self.bases, record, sort);
                OpEnding::Effect
            }
            Op::Open { record, ref opened } => {
                let record = self.get(record);
                self.open(record, opened);
                OpEnding::Effect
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
                OpEnding::Effect
            }
            Op::Fail { otherwise } => {
                let block = self.block_for(otherwise);
                self.function.jump(block, &[]);
                OpEnding::Terminator
            }
            Op::Call { ref call, .. } => {
                self.call(call, at);
                OpEnding::Terminator
            }
            Op::TailCall {
                function,
                ref moves,
            } => {
                self.spend(Operand::Const(1), at);
                for &Move { to, from } in moves {
                    let value = self.get(from);
                    self.set(to, value);
                }
                self.enter(function, self.call);
                OpEnding::Terminator
            }
            Op::Return { ref values } => {
                let values: Vec<_> = values.iter().map(|&value| self.get(value)).collect();
                values
                    .into_iter()
                    .zip(0..)
                    .for_each(|(value, to)| self.set(Register(to), value));
                let (sort, has_value) = (self.result_sort(at), true);
                self.jump_to(Fragment::Return { sort, has_value }, self.call);
                OpEnding::Terminator
            }
            Op::ReturnNothing => {
                let (sort, has_value) = (self.result_sort(at), false);
                self.jump_to(Fragment::Return { sort, has_value }, self.call);
                OpEnding::Terminator
            }
            Op::Fire { ref firing } if !self.weighs_stores() => {
                self.fire(firing, at);
                OpEnding::Terminator
            }
            Op::Next => {
                let rule = code.rule_at(at);
                let head = code.entries[rule].head;
                self.rules(rule + 1, head.tag, head.classes);
                OpEnding::Terminator
            }
            Op::Stuck => {
                self.exit_to_interpreter(BETWEEN_STEPS);
                OpEnding::Terminator
            }
            // The first five come here only if they would have to maintain weights. The others are
            // rare, and always left to the interpreter.
            Op::Take { .. }
            | Op::Append { .. }
            | Op::Remove { .. }
            | Op::Insert { .. }
            | Op::Fire { .. }
            | Op::NewStore { .. }
            | Op::KeepStores { .. }
            | Op::Fits { .. }
            | Op::Stop { .. } => {
                self.exit_to_interpreter(at.0.into());
                OpEnding::Terminator
            }
        }
    }
}
