//! Drives a run through its tiers: interprets it, samples it, reviews its code from time to time,
//! and enters compiled code wherever there is any.
//!
//! # Model
//!
//! [`Tiers::advance`] divides a run into *stretches*. Before each, the [`TieredEngine`] reserves
//! room for the stretch's steps. The stretch is then either interpreted and recorded as a sample,
//! or run at full speed. After it come the limits, and perhaps a tick of the [`Schedule`], which
//! may start a review. A review updates the run's [`Plan`], and compiles the changed trees if
//! `pricing.rs` expects that to pay.
//!
//! Decisions use [modelled time](super::cost_model). Unless the run is watched, the interpreter
//! records nothing between two samples, so a run that is never compiled loses almost nothing.
//!
//! A *blind* plan is one that is made before the first step, with no samples.
//!
//! # Invariants
//!
//! - `advance` takes exactly the steps that it is asked for, unless the run ends or hits a limit.
//! - The plan that is kept describes the code that is installed or being compiled. If compiling
//!   fails, the plan is dropped, and the first code of the next plan replaces all earlier code.

use std::time::{Duration, Instant};

use cranelift_entity::EntityRef;

pub(crate) use super::engine::TieredEngine;

use super::cost_model::{EventCounts, MS};
use super::effort::timed;
use super::plan::Plan;
use super::policy::Policy;
use super::pricing::{RunProjection, plan_timed_runs};
use super::schedule::{Clocks, ReviewReason, Schedule};
use super::tracer::MAX_COST;
use crate::engine::place::Pc;
use crate::engine::real::{Profiling, Transition, Unwatched, Watcher, Yielding};
use crate::engine::{Budget, Compilation, Limit};

/// Replaces [`CostModel::patience`](super::cost_model::CostModel::patience) for a watched run. Such
/// a run will be compiled in any case, so it should be compiled early.
const WATCHED_PATIENCE: f64 = 8.0;

/// The size limit of a blind plan, in IR instructions.
const BLIND_SIZE: usize = 4000;

/// The driver of one run. Every call must pass it the same [`TieredEngine`].
pub(crate) struct Tiers<E: TieredEngine> {
    pub(crate) policy: Policy,
    schedule: Schedule,
    /// The plan behind the current code, kept so that later reviews can extend it.
    plan: Option<Box<Plan<E::Tracer>>>,
    /// The run's event counts as of its last review.
    reviewed: EventCounts,
    /// The number of steps to reserve room for at a time. It grows with the run, so that a short
    /// run prepares little memory.
    stretch_length: u64,
    pub(crate) compilation: Compilation,
    /// Whether a blind plan is to be compiled before the next step.
    is_blind_code_due: bool,
}

impl<E: TieredEngine> Tiers<E> {
    pub(crate) fn new(policy: Policy) -> Self {
        let tuning = policy.tuning();
        Self {
            policy,
            schedule: Schedule::new(tuning, &E::COSTS),
            plan: None,
            reviewed: EventCounts::default(),
            stretch_length: if tuning.watched.is_some() {
                tuning.min_tick_interval
            } else {
                tuning.first_stretch
            },
            compilation: Compilation::default(),
            is_blind_code_due: policy == Policy::AtOnce,
        }
    }

