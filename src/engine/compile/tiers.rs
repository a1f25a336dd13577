//! Decides when to compile, and what.
//!
//! The clock that decides is a model, made of counts. So a run compiles at the same steps on every
//! computer, and its `engine` column can be reproduced.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::effort::{Effort, timed};
use super::paths::{MAX_COST, Paths};
use super::plan::{Bar, Plan, Traffic};
use super::profile::{Profile, reached};
use crate::engine::place::{Pc, Spot};
use crate::engine::real::{Transition, UntilCompiled, Unwatched, Watcher};
use crate::engine::{Budget, Compilation, Limit};

/// A millisecond of the clock, which counts picoseconds.
const MS: u64 = 1_000_000_000;

/// Rough costs.
const COMMIT: u64 = 5000;
const EXIT: u64 = 40_000;
const COMPILING_AN_INSTRUCTION: u64 = 5_000_000;

/// The instructions of a typical base, and of a typical guess.
const ENTRY_SIZE: u64 = 40;
const GUESS_SIZE: u64 = 60;

/// Even where compiling need not repay itself, a guess must be right so often in a run.
const GUESS_USES: u64 = 400;

/// After an hour the code stays as it is, long before the clock could overflow.
const LAST_REVIEW: u64 = 3_600_000 * MS;

/// The size of the code compiled before anything is known of the run, and of an addition.
const BLIND_SIZE: usize = 4000;
const ADDED_SIZE: usize = 30_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    Interpret,
    /// Compile once the run has been long enough to repay that.
    WhenHot,
    /// The same, but on another thread while the run goes on. So its time means nothing.
    Meanwhile,
    /// As [`Self::WhenHot`], but watch the run from its start, so that [`Tiers::settle`] can compile all of it.
    Watch,
    /// The same, and compile before the first step.
    AtOnce,
    /// Sample and compile as early and as often as possible, to test that on short runs.
    #[cfg(any(test, fuzzing))]
    Restless,
}

/// When a run is sampled and compiled, in modelled time.
struct Pace {
    /// The transitions of a sample, the time between two samples, and that of the first.
    length: u32,
    interval: u64,
    due: u64,
    /// When the code is first planned anew.
    review_due: u64,
    /// How often the interpreter must reach a place before that is compiled.
    often: u16,
    /// The transitions for which room is made at first.
    stretch: u64,
}

impl Policy {
    fn pace(self) -> Pace {
        let when_hot = Pace {
            length: 1500,
            interval: MS / 4,
            due: MS / 4,
            review_due: 8 * MS,
            often: 8000,
            stretch: 16,
        };
        match self {
            Self::Interpret => Pace {
                length: 0,
                interval: 0,
                due: u64::MAX,
                review_due: u64::MAX,
                often: u16::MAX,
                ..when_hot
            },
            Self::WhenHot => when_hot,
            Self::Meanwhile => Pace { due: 15 * MS, review_due: 24 * MS, often: 1000, ..when_hot },
            Self::Watch | Self::AtOnce => Pace {
                interval: MS / 200,
                due: 0,
                often: 16_000,
                stretch: 4 * u64::from(MAX_COST),
                ..when_hot
            },
            #[cfg(any(test, fuzzing))]
            Self::Restless => Pace {
                length: 300,
                interval: MS / 200,
                due: 0,
                review_due: MS / 400,
                often: 20,
                stretch: 300,
            },
        }
    }
}

/// What the steps of a kind of machine cost, roughly.
pub(crate) struct Costs {
    /// In the clock's units: a transition outside a path, and one within.
    pub(crate) unfused: u64,
    pub(crate) fused: u64,
    /// The transitions of a typical base.
    pub(crate) steps_saved: u64,
    /// The most transitions between two checks of the limits.
    pub(crate) longest_stretch: u64,
    /// Whether any code comes with code for a step at any place, so that the interpreter is then hardly used.
    pub(crate) has_general_code: bool,
}

impl Costs {
    /// The modelled time of a stretch of a run.
    fn of(&self, traffic: Traffic) -> f64 {
        (traffic.commits * COMMIT
            + traffic.compiled * self.fused
            + traffic.interpreted * self.unfused
            + traffic.exits * EXIT) as f64
    }

