//! Drives a run: interprets it, samples it, and from time to time reviews its code.
//!
//! The clock that decides is [a model](super::traffic). The interpreter watches nothing between two
//! samples, so a run that is never compiled loses next to nothing.

use std::time::{Duration, Instant};

use cranelift_entity::EntityRef;

use super::effort::{Effort, timed};
use super::plan::Plan;
use super::policy::Policy;
use super::pricing::{Outlook, complete};
use super::schedule::{Moment, Occasion, Schedule};
use super::tracer::{MAX_COST, Tracer};
use super::traffic::{Costs, MS, Traffic};
use crate::engine::place::{Pc, Spot};
use crate::engine::real::{Noting, Transition, Unwatched, Watcher, Yielding};
use crate::engine::{Budget, Compilation, Limit};

/// A watched run is compiled in any case, so it had better be soon.
const WATCHED_PATIENCE: f64 = 8.0;

/// The size of the code compiled before anything is known of the run.
const BLIND_SIZE: usize = 4000;

/// A machine's state, with its interpreter and any code that has been compiled for it.
pub(crate) trait Engine {
    type Tracer: Tracer;
    const COSTS: Costs;

    fn tracer(&self, is_blind: bool) -> Self::Tracer;
    /// Whether the run still bears out what earlier traces have taken for granted.
    fn bears_out(&self, _tracer: &Self::Tracer) -> bool {
        true
    }
    fn spots(&self) -> &[Spot];
    /// The place of the first state, and of the present one.
    fn first_place(&self) -> Pc;
    fn place(&self) -> Pc;

    /// The most work in one transition, in the units of a [`Budget`].
    fn step_cost(&self) -> u64;
    /// Makes room for `steps` transitions from now on, within `limit` bytes.
    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit>;
    /// How many of those are left.
    fn room(&self) -> u32;
    /// Interprets up to `steps` of them, and says whether the run goes on.
    fn interpret<W: Watcher>(&mut self, steps: u32, watcher: &mut W, budget: &mut Budget) -> bool;
    /// Runs compiled code, if there is any for this place, until it has no trace or too little
    /// room.
    fn run(&mut self, budget: &mut Budget);

    /// Brings the counts and the traffic up to date with what compiled code has done.
    fn tally(&mut self);
    fn traffic(&self) -> Traffic;
    fn traffic_mut(&mut self) -> &mut Traffic;

    fn has_code(&self) -> bool;
    /// Compiles the trees that are due: now, or else when another thread has compiled it and
    /// [`Self::is_compiling`] sees that.
    fn compile(
        &mut self,
        plan: &mut Plan<Self::Tracer>,
        meanwhile: bool,
    ) -> Result<(), goibench_jit::Error>;
    fn is_compiling(&mut self) -> Result<bool, goibench_jit::Error>;
    fn effort(&mut self) -> &mut Effort;

    /// The most transitions between two checks of the limits. Their work is at most 2²⁴ units, or
    /// some tens of milliseconds, and the room that is reserved for them is a small share of the
    /// memory: 512 bytes of the limit for each.
    fn longest_stretch(&self, budget: &Budget) -> u64 {
        Self::COSTS
            .longest_stretch
            .min((1 << 24) / self.step_cost())
            .min(budget.memory >> 9)
            .max(1)
    }
}

/// Drives an [`Engine`]. It is always given the same one.
pub(crate) struct Tiers<E: Engine> {
    pub(crate) policy: Policy,
    schedule: Schedule,
    plan: Option<Box<Plan<E::Tracer>>>,
    /// What the run had met at its last review.
    reviewed: Traffic,
    /// The transitions for which to make room at a time. A short run prepares little memory.
    stretch: u64,
    pub(crate) compilation: Compilation,
    /// Whether code is to be compiled before the next step, with nothing known of the run.
    is_blind_code_due: bool,
}

impl<E: Engine> Tiers<E> {
    pub(crate) fn new(policy: Policy) -> Self {
        let pace = policy.pace();
        Self {
            policy,
            schedule: Schedule::new(pace, &E::COSTS),
            plan: None,
            reviewed: Traffic::default(),
            stretch: if pace.watched.is_some() {
                pace.least_tick_interval
            } else {
                pace.first_stretch
            },
            compilation: Compilation::default(),
            is_blind_code_due: policy == Policy::AtOnce,
        }
    }

