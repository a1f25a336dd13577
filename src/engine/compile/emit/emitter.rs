//! A function that takes a machine's state: the frame, the heap, and the slots that are passed in registers.

use goibench_jit::{Address, Callee, Function, Label, Operand, Width};

use crate::engine::compile::frame::{FrameLayout, SlotId, slot};

pub(crate) struct Emitter<'a> {
    pub(crate) layout: &'a FrameLayout,
    pub(crate) function: Function,
    pub(crate) frame: Operand,
    pub(crate) heap: Operand,
    /// The passed slots: as the function got them, and as they have been set.
    first: Vec<Operand>,
    now: Vec<Operand>,
}

/// Lowers the count of references at an address, and gives what is left of it.
pub(crate) fn lower_count(function: &mut Function, count: Address, by: i64) -> Operand {
    let old = function.load(Width::U32, count);
    let new = function.add(old, -by);
    function.store(Width::U32, count, new);
    new
}

impl<'a> Emitter<'a> {
    pub(crate) fn new(layout: &'a FrameLayout) -> Self {
        let (function, args) = Function::new(2 + layout.passed.len());
        Self {
            layout,
            function,
            frame: args[0],
            heap: args[1],
            first: args[2..].into(),
            now: args[2..].into(),
        }
    }

    /// Goes on in a block that takes the passed slots, to which [`Self::repeat`] may go back.
    pub(super) fn begin_loop(&mut self) -> Label {
        let label = self.function.label(self.now.len());
        self.repeat(label);
        self.first = self.function.begin(label);
        self.undo();
        label
    }

    pub(super) fn repeat(&mut self, label: Label) {
        self.function.jump(label, &self.now);
    }

    /// Goes back to the passed slots as the function got them.
    pub(super) fn undo(&mut self) {
        self.now.clone_from(&self.first);
    }

    fn register(&self, name: SlotId) -> Option<usize> {
        self.layout.passed.iter().position(|&passed| passed == name)
    }

    pub(super) fn is_passed(&self, name: SlotId) -> bool {
        self.register(name).is_some()
    }

    /// A slot's value now.
    pub(crate) fn get(&mut self, name: impl Into<SlotId>) -> Operand {
        let name = name.into();
        match self.register(name) {
            _ if name == self.layout.heap => self.heap,
            Some(register) => self.now[register],
            None => self.function.load(Width::I64, slot(self.frame, name)),
        }
    }

    pub(crate) fn set(&mut self, name: impl Into<SlotId>, value: Operand) {
        let name = name.into();
        match self.register(name) {
            Some(register) => self.now[register] = value,
            None => self.function.store(Width::I64, slot(self.frame, name), value),
        }
    }

    pub(super) fn adjust(&mut self, name: SlotId, by: i64) {
        match self.register(name) {
            _ if by == 0 => {}
            Some(register) => self.now[register] = self.function.add(self.now[register], by),
            None => self.function.bump(Width::I64, slot(self.frame, name), Operand::Const(by)),
        }
    }

    /// Hands the state to another function.
    pub(super) fn tail_call(&mut self, callee: Callee) {
        let args = [&[self.frame, self.heap], &self.now[..]].concat();
        self.function.tail_call(callee, &args);
    }

    /// Hands the state to the code that the frame has for a place. The frame must have that place too.
    pub(crate) fn go_to(&mut self, place: Operand) {
        let code = self.layout.code_for(&mut self.function, self.frame, place);
        self.tail_call(code);
    }

    /// Stores the passed slots.
    pub(crate) fn spill(&mut self) {
        for (&name, &value) in self.layout.passed.iter().zip(&self.now) {
            self.function.store(Width::I64, slot(self.frame, name), value);
        }
    }
}
