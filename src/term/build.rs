//! Builds a [`Term`] from a stream of nodes. Every parser and every read-back of a machine's result
//! goes through here.
//!
//! # Model
//!
//! The caller pushes one [`Shape`] for each node, in preorder: `(\x.x) y` is `App`, `Lam("x")`,
//! `Var(0)`, `Free("y")`. The builder appends each node to the array and derives its links. A node
//! is *open* until its last descendant has been pushed. Only a variable can close nodes, so
//! [`Builder::leaf`] does that work, and the total time is linear.
//!
//! # Invariants
//!
//! - The open nodes are `open` and its ancestors. Their `end`, and the argument of an application
//!   whose function is still open, are placeholders.
//! - `binders` and `level` describe the position of the next node.
//! - The caller pushes exactly one term, in which each de Bruijn index is less than
//!   [`Builder::depth`]. The result then has the invariants listed in `graph.rs`.

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;

use super::graph::{NameId, Node, NodeId, NodeKind, Shape, Term};

/// The maximum number of nodes in a term. Each takes 24 bytes.
pub(crate) const MAX_NODES: usize = 1 << 26;

/// The maximum size of a normal form that is built as a [`Term`], to be printed or compared.
pub(crate) const MAX_RESULT: usize = 1 << 24;

/// The error for a term of more than [`MAX_NODES`] nodes.
#[derive(Debug, thiserror::Error)]
#[error("the term has more than {MAX_NODES} nodes, which is the limit")]
pub(crate) struct TooLarge;

/// Builds a term from its nodes in preorder.
pub(crate) struct Builder {
    term: Term,
    /// The innermost open node, which is the parent of the next one.
    open: Option<NodeId>,
    /// The binders in scope at the next node, outermost first.
    binders: Vec<NodeId>,
    /// The `Node::level` of the next node.
    level: u32,
    /// A cache of interned names, indexed by the low five bits of a name's last byte. An entry may
    /// be stale, so it is checked before use.
    recent: [NameId; 32],
}

/// A reused term keeps its table of names if that has at most this many entries, because the next
/// term is likely to use the same names.
const KEPT_NAMES: usize = 256;

impl Default for Builder {
    fn default() -> Self {
        Self {
            term: Term::empty(),
            open: None,
            binders: Vec::new(),
            level: 0,
            recent: [NameId(0); 32],
        }
    }
}

impl Builder {
    /// The most bytes that building takes for each node: the node itself, and an entry of `binders`
    /// with its spare capacity.
    pub(crate) const NODE_BYTES: u64 = Term::NODE_BYTES + 8;

    /// Creates a builder with room for `capacity` nodes.
    pub(crate) fn new(capacity: usize) -> Self {
        let mut builder = Self::default();
        builder.term.nodes.reserve_exact(capacity);
        builder.binders.reserve_exact(16);
        prefer_huge_pages(&mut builder.term.nodes);
        builder
    }

    /// Reserves address space for `most` nodes, or returns `None` if the system refuses. Only the
    /// nodes that are added take physical memory.
    pub(crate) fn try_new(most: usize) -> Option<Self> {
        let mut builder = Self::new(0);
        builder.term.nodes.try_reserve_exact(most).ok()?;
        prefer_huge_pages(&mut builder.term.nodes);
        Some(builder)
    }

    /// Starts a new term that reuses the allocations of `old`. `old` has no nodes, and must not be
    /// used, until it is passed to [`Self::finish_into`].
    pub(crate) fn restart_in(&mut self, old: &mut Term) {
        debug_assert!(self.open.is_none() && self.term.nodes.is_empty());
        std::mem::swap(&mut self.term.nodes, &mut old.nodes);
        self.term.nodes.clear();
        self.term.has_substitutions = false;
        if old.names.len() > KEPT_NAMES {
            old.names.clear();
        }
        std::mem::swap(&mut self.term.names, &mut old.names);
    }

    /// Moves the complete term into `term`, and resets the values that `term` had cached.
    pub(crate) fn finish_into(&mut self, term: &mut Term) {
        assert!(self.is_whole(), "the nodes make one whole term");
        std::mem::swap(&mut self.term.nodes, &mut term.nodes);
        std::mem::swap(&mut self.term.names, &mut term.names);
        term.has_substitutions = self.term.has_substitutions;
        term.constants.clear();
        term.hash.take();
        term.capturing.take();
    }

