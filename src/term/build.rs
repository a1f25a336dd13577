//! Builds a graph, or its hash, from nodes given in preorder.

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;
use xxhash_rust::xxh64::Xxh64;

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
    /// The last name that started with a byte, by its low bits.
    recent: [Name; 32],
}

impl Builder {
    pub(crate) fn new(capacity: usize) -> Self {
        let mut nodes = Vec::with_capacity(capacity);
        prefer_huge_pages(&mut nodes);
        let term = Term {
            nodes,
            names: indexmap::IndexSet::with_capacity_and_hasher(14, Default::default()),
            has_substitutions: false,
            constants: Vec::new(),
            hash: Default::default(),
            capturing: Default::default(),
        };
        Self {
            term,
            open: None,
            binders: Vec::with_capacity(16),
            level: 0,
            recent: [Name(0); 32],
        }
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
        let mut builder = Self::new(0);
        builder.term.nodes.try_reserve_exact(most).ok()?;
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

    fn name(&mut self, text: &str) -> Name {
        let names = &mut self.term.names;
        // Data has millions of binders with a few short names, and hashing each would be most of
        // the work.
        let is_it = |name: &Name| {
            names
                .get_index(name.index())
                .is_some_and(|it| it.bytes().eq(text.bytes()))
        };
        let recent = &mut self.recent[usize::from(text.bytes().next().unwrap_or(0) % 32)];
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
        let (id, depth) = (self.next(), self.depth());
        let kind = match shape {
            Shape::Var(index) => Kind::Var(self.binders[(depth - 1 - index) as usize]),
            Shape::Free(name) => Kind::Free(self.name(name)),
            Shape::Lam(name) => Kind::Lam(self.name(name)),
            Shape::App => Kind::App,
            Shape::Sub(name) => Kind::Sub(self.name(name)),
        };
        let parent = self.open.unwrap_or_default();
        self.term.nodes.push(Node {
            kind,
            parent,
            end: id,
            level: self.level,
            depth,
        });
        self.term.has_substitutions |= matches!(kind, Kind::Sub(_));
        match kind {
            Kind::Var(_) | Kind::Free(_) => self.close(id),
            Kind::App => self.open = Some(id),
            Kind::Lam(_) | Kind::Sub(_) => {
                self.open = Some(id);
                self.binders.push(id);
            }
        }
        Ok(())
    }

    /// Ends each subterm whose last node is `leaf`.
    fn close(&mut self, leaf: NodeId) {
        let mut id = leaf;
        self.open = loop {
            self.term.nodes[id.index()].end = leaf.child();
            if id == NodeId::ROOT {
                break None;
            }
            let parent = self.term[id].parent;
            let (kind, first) = (self.term[parent].kind, id == parent.child());
            if first && kind != Kind::App {
                self.binders.pop();
            }
            match kind {
                Kind::Lam(_) => {}
                _ if first => {
                    self.level += 1;
                    break Some(parent);
                }
                _ => self.level -= 1,
            }
            id = parent;
        };
    }

    pub(crate) fn finish(self) -> Term {
        assert!(self.is_whole(), "the nodes make one whole term");
        self.term
    }
}

/// The hash of a term. Stored results depend on it, so its bytes may never change.
pub(crate) struct Digest {
    hasher: Xxh64,
    /// Bytes that it has not been given yet. It takes many at once far sooner than one by one.
    waiting: [u8; 64],
    length: usize,
}

impl Digest {
    pub(crate) fn new() -> Self {
        Self {
            hasher: Xxh64::new(0),
            waiting: [0; 64],
            length: 0,
        }
    }

    fn flush(&mut self) {
        self.hasher
            .update(&self.waiting[..std::mem::take(&mut self.length)]);
    }

    #[inline]
    fn write<const N: usize>(&mut self, bytes: [u8; N]) {
        if self.length + N > self.waiting.len() {
            self.flush();
        }
        self.waiting[self.length..][..N].copy_from_slice(&bytes);
        self.length += N;
    }

    #[inline]
    pub(crate) fn push(&mut self, shape: Shape) {
        match shape {
            Shape::Lam(_) => self.write(*b"L"),
            Shape::App => self.write(*b"A"),
            Shape::Sub(_) => self.write(*b"S"),
            Shape::Var(index) => {
                let [a, b, c, d] = index.to_le_bytes();
                self.write([b'V', a, b, c, d]);
            }
            Shape::Free(name) => {
                self.write(*b"F");
                name.bytes().chain([0]).for_each(|byte| self.write([byte]));
            }
        }
    }

    pub(crate) fn finish(mut self) -> u64 {
        self.flush();
        self.hasher.digest()
    }
}
