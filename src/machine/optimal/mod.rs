//! The optimal machine (`optimal`), which reduces a sharing graph, after Lamping; Gonthier, Abadi
//! and Lévy; and Asperti.
//!
//! `graph.rs` has the graph and defines its terms, `translate.rs` builds it, and `interact.rs` has
//! the rules that rewrite it. This file chooses the next rule, and reads off the normal form.
//! `docs/machines.md` has a table of the rules.
//!
//! # Model
//!
//! Each subterm of the normal form that is still to be read is a [`ReadbackJob`], and has a root
//! agent. A token goes down from the current job's root, and always leaves an agent by its
//! principal port. Where that faces another principal port or a variable, the two interact, and the
//! token steps back. So only needed pairs fire. What comes to face the root is the next node of the
//! normal form, which the rule `read` takes off the graph.
//!
//! # Invariants
//!
//! - The principal port of the current root, and of each agent on `path` but the last, is wired to
//!   an auxiliary port of the next agent on `path`. The token resumes from there at each step.
//! - Pending erasures come before any other step, so the token never meets garbage.
//! - The leftmost job runs first, so the normal form is read in preorder.

pub(crate) mod dot;
mod graph;
mod interact;
mod translate;

use graph::{Agent, AgentId, AgentKind, Atom, Graph, PortSlot, WireEnd};

use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, HOLE, Limit, ObjectKey, Position, StateView,
    Stepped, rules, view,
};
use crate::term::{NodeId, Shape, Term};

rules!(OptimalRule {
    Beta "beta", Copy "copy", Commute "commute", Annihilate "annihilate", Merge "merge", Erase "erase", Stick "stick",
    Read "read",
});

/// A subterm of the normal form that is still to be read.
#[derive(Clone, Copy)]
struct ReadbackJob {
    root: AgentId,
    /// The number of abstractions around the subterm.
    depth: u32,
}

/// A node of the normal form.
#[derive(Clone, Copy)]
enum OutputNode {
    /// A copy of an abstraction, an application or a free variable of the term.
    Copy(NodeId),
    /// A bound variable, by its de Bruijn index.
    Index(u32),
}

pub(crate) struct Optimal<'t> {
    term: &'t Term,
    graph: Graph,
    /// The unread subterms from right to left. The last is the current job.
    jobs: Vec<ReadbackJob>,
    /// The agents that the token has entered since the current job's root.
    path: Vec<AgentId>,
    /// The normal form so far, in preorder.
    output: Chunks<OutputNode>,
}

/// This is written by hand so that `clone_from`, which restarts a run, reuses the allocations.
impl Clone for Optimal<'_> {
    fn clone(&self) -> Self {
        let graph = self.graph.clone();
        let jobs = self.jobs.clone();
        let path = self.path.clone();
        let output = self.output.clone();
        Self {
            term: self.term,
            graph,
            jobs,
            path,
            output,
        }
    }

    fn clone_from(&mut self, other: &Self) {
        self.term = other.term;
        self.graph.reset(&other.graph);
        self.jobs.clone_from(&other.jobs);
        self.path.clone_from(&other.path);
        self.output.clone_from(&other.output);
    }
}

impl<'t> Optimal<'t> {
    pub(crate) fn new(term: &'t Term, budget: &Budget) -> Result<Self, Limit> {
        let (graph, root) = translate::translate(term, budget)?;
        Ok(Self {
            term,
            graph,
            jobs: vec![ReadbackJob { root, depth: 0 }],
            path: Vec::new(),
            output: Chunks::default(),
        })
    }

    /// Returns the agent at whose principal port the token stands, or `None` in the final state.
    #[inline(always)]
    fn current_agent(&self) -> Option<AgentId> {
        self.path
            .last()
            .copied()
            .or(self.jobs.last().map(|job| job.root))
    }

