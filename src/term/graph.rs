//! The term graph: one array of nodes in preorder, in which variables point to their binders.

use std::collections::BTreeSet;
use std::hint::select_unpredictable;
use std::ops::Index;
use std::sync::OnceLock;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{Digest, Shape};

/// A node's number in preorder.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(crate) u32);
entity_impl!(NodeId, "node");

impl NodeId {
    pub(crate) const ROOT: Self = Self(0);

    /// The body of an abstraction or substitution, or the function of an application.
    pub(crate) fn child(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A name in a term's table of names.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Name(pub(super) u32);
entity_impl!(Name, "name");

impl Name {
    pub(crate) fn number(self) -> u32 {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A bound variable, with its binder.
    Var(NodeId),
    Free(Name),
    Lam(Name),
    /// An application, with its argument.
    App(NodeId),
    /// The explicit substitution `t[x <- u]`.
    Sub(Name),
}

impl Kind {
    pub(crate) fn is_application(self) -> bool {
        matches!(self, Self::App(_))
    }

    /// Every variant has one number, so this compiles to a plain load.
    #[inline(always)]
    fn operand(self) -> u32 {
        match self {
            Self::Var(NodeId(node)) | Self::App(NodeId(node)) => node,
            Self::Free(Name(name)) | Self::Lam(Name(name)) | Self::Sub(Name(name)) => name,
        }
    }
}

/// What a node is to its parent, which is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Root,
    Body(NodeId),
    Function(NodeId),
    Argument(NodeId),
    /// The `t` of `t[x <- u]`.
    Scope(NodeId),
    /// The `u` of `t[x <- u]`.
    Substituted(NodeId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    pub(crate) parent: NodeId,
    /// The first node after this subterm.
    pub(crate) end: NodeId,
    /// The number of arguments and substituted terms around the node.
    pub(crate) level: u32,
    /// The number of binders around the node.
    pub(crate) depth: u32,
}

/// A λ-term, perhaps open, perhaps with explicit substitutions.
///
/// [`str::parse`] reads one in the named syntax, and [`Display`](std::fmt::Display) prints it so.
/// Terms are equal when they differ only in the names of bound variables.
#[derive(Clone)]
pub struct Term {
    pub(super) nodes: Vec<Node>,
    pub(super) names: IndexSet<Box<str>, FxBuildHasher>,
    pub(super) has_substitutions: bool,
    /// The free names that its file has declared to be constants. A machine needs rules for each.
    pub(super) constants: Vec<Name>,
    pub(super) hash: OnceLock<u64>,
    /// The binders that cannot be printed with their own names.
    pub(super) capturing: OnceLock<FxHashSet<NodeId>>,
}

/// The bits of a pointer into a term of `size` nodes.
pub(crate) fn pointer_bits(size: u64) -> u64 {
    size.saturating_sub(1).max(1).ilog2() as u64 + 1
}

/// The number of a *numeral*: a free variable with a name such as `42`, `0` or `-7`.
pub(crate) fn numeral(name: &str) -> Option<i64> {
    name.parse()
        .ok()
        .filter(|number: &i64| itoa::Buffer::new().format(*number) == name)
}

impl Index<NodeId> for Term {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Term {
    /// A term with no nodes, for a [`Builder`](super::Builder) to fill.
    pub(crate) fn empty() -> Self {
        Self {
            nodes: Vec::new(),
            names: IndexSet::default(),
            has_substitutions: false,
            constants: Vec::new(),
            hash: OnceLock::new(),
            capturing: OnceLock::new(),
        }
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// A hash that ignores the names of bound variables, and is the same in every release.
    pub fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| self.digest(NodeId::ROOT))
    }

    /// Whether every variable is bound.
    pub fn is_closed(&self) -> bool {
        self.free_names().next().is_none()
    }

    /// The papers' X: the bits of a pointer into the term.
    pub(crate) fn pointer_bits(&self) -> u64 {
        pointer_bits(self.size() as u64)
    }

    pub(crate) const NODE_BYTES: u64 = size_of::<Node>() as u64;

    /// What the nodes take in memory.
    pub(crate) fn bytes(&self) -> u64 {
        size_of_val(&self.nodes[..]) as u64
    }

    pub(crate) fn has_substitutions(&self) -> bool {
        self.has_substitutions
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::new)
    }

    pub(crate) fn subterm(&self, root: NodeId) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (root.0..self[root].end.0).map(NodeId)
    }

    pub(crate) fn name(&self, name: Name) -> &str {
        &self.names[name.index()]
    }

    /// The name of each free occurrence.
    pub(crate) fn free_names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().filter_map(|node| match node.kind {
            Kind::Free(name) => Some(self.name(name)),
            _ => None,
        })
    }

