//! The encoding of a chain in one word.
//!
//! A *chain* is a sequence of steps, its *links* or *hops*, each of which only leads on to the
//! next: from the closure of a variable to another closure, or from a position that is an argument
//! to an earlier position. An entry records where its chain ends, so that the machine can go there
//! at once.
//!
//! The record is a *code*: `hops << shift | place`. With no hops, a code is just its place. A
//! history stores half the place instead. `parts/closures.rs` and `parts/history.rs` build codes,
//! and `take_chain` in `parts/mod.rs` decodes them.

use super::place::Pc;
use crate::term::{MAX_NODES, pointer_bits};

/// The number of bits for the place, unless the term is so large that it needs more.
const MIN_SHIFT: u32 = 25;

/// The most links that a code can count. One iteration of the interpreter therefore stands for at
/// most 128 transitions.
pub(crate) const MAX_HOPS: u32 = u32::MAX >> MIN_SHIFT;

const _: () = assert!(
    MAX_NODES <= 1 << 29,
    "a code has room for a place and some links"
);

/// The parameters of the encoding, which depend on the size of the term.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chains {
    /// The number of low bits that hold the place.
    pub(super) shift: u32,
    /// The amount that one more link adds to a code, which is `1 << shift`.
    pub(super) one_hop: u32,
    /// A code can be extended by one more link exactly if it is below this.
    pub(super) limit: u32,
}

impl Chains {
    /// Returns the encoding for a term of `size` nodes.
    pub(super) fn new(size: usize) -> Self {
        // The extra bit leaves room for the places aside. So each stored place is below `one_hop /
        // 2 + Pc::START`, which `limit` relies on.
        let shift = MIN_SHIFT.max(pointer_bits(size as u64) as u32 + 1);
        let (one_hop, most) = (1 << shift, u32::MAX >> shift);
        Self {
            shift,
            one_hop,
            limit: (most - 1) * one_hop + one_hop / 2 + Pc::START.0,
        }
    }
}
