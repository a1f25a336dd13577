//! A normal form that is written in preorder.
//!
//! An abstraction is one word, its place in the term. A head is two: the variable, and its arity.

use crate::engine::place::Pc;
use crate::engine::real::Reading;
use crate::engine::storage::Register;
use crate::engine::words::{By, Words};
use crate::engine::{HOLE, Memory};
use crate::term::{NodeId, Shape};

/// Marks a variable of the normal form. The other bits are the low ones of its binder's offset.
pub(super) const BOUND: u32 = 1 << 31;
/// Marks a free variable. The other bits are its place.
pub(super) const FREE: u32 = 1 << 30;

pub(crate) trait Preorder: Words {
    /// Writes the present abstraction, and gives the name of its variable.
    #[inline(always)]
    fn write_abstraction(&mut self) -> Self::Word {
        let offset = self.get(Register::Written);
        let place = self.constant(self.place().0);
        self.write_words([place]);
        let name = self.compute(offset, By::And, (BOUND - 1).into());
        self.compute(name, By::Add, BOUND.into())
    }

    /// The name of the present free variable.
    #[inline(always)]
    fn free_name(&mut self) -> Self::Word {
        self.constant(FREE | self.place().0)
    }

    #[inline(always)]
    fn write_head(&mut self, name: Self::Word, arity: Self::Word) {
        self.write_words([name, arity]);
    }
}

impl<M: Words> Preorder for M {}

impl Reading {
    /// A drained normal form keeps this many binders. A variable that reaches further shows as
    /// free.
    const KEPT: usize = 1 << 10;

    fn read(&mut self, state: &Memory, out: &mut dyn FnMut(Shape)) {
        let shape = |place| state.program.term.shape(state.program.node(Pc(place)));
        let mut words = state.output_words().iter().copied().zip(state.drained()..);
        while let Some((word, offset)) = words.next() {
            let Some((depth, count)) = self.pending.pop() else {
                return;
            };
            self.pending.extend((count > 1).then(|| (depth, count - 1)));
            self.forgotten = self.forgotten.min(depth);
            self.binders.truncate((depth - self.forgotten) as usize);
            if word < FREE {
                out(shape(word));
                self.binders.push(offset);
                self.pending.push((depth + 1, 1));
                continue;
            }
            let arity = words.next().map_or(0, |(arity, _)| arity);
            (0..arity).for_each(|_| out(Shape::App));
            out(if word < BOUND {
                shape(word - FREE)
            } else {
                let binder = offset - u64::from((offset as u32).wrapping_sub(word) % BOUND);
                // Most variables are near.
                let near = self.binders.len().saturating_sub(2);
                let from = if self.binders.get(near).is_some_and(|&it| it <= binder) {
                    near
                } else {
                    0
                };
                let found = self.binders[from..]
                    .binary_search(&binder)
                    .map(|at| from + at);
                found.map_or(Shape::Free("z"), |at| {
                    Shape::Var((self.binders.len() - 1 - at) as u32)
                })
            });
            self.pending.extend((arity > 0).then_some((depth, arity)));
        }
    }
}

/// Reads the normal form that a state at rest has written.
#[derive(Clone, Copy)]
pub(crate) struct PreorderReader<'a>(pub(crate) &'a Memory<'a>);

impl PreorderReader<'_> {
    /// The abstraction whose variable has this name.
    pub(super) fn binder_named(self, name: u32) -> NodeId {
        self.0
            .program
            .node(Pc(self.0.output_words()[(name - BOUND) as usize]))
    }

    /// Gives the nodes written so far, and a hole for each subterm that they lack.
    pub(crate) fn read(self, out: &mut dyn FnMut(Shape)) {
        let mut reading = Reading::default();
        reading.read(self.0, out);
        reading
            .pending
            .iter()
            .flat_map(|&(_, count)| 0..count)
            .for_each(|_| out(Shape::Free(HOLE)));
    }
}

/// Gives the nodes written since the last call, and forgets them.
pub(crate) fn drain_preorder(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
    let mut reading = state.reading.take().unwrap_or_default();
    reading.read(state, out);
    let surplus = reading.binders.len().saturating_sub(Reading::KEPT);
    reading.forgotten += reading.binders.drain(..surplus).count() as u64;
    state.reading = Some(reading);
    state.forget_output();
}
