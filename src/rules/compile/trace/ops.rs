//! Each operation, on a trace. `None` says that the transition cannot be part of one.

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Cond, Width};

use super::{Inspected, Step};
use crate::engine::compile::symbolic::{Bound, Expr, Form, Guard, Location};
use crate::engine::{MAX_TRACE, Pc};
use crate::rules::check::typed::{Arithmetic, SortId};
use crate::rules::code::layout::{Field, Slot};
use crate::rules::code::op::{Attribute, Classes, Firing, Label, Move, Op, Register};
use crate::rules::compile::frame;
use crate::rules::compile::general::SMALL;
use crate::rules::run::fields::read;
use crate::rules::run::nodes::NONE;

/// The most entries that one operation walks, and the most slots that a trace reads and makes.
const MAX_WALK: i64 = 64;
pub(super) const MAX_WORK: usize = 900;

/// What follows an operation.
pub(super) enum Flow {
    On,
    To(Label),
    NextRule,
    Fired,
}

fn unless(holds: bool, otherwise: Label) -> Flow {
    if holds { Flow::On } else { Flow::To(otherwise) }
}

impl<'t> Step<'_, 't> {
    /// Gives the place of the rule that fires among those that the state may fit.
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
                    Flow::On => Label(at.0 + 1),
                    Flow::To(label) => {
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

    pub(super) fn get(&self, register: Register) -> Expr {
        self.registers[register.index()]
    }

    pub(super) fn set(&mut self, register: Register, value: Expr) {
        self.registers[register.index()] = value;
    }

    /// What the table has for a node. A way that no run takes may lead off the term.
    fn look_up(&self, node: i64, field: Field) -> Option<i64> {
        let nodes = &self.unit.nodes;
        ((node as usize) < nodes.count())
            .then(|| read(&nodes.table, (node as u32) << nodes.shift, field))
    }

    fn attribute(&mut self, node: Register, attribute: Attribute) -> Expr {
        let node = self.get(node);
        if let Some(node) = self.value(node) {
            let known = self.look_up(node, attribute.field());
            return self.exprs.constant(known.unwrap_or(0));
        }
        let needs = self
            .is_binder(node)
            .then(|| self.exprs.needing(Guard::new(node, Cond::Ne, NONE)));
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

    /// The node and the field of an attribute that is read when the code runs.
    fn as_attribute(&self, expr: Expr) -> Option<(Expr, Field)> {
        let from = self
            .exprs
            .origin(expr)
            .filter(|from| from.array == self.unit.id(frame::Slot::Nodes))?;
        let field = Field {
            offset: from.field.offset as u32,
            is_wide: from.field.width == Width::I64,
        };
        Some((self.exprs.as_by(from.index)?.1, field))
    }

    /// A binder is the one node that an attribute may lack.
    fn is_binder(&self, node: Expr) -> bool {
        self.as_attribute(node)
            .is_some_and(|(_, field)| field == Attribute::Binder.field())
    }

    /// A list and the lists after its first `count` entries. The empty one is its own rest, so only
    /// a test of the last entry is needed to know that they all are entries.
    fn tails(&mut self, list: Expr, count: i64, sort: SortId) -> Option<Vec<Expr>> {
        let layout = &self.unit.code().layout;
        let next = layout.field(sort, layout[sort].slots.len() - 1);
        let mut tails = vec![list];
        for _ in 0..Some(count).filter(|count| (0..=MAX_WALK).contains(count))? {
            let last = tails[tails.len() - 1];
            tails.push(if self.value(last) == Some(0) {
                last
            } else {
                self.load(last, sort, next)?
            });
        }
        Some(tails)
    }

    /// Notes that these are all entries, if the last one is.
    fn are_entries(&mut self, entries: &[Expr], sort: SortId) -> Option<bool> {
        if !entries
            .last()
            .map_or(Some(true), |&last| self.is_record(last))?
        {
            return Some(false);
        }
        let storage = &self.unit.code().layout[sort];
        for &record in entries.iter().filter(|_| self.is_unique[sort.index()]) {
            self.trace.inspected.push(Inspected {
                record,
                cost: storage.costs[0],
                links: &storage.links,
            });
        }
        Some(true)
    }

    /// New entries for these, in front of `back`.
    fn copy(&mut self, entries: &[Expr], back: Expr, sort: SortId) -> Option<Expr> {
        let layout = &self.unit.code().layout;
        let (last, mut rest) = (layout[sort].slots.len() - 1, back);
        self.count(back, sort, 1);
        for &entry in entries.iter().rev() {
            let mut fields = vec![(layout.field(sort, last), rest)];
            for (place, &slot) in layout[sort].slots[..last].iter().enumerate() {
                let value = self.load(entry, sort, layout.field(sort, place))?;
                if let Slot::Pointer(target) = slot {
                    self.count(value, target, 1);
                }
                fields.push((layout.field(sort, place), value));
            }
            rest = self.make(sort, layout[sort].costs[0], fields);
        }
        Some(rest)
    }

    /// The entries of a whole list. If the trace has not made them all, it needs a guess of how
    /// many `++` copies.
    fn entries(&mut self, list: Expr, sort: SortId) -> Option<Vec<Expr>> {
        let mut tails = vec![list];
        while self.is_made(tails[tails.len() - 1]) {
            tails.push(self.tails(tails[tails.len() - 1], 1, sort)?[1]);
        }
        let rest = tails.pop()?;
        if self.value(rest) != Some(0) {
            let real =
                i64::from(self.script.aim.hops?) - i64::from(self.appended) - tails.len() as i64;
            let mut more = self.tails(rest, real, sort)?;
            self.assume(more.pop()?, Cond::Lt, self.first_record())?;
            more.last().map_or(Some(()), |&last| {
                self.assume(last, Cond::Ge, self.first_record())
            })?;
            self.are_entries(&more, sort)?;
            tails.append(&mut more);
        }
        Some(tails)
    }

    /// An expression, as a constant if it can have only one value.
    fn folded(&mut self, expr: Expr) -> Expr {
        self.value(expr)
            .map_or(expr, |value| self.exprs.constant(value))
    }

    /// The trace is taken only where nothing overflows.
    fn arithmetic(&mut self, arithmetic: Arithmetic, operands: [Expr; 2]) -> Option<Expr> {
        let [left, right] = operands.map(|operand| self.folded(operand));
        if let Some((left, right)) = self.value(left).zip(self.value(right)) {
            return Some(self.exprs.constant(arithmetic.checked(left, right)?));
        }
        self.trace.work += 1;
        let result = self.exprs.binary(arithmetic.wrapping(), left, right);
        match arithmetic {
            Arithmetic::Add | Arithmetic::SaturatingAdd | Arithmetic::Subtract => {
                for operand in [left, right] {
                    self.assume(operand, Cond::Lt, SMALL)?;
                    self.assume(operand, Cond::Ge, -SMALL)?;
                }
            }
            Arithmetic::Multiply => {
                let high = self.exprs.binary(BinOp::MulHigh, left, right);
                let sign = self.exprs.by(result, BinOp::Sar, 63);
                let fits = Guard {
                    left: high,
                    cond: Cond::Eq,
                    right: Bound::Value(sign),
                };
                self.script
                    .assume(fits, &mut self.trace.facts, self.exprs)
                    .then_some(())?;
            }
            Arithmetic::Divide if self.value(right).is_none_or(|divisor| divisor == -1) => {
                self.assume(left, Cond::Ne, i64::MIN)?;
            }
            Arithmetic::Divide | Arithmetic::Remainder => {}
        }
        Some(result)
    }

    fn relate(&mut self, cond: Cond, [left, right]: [Register; 2]) -> Option<bool> {
        let (left, right) = (self.get(left), self.get(right));
        self.ask(Guard {
            left,
            cond,
            right: self.value(right).map_or(Bound::Value(right), Bound::Const),
        })
    }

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

    /// Finds the place of the new state, or takes the planner's guess of it.
    fn arrive(&mut self) -> Option<Option<Pc>> {
        let place = |step: &Self| step.unit.place(|register| step.value(step.get(register)));
        if let Some(known) = place(self) {
            return (known.index() < self.unit.places).then_some(Some(known));
        }
        self.script.choose(1);
        for (register, value) in self
            .script
            .aim
            .to
            .into_iter()
            .flat_map(|aim| self.unit.parts(aim))
        {
            self.assume(self.get(register), Cond::Eq, value)?;
            self.supersede(self.get(register), value)?;
        }
        Some(place(self))
    }

    /// What an expression comes to, if it depends on nothing but a node.
    fn at_node(&self, expr: Expr, unknown: Expr, node: i64) -> Option<i64> {
        let at_node = |expr| self.at_node(expr, unknown, node);
        match self.exprs.form(expr) {
            _ if expr == unknown => Some(node),
            Form::Const(value) => Some(value),
            _ if let Some((of, field)) = self.as_attribute(expr) => {
                self.look_up(at_node(of)?, field)
            }
            Form::Binary(op, left, right) => Some(op.apply(at_node(left)?, at_node(right)?)),
            _ => None,
        }
    }

    /// Tests for a guessed node in place of all that this transition has asked about it.
    fn supersede(&mut self, unknown: Expr, node: i64) -> Option<()> {
        for at in 0..self.script.guards.len() {
            let Guard {
                left,
                cond,
                right: Bound::Const(bound),
            } = self.script.guards[at]
            else {
                continue;
            };
            if let Some(value) = self.at_node(left, unknown, node) {
                Cond::Eq.implies(value, cond, bound).then_some(())?;
                // Later loads may need the test that there is a binder.
                if !self.is_binder(left) {
                    self.script.guards[at] = Guard::new(unknown, Cond::Eq, node);
                }
            }
        }
        Some(())
    }

    fn fire(&mut self, firing: &Firing) -> Option<Flow> {
        let code = self.unit.code();
        firing
            .moves
            .iter()
            .for_each(|&Move { to, from }| self.set(to, self.get(from)));
        for (&slot, register) in code.state.iter().zip((0..).map(Register)) {
            if let Slot::Top(sort) = slot {
                let top = self.cut(register, code.layout[sort].stack?);
                self.set(register, top);
            }
        }
        self.grow(firing.popped, -1);
        self.meter()?;
        self.trace.place = self.arrive()?;
        self.trace
            .state
            .copy_from_slice(&self.registers[..code.state.len()]);
        self.trace.fired.push(firing.name?);
        self.script.hops = Some(self.appended);
        Some(Flow::Fired)
    }

    /// The operations that set a register and cannot fail.
    fn computed(&mut self, op: &'t Op) -> Option<Flow> {
        let (to, value) = match *op {
            Op::Constant { to, value } => (to, self.exprs.constant(value)),
            Op::StandIn { to, constant } => {
                (to, self.exprs.constant(self.unit.nodes.stand_in(constant)))
            }
            Op::Known {
                to,
                node,
                attribute,
            } => (to, self.attribute(node, attribute)),
            Op::Compute {
                to,
                arithmetic,
                left,
                right,
            } => (
                to,
                self.arithmetic(arithmetic, [self.get(left), self.get(right)])?,
            ),
            Op::Total {
                to,
                counter,
                amount,
            } => (
                to,
                self.arithmetic(
                    Arithmetic::Add,
                    [self.trace.counters[counter.index()], self.get(amount)],
                )?,
            ),
            Op::Fresh { to } => {
                self.trace.fresh_names += 1;
                let before = self.exprs.slot(self.unit.id(frame::Slot::Names));
                (to, self.exprs.add(before, self.trace.fresh_names))
            }
            Op::Make { to, ref record } => {
                let fields = record
                    .fields
                    .iter()
                    .map(|&(field, from)| (field, self.get(from)))
                    .collect();
                (to, self.make(record.sort, record.cost, fields))
            }
            Op::Push {
                to,
                top,
                stack,
                ref record,
            } => (to, self.push(top, stack, record)),
            Op::Append {
                to,
                front,
                back,
                sort,
            } => {
                let entries = self.entries(self.get(front), sort)?;
                self.appended = self.appended.checked_add(entries.len().try_into().ok()?)?;
                (to, self.copy(&entries, self.get(back), sort)?)
            }
            _ => return None,
        };
        self.set(to, value);
        Some(Flow::On)
    }

    pub(super) fn op(&mut self, op: &'t Op) -> Option<Flow> {
        match *op {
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
                return Some(unless(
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
                    return Some(Flow::To(otherwise));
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
                    return Some(Flow::To(otherwise));
                };
                let entries = self.tails(self.get(list), index, sort)?;
                self.set(to, entries[entries.len() - 1]);
                return Some(unless(self.are_entries(&entries, sort)?, otherwise));
            }
            Op::Peek {
                ref peek,
                otherwise,
            } => {
                if !self.has_entry(peek.top, peek.stack)? {
                    return Some(Flow::To(otherwise));
                }
                self.peek(peek);
            }
            Op::IsEmpty {
                top,
                stack,
                otherwise,
            } => {
                return Some(unless(!self.has_entry(top, stack)?, otherwise));
            }
            Op::Is {
                word, otherwise, ..
            } if self.is_made(self.get(word)) => {
                return Some(Flow::To(otherwise));
            }
            Op::Is {
                word,
                value,
                is_only_constant: true,
                otherwise,
            } => {
                if self.is_record(self.get(word))? {
                    return Some(Flow::To(otherwise));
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
                return Some(unless(
                    self.compare(self.get(word), Cond::Eq, value)?,
                    otherwise,
                ));
            }
            Op::IsRecord { word, otherwise } => {
                return Some(unless(self.is_record(self.get(word))?, otherwise));
            }
            Op::IsOf {
                node,
                classes,
                otherwise,
            } => {
                return Some(unless(self.is_of(node, classes)?, otherwise));
            }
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
                return Some(unless(self.relate(cond, [left, right])?, otherwise));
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
                return Some(unless(
                    self.unit.nodes.occurs(variable, node(term)?),
                    otherwise,
                ));
            }
            Op::Fail { otherwise } => return Some(Flow::To(otherwise)),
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
                    .extend(self.is_unique[sort.index()].then_some(Inspected {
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
            } => return Some(unless(self.call(call)?, otherwise)),
            Op::Fire { ref firing } => return self.fire(firing),
            Op::Next => return Some(Flow::NextRule),
            _ => return self.computed(op),
        }
        Some(Flow::On)
    }
}
