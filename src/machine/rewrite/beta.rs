//! The strategies `leftmost` and `external`: Section 2 of *A Diamond Machine for Strong
//! Evaluation*.
//!
//! A β-redex is *external* if no other step can copy or erase it. `leftmost` always contracts the
//! leftmost one, and `external` a random one. `graph.rs` holds the term and contracts a redex.
//!
//! # Invariants
//!
//! - [`Reducer`] lists all external redexes, in order. Contracting one changes no other, so a step
//!   only searches the reduct, and puts what it finds in the contracted redex's place in the list.
//! - Each application that the search has passed knows the application whose function it is, as
//!   `outer`. The search needs that when a reduct is itself applied: an abstraction then makes a
//!   new redex, and a head variable makes all the arguments of the spine external.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::graph::{Graph, Id, Node};
use crate::engine::{Answer, Budget, Limit, Position, StateView, Stepped, rules};
use crate::term::{Shape, Term};

rules!(BetaRule { Beta "beta" });

/// The list of redexes is split into blocks of about this length, so that an insertion moves few.
const BLOCK_LENGTH: usize = 512;

#[derive(Clone)]
pub(crate) struct Reducer<'t> {
    term: Graph<'t>,
    /// The generator that chooses among the external redexes, or `None` to take the leftmost.
    random: Option<Pcg64>,
    /// The external redexes from right to left, in blocks.
    blocks: Vec<Vec<Id>>,
    /// The total number of redexes in `blocks`.
    count: usize,
    /// The block of the next redex and its index there, or `None` if the term is normal.
    chosen: Option<(usize, usize)>,
    /// The work list of [`Self::search`]: the arguments that are still to be searched.
    pending: Vec<Id>,
}

impl<'t> Reducer<'t> {
    pub(crate) fn leftmost(term: &'t Term) -> Self {
        Self::new(term, None)
    }

    pub(crate) fn external(term: &'t Term, seed: u64) -> Self {
        Self::new(term, Some(Pcg64::seed_from_u64(seed)))
    }

    fn new(term: &'t Term, random: Option<Pcg64>) -> Self {
        let (blocks, pending) = (vec![Vec::new()], Vec::new());
        let mut reducer = Self {
            term: Graph::new(term),
            random,
            blocks,
            count: 0,
            chosen: None,
            pending,
        };
        reducer.search(Id::ROOT, None, (0, 0));
        reducer
    }

    /// Returns the redex that the next step will contract.
    fn redex(&self) -> Option<Id> {
        self.chosen.map(|(block, at)| self.blocks[block][at])
    }

    /// Returns the application whose function is `application`, if there is one.
    fn outer(&self, application: Id) -> Option<Id> {
        if let Node::App { outer, .. } = self.term[application] {
            Some(outer).filter(|&it| it != application)
        } else {
            None
        }
    }

    /// Inserts the external redexes of the subterm `root` at index `at` of a block, and chooses the
    /// next redex. `outer` is the application whose function is `root`, if there is one.
    fn search(&mut self, root: Id, mut outer: Option<Id>, (block, at): (usize, usize)) {
        let (before, mut next) = (self.blocks[block].len(), Some(root));
        // The rightmost argument is on top of `pending`, so the redexes are found from right to
        // left.
        while let Some(id) = next.take().or_else(|| self.pending.pop()) {
            match (&mut self.term[id], outer.take()) {
                (
                    Node::App {
                        function,
                        outer: link,
                        ..
                    },
                    around,
                ) => {
                    *link = around.unwrap_or(id);
                    outer = Some(id);
                    next = Some(*function);
                }
                (Node::Lam { .. }, Some(redex)) => self.blocks[block].push(redex),
                (Node::Lam { body, .. }, None) => next = Some(*body),
                // The head is a variable, so search each argument of its spine.
                (_, mut around) => {
                    while let Some((id, Node::App { argument, .. })) =
                        around.map(|id| (id, self.term[id]))
                    {
                        self.pending.push(argument);
                        around = self.outer(id);
                    }
                }
            }
        }
        // Moves the new redexes from the end of the block to `at`. Then splits the block if it is
        // too long, or removes it if it is empty.
        let found = self.blocks[block].len() - before;
        self.blocks[block][at..].rotate_right(found);
        self.count += found;
        if !(1..2 * BLOCK_LENGTH).contains(&self.blocks[block].len()) {
            let pieces: Vec<_> = self.blocks[block]
                .chunks(BLOCK_LENGTH)
                .map(Vec::from)
                .collect();
            self.blocks.splice(block..=block, pieces);
        }
        // Chooses a redex by the number of redexes to its left.
        let random = self.random.as_mut().filter(|_| self.count > 1);
        let mut skipped = random.map_or(0, |random| {
            random.random_range(0..self.count as u64) as usize
        });
        self.chosen = self
            .blocks
            .iter()
            .enumerate()
            .rev()
            .find_map(|(block, redexes)| {
                let at = redexes.len().checked_sub(skipped + 1);
                skipped = skipped.saturating_sub(redexes.len());
                Some((block, at?))
            });
    }
}

impl Stepped for Reducer<'_> {
    type Rule = BetaRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.chosen.is_none().then(|| Answer::Normal(self.cells()))
    }

    fn step(&mut self, budget: &mut Budget) -> Result<BetaRule, Limit> {
        let (block, at) = self.chosen.expect("a normal form is final");
        let redex = self.blocks[block][at];
        let outer = self.outer(self.blocks[block][at]);
        self.term.contract(redex, budget)?;
        self.blocks[block].remove(at);
        self.count -= 1;
        self.search(redex, outer, (block, at));
        Ok(BetaRule::Beta)
    }

    fn cells(&self) -> u64 {
        self.term.size()
    }

    fn bytes(&self) -> u64 {
        self.term.bytes() + 4 * (2 * self.count + self.pending.capacity()) as u64
    }

    fn position(&self) -> Option<Position> {
        None
    }

    fn view(&self, width: usize) -> StateView {
        super::view(width, |out| self.term.nodes(self.redex(), out))
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.term.nodes(None, out);
    }
}