    /// Takes a `read` step: removes what the current job's root faces, appends it to the normal
    /// form, and makes a job of each of its subterms.
    fn read(&mut self) -> Result<OptimalRule, Limit> {
        let ReadbackJob { root, depth } = *self.jobs.last().expect("the state is not final");
        if depth == WireEnd::MAX_DEPTH {
            return Err(Limit::Memory);
        }
        self.jobs.pop();
        let id = match self.graph[root].end(PortSlot::Principal).port() {
            Ok(port) => port.agent(),
            Err(atom) => {
                self.output.push(match atom {
                    Atom::Bound(outer) => OutputNode::Index(depth - 1 - outer),
                    Atom::Free(node) => OutputNode::Copy(node),
                    Atom::Eraser | Atom::Void => unreachable!("the token meets no garbage"),
                });
                self.graph.remove(root);
                return Ok(OptimalRule::Read);
            }
        };
        let Agent { kind, origin, .. } = self.graph[id];
        if kind == AgentKind::Abstraction {
            self.graph
                .rewire(WireEnd::bound(depth), id, PortSlot::Second);
            self.jobs.push(ReadbackJob {
                root,
                depth: depth + 1,
            });
        } else {
            assert!(
                kind == AgentKind::Stuck,
                "a sharer meets its partner before it comes to a root"
            );
            let argument = self.graph.add(Agent::new(AgentKind::Root, origin));
            self.graph
                .rewire(argument.at(PortSlot::Principal), id, PortSlot::Second);
            self.jobs.extend([
                ReadbackJob {
                    root: argument,
                    depth,
                },
                ReadbackJob { root, depth },
            ]);
        }
        self.graph
            .rewire(root.at(PortSlot::Principal), id, PortSlot::First);
        self.graph.remove(id);
        self.output.push(OutputNode::Copy(origin));
        Ok(OptimalRule::Read)
    }

    /// Returns the label of an agent in a trace or a drawing. A sharer that is not safe has a
    /// prime.
    fn label(&self, agent: &Agent) -> String {
        let (level, [first, second]) = (agent.level, agent.offsets);
        let prime = if agent.is_safe { "" } else { "′" };
        match agent.kind {
            AgentKind::Abstraction => format!("λ{}", self.term.label(agent.origin)),
            AgentKind::Application => "@".into(),
            AgentKind::Stuck => "stuck @".into(),
            AgentKind::Fan => format!("fan{prime} {level} ({first:+}, {second:+})"),
            AgentKind::Bracket => format!("bracket{prime} {level} ({first:+})"),
            AgentKind::Root | AgentKind::Unused => "root".into(),
        }
    }
}

impl Stepped for Optimal<'_> {
    type Rule = OptimalRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.is_final()
            .then(|| Answer::Normal(self.output.len() as u64))
    }

    #[inline(always)]
    fn is_final(&self) -> bool {
        self.jobs.is_empty()
    }

    /// Moves the token down to the next rule that applies, and fires it. The token's moves do not
    /// count as steps, but each agent that it passes takes part in a later one.
    #[inline(always)]
    fn step(&mut self, budget: &mut Budget) -> Result<OptimalRule, Limit> {
        if self.graph.erase() {
            return Ok(OptimalRule::Erase);
        }
        self.graph
            .reserve(Graph::GROWTH, || self.output.bytes(), budget)?;
        let mut upper = self.current_agent().expect("the state is not final");
        while let Ok(port) = self.graph[upper].end(PortSlot::Principal).port()
            && port.slot() != PortSlot::Principal
        {
            if self.graph.merge(upper, port)? {
                self.path
                    .pop_if(|_| self.graph[upper].kind == AgentKind::Unused);
                return Ok(OptimalRule::Merge);
            }
            upper = port.agent();
            self.path.push(upper);
        }
        if self.path.is_empty() {
            return self.read();
        }
        let rule = self.graph.interact(upper)?;
        self.path.pop();
        Ok(rule)
    }

    #[inline(always)]
    fn cells(&self) -> u64 {
        self.graph.size()
    }

    fn census(&self) -> Census {
        let mut census = Census::of(&["graph"]);
        census.add_cells(ObjectKey::of("graph"), self.cells());
        census
    }

    fn bytes(&self) -> u64 {
        let stacks = self.jobs.capacity() * size_of::<ReadbackJob>()
            + self.path.capacity() * size_of::<AgentId>();
        self.graph.bytes() + self.output.bytes() + stacks as u64
    }

    fn position(&self) -> Option<Position> {
        self.current_agent()
            .map(|id| (self.graph[id].origin, Direction::Down))
    }

    fn view(&self, width: usize) -> StateView {
        let faced = self
            .current_agent()
            .and_then(|id| self.graph[id].end(PortSlot::Principal).port().ok());
        let path = faced
            .map(graph::Port::agent)
            .into_iter()
            .chain(self.path.iter().rev().copied());
        let parts = vec![
            (
                "way",
                view::list(path, width, |id, _| self.label(&self.graph[id])),
            ),
            (
                "approximant",
                view::approximant(width, |out| self.approximant(out)),
            ),
        ];
        StateView::of_job(self.term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        for &node in self.output.iter() {
            out(match node {
                OutputNode::Copy(node) => self.term.shape(node),
                OutputNode::Index(index) => Shape::Var(index),
            });
        }
        self.jobs.iter().for_each(|_| out(Shape::Free(HOLE)));
    }
}
