//! The size of each state, and the peaks.

use dashu_int::UBig;

use super::heap::Records;
use super::weights::LongCost;
use crate::engine::Count;
use crate::rules::check::typed::Cost;
use crate::rules::code::Code;
use crate::rules::code::layout::{Address, Slot};

#[derive(Clone, Default)]
pub(crate) struct Size<N> {
    pub(crate) cells: N,
    /// In bits.
    pub(crate) space: N,
}

#[derive(Clone)]
pub(crate) struct Meter {
    pointer_bits: u64,
    /// The registers of the state that point to records, if records have weights.
    roots: Vec<usize>,
    pub(crate) now: Size<u64>,
    pub(crate) peak: Size<u64>,
    /// The steps after which the peak of space was first reached. Only a run that keeps lifetimes
    /// notes it.
    pub(crate) peak_step: u64,
    /// The same for the states whose space does not fit in a word.
    long_now: Option<Size<UBig>>,
    long_peak: Size<UBig>,
}

impl Meter {
    pub(super) fn new(code: &Code, pointer_bits: u64) -> Self {
        let roots = (0..code.state.len())
            .filter(|&place| {
                code.layout.weights > 0 && matches!(code.state[place], Slot::Pointer(_))
            })
            .collect();
        let (now, peak, long_now, long_peak) = Default::default();
        Self {
            pointer_bits,
            roots,
            now,
            peak,
            peak_step: 0,
            long_now,
            long_peak,
        }
    }

    /// Measures the state in the first registers. No other register may own a reference.
    #[inline(always)]
    pub(super) fn measure(&mut self, records: &mut Records, registers: &[i64]) {
        if records.layout.weights > 0 {
            return self.weigh(records, registers);
        }
        match &mut records.metadata.lifetimes {
            Some(lifetimes) => lifetimes.add_state(records.metadata.live),
            None => self.see_cost(records.metadata.live),
        }
    }

    #[inline(always)]
    fn see_cost(&mut self, Cost { cells, marks }: Cost) {
        self.see(Size {
            cells,
            space: cells * self.pointer_bits + marks,
        });
    }

    /// Sees the cost of the state that `step` steps have led to.
    pub(super) fn see_cost_after(&mut self, step: u64, cost: Cost) {
        let before = self.peak.space;
        self.see_cost(cost);
        if self.peak.space > before {
            self.peak_step = step;
        }
    }

    #[inline(always)]
    fn see(&mut self, now: Size<u64>) {
        self.peak.cells = self.peak.cells.max(now.cells);
        self.peak.space = self.peak.space.max(now.space);
        self.now = now;
    }

    fn weigh(&mut self, records: &mut Records, registers: &[i64]) {
        let roots = self.roots.iter().map(|&place| registers[place] as Address);
        let size = records
            .weighted()
            .sum(Cost::default(), roots.clone())
            .and_then(|Cost { cells, marks }| {
                Some(Size {
                    cells,
                    space: cells.checked_mul(self.pointer_bits)?.checked_add(marks)?,
                })
            });
        if let Some(size) = size.filter(|_| records.metadata.stores.tables.is_empty()) {
            self.long_now = None;
            return self.see(size);
        }
        let mut sum = records
            .weighted()
            .long_sum(Cost::default(), &roots.collect::<Vec<_>>());
        records
            .metadata
            .stores
            .tables
            .iter()
            .for_each(|table| sum += &table.weight);
        let LongCost { cells, marks } = sum;
        let now = Size {
            space: &cells * self.pointer_bits + marks,
            cells,
        };
        self.long_peak.cells = std::mem::take(&mut self.long_peak.cells).max(now.cells.clone());
        self.long_peak.space = std::mem::take(&mut self.long_peak.space).max(now.space.clone());
        self.long_now = Some(now);
    }

    /// Takes the sizes from compiled code that has made steps, and so has seen no long one.
    pub(crate) fn set(&mut self, now: Size<u64>, peak: Size<u64>) {
        self.now = now;
        self.peak = peak;
        self.long_now = None;
    }

    pub(crate) fn forget_peaks(&mut self) {
        self.peak = if self.long_now.is_some() {
            Size::default()
        } else {
            self.now.clone()
        };
        self.long_peak = self.long_now.clone().unwrap_or_default();
    }

    pub(super) fn clear(&mut self) {
        (self.now, self.long_now, self.peak_step) = Default::default();
        self.forget_peaks();
    }

    pub(crate) fn space(&self) -> Count {
        Count(
            self.long_now
                .as_ref()
                .map_or(self.now.space.into(), |now| now.space.clone()),
        )
    }

    pub(crate) fn peak_cells(&self) -> Count {
        Count(self.long_peak.cells.clone().max(self.peak.cells.into()))
    }

    pub(crate) fn peak_space(&self) -> Count {
        Count(self.long_peak.space.clone().max(self.peak.space.into()))
    }
}
