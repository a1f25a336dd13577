//! The EXAM as printed in Figure 2 of *A Diamond Machine for Strong Evaluation*: with the MAM's
//! global environment, on the leftmost pool.

use super::approximant::{Approximant, Head, Hole};
use super::exam::ExamRule::{self, *};
use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, Limit, Object, Position, Rule, START, Stepped, View,
    view,
};
use crate::machine::environment::global::{Global, Location, Meaning};
use crate::term::{Kind, Shape, Term};

#[derive(Clone)]
pub(crate) struct ExamGlobal<'t> {
    term: &'t Term,
    environment: Global<'t>,
    approximant: Approximant,
    /// The running job, and its stack.
    job: Option<(Location, Hole)>,
    stack: Chunks<Location>,
    /// The jobs that wait, the next one last. None has taken a step, so none has a stack.
    pool: Chunks<(Location, Hole)>,
    /// Whether the first job has ended.
    has_head: bool,
}

impl<'t> ExamGlobal<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let ((environment, code), (approximant, hole)) = (Global::new(term), Approximant::new());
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

    fn sea_var(&mut self, hole: Hole, head: Head, budget: &Budget) -> Result<ExamRule, Limit> {
        // Each argument becomes a job and a piece of the approximant.
        budget.fit(self.bytes() + 32 * self.stack.len() as u64)?;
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
            Kind::App(_) => {
                let (function, argument) = self.environment.split(code);
                self.stack.push(argument);
                (SeaApp, function)
            }
            Kind::Lam(_) => match self.stack.pop() {
                Some(argument) => (Beta, self.environment.bind(code, argument)),
                None => {
                    let body = self.environment.enter(code, hole.depth);
                    hole = self.approximant.plug_abstraction(hole, node);
                    (SeaLam, body)
                }
            },
            _ => match self.environment.meaning(code) {
                Meaning::Value(value) => (Sub, self.environment.copy(value, budget)?),
                Meaning::Entered(depth) => return self.sea_var(hole, Head::Bound(depth), budget),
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
        let argument = Object::of("stack").made_by(SeaApp.name());
        self.stack
            .iter()
            .for_each(|&code| census.add_cell(argument.naming(self.environment.node(code))));
        let job = Object::of("jobs").made_by(if self.has_head { SeaVar.name() } else { START });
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

    fn view(&self, width: usize) -> View {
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
        View::of_job(self.term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out);
    }
}
