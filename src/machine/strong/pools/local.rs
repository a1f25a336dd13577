//! Local environments: code is a closure, as in the KAM, and nothing is copied.

use super::{Environments, Head};
use crate::engine::shared::{Cell, Link, Shared};
use crate::engine::{Budget, Limit, view};
use crate::term::{Kind, NodeId, Term};

#[derive(Clone, Copy)]
pub(crate) enum Entry {
    /// A closure, whose environment is the cell's `inner`.
    Value(NodeId),
    /// The variable itself: its abstraction is in the approximant, under `depth` others.
    Itself { binder: NodeId, depth: u32 },
}

#[derive(Clone)]
pub(crate) struct Local<'t> {
    term: &'t Term,
    heap: Shared<Entry>,
}

type Closure = (NodeId, Link);

impl Local<'_> {
    fn entry(&self, (node, environment): Closure) -> Option<&Cell<Entry>> {
        let Kind::Var(binder) = self.term[node].kind else { return None };
        Some(self.heap.entry(environment, self.term.de_bruijn(node, binder)))
    }
}

impl<'t> Environments<'t> for Local<'t> {
    type Code = Closure;

    fn new(term: &'t Term) -> (Self, Closure) {
        (Self { term, heap: Shared::default() }, (NodeId::ROOT, None))
    }

    fn node(&self, (node, _): Closure) -> NodeId {
        node
    }

    fn split(&mut self, (node, environment): Closure) -> (Closure, Closure) {
        ((node.child(), environment), (self.term.argument(node), self.heap.hold(environment)))
    }

    fn bind(&mut self, (node, environment): Closure, (code, inner): Closure) -> Closure {
        (node.child(), self.heap.make(Entry::Value(code), inner, environment))
    }

    fn enter(&mut self, (node, environment): Closure, depth: u32) -> Closure {
        (node.child(), self.heap.make(Entry::Itself { binder: node, depth }, None, environment))
    }

    fn head(&self, code: Closure) -> Option<Head> {
        match self.entry(code).map(|cell| cell.data) {
            None => Some(Head::Free(code.0)),
            Some(Entry::Itself { depth, .. }) => Some(Head::Bound(depth)),
            Some(Entry::Value(_)) => None,
        }
    }

    fn substitute(&mut self, code: Closure, _: &mut Budget) -> Result<Closure, Limit> {
        let Some(&Cell { data: Entry::Value(node), inner, .. }) = self.entry(code) else {
            unreachable!("a variable with no value is a head")
        };
        self.heap.hold(inner);
        self.discard(code);
        Ok((node, inner))
    }

    fn discard(&mut self, (_, environment): Closure) {
        self.heap.release(environment);
    }

    fn cells(&self) -> u64 {
        self.heap.live()
    }

    fn bytes(&self) -> u64 {
        self.heap.bytes()
    }

    fn show(&self, code: Closure, width: usize) -> String {
        view::closure(self.term, code.0, width, |width| self.show_environment(code, width))
    }

    fn show_environment(&self, (_, environment): Closure, width: usize) -> String {
        view::list(self.heap.list(environment), width, |cell, width| match cell.data {
            Entry::Value(node) => self.show((node, cell.inner), width),
            Entry::Itself { binder, .. } => self.term.label(binder),
        })
    }
}

#[cfg(test)]
impl Local<'_> {
    /// The term that a closure stands for, under `depth` abstractions.
    pub(super) fn read_back(
        &self,
        (root, environment): Closure,
        depth: u32,
        out: &mut dyn FnMut(crate::term::Shape),
    ) {
        for id in self.term.subterm(root) {
            let inside = self.term[id].depth - self.term[root].depth;
            match self.term.shape(id) {
                crate::term::Shape::Var(index) if index >= inside => {
                    let cell = self.heap.entry(environment, index - inside);
                    match cell.data {
                        Entry::Value(node) => self.read_back((node, cell.inner), depth + inside, out),
                        Entry::Itself { depth: outer, .. } => {
                            out(crate::term::Shape::Var(depth + inside - 1 - outer))
                        }
                    }
                }
                shape => out(shape),
            }
        }
    }
}
