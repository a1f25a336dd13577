//! Generates terms of the pure λ-calculus as [`Draft`]s, for `check` and `search`: either all terms
//! up to a size, or random terms with many redexes.
//!
//! A seed must always give the same terms. Any change to the order or the ranges of the random
//! draws changes what `check` and `search` find for a given seed, and so the output that tests and
//! the manual expect.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::draft::{Draft, DraftNode};
use crate::term::{Builder, Term};

/// Returns the random number generator for term number `index` of a sequence. Each term has its
/// own, so the term does not depend on the thread that generates it.
pub(super) fn random_for(seed: u64, index: u64) -> Pcg64 {
    Pcg64::seed_from_u64(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ index)
}

/// Returns all terms of exactly `size` nodes that can stand under `depth` binders. A leaf is a
/// bound variable or one of `free`.
fn of_size(size: usize, depth: u32, free: &[DraftNode]) -> Vec<Draft> {
    if size == 1 {
        return (0..depth)
            .map(DraftNode::Var)
            .chain(free.iter().copied())
            .map(Draft::from)
            .collect();
    }
    let mut all: Vec<_> = of_size(size - 1, depth + 1, free)
        .into_iter()
        .map(Draft::abstracted)
        .collect();
    for left in 1..size - 1 {
        let arguments = of_size(size - 1 - left, depth, free);
        for function in of_size(left, depth, free) {
            all.extend(
                arguments.iter().map(|argument| {
                    Draft([&[DraftNode::App], &function.0[..], &argument.0].concat())
                }),
            );
        }
    }
    all
}

/// Returns all terms of at most `size` nodes, the smallest first. A leaf is a bound variable or one
/// of `free`.
pub(super) fn up_to(size: usize, free: &[DraftNode]) -> impl Iterator<Item = Draft> {
    (1..=size).flat_map(move |size| of_size(size, 0, free))
}

/// Receives the nodes of a term as it is generated, in preorder.
trait NodeSink {
    fn add(&mut self, node: DraftNode);
}

impl NodeSink for Vec<DraftNode> {
    fn add(&mut self, node: DraftNode) {
        self.push(node);
    }
}

/// Builds a draft and its nameless term together.
impl NodeSink for (Vec<DraftNode>, Builder) {
    #[inline(always)]
    fn add(&mut self, node: DraftNode) {
        self.0.push(node);
        node.add_to(&mut self.1, &[]);
    }
}

/// Generates random terms. The distribution favours redexes, because most uniformly drawn terms are
/// abstractions or stop at once.
pub(super) struct TermGenerator<'a> {
    pub(super) random: &'a mut Pcg64,
    /// The free variables that the terms may use.
    pub(super) free: &'a [DraftNode],
}

impl TermGenerator<'_> {
    /// Returns a term of about `size` nodes, whose variables may refer to `depth` enclosing
    /// binders.
    pub(super) fn term(&mut self, size: usize, depth: u32) -> Draft {
        let mut nodes = Vec::with_capacity(2 * size);
        self.push_term(size, depth, &mut nodes);
        Draft(nodes)
    }

    /// Returns a term of about `size` nodes that applies some abstractions to at least as many
    /// arguments, both as a draft and as a nameless term. The two are built together, because a
    /// second pass would mispredict the branch on each node's kind again.
    pub(super) fn redex(&mut self, size: usize) -> (Draft, Term) {
        let mut both = (Vec::with_capacity(2 * size), Builder::new(2 * size));
        self.push_redex(size, 0, &mut both);
        (Draft(both.0), both.1.finish())
    }

    /// Emits a variable, or the identity if there is no variable to choose from.
    fn push_leaf(&mut self, depth: u32, nodes: &mut impl NodeSink) {
        if !self.free.is_empty() && (depth == 0 || self.random.random_ratio(1, 6)) {
            nodes.add(self.free[self.random.random_range(..self.free.len())]);
        } else if depth == 0 {
            nodes.add(DraftNode::Lam);
            nodes.add(DraftNode::Var(0));
        } else {
            nodes.add(DraftNode::Var(self.random.random_range(..depth)));
        }
    }

    /// Emits a term of about `size` nodes. The loop continues with the last child of each node, in
    /// place of a tail call.
    fn push_term(&mut self, mut size: usize, mut depth: u32, nodes: &mut impl NodeSink) {
        loop {
            match self.random.random_range(0..10) {
                _ if size <= 1 => return self.push_leaf(depth, nodes),
                kind if size == 2 || kind < 4 => {
                    nodes.add(DraftNode::Lam);
                    (size, depth) = (size - 1, depth + 1);
                }
                4..7 if size >= 5 => return self.push_redex(size, depth, nodes),
                _ => {
                    // Half of the time, the function is a single leaf.
                    let left = if self.random.random() {
                        1
                    } else {
                        self.random.random_range(1..size - 1)
                    };
                    nodes.add(DraftNode::App);
                    self.push_term(left, depth, nodes);
                    size -= 1 + left;
                }
            }
        }
    }

    /// Emits `(\x1 … xk.body) t1 … tm` with 1 ≤ k ≤ m ≤ 4, of about `size` nodes.
    fn push_redex(&mut self, size: usize, depth: u32, nodes: &mut impl NodeSink) {
        let arguments = self.random.random_range(1..=(size / 5).clamp(1, 4));
        let binders = self.random.random_range(1..=arguments);
        let share = (size.saturating_sub(arguments + binders) / (arguments + 1)).max(1);
        let body = self.random.random_range(1..=2 * share);
        (0..arguments).for_each(|_| nodes.add(DraftNode::App));
        (0..binders).for_each(|_| nodes.add(DraftNode::Lam));
        self.push_term(body, depth + binders as u32, nodes);
        for _ in 0..arguments {
            let size = self.random.random_range(1..=2 * share);
            self.push_term(size, depth, nodes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::{Machine, Options};

    #[test]
    fn counts_the_closed_terms_as_the_literature_does() {
        // Sequence A135501 of the On-Line Encyclopedia of Integer Sequences.
        assert_eq!(
            Vec::from_iter((2..=9).map(|size| of_size(size, 0, &[]).len())),
            [1, 2, 4, 13, 42, 139, 506, 1915]
        );
    }

    #[test]
    fn most_random_terms_take_several_steps() {
        let options = Options {
            max_steps: 10,
            ..Options::default()
        };
        let kam: Machine = "kam".parse().unwrap();
        let steps = |index| {
            let (draft, term) = TermGenerator {
                random: &mut random_for(0, index),
                free: &[],
            }
            .redex(40);
            assert_eq!(draft.term(), term);
            kam.run(&term, &options).steps
        };
        assert!((0..200).filter(|&index| steps(index) >= 5).count() > 140);
    }
}
