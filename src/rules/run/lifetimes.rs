//! Finds the step at which each record of a lost cycle died, by the Merlin algorithm of Hertz,
//! Blackburn, Moss, McKinley and Stefanović (2002).
//!
//! A record is *stamped* with the step whenever it loses a reference and keeps another, and
//! whenever it is written to. It was alive before that step. A step that loses a cycle stamps some
//! record that reaches it: it either gives up a reference, or moves its last one into a location.
//! So a lost record died at the latest stamp of those that reach it. That is worked out for a
//! *window* of many steps at once, so that marking the heap costs little for each.

use std::ops::Range;

use super::heap::Records;
use super::mark::{Marks, Pointer};
use crate::engine::Buffer;
use crate::rules::check::typed::{Cost, SortId};
use crate::rules::code::layout::Address;

/// A stamp has the sort of its record in its lowest bits.
pub(crate) const SORT_BITS: u32 = 10;

/// A window ends soon after this many states. The other bits of a stamp count them.
pub(super) const MAX_WINDOW: usize = 1 << (31 - SORT_BITS);

#[derive(Default)]
pub(crate) struct Lifetimes {
    /// For each word of the heap. It is 0 unless a record starts there that has been stamped in
    /// this window.
    pub(crate) stamps: Buffer,
    /// What the counts of references have given for each state of the window, with the lost cycles:
    /// its cells and its marks. There is room for more states than there are.
    pub(crate) costs: Vec<[u64; 2]>,
    pub(crate) states: usize,
}

impl Lifetimes {
    pub(super) fn stamp(&mut self, record: Address, SortId(sort): SortId) {
        self.stamps.words_mut()[record as usize] = (self.states as u32 + 1) << SORT_BITS | sort;
    }

    /// Forgets the window, in a heap whose records reach up to `end`.
    pub(super) fn clear(&mut self, end: usize) {
        self.stamps.words_mut()[..end].fill(0);
        self.states = 0;
    }

    /// Makes room for `states` more states.
    pub(crate) fn reserve(&mut self, states: usize) {
        self.costs
            .resize(self.costs.len().max(self.states + states), [0; 2]);
    }

    pub(super) fn add_state(&mut self, Cost { cells, marks }: Cost) {
        self.reserve(1);
        self.costs[self.states] = [cells, marks];
        self.states += 1;
    }

    pub(super) fn forget(&mut self, record: Address) {
        self.stamps.words_mut()[record as usize] = 0;
    }

    /// The memory of the window. The heap counts that of the stamps.
    pub(super) fn bytes(&self) -> u64 {
        size_of_val(&self.costs[..]) as u64
    }

    /// The stamped records within `records` that have no mark, the latest first. It clears all
    /// stamps.
    fn take_lost(&mut self, marks: &Marks, records: Range<usize>) -> Vec<Lost> {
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
        // They may be millions, so the list is allocated once.
        let mut lost = Vec::with_capacity(count);
        let stamped = stamps.iter_mut().zip(0..).filter(|(it, _)| **it != 0);
        lost.extend(stamped.take(count).map(|(stamp, record)| Lost {
            stamp: std::mem::take(stamp),
            record,
        }));
        lost.sort_unstable_by_key(|it| std::cmp::Reverse(it.stamp));
        lost
    }
}

/// A record that was stamped on the way to a state of the window.
struct Lost {
    stamp: u32,
    record: Address,
}

impl Lost {
    fn state(&self) -> usize {
        (self.stamp >> SORT_BITS) as usize - 1
    }

    fn pointer(&self) -> Pointer {
        Pointer::new(self.record, SortId(self.stamp % (1 << SORT_BITS)))
    }
}

impl Records<'_> {
    /// Frees what has no mark in `alive`, and ends the window. `see` gets the exact cost of each of
    /// its states, in order.
    pub(super) fn end_window(&mut self, alive: Marks, mut see: impl FnMut(Cost)) {
        let Some(lifetimes) = &mut self.metadata.lifetimes else {
            return;
        };
        let records = self.layout.first_record as usize..self.metadata.end;
        let mut lost = lifetimes.take_lost(&alive, records).into_iter().peekable();
        let states = std::mem::take(&mut lifetimes.states);
        let mut costs = std::mem::take(&mut lifetimes.costs);
        // Going backwards, each state gains the cost of what died after it. Then all that died is
        // subtracted from every state, which leaves each without what had died by then.
        let (mut marks, mut dead) = (alive.clone(), Cost::default());
        for state in (0..=states).rev() {
            // What died after the last state, as in a `stop`, changes none of them.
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
            see(Cost { cells, marks } - dead);
        }
        if let Some(lifetimes) = &mut self.metadata.lifetimes {
            lifetimes.costs = costs;
        }
    }

    /// Frees a lost record. The other lost records that it holds may be free already, with a link
    /// in place of their count, so only the counts of constants and of live records are lowered.
    fn free_lost(&mut self, Pointer { record, sort }: Pointer, alive: &Marks) {
        for link in &self.layout[sort].links {
            let held = self.words[(record + link.offset) as usize];
            if held < self.layout.first_record || alive.has(held) {
                self.lower_count(held, link.sort);
            }
        }
        self.free(record, sort, self.cost(record, sort));
    }
}
