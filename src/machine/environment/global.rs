//! The global environment of the MAM: variables are memory locations, and `sub` copies code.

use crate::engine::{Budget, Census, Chunks, Limit, Object, Rule, view};
use crate::machine::environment::kam::KamRule;
use crate::term::{Kind, NodeId, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// The place of a node in the store. A copy is in preorder, like the term.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location(u32);
entity_impl!(Location, "location");

#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    None,
    /// From a variable to its abstraction.
    Binder(Location),
    /// From an abstraction to `E(x)`.
    Value(Location),
    /// The abstraction is in the approximant, under this many others.
    Entered(u32),
}

#[derive(Clone)]
pub(crate) struct Global<'t> {
    term: &'t Term,
    /// The term, then every copy made.
    store: Chunks<(NodeId, Meaning)>,
    /// The abstractions that have a value, oldest first.
    entries: Chunks<Location>,
}

impl<'t> Global<'t> {
    fn pointer(&self, location: Location) -> Meaning {
        self.store[location.index()].1
    }

    pub(crate) fn binder(&self, variable: Location) -> Option<Location> {
        if let Meaning::Binder(binder) = self.pointer(variable) {
            Some(binder)
        } else {
            None
        }
    }

    pub(crate) fn value(&self, binder: Location) -> Option<Location> {
        if let Meaning::Value(value) = self.pointer(binder) {
            Some(value)
        } else {
            None
        }
    }

    /// What the abstraction of a variable points to.
    pub(crate) fn meaning(&self, variable: Location) -> Meaning {
        self.binder(variable)
            .map_or(Meaning::None, |binder| self.pointer(binder))
    }

    /// The nodes of some code, in preorder.
    pub(crate) fn extent(&self, code: Location) -> impl ExactSizeIterator<Item = Location> + use<> {
        let node = self.node(code);
        (code.0..code.0 + (self.term[node].end.0 - node.0)).map(Location)
    }

    /// The binder of each occurrence in some code that is bound outside it.
    pub(crate) fn free_in(&self, code: Location) -> impl Iterator<Item = Location> {
        self.extent(code)
            .filter_map(|it| self.binder(it))
            .filter(move |&binder| binder < code)
    }

    pub(crate) fn len(&self) -> usize {
        self.store.len()
    }

    /// The empty environment, and the whole term.
    pub(crate) fn new(term: &'t Term) -> (Self, Location) {
        let store = term.ids().map(|id| match term[id].kind {
            Kind::Var(binder) => (id, Meaning::Binder(Location(binder.0))),
            _ => (id, Meaning::None),
        });
        (
            Self {
                term,
                store: store.collect(),
                entries: Chunks::default(),
            },
            Location(0),
        )
    }

    /// The node of the term that some code is a copy of.
    pub(crate) fn node(&self, code: Location) -> NodeId {
        self.store[code.index()].0
    }

    /// The function and the argument of an application.
    pub(crate) fn split(&self, code: Location) -> (Location, Location) {
        let node = self.node(code);
        (
            Location(code.0 + 1),
            Location(code.0 + (self.term.argument(node).0 - node.0)),
        )
    }

    /// The body of an abstraction, with `[x ← argument]`.
    pub(crate) fn bind(&mut self, code: Location, argument: Location) -> Location {
        self.store[code.index()].1 = Meaning::Value(argument);
        self.entries.push(code);
        Location(code.0 + 1)
    }

    /// The body of an abstraction that goes into the approximant, under `depth` others.
    pub(crate) fn enter(&mut self, code: Location, depth: u32) -> Location {
        self.store[code.index()].1 = Meaning::Entered(depth);
        Location(code.0 + 1)
    }

    /// A copy of some code, with fresh binders.
    pub(crate) fn copy(&mut self, value: Location, budget: &mut Budget) -> Result<Location, Limit> {
        let size = self.extent(value).len() as u32;
        let copy = self.store.len() as u32;
        budget.spend(size.into())?;
        budget.fit(self.bytes() + u64::from(size) * size_of::<(NodeId, Meaning)>() as u64)?;
        for from in value.0..value.0 + size {
            self.store.push(match self.store[from as usize] {
                (node, Meaning::Binder(inside)) if inside >= value => {
                    (node, Meaning::Binder(Location(inside.0 - value.0 + copy)))
                }
                unchanged => unchanged,
            });
        }
        Ok(Location(copy))
    }

    pub(crate) fn cells(&self) -> u64 {
        (self.entries.len() + self.store.len() - self.term.size()) as u64
    }

    /// Counts the entries and the copied nodes. `others` are the machine's further parts.
    pub(crate) fn census(&self, others: &[&'static str]) -> Census {
        let mut census = Census::of(&[&["environment", "copies"], others].concat());
        let entry = Object::of("environment").made_by(KamRule::Beta.name());
        for &binder in self.entries.iter() {
            census.add_cell(entry.naming(self.value(binder).map(|value| self.node(value))));
        }
        let copy = Object::of("copies").made_by(KamRule::Sub.name());
        self.store
            .iter()
            .skip(self.term.size())
            .for_each(|&(node, _)| census.add_cell(copy.naming(node)));
        census
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.store.bytes() + self.entries.bytes()
    }

    pub(crate) fn show(&self, code: Location, width: usize) -> String {
        self.term.sketch(self.node(code), None, width.max(12))
    }

    pub(crate) fn show_entries(&self, width: usize) -> String {
        view::list(self.entries.iter().rev(), width, |&binder, width| {
            let value = self.value(binder).expect("an entry has a value");
            format!(
                "[{}←{}]",
                self.term.label(self.node(binder)),
                self.show(value, width)
            )
        })
    }
}
