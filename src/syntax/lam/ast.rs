//! The syntax tree of named terms. `parser.rs` builds it, `resolve.rs` rewrites its names in place,
//! and `expand.rs` turns it into a graph.
//!
//! One [`SyntaxTree`] holds all the definitions of a file and its imports, followed by the term
//! being read. An *abbreviation* is a use of a top-level definition, and is replaced by a copy of
//! it.
//!
//! Children come before their parents in the array, so the nodes of a statement are a range that
//! ends with its root. `Bound` and `Abbreviation` are not child links, and may point forward.

use std::cell::Cell;
use std::ops::{Index, IndexMut};

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashMap;

use super::token::{Symbol, Template, TextPosition};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AstId(pub(super) u32);
entity_impl!(AstId, "ast");

/// The name of a binder. It is `None` in the de Bruijn syntax, and for a generated binder.
pub(super) type Binder = Option<Symbol>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Ast {
    /// A name that has not been resolved yet, or a free variable.
    Name(Symbol, TextPosition),
    /// A variable, resolved to the node that binds it.
    Bound(AstId),
    /// A name that is resolved to a top-level definition.
    Abbreviation(AstId),
    Lam(Binder, AstId),
    App(AstId, AstId),
    /// An explicit substitution, with its scope and then the substituted term.
    Sub(Binder, AstId, AstId),
    /// A definition, with its name and its term.
    Defined(Symbol, AstId, Recursion),
    /// A local `Defined`, and the term in which it is in scope.
    Let(AstId, AstId),
    /// Reserves a name that the block within defines later, so that an earlier use is an error. It
    /// adds nothing to the expanded term.
    Declared(Symbol, AstId),
    /// A template, the text in its braces, and its terms. Only the first `Template::arity` of those
    /// are meaningful.
    Template(Template, Symbol, [AstId; 2]),
}

/// What a name refers to within its own definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Recursion {
    /// The name has its earlier meaning.
    Forbidden,
    /// The name refers to this definition. It is an error if the text could be ML, and the name has
    /// an earlier meaning.
    Unstated,
    /// The name refers to this definition.
    Allowed,
    /// Resolution has found that the definition refers to itself, so it needs a fixed point.
    Used,
}

#[derive(Default)]
pub(super) struct SyntaxTree {
    nodes: Vec<Ast>,
    /// For each node, scratch space for `binders.rs`: the depth at which a binder is being
    /// expanded.
    pub(super) depths: Vec<Cell<u32>>,
    /// In JavaScript, the `Lam` or `App` of each parameter or argument that is not the last of its
    /// list. `javascript::arity_mismatch` checks these.
    pub(super) uncurried: FxHashMap<AstId, TextPosition>,
}

impl SyntaxTree {
    pub(super) fn add(&mut self, ast: Ast) -> AstId {
        self.nodes.push(ast);
        self.depths.push(Cell::new(0));
        AstId::new(self.nodes.len() - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Returns the nodes that were added since the tree had the length `start`.
    pub(super) fn since(&self, start: usize) -> impl Iterator<Item = (AstId, Ast)> {
        (start..self.len()).map(|at| (AstId::new(at), self.nodes[at]))
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.nodes.truncate(len);
        self.depths.truncate(len);
    }
}

impl Index<AstId> for SyntaxTree {
    type Output = Ast;

    fn index(&self, id: AstId) -> &Ast {
        &self.nodes[id.index()]
    }
}

impl IndexMut<AstId> for SyntaxTree {
    fn index_mut(&mut self, id: AstId) -> &mut Ast {
        &mut self.nodes[id.index()]
    }
}
