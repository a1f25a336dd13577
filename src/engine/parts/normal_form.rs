//! A normal form that is written to the output in preorder, as the leftmost EXAM finds it.
//!
//! [`Preorder`] writes it, [`PreorderReader`] reads all of it, and [`drain_preorder`] streams it.
//!
//! # Model
//!
//! | Item | Words | Is followed by |
//! |---|---|---|
//! | Abstraction | Its place in the term | Its body |
//! | Head, an applied variable | The variable's *name*, and the number of arguments | The arguments |
//!
//! A name is `FREE | place` for a free variable, and `BOUND | offset` for a bound one, where
//! `offset` is the low 31 bits of its abstraction's offset in the output. Places are below
//! [`FREE`], so the first word tells the items apart. A drained output may exceed 2³¹ words, so a
//! reader takes a name to mean the latest offset that has those low bits.

use crate::engine::place::Pc;
use crate::engine::real::OutputCursor;
use crate::engine::storage::Register;
use crate::engine::words::{ConstantOp, Words};
use crate::engine::{HOLE, Memory};
use crate::term::{NodeId, Shape};

/// The flag in the name of a bound variable.
pub(super) const BOUND: u32 = 1 << 31;
/// The flag in the name of a free variable.
pub(super) const FREE: u32 = 1 << 30;

/// The operations that write a normal form in preorder.
pub(crate) trait Preorder: Words {
    /// Writes the current abstraction, and returns the name of its variable.
    #[inline(always)]
    fn write_abstraction(&mut self) -> Self::Word {
        let offset = self.get(Register::Written);
        let place = self.constant(self.place().0);
        self.write_words([place]);
        let name = self.compute(offset, ConstantOp::And, (BOUND - 1).into());
        self.compute(name, ConstantOp::Add, BOUND.into())
    }

    /// Returns the name of the current free variable.
    #[inline(always)]
    fn free_name(&mut self) -> Self::Word {
        self.constant(FREE | self.place().0)
    }

    /// Writes a head: the variable `name`, applied to the next `arity` subterms.
    #[inline(always)]
    fn write_head(&mut self, name: Self::Word, arity: Self::Word) {
        self.write_words([name, arity]);
    }
}

impl<M: Words> Preorder for M {}

impl OutputCursor {
    /// The number of innermost binders that are remembered between two drains. A variable whose
    /// binder has been dropped is emitted as the free variable `z`.
    const KEPT: usize = 1 << 10;

    /// Emits the nodes in the undrained output of `state`, continuing from this cursor.
    fn read(&mut self, state: &Memory, out: &mut dyn FnMut(Shape)) {
        let shape = |place| state.program.term.shape(state.program.node(Pc(place)));
        let mut words = state.output_words().iter().copied().zip(state.drained()..);
        while let Some((word, offset)) = words.next() {
            let Some((depth, count)) = self.pending.pop() else {
                return;
            };
            self.pending.extend((count > 1).then(|| (depth, count - 1)));
            self.dropped_binders = self.dropped_binders.min(depth);
            self.binders
                .truncate((depth - self.dropped_binders) as usize);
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
                // Recovers the binder's full offset from its low bits.
                let binder = offset - u64::from((offset as u32).wrapping_sub(word) % BOUND);
                // Most variables refer to one of the two innermost binders, so search only those if
                // possible.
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

/// Reads the normal form of a state between two transitions. Its output must not have been drained.
#[derive(Clone, Copy)]
pub(crate) struct PreorderReader<'a>(pub(crate) &'a Memory<'a>);

impl PreorderReader<'_> {
    /// Returns the abstraction of the term after which the bound variable `name` is named.
    pub(super) fn binder_named(self, name: u32) -> NodeId {
        self.0
            .program
            .node(Pc(self.0.output_words()[(name - BOUND) as usize]))
    }

    /// Emits the nodes written so far, followed by a hole for each missing subterm.
    pub(crate) fn read(self, out: &mut dyn FnMut(Shape)) {
        let mut cursor = OutputCursor::default();
        cursor.read(self.0, out);
        cursor
            .pending
            .iter()
            .flat_map(|&(_, count)| 0..count)
            .for_each(|_| out(Shape::Free(HOLE)));
    }
}

/// Emits the nodes written since the last call, and discards them from the output.
pub(crate) fn drain_preorder(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
    let mut cursor = state.cursor.take().unwrap_or_default();
    cursor.read(state, out);
    let surplus = cursor.binders.len().saturating_sub(OutputCursor::KEPT);
    cursor.dropped_binders += cursor.binders.drain(..surplus).count() as u64;
    state.cursor = Some(cursor);
    state.forget_output();
}
