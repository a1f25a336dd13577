//! `exam-global`: the EXAM as printed in Figure 2 of *A Diamond Machine for Strong Evaluation*,
//! with the MAM's global environment, on the leftmost pool.
//!
//! It has the rules of `exam.rs`, but `sub` copies code as the MAM does; see
//! `environment/global.rs`. A *job* is some code, with the hole of the approximant that its normal
//! form will fill.

use super::approximant::{Approximant, Head, Hole};
use super::exam::ExamRule::{self, *};
use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, Limit, ObjectKey, Position, Rule, START, StateView,
    Stepped, view,
};
use crate::machine::environment::global::{Binding, GlobalEnvironment, Location};
use crate::term::{NodeKind, Shape, Term};

#[derive(Clone)]
pub(crate) struct ExamGlobal<'t> {
    term: &'t Term,
    environment: GlobalEnvironment<'t>,
    approximant: Approximant,
    /// The running job, or `None` in the final state.
    job: Option<(Location, Hole)>,
    /// The running job's arguments, with the first on top.
    stack: Chunks<Location>,
    /// The waiting jobs, with the next one on top. None has taken a step, so none has a stack.
    pool: Chunks<(Location, Hole)>,
    /// Whether the first job has ended, so that all remaining jobs were made by `sea_var`.
    has_head: bool,
}

impl<'t> ExamGlobal<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let ((environment, code), (approximant, hole)) =
            (GlobalEnvironment::new(term), Approximant::new());
        Self {
            term,
            environment,
            approximant,
            job: Some((code, hole)),
            stack: Chunks::default(),
            pool: Chunks::default(),
            has_head: false,
        }
    }

    /// Fills `hole` with `head`, turns the arguments into jobs, and starts the next job.
    fn sea_var(&mut self, hole: Hole, head: Head, budget: &Budget) -> Result<ExamRule, Limit> {
        // Each argument becomes a job and a piece of the approximant, which take about 32 bytes.
        budget.check_memory(self.bytes() + 32 * self.stack.len() as u64)?;
        let holes = self
            .approximant
            .plug_head(hole, head, self.stack.len() as u32);
        self.stack
            .iter()
            .zip(holes.rev())
            .for_each(|(&code, hole)| _ = self.pool.push((code, hole)));
        while self.stack.pop().is_some() {}
        self.job = self.pool.pop();
        self.has_head = true;
        Ok(SeaVar)
    }
}

impl Stepped for ExamGlobal<'_> {
    type Rule = ExamRule;
    type Cells = u64;

    #[inline]
    fn answer(&self) -> Option<Answer> {
        self.job
            .is_none()
            .then(|| Answer::Normal(self.approximant.size()))
    }

    #[inline]
    fn step(&mut self, budget: &mut Budget) -> Result<ExamRule, Limit> {
        let (code, mut hole) = self.job.expect("an empty pool is final");
        let node = self.environment.node(code);
        let (rule, next) = match self.term[node].kind {
            NodeKind::App(_) => {
                let (function, argument) = self.environment.split(code);
                self.stack.push(argument);
                (SeaApp, function)
            }
            NodeKind::Lam(_) => match self.stack.pop() {
                Some(argument) => (Beta, self.environment.bind(code, argument)),
                None => {
                    let body = self.environment.enter(code, hole.depth);
                    hole = self.approximant.plug_abstraction(hole, node);
                    (SeaLam, body)
                }
            },
            _ => match self.environment.binding(code) {
                Binding::Value(value) => (Sub, self.environment.copy(value, budget)?),
                Binding::Entered(depth) => return self.sea_var(hole, Head::Bound(depth), budget),
                _ => return self.sea_var(hole, Head::Free(node), budget),
            },
        };
        self.job = Some((next, hole));
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        (usize::from(self.job.is_some()) + self.pool.len() + self.stack.len()) as u64
            + self.environment.cells()
    }

    fn census(&self) -> Census {
        let mut census = self.environment.census(&["stack", "jobs"]);
        let argument = ObjectKey::of("stack").made_by(SeaApp.name());
        self.stack
            .iter()
            .for_each(|&code| census.add_cell(argument.naming(self.environment.node(code))));
        let job = ObjectKey::of("jobs").made_by(if self.has_head { SeaVar.name() } else { START });
        for &(code, _) in self.pool.iter().chain(&self.job) {
            census.add_cell(job.naming(self.environment.node(code)));
        }
        census
    }

    fn bytes(&self) -> u64 {
        self.pool.bytes() + self.stack.bytes() + self.environment.bytes() + self.approximant.bytes()
    }

    fn position(&self) -> Option<Position> {
        self.job
            .map(|(code, _)| (self.environment.node(code), Direction::Down))
    }

    fn view(&self, width: usize) -> StateView {
        let show = |code, width| self.environment.show(code, width);
        let parts = vec![
            (
                "environment",
                self.job
                    .map_or("ε".into(), |_| self.environment.show_entries(width)),
            ),
            (
                "stack",
                view::list(self.stack.iter().rev().copied(), width, show),
            ),
            (
                "pool",
                view::list(self.pool.iter().rev().map(|job| job.0), width, show),
            ),
            (
                "approximant",
                view::approximant(width, |out| self.approximant(out)),
            ),
        ];
        StateView::of_job(self.term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out);
    }
}
