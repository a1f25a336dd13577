//! A builder for a function that takes a machine's state and hands it on by a tail call. Trees and
//! most functions of a packed machine's runtime are built with it.
//!
//! # Model
//!
//! The arguments are the address of the frame, the address of the heap, and the
//! [passed](FrameLayout::passed) slots. [`Emitter::get`] and [`Emitter::set`] hide whether a slot
//! is passed or lies in the frame. Setting a passed slot emits nothing: it only changes the operand
//! that the next jump or tail call passes on.
//!
//! # Invariants
//!
//! - The arguments must match those that the entrance in `runtime.rs` passes.
//! - The operands of the passed slots belong to one path through the function.
//!   [`Emitter::reset_passed_slots`] must reset them before another path is emitted.
//! - A function must [spill](Emitter::spill) the passed slots before it returns to Rust.

use cranelift_entity::EntityRef;
use goibench_jit::{Address, BinOp, Callee, Cond, Function, Label, Operand, Width};

use crate::engine::compile::frame::{FrameLayout, RecordSort, SlotId, ZERO, slot};

pub(crate) struct Emitter<'a> {
    pub(crate) layout: &'a FrameLayout,
    pub(crate) function: Function,
    pub(crate) frame: Operand,
    pub(crate) heap: Operand,
    /// The values of the passed slots at the start of the function, or of its loop.
    initial: Vec<Operand>,
    /// Their values at the current point.
    current: Vec<Operand>,
    /// In a loop that walks along a list, the distance between the last two entries.
    stride: Option<Operand>,
    /// The block to jump to for each sort whose free list may run out.
    shortages: Vec<(RecordSort, Label)>,
}

/// Emits code that subtracts `by` from the reference count at `count`, and returns the new count.
pub(crate) fn decrement_count(function: &mut Function, count: Address, by: i64) -> Operand {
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
            initial: args[2..].into(),
            current: args[2..].into(),
            stride: None,
            shortages: Vec::new(),
        }
    }

    /// Starts a loop header that takes the passed slots, and returns its label for
    /// [`Self::repeat`]. If the loop `walks` along a list, the header also takes the stride.
    pub(super) fn begin_loop(&mut self, walks: bool) -> Label {
        let label = self.function.label(self.current.len() + usize::from(walks));
        self.stride = walks.then_some(ZERO);
        self.repeat(label);
        self.initial = self.function.begin(label);
        self.stride = self.initial.pop_if(|_| walks);
        self.reset_passed_slots();
        label
    }

    /// Jumps to the loop header `label` with the current values of the passed slots.
    pub(super) fn repeat(&mut self, label: Label) {
        let args: Vec<_> = self.current.iter().copied().chain(self.stride).collect();
        self.function.jump(label, &args);
    }

    /// Like [`Self::repeat`], after a step that has loaded the next entry of a list into the slot
    /// `pointer`.
    ///
    /// Records that were allocated in sequence often lie at a constant stride. If the loaded
    /// pointer equals the old one plus the last stride, the loop continues with that sum instead.
    /// The processor can then predict the test, and need not wait for the load.
    pub(super) fn repeat_walk(&mut self, label: Label, pointer: SlotId) {
        let Some((register, stride)) = self.register(pointer).zip(self.stride) else {
            return self.repeat(label);
        };
        let (old, loaded) = (self.initial[register], self.current[register]);
        let expected = self.function.binary(BinOp::Add, old, stride);
        let uneven = self.function.label(0);
        self.function.require(Cond::Eq, loaded, expected, uneven);
        self.current[register] = expected;
        self.repeat(label);

        self.function.begin(uneven);
        self.current[register] = loaded;
        self.stride = Some(self.function.binary(BinOp::Sub, loaded, old));
        self.repeat(label);
        self.stride = Some(stride);
    }

    /// Resets the passed slots to their values at the start of the function, or of its loop.
    pub(super) fn reset_passed_slots(&mut self) {
        self.current.clone_from(&self.initial);
    }

    /// Returns the label of the block that reports a shortage of free records of `sort`.
    pub(super) fn shortage(&mut self, sort: RecordSort) -> Label {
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

    /// Emits the blocks that [`Self::shortage`] has promised. Each ends with a jump to `side_exit`.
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

    /// Returns the index of a slot among the passed ones, if it is passed.
    fn register(&self, name: SlotId) -> Option<usize> {
        self.layout.passed.iter().position(|&passed| passed == name)
    }

    pub(super) fn is_passed(&self, name: SlotId) -> bool {
        self.register(name).is_some()
    }

    /// Returns the current value of a slot, loading it from the frame if necessary.
    pub(crate) fn get(&mut self, name: impl Into<SlotId>) -> Operand {
        let name = name.into();
        match self.register(name) {
            _ if name == self.layout.heap => self.heap,
            Some(register) => self.current[register],
            None => self.function.load(Width::I64, slot(self.frame, name)),
        }
    }

    pub(crate) fn set(&mut self, name: impl Into<SlotId>, value: Operand) {
        let name = name.into();
        match self.register(name) {
            Some(register) => self.current[register] = value,
            None => self
                .function
                .store(Width::I64, slot(self.frame, name), value),
        }
    }

    /// Adds a constant to a slot.
    pub(super) fn adjust(&mut self, name: SlotId, by: i64) {
        match self.register(name) {
            _ if by == 0 => {}
            Some(register) => {
                self.current[register] = self.function.add(self.current[register], by)
            }
            None => self
                .function
                .bump(Width::I64, slot(self.frame, name), Operand::Const(by)),
        }
    }

    /// Hands the state to another function.
    pub(super) fn tail_call(&mut self, callee: Callee) {
        let args = [&[self.frame, self.heap], &self.current[..]].concat();
        self.function.tail_call(callee, &args);
    }

    /// Hands the state to the code table's entry for `place`. Unless that is known to be a tree,
    /// the caller must also have stored `place` in the frame.
    pub(crate) fn go_to(&mut self, place: Operand) {
        let code = self.layout.code_for(&mut self.function, self.frame, place);
        self.tail_call(code);
    }

    /// Stores the passed slots in the frame.
    pub(crate) fn spill(&mut self) {
        for (&name, &value) in self.layout.passed.iter().zip(&self.current) {
            self.function
                .store(Width::I64, slot(self.frame, name), value);
        }
    }
}
