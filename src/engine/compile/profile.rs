//! What is known of where a run goes.

use rustc_hash::FxHashMap;

use crate::engine::place::{Pc, Spot};
use crate::engine::real::Transition;

/// Consecutive transitions of a run. The first one only says where it starts.
pub(super) type Sample = Vec<Transition>;

/// Samples that are spread evenly by some clock.
pub(super) struct Profile {
    pub(super) samples: Vec<Sample>,
    /// The time between two, and when the next is due.
    interval: u64,
    pub(super) due: u64,
    /// At this many samples, it drops every other one.
    most: usize,
}

impl Profile {
    pub(super) fn new(interval: u64, due: u64, most: usize) -> Self {
        Self {
            samples: Vec::new(),
            interval,
            due,
            most,
        }
    }

    /// One that takes no samples.
    pub(super) fn off() -> Self {
        Self::new(0, u64::MAX, 0)
    }

    /// Keeps a sample, if one is due.
    pub(super) fn offer(&mut self, sample: &Sample, clock: u64) {
        if clock < self.due {
            return;
        }
        self.samples.push(sample.clone());
        if self.samples.len() == self.most {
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

    /// The share of the transitions that lead to places which the samples pass at least so often.
    pub(super) fn share_of_places_passed(&self, least: u32) -> f64 {
        let mut passes = FxHashMap::<Pc, u32>::default();
        for transition in self.samples.iter().flatten() {
            *passes.entry(transition.to).or_default() += 1;
        }
        let often: u32 = passes.into_values().filter(|&times| times >= least).sum();
        f64::from(often) / self.transitions().max(1) as f64
    }
}

/// The places that the interpreter came to and that are worth code, the hottest first. The coldest
/// are left out, as long as it came to them at most `spared` times in all.
pub(super) fn reached(spots: &[Spot], mut spared: u64) -> impl Iterator<Item = Pc> + use<> {
    /// Code that runs less often than this is out of the cache each time, unless there is little of
    /// it.
    const OFTEN: u16 = 16;
    const FEW: usize = 400;
    let spots = spots
        .iter()
        .zip(0..)
        .filter(|(spot, _)| spot.heat.get() > 0);
    let mut places: Vec<_> = spots
        .map(|(spot, pc)| (std::cmp::Reverse(spot.heat.get()), Pc(pc)))
        .collect();
    if places.len() > FEW {
        places.retain(|(heat, _)| heat.0 >= OFTEN);
    }
    places.sort_unstable();
    while let Some(left) = places
        .last()
        .and_then(|(heat, _)| spared.checked_sub(heat.0.into()))
    {
        spared = left;
        places.pop();
    }
    places.into_iter().map(|(_, pc)| pc)
}
