//! Keeps memory bounded and the space figures exact when a run *loses* a cycle, that is, makes it
//! unreachable. Reference counting never frees such a cycle, so the meter goes on counting it.
//!
//! # Model
//!
//! A run first goes at full speed, and its heap is marked now and then, and compacted if that frees
//! enough. A lost cycle stays in the meter's total until then. So if marking always finds the cost
//! that the meter has, no cycle was lost and the peaks are exact. Otherwise the `RuleRunner`
//! repeats the run with [`Lifetimes`]. That run does not compact, but corrects the meter and frees
//! the lost cycles at the end of each *window* of steps.
//!
//! # Invariants
//!
//! - The step counts must include those of compiled code (`TieredEngine::tally`) whenever the heap
//!   is collected, a window ends or exactness is tested.
//! - The heap cannot be marked if memory has run out in the second half of a rule. The figures then
//!   go back to the last [`Checkpoint`].

use cranelift_entity::EntityRef;

use super::mark::{Pointer, Reached};
use super::meter::Meter;
use super::stamps::{Lifetimes, MAX_WINDOW};
use super::{Interpreter, RunEnd};
use crate::engine::{Budget, Limit};
use crate::rules::code::layout::Address;
use crate::rules::code::op::Op;

/// Tests use small thresholds, so that their short runs still collect and have several windows.
const IS_TESTING: bool = cfg!(any(test, fuzzing));

/// The size of the state, in bytes, at which the heap is first collected.
const FIRST_COLLECTION: u64 = if IS_TESTING { 1 << 9 } else { 8 << 20 };
/// The least growth between collections once a compaction has happened, and the first threshold of
/// later runs. It keeps the heap small enough for the cache.
const MIN_GROWTH: u64 = if IS_TESTING { 1 << 9 } else { 1 << 19 };

/// The least number of states in a window.
const MIN_WINDOW: usize = if IS_TESTING { 20 } else { 2000 };

/// A window has at most one state for this many bytes of the limit on memory. Each state takes 16
/// bytes, and the records that it loses stay in the heap until the window ends.
const BYTES_PER_STATE: u64 = 512;

/// The figures of the run at a step where they were known to be exact.
struct Checkpoint {
    counts: Vec<u64>,
    counters: Vec<i64>,
    meter: Meter,
}

/// The state that decides when to collect. The first three fields survive a restart.
#[derive(Default)]
pub(super) struct CycleCollector {
    /// Whether a collection has ever found enough garbage to compact the heap.
    has_compacted: bool,
    /// Whether collection is disabled, because the timed runs would gain nothing from it.
    is_off: bool,
    /// The highest memory use, in bytes, seen before the heap shrank.
    pub(super) most_bytes: u64,
    /// The size in bytes at which the next collection is due, or `None` before the first one.
    next_collection: Option<u64>,
    /// Whether the meter has counted a lost cycle.
    has_lost: bool,
    /// The last exact figures. `None` stands for those of the first state.
    checkpoint: Option<Checkpoint>,
    /// The number of states after which the current window ends, in a run with lifetimes.
    window: usize,
}

impl CycleCollector {
    pub(super) fn restart(&mut self) {
        self.next_collection = None;
        self.has_lost = false;
        self.checkpoint = None;
        self.window = MIN_WINDOW;
    }
}

