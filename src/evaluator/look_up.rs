//! Finds a variable in a list of cells; `source/cells.rs` says which variables have one.
//!
//! A cell has a value, the next cell, and a shortcut. That of a list of n cells leads to the list
//! of `n & (n - 1)`, so a look-up takes a time that grows as the square of log n. It is filled in
//! when it is first needed. It leads to an older object than its cell, so the collector need not
//! hear of that.

use super::memory::{Address, Memory};
use super::source::Data;

/// A cell is stored as a triple is.
pub(super) const CELL: Data = Data {
    arity: 1,
    chosen: Some(0),
    fields: 3,
    names: None,
};
pub(super) const VALUE: u32 = 0;
pub(super) const NEXT: u32 = 1;
const SHORTCUT: u32 = 2;

/// The way from one cell to another, by the lengths of their lists.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) from: u32,
    pub(super) to: u32,
}

/// The cell at the end of a route. The recursion is as deep as a length has bits.
fn follow(memory: &mut Memory, mut cell: Address, Route { mut from, to }: Route) -> Address {
    while from > to {
        let next = memory.field(cell, NEXT);
        let far = from & (from - 1);
        if far < to {
            (cell, from) = (next, from - 1);
            continue;
        }
        if memory.field(cell, SHORTCUT) == memory.nothing() {
            let end = follow(
                memory,
                next,
                Route {
                    from: from - 1,
                    to: far,
                },
            );
            memory.words_mut()[(cell + 1 + SHORTCUT) as usize] = end;
        }
        (cell, from) = (memory.field(cell, SHORTCUT), far);
    }
    cell
}

/// The value at the end of a route.
pub(super) fn look_up(memory: &mut Memory, cell: Address, route: Route) -> Address {
    let cell = follow(memory, cell, route);
    memory.field(cell, VALUE)
}
