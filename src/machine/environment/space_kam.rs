//! The Space KAM: a KAM that keeps only what it can still use, and builds no chain of variables.
//!
//! Closures are shared here, but each knows how many it would hold if they were not.

use std::rc::Rc;

use dashu_int::UBig;
use dashu_int::ops::BitTest;

use crate::engine::shared::{Link, Shared};
use crate::engine::{Answer, Budget, Chunks, Direction, Limit, Position, Rules, View, rules, view};
use crate::term::{Kind, NodeId, Term};
use SpaceRule::*;

rules!(SpaceRule { SeaV "sea_v", SeaNv "sea_nv", Beta "beta", BetaW "beta_w", Sub "sub" });

/// `[x ← (code, inner)]`, in an environment.
#[derive(Clone)]
struct Entry {
    binder: NodeId,
    code: NodeId,
    /// The closures in the environment that starts here, nested ones included.
    total: UBig,
}

#[derive(Clone)]
pub(crate) struct SpaceKam<'t> {
    term: &'t Term,
    /// Each binder with each of its occurrences, sorted.
    occurrences: Rc<[(NodeId, NodeId)]>,
    node: NodeId,
    heap: Shared<Entry>,
    environment: Link,
    stack: Chunks<(NodeId, Link)>,
    on_stack: UBig,
    /// The bytes of the longest count so far, beyond those that an entry has in itself.
    count_bytes: u64,
}

impl<'t> SpaceKam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (occurrences, (heap, stack, on_stack)) = (term.occurrences().into(), Default::default());
        Self {
            term,
            occurrences,
            node: NodeId::ROOT,
            heap,
            environment: None,
            stack,
            on_stack,
            count_bytes: 0,
        }
    }

    fn occurs(&self, binder: NodeId, within: NodeId) -> bool {
        let first = self.occurrences.partition_point(|&pair| pair < (binder, within));
        self.occurrences.get(first).is_some_and(|&pair| pair < (binder, self.term[within].end))
    }

    fn total(&self, environment: Link) -> &UBig {
        static ZERO: UBig = UBig::ZERO;
        environment.map_or(&ZERO, |id| &self.heap[id].data.total)
    }

    fn bind(&mut self, binder: NodeId, (code, inner): (NodeId, Link), next: Link) -> Link {
        let total = self.total(inner) + self.total(next) + 1u8;
        self.count_bytes = self.count_bytes.max(total.bit_len() as u64 / 128 * 32);
        self.heap.make(Entry { binder, code, total }, inner, next)
    }

    /// `e|t`, as a new reference.
    fn restricted(&mut self, within: NodeId) -> Link {
        let entries = || self.heap.list(self.environment);
        if entries().all(|cell| self.occurs(cell.data.binder, within)) {
            return self.heap.hold(self.environment);
        }
        let kept = entries().filter(|cell| self.occurs(cell.data.binder, within));
        let kept: Vec<_> = kept.map(|cell| (cell.data.binder, cell.data.code, cell.inner)).collect();
        kept.into_iter().rev().fold(None, |next, (binder, code, inner)| {
            self.heap.hold(inner);
            self.bind(binder, (code, inner), next)
        })
    }

    /// `e(x)`, as a new reference, if `node` is a bound variable.
    fn lookup(&mut self, node: NodeId) -> Option<(NodeId, Link)> {
        let Kind::Var(binder) = self.term[node].kind else { return None };
        let cell = self.heap.list(self.environment).find(|cell| cell.data.binder == binder)?;
        let (code, inner) = (cell.data.code, cell.inner);
        Some((code, self.heap.hold(inner)))
    }

    fn go(&mut self, (node, environment): (NodeId, Link)) {
        self.heap.release(self.environment);
        (self.node, self.environment) = (node, environment);
    }
}

impl Rules for SpaceKam<'_> {
    type Rule = SpaceRule;
    type Cells = UBig;

    fn answer(&self) -> Option<Answer> {
        Answer::weak(self.term, self.node, self.stack.len() as u64)
    }

    fn step(&mut self, budget: &mut Budget) -> Result<SpaceRule, Limit> {
        let node = self.node;
        budget.spend(u64::from(self.term[node].depth) + self.count_bytes)?;
        if let Some(closure) = self.lookup(node) {
            self.go(closure);
            return Ok(Sub);
        }
        if self.term[node].kind == Kind::App {
            let argument = self.term.argument(node);
            let (rule, closure) = match self.lookup(argument) {
                Some(closure) => (SeaV, closure),
                None => (SeaNv, (argument, self.restricted(argument))),
            };
            self.on_stack += self.total(closure.1) + 1u8;
            self.stack.push(closure);
            let environment = self.restricted(node.child());
            self.go((node.child(), environment));
            return Ok(rule);
        }
        let closure = self.stack.pop().expect("an abstraction with no argument is final");
        self.on_stack -= self.total(closure.1) + 1u8;
        self.node = node.child();
        if self.occurs(node, node.child()) {
            self.environment = self.bind(node, closure, self.environment);
            Ok(Beta)
        } else {
            self.heap.release(closure.1);
            Ok(BetaW)
        }
    }

    fn cells(&self) -> UBig {
        self.total(self.environment) + &self.on_stack
    }

    fn bytes(&self) -> u64 {
        self.heap.bytes() + self.stack.bytes() + self.heap.live() * self.count_bytes
    }

    fn position(&self) -> Option<Position> {
        Some((self.node, Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let environment =
            |link, width| view::closures(self.term, &self.heap, link, width, |entry| entry.code);
        let stack = view::list(self.stack.iter().rev(), width, |&(code, inner), width| {
            view::closure(self.term, code, width, |width| environment(inner, width))
        });
        let parts = vec![("environment", environment(self.environment, width)), ("stack", stack)];
        View::of_job(self.term, self.position(), width, parts)
    }
}
