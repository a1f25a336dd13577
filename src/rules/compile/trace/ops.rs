//! Executes each operation symbolically, as part of a trace. [The parent module](super) has the
//! model and the invariants. As there, `None` means that the transition cannot be traced.

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond, Width};

use super::{InspectedRecord, SymbolicTransition};
use crate::engine::compile::symbolic::{ExprForm, Guard, GuardBound, Location, SymExpr};
use crate::engine::{MAX_TRACE, Pc};
use crate::rules::check::typed::ArithmeticOperator;
use crate::rules::code::layout::{FieldPosition, SlotKind};
use crate::rules::code::op::{Attribute, Classes, Firing, Label, Move, Op, Register};
use crate::rules::compile::frame;
use crate::rules::compile::general::SAFE_ADDEND;
use crate::rules::run::fields::read;
use crate::rules::run::nodes::NONE;

/// The limit on `RuleTrace::work`.
pub(super) const MAX_WORK: usize = 900;

/// Where execution goes after an operation.
pub(super) enum Flow {
    Continue,
    Jump(Label),
    NextRule,
    Fired,
}

fn continue_if(holds: bool, otherwise: Label) -> Flow {
    if holds {
        Flow::Continue
    } else {
        Flow::Jump(otherwise)
    }
}

impl<'t> SymbolicTransition<'_, 't> {
    /// Executes the transition, and returns the index of the rule that fires among the candidates
    /// of the state.
    pub(super) fn take(mut self) -> Option<u8> {
        let code = self.unit.code();
        let key = |key: Option<Register>| key.and_then(|key| self.value(self.get(key)));
        let first = code.cursor(
            key(code.keys.tag),
            key(code.keys.node).map(|node| self.unit.nodes.class(node)),
        );
        for (candidate, &start) in (0..u8::MAX).zip(&code.candidates[first.index()..]) {
            self.lowest = self
                .trace
                .stacks
                .iter()
                .map(|stack| stack.height())
                .collect();
            let (mut at, mut failed) = (start, start);
            loop {
                at = match self
                    .op(&code.ops[at.index()])
                    .filter(|_| self.trace.work <= MAX_WORK)?
                {
                    Flow::Continue => Label(at.0 + 1),
                    Flow::Jump(label) => {
                        failed = at;
                        label
                    }
                    Flow::NextRule => {
                        break self.script.variant = failed.mixed_into(self.script.variant);
                    }
                    Flow::Fired => {
                        return (self.trace.fired.len() <= MAX_TRACE as usize).then_some(candidate);
                    }
                };
            }
        }
        None
    }

    pub(super) fn get(&self, register: Register) -> SymExpr {
        self.registers[register.index()]
    }

    pub(super) fn set(&mut self, register: Register, value: SymExpr) {
        self.registers[register.index()] = value;
    }

    /// Reads the node table at compile time. Returns `None` if `node` is out of range, which can
    /// happen on a path that no run takes.
    fn look_up(&self, node: i64, field: FieldPosition) -> Option<i64> {
        let nodes = &self.unit.nodes;
        ((node as usize) < nodes.count())
            .then(|| read(&nodes.table, (node as u32) << nodes.shift, field))
    }

    /// Returns an attribute of a node: a constant if the node is known, and otherwise a load.
    fn attribute(&mut self, node: Register, attribute: Attribute) -> SymExpr {
        let node = self.get(node);
        if let Some(node) = self.value(node) {
            let known = self.look_up(node, attribute.field());
            return self.exprs.constant(known.unwrap_or(0));
        }
        let needs = self
            .is_binder(node)
            .then(|| self.exprs.precondition(Guard::new(node, Cond::Ne, NONE)));
        let start = self
            .exprs
            .by(node, BinOp::Shl, self.unit.nodes.shift.into());
        let from = Location {
            array: self.unit.id(frame::Slot::Nodes),
            index: start,
            field: attribute.field().into(),
        };
        self.exprs.load(from, needs)
    }

    /// If `expr` is a load from the node table, returns its node and its field.
    fn as_attribute(&self, expr: SymExpr) -> Option<(SymExpr, FieldPosition)> {
        let from = self
            .exprs
            .origin(expr)
            .filter(|from| from.array == self.unit.id(frame::Slot::Nodes))?;
        let field = FieldPosition {
            offset: from.field.offset as u32,
            is_wide: from.field.width == Width::I64,
        };
        Some((self.exprs.as_by(from.index)?.1, field))
    }

    /// Returns true if `node` is a loaded `Binder` attribute. That is the only node that may be
    /// [`NONE`], so loading its attributes needs a guard.
    fn is_binder(&self, node: SymExpr) -> bool {
        self.as_attribute(node)
            .is_some_and(|(_, field)| field == Attribute::Binder.field())
    }

    /// Replaces an expression by a constant if the facts determine its value.
    fn folded(&mut self, expr: SymExpr) -> SymExpr {
        self.value(expr)
            .map_or(expr, |value| self.exprs.constant(value))
    }

    /// Computes an arithmetic operation, with guards that rule out an overflow.
    fn arithmetic(
        &mut self,
        arithmetic: ArithmeticOperator,
        operands: [SymExpr; 2],
    ) -> Option<SymExpr> {
        let [left, right] = operands.map(|operand| self.folded(operand));
        if let Some((left, right)) = self.value(left).zip(self.value(right)) {
            return Some(self.exprs.constant(arithmetic.checked(left, right)?));
        }
        self.trace.work += 1;
        let result = self.exprs.binary(arithmetic.wrapping(), left, right);
        match arithmetic {
            ArithmeticOperator::Add
            | ArithmeticOperator::SaturatingAdd
            | ArithmeticOperator::Subtract => {
                for operand in [left, right] {
                    self.assume(operand, Cond::Lt, SAFE_ADDEND)?;
                    self.assume(operand, Cond::Ge, -SAFE_ADDEND)?;
                }
            }
            ArithmeticOperator::Multiply => {
                let high = self.exprs.binary(BinOp::MulHigh, left, right);
                let sign = self.exprs.by(result, BinOp::Sar, 63);
                let fits = Guard {
                    left: high,
                    cond: Cond::Eq,
                    right: GuardBound::Value(sign),
                };
                self.script
                    .assume(fits, &mut self.trace.facts, self.exprs)
                    .then_some(())?;
            }
            ArithmeticOperator::Divide if self.value(right).is_none_or(|divisor| divisor == -1) => {
                self.assume(left, Cond::Ne, i64::MIN)?;
            }
            ArithmeticOperator::Divide | ArithmeticOperator::Remainder => {}
        }
        Some(result)
    }

    fn compare_registers(&mut self, cond: Cond, [left, right]: [Register; 2]) -> Option<bool> {
        let (left, right) = (self.get(left), self.get(right));
        self.ask(Guard {
            left,
            cond,
            right: self
                .value(right)
                .map_or(GuardBound::Value(right), GuardBound::Const),
        })
    }

    /// Returns whether the class of a node is one of `classes`.
    fn is_of(&mut self, node: Register, classes: Classes) -> Option<bool> {
        let class = self.attribute(node, Attribute::Class);
        if let Some(class) = self.value(class) {
            return Some(classes.has(class as u32));
        }
        let bits = self.exprs.constant(classes.bits());
        let shifted = self.exprs.binary(BinOp::Shr, bits, class);
        let bit = self.exprs.by(shifted, BinOp::And, 1);
        self.compare(bit, Cond::Ne, 0)
    }

    /// Returns the place of the new state, if the trace knows it or the planner has guessed it.
    /// `Some(None)` means that it is computed at run time.
    fn next_place(&mut self) -> Option<Option<Pc>> {
        let place = |step: &Self| step.unit.place(|register| step.value(step.get(register)));
        if let Some(known) = place(self) {
            return (known.index() < self.unit.places).then_some(Some(known));
        }
        // A question with one answer tells the planner that the step depends on something unknown.
        self.script.choose(1);
        for (register, value) in self
            .script
            .aim
            .to
            .into_iter()
            .flat_map(|aim| self.unit.key_values(aim))
        {
            self.assume(self.get(register), Cond::Eq, value)?;
            self.subsume_guards(self.get(register), value)?;
        }
        Some(place(self))
    }

    /// Evaluates `expr` for the case that `unknown` is `node`, if it depends on nothing else.
    fn at_node(&self, expr: SymExpr, unknown: SymExpr, node: i64) -> Option<i64> {
        let at_node = |expr| self.at_node(expr, unknown, node);
        match self.exprs.form(expr) {
            _ if expr == unknown => Some(node),
            ExprForm::Const(value) => Some(value),
            _ if let Some((of, field)) = self.as_attribute(expr) => {
                self.look_up(at_node(of)?, field)
            }
            ExprForm::Binary(op, left, right) => Some(op.apply(at_node(left)?, at_node(right)?)),
            _ => None,
        }
    }

    /// Replaces this step's guards that depend only on `unknown` by the guard that it equals the
    /// guessed `node`, which implies them. Returns `None` if one of them contradicts the guess.
    fn subsume_guards(&mut self, unknown: SymExpr, node: i64) -> Option<()> {
        for at in 0..self.script.guards.len() {
            let Guard {
                left,
                cond,
                right: GuardBound::Const(bound),
            } = self.script.guards[at]
            else {
                continue;
            };
            if let Some(value) = self.at_node(left, unknown, node) {
                Cond::Eq.implies(value, cond, bound).then_some(())?;
                // The guard that a binder exists stays, because later loads may need it.
                if !self.is_binder(left) {
                    self.script.guards[at] = Guard::new(unknown, Cond::Eq, node);
                }
            }
        }
        Some(())
    }

    /// Ends the step: installs the new state, meters it, and finds its place.
    fn fire(&mut self, firing: &Firing) -> Option<Flow> {
        let code = self.unit.code();
        firing
            .moves
            .iter()
            .for_each(|&Move { to, from }| self.set(to, self.get(from)));
        for (&slot, register) in code.state.iter().zip((0..).map(Register)) {
            if let SlotKind::Top(sort) = slot {
                let top = self.cut(register, code.layout[sort].stack?);
                self.set(register, top);
            }
        }
        self.grow(firing.popped, -1);
        self.meter()?;
        self.trace.place = self.next_place()?;
        self.trace
            .state
            .copy_from_slice(&self.registers[..code.state.len()]);
        self.trace.fired.push(firing.name?);
        self.script.hops = Some(self.appended);
        Some(Flow::Fired)
    }

    /// Executes one operation.
    pub(super) fn op(&mut self, op: &'t Op) -> Option<Flow> {
        match *op {
            Op::Constant { to, value } => {
                let value = self.exprs.constant(value);
                self.set(to, value);
            }
            Op::StandIn { to, constant } => {
                let node = self.exprs.constant(self.unit.nodes.stand_in(constant));
                self.set(to, node);
            }
            Op::Known {
                to,
                node,
                attribute,
            } => {
                let value = self.attribute(node, attribute);
                self.set(to, value);
            }
            Op::Compute {
                to,
                arithmetic,
                left,
                right,
            } => {
                let result = self.arithmetic(arithmetic, [self.get(left), self.get(right)])?;
                self.set(to, result);
            }
            Op::Total {
                to,
                counter,
                amount,
            } => {
                let operands = [self.trace.counters[counter.index()], self.get(amount)];
                let total = self.arithmetic(ArithmeticOperator::Add, operands)?;
                self.set(to, total);
            }
            Op::Fresh { to } => {
                self.trace.fresh_names += 1;
                let before = self.exprs.slot(self.unit.id(frame::Slot::Names));
                let name = self.exprs.add(before, self.trace.fresh_names);
                self.set(to, name);
            }
            Op::Make { to, ref record } => {
                let fields = record
                    .fields
                    .iter()
                    .map(|&(field, from)| (field, self.get(from)))
                    .collect();
                let made = self.make(record.sort, record.cost, fields);
                self.set(to, made);
            }
            Op::Push {
                to,
                top,
                stack,
                ref record,
            } => {
                let top = self.push(top, stack, record);
                self.set(to, top);
            }
            Op::Append {
                to,
                front,
                back,
                sort,
            } => {
                let entries = self.entries(self.get(front), sort)?;
                self.appended = self.appended.checked_add(entries.len().try_into().ok()?)?;
                let list = self.copy(&entries, self.get(back), sort)?;
                self.set(to, list);
            }
            Op::Load {
                record,
                sort,
                ref loads,
            } => {
                for load in loads {
                    let value = self.load(self.get(record), sort, load.field)?;
                    self.set(load.to, value);
                }
            }
            Op::Attribute {
                to,
                node,
                attribute,
                otherwise,
            } => {
                let value = self.attribute(node, attribute);
                self.set(to, value);
                return Some(continue_if(
                    self.compare(value, Cond::Ne, NONE.into())?,
                    otherwise,
                ));
            }
            Op::Drop {
                to,
                list,
                count,
                sort,
                otherwise,
            }
            | Op::Take {
                to,
                list,
                count,
                sort,
                otherwise,
            } => {
                let mut entries = self.tails(self.get(list), self.value(self.get(count))?, sort)?;
                let (rest, nil) = (entries.pop()?, self.exprs.constant(0));
                if !self.are_entries(&entries, sort)? {
                    return Some(Flow::Jump(otherwise));
                }
                let list = if let Op::Drop { .. } = op {
                    rest
                } else {
                    self.copy(&entries, nil, sort)?
                };
                self.set(to, list);
            }
            Op::Entry {
                to,
                list,
                variable,
                sort,
                otherwise,
            } => {
                let index = self.attribute(variable, Attribute::Index);
                let Some(index) =
                    Some(self.value(index)?).filter(|&index| index != i64::from(NONE))
                else {
                    return Some(Flow::Jump(otherwise));
                };
                let entries = self.tails(self.get(list), index, sort)?;
                self.set(to, entries[entries.len() - 1]);
                return Some(continue_if(self.are_entries(&entries, sort)?, otherwise));
            }
            Op::Peek {
                ref peek,
                otherwise,
            } => {
                if !self.has_entry(peek.top, peek.stack)? {
                    return Some(Flow::Jump(otherwise));
                }
                self.peek(peek);
            }
            Op::IsEmpty {
                top,
                stack,
                otherwise,
            } => {
                return Some(continue_if(!self.has_entry(top, stack)?, otherwise));
            }
            Op::Is {
                word, otherwise, ..
            } if self.is_made(self.get(word)) => {
                return Some(Flow::Jump(otherwise));
            }
            Op::Is {
                word,
                value,
                is_only_constant: true,
                otherwise,
            } => {
                if self.is_record(self.get(word))? {
                    return Some(Flow::Jump(otherwise));
                }
                self.trace
                    .facts
                    .learn(Guard::new(self.get(word), Cond::Eq, value));
            }
            Op::Is {
                word,
                value,
                otherwise,
                ..
            } => {
                return Some(continue_if(
                    self.compare(self.get(word), Cond::Eq, value)?,
                    otherwise,
                ));
            }
            Op::IsRecord { word, otherwise } => {
                return Some(continue_if(self.is_record(self.get(word))?, otherwise));
            }
            Op::IsOf {
                node,
                classes,
                otherwise,
            } => {
                return Some(continue_if(self.is_of(node, classes)?, otherwise));
            }
            // A record that the trace has made has no address to compare yet.
            Op::Compare {
                are_records: true, ..
            } => return None,
            Op::Compare {
                are_records: false,
                left,
                cond,
                right,
                otherwise,
            } => {
                return Some(continue_if(
                    self.compare_registers(cond, [left, right])?,
                    otherwise,
                ));
            }
            // A division by zero is rare, and is left to the general code.
            Op::IsDivisor { word, .. } => self.assume(self.get(word), Cond::Ne, 0)?,
            Op::Occurs {
                variable,
                term,
                otherwise,
            } => {
                let node = |register| {
                    self.value(self.get(register))
                        .filter(|&node| (node as usize) < self.unit.nodes.term.size())
                };
                let variable = node(variable)
                    .filter(|&node| self.unit.nodes.get(node, Attribute::Identity).is_some())?;
                return Some(continue_if(
                    self.unit.nodes.occurs(variable, node(term)?),
                    otherwise,
                ));
            }
            Op::Fail { otherwise } => return Some(Flow::Jump(otherwise)),
            Op::SetCounter { counter, from } => {
                self.trace.counters[counter.index()] = self.get(from)
            }
            Op::Retain { record, sort } => self.count(self.get(record), sort, 1),
            Op::Release { record, sort } => self.count(self.get(record), sort, -1),
            Op::Open { record, ref opened } => {
                let (record, sort) = (self.get(record), opened.sort);
                for link in &opened.links {
                    let held = self.load(record, sort, link.field())?;
                    self.count(held, link.sort, 1);
                }
                self.trace
                    .inspected
                    .extend(self.is_unique[sort.index()].then_some(InspectedRecord {
                        record,
                        cost: opened.cost,
                        links: &opened.links,
                    }));
                self.count(record, sort, -1);
            }
            Op::Store {
                record,
                sort,
                field,
                from,
            } => self.store(self.get(record), sort, field, self.get(from))?,
            Op::Call {
                ref call,
                otherwise,
            } => return Some(continue_if(self.call(call)?, otherwise)),
            Op::Fire { ref firing } => return self.fire(firing),
            Op::Next => return Some(Flow::NextRule),
            // These are left to the general code or to the interpreter.
            Op::Length { .. }
            | Op::Size { .. }
            | Op::Rename { .. }
            | Op::Find { .. }
            | Op::NewStore { .. }
            | Op::Remove { .. }
            | Op::Insert { .. }
            | Op::KeepStores { .. }
            | Op::Fits { .. }
            | Op::Stop { .. }
            | Op::Stuck => return None,
            // These occur only in functions, where `Self::call` handles them.
            Op::TailCall { .. } | Op::Return { .. } | Op::ReturnNothing => return None,
        }
        Some(Flow::Continue)
    }
}