    /// The same for one of its transitions.
    fn rate(&self, traffic: Traffic) -> f64 {
        self.of(traffic) / (traffic.compiled + traffic.interpreted).max(1) as f64
    }
}

/// A machine's state, with its interpreter and any code that has been compiled for it.
pub(crate) trait Engine {
    type Paths: Paths;
    const COSTS: Costs;

    fn paths(&self, is_blind: bool) -> Self::Paths;
    fn spots(&self) -> &[Spot];
    /// The place of the first state, and of the present one.
    fn first_place(&self) -> Pc;
    fn place(&self) -> Pc;

    /// The most work in one transition, in the units of a [`Budget`].
    fn step_cost(&self) -> u64;
    /// Allows so many transitions from now on.
    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit>;
    /// How many of those are left.
    fn room(&self) -> u32;
    /// Interprets up to `steps` of them, and says whether the run goes on.
    fn interpret<W: Watcher>(&mut self, steps: u32, watcher: &mut W, budget: &mut Budget) -> bool;
    /// Runs compiled code, if there is any for this place, until it has no path or too little room.
    fn run(&mut self, budget: &mut Budget);

    /// Brings the counts and the traffic up to date with what compiled code has done.
    fn tally(&mut self);
    fn traffic(&self) -> Traffic;
    fn traffic_mut(&mut self) -> &mut Traffic;

    /// The number of commits in the code, if there is any code.
    fn commits(&self) -> Option<usize>;
    /// Replaces the code or adds to it: now, or else when another thread has compiled it and
    /// [`Self::is_compiling`] sees that.
    fn compile(&mut self, plan: Plan<Self::Paths>, meanwhile: bool) -> Result<(), goibench_jit::Error>;
    fn is_compiling(&mut self) -> bool;
    fn effort(&mut self) -> &mut Effort;

    fn longest_stretch(&self, budget: &Budget) -> u64 {
        Self::COSTS.longest_stretch.min((1 << 24) / self.step_cost()).min(budget.memory >> 9).max(1)
    }
}

/// Drives an [`Engine`]. It is always given the same one.
pub(crate) struct Tiers {
    pub(crate) policy: Policy,
    profile: Profile,
    watcher: UntilCompiled,
    /// How often each place has been compiled for being hot, and when that may next happen.
    added: FxHashMap<Pc, u8>,
    addition_due: u64,
    /// The transitions for which to make room at a time. A short run prepares little memory.
    stretch: u64,
    /// The modelled time of the run, and what it had met when its code was last reviewed or replaced.
    clock: u64,
    reviewed: Traffic,
    review_due: u64,
    pub(crate) compilation: Compilation,
    /// Whether code is to be compiled before the next step, with nothing known of the run.
    is_blind_code_due: bool,
}

impl Tiers {
    pub(crate) fn new<E: Engine>(policy: Policy) -> Self {
        let Pace { length, interval, due, review_due, often, stretch } = policy.pace();
        // With general code, the first hot place repays the compiling of all.
        let often = if E::COSTS.has_general_code { often.div_ceil(8) } else { often };
        Self {
            policy,
            profile: Profile::new(length, interval, due),
            stretch,
            watcher: UntilCompiled { often, hot: Vec::new() },
            added: FxHashMap::default(),
            addition_due: 0,
            clock: 0,
            reviewed: Traffic::default(),
            review_due,
            is_blind_code_due: policy == Policy::AtOnce,
            compilation: Compilation::default(),
        }
    }

    fn compile_blindly(&mut self, engine: &mut impl Engine, budget: &Budget) {
        self.compiling(engine, |_, engine| {
            let mut plan = Plan::new(engine.paths(true), true, budget);
            plan.cover((engine.first_place().0..engine.spots().len() as u32).map(Pc), BLIND_SIZE);
            Some(plan)
        });
    }

    fn plan<E: Engine>(engine: &E, budget: &Budget) -> Plan<E::Paths> {
        Plan::new(engine.paths(false), false, budget)
    }

