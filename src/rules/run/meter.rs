//! The meter of a rule file's run: the size of the current state, and the peak sizes.
//!
//! The interpreter calls [`Meter::measure`] after each step, which works in one of three ways:
//!
//! - Normally it reads the heap's running total of the live cost.
//! - With `space unshared`, it adds up the [weights](super::weights) of the state's pointers. That
//!   sum may exceed 64 bits, so a second set of figures uses big integers.
//! - With [lifetimes](super::lifetimes), it only logs the total. The corrected totals arrive later
//!   through [`Meter::observe_cost_after`].
//!
//! Compiled code keeps its own figures, and hands them over through [`Meter::set`].

use dashu_int::UBig;

use super::heap::HeapMut;
use super::weights::BigCost;
use crate::engine::Count;
use crate::rules::check::typed::SpaceCost;
use crate::rules::code::LoweredCode;
use crate::rules::code::layout::{Address, SlotKind};

/// The size of a state in the two measures that have peaks.
#[derive(Clone, Default)]
pub(crate) struct Size<N> {
    pub(crate) cells: N,
    /// The size in bits: the width of a pointer for each cell, and one bit for each mark.
    pub(crate) space: N,
}

#[derive(Clone)]
pub(crate) struct Meter {
    pointer_bits: u64,
    /// The registers of the state that point to records. It is empty unless records have weights.
    roots: Vec<usize>,
    /// The size of the current state, unless `big_now` is set.
    pub(crate) now: Size<u64>,
    /// The peaks over the states that were measured in 64 bits.
    pub(crate) peak: Size<u64>,
    /// The number of steps after which the peak space was first reached. Only a run with lifetimes
    /// sets it.
    pub(crate) peak_step: u64,
    /// The size of the current state, if it was measured in big integers.
    big_now: Option<Size<UBig>>,
    /// The peaks over the states that were measured in big integers.
    big_peak: Size<UBig>,
}

impl Meter {
    pub(super) fn new(code: &LoweredCode, pointer_bits: u64) -> Self {
        let roots = (0..code.state.len())
            .filter(|&place| {
                code.layout.weights > 0 && matches!(code.state[place], SlotKind::Pointer(_))
            })
            .collect();
        let (now, peak, big_now, big_peak) = Default::default();
        Self {
            pointer_bits,
            roots,
            now,
            peak,
            peak_step: 0,
            big_now,
            big_peak,
        }
    }

    /// Measures the state in the first `registers`. No other register may own a reference.
    #[inline(always)]
    pub(super) fn measure(&mut self, records: &mut HeapMut, registers: &[i64]) {
        if records.layout.weights > 0 {
            return self.weigh(records, registers);
        }
        match &mut records.metadata.lifetimes {
            Some(lifetimes) => lifetimes.add_state(records.metadata.live),
            None => self.observe_cost(records.metadata.live),
        }
    }

    #[inline(always)]
    fn observe_cost(&mut self, SpaceCost { cells, marks }: SpaceCost) {
        self.observe(Size {
            cells,
            space: cells * self.pointer_bits + marks,
        });
    }

    /// Records the cost of the state after `step` steps, and notes the step if it is a new peak.
    pub(super) fn observe_cost_after(&mut self, step: u64, cost: SpaceCost) {
        let before = self.peak.space;
        self.observe_cost(cost);
        if self.peak.space > before {
            self.peak_step = step;
        }
    }

    #[inline(always)]
    fn observe(&mut self, now: Size<u64>) {
        self.peak.cells = self.peak.cells.max(now.cells);
        self.peak.space = self.peak.space.max(now.space);
        self.now = now;
    }

    /// Measures the state with `space unshared`. The weights of stores are always big integers.
    fn weigh(&mut self, records: &mut HeapMut, registers: &[i64]) {
        let roots = self.roots.iter().map(|&place| registers[place] as Address);
        let size = records
            .weighted()
            .sum(SpaceCost::default(), roots.clone())
            .and_then(|SpaceCost { cells, marks }| {
                Some(Size {
                    cells,
                    space: cells.checked_mul(self.pointer_bits)?.checked_add(marks)?,
                })
            });
        if let Some(size) = size.filter(|_| records.metadata.stores.tables.is_empty()) {
            self.big_now = None;
            return self.observe(size);
        }
        let mut sum = records
            .weighted()
            .big_sum(SpaceCost::default(), &roots.collect::<Vec<_>>());
        records
            .metadata
            .stores
            .tables
            .iter()
            .for_each(|table| sum += &table.weight);
        let BigCost { cells, marks } = sum;
        let now = Size {
            space: &cells * self.pointer_bits + marks,
            cells,
        };
        self.big_peak.cells = std::mem::take(&mut self.big_peak.cells).max(now.cells.clone());
        self.big_peak.space = std::mem::take(&mut self.big_peak.space).max(now.space.clone());
        self.big_now = Some(now);
    }

    /// Takes over the figures of compiled code that has taken at least one step. Such code only
    /// reaches states whose size fits in 64 bits.
    pub(crate) fn set(&mut self, now: Size<u64>, peak: Size<u64>) {
        self.now = now;
        self.peak = peak;
        self.big_now = None;
    }

    /// Lowers the peaks to the size of the current state.
    pub(crate) fn forget_peaks(&mut self) {
        self.peak = if self.big_now.is_some() {
            Size::default()
        } else {
            self.now.clone()
        };
        self.big_peak = self.big_now.clone().unwrap_or_default();
    }

    pub(super) fn clear(&mut self) {
        (self.now, self.big_now, self.peak_step) = Default::default();
        self.forget_peaks();
    }

    pub(crate) fn space(&self) -> Count {
        Count(
            self.big_now
                .as_ref()
                .map_or(self.now.space.into(), |now| now.space.clone()),
        )
    }

    pub(crate) fn peak_cells(&self) -> Count {
        Count(self.big_peak.cells.clone().max(self.peak.cells.into()))
    }

    pub(crate) fn peak_space(&self) -> Count {
        Count(self.big_peak.space.clone().max(self.peak.space.into()))
    }
}
