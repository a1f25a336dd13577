//! With `space unshared`, each record knows its *weight*: what it would cost with a copy of all
//! that it reaches.

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;

use super::fields::{read, write};
use crate::rules::check::typed::Cost;
use crate::rules::code::layout::{Address, Field, Link};

/// In a record, it stands for a weight that does not fit.
const HEAVY: u64 = u64::MAX;

pub(crate) const CELLS: Field = Field {
    offset: 1,
    is_wide: true,
};
pub(crate) const MARKS: Field = Field {
    offset: 3,
    is_wide: true,
};

/// A cost of any length.
#[derive(Clone, Default)]
pub(super) struct LongCost {
    pub(super) cells: UBig,
    pub(super) marks: UBig,
}

impl LongCost {
    fn bytes(&self) -> u64 {
        // A table may be half empty, and is copied when it grows.
        192 + (self.cells.bit_len() + self.marks.bit_len()) as u64 / 4
    }
}

impl std::ops::AddAssign<&Self> for LongCost {
    fn add_assign(&mut self, other: &Self) {
        self.cells += &other.cells;
        self.marks += &other.marks;
    }
}

impl std::ops::SubAssign<&Self> for LongCost {
    fn sub_assign(&mut self, other: &Self) {
        self.cells -= &other.cells;
        self.marks -= &other.marks;
    }
}

impl From<Cost> for LongCost {
    fn from(Cost { cells, marks }: Cost) -> Self {
        Self {
            cells: cells.into(),
            marks: marks.into(),
        }
    }
}

/// The weights that do not fit in their records. One stays until another takes its address.
#[derive(Default)]
pub(super) struct Weights {
    heavy: FxHashMap<Address, LongCost>,
    bytes: u64,
    /// The bytes of the sums so far, as a measure of their work.
    pub(super) work: u64,
}

impl Weights {
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// The weights of the records of a heap.
pub(super) struct WeightedHeap<'a> {
    pub(super) words: &'a mut [u32],
    pub(super) weights: &'a mut Weights,
    pub(super) has_marks: bool,
}

impl WeightedHeap<'_> {
    #[inline(always)]
    fn weight(&self, record: Address) -> Cost {
        let marks = if self.has_marks {
            read(self.words, record, MARKS)
        } else {
            0
        };
        Cost {
            cells: read(self.words, record, CELLS) as u64,
            marks: marks as u64,
        }
    }

    /// A cost, with the weights of some records; none if that is too much for a word.
    #[inline(always)]
    pub(super) fn sum(&self, own: Cost, records: impl Iterator<Item = Address>) -> Option<Cost> {
        let sum = records
            .map(|record| self.weight(record))
            .fold(own, |sum, weight| Cost {
                cells: sum.cells.saturating_add(weight.cells),
                marks: sum.marks.saturating_add(weight.marks),
            });
        (sum.cells != HEAVY && sum.marks != HEAVY).then_some(sum)
    }

    /// The same at any length.
    #[cold]
    pub(super) fn long_sum(&mut self, own: Cost, records: &[Address]) -> LongCost {
        let mut sum = LongCost::from(own);
        for &record in records {
            let (short, heavy) = (self.weight(record), &self.weights.heavy);
            let weight = if short.cells == HEAVY {
                &heavy[&record]
            } else {
                &short.into()
            };
            sum += weight;
        }
        self.weights.work += sum.bytes();
        sum
    }

    /// Weighs a new record.
    #[inline(always)]
    pub(super) fn set_weight(&mut self, record: Address, own: Cost, links: &[Link]) {
        let held = links
            .iter()
            .map(|link| self.words[(record + link.offset) as usize]);
        let weight = match self.sum(own, held.clone()) {
            Some(weight) => weight,
            None => self.set_heavy(record, own, &held.collect::<Vec<_>>()),
        };
        write(self.words, record, CELLS, weight.cells as i64);
        if self.has_marks {
            write(self.words, record, MARKS, weight.marks as i64);
        }
    }

    #[cold]
    fn set_heavy(&mut self, record: Address, own: Cost, held: &[Address]) -> Cost {
        let weight = self.long_sum(own, held);
        let weights = &mut *self.weights;
        weights.bytes += weight.bytes();
        weights.bytes -= weights
            .heavy
            .insert(record, weight)
            .map_or(0, |old| old.bytes());
        Cost {
            cells: HEAVY,
            marks: HEAVY,
        }
    }
}
