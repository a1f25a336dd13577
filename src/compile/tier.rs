//! Decides when to compile, and what.
//!
//! The clock that decides is a model, made of counts. So a run compiles at the same steps on every
//! computer, and its `engine` column can be reproduced.

use std::time::Instant;

use super::native::Engine;
use super::plan::{Plan, Sample, Traffic};
use super::{Compiled, MAX_PATH};
use crate::machine::packed::Places;
use crate::machine::{Answer, Budget, Compilation, Figures, Limit, Position, Rule, Run, View};
use crate::term::{Shape, Term};

/// Rough costs, in nanoseconds.
const INTERPRETED_STEP: u64 = 7;
const COMMIT: u64 = 7;
const ENTERING: u64 = 40;
const COMPILING_AN_INSTRUCTION: u64 = 8000;

/// Register allocation is far from linear on larger functions.
const MAX_SIZE: usize = 16_000;
/// The size of the code compiled before anything is known of the run.
const UNGUIDED_SIZE: usize = 4000;

/// The most transitions between two checks of the limits.
const MAX_STRETCH: u64 = 1 << 15;
const FIRST_STRETCH: u64 = 32;
const MAX_SAMPLES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    Interpret,
    /// Compile once the run has been long enough to repay that.
    WhenHot,
    /// Compile before the first step, and again once samples show better paths.
    AtOnce,
    /// Sample and compile as early and as often as possible, to test that on short runs.
    #[cfg(any(test, fuzzing))]
    Restless,
}

/// Samples spread evenly over the run so far.
struct Profile<R> {
    samples: Vec<Sample<R>>,
    length: u32,
    interval: u64,
    due: u64,
}

pub(crate) struct Tiered<'t, M: Compiled<'t>> {
    engine: Engine<M>,
    policy: Policy,
    profile: Profile<M::Rule>,
    /// The modelled time of the run, and its steps.
    clock: u64,
    steps: u64,
    commits: u64,
    /// The clock and the steps at the last review, and when the next is due.
    reviewed: (u64, u64),
    review_due: u64,
    /// The cost of a step that the code should have, unless a larger budget could lower it.
    promised: Option<f64>,
    /// How many times in a row compiled code has been of no use.
    misses: u32,
    drained: u64,
    compilation: Compilation,
}

fn cost<'t, M: Compiled<'t>>(traffic: Traffic) -> u64 {
    traffic.commits * COMMIT
        + traffic.steps * M::STEP_PICOSECONDS / 1000
        + traffic.interpreted * (INTERPRETED_STEP + ENTERING / 4)
}

impl<'t, M: Compiled<'t>> Tiered<'t, M> {
    pub(crate) fn new(term: &'t Term, depth: u32, policy: Policy) -> Self {
        let (length, interval, review_due) = match policy {
            Policy::Interpret => (0, u64::MAX, u64::MAX),
            Policy::WhenHot | Policy::AtOnce => (1500, 500_000, 12_000_000),
            #[cfg(any(test, fuzzing))]
            Policy::Restless => (300, 1, 1000),
        };
        let mut tiered = Self {
            engine: Engine::new(
                term,
                depth,
                if policy == Policy::Interpret { Places::Exact } else { Places::Merged },
            ),
            policy,
            profile: Profile { samples: Vec::new(), length, interval, due: interval },
            clock: 0,
            steps: 0,
            commits: 0,
            reviewed: (0, 0),
            review_due,
            promised: None,
            misses: 0,
            drained: 0,
            compilation: Compilation::default(),
        };
        if policy == Policy::AtOnce {
            let (start, machine) = (Instant::now(), tiered.engine.machine());
            let plan = Plan::unguided(&machine.paths(), machine.pc(), machine.places(), UNGUIDED_SIZE);
            tiered.compile(plan);
            tiered.compilation.time += start.elapsed();
        }
        tiered
    }

    /// If Cranelift fails, the run goes on as it was, and the row says on which engine.
    fn compile(&mut self, plan: Plan<M::Path>) {
        let compiled = self.engine.compile(plan);
        debug_assert!(compiled.is_ok(), "{compiled:?}");
        (self.commits, self.compilation.happened) = (self.engine.commits(), self.engine.is_compiled());
    }

    fn stop_sampling(&mut self) {
        (self.profile.due, self.review_due, self.profile.samples) = (u64::MAX, u64::MAX, Vec::new());
    }

    /// Compiles anew if that would repay itself within `horizon` more of the clock.
    fn review(&mut self, horizon: u64) {
        let (clock, steps) = std::mem::replace(&mut self.reviewed, (self.clock, self.steps));
        let present = (self.clock - clock) as f64 / (self.steps - steps).max(1) as f64;
        #[cfg(any(test, fuzzing))]
        let (horizon, present) =
            if self.policy == Policy::Restless { (u64::MAX, f64::MAX) } else { (horizon, present) };
        if self.promised.is_some_and(|promised| present < 1.25 * promised) {
            return;
        }
        let start = Instant::now();
        let budget = (horizon / 2 / COMPILING_AN_INSTRUCTION).min(MAX_SIZE as u64) as usize;
        let (plan, traffic) = Plan::guided(&self.engine.machine().paths(), &self.profile.samples, budget);
        let planned = cost::<M>(traffic) as f64 / traffic.steps.max(1) as f64;
        let saving = 1.0 - planned / present;
        if traffic.commits > 0
            && saving > 0.15
            && saving * horizon as f64 > (plan.size() as u64 * COMPILING_AN_INSTRUCTION) as f64
        {
            self.promised = (!plan.cut).then_some(planned);
            self.compile(plan);
        }
        self.compilation.time += start.elapsed();
    }

    /// Interprets one transition at a time, and records them. Says whether the run goes on.
    fn sample(&mut self) -> bool {
        let Self { profile, engine, .. } = self;
        let length = profile.length.min(engine.room()) as usize;
        let sample: Vec<_> =
            (0..length).map_while(|_| Some((engine.step()?, engine.machine().pc()))).collect();
        let whole = sample.len() == length;
        profile.samples.push(sample);
        if profile.samples.len() == MAX_SAMPLES {
            profile.samples = std::mem::take(&mut profile.samples).into_iter().skip(1).step_by(2).collect();
            profile.interval *= 2;
        }
        profile.due = self.clock + profile.interval;
        whole
    }

    /// Uses up the room but for less than `spare`. Says whether the run goes on.
    fn stretch(&mut self, spare: u32) -> bool {
        while self.engine.room() > spare {
            let room = self.engine.room();
            self.engine.run();
            if self.engine.room() < room {
                self.clock += ENTERING + u64::from(room - self.engine.room()) * M::STEP_PICOSECONDS / 1000;
                self.misses = 0;
            }
            if self.engine.room() > spare {
                // Looking for an entry costs more than a step, so cold code is crossed in strides.
                self.misses = (self.misses + 1).min(1000);
                let stride = if self.engine.is_compiled() { 1 + self.misses / 4 } else { u32::MAX };
                self.clock += ENTERING / 2 + u64::from(stride.min(self.engine.room())) * INTERPRETED_STEP;
                if !self.engine.interpret(stride) {
                    return false;
                }
            }
        }
        true
    }

    fn stretches(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        let (mut taken, work) = (0, u64::from(self.engine.machine().step_cost()));
        let most = MAX_STRETCH.min((1 << 24) / work).min(budget.memory >> 9).max(1);
        while taken < steps {
            // A short run prepares little memory.
            let room = taken.max(FIRST_STRETCH).min(most).min(steps - taken);
            self.engine.reserve(room as u32, budget.memory)?;
            let spare = if room < steps - taken && room > MAX_PATH.into() { MAX_PATH } else { 0 };
            let goes_on = if self.clock >= self.profile.due { self.sample() } else { self.stretch(spare) };
            let done = room - u64::from(self.engine.room());
            (taken, self.steps) = (taken + done, self.steps + done);
            if !goes_on {
                break;
            }
            if self.review_due < u64::MAX {
                let commits = self.engine.commits();
                self.clock += COMMIT * (commits - std::mem::replace(&mut self.commits, commits));
                if self.clock >= self.review_due {
                    // A run that has lasted so long is taken to last some times as long again.
                    self.review(4 * self.clock);
                    self.review_due = 2 * self.clock;
                }
            }
            budget.spend(done * work)?;
        }
        Ok(())
    }
}

