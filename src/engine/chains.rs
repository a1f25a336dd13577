//! How a *code* is packed in a word: a place in the low bits, and above them how many links of a
//! chain lead there.

use super::place::Pc;
use crate::term::{MAX_NODES, pointer_bits};

/// The bits for a place, unless the term needs more.
const LEAST_SHIFT: u32 = 25;

/// The most links that a code can count. So one turn of the interpreter stands for at most 128
/// transitions.
pub(crate) const MAX_HOPS: u32 = u32::MAX >> LEAST_SHIFT;

const _: () = assert!(
    MAX_NODES <= 1 << 29,
    "a code has room for a place and some links"
);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Chains {
    pub(super) shift: u32,
    pub(super) one_hop: u32,
    /// A code below this can take one more hop.
    pub(super) limit: u32,
}

impl Chains {
    /// For a term of `size` nodes.
    pub(super) fn new(size: usize) -> Self {
        let shift = LEAST_SHIFT.max(pointer_bits(size as u64) as u32 + 1);
        let (one_hop, most) = (1 << shift, u32::MAX >> shift);
        Self {
            shift,
            one_hop,
            limit: (most - 1) * one_hop + one_hop / 2 + Pc::START.0,
        }
    }
}
