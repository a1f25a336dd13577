//! The hash of a term, by which stored results are matched with their terms.
//!
//! It is XXH64 with seed 0 over the nodes in preorder, each encoded as follows. Stored results
//! depend on this encoding, so it must never change.
//!
//! | Node | Bytes |
//! |---|---|
//! | Abstraction, application, substitution | `L`, `A`, `S` |
//! | Bound variable | `V`, and its de Bruijn index from 0 as a little-endian `u32` |
//! | Free variable | `F`, its name in UTF-8, and a zero byte |

use xxhash_rust::xxh64::{Xxh64, xxh64};

use super::graph::{NodeId, NodeKind, Shape, Term};

impl Term {
    /// Returns a hash that ignores the names of bound variables, and is the same in every release.
    pub fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| self.digest(NodeId::ROOT))
    }

    /// Hashes the subterm at `root` as if it were a whole term. A variable that is bound outside it
    /// is hashed by its de Bruijn index.
    pub(crate) fn digest(&self, root: NodeId) -> u64 {
        let mut digest = Digest::new();
        for id in self.subterm(root) {
            if let NodeKind::Free(name) = self[id].kind {
                digest.push(Shape::Free(self.name(name)));
            } else {
                let binders = self[id].depth - self[self.binder_or_self(id)].depth;
                digest.push_nameless(self[id].kind, binders.wrapping_sub(1));
            }
        }
        digest.finish()
    }
}

/// Computes the hash of a term from its nodes in preorder.
pub(crate) struct Digest {
    /// The streaming hasher, created when `buffer` first fills up. A small term is hashed in one
    /// call without it.
    hasher: Option<Xxh64>,
    /// The first `length` bytes are not hashed yet. The hasher is much faster on a block than on
    /// single bytes.
    buffer: [u8; 256],
    length: usize,
}

impl Digest {
    pub(crate) fn new() -> Self {
        Self {
            hasher: None,
            buffer: [0; 256],
            length: 0,
        }
    }

    /// Moves the buffered bytes into the hasher, and returns the hasher.
    #[cold]
    fn flush(&mut self) -> &mut Xxh64 {
        let hasher = self.hasher.get_or_insert_with(|| Xxh64::new(0));
        hasher.update(&self.buffer[..std::mem::take(&mut self.length)]);
        hasher
    }

    #[inline]
    fn write<const N: usize>(&mut self, bytes: [u8; N]) {
        if self.length + N > self.buffer.len() {
            self.flush();
        }
        self.buffer[self.length..][..N].copy_from_slice(&bytes);
        self.length += N;
    }

    /// Adds the next node.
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

    /// Like [`Self::push`] for any node but a free variable, without branching on the kind of node.
    /// `index` is the de Bruijn index of a variable, and is ignored for other nodes.
    #[inline(always)]
    fn push_nameless(&mut self, kind: NodeKind, index: u32) {
        let (letter, unused) = match kind {
            NodeKind::Var(_) => (b'V', 0),
            NodeKind::Lam(_) => (b'L', 4),
            NodeKind::App(_) => (b'A', 4),
            NodeKind::Sub(_) | NodeKind::Free(_) => (b'S', 4),
        };
        // Always write five bytes, and take back the four that only a variable needs.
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
            None => xxh64(&self.buffer[..self.length], 0),
            Some(_) => self.flush().digest(),
        }
    }
}
