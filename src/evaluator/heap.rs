//! Decides how large the nursery is and when old objects are collected, and keeps a run within its
//! memory.

use super::catalogue::Catalogue;
use super::collect::collect;
use super::memory::{Address, Cell, Memory, Registers, STACK_PER_WORD};
use crate::engine::Limit;

/// The words of the nursery at first. It fits in a core's own cache.
const SMALL_NURSERY: u32 = 1 << 16;
const LARGE_NURSERY: u32 = 1 << 21;

/// Old objects are collected once they have `LEAST_OLD` words, and `GROWTH` times as many as after
/// the last collection.
const LEAST_OLD: u64 = 1 << 20;
const GROWTH: u64 = 3;

pub(super) struct Heap {
    /// The words that the run may touch.
    allowed: u64,
    is_cramped: bool,
    nursery: u32,
    /// Where the stack ended at the last collection.
    last_top: Address,
    /// The words at which the old objects are next collected.
    old_limit: u64,
    /// The words that were alive after that was last done, if it has just been.
    alive: Option<u64>,
    /// The most words that each region has had. A page that was touched once stays in memory.
    nursery_peak: u64,
    stack_peak: u64,
    old_peak: u64,
}

impl Heap {
    pub(super) fn new(memory: &mut Memory, bytes: u64, is_cramped: bool) -> Self {
        let nursery = if is_cramped {
            16
        } else {
            SMALL_NURSERY.min(memory.regions.nursery_room())
        };
        memory.words_mut()[Cell::Limit as usize] = memory.regions.nursery.start + nursery;
        Self {
            allowed: bytes / 4,
            is_cramped,
            nursery,
            last_top: memory.regions.stack.start,
            old_limit: 0,
            alive: Some(0),
            nursery_peak: nursery.into(),
            stack_peak: 0,
            old_peak: 0,
        }
    }

    pub(super) fn nursery_words(&self) -> u32 {
        self.nursery
    }

    /// The bytes of the limit that objects and the stack have not touched.
    pub(super) fn untouched_bytes(&self) -> u64 {
        let stack = self.stack_peak + u64::from(STACK_PER_WORD) * self.nursery_peak;
        4 * self
            .allowed
            .saturating_sub(self.nursery_peak + stack + self.old_peak)
    }

    /// Empties the nursery.
    pub(super) fn collect(
        &mut self,
        memory: &mut Memory,
        catalogue: &Catalogue,
        now: &mut Registers,
        roots: &mut [Address],
    ) {
        let (start, before) = (memory.regions.old.start, memory.old_end);
        let last_top = std::mem::replace(&mut self.last_top, now.top);
        self.stack_peak = self
            .stack_peak
            .max((now.top - memory.regions.stack.start).into());
        if self.alive.is_none() && u64::from(before - start) >= self.old_limit {
            collect::<true>(memory, catalogue, now, roots, last_top);
            self.alive = Some((memory.old_end - start).into());
            self.old_peak = self
                .old_peak
                .max(u64::from(before - start) + u64::from(memory.old_end - start));
            return;
        }
        collect::<false>(memory, catalogue, now, roots, last_top);
        self.old_peak = self.old_peak.max((memory.old_end - start).into());
        // A larger nursery misses the cache, but gives its objects more time to die.
        self.nursery = match memory.old_end - before {
            _ if self.is_cramped => self.nursery,
            kept if kept > self.nursery / 16 => (2 * self.nursery).min(LARGE_NURSERY),
            kept if kept < self.nursery / 128 => (self.nursery / 2).max(SMALL_NURSERY),
            _ => self.nursery,
        };
        self.nursery = self
            .nursery
            // Each word of the nursery also reserves some of the stack and of the old objects, so
            // it gets a 32nd of the limit.
            .min(memory.regions.nursery_room())
            .min((self.allowed / 32).max(16).min(u32::MAX.into()) as u32);
    }

    /// Lets the run fill the empty nursery, with at least `wanted` words, if all that it can then
    /// do fits in the memory.
    pub(super) fn renew(
        &mut self,
        memory: &mut Memory,
        wanted: u32,
        other_bytes: u64,
    ) -> Result<(), Limit> {
        let regions = &memory.regions;
        let nursery = u64::from(self.nursery.max(wanted));
        self.nursery_peak = self.nursery_peak.max(nursery);
        let stack = self.stack_peak + u64::from(STACK_PER_WORD) * nursery;
        let room = self
            .allowed
            .saturating_sub(other_bytes / 4 + self.nursery_peak + stack)
            .min(regions.old_room());
        // A collection needs room for a copy of all old objects, and of the nursery.
        let most = (room / 2).saturating_sub(2 * nursery);
        if let Some(alive) = self.alive.take() {
            // Any nearer to the limit, a run would do little else but collect.
            if alive + alive / 8 > most {
                return Err(Limit::Memory);
            }
            self.old_limit = (GROWTH * alive + self.stack_peak).max(if self.is_cramped {
                64
            } else {
                LEAST_OLD
            });
        }
        self.old_limit = self.old_limit.min(most);
        // If the next collection is of all objects, they and their copies are there at once.
        let next_peak = self
            .old_peak
            .max(2 * u64::from(memory.old_end - regions.old.start) + nursery);
        if nursery > regions.nursery_room().into()
            || stack > regions.stack_room()
            || next_peak > room
        {
            return Err(Limit::Memory);
        }
        memory.words_mut()[Cell::Limit as usize] = memory.regions.nursery.start + nursery as u32;
        Ok(())
    }
}
