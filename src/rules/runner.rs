//! Implements the engine's [`Run`] trait for a rule file on one term.
//!
//! A [`RuleRunner`] pairs the state and its compiled code ([`Native`]) with the engine's [`Tiers`],
//! which decide when to interpret and when to compile. It adds two things that only rule files
//! need:
//!
//! - A run may start in the general code that its thread shares between runs; see [`Sharing`].
//! - [`Run::make_exact`] may *replay* a run, that is, repeat it from the start for the same number
//!   of steps. It does so if the run has failed in shared code, or if the meter has counted an
//!   unreachable cycle (see `run/cycles.rs`).

use std::time::Duration;

use cranelift_entity::EntityRef;

use super::RuleFile;
use super::check::typed::{SortId, StopKind};
use super::code::layout::Address;
use super::code::op::Register;
use super::compile::Native;
use super::run::RunEnd;
use crate::engine::compile::emit::listing;
use crate::engine::compile::tiers::{TieredEngine, Tiers};
use crate::engine::{
    Answer, Backend, Budget, Census, Compilation, CompileEffort, Direction, Figures, HOLE, Limit,
    Naming, Policy, Position, ReadBackError, Run, StateView,
};
use crate::term::{NodeId, Shape, Term};

/// The smallest memory limit at which a run may use shared code. Compiled code takes memory in
/// larger pieces than the interpreter, so under a lower limit the thread's earlier runs could
/// decide whether a short run fits.
const MIN_MEMORY_FOR_SHARING: u64 = 4 << 20;

/// Whether a run uses the general code that its thread shares; see `compile/shared.rs`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sharing {
    Off,
    /// The run will look for shared code before its first step.
    Wanted,
    /// There was no shared code, so the run's steps count towards compiling it.
    Counting,
    /// The run has installed the shared code.
    Adopted,
}

/// A run of a rule file on one term.
pub(crate) struct RuleRunner<'t> {
    engine: Native<'t>,
    tiers: Tiers<Native<'t>>,
    /// The original tiers, set aside from a replay with lifetimes until
    /// [`Run::prepare_for_timing`].
    saved_tiers: Option<Box<Tiers<Native<'t>>>>,
    sharing: Sharing,
    /// Whether [`Run::drain`] has already emitted the result.
    is_drained: bool,
}

impl<'t> RuleRunner<'t> {
    pub(crate) fn new(
        rules: &'t RuleFile,
        term: &'t Term,
        policy: Policy,
        budget: &mut Budget,
    ) -> Result<Box<Self>, Limit> {
        Self::with_backend(Backend::Cranelift, rules, term, policy, budget)
    }

    /// Starts a slow, interpreted run whose census tells which rule made each object.
    pub(crate) fn recording_makers(
        rules: &'t RuleFile,
        term: &'t Term,
        budget: &mut Budget,
    ) -> Result<Box<Self>, Limit> {
        let mut runner = Self::new(rules.fully_boxed(), term, Policy::Interpret, budget)?;
        runner.engine.enable_makers();
        runner.restart();
        // The first state may be final.
        runner.engine.probe(budget);
        Ok(runner)
    }

    /// Starts a run whose compiled code runs on `backend`. Fails if a limit is reached before the
    /// first step.
    pub(crate) fn with_backend(
        backend: Backend,
        rules: &'t RuleFile,
        term: &'t Term,
        policy: Policy,
        budget: &mut Budget,
    ) -> Result<Box<Self>, Limit> {
        let policy = if rules.is_compiled() {
            policy
        } else {
            Policy::Interpret
        };
        // A `RuleRunner` is large, so it is boxed at once to avoid copying it.
        let mut runner = Box::new(Self {
            engine: Native::new(rules, term, backend, policy != Policy::Interpret),
            tiers: Tiers::new(policy),
            saved_tiers: None,
            sharing: Sharing::Off,
            is_drained: false,
        });
        runner.engine.start(budget);
        // The first state may be final.
        runner.engine.probe(budget);
        match runner.engine.interpreter().end {
            Some(RunEnd::LimitReached(limit)) => Err(limit),
            _ => Ok(runner),
        }
    }

    /// Lets the run start in its thread's shared code, if its policy and its memory limit allow.
    pub(crate) fn share_general_code(&mut self, budget: &Budget) {
        if self.tiers.policy == Policy::WhenHot && budget.memory >= MIN_MEMORY_FOR_SHARING {
            self.sharing = Sharing::Wanted;
        }
    }

    fn look_for_general_code(&mut self, budget: &mut Budget) {
        self.sharing = Sharing::Counting;
        let time = self.engine.adopt_general_code(budget);
        if self.engine.has_code() {
            self.sharing = Sharing::Adopted;
            self.tiers = Tiers::new(Policy::WhenHotter);
            self.tiers.compilation.happened = true;
        }
        self.tiers.compilation.time += time;
    }