    /// Lets `prepare` update `plan`, and compiles the trees that are due if it returns true.
    ///
    /// Returns the plan, or `None` if compiling failed and the plan no longer matches the code. The
    /// run then continues with the code that it had, and its row reports the engine that ran it.
    fn plan_and_compile(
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
        // An interruption does not stop the watching: a run whose time is up may still be compiled
        // for its timed runs, which have their own time limit.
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

    /// Takes the run's plan, or starts a new one if it has none or that one is no longer usable.
    fn take_plan(&mut self, engine: &E, budget: &Budget) -> Box<Plan<E::Tracer>> {
        let mut kept = self.plan.take();
        if kept.take_if(|plan| plan.is_full()).is_some() {
            log::debug!("  the plan has used up its memory, so a new one is to replace all code");
        } else if kept
            .take_if(|plan| !engine.assumptions_hold(&plan.tracer))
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

    /// Compiles a blind plan, for the places from the first one on, as far as [`BLIND_SIZE`]
    /// allows.
    fn compile_blind_plan(&mut self, engine: &mut E, budget: &Budget) {
        log::debug!("compiling before the first step");
        let plan = Box::new(Plan::new(engine.tracer(true), true, budget));
        self.plan_and_compile(engine, plan, |_, engine, plan| {
            plan.cover(
                (engine.first_place().0..engine.place_rows().len() as u32).map(Pc),
                BLIND_SIZE,
            );
            true
        });
    }

    /// Compiles the code that would repay its cost, given that the run may take `steps_left` more
    /// steps. Returns true if there was any such code.
    fn review(&mut self, engine: &mut E, steps_left: u64, budget: &Budget) -> bool {
        let Clocks {
            steps,
            transitions,
            time,
        } = self.schedule.now;
        let rate = E::COSTS.rate(engine.event_counts().since(self.reviewed));
        // The modelled time for which the run is expected to continue. A watched run is repeated
        // for timing, so its bound is twice what the step limit allows.
        let horizon = match self.schedule.tuning.watched {
            Some(_) => {
                let allowed = rate * steps_left as f64 * transitions as f64 / steps as f64;
                (WATCHED_PATIENCE * time as f64).min(2.0 * allowed)
            }
            None => E::COSTS.patience * time as f64,
        };
        let forecast = RunProjection {
            rate,
            horizon,
            discount: self.schedule.tuning.discount,
        };
        // This forecast makes any code look worth compiling.
        #[cfg(any(test, fuzzing))]
        let forecast = if self.policy == Policy::Restless {
            RunProjection {
                rate: 1e6,
                horizon: 1e30,
                ..forecast
            }
        } else {
            forecast
        };
        let recent = &self.schedule.recent;
        let is_promising =
            self.is_watched() || forecast.is_promising::<E>(recent, engine.has_code());
        // General code serves every place, so it always repays its cost.
        let is_first = E::COSTS.has_general_code && !engine.has_code();
        if is_first {
            log::debug!("  compiling the general code");
        }
        let mut is_wanted = false;
        if is_promising || is_first {
            let plan = self.take_plan(engine, budget);
            self.plan = self.plan_and_compile(engine, plan, |tiers, _, plan| {
                is_wanted =
                    is_promising && forecast.review::<E>(plan, &tiers.schedule.recent) || is_first;
                is_wanted
            });
        }
        is_wanted
    }

    /// Returns a fresh plan for everything that the run has reached, as for timed runs. It compiles
    /// nothing.
    pub(crate) fn plan_whole_run(&self, engine: &E, budget: &Budget) -> Plan<E::Tracer> {
        let mut plan = Plan::new(engine.tracer(false), false, budget);
        plan_timed_runs(
            &mut plan,
            engine,
            &self.schedule.whole,
            self.schedule.tuning.guess_uses,
        );
        plan
    }

    /// Interprets some transitions and records them as a sample. Returns false if the run has
    /// ended.
    fn sample(&mut self, engine: &mut E, budget: &mut Budget) -> bool {
        let length = self.schedule.tuning.length;
        let mut sample = Vec::with_capacity(length as usize + 1);
        sample.push(Transition {
            rule: 0,
            hops: 0,
            variant: 0,
            to: engine.place(),
        });
        let mut is_running = true;
        while is_running && engine.room() > 0 && sample.len() < length as usize {
            // The links of chains use up steps but are not recorded, so one call may not fill the
            // sample.
            is_running = engine.interpret(
                (length + 1 - sample.len() as u32).max(length / 4),
                &mut sample,
                budget,
            );
        }
        self.schedule.keep(&sample);
        is_running
    }

    /// Returns true if the policy is one that samples the whole run for timed runs.
    pub(crate) fn is_watched(&self) -> bool {
        self.schedule.tuning.watched.is_some()
    }

    /// Reads the clocks, and reviews the code if that is due.
    fn tick(&mut self, engine: &mut E, steps_left: u64, budget: &Budget) {
        engine.tally();
        let lately = engine.event_counts().since(self.reviewed);
        let reason = self.schedule.tick(engine.event_counts(), lately, &E::COSTS);
        let is_compiling = engine.is_compiling().unwrap_or_else(|_| {
            // The plan no longer matches the code. The next plan replaces all of that.
            self.plan = None;
            false
        });
        self.compilation.happened = engine.has_code();
        let samples = self.schedule.recent.samples.len();
        if let Some(reason) = reason.filter(|_| !is_compiling && samples > 0) {
            log::debug!(
                "review at step {}, modelled time {} ms, as {}; {samples} samples; lately {lately}",
                self.schedule.now.steps,
                self.schedule.now.time / MS,
                match reason {
                    ReviewReason::Doubled => "the run has doubled",
                    ReviewReason::Stale => "the run keeps leaving its code",
                }
            );
            if !self.review(engine, steps_left, budget) && reason == ReviewReason::Stale {
                return self.schedule.postpone_early_review();
            }
        }
        if reason.is_some() || is_compiling {
            self.reviewed = engine.event_counts();
            self.schedule.end_review();
        }
    }

    /// Runs until at most `spare` steps of the reserved room are left. Returns false if the run has
    /// ended.
    fn run_stretch(&mut self, engine: &mut E, spare: u32, budget: &mut Budget) -> bool {
        if self.schedule.is_watching() {
            Self::alternate(engine, spare, &mut Profiling, budget)
        } else if engine.has_code() {
            Self::alternate(engine, spare, &mut Yielding, budget)
        } else {
            engine.interpret(u32::MAX, &mut Unwatched, budget)
        }
    }

    /// Like [`Self::run_stretch`], alternating between compiled code and the interpreter. `watcher`
    /// must stop the interpreter at a place that has code.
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
            engine.event_counts_mut().exits += u64::from(is_compiled);
            if W::NOTES {
                engine.place_rows()[engine.place().index()].warm();
            }
            if !engine.interpret(u32::MAX, watcher, budget) {
                return false;
            }
        }
    }

