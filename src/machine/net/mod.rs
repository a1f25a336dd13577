//! Proof nets, and the machines that run on them, from *Reversible, irreversible and optimal
//! λ-machines* by Danos and Regnier.
//!
//! `translate.rs` builds the net of a term, `iam.rs` and `jam.rs` are the machines, and `dot.rs`
//! draws a net. This file has the net itself, and the moves that the machines share.
//!
//! # Model
//!
//! A *net* is a graph that stands for a proof in linear logic. Its nodes are *links*. An edge is a
//! *conclusion* of the link above it, and a *premise* of the link below it. An edge with no link
//! below it is a conclusion of the whole net: its output, or a free variable. A *box* is a part of
//! the net that may be copied. It has one principal door, and an auxiliary door for each free
//! variable.
//!
//! A token stands on an edge and moves up or down. A net never changes, so [`Crossing`] tabulates
//! in advance what the token meets from each [`DirectedEdge`].

pub(crate) mod dot;
mod iam;
mod jam;
mod stack;
mod translate;

pub(crate) use iam::NetIam;
pub(crate) use jam::NetJam;

use std::ops::{Index, Range};

use crate::engine::{Answer, Chunks, Direction, Position, StateView};
use crate::term::{NodeId, NodeKind, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// The translation of terms into nets. Each is defined by its equation for the type `O` of terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Translation {
    /// `O = !O ⊸ O`: each argument is a box.
    ByName,
    /// `O = !O ⊸ !O`: each abstraction is a box.
    ByValue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LinkKind {
    /// Has no premises and two conclusions. A token that enters by one leaves by the other.
    Axiom,
    /// Has two premises and no conclusion. A token that enters by one leaves by the other.
    Cut,
    /// An abstraction. Its premises are the variable and the body.
    Par,
    /// An application. Its premises are the argument and the result.
    Tensor,
    /// The principal door of a box.
    OfCourse,
    /// One use of a box.
    Dereliction,
    /// A variable that is not used. It has no premises.
    Weakening,
    /// Joins two uses of a variable.
    Contraction,
    /// An auxiliary door of a box.
    Pax,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct LinkId(u32);
entity_impl!(LinkId, "link");

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct EdgeId(u32);
entity_impl!(EdgeId, "edge");

/// A node of a net. It uses only as many premises and conclusions as its kind has.
struct Link {
    kind: LinkKind,
    /// The node of the term from which the link was translated.
    node: NodeId,
    premises: [EdgeId; 2],
    /// An axiom's first conclusion is its output.
    conclusions: [EdgeId; 2],
}

struct Edge {
    /// The link that has this edge as a conclusion.
    source: LinkId,
    /// The link that has this edge as a premise, or `None` for a conclusion of the net.
    target: Option<LinkId>,
}

pub(crate) struct Net<'t> {
    term: &'t Term,
    translation: Translation,
    links: Chunks<Link>,
    edges: Chunks<Edge>,
    /// The range of links inside each box, inner boxes first. A box's doors are outside its range.
    boxes: Vec<Range<u32>>,
    /// The conclusion that stands for the whole term.
    output: EdgeId,
    /// The crossing that lies ahead of each [`DirectedEdge`].
    crossings: Vec<Crossing>,
}

impl Index<LinkId> for Net<'_> {
    type Output = Link;

    fn index(&self, id: LinkId) -> &Link {
        &self.links[id.index()]
    }
}

/// The position of a token: an edge, with the direction in the lowest bit. *Up* is towards the link
/// that has the edge as a conclusion.
#[derive(Clone, Copy, PartialEq, Eq)]
struct DirectedEdge(u32);
entity_impl!(DirectedEdge, "place");

impl DirectedEdge {
    fn new(edge: EdgeId, direction: Direction) -> Self {
        Self(2 * edge.0 + u32::from(direction == Direction::Up))
    }

    fn edge(self) -> EdgeId {
        EdgeId(self.0 / 2)
    }

    fn direction(self) -> Direction {
        if self.0 % 2 == 1 {
            Direction::Up
        } else {
            Direction::Down
        }
    }
}

/// The link ahead of a token, with all that a transition needs to know about it.
#[derive(Clone, Copy)]
struct Crossing {
    kind: LinkKind,
    direction: Direction,
    /// The premise by which the token enters, if it is going down.
    side: Side,
    /// Whether the token stops before the link.
    stop: StopCondition,
    /// Where the token comes out. Going up a link with two premises, this is indexed by [`Side`].
    /// Otherwise only the first counts.
    to: [DirectedEdge; 2],
}

/// When a token stops. [`Net::stops`] compares the discriminant with the number of constants.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StopCondition {
    Never = 0,
    /// It stops if its stack has no P or Q. This is an abstraction with no argument.
    WithoutConstants = 1,
    /// It is leaving the net.
    Always = 2,
}

