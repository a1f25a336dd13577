//! Says when a run is sampled, and when its code is reviewed.
//!
//! A review is due each time that the run has doubled in length. A program that enters a new phase
//! would leave its code at every turn until then, so a review also comes early once that has cost a
//! share of the whole run.

use super::policy::Pace;
use super::profile::{Profile, Sample};
use super::tracer::MAX_COST;
use super::traffic::{Costs, MS, Traffic};

/// After an hour the code stays as it is, long before the clock could overflow.
const LAST_REVIEW: u64 = 3_600_000 * MS;

const NEVER: u64 = u64::MAX;

/// The most samples that are kept of a whole run.
const WHOLE_SAMPLES: usize = 128;

/// An early review needs this many samples, and the time lost outside traces must be at least one
/// part in this many of the run.
const EARLY_SAMPLES: usize = 8;
const EARLY_SHARE: u64 = 8;

/// Why the code is to be reviewed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Occasion {
    /// The run has doubled in length.
    Doubled,
    /// The run has lately spent most of its time outside its traces.
    Stale,
}

/// A point of a run, by each of its clocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    pub(super) steps: u64,
    /// The steps without the links of chains.
    pub(super) transitions: u64,
    /// The modelled time.
    pub(super) time: u64,
}

pub(super) struct Schedule {
    pub(super) pace: Pace,
    /// Samples since the last review, spread by time; and samples of the whole run, spread by
    /// transitions.
    pub(super) recent: Profile,
    pub(super) whole: Profile,
    /// The steps of all runs so far.
    steps: u64,
    /// The last *tick*, at which the clocks were read, and the step of the next. A tick takes a
    /// time in proportion to the code.
    pub(super) now: Moment,
    tick_due: u64,
    review_due: u64,
    /// The early reviews that have compiled nothing since sampling began anew. Each doubles the loss
    /// that the next one needs.
    fruitless: u32,
}

impl Schedule {
    pub(super) fn new(pace: Pace, costs: &Costs) -> Self {
        let mut schedule = Self {
            pace,
            recent: Profile::off(),
            whole: pace.watched.map_or_else(Profile::off, |interval| {
                Profile::new(interval, 0, WHOLE_SAMPLES)
            }),
            steps: 0,
            now: Moment::default(),
            tick_due: NEVER,
            review_due: NEVER,
            fruitless: 0,
        };
        if let Some(first) = pace.first_review {
            // General code is worth having as soon as the run has lasted as long as it takes to
            // compile.
            let first = if costs.has_general_code {
                first / 2
            } else {
                first
            };
            schedule.await_review(first / 2, first);
            schedule.tick_due = if pace.watched.is_some() {
                0
            } else {
                first / 2 / costs.unfused
            };
        }
        schedule
    }

    /// Samples the run from one time on, for a review at another.
    fn await_review(&mut self, from: u64, due: u64) {
        let samples = ((due - from) / MS).clamp(self.pace.least_samples, self.pace.most_samples);
        self.recent = Profile::new(
            (due - from) / samples,
            from,
            4 * self.pace.most_samples as usize,
        );
        self.fruitless = 0;
        self.review_due = due;
    }

    pub(super) fn is_watching(&self) -> bool {
        self.whole.due < NEVER
    }

    pub(super) fn is_sample_due(&self) -> bool {
        self.now.time >= self.recent.due || self.now.transitions >= self.whole.due
    }

    pub(super) fn keep(&mut self, sample: &Sample) {
        self.recent.offer(sample, self.now.time);
        self.whole.offer(sample, self.now.transitions);
    }

    /// The steps until the next tick.
    pub(super) fn steps_to_tick(&self) -> u64 {
        self.tick_due
            .saturating_sub(self.steps)
            .max(self.pace.least_tick_interval)
    }

    /// Counts steps, and says whether a tick is due. Compiled code stops short of it, by up to a
    /// trace.
    pub(super) fn count(&mut self, steps: u64) -> bool {
        self.steps += steps;
        self.steps + u64::from(MAX_COST) >= self.tick_due
    }

    /// Reads the clocks, and says whether a review is due. `lately` is the part of the `traffic`
    /// since the last review.
    pub(super) fn tick(
        &mut self,
        traffic: Traffic,
        lately: Traffic,
        costs: &Costs,
    ) -> Option<Occasion> {
        let before = self.now;
        self.now = Moment {
            steps: self.steps,
            transitions: traffic.transitions(),
            time: costs.of(traffic),
        };
        self.set_next_tick(before);
        if self.now.time >= self.review_due {
            return Some(Occasion::Doubled);
        }
        let lost = costs.of(Traffic {
            commits: 0,
            compiled: 0,
            ..lately
        });
        let is_stale = traffic.commits > 0
            && self.pace.watched.is_none()
            && self.recent.samples.len() >= EARLY_SAMPLES
            && lost > costs.of(lately) / 2
            && lost >> self.fruitless > self.now.time / EARLY_SHARE;
        is_stale.then_some(Occasion::Stale)
    }

    /// Notes that an early review has compiled nothing. Its samples are kept for the next.
    pub(super) fn postpone_early_review(&mut self) {
        self.fruitless += 1;
    }

    /// The run is taken to keep its pace until the next sample.
    fn set_next_tick(&mut self, before: Moment) {
        let now = self.now;
        let steps_until = |due: u64, clock: fn(Moment) -> u64| {
            let pace = (now.steps - before.steps) as f64
                / clock(now).saturating_sub(clock(before)).max(1) as f64;
            (due.saturating_sub(clock(now)) as f64 * pace) as u64
        };
        let recent = steps_until(self.recent.due, |it| it.time);
        let whole = steps_until(self.whole.due, |it| it.transitions);
        // The pace may change, so the clocks are also read whenever the run has grown by an eighth.
        self.tick_due = now.steps
            + recent
                .min(whole)
                .min(now.steps / 8)
                .max(self.pace.least_tick_interval);
    }

    /// Begins to sample for the next review.
    pub(super) fn end_review(&mut self) {
        if self.now.time > LAST_REVIEW {
            self.recent = Profile::off();
            self.review_due = NEVER;
        } else if self.review_due < NEVER {
            self.await_review(self.now.time, 2 * self.now.time);
        }
    }

    /// From now on nothing is due.
    pub(super) fn stop(&mut self) {
        self.recent = Profile::off();
        self.whole = Profile::off();
        self.tick_due = NEVER;
        self.review_due = NEVER;
    }
}
