//! The optimal machine: it reduces a sharing graph, after Lamping, Gonthier, Abadi and Lévy, and
//! Asperti.
//!
//! A token goes down from a root, always leaving an agent by its principal port. Where it meets
//! another principal port, the two agents interact and it steps back. So only needed pairs fire.
//! What comes up to the root is the next node of the normal form.

pub(crate) mod dot;
mod graph;
mod interact;
mod translate;

use graph::{Agent, AgentId, Atom, End, Graph, Kind, Slot};

use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, HOLE, Limit, Object, Position, Stepped, View, rules,
    view,
};
use crate::term::{NodeId, Shape, Term};

rules!(OptimalRule {
    Beta "beta", Copy "copy", Commute "commute", Annihilate "annihilate", Merge "merge", Erase "erase", Stick "stick",
    Read "read",
});

/// A subterm of the normal form that is still to be read, and the number of abstractions around it.
#[derive(Clone, Copy)]
struct Job {
    root: AgentId,
    depth: u32,
}

/// A node of the normal form.
#[derive(Clone, Copy)]
enum Piece {
    /// A copy of an abstraction, an application or a free variable of the term.
    Copy(NodeId),
    Index(u32),
}

pub(crate) struct Optimal<'t> {
    term: &'t Term,
    graph: Graph,
    /// The last is in hand.
    jobs: Vec<Job>,
    /// The agents between that job's root and the token.
    way: Vec<AgentId>,
    /// The normal form so far, in preorder.
    pieces: Chunks<Piece>,
}

impl Clone for Optimal<'_> {
    fn clone(&self) -> Self {
        let graph = self.graph.clone();
        let jobs = self.jobs.clone();
        let way = self.way.clone();
        let pieces = self.pieces.clone();
        Self {
            term: self.term,
            graph,
            jobs,
            way,
            pieces,
        }
    }

    fn clone_from(&mut self, other: &Self) {
        self.term = other.term;
        self.graph.reset(&other.graph);
        self.jobs.clone_from(&other.jobs);
        self.way.clone_from(&other.way);
        self.pieces.clone_from(&other.pieces);
    }
}

impl<'t> Optimal<'t> {
    pub(crate) fn new(term: &'t Term, budget: &Budget) -> Result<Self, Limit> {
        let (graph, root) = translate::translate(term, budget)?;
        Ok(Self {
            term,
            graph,
            jobs: vec![Job { root, depth: 0 }],
            way: Vec::new(),
            pieces: Chunks::default(),
        })
    }

    /// The agent whose principal port the token is at.
    #[inline(always)]
    fn in_hand(&self) -> Option<AgentId> {
        self.way
            .last()
            .copied()
            .or(self.jobs.last().map(|job| job.root))
    }

    /// Takes what the root of the job in hand faces off the graph, and writes it down.
    fn read(&mut self) -> Result<OptimalRule, Limit> {
        let Job { root, depth } = *self.jobs.last().expect("the state is not final");
        if depth == End::MAX_DEPTH {
            return Err(Limit::Memory);
        }
        self.jobs.pop();
        let id = match self.graph[root].end(Slot::Principal).port() {
            Ok(port) => port.agent(),
            Err(atom) => {
                self.pieces.push(match atom {
                    Atom::Bound(outer) => Piece::Index(depth - 1 - outer),
                    Atom::Free(node) => Piece::Copy(node),
                    Atom::Eraser | Atom::Void => unreachable!("the token meets no garbage"),
                });
                self.graph.remove(root);
                return Ok(OptimalRule::Read);
            }
        };
        let Agent { kind, origin, .. } = self.graph[id];
        if kind == Kind::Abstraction {
            self.graph.take_over(End::bound(depth), id, Slot::Second);
            self.jobs.push(Job {
                root,
                depth: depth + 1,
            });
        } else {
            assert!(
                kind == Kind::Stuck,
                "a sharer meets its partner before it comes to a root"
            );
            let argument = self.graph.add(Agent::new(Kind::Root, origin));
            self.graph
                .take_over(argument.at(Slot::Principal), id, Slot::Second);
            self.jobs.extend([
                Job {
                    root: argument,
                    depth,
                },
                Job { root, depth },
            ]);
        }
        self.graph
            .take_over(root.at(Slot::Principal), id, Slot::First);
        self.graph.remove(id);
        self.pieces.push(Piece::Copy(origin));
        Ok(OptimalRule::Read)
    }

    /// An agent as a trace and a drawing show it.
    fn label(&self, agent: &Agent) -> String {
        let (level, [first, second]) = (agent.level, agent.offsets);
        let prime = if agent.is_safe { "" } else { "′" };
        match agent.kind {
            Kind::Abstraction => format!("λ{}", self.term.label(agent.origin)),
            Kind::Application => "@".into(),
            Kind::Stuck => "stuck @".into(),
            Kind::Fan => format!("fan{prime} {level} ({first:+}, {second:+})"),
            Kind::Bracket => format!("bracket{prime} {level} ({first:+})"),
            Kind::Root | Kind::Unused => "root".into(),
        }
    }
}

impl Stepped for Optimal<'_> {
    type Rule = OptimalRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.is_final()
            .then(|| Answer::Normal(self.pieces.len() as u64))
    }

    #[inline(always)]
    fn is_final(&self) -> bool {
        self.jobs.is_empty()
    }

    /// The token's moves are no steps. Each agent that it passes takes part in a later one.
    #[inline(always)]
    fn step(&mut self, budget: &mut Budget) -> Result<OptimalRule, Limit> {
        if self.graph.erase() {
            return Ok(OptimalRule::Erase);
        }
        self.graph
            .reserve(Graph::GROWTH, || self.pieces.bytes(), budget)?;
        let mut upper = self.in_hand().expect("the state is not final");
        while let Ok(port) = self.graph[upper].end(Slot::Principal).port()
            && port.slot() != Slot::Principal
        {
            if self.graph.merge(upper, port)? {
                self.way.pop_if(|_| self.graph[upper].kind == Kind::Unused);
                return Ok(OptimalRule::Merge);
            }
            upper = port.agent();
            self.way.push(upper);
        }
        if self.way.is_empty() {
            return self.read();
        }
        let rule = self.graph.interact(upper)?;
        self.way.pop();
        Ok(rule)
    }

    #[inline(always)]
    fn cells(&self) -> u64 {
        self.graph.size()
    }

    fn census(&self) -> Census {
        let mut census = Census::of(&["graph"]);
        census.add_cells(Object::of("graph"), self.cells());
        census
    }

    fn bytes(&self) -> u64 {
        let stacks =
            self.jobs.capacity() * size_of::<Job>() + self.way.capacity() * size_of::<AgentId>();
        self.graph.bytes() + self.pieces.bytes() + stacks as u64
    }

    fn position(&self) -> Option<Position> {
        self.in_hand()
            .map(|id| (self.graph[id].origin, Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let faced = self
            .in_hand()
            .and_then(|id| self.graph[id].end(Slot::Principal).port().ok());
        let way = faced
            .map(graph::Port::agent)
            .into_iter()
            .chain(self.way.iter().rev().copied());
        let parts = vec![
            (
                "way",
                view::list(way, width, |id, _| self.label(&self.graph[id])),
            ),
            (
                "approximant",
                view::approximant(width, |out| self.approximant(out)),
            ),
        ];
        View::of_job(self.term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        for &piece in self.pieces.iter() {
            out(match piece {
                Piece::Copy(node) => self.term.shape(node),
                Piece::Index(index) => Shape::Var(index),
            });
        }
        self.jobs.iter().for_each(|_| out(Shape::Free(HOLE)));
    }
}