/// Returns true if `op` may need memory after its rule has begun to change the state.
fn allocates_in_second_half(op: &Op) -> bool {
    match op {
        Op::Make { record, .. } | Op::Push { record, .. } => !record.is_early,
        Op::Insert { .. } => true,
        Op::Constant { .. }
        | Op::StandIn { .. }
        | Op::Known { .. }
        | Op::Load { .. }
        | Op::Length { .. }
        | Op::Size { .. }
        | Op::Fresh { .. }
        | Op::Total { .. }
        | Op::Compute { .. }
        | Op::Attribute { .. }
        | Op::Drop { .. }
        | Op::Entry { .. }
        | Op::Peek { .. }
        | Op::Is { .. }
        | Op::IsRecord { .. }
        | Op::IsEmpty { .. }
        | Op::IsOf { .. }
        | Op::Compare { .. }
        | Op::IsDivisor { .. }
        | Op::Occurs { .. }
        | Op::Find { .. }
        | Op::Fail { .. }
        | Op::Take { .. }
        | Op::Append { .. }
        | Op::Rename { .. }
        | Op::Call { .. }
        | Op::TailCall { .. }
        | Op::Return { .. }
        | Op::ReturnNothing
        | Op::Retain { .. }
        | Op::Release { .. }
        | Op::Open { .. }
        | Op::Store { .. }
        | Op::NewStore { .. }
        | Op::Remove { .. }
        | Op::KeepStores { .. }
        | Op::SetCounter { .. }
        | Op::Fire { .. }
        | Op::Fits { .. }
        | Op::Stop { .. }
        | Op::Next
        | Op::Stuck => false,
    }
}

