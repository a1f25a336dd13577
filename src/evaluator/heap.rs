//! The policy of the garbage collector: how large the nursery is, when the old generation is
//! collected, and when a run is out of memory. `collect.rs` has the mechanism.
//!
//! # Model
//!
//! When the nursery is full, `Evaluator::make_room` calls [`Heap::collect`] and then
//! [`Heap::reopen_nursery`]. A *minor* collection promotes the nursery's survivors to the old
//! generation. A *major* one copies the old generation too. Memory is accounted by the peak size of
//! each region, because a page that has been touched stays resident. Sizes are in words unless
//! their names say bytes.
//!
//! # Invariants
//!
//! Running code checks only the nursery's limit, and the collector checks none. So `reopen_nursery`
//! must fail unless there is room for the worst case: a full nursery, the stack growth that it pays
//! for, and the next collection.

use super::catalogue::Catalogue;
use super::collect::collect;
use super::memory::{Address, ControlWord, Memory, Registers, STACK_PER_WORD};
use crate::engine::Limit;

/// The nursery's initial size, which fits in a core's private cache.
const SMALL_NURSERY: u32 = 1 << 16;
/// The largest size to which the nursery grows.
const LARGE_NURSERY: u32 = 1 << 21;

/// A major collection is due once the old generation has `MIN_OLD_LIMIT` words, and `GROWTH` times
/// as many as survived the last one.
const MIN_OLD_LIMIT: u64 = 1 << 20;
const GROWTH: u64 = 3;

pub(super) struct Heap {
    /// The memory limit, less the size of the term.
    allowed_words: u64,
    /// See [`Settings::is_cramped`](super::Settings::is_cramped).
    is_cramped: bool,
    /// The nursery's current size.
    nursery: u32,
    /// The top of the stack at the last collection.
    last_top: Address,
    /// The size of the old generation at which the next collection is a major one.
    old_limit: u64,
    /// The words that survived a major collection, until `reopen_nursery` has derived `old_limit`
    /// from them.
    live_words: Option<u64>,
    /// The peak size of each region.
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
        memory.words_mut()[ControlWord::NurseryLimit as usize] =
            memory.regions.nursery.start + nursery;
        Self {
            allowed_words: bytes / 4,
            is_cramped,
            nursery,
            last_top: memory.regions.stack.start,
            old_limit: 0,
            live_words: Some(0),
            nursery_peak: nursery.into(),
            stack_peak: 0,
            old_peak: 0,
        }
    }

    pub(super) fn nursery_words(&self) -> u32 {
        self.nursery
    }

    /// Returns how many bytes of the limit are not taken by the peaks of the heap and the stack.
    pub(super) fn untouched_bytes(&self) -> u64 {
        let stack = self.stack_peak + u64::from(STACK_PER_WORD) * self.nursery_peak;
        4 * self
            .allowed_words
            .saturating_sub(self.nursery_peak + stack + self.old_peak)
    }

    /// Empties the nursery by a major collection if one is due. Otherwise does so by a minor one,
    /// and adapts the nursery's size to the share of it that survived.
    pub(super) fn collect(
        &mut self,
        memory: &mut Memory,
        catalogue: &Catalogue,
        regs: &mut Registers,
        roots: &mut [Address],
    ) {
        let (start, before) = (memory.regions.old.start, memory.old_end);
        let last_top = std::mem::replace(&mut self.last_top, regs.top);
        self.stack_peak = self
            .stack_peak
            .max((regs.top - memory.regions.stack.start).into());
        if self.live_words.is_none() && u64::from(before - start) >= self.old_limit {
            collect::<true>(memory, catalogue, regs, roots, last_top);
            self.live_words = Some((memory.old_end - start).into());
            self.old_peak = self
                .old_peak
                .max(u64::from(before - start) + u64::from(memory.old_end - start));
            return;
        }
        collect::<false>(memory, catalogue, regs, roots, last_top);
        self.old_peak = self.old_peak.max((memory.old_end - start).into());
        // A larger nursery has more cache misses, but gives its objects more time to die.
        self.nursery = match memory.old_end - before {
            _ if self.is_cramped => self.nursery,
            promoted if promoted > self.nursery / 16 => (2 * self.nursery).min(LARGE_NURSERY),
            promoted if promoted < self.nursery / 128 => (self.nursery / 2).max(SMALL_NURSERY),
            _ => self.nursery,
        };
        self.nursery = self
            .nursery
            // Each word of the nursery also reserves room in the stack and the old generation, so
            // the nursery gets at most 1/32 of the limit.
            .min(memory.regions.nursery_room())
            .min((self.allowed_words / 32).max(16).min(u32::MAX.into()) as u32);
    }

    /// Sets the limit of the empty nursery so that it has at least `wanted` words. Fails if filling
    /// it could exceed the memory limit, of which `other_bytes` are in use elsewhere.
    pub(super) fn reopen_nursery(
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
            .allowed_words
            .saturating_sub(other_bytes / 4 + self.nursery_peak + stack)
            .min(regions.old_room());
        // A major collection needs room for a copy of the old generation and of the nursery.
        let max_old_words = (room / 2).saturating_sub(2 * nursery);
        if let Some(live_words) = self.live_words.take() {
            // Any closer to the limit, the run would spend nearly all its time collecting.
            if live_words + live_words / 8 > max_old_words {
                return Err(Limit::Memory);
            }
            self.old_limit = (GROWTH * live_words + self.stack_peak).max(if self.is_cramped {
                64
            } else {
                MIN_OLD_LIMIT
            });
        }
        self.old_limit = self.old_limit.min(max_old_words);
        // If the next collection is a major one, the old objects and their copies coexist.
        let next_peak = self
            .old_peak
            .max(2 * u64::from(memory.old_end - regions.old.start) + nursery);
        if nursery > regions.nursery_room().into()
            || stack > regions.stack_room()
            || next_peak > room
        {
            return Err(Limit::Memory);
        }
        memory.words_mut()[ControlWord::NurseryLimit as usize] =
            memory.regions.nursery.start + nursery as u32;
        Ok(())
    }
}