    /// Takes up to `steps` steps through the tiers, and does the bookkeeping for shared code.
    fn advance_in_tiers(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        if self.sharing == Sharing::Wanted {
            if steps == 0 || self.engine.interpreter().end.is_some() {
                return Ok(());
            }
            self.look_for_general_code(budget);
        }
        let before = self.engine.event_counts().interpreted;
        let advanced = self.tiers.advance(&mut self.engine, steps, budget);
        if self.sharing == Sharing::Counting {
            let taken = self.engine.event_counts().interpreted - before;
            self.engine.count_towards_general_code(taken);
        }
        advanced
    }

    /// Returns the number of steps that a replay needs to end as this run has. A failed run needs
    /// one more than it has taken, because an overflow is only reported by the step that it
    /// prevents.
    fn steps_to_replay(&mut self) -> u64 {
        self.engine.tally();
        let interpreter = self.engine.interpreter();
        interpreter.state.counts.iter().sum::<u64>()
            + u64::from(matches!(interpreter.end, Some(RunEnd::Failed(_))))
    }

    /// Advances a restarted run. Getting stuck is no error here, as the original run did the same.
    fn replay(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        match self.advance(steps, budget) {
            Err(Limit::Stuck) => Ok(()),
            other => other,
        }
    }

    /// Repeats a failed run without the shared code. The error message numbers locations by their
    /// addresses, which must not depend on what the thread has run before.
    fn replay_without_shared_code(&mut self, budget: &Budget) -> Result<(), Limit> {
        let (steps, budget) = (self.steps_to_replay(), &mut budget.renewed());
        self.engine = self.engine.renewed();
        self.tiers = Tiers::new(Policy::WhenHot);
        self.sharing = Sharing::Off;
        self.engine.start(budget);
        self.replay(steps, budget)
    }

    /// Returns the number of guesses in the code that [`Run::prepare_for_timing`] would compile.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn guesses(&self, budget: &Budget) -> usize {
        self.tiers.plan_whole_run(&self.engine, budget).guesses()
    }

    /// Returns and resets the counts of interpreted and compiled steps.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn event_counts(&mut self) -> crate::engine::EventCounts {
        self.engine.tally();
        std::mem::take(self.engine.event_counts_mut())
    }
}

