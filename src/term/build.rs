//! Builds a graph, or its hash, from nodes given in preorder.

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;
use xxhash_rust::xxh64::{Xxh64, xxh64};

use super::graph::{Kind, Name, Node, NodeId, Term};

/// The most nodes that a term may have. They take 24 bytes each.
pub(crate) const MAX_NODES: usize = 1 << 26;

/// The most nodes of a normal form that is built as a term, to be printed or compared.
pub(crate) const MAX_RESULT: usize = 1 << 24;

#[derive(Debug, thiserror::Error)]
#[error("the term has more than {MAX_NODES} nodes, which is the limit")]
pub(crate) struct TooLarge;

/// A node without its place. A binder's name is only a hint for printing, and may be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape<'a> {
    /// A de Bruijn index, from 0.
    Var(u32),
    Free(&'a str),
    Lam(&'a str),
    App,
    Sub(&'a str),
}

pub(crate) struct Builder {
    term: Term,
    /// The innermost node that still lacks a child.
    open: Option<NodeId>,
    binders: Vec<NodeId>,
    level: u32,
    /// The last name that ended with a byte, by its low bits.
    recent: [Name; 32],
}

/// A reused term keeps up to this many names of earlier terms, as the next is likely to have them.
const KEPT_NAMES: usize = 256;

impl Default for Builder {
    fn default() -> Self {
        Self {
            term: Term::empty(),
            open: None,
            binders: Vec::new(),
            level: 0,
            recent: [Name(0); 32],
        }
    }
}

impl Builder {
    /// The most bytes that it takes for a node. It also lists the binders around the next one.
    pub(crate) const NODE_BYTES: u64 = Term::NODE_BYTES + 8;

    pub(crate) fn new(capacity: usize) -> Self {
        let mut builder = Self::default();
        builder.term.nodes.reserve_exact(capacity);
        builder.binders.reserve_exact(16);
        prefer_huge_pages(&mut builder.term.nodes);
        builder
    }

    /// Reserves addresses for `most` nodes, if the system has them. Only the nodes that are added
    /// take memory.
    pub(crate) fn try_new(most: usize) -> Option<Self> {
        let mut builder = Self::new(0);
        builder.term.nodes.try_reserve_exact(most).ok()?;
        prefer_huge_pages(&mut builder.term.nodes);
        Some(builder)
    }

    /// Starts a new term in the memory of `old`, which is left empty until [`Self::finish_into`].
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

    pub(crate) fn finish_into(&mut self, term: &mut Term) {
        assert!(self.is_whole(), "the nodes make one whole term");
        std::mem::swap(&mut self.term.nodes, &mut term.nodes);
        std::mem::swap(&mut self.term.names, &mut term.names);
        term.has_substitutions = self.term.has_substitutions;
        term.constants.clear();
        term.hash.take();
        term.capturing.take();
    }

    /// Builds the term whose nodes `nodes` gives. They must make one whole term.
    pub(crate) fn collect(nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> Result<Term, TooLarge> {
        Self::collect_about(0, nodes)
    }

    /// The same, with room for `size` nodes at first.
    pub(crate) fn collect_about(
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

    /// Builds at most about `most` nodes of a term, with a free variable of this name for each
    /// subterm that is left out.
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

    /// Builds a term of at most `most` nodes. It takes memory only for those that it has.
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

    /// Makes room for `nodes` more nodes, if the system has it. To grow a large term bit by bit
    /// touches twice the memory.
    pub(crate) fn expect(&mut self, nodes: usize) {
        _ = self
            .term
            .nodes
            .try_reserve(nodes.min(MAX_NODES - self.term.size()));
        prefer_huge_pages(&mut self.term.nodes);
    }

    /// The number of binders around the next node.
    pub(crate) fn depth(&self) -> u32 {
        self.binders.len() as u32
    }

    /// The number that the next node gets.
    pub(crate) fn next(&self) -> NodeId {
        NodeId::new(self.term.size())
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.open.is_none() && !self.term.nodes.is_empty()
    }

    #[inline]
    pub(crate) fn name(&mut self, text: &str) -> Name {
        let names = &mut self.term.names;
        // Data has millions of binders with a few short names, and hashing each would be most of
        // the work.
        let is_it = |name: &Name| {
            names
                .get_index(name.index())
                .is_some_and(|it| it.bytes().eq(text.bytes()))
        };
        let recent = &mut self.recent[usize::from(text.bytes().next_back().unwrap_or(0) % 32)];
        if !is_it(recent) {
            *recent = Name(
                names
                    .get_index_of(text)
                    .unwrap_or_else(|| names.insert_full(text.into()).0) as u32,
            );
        }
        *recent
    }

    /// Adds the next node. An index must be below [`Self::depth`].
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
                self.leaf(Kind::Free(name));
            }
            Shape::Sub(name) => {
                let name = self.name(name);
                self.term.has_substitutions = true;
                self.binder(Kind::Sub(name));
            }
        }
        Ok(())
    }

    /// This and the next two functions add a node as [`Self::push`] does, for a caller who knows
    /// that the term is within the limit.
    #[inline(always)]
    pub(crate) fn application(&mut self) {
        // The argument is filled in when the function is whole.
        self.open = Some(self.add(Kind::App(NodeId::ROOT)));
    }

    #[inline(always)]
    pub(crate) fn abstraction(&mut self, name: Name) {
        self.binder(Kind::Lam(name));
    }

    #[inline(always)]
    pub(crate) fn variable(&mut self, index: u32) {
        self.leaf(Kind::Var(
            self.binders[self.binders.len() - 1 - index as usize],
        ));
    }

    #[inline(always)]
    fn add(&mut self, kind: Kind) -> NodeId {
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

    #[inline(always)]
    fn binder(&mut self, kind: Kind) {
        let id = self.add(kind);
        self.open = Some(id);
        self.binders.push(id);
    }

    /// Adds a variable, and ends each subterm of which it is the last node.
    #[inline(always)]
    fn leaf(&mut self, kind: Kind) {
        let mut child = self.add(kind);
        let (end, nodes, mut level) = (child.child(), &mut self.term.nodes[..], self.level);
        let mut parent = self.open.unwrap_or_default();
        self.open = loop {
            if child == NodeId::ROOT {
                self.binders.clear();
                break None;
            }
            let node = &mut nodes[parent.index()];
            if !matches!(node.kind, Kind::Lam(_)) && child == parent.child() {
                if let Kind::App(argument) = &mut node.kind {
                    *argument = end;
                }
                // The second part is in the scope of just those binders that are around the node.
                self.binders.truncate(node.depth as usize);
                level += 1;
                break Some(parent);
            }
            (node.end, level) = (end, node.level);
            (child, parent) = (parent, node.parent);
        };
        self.level = level;
    }

    pub(crate) fn finish(self) -> Term {
        assert!(self.is_whole(), "the nodes make one whole term");
        self.term
    }
}

/// The hash of a term. Stored results depend on it, so its bytes may never change.
pub(crate) struct Digest {
    /// A small term is hashed in one piece, and needs no hasher.
    hasher: Option<Xxh64>,
    /// Bytes that are not hashed yet. The hasher takes many at once far sooner than one by one.
    waiting: [u8; 256],
    length: usize,
}

impl Digest {
    pub(crate) fn new() -> Self {
        Self {
            hasher: None,
            waiting: [0; 256],
            length: 0,
        }
    }

    #[cold]
    fn flush(&mut self) -> &mut Xxh64 {
        let hasher = self.hasher.get_or_insert_with(|| Xxh64::new(0));
        hasher.update(&self.waiting[..std::mem::take(&mut self.length)]);
        hasher
    }

    #[inline]
    fn write<const N: usize>(&mut self, bytes: [u8; N]) {
        if self.length + N > self.waiting.len() {
            self.flush();
        }
        self.waiting[self.length..][..N].copy_from_slice(&bytes);
        self.length += N;
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, shape: Shape) {
        match shape {
            Shape::Lam(_) => self.write(*b"L"),
            Shape::App => self.write(*b"A"),
            Shape::Sub(_) => self.write(*b"S"),
            Shape::Var(index) => {
                let [a, b, c, d] = index.to_le_bytes();
                self.write([b'V', a, b, c, d]);
            }
            Shape::Free(name) => self.push_free(name),
        }
    }

    /// Adds a node that is no free variable, as [`Self::push`] does, but without a branch on its
    /// kind. Only a variable uses the `index`.
    #[inline(always)]
    pub(super) fn push_nameless(&mut self, kind: Kind, index: u32) {
        let (letter, unused) = match kind {
            Kind::Var(_) => (b'V', 0),
            Kind::Lam(_) => (b'L', 4),
            Kind::App(_) => (b'A', 4),
            Kind::Sub(_) | Kind::Free(_) => (b'S', 4),
        };
        let [a, b, c, d] = index.to_le_bytes();
        self.write([letter, a, b, c, d]);
        self.length -= unused;
    }

    fn push_free(&mut self, name: &str) {
        self.write(*b"F");
        name.bytes().chain([0]).for_each(|byte| self.write([byte]));
    }

    #[inline]
    pub(crate) fn finish(&mut self) -> u64 {
        match self.hasher {
            None => xxh64(&self.waiting[..self.length], 0),
            Some(_) => self.flush().digest(),
        }
    }
}
