//! Implements [`Run`] for a packed machine, by pairing its engine with the driver that decides when
//! to compile it.
//!
//! Most methods only forward. The exception concerns *twins*, which are equal subterms that a run
//! need not tell apart. If the result is a node within a twin, `conclude` repeats the run without
//! that shortcut to find the exact node, and `prepare_for_timing` brings the original run back for
//! timing.

use super::native::Native;
use crate::engine::compile::emit::listing;
use crate::engine::compile::installed::Backend;
use crate::engine::compile::policy::Policy;
use crate::engine::compile::tiers::{TieredEngine, Tiers};
use crate::engine::compile::tracer::MAX_COST;
use crate::engine::packed::{Detail, Packed};
use crate::engine::storage::HeapKind;
use crate::engine::{
    Answer, Budget, Census, Compilation, CompileEffort, Count, Figures, FirstRun, Limit, Naming,
    Position, Rule, Run, StateView,
};
use crate::term::{NodeId, Shape, Term};

/// A run of the packed machine `M` on one term.
pub(crate) struct Tiered<'t, M: Packed> {
    engine: Native<'t, M>,
    tiers: Tiers<Native<'t, M>>,
    /// If this run is a repetition that tells twins apart, the original run. The timed runs use
    /// that one and its code.
    with_twins: Option<Box<Self>>,
}

impl<'t, M: Packed> Tiered<'t, M> {
    #[inline(always)]
    pub(crate) fn new(term: &'t Term, depth: u32, policy: Policy, detail: Detail) -> Self {
        Self::with_backend(Backend::Cranelift, term, depth, policy, detail)
    }

    /// Like [`Self::new`], with a choice of backend.
    #[inline(always)]
    pub(crate) fn with_backend(
        backend: Backend,
        term: &'t Term,
        depth: u32,
        policy: Policy,
        detail: Detail,
    ) -> Self {
        let engine = Native::new(term, depth, detail, policy.shortcut_policy(), backend);
        Self {
            tiers: Tiers::new(policy),
            engine,
            with_twins: None,
        }
    }

    /// Sets the seed of a machine that draws random numbers.
    pub(crate) fn seed(&mut self, seed: u64) {
        self.engine.seed(seed);
    }
}

impl<M: Packed> Run for Tiered<'_, M> {
    fn restart(&mut self) {
        self.engine.restart();
    }

    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        self.tiers.advance(&mut self.engine, steps, budget)
    }

    fn repeat(
        &mut self,
        times: u32,
        first_run: FirstRun,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        // A tree is entered only if there is room for its longest trace, so the last steps need
        // extra room.
        let room = first_run
            .max_steps
            .min(first_run.steps.saturating_add(MAX_COST.into()));
        if room > self.engine.longest_stretch(budget) {
            return first_run.repeat(self, times, budget);
        }
        self.engine
            .repeat(times, first_run.steps as u32, room as u32, budget)
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        if self.engine.room() == 0 {
            self.engine.reserve(16, budget.memory)?;
        }
        budget.spend(self.engine.step_cost())?;
        Ok(self.engine.step().map(Rule::name))
    }

    fn prepare_for_timing(&mut self, budget: &Budget) {
        if let Some(mut first) = self.with_twins.take() {
            first.engine.swap_arrays(&mut self.engine);
            *self = *first;
        }
        self.tiers.prepare_for_timing(&mut self.engine, budget);
    }

    fn blocks(&self, budget: &Budget) -> Option<String> {
        let timed = self.with_twins.as_deref().unwrap_or(self);
        Some(listing(
            timed.tiers.plan_whole_run(&timed.engine, budget),
            |place| M::PARTS.position(place),
        ))
    }

    fn is_final(&mut self) -> bool {
        self.engine.tally();
        let state = self.engine.state();
        state.owed == 0 && M::is_final(state)
    }

    fn conclude(&mut self, budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        if !self.is_final() {
            return Ok(None);
        }
        let state = self.engine.state();
        let answer = M::conclude(state, budget)?;
        if !matches!(answer, Some(Answer::Lambda(node)) if state.program.is_ambiguous(NodeId(node)))
        {
            return Ok(answer);
        }
        // Only a run that tells twins apart can say in which of them this one ended. That run takes
        // the same steps, with fresh limits.
        let policy = if self.tiers.is_watched() {
            Policy::WhenHot
        } else {
            self.tiers.policy
        };
        // It takes over this run's arrays, so it needs the same layout of entries.
        let (term, shortcut_policy) = (state.program.term, state.program.shortcut_policy);
        let mut apart = Self {
            engine: Native::new(
                term,
                state.depth,
                Detail::Places,
                shortcut_policy,
                Backend::Cranelift,
            ),
            tiers: Tiers::new(policy),
            with_twins: None,
        };
        let steps = self.figures().steps;
        apart.engine.swap_arrays(&mut self.engine);
        self.with_twins = Some(Box::new(std::mem::replace(self, apart)));
        self.advance(steps, &mut budget.renewed())?;
        self.conclude(budget)
    }

    fn figures(&mut self) -> Figures {
        self.engine.figures()
    }

    fn peak_space(&mut self) -> Count {
        self.engine.tally();
        self.engine.state().peak_space::<M>()
    }

    fn forget_peaks(&mut self) {
        self.engine.forget_peaks();
    }

    fn position(&self) -> Option<Position> {
        self.engine.state().position()
    }

    fn view(&self, width: usize) -> StateView {
        M::view(self.engine.state(), width)
    }

    fn census(&mut self, _: Naming, _: &mut Budget) -> Result<Census, Limit> {
        self.engine.tally();
        Ok(M::census(self.engine.state()))
    }

    fn rule_names(&self) -> Vec<&'static str> {
        M::Rule::names()
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        M::approximant(self.engine.state(), out);
    }

    fn shared_digest(&self) -> Option<u64> {
        M::shared_digest(self.engine.state())
    }

    fn reading_bytes(&self) -> u64 {
        4 * size_of_val(self.engine.state().output_words()) as u64
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        self.engine.drain(out);
    }

    fn reverse(&mut self) -> bool {
        let is_reversible = M::PARTS.heap == HeapKind::Token && !M::PARTS.logs_binders;
        if is_reversible {
            self.tiers.policy = Policy::Interpret;
            self.tiers.stop_watching();
            self.engine.reverse();
        }
        is_reversible
    }

    fn effort(&mut self) -> CompileEffort {
        self.engine.tally();
        *self.engine.effort()
    }

    fn compilation(&self) -> Compilation {
        self.with_twins.as_deref().unwrap_or(self).tiers.compilation
    }
}

#[cfg(test)]
impl<M: Packed> Tiered<'_, M> {
    pub(crate) fn state(&self) -> &crate::engine::Memory<'_> {
        self.engine.state()
    }

    /// Returns the most fuel that any trace of the code for the timed runs would need.
    pub(crate) fn longest_trace(&self, budget: &Budget) -> u32 {
        let plan = self.tiers.plan_whole_run(&self.engine, budget);
        let traces = plan
            .due()
            .into_iter()
            .flat_map(|(_, root)| plan.subtree(root));
        traces
            .map(|node| crate::engine::compile::tracer::Trace::cost(&plan.body(node).trace))
            .max()
            .unwrap_or(0)
    }

    /// Returns the event counts since the last call, and resets them.
    pub(crate) fn event_counts(&mut self) -> crate::engine::EventCounts {
        self.engine.tally();
        std::mem::take(self.engine.event_counts_mut())
    }
}
