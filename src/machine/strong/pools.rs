//! `exam-level`, `exam-fair` and `exam-set`: the EXAM of *A Diamond Machine for Strong Evaluation*
//! with local environments, on the pools other than the leftmost.
//!
//! The rules are those of `exam.rs`. A *pool* is the set of jobs, and its [`PoolTemplate`] decides
//! which job takes the next step. Since jobs take turns, each has its own list of arguments, and
//! the holes of the normal form are filled in any order; see `engine/parts/jobs.rs`. Each rule ends
//! by dropping its job back into the pool, except `sea_var`, which ends the job.

use super::exam::ExamRule::{self, *};
use super::exam::{Exam, census};
use crate::engine::parts::{ClosureReader, Closures, JobReader, Jobs, Moves, Preorder, drain_jobs};
use crate::engine::{
    Answer, Census, HeapKind, Memory, Packed, Parts, PoolTemplate, Site, StateView, Words, view,
};
use crate::term::Shape;

/// The EXAM on one pool template. The parameter is an index, as an enum cannot be a const generic.
pub(crate) struct Pooled<const TEMPLATE: usize>;

pub(crate) type Level = Pooled<0>;
pub(crate) type Fair = Pooled<1>;
pub(crate) type Set = Pooled<2>;

impl<const TEMPLATE: usize> Packed for Pooled<TEMPLATE> {
    type Rule = ExamRule;
    const PARTS: Parts = Parts {
        pool: Some([PoolTemplate::Level, PoolTemplate::Fair, PoolTemplate::Set][TEMPLATE]),
        has_output: true,
        cells: 1,
        ..Parts::of(HeapKind::Lists)
    };

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = ExamRule>) -> Option<ExamRule> {
        match m.site() {
            Site::App                     => { let c = m.close(); m.push_job_argument(c); m.descend(); m.drop_back(); m.fire(SeaApp) }
            Site::Lam if m.has_argument() => { let c = m.pop_job_argument(); m.bind(c); m.descend(); m.drop_back(); m.fire(Beta) }
            Site::Lam                     => {
                let name = m.plug_abstraction();
                let x = m.variable(name); m.bind(x); m.descend(); m.drop_back(); m.fire(SeaLam)
            }
            Site::Var => {
                let x = m.look_up();
                match m.as_variable(x) {
                    None                  => { m.substitute(x); m.drop_back(); m.fire(Sub) }
                    Some(name)            => { m.plug_head(name); m.fire(SeaVar) }
                }
            }
            Site::Free                    => { let name = m.free_name(); m.plug_head(name); m.fire(SeaVar) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        Exam::answer(state)
    }

    fn view(state: &Memory, width: usize) -> StateView {
        let mut parts = JobReader(state).show_jobs(width);
        parts.push((
            "approximant",
            view::approximant(width, |out| JobReader(state).read_approximant(out)),
        ));
        StateView::of_job(state.program.term, state.position(), width, parts)
    }

    fn census(state: &Memory) -> Census {
        let jobs = || JobReader(state).jobs().map(|job| job.closure);
        let arguments = || {
            let lists = JobReader(state).jobs().map(|job| job.arguments);
            lists
                .flat_map(|list| ClosureReader(state).entries(list))
                .map(|(_, closure)| closure)
        };
        census(
            state,
            jobs().skip(1),
            arguments(),
            jobs().chain(arguments()).map(|closure| closure.list),
        )
    }

    fn approximant(state: &Memory, out: &mut dyn FnMut(Shape)) {
        JobReader(state).read_approximant(out);
    }

    fn drain(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
        drain_jobs(state, out);
    }
}
