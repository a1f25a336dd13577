//! Decides which code is worth compiling: during a run, by what it would save; and for timed runs,
//! by what they would miss.

use super::plan::{Plan, Thresholds};
use super::profile::{Profile, reached};
use super::tiers::Engine;
use super::traffic::{COMMIT, COMPILING_AN_INSTRUCTION, EXIT, MS};

/// The instructions of a typical base, of one of its transitions, and of a typical guess.
const ENTRY_SIZE: u64 = 40;
const STEP_SIZE: u64 = 8;
const GUESS_SIZE: u64 = 60;

/// A guess that the samples want less often is chance.
const LEAST_EVIDENCE: u32 = 3;

/// A replay flatters a plan, which was made from the same samples, and the more so the fewer they
/// are. So a saving counts only if it is above `FLATTERY` over their number, within these bounds.
const FLATTERY: f64 = 3.0;
const LEAST_SAVING: [f64; 2] = [0.05, 0.15];

/// Timed runs may lose this share of their time at places that are too cold for code.
const SPARED_SHARE: f64 = 0.004;

/// A base that has no trace once in this many transitions of a run is made anew.
const OFTEN_MISSED: u64 = 20_000;

/// What is expected of the rest of a run.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// The modelled time of a transition with the present code, and that of the rest of the run.
    pub(super) rate: f64,
    pub(super) horizon: f64,
    /// How many times less than usual compiling costs the run.
    pub(super) discount: u64,
}

impl Outlook {
    fn cost(self, instructions: u64) -> f64 {
        (instructions * COMPILING_AN_INSTRUCTION / self.discount) as f64
    }

    /// How often the samples must use code of this many `instructions` to repay compiling it, if
    /// each use saves `gain`.
    fn break_even(self, recent: &Profile, instructions: u64, gain: u64) -> u32 {
        // The rest of the run has `horizon / rate` transitions, so each one of the samples stands
        // for `weight` of them.
        let weight = self.horizon / (recent.transitions() as f64 * self.rate);
        (self.cost(instructions) / (gain as f64 * weight)) as u32
    }

    /// Whether to plan at all. Where a run is spread over many places, code for some of them would
    /// be left so often that it costs more than it gains.
    pub(super) fn is_promising<E: Engine>(self, recent: &Profile, has_code: bool) -> bool {
        let least = self.break_even(recent, STEP_SIZE, E::COSTS.unfused - E::COSTS.fused);
        // It costs little to go from a trace to general code and back. A run that has code pays for
        // side exits already.
        let needed = if E::COSTS.has_general_code || has_code {
            0.5
        } else {
            0.9
        };
        let share = recent.share_of_places_passed(least);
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

    /// Brings a plan up to date with recent samples, and says whether to compile what has changed.
    pub(super) fn review<E: Engine>(self, plan: &mut Plan<E::Tracer>, recent: &Profile) -> bool {
        let thresholds = Thresholds {
            entry: self.break_even(recent, ENTRY_SIZE, E::COSTS.steps_saved * E::COSTS.unfused),
            guess: self
                .break_even(recent, GUESS_SIZE, COMMIT)
                .max(least_uses_of_a_guess::<E>(recent)),
        };
        let traffic = plan.guide(&recent.samples, thresholds);
        let saving = 1.0 - E::COSTS.rate(traffic) / self.rate;
        let least =
            (FLATTERY / recent.samples.len() as f64).clamp(LEAST_SAVING[0], LEAST_SAVING[1]);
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
             replay has {traffic}",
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

/// How often some samples must want a guess, however cheap compiling is. A rarer guess makes the code
/// larger than it makes it faster, and once it is compiled, it stays in every later version of its
/// tree.
fn least_uses_of_a_guess<E: Engine>(profile: &Profile) -> u32 {
    LEAST_EVIDENCE.max((profile.transitions() / E::COSTS.rarest_guess) as u32)
}

/// Makes a plan the one for runs like the last, of which there are these samples. A guess must be
/// right `uses` times in each.
pub(super) fn complete<E: Engine>(
    plan: &mut Plan<E::Tracer>,
    engine: &E,
    whole: &Profile,
    uses: u64,
) {
    let sampled = whole.transitions();
    let transitions = engine.traffic().transitions().max(1);
    // `uses` in the whole run are this many in the samples.
    let guess = (uses * sampled / transitions) as u32;
    let thresholds = Thresholds {
        entry: if sampled < 1000 { 1 } else { 2 },
        guess: guess.max(least_uses_of_a_guess::<E>(whole)),
    };
    plan.is_last = true;
    plan.forget_missed((transitions / OFTEN_MISSED).try_into().unwrap_or(u16::MAX));
    let traffic = plan.guide(&whole.samples, thresholds);
    let time = E::COSTS.rate(traffic) * transitions as f64;
    let spared = (time * SPARED_SHARE) as u64 / EXIT;
    // A sample of all the run has shown every entry.
    let spared = if sampled > transitions && whole.samples.len() == 1 {
        u64::MAX
    } else {
        spared
    };
    plan.cover(
        [engine.first_place()]
            .into_iter()
            .chain(reached(engine.spots(), spared)),
        usize::MAX,
    );
}
