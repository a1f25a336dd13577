//! The EXAM as in Figure 2 of *A Diamond Machine for Strong Evaluation*, on any pool and with either
//! kind of environment.

mod approximant;
mod global;
mod local;
mod templates;

pub(crate) use approximant::{Approximant, Head, Hole};
pub(crate) use global::Global;
pub(crate) use local::Local;
pub(crate) use templates::{Fair, Leftmost, Level, Set};

use crate::engine::shared::{Link, Shared};
use crate::engine::{Answer, Budget, Direction, Limit, Position, Rules, View, view};
use crate::machine::strong::exam::ExamRule::{self, *};
use crate::term::{Kind, NodeId, Shape, Term};
use templates::{Pool, Template};

/// Code with what gives its variables their meaning. Each method uses up the code that it is given.
pub(crate) trait Environments<'t>: Clone {
    type Code: Copy;

    /// The empty environment, and the whole term.
    fn new(term: &'t Term) -> (Self, Self::Code);

    /// The node of the term that the code is, or is a copy of.
    fn node(&self, code: Self::Code) -> NodeId;

    /// The function and the argument of an application.
    fn split(&mut self, code: Self::Code) -> (Self::Code, Self::Code);

    /// The body of an abstraction, with `[x ← argument]`.
    fn bind(&mut self, code: Self::Code, argument: Self::Code) -> Self::Code;

    /// The body of an abstraction that goes into the approximant, under `depth` others.
    fn enter(&mut self, code: Self::Code, depth: u32) -> Self::Code;

    /// What a variable is in the approximant, unless the environment has a value for it.
    fn head(&self, code: Self::Code) -> Option<Head>;

    /// The value of a variable.
    fn substitute(&mut self, code: Self::Code, budget: &mut Budget) -> Result<Self::Code, Limit>;

    fn discard(&mut self, code: Self::Code);

    fn cells(&self) -> u64;

    fn bytes(&self) -> u64;

    fn show(&self, code: Self::Code, width: usize) -> String;

    fn show_environment(&self, code: Self::Code, width: usize) -> String;
}

#[derive(Clone, Copy)]
struct Job<C> {
    code: C,
    stack: Link,
    hole: Hole,
}

#[derive(Clone)]
pub(crate) struct Exam<'t, T, E: Environments<'t>> {
    term: &'t Term,
    approximant: Approximant,
    pool: Pool<T, Job<E::Code>>,
    stacks: Shared<E::Code>,
    environment: E,
}

impl<'t, T: Template, E: Environments<'t>> Exam<'t, T, E> {
    pub(crate) fn new(term: &'t Term, template: T) -> Self {
        let ((environment, code), (approximant, hole)) = (E::new(term), Approximant::new());
        let pool = Pool::new(template, Job { code, stack: None, hole });
        Self { term, approximant, pool, stacks: Shared::default(), environment }
    }

    fn sea_var(&mut self, job: Job<E::Code>, head: Head, budget: &mut Budget) -> Result<ExamRule, Limit> {
        let arity = self.stacks.list(job.stack).count();
        budget.fit(self.bytes() + self.pool.growth(arity))?;
        self.environment.discard(job.code);
        let holes = self.approximant.plug_head(job.hole, head, arity as u32);
        let jobs = self.stacks.list(job.stack).zip(holes).map(|(cell, hole)| Job {
            code: cell.data,
            stack: None,
            hole,
        });
        self.pool.replace(jobs, arity);
        self.stacks.release(job.stack);
        Ok(SeaVar)
    }
}

impl<'t, T: Template, E: Environments<'t>> Rules for Exam<'t, T, E> {
    type Rule = ExamRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.pool.selected().is_none().then(|| Answer::Normal(self.approximant.size()))
    }

    fn step(&mut self, budget: &mut Budget) -> Result<ExamRule, Limit> {
        let mut job = *self.pool.selected().expect("an empty pool is final");
        let node = self.environment.node(job.code);
        let rule = match (self.term[node].kind, job.stack) {
            (Kind::App, _) => {
                let argument;
                (job.code, argument) = self.environment.split(job.code);
                job.stack = self.stacks.make(argument, None, job.stack);
                SeaApp
            }
            (Kind::Lam(_), Some(top)) => {
                let argument;
                (argument, _, job.stack) = self.stacks.take(top);
                job.code = self.environment.bind(job.code, argument);
                Beta
            }
            (Kind::Lam(_), None) => {
                job.code = self.environment.enter(job.code, job.hole.depth);
                job.hole = self.approximant.plug_abstraction(job.hole, node);
                SeaLam
            }
            _ => {
                // A local environment is searched entry by entry.
                budget.spend(self.term[node].depth.into())?;
                if let Some(head) = self.environment.head(job.code) {
                    return self.sea_var(job, head, budget);
                }
                job.code = self.environment.substitute(job.code, budget)?;
                Sub
            }
        };
        self.pool.drop_back(job);
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.pool.len() as u64 + self.stacks.live() + self.environment.cells()
    }

    fn bytes(&self) -> u64 {
        self.pool.bytes() + self.stacks.bytes() + self.environment.bytes() + self.approximant.bytes()
    }

    fn position(&self) -> Option<Position> {
        self.pool.selected().map(|job| (self.environment.node(job.code), Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let stack = |link, width| {
            view::list(self.stacks.list(link), width, |cell, width| self.environment.show(cell.data, width))
        };
        let pool = view::list(self.pool.waiting(), width, |job, width| {
            match self.environment.show(job.code, width) {
                code if job.stack.is_none() => code,
                code => format!("({code} | {})", stack(job.stack, width.saturating_sub(code.len()))),
            }
        });
        let job = self.pool.selected();
        let parts = vec![
            ("environment", job.map_or("ε".into(), |job| self.environment.show_environment(job.code, width))),
            ("stack", stack(job.and_then(|job| job.stack), width)),
            ("pool", pool),
            ("approximant", view::approximant(width, |out| self.approximant(out))),
        ];
        View::of_job(self.term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out, |_, out| out(Shape::Free(crate::engine::HOLE)));
    }
}

#[cfg(test)]
impl<'t, T: Template> Exam<'t, T, Local<'t>> {
    /// Definition 7 of the paper: the approximant with each job plugged into its hole.
    pub(crate) fn read_back(&self) -> Term {
        let jobs: Vec<_> = self.pool.selected().into_iter().chain(self.pool.waiting()).collect();
        let plug = |hole: Hole, out: &mut dyn FnMut(Shape)| {
            let job = jobs.iter().find(|job| job.hole == hole).expect("each hole has its job");
            self.stacks.list(job.stack).for_each(|_| out(Shape::App));
            for code in [job.code].into_iter().chain(self.stacks.list(job.stack).map(|cell| cell.data)) {
                self.environment.read_back(code, hole.depth, out);
            }
        };
        crate::term::Builder::collect(|out| self.approximant.nodes(self.term, out, plug)).unwrap()
    }
}
