//! The run of a rule file on a term, interpreted or compiled.

use std::time::Duration;

use cranelift_entity::EntityRef;

use super::RuleFile;
use super::check::typed::{Ending, SortId};
use super::code::layout::Address;
use super::code::op::Register;
use super::compile::Native;
use super::run::End;
use crate::engine::compile::emit::listing;
use crate::engine::compile::tiers::{Engine, Tiers};
use crate::engine::{
    Answer, Backend, Budget, Census, Compilation, Direction, Effort, Figures, HOLE, Limit, Naming,
    Policy, Position, Run, Unread, View,
};
use crate::term::{NodeId, Shape, Term};

/// Compiled code takes memory in larger pieces than the interpreter. With fewer bytes than this,
/// the shared code could decide whether a short run fits.
const LEAST_MEMORY_FOR_SHARING: u64 = 4 << 20;

/// Whether a run uses the general code that earlier runs of its thread have paid for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sharing {
    Off,
    /// It will look for that code before its first step.
    Wanted,
    /// There was none, so its steps count towards compiling it.
    Counting,
    Adopted,
}

pub(crate) struct Runner<'t> {
    engine: Native<'t>,
    tiers: Tiers<Native<'t>>,
    /// The usual ones, while the run keeps the lifetimes of records.
    shelved: Option<Box<Tiers<Native<'t>>>>,
    sharing: Sharing,
    is_drained: bool,
}

impl<'t> Runner<'t> {
    pub(crate) fn new(
        rules: &'t RuleFile,
        term: &'t Term,
        policy: Policy,
        budget: &mut Budget,
    ) -> Result<Box<Self>, Limit> {
        Self::on(Backend::Cranelift, rules, term, policy, budget)
    }

    /// A slow run, whose census tells which rule made each object.
    pub(crate) fn noting_makers(
        rules: &'t RuleFile,
        term: &'t Term,
        budget: &mut Budget,
    ) -> Result<Box<Self>, Limit> {
        let mut runner = Self::new(rules.plain(), term, Policy::Interpret, budget)?;
        runner.engine.keep_makers();
        runner.restart();
        Ok(runner)
    }

    pub(crate) fn on(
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
        // A runner is large, so it is boxed before anything else moves it.
        let mut runner = Box::new(Self {
            engine: Native::new(rules, term, backend, policy != Policy::Interpret),
            tiers: Tiers::new(policy),
            shelved: None,
            sharing: Sharing::Off,
            is_drained: false,
        });
        runner.engine.start(budget);
        // The first state may be final.
        runner.engine.probe(budget);
        match runner.engine.interpreter().end {
            Some(End::Cut(limit)) => Err(limit),
            _ => Ok(runner),
        }
    }

