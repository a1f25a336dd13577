//! Leftmost and external β-reduction: Section 2 of *A Diamond Machine for Strong Evaluation*.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Piece, Pieces};
use crate::engine::{Answer, Budget, Limit, Position, Rules, View, rules};
use crate::term::{Shape, Term};

rules!(BetaRule { Beta "beta" });

#[derive(Clone)]
pub(crate) struct Reducer<'t> {
    term: Pieces<'t>,
    /// Draws among the external redexes. Without it, the leftmost is taken.
    random: Option<Pcg64>,
    /// No redex starts before this piece.
    normal: usize,
    redex: Option<usize>,
}

impl<'t> Reducer<'t> {
    pub(crate) fn leftmost(term: &'t Term) -> Self {
        Self::new(term, None)
    }

    pub(crate) fn external(term: &'t Term, seed: u64) -> Self {
        Self::new(term, Some(Pcg64::seed_from_u64(seed)))
    }

    fn new(term: &'t Term, random: Option<Pcg64>) -> Self {
        let mut reducer = Self { term: Pieces::new(term), random, normal: 0, redex: None };
        reducer.choose();
        reducer
    }

    /// The first redex from `start` on.
    fn find(&self, start: usize) -> Option<usize> {
        let mut pairs = self.term.all[start..].windows(2);
        pairs.position(|pair| matches!(pair, [Piece::App, Piece::Lam(_)])).map(|offset| start + offset)
    }

    /// No redex is external in the applications that have an external redex as their head.
    fn after(&self, redex: usize) -> Option<usize> {
        let applications =
            self.term.all[..redex].iter().rev().take_while(|&&piece| piece == Piece::App).count();
        self.find(self.term.subterm(redex - applications).end)
    }

    fn choose(&mut self) {
        self.redex = self.find(self.normal);
        self.normal = self.redex.unwrap_or(0).saturating_sub(1);
        if self.random.is_some() {
            let external: Vec<_> = std::iter::successors(self.redex, |&redex| self.after(redex)).collect();
            if let (Some(random), 2..) = (&mut self.random, external.len()) {
                self.redex = Some(external[random.random_range(0..external.len() as u64) as usize]);
            }
        }
    }
}

impl Rules for Reducer<'_> {
    type Rule = BetaRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.redex.is_none().then(|| Answer::Normal(self.cells()))
    }

    fn step(&mut self, budget: &mut Budget) -> Result<BetaRule, Limit> {
        let (term, redex) = (&self.term, self.redex.expect("a normal form is final"));
        let body = term.subterm(redex + 2);
        let argument = term.subterm(body.end);
        let uses =
            term.with_depths(body.clone()).filter(|&(piece, depth)| piece == Piece::Var(depth)).count();
        let size = body.len() + uses * (argument.len() - 1);
        term.afford(size, budget)?;
        let mut reduct = Vec::with_capacity(size);
        for (piece, depth) in term.with_depths(body) {
            match piece {
                Piece::Var(index) if index == depth => {
                    reduct.extend(term.shifted(argument.clone(), depth as i32))
                }
                Piece::Var(index) if index > depth => reduct.push(Piece::Var(index - 1)),
                _ => reduct.push(piece),
            }
        }
        self.term.all.splice(redex..argument.end, reduct);
        self.choose();
        Ok(BetaRule::Beta)
    }

    fn cells(&self) -> u64 {
        self.term.all.len() as u64
    }

    fn bytes(&self) -> u64 {
        self.term.bytes()
    }

    fn position(&self) -> Option<Position> {
        None
    }

    fn view(&self, width: usize) -> View {
        self.term.view(self.redex, width)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.term.nodes(out);
    }
}
