//! A function that takes a machine's state: the frame, the heap, and the slots that are passed in
//! registers.

use cranelift_entity::EntityRef;
use goibench_jit::{Address, BinOp, Callee, Cond, Function, Label, Operand, Width};

use crate::engine::compile::frame::{FrameLayout, SlotId, Sort, ZERO, slot};

pub(crate) struct Emitter<'a> {
    pub(crate) layout: &'a FrameLayout,
    pub(crate) function: Function,
    pub(crate) frame: Operand,
    pub(crate) heap: Operand,
    /// The passed slots: as the function got them, and as they have been set.
    first: Vec<Operand>,
    now: Vec<Operand>,
    /// In a loop that walks along a list, how far its last step went.
    stride: Option<Operand>,
    /// The block for each sort whose free list may be too short.
    shortages: Vec<(Sort, Label)>,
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
            stride: None,
            shortages: Vec::new(),
        }
    }

    /// Goes on in a block that takes the passed slots, to which [`Self::repeat`] may go back. A
    /// loop that `walks` along a list also keeps how far its last step went.
    pub(super) fn begin_loop(&mut self, walks: bool) -> Label {
        let label = self.function.label(self.now.len() + usize::from(walks));
        self.stride = walks.then_some(ZERO);
        self.repeat(label);
        self.first = self.function.begin(label);
        self.stride = self.first.pop_if(|_| walks);
        self.undo();
        label
    }

    pub(super) fn repeat(&mut self, label: Label) {
        let args: Vec<_> = self.now.iter().copied().chain(self.stride).collect();
        self.function.jump(label, &args);
    }

    /// The same after a step that has loaded a pointer into a passed slot. Records that were made
    /// in turn often lie evenly apart. If this one does, the loop goes on with the sum that equals
    /// it, and so need not wait for the load.
    pub(super) fn repeat_walk(&mut self, label: Label, pointer: SlotId) {
        let Some((register, stride)) = self.register(pointer).zip(self.stride) else {
            return self.repeat(label);
        };
        let (old, loaded) = (self.first[register], self.now[register]);
        let expected = self.function.binary(BinOp::Add, old, stride);
        let uneven = self.function.label(0);
        self.function.require(Cond::Eq, loaded, expected, uneven);
        self.now[register] = expected;
        self.repeat(label);

        self.function.begin(uneven);
        self.now[register] = loaded;
        self.stride = Some(self.function.binary(BinOp::Sub, loaded, old));
        self.repeat(label);
        self.stride = Some(stride);
    }

    /// Goes back to the passed slots as the function got them.
    pub(super) fn undo(&mut self) {
        self.now.clone_from(&self.first);
    }

    /// The block that asks for more free records of a sort.
    pub(super) fn shortage(&mut self, sort: Sort) -> Label {
        self.shortages
            .iter()
            .find(|(known, _)| *known == sort)
            .map(|&(_, label)| label)
            .unwrap_or_else(|| {
                let label = self.function.label(0);
                self.function.set_cold(label);
                self.shortages.push((sort, label));
                label
            })
    }

    /// Writes those blocks. They go on at `side_exit`.
    pub(super) fn write_shortages(&mut self, side_exit: Label) {
        let Some(refill) = self.layout.records.refill else {
            return;
        };
        for (sort, label) in std::mem::take(&mut self.shortages) {
            self.function.begin(label);
            self.set(refill.wanted, Operand::Const(sort.index() as i64 + 1));
            self.function.jump(side_exit, &[]);
        }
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
            None => self
                .function
                .store(Width::I64, slot(self.frame, name), value),
        }
    }

    pub(super) fn adjust(&mut self, name: SlotId, by: i64) {
        match self.register(name) {
            _ if by == 0 => {}
            Some(register) => self.now[register] = self.function.add(self.now[register], by),
            None => self
                .function
                .bump(Width::I64, slot(self.frame, name), Operand::Const(by)),
        }
    }

    /// Hands the state to another function.
    pub(super) fn tail_call(&mut self, callee: Callee) {
        let args = [&[self.frame, self.heap], &self.now[..]].concat();
        self.function.tail_call(callee, &args);
    }

    /// Hands the state to the code that the frame has for a place. The frame must have that place
    /// too.
    pub(crate) fn go_to(&mut self, place: Operand) {
        let code = self.layout.code_for(&mut self.function, self.frame, place);
        self.tail_call(code);
    }

    /// Stores the passed slots.
    pub(crate) fn spill(&mut self) {
        for (&name, &value) in self.layout.passed.iter().zip(&self.now) {
            self.function
                .store(Width::I64, slot(self.frame, name), value);
        }
    }
}
