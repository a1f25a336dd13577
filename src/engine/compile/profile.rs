//! The two sources of knowledge about where a run goes: recorded samples of its transitions, and
//! the *heat* of each place, which counts the interpreter's arrivals there by a jump or from
//! compiled code. `schedule.rs` collects the samples, and `pricing.rs` plans from both.

use rustc_hash::FxHashMap;

use crate::engine::place::{Pc, PlaceRow};
use crate::engine::real::Transition;

/// Consecutive transitions of a run. The first is a dummy whose `to` is the starting place.
pub(super) type Sample = Vec<Transition>;

/// A bounded set of samples, evenly spaced by a clock of the caller's choice.
pub(super) struct Profile {
    pub(super) samples: Vec<Sample>,
    /// The clock time between two samples.
    interval: u64,
    /// The clock time at which the next sample is due.
    pub(super) due: u64,
    /// On reaching this many samples, the profile drops every other one and doubles `interval`.
    /// The capacity is even, so that the newest sample stays.
    capacity: usize,
}

impl Profile {
    pub(super) fn new(interval: u64, due: u64, capacity: usize) -> Self {
        Self {
            samples: Vec::new(),
            interval,
            due,
            capacity,
        }
    }

    /// Returns a profile that never takes a sample.
    pub(super) fn off() -> Self {
        Self::new(0, u64::MAX, 0)
    }

    /// Keeps a copy of `sample` if one is due at time `clock`.
    pub(super) fn offer(&mut self, sample: &Sample, clock: u64) {
        if clock < self.due {
            return;
        }
        self.samples.push(sample.clone());
        if self.samples.len() == self.capacity {
            self.samples = std::mem::take(&mut self.samples)
                .into_iter()
                .skip(1)
                .step_by(2)
                .collect();
            self.interval *= 2;
        }
        self.due = clock + self.interval;
    }

    pub(super) fn transitions(&self) -> u64 {
        self.samples.iter().map(|sample| sample.len() as u64).sum()
    }

    /// Returns the fraction of the sampled transitions that lead to a place which the samples visit
    /// at least `least` times.
    pub(super) fn share_at_frequent_places(&self, least: u32) -> f64 {
        let mut passes = FxHashMap::<Pc, u32>::default();
        for transition in self.samples.iter().flatten() {
            *passes.entry(transition.to).or_default() += 1;
        }
        let often: u32 = passes.into_values().filter(|&times| times >= least).sum();
        f64::from(often) / self.transitions().max(1) as f64
    }
}

/// Returns the places that the interpreter has reached and that are worth compiling, hottest first.
/// If there are too many places for the cache, all those with little heat are left out. Of the
/// rest, the coldest are left out as long as their total heat is at most `allowed_exits`, the
/// number of exits from compiled code that the caller accepts.
pub(super) fn reached(
    place_rows: &[PlaceRow],
    mut allowed_exits: u64,
) -> impl Iterator<Item = Pc> + use<> {
    /// Code for a place with less heat than this would miss the cache each time it runs.
    const MIN_HEAT: u16 = 16;
    /// The code for this many places fits in the cache, so `MIN_HEAT` applies only if there are
    /// more.
    const CACHED_PLACES: usize = 400;
    let place_rows = place_rows
        .iter()
        .zip(0..)
        .filter(|(place_row, _)| place_row.heat.get() > 0);
    let mut places: Vec<_> = place_rows
        .map(|(place_row, pc)| (std::cmp::Reverse(place_row.heat.get()), Pc(pc)))
        .collect();
    if places.len() > CACHED_PLACES {
        places.retain(|(heat, _)| heat.0 >= MIN_HEAT);
    }
    places.sort_unstable();
    while let Some(left) = places
        .last()
        .and_then(|(heat, _)| allowed_exits.checked_sub(heat.0.into()))
    {
        allowed_exits = left;
        places.pop();
    }
    places.into_iter().map(|(_, pc)| pc)
}
