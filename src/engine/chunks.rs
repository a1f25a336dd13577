//! [`Chunks`], an indexable stack that grows in chunks of a fixed size.
//!
//! Machines use it in place of `Vec` for whatever grows with a run, because a `Vec` that doubles
//! could take the run far past its memory limit in one step.

use std::ops::{Index, IndexMut};

/// The number of items in a full chunk.
const CHUNK: usize = 1 << 14;

/// A stack of chunks. A chunk has items only if all earlier chunks are full, and none is freed.
#[derive(Clone, Debug)]
pub(crate) struct Chunks<T> {
    /// The first chunk. It grows like any `Vec`, so a small stack is as cheap as one.
    first: Vec<T>,
    /// The later chunks, each allocated at its full size.
    others: Vec<Vec<T>>,
    /// The number of items in `others`.
    others_len: usize,
}

impl<T> Default for Chunks<T> {
    fn default() -> Self {
        Self {
            first: Vec::new(),
            others: Vec::new(),
            others_len: 0,
        }
    }
}

impl<T> Chunks<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.first.len() + self.others_len
    }

    /// Appends `item` and returns its index.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) -> usize {
        let index = self.len();
        if index < CHUNK {
            self.first.push(item);
            return index;
        }
        if self.others_len / CHUNK == self.others.len() {
            self.add_chunk();
        }
        self.others[self.others_len / CHUNK].push(item);
        self.others_len += 1;
        index
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.others.push(Vec::with_capacity(CHUNK));
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        if self.others_len == 0 {
            return self.first.pop();
        }
        self.others_len -= 1;
        self.others[self.others_len / CHUNK].pop()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.first.iter().chain(self.others.iter().flatten())
    }

    /// Estimates the bytes that have been touched, including those of items that were popped.
    #[inline]
    pub(crate) fn bytes(&self) -> u64 {
        (self
            .len()
            .max(self.first.capacity() / 2)
            .max(self.others.len() * CHUNK)
            * size_of::<T>()) as u64
    }
}

impl<T> FromIterator<T> for Chunks<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut chunks = Self::default();
        items.into_iter().for_each(|item| _ = chunks.push(item));
        chunks
    }
}

impl<T> Index<usize> for Chunks<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        if index < self.first.len() {
            &self.first[index]
        } else {
            &self.others[index / CHUNK - 1][index % CHUNK]
        }
    }
}

impl<T> IndexMut<usize> for Chunks<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        if index < self.first.len() {
            &mut self.first[index]
        } else {
            &mut self.others[index / CHUNK - 1][index % CHUNK]
        }
    }
}
