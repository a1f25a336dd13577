//! The weights by which `space unshared` is measured.
//!
//! # Model
//!
//! The *weight* of a record is its own cost plus the weights of the records that it links to: what
//! it would cost if nothing were shared. A record stores its weight after its reference count, as
//! 64 bits of cells and, if the machine has marks, 64 bits of marks. A weight can grow
//! exponentially. One that does not fit is stored as [`OVERFLOWED`], and its value is kept in
//! [`Weights`].
//!
//! # Invariants
//!
//! - A weight is computed once, when its record is made. It stays right because a file with `space
//!   unshared` has no locations, so no record is overwritten. Nor can it have cycles, so no
//!   record is moved by compaction.
//! - If either part of a weight overflows, both fields hold [`OVERFLOWED`].
//! - `compile/general/` computes small weights in the same way, and leaves others to this file.

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;

use super::fields::{read, write};
use crate::rules::check::typed::SpaceCost;
use crate::rules::code::layout::{Address, FieldPosition, PointerSlot};

/// Stands in a record's weight fields for a weight that does not fit in them.
const OVERFLOWED: u64 = u64::MAX;

/// The field of a record that holds the cells of its weight.
pub(crate) const CELLS: FieldPosition = FieldPosition {
    offset: 1,
    is_wide: true,
};
/// The field that holds the marks of its weight. It exists only if the machine has marks.
pub(crate) const MARKS: FieldPosition = FieldPosition {
    offset: 3,
    is_wide: true,
};

/// A [`SpaceCost`] in arbitrary precision.
#[derive(Clone, Default)]
pub(super) struct BigCost {
    pub(super) cells: UBig,
    pub(super) marks: UBig,
}

impl BigCost {
    /// Estimates the memory that this takes as an entry of [`Weights`].
    fn bytes(&self) -> u64 {
        // The constant is generous, because a hash map may be half empty and is copied to grow.
        192 + (self.cells.bit_len() + self.marks.bit_len()) as u64 / 4
    }
}

impl std::ops::AddAssign<&Self> for BigCost {
    fn add_assign(&mut self, other: &Self) {
        self.cells += &other.cells;
        self.marks += &other.marks;
    }
}

impl std::ops::SubAssign<&Self> for BigCost {
    fn sub_assign(&mut self, other: &Self) {
        self.cells -= &other.cells;
        self.marks -= &other.marks;
    }
}

impl From<SpaceCost> for BigCost {
    fn from(SpaceCost { cells, marks }: SpaceCost) -> Self {
        Self {
            cells: cells.into(),
            marks: marks.into(),
        }
    }
}

/// The weights that do not fit in their records. An entry outlives its record, until another
/// oversized weight replaces it at the same address.
#[derive(Default)]
pub(super) struct Weights {
    oversized: FxHashMap<Address, BigCost>,
    bytes: u64,
    /// The bytes of the big sums computed since the interpreter last charged them to the run's
    /// budget.
    pub(super) work: u64,
}

impl Weights {
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// A view of a heap for reading and writing weights.
pub(super) struct WeightedHeap<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) weights: &'a mut Weights,
    pub(super) has_marks: bool,
}

impl WeightedHeap<'_> {
    #[inline(always)]
    fn weight(&self, record: Address) -> SpaceCost {
        let marks = if self.has_marks {
            read(self.words, record, MARKS)
        } else {
            0
        };
        SpaceCost {
            cells: read(self.words, record, CELLS) as u64,
            marks: marks as u64,
        }
    }

    /// Returns `own` plus the weights of `records`, or `None` if that does not fit in 64 bits.
    #[inline(always)]
    pub(super) fn sum(
        &self,
        own: SpaceCost,
        records: impl Iterator<Item = Address>,
    ) -> Option<SpaceCost> {
        let sum = records
            .map(|record| self.weight(record))
            .fold(own, |sum, weight| SpaceCost {
                cells: sum.cells.saturating_add(weight.cells),
                marks: sum.marks.saturating_add(weight.marks),
            });
        (sum.cells != OVERFLOWED && sum.marks != OVERFLOWED).then_some(sum)
    }

    /// Returns `own` plus the weights of `records`, in arbitrary precision.
    #[cold]
    pub(super) fn big_sum(&mut self, own: SpaceCost, records: &[Address]) -> BigCost {
        let mut sum = BigCost::from(own);
        for &record in records {
            let (short, oversized) = (self.weight(record), &self.weights.oversized);
            let weight = if short.cells == OVERFLOWED {
                &oversized[&record]
            } else {
                &short.into()
            };
            sum += weight;
        }
        self.weights.work += sum.bytes();
        sum
    }

    /// Computes and stores the weight of a new record, whose `links` must be filled in.
    #[inline(always)]
    pub(super) fn set_weight(&mut self, record: Address, own: SpaceCost, links: &[PointerSlot]) {
        let held = links
            .iter()
            .map(|link| self.words[(record + link.offset) as usize]);
        let weight = match self.sum(own, held.clone()) {
            Some(weight) => weight,
            None => self.set_oversized(record, own, &held.collect::<Vec<_>>()),
        };
        write(self.words, record, CELLS, weight.cells as i64);
        if self.has_marks {
            write(self.words, record, MARKS, weight.marks as i64);
        }
    }

    /// Stores an oversized weight in the map, and returns the placeholder to write in the record.
    #[cold]
    fn set_oversized(&mut self, record: Address, own: SpaceCost, held: &[Address]) -> SpaceCost {
        let weight = self.big_sum(own, held);
        let weights = &mut *self.weights;
        weights.bytes += weight.bytes();
        weights.bytes -= weights
            .oversized
            .insert(record, weight)
            .map_or(0, |old| old.bytes());
        SpaceCost {
            cells: OVERFLOWED,
            marks: OVERFLOWED,
        }
    }
}
