//! The part of a normal form that is known, with holes that can be filled in any order.

use crate::engine::{Chunks, HOLE};
use crate::term::{NodeId, Shape, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hole {
    name: u32,
    /// The number of abstractions around it.
    pub(crate) depth: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Head {
    /// Bound by the abstraction that has this many around it.
    Bound(u32),
    Free(NodeId),
}

#[derive(Clone, Copy)]
enum Piece {
    Hole,
    Abstraction {
        node: NodeId,
        body: u32,
    },
    /// The arguments are consecutive pieces.
    Head {
        head: Head,
        first: u32,
        arity: u32,
    },
}

#[derive(Clone)]
pub(crate) struct Approximant {
    pieces: Chunks<Piece>,
    size: u64,
}

impl Approximant {
    pub(crate) fn new() -> (Self, Hole) {
        (
            Self {
                pieces: [Piece::Hole].into_iter().collect(),
                size: 0,
            },
            Hole { name: 0, depth: 0 },
        )
    }

    /// The number of nodes, without the holes.
    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.pieces.bytes()
    }

    /// Puts a copy of the abstraction `node` in a hole, and gives the hole for its body.
    pub(crate) fn plug_abstraction(&mut self, hole: Hole, node: NodeId) -> Hole {
        let body = self.pieces.push(Piece::Hole) as u32;
        self.pieces[hole.name as usize] = Piece::Abstraction { node, body };
        self.size += 1;
        Hole {
            name: body,
            depth: hole.depth + 1,
        }
    }

    /// Puts an applied variable in a hole, and gives the holes for its arguments.
    pub(crate) fn plug_head(
        &mut self,
        hole: Hole,
        head: Head,
        arity: u32,
    ) -> impl DoubleEndedIterator<Item = Hole> + use<> {
        let first = self.pieces.len() as u32;
        (0..arity).for_each(|_| _ = self.pieces.push(Piece::Hole));
        self.pieces[hole.name as usize] = Piece::Head { head, first, arity };
        self.size += 1 + u64::from(arity);
        (first..first + arity).map(move |name| Hole {
            name,
            depth: hole.depth,
        })
    }

    /// Gives the nodes in preorder.
    pub(crate) fn nodes(&self, term: &Term, out: &mut dyn FnMut(Shape)) {
        let mut holes = vec![Hole { name: 0, depth: 0 }];
        while let Some(Hole { name, depth }) = holes.pop() {
            match self.pieces[name as usize] {
                Piece::Hole => out(Shape::Free(HOLE)),
                Piece::Abstraction { node, body } => {
                    out(term.shape(node));
                    holes.push(Hole {
                        name: body,
                        depth: depth + 1,
                    });
                }
                Piece::Head { head, first, arity } => {
                    (0..arity).for_each(|_| out(Shape::App));
                    out(match head {
                        Head::Bound(outer) => Shape::Var(depth - 1 - outer),
                        Head::Free(node) => term.shape(node),
                    });
                    holes.extend(
                        (first..first + arity)
                            .rev()
                            .map(|name| Hole { name, depth }),
                    );
                }
            }
        }
    }
}
