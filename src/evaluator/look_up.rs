//! Finds a variable's value in a linked list of *cells*, at run time or during specialisation.
//! `source/cells.rs` explains which variables are stored in cells.
//!
//! # Model
//!
//! A cell has three fields: a value, the next cell and a shortcut. The shortcut of a list of `n`
//! cells leads to its tail of `n & (n - 1)` cells, so a look-up takes O(log² n) steps. Lengths are
//! not stored, because they are known from the term. A shortcut holds the placeholder object until
//! it is first needed.
//!
//! # Invariants
//!
//! A shortcut leads to an object that is older than its cell. That is why it can be filled in
//! without a write barrier.

use super::memory::{Address, Memory};
use super::source::{DataShape, Route};

/// The shape of a cell, which is stored like the triple `\z.z value next shortcut`.
pub(super) const CELL: DataShape = DataShape {
    arity: 1,
    chosen: Some(0),
    fields: 3,
    names: None,
};
// The indices of a cell's fields.
pub(super) const VALUE: u32 = 0;
pub(super) const NEXT: u32 = 1;
const SHORTCUT: u32 = 2;

/// Returns the cell at the end of a route from `cell`, and fills in the shortcuts that it takes.
/// The depth of the recursion is at most the number of bits in a length.
fn follow(memory: &mut Memory, mut cell: Address, Route { mut from, to }: Route) -> Address {
    while from > to {
        let next = memory.field(cell, NEXT);
        let shortcut_length = from & (from - 1);
        if shortcut_length < to {
            (cell, from) = (next, from - 1);
            continue;
        }
        if memory.field(cell, SHORTCUT) == memory.placeholder() {
            let end = follow(
                memory,
                next,
                Route {
                    from: from - 1,
                    to: shortcut_length,
                },
            );
            memory.words_mut()[(cell + 1 + SHORTCUT) as usize] = end;
        }
        (cell, from) = (memory.field(cell, SHORTCUT), shortcut_length);
    }
    cell
}

/// Returns the value in the cell at the end of `route`, which starts at `cell`.
pub(super) fn look_up(memory: &mut Memory, cell: Address, route: Route) -> Address {
    let cell = follow(memory, cell, route);
    memory.field(cell, VALUE)
}