/// The left or the right premise of a link, whose index is the discriminant. For a par or a tensor,
/// these are the paper's multiplicative constants, and for a contraction its P′ and Q′.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    P = 0,
    Q = 1,
}

impl Net<'_> {
    fn bytes(&self) -> u64 {
        self.links.bytes()
            + self.edges.bytes()
            + (2 * self.edges.len() * size_of::<Crossing>()) as u64
    }

    /// Fills in `crossings`. The net must be complete.
    fn with_crossings(self) -> Self {
        use Direction::{Down, Up};
        let crossing = |place: DirectedEdge| {
            let link = self.nearest_link(place);
            let edge = place.edge();
            let direction = place.direction();
            let other = |ends: [EdgeId; 2]| ends[usize::from(ends[0] == edge)];
            let to = match (link.kind, direction) {
                (LinkKind::Axiom, _) => [DirectedEdge::new(other(link.conclusions), Down); 2],
                (LinkKind::Cut, _) => [DirectedEdge::new(other(link.premises), Up); 2],
                (_, Down) => [DirectedEdge::new(link.conclusions[0], Down); 2],
                (_, Up) => link.premises.map(|premise| DirectedEdge::new(premise, Up)),
            };
            let stop = match (self.link_ahead(place), link.kind, direction) {
                (None, ..) => StopCondition::Always,
                (_, LinkKind::Par, Up) => StopCondition::WithoutConstants,
                _ => StopCondition::Never,
            };
            Crossing {
                kind: link.kind,
                direction,
                side: if edge == link.premises[0] {
                    Side::P
                } else {
                    Side::Q
                },
                stop,
                to,
            }
        };
        Self {
            crossings: (0..2 * self.edges.len() as u32)
                .map(DirectedEdge)
                .map(crossing)
                .collect(),
            ..self
        }
    }

    #[inline]
    fn crossing(&self, place: DirectedEdge) -> &Crossing {
        &self.crossings[place.index()]
    }

    /// Returns true if a token stops at `place` when its stack has `constants` constants P and Q.
    #[inline]
    fn stops(&self, place: DirectedEdge, constants: u64) -> bool {
        self.crossing(place).stop as u64 > constants.min(1)
    }

    /// Returns the link that the token crosses next, or `None` if it is leaving the net.
    fn link_ahead(&self, place: DirectedEdge) -> Option<LinkId> {
        let edge = &self.edges[place.edge().index()];
        if place.direction() == Direction::Up {
            Some(edge.source)
        } else {
            edge.target
        }
    }

    /// Returns the link that the token crosses next or, if it is leaving the net, has just crossed.
    fn nearest_link(&self, place: DirectedEdge) -> &Link {
        &self[self
            .link_ahead(place)
            .unwrap_or(self.edges[place.edge().index()].source)]
    }

    /// Returns the result if a token stops at `place` when its stack has `constants` constants P
    /// and Q.
    fn answer(&self, place: DirectedEdge, constants: u64) -> Option<Answer> {
        let link = self.nearest_link(place);
        match self.link_ahead(place) {
            Some(_) => self
                .stops(place, constants)
                .then_some(Answer::Lambda(link.node.0)),
            // The token leaves by a free variable. Each link on the way there has one of that
            // variable's occurrences as its node.
            None => Answer::weak(self.term, link.node, constants),
        }
    }

    /// Returns the token's position in the term. It counts as looking down only when it enters a
    /// variable's axiom by the output.
    fn position(&self, place: DirectedEdge) -> Position {
        let link = self.nearest_link(place);
        let is_variable = matches!(
            self.term[link.node].kind,
            NodeKind::Var(_) | NodeKind::Free(_)
        );
        let asks = link.kind == LinkKind::Axiom
            && is_variable
            && place == DirectedEdge::new(link.conclusions[0], Direction::Up);
        (
            link.node,
            if asks { Direction::Down } else { Direction::Up },
        )
    }

    /// Returns a view from the rendered stacks B (`boxes`) and S (`stack`).
    fn view(&self, place: DirectedEdge, width: usize, boxes: String, stack: String) -> StateView {
        let link = self.link_ahead(place).map_or("conclusion".into(), |id| {
            format!("{} {}", self[id].kind.symbol(), id.0)
        });
        let parts = vec![("link", link), ("boxes", boxes), ("stack", stack)];
        StateView::token(
            self.term,
            (self.nearest_link(place).node, place.direction()),
            width,
            parts,
        )
    }
}

impl LinkKind {
    fn symbol(self) -> &'static str {
        match self {
            Self::Axiom => "ax",
            Self::Cut => "cut",
            Self::Par => "⅋",
            Self::Tensor => "⊗",
            Self::OfCourse => "!",
            Self::Dereliction => "?d",
            Self::Weakening => "?w",
            Self::Contraction => "?c",
            Self::Pax => "pax",
        }
    }
}
