//! Runs and meters a machine whose state is an ordinary Rust value.
//!
//! Such a machine implements [`Stepped`], and [`Stepper`] turns it into a [`Run`]: it counts the
//! rules, measures the state after each transition, and checks the limits. These machines are never
//! compiled.

use std::ops::{Add, Mul};

use dashu_int::UBig;

use super::figures::RuleCounts;
use super::{
    Answer, Budget, Census, Count, Figures, Limit, Naming, ObjectKey, Position, Rule, Run,
    StateView,
};
use crate::term::{Shape, Term};

/// The number of transitions between two checks of the limits. A transition that may take much time
/// or memory must check them itself.
const STRETCH: u64 = 64;

/// A state with its transition rules. Each run starts from a clone of the initial state.
pub(crate) trait Stepped: Clone {
    type Rule: Rule;
    /// The type of the count of cells. It is `u64` unless the count can exceed 64 bits.
    type Cells: Clone
        + Ord
        + Into<UBig>
        + Mul<u64, Output = Self::Cells>
        + Add<u64, Output = Self::Cells>;

    /// Returns the result, or `None` if the state is not final.
    fn answer(&self) -> Option<Answer>;

    /// Returns true if the state is final. It is called before each step, so it should be cheap.
    #[inline]
    fn is_final(&self) -> bool {
        self.answer().is_some()
    }

    /// Takes one transition from a state that is not final, and returns its rule. On an error it
    /// must leave the state unchanged.
    fn step(&mut self, budget: &mut Budget) -> Result<Self::Rule, Limit>;

    /// Returns the number of cells in the state. It is called after each step, as is
    /// [`Self::marks`].
    fn cells(&self) -> Self::Cells;

    fn marks(&self) -> u64 {
        0
    }

    /// Returns the memory that the state occupies, which is what the memory limit bounds.
    fn bytes(&self) -> u64;

    /// See [`Run::position`].
    fn position(&self) -> Option<Position>;

    /// See [`Run::view`].
    fn view(&self, width: usize) -> StateView;

    /// See [`Run::census`]. The default suits a state that is one term, which is being rewritten.
    fn census(&self) -> Census {
        let mut census = Census::of(&["term"]);
        census.add_cells(ObjectKey::of("term"), self.cells());
        census
    }

    /// See [`Run::approximant`].
    fn approximant(&self, _out: &mut dyn FnMut(Shape)) {}
}

/// The [`Run`] of a [`Stepped`] machine.
pub(crate) struct Stepper<M: Stepped> {
    initial: M,
    state: M,
    /// The bits that one cell costs.
    pointer_bits: u64,
    counts: RuleCounts,
    peak_cells: M::Cells,
    peak_space: M::Cells,
    peak_bytes: u64,
    /// The number of nodes that [`Run::drain`] has emitted.
    drained: u64,
}

impl<M: Stepped> Stepper<M> {
    pub(crate) fn new(term: &Term, initial: M) -> Self {
        let pointer_bits = term.pointer_bits();
        let (peak_cells, peak_bytes) = (initial.cells(), initial.bytes());
        let peak_space = peak_cells.clone() * pointer_bits + initial.marks();
        let (state, counts) = (initial.clone(), RuleCounts::default());
        Self {
            initial,
            state,
            pointer_bits,
            counts,
            peak_cells,
            peak_space,
            peak_bytes,
            drained: 0,
        }
    }

    #[inline]
    fn space(&self) -> M::Cells {
        self.state.cells() * self.pointer_bits + self.state.marks()
    }

    /// Takes up to `steps` transitions and then checks the limits. Returns the rule of the last
    /// transition, or `None` if a final state came first.
    fn stretch(&mut self, steps: u64, budget: &mut Budget) -> Result<Option<M::Rule>, Limit> {
        let mut last = None;
        for _ in 0..steps {
            if self.state.is_final() {
                return Ok(None);
            }
            let rule = self.state.step(budget)?;
            self.counts[rule.index()] += 1;
            let (cells, space) = (self.state.cells(), self.space());
            if cells > self.peak_cells {
                self.peak_cells = cells;
            }
            if space > self.peak_space {
                self.peak_space = space;
            }
            last = Some(rule);
        }
        budget.spend(steps)?;
        budget.check_memory(self.update_peak_bytes()).map(|()| last)
    }

    /// Measures the state's memory, and returns the peak so far.
    fn update_peak_bytes(&mut self) -> u64 {
        self.peak_bytes = self.peak_bytes.max(self.state.bytes());
        self.peak_bytes
    }
}

impl<M: Stepped> Run for Stepper<M> {
    fn restart(&mut self) {
        // `clone_from` lets a state keep its allocations, so that the next run finds them warm.
        self.state.clone_from(&self.initial);
        (self.counts, self.drained, self.peak_bytes) =
            (RuleCounts::default(), 0, self.initial.bytes());
        self.forget_peaks();
    }

    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        let mut left = steps;
        while left > 0 && self.stretch(left.min(STRETCH), budget)?.is_some() {
            left = left.saturating_sub(STRETCH);
        }
        Ok(())
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        Ok(self.stretch(1, budget)?.map(Rule::name))
    }

    fn is_final(&mut self) -> bool {
        self.state.is_final()
    }

    fn conclude(&mut self, _: &mut Budget) -> Result<Option<Answer>, Limit> {
        Ok(self.state.answer())
    }

    fn figures(&mut self) -> Figures {
        Figures {
            space: Count(self.space().into()),
            peak_cells: Count(self.peak_cells.clone().into()),
            peak_space: Count(self.peak_space.clone().into()),
            peak_bytes: self.update_peak_bytes(),
            ..Figures::counting::<M::Rule>(&self.counts)
        }
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        super::drain(|out| self.state.approximant(out), &mut self.drained, out);
    }

    fn forget_peaks(&mut self) {
        (self.peak_cells, self.peak_space) = (self.state.cells(), self.space());
    }

    fn position(&self) -> Option<Position> {
        self.state.position()
    }

    fn view(&self, width: usize) -> StateView {
        self.state.view(width)
    }

    fn census(&mut self, _: Naming, _: &mut Budget) -> Result<Census, Limit> {
        Ok(self.state.census())
    }

    fn rule_names(&self) -> Vec<&'static str> {
        M::Rule::names()
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.state.approximant(out);
    }
}
