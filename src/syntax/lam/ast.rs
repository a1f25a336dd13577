//! The syntax tree of a named term. Children come before their parents in the array, but an
//! abbreviation may point ahead.

use std::cell::Cell;
use std::ops::{Index, IndexMut};

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashMap;

use super::token::{Place, Symbol, Template};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AstId(pub(super) u32);
entity_impl!(AstId, "ast");

/// A binder of the de Bruijn syntax has no name.
pub(super) type Binder = Option<Symbol>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Ast {
    /// A name that is not resolved yet, or a free one.
    Name(Symbol, Place),
    /// A name resolved to the node that binds it.
    Bound(AstId),
    /// A name resolved to the term that it abbreviates.
    Abbreviation(AstId),
    Lam(Binder, AstId),
    App(AstId, AstId),
    /// An explicit substitution, with its scope and then its value.
    Sub(Binder, AstId, AstId),
    /// A name and its term.
    Defined(Symbol, AstId, Recursion),
    /// A local definition, and the term in which it is in scope.
    Let(AstId, AstId),
    /// A term that must not use the name until it has defined it. Resolution removes this node.
    Declared(Symbol, AstId),
    /// A template, the text in its braces, and its terms. Those past its arity are unspecified.
    Template(Template, Symbol, [AstId; 2]),
}

/// What a name refers to within its own definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Recursion {
    /// The name has its earlier meaning.
    Forbidden,
    /// The name refers to this definition, unless ML would give it an earlier meaning.
    Unstated,
    Allowed,
    /// Resolution has found that the definition refers to itself.
    Used,
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Vec<Ast>,
    /// While a binder is expanded, the number of binders around it.
    pub(super) depths: Vec<Cell<u32>>,
    /// The parameters and arguments of JavaScript that are not the last of their lists.
    pub(super) uncurried: FxHashMap<AstId, Place>,
}

impl Tree {
    pub(super) fn add(&mut self, ast: Ast) -> AstId {
        self.nodes.push(ast);
        self.depths.push(Cell::new(0));
        AstId::new(self.nodes.len() - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes that were added since the tree had this length.
    pub(super) fn since(&self, start: usize) -> impl Iterator<Item = (AstId, Ast)> {
        (start..self.len()).map(|at| (AstId::new(at), self.nodes[at]))
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.nodes.truncate(len);
        self.depths.truncate(len);
    }
}

impl Index<AstId> for Tree {
    type Output = Ast;

    fn index(&self, id: AstId) -> &Ast {
        &self.nodes[id.index()]
    }
}

impl IndexMut<AstId> for Tree {
    fn index_mut(&mut self, id: AstId) -> &mut Ast {
        &mut self.nodes[id.index()]
    }
}
