//! An *approximant*: the part of a normal form that is known so far, with a *hole* for each missing
//! subterm.
//!
//! Holes can be filled, or *plugged*, in any order, but each only once. `exam-global` and `iam-nf`
//! build their normal forms here, whereas packed machines write theirs to the engine's output.

use crate::engine::{Chunks, HOLE};
use crate::term::{NodeId, Shape, Term};

/// A handle for a missing subterm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hole {
    /// The index of its piece.
    piece: u32,
    /// The number of abstractions around the hole.
    pub(crate) depth: u32,
}

/// The variable at the head of a subterm of the normal form.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Head {
    /// A bound variable, by its de Bruijn level: the number of abstractions around its binder.
    Bound(u32),
    /// A free variable, by one of its occurrences in the term.
    Free(NodeId),
}

/// A node of the approximant's tree. Its children are indices of other pieces.
#[derive(Clone, Copy)]
enum Piece {
    Hole,
    /// An abstraction with the same name as the abstraction `node` of the term.
    Abstraction {
        node: NodeId,
        body: u32,
    },
    /// A variable applied to `arity` arguments, which are the consecutive pieces from `first`.
    Head {
        head: Head,
        first: u32,
        arity: u32,
    },
}

#[derive(Clone)]
pub(crate) struct Approximant {
    /// The tree, with its root at index 0.
    pieces: Chunks<Piece>,
    size: u64,
}

impl Approximant {
    /// Returns an approximant that is a single hole, and that hole.
    pub(crate) fn new() -> (Self, Hole) {
        (
            Self {
                pieces: [Piece::Hole].into_iter().collect(),
                size: 0,
            },
            Hole { piece: 0, depth: 0 },
        )
    }

    /// Returns the number of nodes, not counting the holes.
    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.pieces.bytes()
    }

    /// Fills `hole` with an abstraction named like `node`, and returns the hole for its body.
    pub(crate) fn plug_abstraction(&mut self, hole: Hole, node: NodeId) -> Hole {
        debug_assert!(matches!(self.pieces[hole.piece as usize], Piece::Hole));
        let body = self.pieces.push(Piece::Hole) as u32;
        self.pieces[hole.piece as usize] = Piece::Abstraction { node, body };
        self.size += 1;
        Hole {
            piece: body,
            depth: hole.depth + 1,
        }
    }

    /// Fills `hole` with `head` applied to `arity` arguments, and returns their holes from left to
    /// right.
    pub(crate) fn plug_head(
        &mut self,
        hole: Hole,
        head: Head,
        arity: u32,
    ) -> impl DoubleEndedIterator<Item = Hole> + use<> {
        debug_assert!(matches!(self.pieces[hole.piece as usize], Piece::Hole));
        let first = self.pieces.len() as u32;
        (0..arity).for_each(|_| _ = self.pieces.push(Piece::Hole));
        self.pieces[hole.piece as usize] = Piece::Head { head, first, arity };
        self.size += 1 + u64::from(arity);
        (first..first + arity).map(move |piece| Hole {
            piece,
            depth: hole.depth,
        })
    }

    /// Emits the nodes in preorder, with [`HOLE`] for each hole.
    pub(crate) fn nodes(&self, term: &Term, out: &mut dyn FnMut(Shape)) {
        let mut holes = vec![Hole { piece: 0, depth: 0 }];
        while let Some(Hole { piece, depth }) = holes.pop() {
            match self.pieces[piece as usize] {
                Piece::Hole => out(Shape::Free(HOLE)),
                Piece::Abstraction { node, body } => {
                    out(term.shape(node));
                    holes.push(Hole {
                        piece: body,
                        depth: depth + 1,
                    });
                }
                Piece::Head { head, first, arity } => {
                    (0..arity).for_each(|_| out(Shape::App));
                    out(match head {
                        Head::Bound(level) => Shape::Var(depth - 1 - level),
                        Head::Free(node) => term.shape(node),
                    });
                    holes.extend(
                        (first..first + arity)
                            .rev()
                            .map(|piece| Hole { piece, depth }),
                    );
                }
            }
        }
    }
}
