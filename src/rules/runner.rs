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

pub(crate) struct Runner<'t> {
    engine: Native<'t>,
    tiers: Tiers<Native<'t>>,
    /// The usual ones, while the run keeps the lifetimes of records.
    shelved: Option<Tiers<Native<'t>>>,
    is_drained: bool,
}

impl<'t> Runner<'t> {
    pub(crate) fn new(
        rules: &'t RuleFile,
        term: &'t Term,
        policy: Policy,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
        Self::on(Backend::Cranelift, rules, term, policy, budget)
    }

    /// A slow run, whose census tells which rule made each object.
    pub(crate) fn noting_makers(
        rules: &'t RuleFile,
        term: &'t Term,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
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
    ) -> Result<Self, Limit> {
        let policy = if rules.is_compiled() {
            policy
        } else {
            Policy::Interpret
        };
        let mut engine = Native::new(rules, term, backend, policy != Policy::Interpret);
        engine.start(budget);
        // The first state may be final.
        engine.probe(budget);
        if let Some(End::Cut(limit)) = engine.interpreter().end {
            return Err(limit);
        }
        Ok(Self {
            tiers: Tiers::new(policy),
            engine,
            shelved: None,
            is_drained: false,
        })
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
            self.tiers.advance(&mut self.engine, steps, budget)?;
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
        if !self.engine.is_inexact() {
            return Ok(false);
        }
        let it = self.engine.interpreter();
        // An overflow shows only in the step that it keeps from being taken.
        let steps =
            it.state.counts.iter().sum::<u64>() + u64::from(matches!(it.end, Some(End::Failed(_))));
        let policy = match self.tiers.policy {
            Policy::Watch | Policy::Meanwhile => Policy::WhenHot,
            same => same,
        };
        self.shelved = Some(std::mem::replace(&mut self.tiers, Tiers::new(policy)));
        let budget = &mut budget.renewed();
        self.engine.start_with_lifetimes(budget);
        match self.advance(steps, budget) {
            Ok(()) | Err(Limit::Stuck) => Ok(true),
            Err(limit) => Err(limit),
        }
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
        if machine.grammar.code.is_some() {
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
        self.engine.settle();
        if let Some(usual) = self.shelved.take() {
            self.tiers = usual;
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
        self.shelved.as_ref().unwrap_or(&self.tiers).compilation
    }
}
