//! A stack that grows in chunks. A `Vec` that doubles would take a run far past its memory limit.

use std::ops::{Index, IndexMut};

const CHUNK: usize = 1 << 14;

#[derive(Clone, Debug)]
pub(crate) struct Chunks<T> {
    /// Most stacks are only this, and as quick as it.
    first: Vec<T>,
    others: Vec<Vec<T>>,
    /// The items in the others.
    more: usize,
}

impl<T> Default for Chunks<T> {
    fn default() -> Self {
        Self {
            first: Vec::new(),
            others: Vec::new(),
            more: 0,
        }
    }
}

impl<T> Chunks<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.first.len() + self.more
    }

    /// Adds an item, and gives its index.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) -> usize {
        let index = self.len();
        if index < CHUNK {
            self.first.push(item);
            return index;
        }
        if self.more / CHUNK == self.others.len() {
            self.add_chunk();
        }
        self.others[self.more / CHUNK].push(item);
        self.more += 1;
        index
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.others.push(Vec::with_capacity(CHUNK));
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        if self.more == 0 {
            return self.first.pop();
        }
        self.more -= 1;
        self.others[self.more / CHUNK].pop()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.first.iter().chain(self.others.iter().flatten())
    }

    /// The memory held, which includes what was emptied again.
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
