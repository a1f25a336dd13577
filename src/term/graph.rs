//! The term graph: the representation of a λ-term that every machine, printer and analysis reads.
//!
//! # Model
//!
//! A [`Term`] is its syntax tree, stored as one array of [`Node`]s in preorder. It is a graph only
//! in that each bound variable points to its binder: no subterm is shared. A *binder* is an
//! abstraction, or an explicit substitution `t[x <- u]`, which binds `x` in its *scope* `t` but not
//! in the *substituted term* `u`. The names of binders are only hints for printing.
//!
//! # Invariants
//!
//! `build.rs` establishes these, and the nodes never change afterwards.
//!
//! - The root is node 0, and the first child of a node is the next node.
//! - The subterm at `id` is the range `id..end`, so a second child starts at the `end` of the
//!   first.
//! - The binder of a variable is an ancestor that has the variable in its scope.
//! - Equal names have the same [`NameId`].
//!
//! Results such as `lambda:5` store a node's index, so the order of the nodes must not change.

use std::collections::BTreeSet;
use std::hint::select_unpredictable;
use std::ops::Index;
use std::sync::OnceLock;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

/// The index of a node in preorder.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(crate) u32);
entity_impl!(NodeId, "node");

impl NodeId {
    pub(crate) const ROOT: Self = Self(0);

    /// Returns the first child: the body of an abstraction, the scope of a substitution, or the
    /// function of an application. The node must not be a variable.
    pub(crate) fn child(self) -> Self {
        Self(self.0 + 1)
    }
}

/// The index of a string in a term's table of names.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NameId(pub(super) u32);
entity_impl!(NameId, "name");

impl NameId {
    pub(crate) fn number(self) -> u32 {
        self.0
    }
}

/// The constructor of a node. The first child is implicit: see [`NodeId::child`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeKind {
    /// A bound variable, with its binder.
    Var(NodeId),
    /// A free variable.
    Free(NameId),
    /// An abstraction. Its name is empty if the source had none.
    Lam(NameId),
    /// An application, with its argument.
    App(NodeId),
    /// The explicit substitution `t[x <- u]`.
    Sub(NameId),
}

impl NodeKind {
    pub(crate) fn is_application(self) -> bool {
        matches!(self, Self::App(_))
    }

    /// Returns the payload as a number. Every variant has one `u32`, so this compiles to a plain
    /// load.
    #[inline(always)]
    fn operand(self) -> u32 {
        match self {
            Self::Var(NodeId(node)) | Self::App(NodeId(node)) => node,
            Self::Free(NameId(name)) | Self::Lam(NameId(name)) | Self::Sub(NameId(name)) => name,
        }
    }
}

/// The position of a node in its parent. The payload is the parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeRole {
    Root,
    Body(NodeId),
    Function(NodeId),
    Argument(NodeId),
    /// The `t` of `t[x <- u]`.
    Scope(NodeId),
    /// The `u` of `t[x <- u]`.
    Substituted(NodeId),
}

