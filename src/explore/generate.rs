//! Makes terms of the pure λ-calculus: all of them in order of size, or random ones that have work
//! to do.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::draft::{Draft, Node};
use crate::term::{Builder, Term};

/// The numbers for one term of a sequence. They do not depend on the thread that makes it.
pub(super) fn random_for(seed: u64, index: u64) -> Pcg64 {
    Pcg64::seed_from_u64(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ index)
}

/// The terms of `size` nodes under `depth` binders, whose other leaves are `free`.
fn of_size(size: usize, depth: u32, free: &[Node]) -> Vec<Draft> {
    if size == 1 {
        return (0..depth)
            .map(Node::Var)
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
                arguments
                    .iter()
                    .map(|argument| Draft([&[Node::App], &function.0[..], &argument.0].concat())),
            );
        }
    }
    all
}

/// All terms of at most `size` nodes, the smallest first.
pub(super) fn up_to(size: usize, free: &[Node]) -> impl Iterator<Item = Draft> {
    (1..=size).flat_map(move |size| of_size(size, 0, free))
}

/// Receives the nodes of a term that is being drawn, in preorder.
trait Sink {
    fn add(&mut self, node: Node);
}

impl Sink for Vec<Node> {
    fn add(&mut self, node: Node) {
        self.push(node);
    }
}

impl Sink for (Vec<Node>, Builder) {
    #[inline(always)]
    fn add(&mut self, node: Node) {
        self.0.push(node);
        node.add_to(&mut self.1, &[]);
    }
}

/// Draws terms. Most that are drawn uniformly are abstractions or stop at once, so these are rich
/// in redexes.
pub(super) struct Dice<'a> {
    pub(super) random: &'a mut Pcg64,
    pub(super) free: &'a [Node],
}

impl Dice<'_> {
    /// A term of about `size` nodes.
    pub(super) fn term(&mut self, size: usize, depth: u32) -> Draft {
        let mut nodes = Vec::with_capacity(2 * size);
        self.push_term(size, depth, &mut nodes);
        Draft(nodes)
    }

    /// Some abstractions, applied to about as many arguments. The nameless term is built while the
    /// draft is drawn, because a second pass would mispredict the kind of each node again.
    pub(super) fn redex(&mut self, size: usize) -> (Draft, Term) {
        let mut both = (Vec::with_capacity(2 * size), Builder::new(2 * size));
        self.push_redex(size, 0, &mut both);
        (Draft(both.0), both.1.finish())
    }

    fn push_leaf(&mut self, depth: u32, nodes: &mut impl Sink) {
        if !self.free.is_empty() && (depth == 0 || self.random.random_ratio(1, 6)) {
            nodes.add(self.free[self.random.random_range(..self.free.len())]);
        } else if depth == 0 {
            nodes.add(Node::Lam);
            nodes.add(Node::Var(0));
        } else {
            nodes.add(Node::Var(self.random.random_range(..depth)));
        }
    }

    fn push_term(&mut self, mut size: usize, mut depth: u32, nodes: &mut impl Sink) {
        loop {
            match self.random.random_range(0..10) {
                _ if size <= 1 => return self.push_leaf(depth, nodes),
                kind if size == 2 || kind < 4 => {
                    nodes.add(Node::Lam);
                    (size, depth) = (size - 1, depth + 1);
                }
                4..7 if size >= 5 => return self.push_redex(size, depth, nodes),
                _ => {
                    // Half of the functions are a variable.
                    let left = if self.random.random() {
                        1
                    } else {
                        self.random.random_range(1..size - 1)
                    };
                    nodes.add(Node::App);
                    self.push_term(left, depth, nodes);
                    size -= 1 + left;
                }
            }
        }
    }

    fn push_redex(&mut self, size: usize, depth: u32, nodes: &mut impl Sink) {
        let arguments = self.random.random_range(1..=(size / 5).clamp(1, 4));
        let binders = self.random.random_range(1..=arguments);
        let share = (size.saturating_sub(arguments + binders) / (arguments + 1)).max(1);
        let body = self.random.random_range(1..=2 * share);
        (0..arguments).for_each(|_| nodes.add(Node::App));
        (0..binders).for_each(|_| nodes.add(Node::Lam));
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
            let (draft, term) = Dice {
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
