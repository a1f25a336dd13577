//! The syntax tree of the named syntax. Children come before their parents in the array, but an
//! abbreviation may point ahead.

use std::cell::Cell;
use std::ops::{Index, IndexMut};

use super::token::{Place, Symbol, Template};
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AstId(pub(super) u32);
entity_impl!(AstId, "ast");

/// A binder of the de Bruijn syntax has no name.
pub(super) type Binder = Option<Symbol>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Ast {
    /// A name not yet resolved, or a free one.
    Name(Symbol, Place),
    /// A name resolved to the node that binds it.
    Bound(AstId),
    /// A name resolved to the term that it abbreviates.
    Abbreviation(AstId),
    Lam(Binder, AstId),
    App(AstId, AstId),
    Sub {
        name: Binder,
        scope: AstId,
        value: AstId,
    },
    Let {
        name: Symbol,
        value: AstId,
        body: AstId,
        recursive: bool,
    },
    /// The term of a definition, in which its own name is bound.
    Defined {
        name: Symbol,
        value: AstId,
        recursive: bool,
    },
    /// The arguments that the template does not take are unspecified.
    Template {
        template: Template,
        number: Symbol,
        arguments: [AstId; 2],
    },
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Vec<Ast>,
    /// While a binder is expanded, the number of binders around it.
    pub(super) depths: Vec<Cell<u32>>,
}

impl Tree {
    pub(super) fn add(&mut self, ast: Ast) -> AstId {
        self.nodes.push(ast);
        self.depths.push(Cell::new(0));
        AstId(self.nodes.len() as u32 - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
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

impl Template {
    /// The number of terms that it takes.
    pub(super) fn arity(self) -> usize {
        match self {
            Self::Church
            | Self::Scott
            | Self::Binary
            | Self::Int
            | Self::List(_)
            | Self::Program => 0,
            Self::Chain => 1,
            Self::Nest | Self::Iterate | Self::If => 2,
        }
    }
}
