//! Finds the step at which each record of a lost cycle died, by the Merlin algorithm of Hertz,
//! Blackburn, Moss, McKinley and Stefanović (2002).
//!
//! A record is *stamped* with the step whenever it loses a reference and keeps another, and
//! whenever it is written to. It was alive before that step. A step that loses a cycle stamps some
//! record that reaches it: it either gives up a reference, or moves its last one into a location.
//! So a lost record died at the latest stamp of those that reach it. That is worked out for a
//! *window* of many steps at once, so that marking the heap costs little for each.

use cranelift_entity::EntityRef;

use super::heap::Records;
use super::mark::{Marks, Pointer};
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
    pub(crate) stamps: Vec<u32>,
    /// What the counts of references have given for each state of the window, with the lost cycles:
    /// its cells and its marks. There is room for more states than there are.
    pub(crate) costs: Vec<[u64; 2]>,
    pub(crate) states: usize,
}

impl Lifetimes {
    pub(super) fn stamp(&mut self, record: Address, SortId(sort): SortId) {
        if self.stamps.len() <= record as usize {
            self.stamps.resize(record as usize + 1, 0);
        }
        self.stamps[record as usize] = (self.states as u32 + 1) << SORT_BITS | sort;
    }

    /// Makes room for a heap of `words` words, and for `states` more states.
    pub(crate) fn reserve(&mut self, words: usize, states: usize) {
        self.stamps.resize(self.stamps.len().max(words), 0);
        self.costs
            .resize(self.costs.len().max(self.states + states), [0; 2]);
    }

    pub(super) fn add_state(&mut self, Cost { cells, marks }: Cost) {
        self.reserve(0, 1);
        self.costs[self.states] = [cells, marks];
        self.states += 1;
    }

    pub(super) fn forget(&mut self, record: Address) {
        if let Some(stamp) = self.stamps.get_mut(record as usize) {
            *stamp = 0;
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.stamps[..]) + size_of_val(&self.costs[..])) as u64
    }

    /// The stamped records that have no mark, the latest first. It clears all stamps.
    fn take_lost(&mut self, marks: &Marks, first_record: Address) -> Vec<Lost> {
        let mut lost = Vec::new();
        for (stamp, record) in self
            .stamps
            .iter_mut()
            .zip(0..)
            .filter(|(stamp, _)| **stamp != 0)
        {
            let stamp = std::mem::take(stamp);
            if record >= first_record && !marks.has(record) {
                let sort = SortId::new(stamp as usize % (1 << SORT_BITS));
                lost.push(Lost {
                    state: (stamp >> SORT_BITS) - 1,
                    pointer: Pointer::new(record, sort),
                });
            }
        }
        lost.sort_unstable_by_key(|it| std::cmp::Reverse(it.state));
        lost
    }
}

/// A record that was stamped on the way to a state of the window.
struct Lost {
    state: u32,
    pointer: Pointer,
}

impl Records<'_> {
    /// Frees what has no mark, and gives the exact cost of each state of the window, which it ends.
    pub(super) fn end_window(&mut self, mut marks: Marks) -> Vec<Cost> {
        let Some(lifetimes) = &mut self.metadata.lifetimes else {
            return Vec::new();
        };
        let lost = lifetimes.take_lost(&marks, self.layout.first_record);
        let counted = &lifetimes.costs[..std::mem::take(&mut lifetimes.states)];
        let mut costs: Vec<_> = counted
            .iter()
            .map(|&[cells, marks]| Cost { cells, marks })
            .collect();
        let mut garbage = Vec::new();
        // What died after the last state, as in a `stop`, changes none of them.
        let mut deaths = vec![Cost::default(); costs.len() + 1];
        for Lost { state, pointer } in lost {
            let died = &mut deaths[state as usize];
            *died = *died + self.reach(pointer, &mut marks, |_, pointer| garbage.push(pointer));
        }
        let mut dead = Cost::default();
        for (cost, &died) in costs.iter_mut().zip(&deaths) {
            dead = dead + died;
            *cost = *cost - dead;
        }
        // A free record has a link in place of its count, so all counts are lowered first.
        for pointer in &garbage {
            for link in &self.layout[pointer.sort].links {
                self.lower_count(
                    self.words[(pointer.record + link.offset) as usize],
                    link.sort,
                );
            }
        }
        for pointer in garbage {
            self.free(
                pointer.record,
                pointer.sort,
                self.cost(pointer.record, pointer.sort),
            );
        }
        costs
    }
}
