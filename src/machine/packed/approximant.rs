//! The packed EXAM's approximant: the normal form so far, in preorder.
//!
//! An abstraction is one word, its node in the term. A head is two: the variable, and its arity.

use crate::machine::HOLE;
use crate::term::{NodeId, Shape, Term};

/// Marks a variable of the normal form. The other bits are the offset of its binder's word.
pub(crate) const BOUND: u32 = 1 << 31;
/// Marks a free variable. The other bits are its node.
pub(crate) const FREE: u32 = 1 << 30;

/// Gives the nodes that `words` stand for, and a hole for each subterm that they lack.
pub(super) fn decode(term: &Term, words: &[u32], out: &mut dyn FnMut(Shape)) {
    // The binders in scope, and the subterms still to come as runs of equal depth.
    let (mut binders, mut pending): (Vec<u32>, Vec<(u32, u32)>) = (Vec::new(), vec![(0, 1)]);
    let mut words = words.iter().copied().zip(0..);
    while let Some((depth, count)) = pending.pop() {
        pending.extend((count > 1).then(|| (depth, count - 1)));
        binders.truncate(depth as usize);
        let Some((word, offset)) = words.next() else {
            out(Shape::Free(HOLE));
            continue;
        };
        if word < FREE {
            out(term.shape(NodeId(word)));
            binders.push(offset);
            pending.push((depth + 1, 1));
            continue;
        }
        let arity = words.next().map_or(0, |(arity, _)| arity);
        (0..arity).for_each(|_| out(Shape::App));
        out(match word.checked_sub(BOUND) {
            Some(binder) => Shape::Var(depth - 1 - binders.partition_point(|&outer| outer < binder) as u32),
            None => term.shape(NodeId(word - FREE)),
        });
        pending.extend((arity > 0).then_some((depth, arity)));
    }
}
