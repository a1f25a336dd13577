//! Decides which code is worth compiling. `tiers.rs` calls it at each review of a run, and once
//! before the timed runs.
//!
//! # Model
//!
//! During a run, code is compiled if the time that it would save in the rest of the run exceeds the
//! time to compile it. A [`RunProjection`] predicts how long that rest is, and a replay of recent
//! samples over the plan predicts the saving. For timed runs compile time does not count, so
//! [`plan_timed_runs`] includes everything whose absence would slow them noticeably.
//!
//! An *entry* is a place that gets a tree. All times are modelled; see [`super::cost_model`]. The
//! constants here affect only speed, and the steps at which a run is compiled.

use super::cost_model::{COMMIT, COMPILING_AN_INSTRUCTION, EXIT, MS};
use super::engine::TieredEngine;
use super::plan::{Plan, Thresholds};
use super::profile::{Profile, reached};

/// The number of IR instructions in a typical base of a tree.
const ENTRY_SIZE: u64 = 40;
/// The number of IR instructions for a typical transition of a base.
const STEP_SIZE: u64 = 8;
/// The number of IR instructions in a typical guess.
const GUESS_SIZE: u64 = 60;

/// A guess that the samples would use fewer times than this is put down to chance.
const MIN_GUESS_USES: u32 = 3;

/// A replay overestimates the saving, because the plan was fitted to the same samples, and the more
/// so the fewer they are. A relative saving therefore counts only if it exceeds this constant
/// divided by the number of samples, clamped to [`MARGIN_BOUNDS`].
const OVERFITTING_MARGIN: f64 = 3.0;
/// The lower and upper bounds on that margin.
const MARGIN_BOUNDS: [f64; 2] = [0.05, 0.15];

/// The fraction of their time that timed runs may lose at places that are too cold to compile.
const COLD_TIME_SHARE: f64 = 0.004;

/// Before the timed runs, a compiled tree is planned afresh if it has side-exited at least once in
/// this many transitions of the run.
const TRANSITIONS_PER_MISS: u64 = 20_000;

/// A prediction about the rest of a run.
#[derive(Clone, Copy)]
pub(super) struct RunProjection {
    /// The modelled time of one transition with the current code.
    pub(super) rate: f64,
    /// The modelled time for which the run is expected to continue.
    pub(super) horizon: f64,
    /// The divisor of the cost of compiling.
    pub(super) discount: u64,
}

impl RunProjection {
    /// Returns the modelled time to compile `instructions` IR instructions.
    fn cost(self, instructions: u64) -> f64 {
        (instructions * COMPILING_AN_INSTRUCTION / self.discount) as f64
    }

    /// Returns how many uses in the samples repay compiling `instructions` IR instructions, if each
    /// use saves the time `gain`.
    fn break_even(self, recent: &Profile, instructions: u64, gain: u64) -> u32 {
        // The rest of the run has `horizon / rate` transitions, so each sampled transition stands
        // for `weight` of them.
        let weight = self.horizon / (recent.transitions() as f64 * self.rate);
        (self.cost(instructions) / (gain as f64 * weight)) as u32
    }

    /// Returns true if planning is worth trying. If a run is spread over many places, code for some
    /// of them would side-exit so often that it costs more than it gains.
    pub(super) fn is_promising<E: TieredEngine>(self, recent: &Profile, has_code: bool) -> bool {
        let least = self.break_even(recent, STEP_SIZE, E::COSTS.unfused - E::COSTS.fused);
        // The bar is lower if side exits are cheap, as they are with general code, or if the run
        // has code and so pays for them already.
        let needed = if E::COSTS.has_general_code || has_code {
            0.5
        } else {
            0.9
        };
        let share = recent.share_at_frequent_places(least);
        if share <= needed {
            log::debug!(
                "  nothing is planned: {:.0}% of the sampled transitions are at places that would \
                 repay code, and {:.0}% must be",
                100.0 * share,
                100.0 * needed
            );
        }
        share > needed
    }

    /// Fits `plan` to the `recent` samples. Returns true if the trees that are then due should be
    /// compiled.
    pub(super) fn review<E: TieredEngine>(
        self,
        plan: &mut Plan<E::Tracer>,
        recent: &Profile,
    ) -> bool {
        let thresholds = Thresholds {
            entry: self.break_even(recent, ENTRY_SIZE, E::COSTS.steps_saved * E::COSTS.unfused),
            guess: self
                .break_even(recent, GUESS_SIZE, COMMIT)
                .max(min_guess_uses::<E>(recent)),
        };
        let event_counts = plan.fit_to_samples(&recent.samples, thresholds);
        let saving = 1.0 - E::COSTS.rate(event_counts) / self.rate;
        let least = (OVERFITTING_MARGIN / recent.samples.len() as f64)
            .clamp(MARGIN_BOUNDS[0], MARGIN_BOUNDS[1]);
        let size = plan.due_size() as u64;
        let (gain, cost) = (saving * self.horizon, self.cost(size));
        let objection = match () {
            () if size == 0 => Some("no tree has changed"),
            () if saving <= least => Some("the saving is too small to trust"),
            () if gain <= cost => Some("it would not repay its cost"),
            () => None,
        };
        log::debug!(
            "  planned {size} instructions, with {} uses for an entry and {} for a guess; the \
             replay has {event_counts}",
            thresholds.entry.max(1),
            thresholds.guess
        );
        log::debug!(
            "  that would save {:.0}%, or {:.1} ms, and cost {:.1} ms: {}",
            100.0 * saving,
            gain / MS as f64,
            cost / MS as f64,
            objection.map_or("compiling".into(), |it| format!("not compiled, as {it}"))
        );
        objection.is_none()
    }
}

/// Returns how often the samples of `profile` must use a guess, however cheap compiling is. A rarer
/// guess costs more in code size than it gains in speed, and once it is compiled it stays in later
/// versions of its tree.
fn min_guess_uses<E: TieredEngine>(profile: &Profile) -> u32 {
    MIN_GUESS_USES.max((profile.transitions() / E::COSTS.rarest_guess) as u32)
}

/// Completes `plan` for timed repetitions of the run that `engine` has just made. `whole` has the
/// samples of that run, and a guess must be right `uses` times in each repetition.
pub(super) fn plan_timed_runs<E: TieredEngine>(
    plan: &mut Plan<E::Tracer>,
    engine: &E,
    whole: &Profile,
    uses: u64,
) {
    let sampled = whole.transitions();
    let transitions = engine.event_counts().transitions().max(1);
    // Scale `uses` from the whole run down to the samples.
    let guess = (uses * sampled / transitions) as u32;
    let thresholds = Thresholds {
        entry: if sampled < 1000 { 1 } else { 2 },
        guess: guess.max(min_guess_uses::<E>(whole)),
    };
    plan.is_last_batch = true;
    plan.evict_failing_trees(
        (transitions / TRANSITIONS_PER_MISS)
            .try_into()
            .unwrap_or(u16::MAX),
    );
    let event_counts = plan.fit_to_samples(&whole.samples, thresholds);
    let time = E::COSTS.rate(event_counts) * transitions as f64;
    // The number of side exits at cold places that the timed runs can afford.
    let allowed_exits = (time * COLD_TIME_SHARE) as u64 / EXIT;
    // If one sample covers the whole run, its replay has already found every entry.
    let allowed_exits = if sampled > transitions && whole.samples.len() == 1 {
        u64::MAX
    } else {
        allowed_exits
    };
    plan.cover(
        [engine.first_place()]
            .into_iter()
            .chain(reached(engine.place_rows(), allowed_exits)),
        usize::MAX,
    );
}