impl Run for RuleRunner<'_> {
    /// Needs no limits, because the same first state has already been built within them.
    fn restart(&mut self) {
        self.engine.start(&mut Budget::new(Duration::MAX, u64::MAX));
        self.is_drained = false;
    }

    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        if self
            .engine
            .interpreter()
            .state
            .heap
            .metadata
            .makers
            .is_none()
        {
            self.advance_in_tiers(steps, budget)?;
        } else {
            // The makers of new records must be recorded after each step.
            let mut left = steps;
            while left > 0 && self.engine.step(budget).is_some() {
                budget.spend(1)?;
                left -= 1;
            }
        }
        // A `stop` rule is not a step, so a probe must find out whether the state is final.
        self.engine.probe(budget);
        match self.engine.interpreter().end {
            Some(RunEnd::LimitReached(limit)) => Err(limit),
            Some(RunEnd::Failed(_)) => {
                // The error message includes the number of steps.
                self.engine.tally();
                Err(Limit::Stuck)
            }
            _ => Ok(()),
        }
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        let name = self.engine.step(budget);
        // If the new state is stuck, this step still succeeds, and the next call reports that.
        match budget.spend(1).and_then(|()| self.advance(0, budget)) {
            Err(Limit::Stuck) if name.is_some() => Ok(name),
            probed => probed.map(|()| name),
        }
    }

    fn is_final(&mut self) -> bool {
        matches!(self.engine.interpreter().end, Some(RunEnd::Stopped(..)))
    }

    fn conclude(&mut self, budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        let interpreter = self.engine.interpreter();
        let Some(RunEnd::Stopped(ending, [first, last])) = interpreter.end else {
            return Ok(None);
        };
        Ok(Some(match ending {
            StopKind::Lambda => Answer::Lambda(first as u32),
            StopKind::Abstraction => Answer::Abstraction,
            StopKind::Free => Answer::Free {
                name: interpreter.reader().variable_name(first),
                arguments: last as u64,
            },
            StopKind::Value => Answer::Value(first),
            StopKind::Normal => Answer::normal(interpreter.reader().normal_size(
                first as Address,
                SortId::NORMAL,
                budget,
            )?),
            StopKind::Code => Answer::normal(interpreter.reader().normal_size(
                first as Address,
                SortId::TERM,
                budget,
            )?),
        }))
    }

    fn fault(&self) -> Option<String> {
        self.engine.interpreter().fault()
    }

    fn make_exact(&mut self, budget: &Budget) -> Result<bool, Limit> {
        let has_failed = matches!(self.engine.interpreter().end, Some(RunEnd::Failed(_)));
        if has_failed && self.sharing == Sharing::Adopted {
            self.replay_without_shared_code(budget)?;
        }
        if !self.engine.is_inexact() {
            return Ok(false);
        }
        let steps = self.steps_to_replay();
        // The replay is not timed, so it is compiled only if it runs long enough.
        let policy = match self.tiers.policy {
            Policy::Watch | Policy::Meanwhile | Policy::WhenHotter => Policy::WhenHot,
            same => same,
        };
        self.saved_tiers = Some(std::mem::replace(&mut self.tiers, Tiers::new(policy)).into());
        self.sharing = Sharing::Off;
        let budget = &mut budget.renewed();
        self.engine.start_with_lifetimes(budget);
        self.replay(steps, budget).map(|()| true)
    }

    fn figures(&mut self) -> Figures {
        self.engine.update();
        let interpreter = self.engine.interpreter();
        let (counts, meter) = (&interpreter.state.counts, &interpreter.state.meter);
        let named = interpreter
            .rules
            .names
            .iter()
            .copied()
            .zip(counts.iter().copied());
        let counters = interpreter
            .rules
            .counters
            .iter()
            .copied()
            .zip(interpreter.state.counters.iter().copied());
        Figures {
            steps: counts.iter().sum(),
            rules: named.filter(|&(_, count)| count > 0).collect(),
            counts: counters.filter(|&(_, total)| total != 0).collect(),
            space: meter.space(),
            peak_cells: meter.peak_cells(),
            peak_space: meter.peak_space(),
            peak_bytes: interpreter.peak_bytes(),
        }
    }

    fn forget_peaks(&mut self) {
        self.engine.forget_peaks();
    }

    fn position(&self) -> Option<Position> {
        let interpreter = self.engine.interpreter();
        let (code, machine) = (&interpreter.rules.code, &interpreter.rules.machine);
        // In these cases no fixed register holds the current node, so the state is searched.
        if machine.grammar.code.is_some() || code.has_idle_key {
            return Some((interpreter.origin()?, Direction::Down));
        }
        let register = code.keys.node.filter(|_| interpreter.has_started)?;
        let tag = if code.layout[machine.state].has_tag {
            interpreter.register(Register(0))
        } else {
            0
        };
        let constructor = machine.grammar[machine.state]
            .constructors
            .get(tag as usize);
        // The register is stale if the state's current constructor has no node.
        let has_node =
            constructor.is_none_or(|&id| code.layout.places(id).contains(&(register.index())));
        let node = NodeId(interpreter.register(register) as u32);
        (has_node && node.index() < interpreter.nodes.term.size())
            .then_some((node, Direction::Down))
    }

    fn view(&self, width: usize) -> StateView {
        let interpreter = self.engine.interpreter();
        StateView::of_job(
            interpreter.nodes.term,
            self.position(),
            width,
            interpreter.parts(width),
        )
    }

    fn census(&mut self, naming: Naming, budget: &mut Budget) -> Result<Census, Limit> {
        self.engine.interpreter().census(naming, budget)
    }

    /// Reports the step only for a run with lifetimes, whose figures are too slow to read after
    /// each step: updating its meter marks the whole heap.
    fn peak_step(&mut self) -> Option<u64> {
        self.engine.interpreter().has_lifetimes().then(|| {
            self.engine.update();
            self.engine.interpreter().state.meter.peak_step
        })
    }

    fn rule_names(&self) -> Vec<&'static str> {
        self.engine.interpreter().rules.names.clone()
    }

    /// Emits the result of a finished run. An unfinished normal form is a single hole, because a
    /// rule file does not say where its state keeps one.
    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        let interpreter = self.engine.interpreter();
        match interpreter.end {
            Some(RunEnd::Stopped(StopKind::Normal, [root, _])) => {
                interpreter
                    .reader()
                    .unfold(root as Address, SortId::NORMAL, out)
            }
            Some(RunEnd::Stopped(StopKind::Code, [root, _])) => {
                interpreter
                    .reader()
                    .unfold(root as Address, SortId::TERM, out)
            }
            Some(RunEnd::Stopped(StopKind::Value, [number, _])) => {
                out(Shape::Free(&number.to_string()))
            }
            _ if interpreter.rules.is_strong() => out(Shape::Free(HOLE)),
            _ => {}
        }
    }

    fn read_back(&self, most: usize, budget: &mut Budget) -> Result<Term, ReadBackError> {
        self.engine.interpreter().read_back(most, budget)
    }

    fn reading_bytes(&self) -> u64 {
        let interpreter = self.engine.interpreter();
        if matches!(
            interpreter.end,
            Some(RunEnd::Stopped(StopKind::Normal | StopKind::Code, _))
        ) {
            3 * interpreter.bytes()
        } else {
            0
        }
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        if self.is_final() && !std::mem::replace(&mut self.is_drained, true) {
            self.approximant(out);
        }
    }

    fn prepare_for_timing(&mut self, budget: &Budget) {
        self.sharing = Sharing::Off;
        self.engine.prepare_for_timing();
        if let Some(original) = self.saved_tiers.take() {
            self.tiers = *original;
        }
        self.tiers.prepare_for_timing(&mut self.engine, budget);
    }

    fn blocks(&self, budget: &Budget) -> Option<String> {
        Some(listing(
            self.tiers.plan_whole_run(&self.engine, budget),
            |_| None,
        ))
    }

    fn effort(&mut self) -> CompileEffort {
        self.engine.tally();
        *self.engine.effort()
    }

    fn compilation(&self) -> Compilation {
        self.saved_tiers
            .as_deref()
            .unwrap_or(&self.tiers)
            .compilation
    }
}
