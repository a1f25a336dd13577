//! Turns expressions and slots into the instructions of one function.

use goibench_jit::{Address, BinOp, Callee, Function, Label, Operand, Width};

use super::expr::{Expr, Exprs, Form};
use super::frame::Slot;
use crate::engine::packed::Field;
use crate::engine::words::By;

pub(super) struct Emitter {
    pub(super) function: Function,
    pub(super) exprs: Exprs,
    pub(super) frame: Operand,
    pub(super) heap: Operand,
    /// The slots that are in registers: at the start of the path, and as the commit has set them.
    first: Vec<(Slot, Operand)>,
    now: Vec<(Slot, Operand)>,
    /// The expressions already computed on the way here.
    pub(super) computed: Vec<(Expr, Operand)>,
    /// The head of the free list, while a commit takes entries off it.
    free: Option<Operand>,
}

pub(super) fn word(base: Operand, record: Operand, word: i32) -> Address {
    Address { base, index: record, stride: Width::U32, bytes: 4 * word }
}

/// A word of the frame, at a distance from its start.
pub(super) fn cell(frame: Operand, index: Operand, offset: usize) -> Address {
    Address { base: frame, index, stride: Width::I64, bytes: 8 * offset as i32 }
}

pub(super) fn slot(frame: Operand, slot: Slot) -> Address {
    cell(frame, Operand::Const(0), slot.index())
}

fn register(registers: &[(Slot, Operand)], slot: Slot) -> Option<Operand> {
    registers.iter().find(|(known, _)| *known == slot).map(|&(_, value)| value)
}

impl Emitter {
    /// Starts a function that takes the frame, the heap, and the `passed` slots.
    pub(super) fn new(exprs: Exprs, passed: [Slot; 4]) -> Self {
        let (function, args) = Function::new(2 + passed.len());
        let first: Vec<_> = passed.into_iter().zip(args[2..].iter().copied()).collect();
        Self {
            function,
            exprs,
            frame: args[0],
            heap: args[1],
            now: first.clone(),
            first,
            computed: Vec::new(),
            free: None,
        }
    }

    /// Goes on in a block that takes the slots in registers, to which [`Self::repeat`] may go back.
    pub(super) fn begin_loop(&mut self) -> Label {
        let label = self.function.label(self.now.len());
        self.repeat(label);
        let params = self.function.begin(label);
        self.first.iter_mut().zip(params).for_each(|((_, register), param)| *register = param);
        self.undo();
        label
    }

    pub(super) fn repeat(&mut self, label: Label) {
        let registers: Vec<_> = self.now.iter().map(|&(_, value)| value).collect();
        self.function.jump(label, &registers);
    }

    /// Goes back to the registers at the start of the path.
    pub(super) fn undo(&mut self) {
        self.now.clone_from(&self.first);
    }

    /// The recursion is as deep as a path has followed pointers.
    pub(super) fn value(&mut self, expr: Expr) -> Operand {
        if let Some(&(_, value)) = self.computed.iter().rfind(|(known, _)| *known == expr) {
            return value;
        }
        let value = match self.exprs.form(expr) {
            Form::Const(constant) => return Operand::Const(constant),
            Form::Slot(name) => register(&self.first, name)
                .unwrap_or_else(|| self.function.load(Width::I64, slot(self.frame, name))),
            Form::Heap(record, field) => {
                let (record, offset) = self.exprs.split(record);
                let record = self.value(record);
                self.function.load(Width::U32, word(self.heap, record, offset as i32 + field as i32))
            }
            Form::Stack(distance) => {
                let address = self.stack(distance);
                self.function.load(Width::U32, address)
            }
            Form::Made(_) => {
                let entry = self.free.unwrap_or_else(|| self.get(Slot::FREE));
                self.free = Some(self.function.allocate(word(self.heap, entry, Field::Next as i32)));
                entry
            }
            Form::By(expr, by, constant) => {
                let op = match by {
                    By::Add => BinOp::Add,
                    By::Mul => BinOp::Mul,
                    By::And => BinOp::And,
                    By::Shr => BinOp::Shr,
                };
                let value = self.value(expr);
                self.function.binary(op, value, Operand::Const(constant))
            }
            Form::Difference(a, b) => {
                let [a, b] = [a, b].map(|expr| self.value(expr));
                self.function.binary(BinOp::Sub, a, b)
            }
            Form::Select(tested, bound, choices) => {
                let tested = self.value(tested);
                let choices = choices.map(|expr| self.value(expr));
                self.function.select_below(tested, bound, choices)
            }
        };
        self.computed.push((expr, value));
        value
    }

    pub(super) fn end_allocation(&mut self) {
        if let Some(free) = self.free.take() {
            self.set(Slot::FREE, free);
        }
    }

    /// The address at a distance from where [`Slot::Top`] pointed at the start of the path.
    pub(super) fn stack(&mut self, distance: i32) -> Address {
        let top = self.exprs.slot(Slot::Top);
        word(self.value(top), Operand::Const(0), distance)
    }

    /// The slot's value now.
    pub(super) fn get(&mut self, name: Slot) -> Operand {
        register(&self.now, name).unwrap_or_else(|| self.function.load(Width::I64, slot(self.frame, name)))
    }

    pub(super) fn set(&mut self, name: Slot, value: Operand) {
        match self.now.iter_mut().find(|(known, _)| *known == name) {
            Some((_, register)) => *register = value,
            None => self.function.store(Width::I64, slot(self.frame, name), value),
        }
    }

    pub(super) fn adjust(&mut self, name: Slot, by: i64) {
        match register(&self.now, name) {
            _ if by == 0 => {}
            Some(value) => {
                let value = self.function.add(value, by);
                self.set(name, value);
            }
            None => self.function.bump(Width::I64, slot(self.frame, name), Operand::Const(by)),
        }
    }

    /// Hands the frame, the heap and the slots in registers to another function.
    pub(super) fn tail_call(&mut self, callee: Callee) {
        let registers = self.now.iter().map(|&(_, value)| value);
        let args: Vec<_> = [self.frame, self.heap].into_iter().chain(registers).collect();
        self.function.tail_call(callee, &args);
    }

    /// Stores the slots that are in registers.
    pub(super) fn spill(&mut self) {
        for &(name, value) in &self.now {
            self.function.store(Width::I64, slot(self.frame, name), value);
        }
    }
}