    /// Lets the run start in its thread's general code, if it may be compiled when hot.
    pub(crate) fn share_general_code(&mut self, budget: &Budget) {
        if self.tiers.policy == Policy::WhenHot && budget.memory >= LEAST_MEMORY_FOR_SHARING {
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

    fn advance_in_tiers(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        if self.sharing == Sharing::Wanted {
            if steps == 0 || self.engine.interpreter().end.is_some() {
                return Ok(());
            }
            self.look_for_general_code(budget);
        }
        let before = self.engine.traffic().interpreted;
        let advanced = self.tiers.advance(&mut self.engine, steps, budget);
        if self.sharing == Sharing::Counting {
            let taken = self.engine.traffic().interpreted - before;
            self.engine.count_towards_general_code(taken);
        }
        advanced
    }

    /// The steps that a replay must be allowed. An overflow shows only in the step that it keeps
    /// from being taken.
    fn steps_to_replay(&mut self) -> u64 {
        self.engine.tally();
        let it = self.engine.interpreter();
        it.state.counts.iter().sum::<u64>() + u64::from(matches!(it.end, Some(End::Failed(_))))
    }

    fn replay(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        match self.advance(steps, budget) {
            Err(Limit::Stuck) => Ok(()),
            other => other,
        }
    }

    /// Makes a failed run again without the shared code. Its message numbers locations by their
    /// addresses, and must not depend on what the thread has run before.
    fn replay_unshared(&mut self, budget: &Budget) -> Result<(), Limit> {
        let (steps, budget) = (self.steps_to_replay(), &mut budget.renewed());
        self.engine = self.engine.renewed();
        self.tiers = Tiers::new(Policy::WhenHot);
        self.sharing = Sharing::Off;
        self.engine.start(budget);
        self.replay(steps, budget)
    }

    /// How many guesses the settled code would have.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn guesses(&self, budget: &Budget) -> usize {
        self.tiers.whole(&self.engine, budget).guesses()
    }

    #[cfg(any(test, fuzzing))]
    pub(crate) fn traffic(&mut self) -> crate::engine::Traffic {
        self.engine.tally();
        std::mem::take(self.engine.traffic_mut())
    }
}

impl Run for Runner<'_> {
    /// It has made its first state within the limits before.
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
            let mut left = steps;
            while left > 0 && self.engine.step(budget).is_some() {
                budget.spend(1)?;
                left -= 1;
            }
        }
        // A `stop` is no step, so the rules are tried once more.
        self.engine.probe(budget);
        match self.engine.interpreter().end {
            Some(End::Cut(limit)) => Err(limit),
            Some(End::Failed(_)) => {
                // The message counts the steps.
                self.engine.tally();
                Err(Limit::Stuck)
            }
            _ => Ok(()),
        }
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        let name = self.engine.step(budget);
        // If the state that it has led to is stuck, the next call says so.
        match budget.spend(1).and_then(|()| self.advance(0, budget)) {
            Err(Limit::Stuck) if name.is_some() => Ok(name),
            probed => probed.map(|()| name),
        }
    }

    fn is_final(&mut self) -> bool {
        matches!(self.engine.interpreter().end, Some(End::Stopped(..)))
    }

    fn conclude(&mut self, budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        let it = self.engine.interpreter();
        let Some(End::Stopped(ending, [first, last])) = it.end else {
            return Ok(None);
        };
        Ok(Some(match ending {
            Ending::Lambda => Answer::Lambda(first as u32),
            Ending::Abstraction => Answer::Abstraction,
            Ending::Free => Answer::Free {
                name: it.reader().variable_name(first),
                arguments: last as u64,
            },
            Ending::Value => Answer::Value(first),
            Ending::Normal => Answer::normal(it.reader().normal_size(
                first as Address,
                SortId::NORMAL,
                budget,
            )?),
            Ending::Code => Answer::normal(it.reader().normal_size(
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
        let has_failed = matches!(self.engine.interpreter().end, Some(End::Failed(_)));
        if has_failed && self.sharing == Sharing::Adopted {
            self.replay_unshared(budget)?;
        }
        if !self.engine.is_inexact() {
            return Ok(false);
        }
        let steps = self.steps_to_replay();
        let policy = match self.tiers.policy {
            Policy::Watch | Policy::Meanwhile | Policy::WhenHotter => Policy::WhenHot,
            same => same,
        };
        self.shelved = Some(std::mem::replace(&mut self.tiers, Tiers::new(policy)).into());
        self.sharing = Sharing::Off;
        let budget = &mut budget.renewed();
        self.engine.start_with_lifetimes(budget);
        self.replay(steps, budget).map(|()| true)
    }

    fn figures(&mut self) -> Figures {
        self.engine.update();
        let it = self.engine.interpreter();
        let (counts, meter) = (&it.state.counts, &it.state.meter);
        let named = it.rules.names.iter().copied().zip(counts.iter().copied());
        let counters = it
            .rules
            .counters
            .iter()
            .copied()
            .zip(it.state.counters.iter().copied());
        Figures {
            steps: counts.iter().sum(),
            rules: named.filter(|&(_, count)| count > 0).collect(),
            counts: counters.filter(|&(_, total)| total != 0).collect(),
            space: meter.space(),
            peak_cells: meter.peak_cells(),
            peak_space: meter.peak_space(),
            peak_bytes: it.peak_bytes(),
        }
    }

    fn forget_peaks(&mut self) {
        self.engine.forget_peaks();
    }

    fn position(&self) -> Option<Position> {
        let it = self.engine.interpreter();
        let (code, machine) = (&it.rules.code, &it.rules.machine);
        if machine.grammar.code.is_some() || code.has_idle_key {
            return Some((it.origin()?, Direction::Down));
        }
        let register = code.keys.node.filter(|_| it.has_started)?;
        let tag = if code.layout[machine.state].has_tag {
            it.register(Register(0))
        } else {
            0
        };
        let constructor = machine.grammar[machine.state]
            .constructors
            .get(tag as usize);
        let has_node =
            constructor.is_none_or(|&id| code.layout.places(id).contains(&(register.index())));
        let node = NodeId(it.register(register) as u32);
        (has_node && node.index() < it.nodes.term.size()).then_some((node, Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let it = self.engine.interpreter();
        View::of_job(it.nodes.term, self.position(), width, it.parts(width))
    }

    fn census(&mut self, naming: Naming, budget: &mut Budget) -> Result<Census, Limit> {
        self.engine.interpreter().census(naming, budget)
    }

    /// With lifetimes, bringing the meter up to date marks the whole heap.
    fn peak_step(&mut self) -> Option<u64> {
        self.engine.interpreter().has_lifetimes().then(|| {
            self.engine.update();
            self.engine.interpreter().state.meter.peak_step
        })
    }

    fn rule_names(&self) -> Vec<&'static str> {
        self.engine.interpreter().rules.names.clone()
    }

    /// Only the machine knows how its state holds an unfinished normal form.
    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        let it = self.engine.interpreter();
        match it.end {
            Some(End::Stopped(Ending::Normal, [root, _])) => {
                it.reader().unfold(root as Address, SortId::NORMAL, out)
            }
            Some(End::Stopped(Ending::Code, [root, _])) => {
                it.reader().unfold(root as Address, SortId::TERM, out)
            }
            Some(End::Stopped(Ending::Value, [number, _])) => out(Shape::Free(&number.to_string())),
            _ if it.rules.is_strong() => out(Shape::Free(HOLE)),
            _ => {}
        }
    }

    fn read_back(&self, most: usize, budget: &mut Budget) -> Result<Term, Unread> {
        self.engine.interpreter().read_back(most, budget)
    }

    fn reading_bytes(&self) -> u64 {
        let it = self.engine.interpreter();
        if matches!(it.end, Some(End::Stopped(Ending::Normal | Ending::Code, _))) {
            3 * it.bytes()
        } else {
            0
        }
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        if self.is_final() && !std::mem::replace(&mut self.is_drained, true) {
            self.approximant(out);
        }
    }

    fn settle(&mut self, budget: &Budget) {
        self.sharing = Sharing::Off;
        self.engine.settle();
        if let Some(usual) = self.shelved.take() {
            self.tiers = *usual;
        }
        self.tiers.settle(&mut self.engine, budget);
    }

    fn blocks(&self, budget: &Budget) -> Option<String> {
        Some(listing(self.tiers.whole(&self.engine, budget), |_| None))
    }

    fn effort(&mut self) -> Effort {
        self.engine.tally();
        *self.engine.effort()
    }

    fn compilation(&self) -> Compilation {
        self.shelved.as_deref().unwrap_or(&self.tiers).compilation
    }
}
