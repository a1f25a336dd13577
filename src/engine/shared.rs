//! A heap of shared cells. They form no cycle, so counting references tells how many are reachable.

use std::num::NonZeroU32;
use std::ops::Index;

use super::Chunks;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CellId(NonZeroU32);

/// A list, which may be empty.
pub(crate) type Link = Option<CellId>;

#[derive(Clone, Debug)]
pub(crate) struct Cell<T> {
    pub(crate) data: T,
    /// What the cell carries: the environment of a closure, or the log of a position.
    pub(crate) inner: Link,
    pub(crate) next: Link,
    count: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Shared<T> {
    cells: Chunks<Cell<T>>,
    free: Link,
    live: u64,
    pending: Vec<CellId>,
}

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self {
            cells: Chunks::default(),
            free: None,
            live: 0,
            pending: Vec::new(),
        }
    }
}

impl CellId {
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl<T> Index<CellId> for Shared<T> {
    type Output = Cell<T>;

    #[inline]
    fn index(&self, id: CellId) -> &Cell<T> {
        &self.cells[id.index()]
    }
}

impl<T> Shared<T> {
    /// The number of reachable cells.
    pub(crate) fn live(&self) -> u64 {
        self.live
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.cells.bytes()
    }

    /// Makes a cell, which takes over the caller's references to `inner` and `next`.
    #[inline]
    pub(crate) fn make(&mut self, data: T, inner: Link, next: Link) -> Link {
        let cell = Cell {
            data,
            inner,
            next,
            count: 1,
        };
        self.live += 1;
        let Some(id) = self.free else {
            let number =
                u32::try_from(self.cells.push(cell) + 1).expect("the memory limit comes first");
            return NonZeroU32::new(number).map(CellId);
        };
        self.free = std::mem::replace(&mut self.cells[id.index()], cell).next;
        Some(id)
    }

    /// Frees a cell that nobody shares, and hands its contents to the caller.
    #[inline]
    pub(crate) fn take(&mut self, id: CellId) -> (T, Link, Link)
    where
        T: Copy,
    {
        let data = self[id].data;
        let (inner, next) = self.unlink(id);
        (data, inner, next)
    }

    #[inline]
    fn unlink(&mut self, id: CellId) -> (Link, Link) {
        let cell = &mut self.cells[id.index()];
        self.live -= 1;
        (
            cell.inner,
            std::mem::replace(&mut cell.next, self.free.replace(id)),
        )
    }

    /// Gives one more reference to a list.
    #[inline]
    pub(crate) fn hold(&mut self, link: Link) -> Link {
        if let Some(id) = link {
            self.cells[id.index()].count += 1;
        }
        link
    }

    /// Gives up a reference, and frees all that only it kept.
    #[inline]
    pub(crate) fn release(&mut self, mut link: Link) {
        while let Some(id) = link.take().or_else(|| self.pending.pop()) {
            self.cells[id.index()].count -= 1;
            if self[id].count == 0 {
                let (inner, next) = self.unlink(id);
                self.pending.extend(inner);
                link = next;
            }
        }
    }

    pub(crate) fn list(&self, link: Link) -> impl Iterator<Item = &Cell<T>> {
        std::iter::successors(link.map(|id| &self[id]), |cell| {
            cell.next.map(|id| &self[id])
        })
    }

    /// The entry at a de Bruijn index, which the length of a reachable environment exceeds.
    pub(crate) fn entry(&self, link: Link, index: u32) -> &Cell<T> {
        self.list(link)
            .nth(index as usize)
            .expect("an environment has an entry for each binder")
    }
}