/// A node without its links, as terms are streamed in preorder to a builder or a hash. The name of
/// a binder is only a hint for printing, and may be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape<'a> {
    /// A bound variable, with its de Bruijn index counted from 0.
    Var(u32),
    Free(&'a str),
    Lam(&'a str),
    /// An application. The nodes of the function follow, and then those of the argument.
    App,
    /// `t[x <- u]`. The nodes of `t` follow, and then those of `u`.
    Sub(&'a str),
}

/// An element of a term's array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) kind: NodeKind,
    /// The root is its own parent.
    pub(crate) parent: NodeId,
    /// The first node after this subterm.
    pub(crate) end: NodeId,
    /// The number of arguments and substituted terms that contain the node, itself included.
    pub(crate) level: u32,
    /// The number of binders in scope at the node.
    pub(crate) depth: u32,
}

const _: () = assert!(size_of::<Node>() == 24);

/// A λ-term, which may have free variables and explicit substitutions.
///
/// [`str::parse`] reads a term in the named syntax, and [`Display`](std::fmt::Display) prints it in
/// that syntax. Two terms are equal if they differ only in the names of bound variables.
///
/// To build a term in code, use [`Expr`](crate::Expr). To walk one, start from [`Term::root`].
#[derive(Clone)]
pub struct Term {
    pub(super) nodes: Vec<Node>,
    /// The interned names. A term whose memory was reused may also hold names that no node has.
    pub(super) names: IndexSet<Box<str>, FxBuildHasher>,
    pub(super) has_substitutions: bool,
    /// The free names that the term's file declared with `@constants`. A machine supports the term
    /// only if it has rules for each.
    pub(super) constants: Vec<NameId>,
    /// The cached result of [`Self::hash`].
    pub(super) hash: OnceLock<u64>,
    /// The binders that must be renamed to be printed, which `naming.rs` finds on first use.
    pub(super) capturing: OnceLock<FxHashSet<NodeId>>,
}

/// Returns the number of bits in a pointer into a term of `size` nodes: ⌈log₂ size⌉, but at least
/// 1.
pub(crate) fn pointer_bits(size: u64) -> u64 {
    size.saturating_sub(1).max(1).ilog2() as u64 + 1
}

/// Returns the value of a *numeral*: a free variable whose name is an integer in canonical form,
/// such as `42`, `0` or `-7`, but not `007`.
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
    /// Returns a placeholder with no nodes. It is not a valid term until a
    /// [`Builder`](super::Builder) has filled it.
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

    /// Returns the number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Returns true if the term has no free variable.
    pub fn is_closed(&self) -> bool {
        self.free_names().next().is_none()
    }

    /// Returns the number of bits in a pointer into the term, which the papers call X.
    pub(crate) fn pointer_bits(&self) -> u64 {
        pointer_bits(self.size() as u64)
    }

    pub(crate) const NODE_BYTES: u64 = size_of::<Node>() as u64;

    /// Returns the memory that the nodes take.
    pub(crate) fn bytes(&self) -> u64 {
        size_of_val(&self.nodes[..]) as u64
    }

    pub(crate) fn has_substitutions(&self) -> bool {
        self.has_substitutions
    }

    /// Returns the ids of all nodes, in preorder.
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::new)
    }

    /// Returns the ids of the subterm at `root`, in preorder.
    pub(crate) fn subterm(&self, root: NodeId) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (root.0..self[root].end.0).map(NodeId)
    }

    pub(crate) fn name(&self, name: NameId) -> &str {
        &self.names[name.index()]
    }

    /// Returns the name of each occurrence of a free variable, with repetitions.
    pub(crate) fn free_names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().filter_map(|node| match node.kind {
            NodeKind::Free(name) => Some(self.name(name)),
            _ => None,
        })
    }

    pub(crate) fn constants(&self) -> impl Iterator<Item = &str> {
        self.constants.iter().map(|&name| self.name(name))
    }

    /// Sets the term's constants to those of its free names that satisfy `is_constant`.
    pub(crate) fn declare_constants(&mut self, is_constant: impl Fn(&str) -> bool) {
        let free = self.nodes.iter().filter_map(|node| {
            if let NodeKind::Free(name) = node.kind {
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

    /// Returns the argument of an application, or the `u` of `t[x <- u]`.
    pub(crate) fn argument(&self, id: NodeId) -> NodeId {
        self[id.child()].end
    }

    /// Returns the argument if `id` is an application, and `id` otherwise.
    ///
    /// This function and the next one do not branch. The kinds of a small term's nodes are
    /// unpredictable, so a branch on them would be most of the cost of a pass over the term.
    #[inline(always)]
    pub(crate) fn argument_or_self(&self, id: NodeId) -> NodeId {
        let kind = self[id].kind;
        select_unpredictable(kind.is_application(), NodeId(kind.operand()), id)
    }

    /// Returns the binder if `id` is a bound variable, and `id` otherwise.
    #[inline(always)]
    pub(crate) fn binder_or_self(&self, id: NodeId) -> NodeId {
        let kind = self[id].kind;
        select_unpredictable(matches!(kind, NodeKind::Var(_)), NodeId(kind.operand()), id)
    }

    /// Returns how many arguments and substituted terms the path from `binder` down to `variable`
    /// enters.
    pub(crate) fn lift(&self, variable: NodeId, binder: NodeId) -> u32 {
        self[variable].level - self[binder].level
    }

    /// Returns the de Bruijn index of `variable`, counted from 0. `binder` must be its binder.
    #[inline]
    pub(crate) fn de_bruijn(&self, variable: NodeId, binder: NodeId) -> u32 {
        self[variable].depth - self[binder].depth - 1
    }

    /// Returns the pair `(binder, variable)` for each bound variable, in sorted order.
    pub(crate) fn occurrences(&self) -> Vec<(NodeId, NodeId)> {
        let bound = |id| {
            if let NodeKind::Var(binder) = self[id].kind {
                Some((binder, id))
            } else {
                None
            }
        };
        let mut occurrences: Vec<_> = self.ids().filter_map(bound).collect();
        occurrences.sort_unstable();
        occurrences
    }

    pub(crate) fn role(&self, id: NodeId) -> NodeRole {
        let parent = self[id].parent;
        match (self[parent].kind, id == parent.child()) {
            _ if id == NodeId::ROOT => NodeRole::Root,
            (NodeKind::App(_), true) => NodeRole::Function(parent),
            (NodeKind::App(_), false) => NodeRole::Argument(parent),
            (NodeKind::Sub(_), true) => NodeRole::Scope(parent),
            (NodeKind::Sub(_), false) => NodeRole::Substituted(parent),
            _ => NodeRole::Body(parent),
        }
    }

    #[inline(always)]
    pub(crate) fn shape(&self, id: NodeId) -> Shape<'_> {
        match self[id].kind {
            NodeKind::Var(binder) => Shape::Var(self.de_bruijn(id, binder)),
            NodeKind::Free(name) => Shape::Free(self.name(name)),
            NodeKind::Lam(name) => Shape::Lam(self.name(name)),
            NodeKind::App(_) => Shape::App,
            NodeKind::Sub(name) => Shape::Sub(self.name(name)),
        }
    }

    /// Returns true if the subterm at `root` has no redex, no substitution, and no variable that is
    /// bound outside it.
    pub(crate) fn is_normal_by_itself(&self, root: NodeId) -> bool {
        self.subterm(root).all(|id| match self[id].kind {
            NodeKind::Var(binder) => binder >= root,
            NodeKind::App(_) => !matches!(self[id.child()].kind, NodeKind::Lam(_)),
            NodeKind::Sub(_) => false,
            NodeKind::Free(_) | NodeKind::Lam(_) => true,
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
