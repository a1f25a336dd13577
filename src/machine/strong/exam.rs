//! The external abstract machine (`exam`) of *A Diamond Machine for Strong Evaluation*, with local
//! environments and the leftmost pool.
//!
//! The machine has a *job*, which is a state of the KAM, for each missing subterm of the normal
//! form, and the *pool* is the set of those jobs. `sea_app`, `beta` and `sub` are the KAM's rules.
//! `sea_lam` writes an abstraction that has no argument to the normal form, and enters its body.
//! `sea_var` writes a head variable, ends the job, and makes a job of each of its arguments.
//!
//! The leftmost job always runs, so the normal form is written in preorder. The waiting jobs lie on
//! the stack under the running job's arguments. [`Register::Below`] counts those arguments. So
//! `sea_var` moves nothing: the arguments become the new jobs where they are, and the top one runs.
//! `pools.rs` has the other orders of jobs.

use crate::engine::parts::{
    ClosureReader, ClosureWords, Closures, Moves, Preorder, PreorderReader, drain_preorder,
};
use crate::engine::{
    Answer, Census, HeapKind, Memory, ObjectKey, Packed, Parts, Pc, Register, Rule, START, Site,
    StateView, Words, rules, view,
};
use crate::term::Shape;
use ExamRule::*;

rules!(ExamRule { SeaApp "sea_app", Beta "beta", Sub "sub", SeaLam "sea_lam", SeaVar "sea_var" });

pub(crate) struct Exam;

/// Takes a `sea_var` step at the variable named `head`, and starts the next job if there is one.
#[inline(always)]
fn sea_var<M: Words<Rule = ExamRule>>(m: &mut M, head: M::Word) -> Option<ExamRule> {
    let arity = m.take_arguments();
    m.write_head(head, arity);
    if m.top_is(Pc::BOTTOM) {
        m.end_last_job();
    } else {
        let job = m.pop();
        m.resume(job);
    }
    m.fire(SeaVar)
}

/// Takes the census of an EXAM on any pool: the running job, the `waiting` jobs, the `arguments` of
/// all jobs, and the entries that are reachable from `environments`.
pub(super) fn census(
    state: &Memory,
    waiting: impl Iterator<Item = ClosureWords>,
    arguments: impl Iterator<Item = ClosureWords>,
    environments: impl IntoIterator<Item = u32>,
) -> Census {
    let closures = ClosureReader(state);
    let mut census = Census::of(&["environment", "stack", "jobs"]);
    let job = ObjectKey::of("jobs").made_by(if state.fired(SeaVar) == 0 {
        START
    } else {
        SeaVar.name()
    });
    if state.place() != Pc::BOTTOM {
        census.add_cell(job.naming(state.node()));
    }
    waiting.for_each(|it| census.add_cell(job.naming(closures.node(it))));
    let argument = ObjectKey::of("stack").made_by(SeaApp.name());
    arguments.for_each(|it| census.add_cell(argument.naming(closures.node(it))));
    closures.for_each_reachable(environments, |it| {
        let maker = if it.variable().is_some() {
            SeaLam
        } else {
            Beta
        };
        census.add_cell(
            ObjectKey::of("environment")
                .made_by(maker.name())
                .naming(closures.node(it)),
        );
    });
    census
}

impl Packed for Exam {
    type Rule = ExamRule;
    const PARTS: Parts = Parts {
        has_chains: true,
        has_output: true,
        cells: 1,
        ..Parts::of(HeapKind::Lists)
    };
    const LINK: Option<ExamRule> = Some(Sub);

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = ExamRule>) -> Option<ExamRule> {
        match m.site() {
            Site::App                     => { let c = m.close(); m.push_argument(c); m.descend(); m.fire(SeaApp) }
            Site::Lam if m.has_argument() => { let c = m.pop_argument(); m.bind(c); m.descend(); m.fire(Beta) }
            Site::Lam                     => {
                let name = m.write_abstraction();
                let x = m.variable(name); m.bind(x); m.descend(); m.fire(SeaLam)
            }
            Site::Var => {
                let x = m.look_up();
                match m.as_variable(x) {
                    None                  => { m.enter(x); m.fire(Sub) }
                    Some(name)            => sea_var(m, name),
                }
            }
            Site::Free                    => { let name = m.free_name(); sea_var(m, name) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        // The normal form has a node for each `sea_lam` and each `sea_var`, and an application for
        // each job but the first. Each job ends with one `sea_var`.
        (state.place() == Pc::BOTTOM)
            .then(|| Answer::Normal(state.fired(SeaLam) + 2 * state.fired(SeaVar) - 1))
    }

    fn view(state: &Memory, width: usize) -> StateView {
        let mut parts = ClosureReader(state).show_job(width);
        parts.push((
            "pool",
            ClosureReader(state).show_closures(
                ClosureReader(state)
                    .frames()
                    .rev()
                    .skip(state.get(Register::Below) as usize),
                width,
            ),
        ));
        parts.push((
            "approximant",
            view::approximant(width, |out| PreorderReader(state).read(out)),
        ));
        StateView::of_job(state.program.term, state.position(), width, parts)
    }

    fn census(state: &Memory) -> Census {
        let frames = ClosureReader(state).frames().rev();
        let arguments = state.get(Register::Below) as usize;
        census(
            state,
            frames.clone().skip(arguments),
            frames.take(arguments),
            ClosureReader(state).roots(),
        )
    }

    fn approximant(state: &Memory, out: &mut dyn FnMut(Shape)) {
        PreorderReader(state).read(out);
    }

    fn drain(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
        drain_preorder(state, out);
    }
}