    /// If compiling fails, the run goes on as it was and compiles no more, and the row says on which engine.
    fn compiling<E: Engine>(
        &mut self,
        engine: &mut E,
        plan: impl FnOnce(&Self, &E) -> Option<Plan<E::Paths>>,
    ) {
        let start = Instant::now();
        let plan = plan(self, engine).filter(|plan| !plan.deadline.is_past());
        engine.effort().planning += start.elapsed();
        if plan.is_some_and(|plan| engine.compile(plan, self.policy == Policy::Meanwhile).is_err()) {
            self.stop_watching();
        }
        self.compilation = Compilation {
            time: self.compilation.time + start.elapsed(),
            happened: engine.commits().is_some(),
        };
    }

    /// Compiles anew if that would repay itself within `horizon` more of the clock.
    fn review<E: Engine>(&mut self, engine: &mut E, horizon: u64, budget: &Budget) {
        let present =
            E::COSTS.rate(engine.traffic().since(std::mem::replace(&mut self.reviewed, engine.traffic())));
        #[cfg(any(test, fuzzing))]
        let (horizon, present) =
            if self.policy == Policy::Restless { (u64::MAX, 1e6) } else { (horizon, present) };
        // Where the run is spread over many places, planning alone would cost more than guesses could gain.
        if self.profile.width() as u64 * (MS / 2) > horizon {
            return;
        }
        // Planning stays on this thread, and is about a third of the work.
        let price = COMPILING_AN_INSTRUCTION / if self.policy == Policy::Meanwhile { 3 } else { 1 };
        // Each transition of the samples stands for so many to come.
        let sampled = self.profile.transitions() as f64;
        let weight = horizon as f64 / (sampled * present);
        let times = |size: u64, gain: u64| ((size * price) as f64 / (gain as f64 * weight)) as u32;
        let bar = Bar {
            entry: times(ENTRY_SIZE, E::COSTS.steps_saved * E::COSTS.unfused),
            guess: times(GUESS_SIZE, COMMIT),
        };
        self.compiling(engine, |tiers, engine| {
            let mut plan = Self::plan(engine, budget);
            let traffic = plan.guide(&tiers.profile.samples, bar);
            let rate = E::COSTS.rate(traffic);
            let cost = plan.size() as u64 * price;
            let saving = 1.0 - rate / present;
            let is_worth_it = traffic.commits > 0 && saving > 0.15 && saving * horizon as f64 > cost as f64;
            is_worth_it.then_some(plan)
        });
    }

    /// Adds a base for each place that has become hot. A base that is often left is made again, as the
    /// interpreter has by then seen what it lacks.
    fn add_hot<E: Engine>(&mut self, engine: &mut E, budget: &Budget) {
        let mut hot = std::mem::take(&mut self.watcher.hot);
        hot.sort_unstable();
        hot.dedup();
        hot.retain(|&pc| {
            let times = self.added.entry(pc).or_default();
            *times = times.saturating_add(1);
            *times <= 3
        });
        if !hot.is_empty() {
            self.compiling(engine, |_, engine| {
                let mut plan = Self::plan(engine, budget);
                plan.after = engine.commits();
                plan.cover(hot.into_iter(), ADDED_SIZE);
                (plan.size() > 0 || E::COSTS.has_general_code && plan.after.is_none()).then_some(plan)
            });
        }
        // Each addition has a cost of its own, so places wait to go together.
        self.addition_due = self.clock + self.clock / 16;
    }

    /// The plan for all that the run has reached, whatever it costs to compile.
    pub(crate) fn whole<E: Engine>(&self, engine: &E, budget: &Budget) -> Plan<E::Paths> {
        let mut plan = Self::plan(engine, budget);
        let sampled = self.profile.transitions();
        let traffic = engine.traffic();
        let guess = GUESS_USES * sampled / (traffic.compiled + traffic.interpreted).max(1);
        #[cfg(any(test, fuzzing))]
        let guess = if self.policy == Policy::Restless { 0 } else { guess };
        plan.guide(
            &self.profile.samples,
            Bar { entry: if sampled < 1000 { 1 } else { 2 }, guess: guess as u32 },
        );
        plan.cover([engine.first_place()].into_iter().chain(reached(engine.spots())), usize::MAX);
        plan
    }

