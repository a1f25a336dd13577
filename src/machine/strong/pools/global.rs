//! The global environment of the MAM: variables are memory locations, and `sub` copies code.

use super::{Environments, Head};
use crate::engine::{Budget, Chunks, Limit, view};
use crate::term::{Kind, NodeId, Term};

/// The place of a node in the store. A copy is in preorder, like the term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Location(u32);

#[derive(Clone, Copy)]
enum Pointer {
    None,
    /// From a variable to its abstraction.
    Binder(Location),
    /// From an abstraction to `E(x)`.
    Value(Location),
    /// The abstraction is in the approximant, under so many others.
    Entered(u32),
}

#[derive(Clone)]
pub(crate) struct Global<'t> {
    term: &'t Term,
    /// The term, then every copy made.
    store: Chunks<(NodeId, Pointer)>,
    /// The abstractions that have a value, oldest first.
    entries: Chunks<Location>,
}

impl Global<'_> {
    fn pointer(&self, location: Location) -> Pointer {
        self.store[location.0 as usize].1
    }

    /// What the abstraction of a variable points to.
    fn meaning(&self, variable: Location) -> Pointer {
        if let Pointer::Binder(binder) = self.pointer(variable) {
            self.pointer(binder)
        } else {
            Pointer::None
        }
    }
}

impl<'t> Environments<'t> for Global<'t> {
    type Code = Location;

    fn new(term: &'t Term) -> (Self, Location) {
        let store = term.ids().map(|id| match term[id].kind {
            Kind::Var(binder) => (id, Pointer::Binder(Location(binder.0))),
            _ => (id, Pointer::None),
        });
        (Self { term, store: store.collect(), entries: Chunks::default() }, Location(0))
    }

    fn node(&self, code: Location) -> NodeId {
        self.store[code.0 as usize].0
    }

    fn split(&mut self, code: Location) -> (Location, Location) {
        let node = self.node(code);
        (Location(code.0 + 1), Location(code.0 + (self.term.argument(node).0 - node.0)))
    }

    fn bind(&mut self, code: Location, argument: Location) -> Location {
        self.store[code.0 as usize].1 = Pointer::Value(argument);
        self.entries.push(code);
        Location(code.0 + 1)
    }

    fn enter(&mut self, code: Location, depth: u32) -> Location {
        self.store[code.0 as usize].1 = Pointer::Entered(depth);
        Location(code.0 + 1)
    }

    fn head(&self, code: Location) -> Option<Head> {
        match self.meaning(code) {
            Pointer::Value(_) => None,
            Pointer::Entered(depth) => Some(Head::Bound(depth)),
            _ => Some(Head::Free(self.node(code))),
        }
    }

    fn substitute(&mut self, code: Location, budget: &mut Budget) -> Result<Location, Limit> {
        let Pointer::Value(value) = self.meaning(code) else {
            unreachable!("a variable with no value is a head")
        };
        let (node, copy) = (self.node(value), self.store.len() as u32);
        let size = self.term[node].end.0 - node.0;
        budget.spend(size.into())?;
        budget.fit(self.bytes() + u64::from(size) * size_of::<(NodeId, Pointer)>() as u64)?;
        for from in value.0..value.0 + size {
            self.store.push(match self.store[from as usize] {
                (node, Pointer::Binder(inside)) if inside >= value => {
                    (node, Pointer::Binder(Location(inside.0 - value.0 + copy)))
                }
                unchanged => unchanged,
            });
        }
        Ok(Location(copy))
    }

    fn discard(&mut self, _: Location) {}

    fn cells(&self) -> u64 {
        (self.entries.len() + self.store.len() - self.term.size()) as u64
    }

    fn bytes(&self) -> u64 {
        self.store.bytes() + self.entries.bytes()
    }

    fn show(&self, code: Location, width: usize) -> String {
        self.term.sketch(self.node(code), None, width.max(12))
    }

    fn show_environment(&self, _: Location, width: usize) -> String {
        view::list(self.entries.iter().rev(), width, |&binder, width| {
            let Pointer::Value(value) = self.pointer(binder) else { unreachable!("an entry has a value") };
            format!("[{}←{}]", self.term.label(self.node(binder)), self.show(value, width))
        })
    }
}
