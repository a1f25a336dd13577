//! The operations on stacks, in a trace.
//!
//! # Model
//!
//! A *position* is an offset in words from the top that the stack had when the trace began, so real
//! entries have negative positions. A register that holds a stack has that initial top plus a
//! position. `peek` only reads. Entries are removed by `cut`, when the rule pushes or fires.
//!
//! # Invariants
//!
//! A load from a real entry must carry the guard that the stack is high enough to have that entry.

use cranelift_entity::EntityRef;
use goibench_jit::Cond;

use super::SymbolicTransition;
use crate::engine::compile::symbolic::{self, Guard, Location, SymExpr, SymExprs};
use crate::rules::code::layout::{FieldPosition, StackId, Storage};
use crate::rules::code::op::{Peek, Record, Register};
use crate::rules::compile::frame::{CompilationUnit, Slot};

impl CompilationUnit<'_> {
    /// Returns the height of a stack, in words, when the trace began.
    pub(super) fn initial_top(&self, stack: StackId, exprs: &mut SymExprs) -> SymExpr {
        exprs.slot(self.id(Slot::State(self.code().top(stack))))
    }
}

impl<'t> SymbolicTransition<'_, 't> {
    fn storage(&self, stack: StackId) -> &'t Storage {
        let layout = &self.unit.code().layout;
        &layout[layout.stacks[stack.index()]]
    }

    /// Returns the height of the stack when its top is at `position`.
    fn top_at(&mut self, stack: StackId, position: i32) -> SymExpr {
        let first = self.unit.initial_top(stack, self.exprs);
        self.exprs.add(first, position)
    }

    /// Returns the position of the stack in register `top`. A constant there is `[]`, and a rule
    /// that makes the stack `[]` has seen its bottom, which is the lowest position that it has
    /// looked at.
    fn position(&self, top: Register, stack: StackId) -> i32 {
        match self.exprs.as_constant(self.get(top)) {
            Some(_) => self.lowest[stack.index()],
            None => self.exprs.split(self.get(top)).added as i32,
        }
    }

    /// Returns the guard that there is a real entry at position `start`.
    fn entry_guard(&mut self, stack: StackId, start: i32) -> Guard {
        Guard::new(self.top_at(stack, 0), Cond::Ge, -start)
    }

    /// Returns a load of a field of the real entry at position `start`.
    fn real_slot(&mut self, stack: StackId, start: i32, field: FieldPosition) -> SymExpr {
        let guard = self.entry_guard(stack, start);
        let field = symbolic::Field {
            offset: start + field.offset as i32,
            ..field.into()
        };
        let from = Location {
            array: self.unit.id(Slot::Stack(stack)),
            index: guard.left,
            field,
        };
        let needs = self.exprs.precondition(guard);
        self.exprs.load(from, Some(needs))
    }

    /// Returns whether the stack in register `top` is not empty, which may take a question.
    pub(super) fn has_entry(&mut self, top: Register, stack: StackId) -> Option<bool> {
        let position = self.position(top, stack);
        if position > self.trace.stacks[stack.index()].low() {
            return Some(true);
        }
        let guard = self.entry_guard(stack, position - self.storage(stack).words as i32);
        self.ask(guard)
    }

    /// Reads the top entry of a stack, after [`Self::has_entry`] has shown that there is one.
    pub(super) fn peek(
        &mut self,
        &Peek {
            stack,
            words,
            top,
            rest,
            ref loads,
        }: &Peek,
    ) {
        let start = self.position(top, stack) - words as i32;
        let index = stack.index();
        self.lowest[index] = self.lowest[index].min(start);
        for load in loads {
            let own = self.trace.stacks[index].own(start + load.field.offset as i32);
            let value = own.unwrap_or_else(|| self.real_slot(stack, start, load.field));
            self.set(load.to, value);
        }
        let below = self.top_at(stack, start);
        self.set(rest, below);
    }

    /// Pops the entries above the top in register `top`, and returns that top. The trace takes over
    /// the references that the real ones held.
    pub(super) fn cut(&mut self, top: Register, stack: StackId) -> SymExpr {
        let storage = self.storage(stack);
        let position = self.position(top, stack);
        for start in self.trace.stacks[stack.index()]
            .cut(position)
            .step_by(storage.words as usize)
        {
            for link in &storage.links {
                let held = self.real_slot(stack, start, link.field());
                self.trace.records.own(held, link.sort.into(), self.exprs);
            }
        }
        self.top_at(stack, position)
    }

    /// Pushes an entry on the stack in register `top`, and returns the new top.
    pub(super) fn push(&mut self, top: Register, stack: StackId, record: &Record) -> SymExpr {
        let below = self.cut(top, stack);
        let words = self.storage(stack).words;
        let fields = record
            .fields
            .iter()
            .map(|&(field, from)| (field.into(), self.registers[from.index()]));
        self.trace.stacks[stack.index()].push(words as usize, fields);
        self.grow(record.cost, 1);
        self.exprs.add(below, words)
    }
}