    /// Interprets and records some transitions. Says whether the run goes on.
    fn sample(&mut self, engine: &mut impl Engine, budget: &mut Budget) -> bool {
        // The first one only says where the sample starts.
        let mut sample = vec![Transition { rule: 0, hops: 0, to: engine.place() }];
        let mut goes_on = true;
        while goes_on && engine.room() > 0 && sample.len() < self.profile.length as usize {
            goes_on = engine.interpret(self.profile.length, &mut sample, budget);
        }
        self.profile.add(sample, self.clock);
        goes_on
    }

    pub(crate) fn is_watched(&self) -> bool {
        !matches!(self.policy, Policy::Interpret | Policy::WhenHot | Policy::Meanwhile)
    }

    /// Moves the clock on, and reviews the code if that is due.
    fn tick<E: Engine>(&mut self, engine: &mut E, budget: &Budget) {
        engine.tally();
        self.clock = E::COSTS.of(engine.traffic()) as u64;
        if engine.is_compiling() {
            self.reviewed = engine.traffic();
        } else if self.clock >= self.review_due {
            self.review_due = if self.clock < LAST_REVIEW { 2 * self.clock } else { u64::MAX };
            // A run that has lasted so long is taken to last some times as long again.
            self.review(engine, self.clock.saturating_mul(3), budget);
        } else if self.clock >= self.addition_due && !self.watcher.hot.is_empty() {
            self.add_hot(engine, budget);
        }
    }

    /// Uses up the room but for less than `spare`. Says whether the run goes on.
    fn stretch(&mut self, engine: &mut impl Engine, spare: u32, budget: &mut Budget) -> bool {
        let is_compiled = engine.commits().is_some();
        // Most runs are over before anything is worth noting.
        if self.policy == Policy::Interpret
            || !self.is_watched() && self.profile.samples.is_empty() && !is_compiled
        {
            return engine.interpret(u32::MAX, &mut Unwatched, budget);
        }
        loop {
            engine.run(budget);
            if engine.room() <= spare {
                return true;
            }
            engine.traffic_mut().exits += u64::from(is_compiled);
            self.watcher.warm(engine.place(), &engine.spots()[engine.place().index()]);
            if !engine.interpret(u32::MAX, &mut self.watcher, budget) {
                return false;
            }
        }
    }

    pub(crate) fn restart(&mut self) {
        self.watcher.hot.clear();
    }

    /// Takes exactly `steps` transitions, or fewer if the run ends.
    pub(crate) fn advance(
        &mut self,
        engine: &mut impl Engine,
        steps: u64,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        let mut taken = 0;
        let work = engine.step_cost();
        let most = engine.longest_stretch(budget);
        if std::mem::take(&mut self.is_blind_code_due) {
            self.compile_blindly(engine, budget);
        }
        while taken < steps {
            let room = self.stretch.min(most).min(steps - taken);
            engine.reserve(room as u32, budget.memory)?;
            let spare = if room < steps - taken && room > MAX_COST.into() { MAX_COST } else { 0 };
            let goes_on = if self.clock >= self.profile.due {
                let mut time = Duration::ZERO;
                let goes_on = timed(&mut time, || self.sample(engine, budget));
                engine.effort().sampling += time;
                goes_on
            } else {
                self.stretch(engine, spare, budget)
            };
            let done = room - u64::from(engine.room());
            taken += done;
            self.stretch = self.stretch.max(taken);
            if !goes_on {
                break;
            }
            if self.review_due < u64::MAX {
                self.tick(engine, budget);
            }
            budget.spend(done * work)?;
        }
        Ok(())
    }

    /// Makes the last choice of code, so that the runs that follow are alike.
    pub(crate) fn settle(&mut self, engine: &mut impl Engine, budget: &Budget) {
        if self.is_watched() && self.profile.due < u64::MAX {
            self.compiling(engine, |tiers, engine| Some(tiers.whole(engine, budget)));
        }
        self.stop_watching();
    }

    /// From now on the code stays as it is.
    pub(crate) fn stop_watching(&mut self) {
        self.profile.stop();
        self.review_due = u64::MAX;
        self.watcher.often = u16::MAX;
        self.is_blind_code_due = false;
    }
}
