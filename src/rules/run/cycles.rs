//! Keeps memory bounded, and space exact, when a run loses cycles, which counts of references never
//! free.
//!
//! A run goes at full speed, and its heap is collected now and then. A lost cycle never comes back.
//! So if marking finds all that the meter has counted, the peaks are exact. If not, the run is made
//! again with [`Lifetimes`].

use cranelift_entity::EntityRef;

use super::lifetimes::{Lifetimes, MAX_WINDOW};
use super::mark::{Pointer, Reached};
use super::meter::Meter;
use super::{End, Interpreter};
use crate::engine::{Budget, Limit};
use crate::rules::code::layout::Address;
use crate::rules::code::op::Op;

/// Tests are short, and must still collect and have several windows.
const IS_EAGER: bool = cfg!(any(test, fuzzing));

/// The bytes at which the heap is first collected. Once that has paid, it is kept small enough for
/// the cache.
const FIRST_COLLECTION: u64 = if IS_EAGER { 1 << 9 } else { 8 << 20 };
const LEAST_COLLECTED: u64 = if IS_EAGER { 1 << 9 } else { 1 << 19 };

const LEAST_WINDOW: usize = if IS_EAGER { 20 } else { 2000 };

/// A window has at most one state for this many bytes of the limit on memory. Each state takes 16
/// bytes, and the records that it loses stay in the heap until the window ends.
const BYTES_PER_STATE: u64 = 512;

/// The figures after some step, when they were known to be exact.
struct Checkpoint {
    counts: Vec<u64>,
    counters: Vec<i64>,
    meter: Meter,
}

#[derive(Default)]
pub(super) struct Collector {
    /// Whether a collection has ever freed much, and whether there are to be no more.
    has_paid: bool,
    is_off: bool,
    /// The most that a run has taken before its heap shrank.
    pub(super) most_bytes: u64,
    /// The rest is of the present run. The next collection is at this many bytes.
    due: Option<u64>,
    /// Whether the meter has counted a lost cycle.
    has_lost: bool,
    /// None before the first step.
    checkpoint: Option<Checkpoint>,
    /// With lifetimes, the states of the present window.
    window: usize,
}

impl Collector {
    pub(super) fn restart(&mut self) {
        self.due = None;
        self.has_lost = false;
        self.checkpoint = None;
        self.window = LEAST_WINDOW;
    }
}

impl Interpreter<'_> {
    pub(crate) fn has_lifetimes(&self) -> bool {
        self.state.heap.metadata.lifetimes.is_some()
    }

    /// The runs that follow are like the last, and are made for their time alone.
    pub(crate) fn settle(&mut self) {
        self.end_window();
        self.state.heap.metadata.lifetimes = None;
        self.collector.is_off = !self.collector.has_paid;
    }

    /// The result of a run that has stopped is alive too.
    fn mark(&mut self) -> Reached {
        let code = &self.rules.code;
        let mut records = self.state.heap.records(&code.layout);
        let mut reached = records.mark(code, &mut self.state.registers);
        if let Some(End::Stopped(ending, [result, _])) = self.end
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

    /// Whether memory has run out in the second half of a rule, so that there is no state to mark.
    fn is_torn(&self) -> bool {
        let control = &self.state.control;
        let is_late = match self.rules.code.ops.get(control.next.index()) {
            Some(Op::Make { record, .. } | Op::Push { record, .. }) => !record.is_early,
            Some(Op::Insert { .. }) => true,
            _ => false,
        };
        is_late && control.base == 0 && matches!(self.end, Some(End::Cut(Limit::Memory)))
    }

    /// Takes the figures of a torn run back to where they were last known to be exact.
    fn restore_checkpoint(&mut self) {
        let (counts, counters, meter) = match &self.collector.checkpoint {
            Some(it) => (it.counts.clone(), it.counters.clone(), it.meter.clone()),
            None => {
                let mut first = Interpreter::new(self.rules, self.nodes.term);
                first.keep_lifetimes();
                // It has made its first state within the limits before.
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

    pub(crate) fn is_collection_due(&self, limit: u64) -> bool {
        let Collector {
            has_paid,
            is_off,
            due,
            window,
            ..
        } = self.collector;
        if let Some(lifetimes) = &self.state.heap.metadata.lifetimes {
            let affordable = (limit / BYTES_PER_STATE).max(LEAST_WINDOW as u64);
            return lifetimes.states as u64 >= affordable.min(window as u64);
        }
        let first = if has_paid {
            LEAST_COLLECTED
        } else {
            FIRST_COLLECTION
        };
        self.rules.code.may_cycle
            && !(is_off || self.end.is_some())
            && self.bytes() >= due.unwrap_or(first.min(limit / 2))
    }

    /// It must be between two steps, and its counts must include compiled code's.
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
            self.collector.has_paid = true;
        }
        let bytes = self.bytes();
        let growth = if self.collector.has_paid {
            bytes.max(LEAST_COLLECTED)
        } else {
            3 * bytes
        };
        let near_the_limit = (limit.saturating_sub(bytes) / 2).max(bytes / 16);
        self.collector.due = Some(bytes + growth.min(near_the_limit));
    }

    /// With lifetimes, brings the meter up to date and frees the lost cycles.
    pub(crate) fn end_window(&mut self) {
        if !self.has_lifetimes() || !self.has_started {
            return;
        }
        if self.is_torn() {
            return self.restore_checkpoint();
        }
        let Reached { marks, .. } = self.mark();
        let mut records = self.state.heap.records(&self.rules.code.layout);
        // Each step then pays for marking a few words, and for reading a few stamps.
        let stacked: usize = records.stacks.iter().map(|stack| stack.len()).sum();
        let window = ((marks.count() + stacked) / 4).max(records.metadata.end / 256);
        self.collector.window = window.clamp(LEAST_WINDOW, MAX_WINDOW);
        // The window's last state is the present one.
        let states = records
            .metadata
            .lifetimes
            .as_ref()
            .map_or(0, |it| it.states);
        let mut step = self.state.counts.iter().sum::<u64>() + 1 - states as u64;
        records.end_window(marks, |cost| {
            self.state.meter.see_cost_after(step, cost);
            step += 1;
        });
        self.save_checkpoint();
    }

    /// Whether the meter has counted a lost cycle. The counts must include compiled code's.
    pub(crate) fn is_inexact(&mut self) -> bool {
        if !self.rules.code.may_cycle || !self.has_started || self.has_lifetimes() {
            return false;
        }
        if !self.collector.has_lost && self.is_torn() {
            self.restore_checkpoint();
            return false;
        }
        self.collector.has_lost || self.mark().cost != self.state.heap.metadata.live
    }

    /// It must be started again.
    pub(crate) fn keep_lifetimes(&mut self) {
        self.collector.most_bytes = self.peak_bytes();
        self.state.heap.metadata.lifetimes = Some(Lifetimes::default().into());
        // The stamps would lie on top of all the pages that the last run has touched.
        self.state.heap.renew(&self.rules.code.layout);
    }
}
