//! The Space KAM: a KAM that keeps only what it can still use, and builds no chain of variables.
//!
//! Closures are shared here, but each knows how many it would hold if they were not. An environment has
//! exactly the free variables of its code, so what a cut keeps is worked out once for each node.

use std::cell::OnceCell;
use std::rc::Rc;

use super::total::Total;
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
    total: Total,
}

/// What is known of the term. Runs share it.
struct Code {
    /// Each binder with each of its occurrences, sorted.
    occurrences: Vec<(NodeId, NodeId)>,
    /// For each abstraction, whether its variable occurs.
    is_used: Vec<bool>,
    /// For a function or an argument: whether `e|t` keeps each entry, up to the last that it drops.
    cuts: Vec<OnceCell<Box<[bool]>>>,
    cut_bytes: std::cell::Cell<u64>,
}

#[derive(Clone)]
pub(crate) struct SpaceKam<'t> {
    term: &'t Term,
    code: Rc<Code>,
    node: NodeId,
    heap: Shared<Entry>,
    environment: Link,
    stack: Chunks<(NodeId, Link)>,
    on_stack: Total,
    /// The bytes of the longest count so far, beyond those that an entry has in itself.
    count_bytes: u64,
    /// Scratch for a cut.
    kept: Vec<(NodeId, (NodeId, Link))>,
}

impl<'t> SpaceKam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (occurrences, mut is_used) = (term.occurrences(), vec![false; term.size()]);
        occurrences.iter().for_each(|(binder, _)| is_used[binder.index()] = true);
        let code = Rc::new(Code {
            occurrences,
            is_used,
            cuts: vec![OnceCell::new(); term.size()],
            cut_bytes: 0.into(),
        });
        let (heap, environment, stack, kept) = Default::default();
        Self {
            term,
            code,
            node: NodeId::ROOT,
            heap,
            environment,
            stack,
            on_stack: Total::ZERO,
            count_bytes: 0,
            kept,
        }
    }

    #[inline]
    fn total(&self, environment: Link) -> &Total {
        environment.map_or(&Total::ZERO, |id| &self.heap[id].data.total)
    }

    #[inline]
    fn bind(&mut self, binder: NodeId, (code, inner): (NodeId, Link), next: Link) -> Link {
        let total = self.total(inner) + self.total(next) + 1;
        self.count_bytes = self.count_bytes.max(total.bytes());
        self.heap.make(Entry { binder, code, total }, inner, next)
    }

    #[cold]
    fn cut(&self, within: NodeId) -> Box<[bool]> {
        let Code { occurrences, cut_bytes, .. } = &*self.code;
        let occurs = |binder| {
            let first = occurrences.partition_point(|&pair| pair < (binder, within));
            occurrences.get(first).is_some_and(|&pair| pair < (binder, self.term[within].end))
        };
        let mut keeps: Vec<_> =
            self.heap.list(self.environment).map(|cell| occurs(cell.data.binder)).collect();
        while keeps.pop_if(|keeps| *keeps).is_some() {}
        cut_bytes.set(cut_bytes.get() + keeps.len() as u64);
        keeps.into()
    }

    /// `e|t`, as a new reference. It shares what follows the last entry that it drops.
    #[inline]
    fn restricted(&mut self, within: NodeId) -> Link {
        let mut rest = self.environment;
        for &keeps in self.code.cuts[within.index()].get_or_init(|| self.cut(within)) {
            let cell = &self.heap[rest.expect("a node always has the same variables")];
            if keeps {
                self.kept.push((cell.data.binder, (cell.data.code, cell.inner)));
            }
            rest = cell.next;
        }
        self.heap.hold(rest);
        while let Some((binder, closure)) = self.kept.pop() {
            self.heap.hold(closure.1);
            rest = self.bind(binder, closure, rest);
        }
        rest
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
    type Cells = Total;

    #[inline]
    fn answer(&self) -> Option<Answer> {
        Answer::weak(self.term, self.node, self.stack.len() as u64)
    }

    #[inline]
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
            self.on_stack = &self.on_stack + self.total(closure.1) + 1;
            self.stack.push(closure);
            let environment = self.restricted(node.child());
            self.go((node.child(), environment));
            return Ok(rule);
        }
        let closure = self.stack.pop().expect("an abstraction with no argument is final");
        self.on_stack = &self.on_stack - &(self.total(closure.1).clone() + 1);
        self.node = node.child();
        if self.code.is_used[node.index()] {
            self.environment = self.bind(node, closure, self.environment);
            Ok(Beta)
        } else {
            self.heap.release(closure.1);
            Ok(BetaW)
        }
    }

    fn cells(&self) -> Total {
        self.total(self.environment) + &self.on_stack
    }

    fn bytes(&self) -> u64 {
        self.heap.bytes()
            + self.stack.bytes()
            + self.heap.live() * self.count_bytes
            + self.code.cut_bytes.get()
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
