//! Proof nets, and the machines on them, from *Reversible, irreversible and optimal λ-machines*.

pub(crate) mod dot;
mod iam;
mod jam;
mod stack;
mod translate;

pub(crate) use iam::NetIam;
pub(crate) use jam::NetJam;

use std::ops::{Index, Range};

use crate::engine::{Answer, Chunks, Direction, Position, View};
use crate::term::{Kind, NodeId, Term};
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Translation {
    /// `O = !O ⊸ O`: each argument is a box.
    ByName,
    /// `O = !O ⊸ !O`: each abstraction is a box.
    ByValue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LinkKind {
    Axiom,
    Cut,
    Par,
    Tensor,
    OfCourse,
    Dereliction,
    Weakening,
    Contraction,
    Pax,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct LinkId(u32);
entity_impl!(LinkId, "link");

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct EdgeId(u32);
entity_impl!(EdgeId, "edge");

/// A link uses as many premises and conclusions as its kind has.
struct Link {
    kind: LinkKind,
    /// The node of the term that it translates.
    node: NodeId,
    premises: [EdgeId; 2],
    /// An axiom's first conclusion is its output.
    conclusions: [EdgeId; 2],
}

struct Edge {
    source: LinkId,
    /// `None` for a conclusion of the net.
    target: Option<LinkId>,
}

pub(crate) struct Net<'t> {
    term: &'t Term,
    translation: Translation,
    links: Chunks<Link>,
    edges: Chunks<Edge>,
    /// The links inside each box, inner boxes first. Its doors are outside it.
    boxes: Vec<Range<u32>>,
    /// The conclusion that stands for the whole term.
    output: EdgeId,
    /// For each place, what the token does there.
    crossings: Vec<Crossing>,
}

impl Index<LinkId> for Net<'_> {
    type Output = Link;

    fn index(&self, id: LinkId) -> &Link {
        &self.links[id.index()]
    }
}

/// A token's place on a net. It goes *up* an edge towards the link that concludes it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place(u32);
entity_impl!(Place, "place");

impl Place {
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

/// The link ahead of a place, as the token meets it.
#[derive(Clone, Copy)]
struct Crossing {
    kind: LinkKind,
    direction: Direction,
    /// The premise by which it comes, if it comes down.
    side: Side,
    /// Whether the token stops before the link.
    stop: Stop,
    /// Where it comes out; by which side, if it goes up a link with two.
    to: [Place; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    Never,
    WithoutConstants,
    Always,
}

/// A multiplicative constant, for the left or the right premise; or the like for a contraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    P,
    Q,
}

impl Net<'_> {
    fn bytes(&self) -> u64 {
        self.links.bytes()
            + self.edges.bytes()
            + (2 * self.edges.len() * size_of::<Crossing>()) as u64
    }

    /// Works out each crossing, once the net is whole.
    fn with_crossings(self) -> Self {
        use Direction::{Down, Up};
        let crossing = |place: Place| {
            let link = self.near(place);
            let edge = place.edge();
            let direction = place.direction();
            let other = |ends: [EdgeId; 2]| ends[usize::from(ends[0] == edge)];
            let to = match (link.kind, direction) {
                (LinkKind::Axiom, _) => [Place::new(other(link.conclusions), Down); 2],
                (LinkKind::Cut, _) => [Place::new(other(link.premises), Up); 2],
                (_, Down) => [Place::new(link.conclusions[0], Down); 2],
                (_, Up) => link.premises.map(|premise| Place::new(premise, Up)),
            };
            let stop = match (self.ahead(place), link.kind, direction) {
                (None, ..) => Stop::Always,
                (_, LinkKind::Par, Up) => Stop::WithoutConstants,
                _ => Stop::Never,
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
                .map(Place)
                .map(crossing)
                .collect(),
            ..self
        }
    }

    #[inline]
    fn crossing(&self, place: Place) -> &Crossing {
        &self.crossings[place.index()]
    }

    /// Whether a token with `constants` P and Q on its stack stops here.
    #[inline]
    fn stops(&self, place: Place, constants: u64) -> bool {
        self.crossing(place).stop as u64 > constants.min(1)
    }

    /// The link that the token crosses next, unless it is leaving the net.
    fn ahead(&self, place: Place) -> Option<LinkId> {
        let edge = &self.edges[place.edge().index()];
        if place.direction() == Direction::Up {
            Some(edge.source)
        } else {
            edge.target
        }
    }

    /// The link that the token crosses next, or else the one it has just crossed.
    fn near(&self, place: Place) -> &Link {
        &self[self
            .ahead(place)
            .unwrap_or(self.edges[place.edge().index()].source)]
    }

    /// The result, if a token stops here with `constants` P and Q on its stack.
    fn answer(&self, place: Place, constants: u64) -> Option<Answer> {
        let link = self.near(place);
        match self.ahead(place) {
            Some(_) => self
                .stops(place, constants)
                .then_some(Answer::Lambda(link.node.0)),
            // The links of a variable's exponential tree carry one of its occurrences.
            None => Answer::weak(self.term, link.node, constants),
        }
    }

    /// The token looks down at a variable when it enters that variable's axiom by the output.
    fn position(&self, place: Place) -> Position {
        let link = self.near(place);
        let is_variable = matches!(self.term[link.node].kind, Kind::Var(_) | Kind::Free(_));
        let asks = link.kind == LinkKind::Axiom
            && is_variable
            && place == Place::new(link.conclusions[0], Direction::Up);
        (
            link.node,
            if asks { Direction::Down } else { Direction::Up },
        )
    }

    fn view(&self, place: Place, width: usize, boxes: String, stack: String) -> View {
        let link = self.ahead(place).map_or("conclusion".into(), |id| {
            format!("{} {}", self[id].kind.symbol(), id.0)
        });
        let parts = vec![("link", link), ("boxes", boxes), ("stack", stack)];
        View::token(
            self.term,
            (self.near(place).node, place.direction()),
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
