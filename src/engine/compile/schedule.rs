//! Decides when a run is sampled, and when its code is reviewed. `tiers.rs` acts on the decisions.
//!
//! # Model
//!
//! A run has three clocks: steps, transitions and modelled time (see [`Clocks`]). Only the steps
//! are always up to date. The others need the counters of the compiled code, and reading those
//! takes time in proportion to the amount of code. So they are read only at *ticks*, which are
//! placed by extrapolating when the next sample will be due.
//!
//! A review is due each time that the run's modelled time has doubled. A program that enters a new
//! phase would keep leaving its code until then, so a review also comes early once that has cost a
//! set fraction of the whole run.
//!
//! # Invariants
//!
//! The schedule depends only on counts, never on the real clock.

use super::cost_model::{CostModel, EventCounts, MS};
use super::policy::Tuning;
use super::profile::{Profile, Sample};
use super::tracer::MAX_COST;

/// After an hour of modelled time the code is no longer reviewed. That is long before the clock
/// could overflow.
const LAST_REVIEW: u64 = 3_600_000 * MS;

const NEVER: u64 = u64::MAX;

/// The maximum number of samples that are kept of a whole run.
const WHOLE_SAMPLES: usize = 128;

/// The minimum number of recent samples for an early review.
const EARLY_SAMPLES: usize = 8;
/// An early review also needs the time lost outside traces to exceed the run's time divided by
/// this.
const EARLY_SHARE: u64 = 8;

/// The reason for a review.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ReviewReason {
    /// The run has doubled in length.
    Doubled,
    /// Since its last review, the run has spent most of its time outside its traces.
    Stale,
}

/// The readings of a run's three clocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Clocks {
    pub(super) steps: u64,
    /// The steps, not counting the links of chains.
    pub(super) transitions: u64,
    /// The modelled time.
    pub(super) time: u64,
}

pub(super) struct Schedule {
    pub(super) tuning: Tuning,
    /// The samples since the last review, evenly spaced in modelled time.
    pub(super) recent: Profile,
    /// For a watched run, samples of the whole run, evenly spaced in transitions.
    pub(super) whole: Profile,
    /// The number of steps so far, including those before any restart.
    steps: u64,
    /// The clocks as of the last tick.
    pub(super) now: Clocks,
    /// The step count at which the next tick is due.
    tick_due: u64,
    /// The modelled time at which the next regular review is due.
    review_due: u64,
    /// The number of early reviews that have compiled nothing since `recent` was started. Each
    /// doubles the loss that the next one needs.
    failed_early_reviews: u32,
}

impl Schedule {
    pub(super) fn new(tuning: Tuning, costs: &CostModel) -> Self {
        let mut schedule = Self {
            tuning,
            recent: Profile::off(),
            whole: tuning.watched.map_or_else(Profile::off, |interval| {
                Profile::new(interval, 0, WHOLE_SAMPLES)
            }),
            steps: 0,
            now: Clocks::default(),
            tick_due: NEVER,
            review_due: NEVER,
            failed_early_reviews: 0,
        };
        if let Some(first) = tuning.first_review {
            // General code is worth having as soon as the run has lasted as long as compiling it
            // takes, so the first review comes sooner.
            let first = if costs.has_general_code {
                first / 2
            } else {
                first
            };
            schedule.schedule_review(first / 2, first);
            schedule.tick_due = if tuning.watched.is_some() {
                0
            } else {
                first / 2 / costs.unfused
            };
        }
        schedule
    }

    /// Schedules a review at the modelled time `due`, with samples from the time `from` on.
    fn schedule_review(&mut self, from: u64, due: u64) {
        let samples = ((due - from) / MS).clamp(self.tuning.min_samples, self.tuning.max_samples);
        self.recent = Profile::new(
            (due - from) / samples,
            from,
            4 * self.tuning.max_samples as usize,
        );
        self.failed_early_reviews = 0;
        self.review_due = due;
    }

    /// Returns true while samples of the whole run are being collected.
    pub(super) fn is_watching(&self) -> bool {
        self.whole.due < NEVER
    }

    pub(super) fn is_sample_due(&self) -> bool {
        self.now.time >= self.recent.due || self.now.transitions >= self.whole.due
    }

    /// Offers a sample to both profiles. Each keeps it only if it is due there.
    pub(super) fn keep(&mut self, sample: &Sample) {
        self.recent.offer(sample, self.now.time);
        self.whole.offer(sample, self.now.transitions);
    }

    /// Returns the number of steps to take before the next tick.
    pub(super) fn steps_to_tick(&self) -> u64 {
        self.tick_due
            .saturating_sub(self.steps)
            .max(self.tuning.min_tick_interval)
    }

    /// Adds `steps` to the count, and returns true if a tick is due. Compiled code may stop up to
    /// one trace short of the step that it was given, so being that close is enough.
    pub(super) fn count(&mut self, steps: u64) -> bool {
        self.steps += steps;
        self.steps + u64::from(MAX_COST) >= self.tick_due
    }

    /// Reads the clocks from `event_counts`, and returns the reason for a review if one is due.
    /// `lately` is the part of `event_counts` since the last review.
    pub(super) fn tick(
        &mut self,
        event_counts: EventCounts,
        lately: EventCounts,
        costs: &CostModel,
    ) -> Option<ReviewReason> {
        let before = self.now;
        self.now = Clocks {
            steps: self.steps,
            transitions: event_counts.transitions(),
            time: costs.of(event_counts),
        };
        self.set_next_tick(before);
        if self.now.time >= self.review_due {
            return Some(ReviewReason::Doubled);
        }
        let lost = costs.of(EventCounts {
            commits: 0,
            compiled: 0,
            ..lately
        });
        let is_stale = event_counts.commits > 0
            && self.tuning.watched.is_none()
            && self.recent.samples.len() >= EARLY_SAMPLES
            && lost > costs.of(lately) / 2
            && lost >> self.failed_early_reviews > self.now.time / EARLY_SHARE;
        is_stale.then_some(ReviewReason::Stale)
    }

    /// Records that an early review has compiled nothing. Its samples are kept for the next one.
    pub(super) fn postpone_early_review(&mut self) {
        self.failed_early_reviews += 1;
    }

    /// Places the next tick where the next sample will be due, if the clocks keep the rates that
    /// they have had since `before`.
    fn set_next_tick(&mut self, before: Clocks) {
        let now = self.now;
        let steps_until = |due: u64, clock: fn(Clocks) -> u64| {
            let steps_per_unit = (now.steps - before.steps) as f64
                / clock(now).saturating_sub(clock(before)).max(1) as f64;
            (due.saturating_sub(clock(now)) as f64 * steps_per_unit) as u64
        };
        let recent = steps_until(self.recent.due, |it| it.time);
        let whole = steps_until(self.whole.due, |it| it.transitions);
        // The rates may change, so there is also a tick whenever the run has grown by an eighth.
        self.tick_due = now.steps
            + recent
                .min(whole)
                .min(now.steps / 8)
                .max(self.tuning.min_tick_interval);
    }

    /// Schedules the next review, and starts a fresh set of samples for it.
    pub(super) fn end_review(&mut self) {
        if self.now.time > LAST_REVIEW {
            self.recent = Profile::off();
            self.review_due = NEVER;
        } else if self.review_due < NEVER {
            self.schedule_review(self.now.time, 2 * self.now.time);
        }
    }

    /// Cancels all further samples, ticks and reviews.
    pub(super) fn stop(&mut self) {
        self.recent = Profile::off();
        self.whole = Profile::off();
        self.tick_due = NEVER;
        self.review_due = NEVER;
    }
}
