//! Leftmost and external β-reduction: Section 2 of *A Diamond Machine for Strong Evaluation*.
//!
//! Contracting an external redex changes no other, so they are listed, and only each reduct is
//! searched.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::graph::{Graph, Id, Node};
use crate::engine::{Answer, Budget, Limit, Position, Stepped, View, rules};
use crate::term::{Shape, Term};

rules!(BetaRule { Beta "beta" });

/// The list of redexes is cut into runs of about this length, so that a change moves few.
const RUN: usize = 512;

#[derive(Clone)]
pub(crate) struct Reducer<'t> {
    term: Graph<'t>,
    /// Draws among the external redexes. Without it, the leftmost is taken.
    random: Option<Pcg64>,
    /// The external redexes from right to left, and their number.
    runs: Vec<Vec<Id>>,
    count: usize,
    /// The run of the next redex, and its place there.
    chosen: Option<(usize, usize)>,
    /// The arguments that are still to be searched.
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
        let (runs, pending) = (vec![Vec::new()], Vec::new());
        let mut reducer = Self {
            term: Graph::new(term),
            random,
            runs,
            count: 0,
            chosen: None,
            pending,
        };
        reducer.search(Id::ROOT, None, (0, 0));
        reducer
    }

    fn redex(&self) -> Option<Id> {
        self.chosen.map(|(run, at)| self.runs[run][at])
    }

    /// The application whose function is this one.
    fn outer(&self, application: Id) -> Option<Id> {
        if let Node::App { outer, .. } = self.term[application] {
            Some(outer).filter(|&it| it != application)
        } else {
            None
        }
    }

    /// Lists the external redexes of a subterm, which may be the function of `outer`, and chooses
    /// the next.
    fn search(&mut self, root: Id, mut outer: Option<Id>, (run, at): (usize, usize)) {
        let (before, mut next) = (self.runs[run].len(), Some(root));
        // The rightmost argument is on top, so the redexes come from right to left.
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
                (Node::Lam { .. }, Some(redex)) => self.runs[run].push(redex),
                (Node::Lam { body, .. }, None) => next = Some(*body),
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
        let found = self.runs[run].len() - before;
        self.runs[run][at..].rotate_right(found);
        self.count += found;
        if !(1..2 * RUN).contains(&self.runs[run].len()) {
            let pieces: Vec<_> = self.runs[run].chunks(RUN).map(Vec::from).collect();
            self.runs.splice(run..=run, pieces);
        }
        let random = self.random.as_mut().filter(|_| self.count > 1);
        let mut skipped = random.map_or(0, |random| {
            random.random_range(0..self.count as u64) as usize
        });
        self.chosen = self
            .runs
            .iter()
            .enumerate()
            .rev()
            .find_map(|(run, redexes)| {
                let at = redexes.len().checked_sub(skipped + 1);
                skipped = skipped.saturating_sub(redexes.len());
                Some((run, at?))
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
        let (run, at) = self.chosen.expect("a normal form is final");
        let redex = self.runs[run][at];
        let outer = self.outer(self.runs[run][at]);
        self.term.contract(redex, budget)?;
        self.runs[run].remove(at);
        self.count -= 1;
        self.search(redex, outer, (run, at));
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

    fn view(&self, width: usize) -> View {
        super::view(width, |out| self.term.nodes(self.redex(), out))
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.term.nodes(None, out);
    }
}
