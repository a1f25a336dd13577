//! The Boring JAM: Figure 4 of *(Not So) Boring Abstract Machines*.
//!
//! Like the JAM, `sub` saves a pointer to the whole environment and does not copy its prefix.

use crate::engine::shared::{Link, Shared};
use crate::engine::{Answer, Budget, Chunks, Direction, Limit, Position, Rules, View, view};
use crate::machine::environment::kam::KamRule::{self, *};
use crate::term::{Kind, NodeId, Term};

#[derive(Clone, Copy)]
enum Part {
    /// An argument, whose environment is `inner`.
    Closure(NodeId),
    /// `(λx.Dₙ, eₙ·l)`, with the environment as `inner` and `l` as `next`. `core` is the closure at
    /// the bottom of `l`, which `l` keeps alive.
    Logged { occurrence: NodeId, core: Link },
    /// An entry of an environment, whose logged closure is `inner`.
    Entry,
}

#[derive(Clone)]
pub(crate) struct Bjam<'t> {
    term: &'t Term,
    node: NodeId,
    heap: Shared<Part>,
    environment: Link,
    /// The stack is `front`, then each of these after a •. The initial dummy closure is `None`.
    front: Link,
    stack: Chunks<Link>,
}

impl<'t> Bjam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (heap, stack) = Default::default();
        Self { term, node: NodeId::ROOT, heap, environment: None, front: None, stack }
    }

    fn core(&self, logged: Link) -> Link {
        match self.heap[logged?].data {
            Part::Logged { core, .. } => core,
            _ => logged,
        }
    }

    fn show(&self, logged: Link, width: usize) -> String {
        let Some(cell) = logged.map(|id| &self.heap[id]) else { return "c₀".into() };
        match (cell.data, self.heap.list(cell.inner)) {
            (Part::Logged { occurrence, .. }, entries) => {
                let Kind::Var(binder) = self.term[occurrence].kind else {
                    unreachable!("only a variable is logged")
                };
                let prefix =
                    entries.take(self.term.de_bruijn(occurrence, binder) as usize).map(|entry| entry.inner);
                view::logged(self.term, occurrence, &self.show_all(&mut prefix.chain([cell.next]), width))
            }
            (Part::Closure(node), entries) => view::closure(self.term, node, width, |width| {
                self.show_all(&mut entries.map(|entry| entry.inner), width)
            }),
            (Part::Entry, _) => unreachable!("an entry is no logged closure"),
        }
    }

    fn show_all(&self, items: &mut dyn Iterator<Item = Link>, width: usize) -> String {
        view::list(items, width, |logged, width| self.show(logged, width))
    }
}

impl Rules for Bjam<'_> {
    type Rule = KamRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        Answer::weak(self.term, self.node, self.stack.len() as u64)
    }

    fn step(&mut self, budget: &mut Budget) -> Result<KamRule, Limit> {
        let (term, node) = (self.term, self.node);
        Ok(match term[node].kind {
            Kind::App => {
                self.stack.push(self.front);
                self.heap.hold(self.environment);
                self.front = self.heap.make(Part::Closure(term.argument(node)), self.environment, None);
                self.node = node.child();
                Sea
            }
            Kind::Var(binder) => {
                budget.spend(term.de_bruijn(node, binder).into())?;
                let found = self.core(self.heap.entry(self.environment, term.de_bruijn(node, binder)).inner);
                let Some((Part::Closure(code), inner)) =
                    found.map(|id| (self.heap[id].data, self.heap[id].inner))
                else {
                    unreachable!("the dummy closure never enters an environment")
                };
                let logged = Part::Logged { occurrence: node, core: self.core(self.front) };
                self.front = self.heap.make(logged, self.environment, self.front);
                (self.node, self.environment) = (code, self.heap.hold(inner));
                Sub
            }
            _ => {
                self.environment = self.heap.make(Part::Entry, self.front, self.environment);
                (self.node, self.front) = (node.child(), self.stack.pop().flatten());
                Beta
            }
        })
    }

    fn cells(&self) -> u64 {
        self.heap.live()
    }

    fn marks(&self) -> u64 {
        self.stack.len() as u64
    }

    fn bytes(&self) -> u64 {
        self.heap.bytes() + self.stack.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some((self.node, Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let environment =
            self.show_all(&mut self.heap.list(self.environment).map(|entry| entry.inner), width);
        let stack =
            [("", &self.front)].into_iter().chain(self.stack.iter().rev().map(|logged| ("•·", logged)));
        let stack =
            view::list(stack, width, |(mark, &logged), width| format!("{mark}{}", self.show(logged, width)));
        View::of_job(self.term, self.position(), width, vec![("environment", environment), ("stack", stack)])
    }
}
