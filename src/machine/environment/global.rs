//! The global environment of the MAM, which `exam-global` and `lhe` use too.
//!
//! # Model
//!
//! There are no closures. *Code* is a subterm in a store, which starts as the term and gains a copy
//! of a value at each substitution. Each copy has fresh binders, so a variable is bound at most
//! once, and its value is stored in its binder's node. The environment is the set of those
//! bindings.
//!
//! # Invariants
//!
//! - Each piece of code is contiguous and in preorder, like the term. So a child lies at the same
//!   distance from its parent as in the term.
//! - A binder comes before its occurrences. So a variable is bound within some code exactly if its
//!   binder is not before the start of that code.
//! - The store only grows, and code that can still be copied has none of its own binders bound.

use crate::engine::{Budget, Census, Chunks, Limit, ObjectKey, Rule, view};
use crate::machine::environment::kam::KamRule;
use crate::term::{NodeId, NodeKind, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// The index of a node in the store. It also stands for the code that starts there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location(u32);
entity_impl!(Location, "location");

/// What a node of the store points to.
#[derive(Clone, Copy)]
pub(crate) enum Binding {
    /// The node is an application, a free variable, or a binder that has not been reached.
    None,
    /// The node is a variable with this binder.
    Binder(Location),
    /// The node is a binder, and the environment maps its variable to this code.
    Value(Location),
    /// The node is an abstraction of the normal form, inside this many others. It has no value.
    Entered(u32),
}

/// A store of code, and the bindings of its variables.
#[derive(Clone)]
pub(crate) struct GlobalEnvironment<'t> {
    term: &'t Term,
    /// The nodes of the term, followed by those of every copy. Each has the node of the term that
    /// it is a copy of.
    store: Chunks<(NodeId, Binding)>,
    /// The binders that have a value, oldest first.
    entries: Chunks<Location>,
}

impl<'t> GlobalEnvironment<'t> {
    fn pointer(&self, location: Location) -> Binding {
        self.store[location.index()].1
    }

    /// Returns the binder of `variable`, or `None` if that node is not a bound variable.
    pub(crate) fn binder(&self, variable: Location) -> Option<Location> {
        if let Binding::Binder(binder) = self.pointer(variable) {
            Some(binder)
        } else {
            None
        }
    }

    /// Returns the value of `binder`, if it has one.
    pub(crate) fn value(&self, binder: Location) -> Option<Location> {
        if let Binding::Value(value) = self.pointer(binder) {
            Some(value)
        } else {
            None
        }
    }

    /// Returns what the binder of `variable` points to, or [`Binding::None`] for a free variable.
    pub(crate) fn binding(&self, variable: Location) -> Binding {
        self.binder(variable)
            .map_or(Binding::None, |binder| self.pointer(binder))
    }

    /// Yields the nodes of `code`, in preorder.
    pub(crate) fn extent(&self, code: Location) -> impl ExactSizeIterator<Item = Location> + use<> {
        let node = self.node(code);
        (code.0..code.0 + (self.term[node].end.0 - node.0)).map(Location)
    }

    /// Yields the binder of each occurrence in `code` that is bound outside it.
    pub(crate) fn free_in(&self, code: Location) -> impl Iterator<Item = Location> {
        self.extent(code)
            .filter_map(|it| self.binder(it))
            .filter(move |&binder| binder < code)
    }

    /// Returns the number of nodes in the store.
    pub(crate) fn len(&self) -> usize {
        self.store.len()
    }

    /// Returns an empty environment, and the code of the whole term.
    pub(crate) fn new(term: &'t Term) -> (Self, Location) {
        let store = term.ids().map(|id| match term[id].kind {
            NodeKind::Var(binder) => (id, Binding::Binder(Location(binder.0))),
            _ => (id, Binding::None),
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

    /// Returns the node of the term of which `code` is a copy.
    pub(crate) fn node(&self, code: Location) -> NodeId {
        self.store[code.index()].0
    }

    /// Returns the function and the argument of an application, or the `t` and the `u` of `t[x <-
    /// u]`.
    pub(crate) fn split(&self, code: Location) -> (Location, Location) {
        let node = self.node(code);
        (
            Location(code.0 + 1),
            Location(code.0 + (self.term.argument(node).0 - node.0)),
        )
    }

    /// Binds the variable of the binder `code` to `argument`, and returns the binder's body.
    pub(crate) fn bind(&mut self, code: Location, argument: Location) -> Location {
        self.store[code.index()].1 = Binding::Value(argument);
        self.entries.push(code);
        Location(code.0 + 1)
    }

    /// Marks the abstraction `code` as part of the normal form, inside `depth` others, and returns
    /// its body.
    pub(crate) fn enter(&mut self, code: Location, depth: u32) -> Location {
        self.store[code.index()].1 = Binding::Entered(depth);
        Location(code.0 + 1)
    }

    /// Appends a copy of `value` with fresh binders, and returns it. On an error nothing changes.
    pub(crate) fn copy(&mut self, value: Location, budget: &mut Budget) -> Result<Location, Limit> {
        let size = self.extent(value).len() as u32;
        let copy = self.store.len() as u32;
        budget.spend(size.into())?;
        budget
            .check_memory(self.bytes() + u64::from(size) * size_of::<(NodeId, Binding)>() as u64)?;
        for from in value.0..value.0 + size {
            self.store.push(match self.store[from as usize] {
                (node, Binding::Binder(inside)) if inside >= value => {
                    (node, Binding::Binder(Location(inside.0 - value.0 + copy)))
                }
                unchanged => unchanged,
            });
        }
        Ok(Location(copy))
    }

    /// Returns the number of cells: one for each binding, and one for each node that was copied.
    pub(crate) fn cells(&self) -> u64 {
        (self.entries.len() + self.store.len() - self.term.size()) as u64
    }

    /// Takes the census of the bindings and the copied nodes. `others` names the machine's other
    /// parts, which the caller counts.
    pub(crate) fn census(&self, others: &[&'static str]) -> Census {
        let mut census = Census::of(&[&["environment", "copies"], others].concat());
        let entry = ObjectKey::of("environment").made_by(KamRule::Beta.name());
        for &binder in self.entries.iter() {
            census.add_cell(entry.naming(self.value(binder).map(|value| self.node(value))));
        }
        let copy = ObjectKey::of("copies").made_by(KamRule::Sub.name());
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