impl Interpreter<'_> {
    pub(crate) fn has_lifetimes(&self) -> bool {
        self.state.heap.metadata.lifetimes.is_some()
    }

    /// Prepares for timed repetitions of the last run, whose figures are not used. They keep no
    /// lifetimes, and collect only if a compaction has happened before.
    pub(crate) fn prepare_for_timing(&mut self) {
        self.end_window();
        self.state.heap.metadata.lifetimes = None;
        self.collector.is_off = !self.collector.has_compacted;
    }

    /// Marks everything that the state reaches, and the result if the run has stopped.
    fn mark(&mut self) -> Reached {
        let code = &self.rules.code;
        let mut records = self.state.heap.records(&code.layout);
        let mut reached = records.mark(code, &mut self.state.registers);
        if let Some(RunEnd::Stopped(ending, [result, _])) = self.end
            && let Some(sort) = self.rules.machine.record_of(ending)
        {
            let result = Pointer::new(result as Address, sort);
            reached.cost = reached.cost + records.reach(result, &mut reached.marks, |_, _| ());
        }
        reached
    }

    fn save_checkpoint(&mut self) {
        let state = &self.state;
        let (counts, counters) = (state.counts.clone(), state.counters.clone());
        self.collector.checkpoint = Some(Checkpoint {
            counts,
            counters,
            meter: state.meter.clone(),
        });
    }

    /// Returns true if memory ran out in the second half of a rule, which leaves the old state
    /// partly dismantled, so that it cannot be marked.
    fn is_mid_update(&self) -> bool {
        let control = &self.state.control;
        let next = self.rules.code.ops.get(control.next.index());
        next.is_some_and(allocates_in_second_half)
            && control.base == 0
            && matches!(self.end, Some(RunEnd::LimitReached(Limit::Memory)))
    }

    /// Resets the figures to the last point at which they were known to be exact.
    fn restore_checkpoint(&mut self) {
        let (counts, counters, meter) = match &self.collector.checkpoint {
            Some(it) => (it.counts.clone(), it.counters.clone(), it.meter.clone()),
            None => {
                let mut first = Interpreter::new(self.rules, self.nodes.term);
                first.keep_lifetimes();
                // The same first state has already been built within the limits.
                first.start(&mut Budget::new(std::time::Duration::MAX, u64::MAX));
                first.end_window();
                let it = &first.state;
                (it.counts.clone(), it.counters.clone(), it.meter.clone())
            }
        };
        self.state.counts = counts;
        self.state.counters = counters;
        self.state.meter = meter;
    }

    /// Returns true if [`Self::collect`] should be called, given a memory limit of `limit` bytes.
    pub(crate) fn is_collection_due(&self, limit: u64) -> bool {
        let CycleCollector {
            has_compacted,
            is_off,
            next_collection,
            window,
            ..
        } = self.collector;
        if let Some(lifetimes) = &self.state.heap.metadata.lifetimes {
            let affordable = (limit / BYTES_PER_STATE).max(MIN_WINDOW as u64);
            return lifetimes.states as u64 >= affordable.min(window as u64);
        }
        let first = if has_compacted {
            MIN_GROWTH
        } else {
            FIRST_COLLECTION
        };
        self.rules.code.may_cycle
            && !(is_off || self.end.is_some())
            && self.bytes() >= next_collection.unwrap_or(first.min(limit / 2))
    }

    /// Collects the heap and schedules the next collection, or with lifetimes ends the window. It
    /// must be called between steps.
    pub(crate) fn collect(&mut self, limit: u64) {
        if self.has_lifetimes() {
            return self.end_window();
        }
        let code = &self.rules.code;
        let reached = self.mark();
        self.collector.most_bytes = self.peak_bytes();
        self.collector.has_lost |= reached.cost != self.state.heap.metadata.live;
        if !self.collector.has_lost {
            self.save_checkpoint();
        }
        let used = self.state.heap.metadata.end - code.layout.first_record as usize;
        if reached.marks.count() < used / 4 * 3 {
            self.state
                .heap
                .records(&code.layout)
                .compact(code, &mut self.state.registers, reached);
            self.collector.has_compacted = true;
        }
        let bytes = self.bytes();
        // The heap may double before the next collection, or quadruple if none has compacted yet.
        // Near the memory limit, collections come sooner.
        let growth = if self.collector.has_compacted {
            bytes.max(MIN_GROWTH)
        } else {
            3 * bytes
        };
        let near_the_limit = (limit.saturating_sub(bytes) / 2).max(bytes / 16);
        self.collector.next_collection = Some(bytes + growth.min(near_the_limit));
    }

    /// In a run with lifetimes, brings the meter up to date and frees the lost cycles.
    pub(crate) fn end_window(&mut self) {
        if !self.has_lifetimes() || !self.has_started {
            return;
        }
        if self.is_mid_update() {
            return self.restore_checkpoint();
        }
        let Reached { marks, .. } = self.mark();
        let mut records = self.state.heap.records(&self.rules.code.layout);
        // The next window grows with the heap, so that each step pays a constant share of the
        // marking and of the scan of the stamps.
        let stacked: usize = records.stacks.iter().map(|stack| stack.len()).sum();
        let window = ((marks.count() + stacked) / 4).max(records.metadata.end / 256);
        self.collector.window = window.clamp(MIN_WINDOW, MAX_WINDOW);
        // The window's last state is the current one, which gives the step of its first.
        let states = records
            .metadata
            .lifetimes
            .as_ref()
            .map_or(0, |it| it.states);
        let mut step = self.state.counts.iter().sum::<u64>() + 1 - states as u64;
        records.end_window(marks, |cost| {
            self.state.meter.observe_cost_after(step, cost);
            step += 1;
        });
        self.save_checkpoint();
    }

    /// Returns true if the meter has counted a lost cycle, so that the run must be repeated with
    /// lifetimes.
    pub(crate) fn is_inexact(&mut self) -> bool {
        if !self.rules.code.may_cycle || !self.has_started || self.has_lifetimes() {
            return false;
        }
        if !self.collector.has_lost && self.is_mid_update() {
            self.restore_checkpoint();
            return false;
        }
        self.collector.has_lost || self.mark().cost != self.state.heap.metadata.live
    }

    /// Turns on lifetimes and discards the heap. [`Self::start`] must be called next.
    pub(crate) fn keep_lifetimes(&mut self) {
        self.collector.most_bytes = self.peak_bytes();
        self.state.heap.metadata.lifetimes = Some(Lifetimes::default().into());
        // Otherwise the memory of the stamps would add to all the pages that the last run touched.
        self.state.heap.renew(&self.rules.code.layout);
    }
}