impl<'t, M: Compiled<'t>> Run for Tiered<'t, M> {
    fn restart(&mut self) {
        self.engine.restart();
    }

    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        let stopped = self.stretches(steps, budget);
        self.engine.meter();
        self.commits = 0;
        stopped
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        if self.engine.room() == 0 {
            self.engine.reserve(16, budget.memory)?;
        }
        budget.spend(self.engine.machine().step_cost().into())?;
        Ok(self.engine.step().map(Rule::name))
    }

    fn settle(&mut self) {
        if self.engine.is_compiled() && self.policy != Policy::Interpret && self.profile.samples.len() > 1 {
            self.review(16 * self.clock);
        }
        self.stop_sampling();
    }

    fn answer(&self) -> Option<Answer> {
        self.engine.machine().answer()
    }

    fn figures(&mut self) -> Figures {
        Figures { peak_bytes: self.engine.peak_bytes(), ..self.engine.meter().figures::<M::Rule>() }
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        crate::machine::drain(|out| self.engine.machine().approximant(out), &mut self.drained, out);
    }

    fn forget_peaks(&mut self) {
        self.engine.forget_peaks();
    }

    fn position(&self) -> Option<Position> {
        self.engine.machine().position()
    }

    fn view(&self, width: usize) -> View {
        self.engine.machine().view(width)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.engine.machine().approximant(out);
    }

    fn reverse(&mut self) -> bool {
        self.stop_sampling();
        self.engine.reverse()
    }

    fn compilation(&self) -> Compilation {
        self.compilation
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::packed::{iam::Iam, jam::Jam, kam::Exam, kam::Kam};

    /// The transitions for each commit of compiled code, once the code is settled.
    fn fused<'t, M: Compiled<'t>>(term: &'t Term) -> u64 {
        let (mut tiered, mut budget) =
            (Tiered::<M>::new(term, 0, Policy::AtOnce), crate::properties::theorems::budget());
        tiered.advance(2_000_000, &mut budget).unwrap();
        tiered.settle();
        tiered.restart();
        tiered.stretches(100_000, &mut budget).unwrap();
        let interpreted: u64 = tiered.engine.interpreted();
        assert!(interpreted < 2000, "{interpreted} steps were interpreted");
        100_000 / tiered.engine.commits()
    }

    #[test]
    fn compiled_code_takes_nearly_every_step_and_fuses_them() {
        let term = r"#7 #10 (\x.x) (\x.x)".parse().unwrap();
        let lengths = [fused::<Iam>(&term), fused::<Jam>(&term), fused::<Kam>(&term), fused::<Exam>(&term)];
        assert!(lengths.iter().all(|&steps| steps >= 4), "{lengths:?}");
    }
}