    /// Builds the term whose nodes `nodes` passes to its callback. They must form exactly one term.
    pub(crate) fn collect(nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> Result<Term, TooLarge> {
        Self::collect_with_capacity(0, nodes)
    }

    /// Like [`Self::collect`], but starts with room for `size` nodes.
    pub(crate) fn collect_with_capacity(
        size: usize,
        nodes: impl FnOnce(&mut dyn FnMut(Shape)),
    ) -> Result<Term, TooLarge> {
        let (mut builder, mut fits) = (Self::new(size), Ok(()));
        nodes(&mut |shape| {
            if fits.is_ok() {
                fits = builder.push(shape);
            }
        });
        fits.map(|()| builder.finish())
    }

    /// Like [`Self::collect`], but keeps only the first `most` nodes. Each missing subterm becomes
    /// a free variable named `rest`.
    pub(crate) fn collect_start(
        most: usize,
        rest: &str,
        nodes: impl FnOnce(&mut dyn FnMut(Shape)),
    ) -> Term {
        let mut builder = Self::new(0);
        nodes(&mut |shape| {
            if builder.term.size() < most {
                builder.push(shape).expect("few nodes are kept");
            }
        });
        while !builder.is_whole() {
            builder.push(Shape::Free(rest)).expect("few nodes are kept");
        }
        builder.finish()
    }

    /// Like [`Self::collect`], but returns `None` if the term has more than `most` nodes, or if the
    /// address space for so many cannot be reserved.
    pub(crate) fn collect_within(
        most: usize,
        nodes: impl FnOnce(&mut dyn FnMut(Shape)),
    ) -> Option<Term> {
        let mut builder = Self::try_new(most)?;
        let mut fits = true;
        nodes(&mut |shape| {
            fits = fits && builder.term.size() < most && builder.push(shape).is_ok()
        });
        fits.then(|| builder.finish())
    }

    /// Reserves room for `nodes` more nodes, if the system grants it. Growing a large term by
    /// repeated reallocation would touch twice as much memory.
    pub(crate) fn reserve(&mut self, nodes: usize) {
        _ = self
            .term
            .nodes
            .try_reserve(nodes.min(MAX_NODES - self.term.size()));
        prefer_huge_pages(&mut self.term.nodes);
    }

    /// Returns the number of binders in scope at the next node.
    pub(crate) fn depth(&self) -> u32 {
        self.binders.len() as u32
    }

    /// Returns the id that the next node will get, which is also the number of nodes so far.
    pub(crate) fn next(&self) -> NodeId {
        NodeId::new(self.term.size())
    }

    /// Returns true if the nodes pushed so far form a complete term.
    pub(crate) fn is_whole(&self) -> bool {
        self.open.is_none() && !self.term.nodes.is_empty()
    }

    /// Interns `text` in the term's table of names.
    #[inline]
    pub(crate) fn name(&mut self, text: &str) -> NameId {
        let names = &mut self.term.names;
        // Encoded data has millions of binders with a few short names. Without the cache, hashing
        // those names would be most of the work.
        let is_match = |name: &NameId| {
            names
                .get_index(name.index())
                .is_some_and(|it| it.bytes().eq(text.bytes()))
        };
        let recent = &mut self.recent[usize::from(text.bytes().next_back().unwrap_or(0) % 32)];
        if !is_match(recent) {
            *recent = NameId(
                names
                    .get_index_of(text)
                    .unwrap_or_else(|| names.insert_full(text.into()).0) as u32,
            );
        }
        *recent
    }

    /// Adds the next node. A de Bruijn index must be less than [`Self::depth`].
    #[inline]
    pub(crate) fn push(&mut self, shape: Shape) -> Result<(), TooLarge> {
        if self.term.size() == MAX_NODES {
            return Err(TooLarge);
        }
        match shape {
            Shape::Var(index) => self.variable(index),
            Shape::App => self.application(),
            Shape::Lam(name) => {
                let name = self.name(name);
                self.abstraction(name);
            }
            Shape::Free(name) => {
                let name = self.name(name);
                self.leaf(NodeKind::Free(name));
            }
            Shape::Sub(name) => {
                let name = self.name(name);
                self.term.has_substitutions = true;
                self.binder(NodeKind::Sub(name));
            }
        }
        Ok(())
    }

    /// Adds an application. Unlike [`Self::push`], this and the next two functions leave it to the
    /// caller to respect [`MAX_NODES`].
    #[inline(always)]
    pub(crate) fn application(&mut self) {
        // `leaf` fills in the argument when the function is complete.
        self.open = Some(self.add(NodeKind::App(NodeId::ROOT)));
    }

    /// Adds an abstraction.
    #[inline(always)]
    pub(crate) fn abstraction(&mut self, name: NameId) {
        self.binder(NodeKind::Lam(name));
    }

    /// Adds a bound variable with this de Bruijn index, counted from 0.
    #[inline(always)]
    pub(crate) fn variable(&mut self, index: u32) {
        self.leaf(NodeKind::Var(
            self.binders[self.binders.len() - 1 - index as usize],
        ));
    }

    /// Appends a node as the next child of the innermost open node.
    #[inline(always)]
    fn add(&mut self, kind: NodeKind) -> NodeId {
        debug_assert!(!self.is_whole(), "a complete term takes no more nodes");
        debug_assert!(self.term.size() < MAX_NODES);
        let id = NodeId(self.term.nodes.len() as u32);
        self.term.nodes.push(Node {
            kind,
            parent: self.open.unwrap_or_default(),
            end: id.child(),
            level: self.level,
            depth: self.depth(),
        });
        id
    }

    /// Adds an abstraction or a substitution, and opens its scope.
    #[inline(always)]
    fn binder(&mut self, kind: NodeKind) {
        let id = self.add(kind);
        self.open = Some(id);
        self.binders.push(id);
    }

    /// Adds a variable and closes each subterm that ends with it. The walk up stops at the first
    /// application or substitution that still lacks its second child.
    #[inline(always)]
    fn leaf(&mut self, kind: NodeKind) {
        let mut child = self.add(kind);
        let (end, nodes, mut level) = (child.child(), &mut self.term.nodes[..], self.level);
        let mut parent = self.open.unwrap_or_default();
        self.open = loop {
            if child == NodeId::ROOT {
                self.binders.clear();
                break None;
            }
            let node = &mut nodes[parent.index()];
            if !matches!(node.kind, NodeKind::Lam(_)) && child == parent.child() {
                if let NodeKind::App(argument) = &mut node.kind {
                    *argument = end;
                }
                // The second child sees only the binders that are in scope at its parent.
                self.binders.truncate(node.depth as usize);
                level += 1;
                break Some(parent);
            }
            (node.end, level) = (end, node.level);
            (child, parent) = (parent, node.parent);
        };
        self.level = level;
    }

    /// Returns the term, which must be complete.
    pub(crate) fn finish(self) -> Term {
        assert!(self.is_whole(), "the nodes make one whole term");
        self.term
    }
}
