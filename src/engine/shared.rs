//! A heap of reference-counted cells, for the machines on proof nets.
//!
//! A cell can point only to cells that exist when it is made, so there are no cycles, and the
//! number of live cells is exactly the number that are reachable. The caller manages references by
//! hand, with [`SharedLists::retain`] and [`SharedLists::release`]. Packed machines have their own
//! version of this, in `real/lists.rs`.

use std::num::NonZeroU32;
use std::ops::Index;

use super::Chunks;

/// The index of a cell plus one, so that a [`Link`] takes one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CellId(NonZeroU32);

/// A pointer to a cell, or `None` for the empty list.
pub(crate) type Link = Option<CellId>;

#[derive(Clone, Debug)]
pub(crate) struct Cell<T> {
    pub(crate) data: T,
    /// The list that the cell carries, such as the environment of a closure.
    pub(crate) inner: Link,
    /// The rest of the list. In a free cell, the next free cell.
    pub(crate) next: Link,
    /// The number of references to the cell.
    count: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct SharedLists<T> {
    cells: Chunks<Cell<T>>,
    /// The head of the free list.
    free: Link,
    live: u64,
    /// The work list of [`Self::release`], which is kept to reuse its allocation.
    pending: Vec<CellId>,
}

impl<T> Default for SharedLists<T> {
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

impl<T> Index<CellId> for SharedLists<T> {
    type Output = Cell<T>;

    #[inline]
    fn index(&self, id: CellId) -> &Cell<T> {
        &self.cells[id.index()]
    }
}

impl<T> SharedLists<T> {
    /// Returns the number of reachable cells.
    pub(crate) fn live(&self) -> u64 {
        self.live
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.cells.bytes()
    }

    /// Allocates a cell, and returns the one reference to it. The cell takes over the caller's
    /// references to `inner` and `next`.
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

    /// Frees a cell to which the caller holds the only reference, and returns its `data`, `inner`
    /// and `next`. The caller takes over the references in those.
    #[inline]
    pub(crate) fn take(&mut self, id: CellId) -> (T, Link, Link)
    where
        T: Copy,
    {
        debug_assert_eq!(self[id].count, 1, "the cell is not shared");
        let data = self[id].data;
        let (inner, next) = self.unlink(id);
        (data, inner, next)
    }

    /// Moves a cell to the free list, and returns its `inner` and `next`.
    #[inline]
    fn unlink(&mut self, id: CellId) -> (Link, Link) {
        let cell = &mut self.cells[id.index()];
        self.live -= 1;
        (
            cell.inner,
            std::mem::replace(&mut cell.next, self.free.replace(id)),
        )
    }

    /// Increments the reference count of `link`, and returns `link`.
    #[inline]
    pub(crate) fn retain(&mut self, link: Link) -> Link {
        if let Some(id) = link {
            self.cells[id.index()].count += 1;
        }
        link
    }

    /// Drops a reference, and frees all cells that become unreachable.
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

    /// Iterates over the cells of a list, by their `next` pointers.
    pub(crate) fn list(&self, link: Link) -> impl Iterator<Item = &Cell<T>> {
        std::iter::successors(link.map(|id| &self[id]), |cell| {
            cell.next.map(|id| &self[id])
        })
    }

    /// Returns the cell at `index` in a list, which must be longer than that.
    pub(crate) fn entry(&self, link: Link, index: u32) -> &Cell<T> {
        self.list(link)
            .nth(index as usize)
            .expect("an environment has an entry for each binder")
    }
}