    pub(crate) fn constants(&self) -> impl Iterator<Item = &str> {
        self.constants.iter().map(|&name| self.name(name))
    }

    pub(crate) fn declare_constants(&mut self, is_constant: impl Fn(&str) -> bool) {
        let free = self.nodes.iter().filter_map(|node| {
            if let Kind::Free(name) = node.kind {
                Some(name)
            } else {
                None
            }
        });
        let free: BTreeSet<_> = free.collect();
        self.constants = free
            .into_iter()
            .filter(|&name| is_constant(self.name(name)))
            .collect();
    }

    /// The argument of an application, or the `u` of `t[x <- u]`.
    pub(crate) fn argument(&self, id: NodeId) -> NodeId {
        self[id.child()].end
    }

    /// The argument of an application, and any other node itself.
    ///
    /// This function and the next one do not branch. The kinds of a small term's nodes are
    /// unpredictable, so a branch on them would be most of the cost of a pass over the term.
    #[inline(always)]
    pub(crate) fn argument_or_self(&self, id: NodeId) -> NodeId {
        let kind = self[id].kind;
        select_unpredictable(kind.is_application(), NodeId(kind.operand()), id)
    }

    /// The binder of a bound variable, and any other node itself.
    #[inline(always)]
    pub(crate) fn binder_or_self(&self, id: NodeId) -> NodeId {
        let kind = self[id].kind;
        select_unpredictable(matches!(kind, Kind::Var(_)), NodeId(kind.operand()), id)
    }

    /// The number of arguments between a variable and its binder.
    pub(crate) fn lift(&self, variable: NodeId, binder: NodeId) -> u32 {
        self[variable].level - self[binder].level
    }

    /// The de Bruijn index, from 0.
    #[inline]
    pub(crate) fn de_bruijn(&self, variable: NodeId, binder: NodeId) -> u32 {
        self[variable].depth - self[binder].depth - 1
    }

    /// Each binder with each of its occurrences, sorted.
    pub(crate) fn occurrences(&self) -> Vec<(NodeId, NodeId)> {
        let bound = |id| {
            if let Kind::Var(binder) = self[id].kind {
                Some((binder, id))
            } else {
                None
            }
        };
        let mut occurrences: Vec<_> = self.ids().filter_map(bound).collect();
        occurrences.sort_unstable();
        occurrences
    }

    pub(crate) fn role(&self, id: NodeId) -> Role {
        let parent = self[id].parent;
        match (self[parent].kind, id == parent.child()) {
            _ if id == NodeId::ROOT => Role::Root,
            (Kind::App(_), true) => Role::Function(parent),
            (Kind::App(_), false) => Role::Argument(parent),
            (Kind::Sub(_), true) => Role::Scope(parent),
            (Kind::Sub(_), false) => Role::Substituted(parent),
            _ => Role::Body(parent),
        }
    }

    #[inline(always)]
    pub(crate) fn shape(&self, id: NodeId) -> Shape<'_> {
        match self[id].kind {
            Kind::Var(binder) => Shape::Var(self.de_bruijn(id, binder)),
            Kind::Free(name) => Shape::Free(self.name(name)),
            Kind::Lam(name) => Shape::Lam(self.name(name)),
            Kind::App(_) => Shape::App,
            Kind::Sub(name) => Shape::Sub(self.name(name)),
        }
    }

    pub(crate) fn digest(&self, root: NodeId) -> u64 {
        let mut digest = Digest::new();
        for id in self.subterm(root) {
            if let Kind::Free(name) = self[id].kind {
                digest.push(Shape::Free(self.name(name)));
            } else {
                let binders = self[id].depth - self[self.binder_or_self(id)].depth;
                digest.push_nameless(self[id].kind, binders.wrapping_sub(1));
            }
        }
        digest.finish()
    }

    /// Whether a subterm has no redex and no variable that is bound outside it.
    pub(crate) fn is_normal_by_itself(&self, root: NodeId) -> bool {
        self.subterm(root).all(|id| match self[id].kind {
            Kind::Var(binder) => binder >= root,
            Kind::App(_) => !matches!(self[id.child()].kind, Kind::Lam(_)),
            Kind::Sub(_) => false,
            Kind::Free(_) | Kind::Lam(_) => true,
        })
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        self.size() == other.size()
            && self
                .ids()
                .all(|id| match (self.shape(id), other.shape(id)) {
                    (Shape::Lam(_), Shape::Lam(_)) | (Shape::Sub(_), Shape::Sub(_)) => true,
                    (ours, theirs) => ours == theirs,
                })
    }
}

impl Eq for Term {}
