//! The rewriting strategies that the machines implement, as plain reducers. Their cells are the
//! nodes of the term.

mod beta;
mod lhe;

pub(crate) use beta::Reducer;
pub(crate) use lhe::Lhe;

use std::ops::Range;

use crate::engine::{Budget, Limit, View, view};
use crate::term::{Builder, Kind, NodeId, Shape, Term};

/// A node of the term being rewritten. Those with a name know which node they were at the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Var(u32),
    Free(NodeId),
    Lam(NodeId),
    App,
    Sub(NodeId),
}

/// A term in preorder, with de Bruijn indices.
#[derive(Clone)]
struct Pieces<'t> {
    original: &'t Term,
    all: Vec<Piece>,
}

impl<'t> Pieces<'t> {
    fn new(original: &'t Term) -> Self {
        let all = original.ids().map(|id| match original[id].kind {
            Kind::Var(binder) => Piece::Var(original.de_bruijn(id, binder)),
            Kind::Free(_) => Piece::Free(id),
            Kind::Lam(_) => Piece::Lam(id),
            Kind::App => Piece::App,
            Kind::Sub(_) => Piece::Sub(id),
        });
        Self { original, all: all.collect() }
    }

    /// The subterm that starts at `start`.
    fn subterm(&self, start: usize) -> Range<usize> {
        let (mut missing, mut end) = (1, start);
        while missing > 0 {
            match self.all[end] {
                Piece::Var(_) | Piece::Free(_) => missing -= 1,
                Piece::Lam(_) => {}
                Piece::App | Piece::Sub(_) => missing += 1,
            }
            end += 1;
        }
        start..end
    }

    /// Each piece of a subterm, with the number of the subterm's own binders around it.
    fn with_depths(&self, subterm: Range<usize>) -> impl Iterator<Item = (Piece, u32)> {
        let (mut depth, mut waiting) = (0, Vec::new());
        self.all[subterm].iter().map(move |&piece| {
            let here = depth;
            waiting.extend(matches!(piece, Piece::App | Piece::Sub(_)).then_some(depth));
            depth = match piece {
                Piece::Var(_) | Piece::Free(_) => waiting.pop().unwrap_or(0),
                Piece::Lam(_) | Piece::Sub(_) => depth + 1,
                Piece::App => depth,
            };
            (piece, here)
        })
    }

    /// A subterm as it reads under `by` more binders.
    fn shifted(&self, subterm: Range<usize>, by: i32) -> impl Iterator<Item = Piece> {
        self.with_depths(subterm).map(move |(piece, depth)| match piece {
            Piece::Var(index) if index >= depth => Piece::Var(index.wrapping_add_signed(by)),
            _ => piece,
        })
    }

    /// Accounts for a step that writes so many pieces. It may copy the term while both are held.
    fn afford(&self, written: usize, budget: &mut Budget) -> Result<(), Limit> {
        let pieces = (self.all.len() + written) as u64;
        budget.fit(pieces.saturating_mul(4 * size_of::<Piece>() as u64))?;
        budget.spend(pieces)
    }

    fn bytes(&self) -> u64 {
        size_of_val(&self.all[..]) as u64
    }

    fn nodes(&self, out: &mut dyn FnMut(Shape)) {
        let name = |node| match self.original.shape(node) {
            Shape::Lam(name) | Shape::Sub(name) => name,
            _ => "",
        };
        self.all.iter().for_each(|&piece| {
            out(match piece {
                Piece::Var(index) => Shape::Var(index),
                Piece::Free(node) | Piece::Lam(node) => self.original.shape(node),
                Piece::App => Shape::App,
                Piece::Sub(node) => Shape::Sub(name(node)),
            });
        });
    }

    /// The term with its next redex marked.
    fn view(&self, redex: Option<usize>, width: usize) -> View {
        let focus = redex.map(|index| NodeId(index as u32));
        let term = Builder::collect(|out| self.nodes(out));
        let term = term.map_or_else(|_| view::CUT.into(), |term| term.sketch(NodeId::ROOT, focus, width));
        View { direction: None, term, parts: Vec::new() }
    }
}