    /// Takes exactly `steps` steps, or fewer if the run ends.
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
            self.compile_blind_plan(engine, budget);
        }
        while taken < steps {
            let is_sampled = self.schedule.is_sample_due();
            let steps_to_tick = if is_sampled {
                u64::MAX
            } else {
                self.schedule.steps_to_tick()
            };
            let room = self
                .stretch_length
                .min(most)
                .min(steps_to_tick)
                .min(steps - taken);
            engine.reserve(room as u32, budget.memory)?;
            // A trace starts only if all its steps fit in the room. If another stretch follows, a
            // remainder that may be too small for a trace is left to it instead of being
            // interpreted.
            let spare = if room < steps - taken && room > MAX_COST.into() {
                MAX_COST
            } else {
                0
            };
            let is_running = if is_sampled {
                let mut time = Duration::ZERO;
                let is_running = timed(&mut time, || self.sample(engine, budget));
                engine.effort().sampling += time;
                is_running
            } else {
                self.run_stretch(engine, spare, budget)
            };
            let done = room - u64::from(engine.room());
            taken += done;
            self.stretch_length = self.stretch_length.max(taken);
            if !is_running {
                break;
            }
            if self.schedule.count(done) {
                self.tick(engine, steps - taken, budget);
            }
            budget.spend(done * work)?;
        }
        Ok(())
    }

    /// Compiles the final code of a watched run and freezes it, so that all the timed runs execute
    /// the same code.
    pub(crate) fn prepare_for_timing(&mut self, engine: &mut E, budget: &Budget) {
        if self.schedule.is_watching() {
            let samples = self.schedule.whole.samples.len();
            log::debug!("compiling for the timed runs, from {samples} samples of the whole run");
            engine.tally();
            let plan = self.take_plan(engine, budget);
            self.plan_and_compile(engine, plan, |tiers, engine, plan| {
                plan_timed_runs(
                    plan,
                    engine,
                    &tiers.schedule.whole,
                    tiers.schedule.tuning.guess_uses,
                );
                true
            });
        }
        self.stop_watching();
    }

    /// Stops sampling and reviewing, so that the code stays as it is.
    pub(crate) fn stop_watching(&mut self) {
        self.schedule.stop();
        self.plan = None;
        self.is_blind_code_due = false;
    }
}
