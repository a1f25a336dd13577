//! What is known of where a run goes.

use rustc_hash::FxHashSet;

use super::plan::Sample;
use crate::engine::place::{Pc, Spot};

/// Samples spread evenly over the run so far.
pub(super) struct Profile {
    pub(super) samples: Vec<Sample>,
    /// The transitions in each.
    pub(super) length: u32,
    /// The modelled time between two, and when the next is due.
    interval: u64,
    pub(super) due: u64,
}

impl Profile {
    const MOST: usize = 64;

    pub(super) fn new(length: u32, interval: u64, due: u64) -> Self {
        Self { samples: Vec::new(), length, interval, due }
    }

    pub(super) fn add(&mut self, sample: Sample, clock: u64) {
        self.samples.push(sample);
        if self.samples.len() == Self::MOST {
            self.samples = std::mem::take(&mut self.samples).into_iter().skip(1).step_by(2).collect();
            self.interval *= 2;
        }
        self.due = clock + self.interval;
    }

    pub(super) fn transitions(&self) -> u64 {
        self.samples.iter().map(|sample| sample.len() as u64).sum()
    }

    /// How many places the samples pass.
    pub(super) fn width(&self) -> usize {
        self.samples.iter().flatten().map(|transition| transition.to).collect::<FxHashSet<_>>().len()
    }

    pub(super) fn stop(&mut self) {
        (self.due, self.samples) = (u64::MAX, Vec::new());
    }
}

/// The places that the interpreter came to and that are worth code, the hottest first.
pub(super) fn reached(spots: &[Spot]) -> impl Iterator<Item = Pc> + use<> {
    /// Code that runs less often than this is out of the cache each time, unless there is little of it.
    const OFTEN: u16 = 16;
    const FEW: usize = 400;
    let spots = spots.iter().zip(0..).filter(|(spot, _)| spot.heat.get() > 0);
    let mut places: Vec<_> = spots.map(|(spot, pc)| (std::cmp::Reverse(spot.heat.get()), Pc(pc))).collect();
    if places.len() > FEW {
        places.retain(|(heat, _)| heat.0 >= OFTEN);
    }
    places.sort_unstable();
    places.into_iter().map(|(_, pc)| pc)
}