    /// Has `prepare` work on the run's plan, and compiles what is due if it says so. If that fails,
    /// the plan is ahead of the code and is dropped. The run goes on as it was, and its row says on
    /// which engine.
    fn compiling(
        &mut self,
        engine: &mut E,
        mut plan: Box<Plan<E::Tracer>>,
        prepare: impl FnOnce(&Self, &E, &mut Plan<E::Tracer>) -> bool,
    ) -> Option<Box<Plan<E::Tracer>>> {
        let start = Instant::now();
        let is_wanted = prepare(self, engine, &mut plan) && !plan.deadline.is_past();
        engine.effort().planning += start.elapsed();
        let compiled = if is_wanted {
            engine.compile(&mut plan, self.policy == Policy::Meanwhile)
        } else {
            Ok(())
        };
        // A run whose time is up may still be compiled for timed runs, which have their own.
        if compiled
            .as_ref()
            .is_err_and(|cause| !matches!(cause, goibench_jit::Error::Interrupted))
        {
            self.stop_watching();
        }
        match &compiled {
            Ok(()) if is_wanted => {
                log::debug!("  planning and compiling took {:.1?}", start.elapsed())
            }
            Ok(()) => {}
            Err(cause) => log::debug!("  the plan is dropped: {cause}"),
        }
        self.compilation.time += start.elapsed();
        self.compilation.happened = engine.has_code();
        compiled.ok().map(|()| plan)
    }

    /// Takes the run's plan, or starts a new one if that is of no more use.
    fn take_plan(&mut self, engine: &E, budget: &Budget) -> Box<Plan<E::Tracer>> {
        let mut kept = self.plan.take();
        if kept.take_if(|plan| plan.is_full()).is_some() {
            log::debug!("  the plan has used up its memory, so a new one is to replace all code");
        } else if kept
            .take_if(|plan| !engine.bears_out(&plan.tracer))
            .is_some()
        {
            log::debug!(
                "  the plan's assumptions no longer hold, so a new one is to replace all code"
            );
        }
        let mut plan =
            kept.unwrap_or_else(|| Box::new(Plan::new(engine.tracer(false), false, budget)));
        plan.deadline = budget.deadline();
        plan
    }

    fn compile_blindly(&mut self, engine: &mut E, budget: &Budget) {
        log::debug!("compiling before the first step");
        let plan = Box::new(Plan::new(engine.tracer(true), true, budget));
        self.compiling(engine, plan, |_, engine, plan| {
            plan.cover(
                (engine.first_place().0..engine.spots().len() as u32).map(Pc),
                BLIND_SIZE,
            );
            true
        });
    }

    /// Compiles what would repay itself, if the run may take `steps_left` more steps. Returns true
    /// if there was any such code.
    fn review(&mut self, engine: &mut E, steps_left: u64, budget: &Budget) -> bool {
        let Moment {
            steps,
            transitions,
            time,
        } = self.schedule.now;
        let rate = E::COSTS.rate(engine.traffic().since(self.reviewed));
        // The modelled time that the run is taken to go on for. A watched run is made again to be
        // timed, hence twice what its limit allows.
        let horizon = match self.schedule.pace.watched {
            Some(_) => {
                let allowed = rate * steps_left as f64 * transitions as f64 / steps as f64;
                (WATCHED_PATIENCE * time as f64).min(2.0 * allowed)
            }
            None => E::COSTS.patience * time as f64,
        };
        let outlook = Outlook {
            rate,
            horizon,
            discount: self.schedule.pace.discount,
        };
        #[cfg(any(test, fuzzing))]
        let outlook = if self.policy == Policy::Restless {
            Outlook {
                rate: 1e6,
                horizon: 1e30,
                ..outlook
            }
        } else {
            outlook
        };
        let recent = &self.schedule.recent;
        let is_promising =
            self.is_watched() || outlook.is_promising::<E>(recent, engine.has_code());
        // General code serves every place, and so always repays itself.
        let is_first = E::COSTS.has_general_code && !engine.has_code();
        if is_first {
            log::debug!("  compiling the general code");
        }
        let mut is_wanted = false;
        if is_promising || is_first {
            let plan = self.take_plan(engine, budget);
            self.plan = self.compiling(engine, plan, |tiers, _, plan| {
                is_wanted =
                    is_promising && outlook.review::<E>(plan, &tiers.schedule.recent) || is_first;
                is_wanted
            });
        }
        is_wanted
    }

    /// A new plan for all that the run has reached.
    pub(crate) fn whole(&self, engine: &E, budget: &Budget) -> Plan<E::Tracer> {
        let mut plan = Plan::new(engine.tracer(false), false, budget);
        complete(
            &mut plan,
            engine,
            &self.schedule.whole,
            self.schedule.pace.guess_uses,
        );
        plan
    }

