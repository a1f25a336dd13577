//! Finds the step at which each record of an unreachable cycle died, by the Merlin algorithm of
//! Hertz, Blackburn, Moss, McKinley and Stefanović (2002). `cycles.rs` decides when to run it.
//!
//! # Model
//!
//! A record is *stamped* with the current step whenever it loses a reference but keeps another, and
//! whenever it is written to. So it was alive just before that step. A step that makes a cycle
//! unreachable stamps some record that reaches the cycle, because it either releases a reference or
//! moves the last one into a location. So a *lost* record, one that is unreachable but not freed,
//! died at the latest stamp among the lost records that reach it.
//!
//! The deaths are computed for a *window* of many steps at once, so that each step pays little for
//! marking the heap. [`stamps`](super::stamps) has the data that is gathered during a window.

use std::ops::Range;

use super::heap::HeapMut;
use super::mark::{MarkBits, Pointer};
use super::stamps::{Lifetimes, SORT_BITS};
use crate::rules::check::typed::{SortId, SpaceCost};
use crate::rules::code::layout::Address;

impl Lifetimes {
    /// Returns the stamped but unmarked records within `records`, latest stamp first, and clears
    /// all stamps.
    fn take_lost(&mut self, marks: &MarkBits, records: Range<usize>) -> Vec<LostRecord> {
        let stamps = &mut self.stamps.words_mut()[..records.end];
        stamps[..records.start].fill(0);
        let mut count = 0;
        for (stamp, record) in stamps.iter_mut().zip(0..).filter(|(it, _)| **it != 0) {
            if marks.has(record) {
                *stamp = 0;
            } else {
                count += 1;
            }
        }
        // There may be millions, so they were counted first to allocate the vector only once.
        let mut lost = Vec::with_capacity(count);
        let stamped = stamps.iter_mut().zip(0..).filter(|(it, _)| **it != 0);
        lost.extend(stamped.take(count).map(|(stamp, record)| LostRecord {
            stamp: std::mem::take(stamp),
            record,
        }));
        lost.sort_unstable_by_key(|it| std::cmp::Reverse(it.stamp));
        lost
    }
}

/// An unreachable record that was stamped in this window.
struct LostRecord {
    stamp: u32,
    record: Address,
}

impl LostRecord {
    /// Returns the index in the window of the state that the stamping step led to.
    fn state(&self) -> usize {
        (self.stamp >> SORT_BITS) as usize - 1
    }

    fn pointer(&self) -> Pointer {
        Pointer::new(self.record, SortId(self.stamp % (1 << SORT_BITS)))
    }
}

impl HeapMut<'_> {
    /// Frees the records that are not marked in `alive`, and ends the window. `observe` is called
    /// with the exact cost of each of the window's states, in order.
    pub(super) fn end_window(&mut self, alive: MarkBits, mut observe: impl FnMut(SpaceCost)) {
        let Some(lifetimes) = &mut self.metadata.lifetimes else {
            return;
        };
        let records = self.layout.first_record as usize..self.metadata.end;
        let mut lost = lifetimes.take_lost(&alive, records).into_iter().peekable();
        let states = std::mem::take(&mut lifetimes.states);
        let mut costs = std::mem::take(&mut lifetimes.costs);
        // Going backwards, each state's cost is raised by that of the records that died after it.
        // Subtracting the cost of all dead records then removes just those that had died by then.
        let (mut marks, mut dead) = (alive.clone(), SpaceCost::default());
        for state in (0..=states).rev() {
            // Records that died after the last state, as in a `stop` rule, are alive in every
            // state.
            if let Some([cells, marks]) = costs[..states].get_mut(state) {
                *cells += dead.cells;
                *marks += dead.marks;
            }
            while let Some(it) = lost.next_if(|it| it.state() == state) {
                let free = |records: &mut Self, pointer| records.free_lost(pointer, &alive);
                dead = dead + self.reach(it.pointer(), &mut marks, free);
            }
        }
        for &[cells, marks] in &costs[..states] {
            observe(SpaceCost { cells, marks } - dead);
        }
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.costs = costs;
        }
    }

    /// Frees a lost record. The other lost records that it holds may be free already, with a link
    /// in place of their count, so only the counts of constants and of live records are lowered.
    fn free_lost(&mut self, Pointer { record, sort }: Pointer, alive: &MarkBits) {
        for link in &self.layout[sort].links {
            let held = self.words[(record + link.offset) as usize];
            if held < self.layout.first_record || alive.has(held) {
                self.decrement_count(held, link.sort);
            }
        }
        self.free(record, sort, self.cost(record, sort));
    }
}