    /// Interprets and records some transitions. Says whether the run goes on.
    fn sample(&mut self, engine: &mut E, budget: &mut Budget) -> bool {
        let length = self.schedule.pace.length;
        let mut sample = Vec::with_capacity(length as usize + 1);
        sample.push(Transition {
            rule: 0,
            hops: 0,
            variant: 0,
            to: engine.place(),
        });
        let mut goes_on = true;
        while goes_on && engine.room() > 0 && sample.len() < length as usize {
            // The links of chains are steps, but are not recorded.
            goes_on = engine.interpret(
                (length + 1 - sample.len() as u32).max(length / 4),
                &mut sample,
                budget,
            );
        }
        self.schedule.keep(&sample);
        goes_on
    }

    pub(crate) fn is_watched(&self) -> bool {
        self.schedule.pace.watched.is_some()
    }

    /// Reads the clocks, and reviews the code if that is due.
    fn tick(&mut self, engine: &mut E, steps_left: u64, budget: &Budget) {
        engine.tally();
        let lately = engine.traffic().since(self.reviewed);
        let occasion = self.schedule.tick(engine.traffic(), lately, &E::COSTS);
        let is_compiling = engine.is_compiling().unwrap_or_else(|_| {
            // The next plan replaces all the code.
            self.plan = None;
            false
        });
        self.compilation.happened = engine.has_code();
        let samples = self.schedule.recent.samples.len();
        if let Some(occasion) = occasion.filter(|_| !is_compiling && samples > 0) {
            log::debug!(
                "review at step {}, modelled time {} ms, as {}; {samples} samples; lately {lately}",
                self.schedule.now.steps,
                self.schedule.now.time / MS,
                match occasion {
                    Occasion::Doubled => "the run has doubled",
                    Occasion::Stale => "the run keeps leaving its code",
                }
            );
            if !self.review(engine, steps_left, budget) && occasion == Occasion::Stale {
                return self.schedule.postpone_early_review();
            }
        }
        if occasion.is_some() || is_compiling {
            self.reviewed = engine.traffic();
            self.schedule.end_review();
        }
    }

    /// Uses up the room but for less than `spare`. Says whether the run goes on.
    fn stretch(&mut self, engine: &mut E, spare: u32, budget: &mut Budget) -> bool {
        if self.schedule.is_watching() {
            Self::alternate(engine, spare, &mut Noting, budget)
        } else if engine.has_code() {
            Self::alternate(engine, spare, &mut Yielding, budget)
        } else {
            engine.interpret(u32::MAX, &mut Unwatched, budget)
        }
    }

    /// The same, with compiled code wherever there is any.
    fn alternate<W: Watcher>(
        engine: &mut E,
        spare: u32,
        watcher: &mut W,
        budget: &mut Budget,
    ) -> bool {
        let is_compiled = engine.has_code();
        loop {
            engine.run(budget);
            if engine.room() <= spare {
                return true;
            }
            engine.traffic_mut().exits += u64::from(is_compiled);
            if W::NOTES {
                engine.spots()[engine.place().index()].warm();
            }
            if !engine.interpret(u32::MAX, watcher, budget) {
                return false;
            }
        }
    }

    /// Takes exactly `steps` transitions, or fewer if the run ends.
    pub(crate) fn advance(
        &mut self,
        engine: &mut E,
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
            let is_sampled = self.schedule.is_sample_due();
            let steps_to_tick = if is_sampled {
                u64::MAX
            } else {
                self.schedule.steps_to_tick()
            };
            let room = self.stretch.min(most).min(steps_to_tick).min(steps - taken);
            engine.reserve(room as u32, budget.memory)?;
            // A trace starts only if all its steps fit. What is too little for one is left to the
            // next stretch, and not interpreted.
            let spare = if room < steps - taken && room > MAX_COST.into() {
                MAX_COST
            } else {
                0
            };
            let goes_on = if is_sampled {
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
            if self.schedule.count(done) {
                self.tick(engine, steps - taken, budget);
            }
            budget.spend(done * work)?;
        }
        Ok(())
    }

    /// Makes the last choice of code, so that the runs that follow are alike.
    pub(crate) fn settle(&mut self, engine: &mut E, budget: &Budget) {
        if self.schedule.is_watching() {
            let samples = self.schedule.whole.samples.len();
            log::debug!("compiling for the timed runs, from {samples} samples of the whole run");
            engine.tally();
            let plan = self.take_plan(engine, budget);
            self.compiling(engine, plan, |tiers, engine, plan| {
                complete(
                    plan,
                    engine,
                    &tiers.schedule.whole,
                    tiers.schedule.pace.guess_uses,
                );
                true
            });
        }
        self.stop_watching();
    }

    /// From now on the code stays as it is.
    pub(crate) fn stop_watching(&mut self) {
        self.schedule.stop();
        self.plan = None;
        self.is_blind_code_due = false;
    }
}
