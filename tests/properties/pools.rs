//! Each state of the EXAM stands for a reduct of its term, and holds the cells that its meter says.

use proptest::prelude::*;

use super::engine::reachable;
use super::theorems::{budget, config, options, pure};
use crate::engine::parts::{ClosureReader, ClosureWords, JobReader, PreorderReader};
use crate::engine::{Detail, HOLE, Memory, Packed, Policy, Register, Run, Tiered};
use crate::machine::strong::exam::Exam;
use crate::machine::strong::pools::{Fair, Level, Set};
use crate::term::{Builder, Shape, Term};
use crate::{Machine, Options};

/// The term that a closure stands for, under `extra` abstractions more than its hole.
fn read_closure(
    state: &Memory,
    closure: ClosureWords,
    index: &dyn Fn(u32) -> u32,
    extra: u32,
    out: &mut dyn FnMut(Shape),
) {
    if let Some(variable) = closure.variable() {
        return out(Shape::Var(index(variable) + extra));
    }
    let (term, root) = (state.program.term, state.program.node(closure.code));
    for id in term.subterm(root) {
        let inside = term[id].depth - term[root].depth;
        match term.shape(id) {
            Shape::Var(distance) if distance >= inside => {
                let (_, value) = ClosureReader(state)
                    .entries(closure.list)
                    .nth((distance - inside) as usize)
                    .unwrap();
                read_closure(state, value, index, extra + inside, out);
            }
            shape => out(shape),
        }
    }
}

/// Definition 7 of the Diamond paper: the approximant with each job plugged into its hole. Then the
/// cells.
fn read_back(state: &Memory) -> (Term, u64) {
    let nodes = |out: &mut dyn FnMut(Shape)| {
        JobReader(state).read_plugged(out, |hole, out| {
            let job = JobReader(state)
                .jobs()
                .find(|job| job.closure.word == hole.name)
                .unwrap();
            ClosureReader(state)
                .entries(job.arguments)
                .for_each(|_| out(Shape::App));
            for closure in [job.closure].into_iter().chain(
                ClosureReader(state)
                    .entries(job.arguments)
                    .map(|(_, it)| it),
            ) {
                read_closure(state, closure, &|variable| hole.index(variable), 0, out);
            }
        });
    };
    let lists = JobReader(state)
        .jobs()
        .flat_map(|job| [job.closure.list, job.arguments])
        .collect();
    (
        Builder::collect(nodes).unwrap(),
        JobReader(state).jobs().count() as u64 + reachable(state, lists),
    )
}

/// The same for the leftmost pool. The first hole is the running job's, and the others follow down
/// the stack.
fn read_back_leftmost(state: &Memory) -> (Term, u64) {
    let running = state.node().map(|_| ClosureWords {
        code: state.place(),
        word: 0,
        list: state.get(Register::List) as u32,
    });
    let closures: Vec<_> = running
        .into_iter()
        .chain(ClosureReader(state).frames().rev())
        .collect();
    let nodes = |out: &mut dyn FnMut(Shape)| {
        let (mut waiting, mut arguments) = (closures.iter(), state.get(Register::Below) as usize);
        // A variable is named after the offset at which its abstraction was written.
        let (mut scopes, mut name) = (vec![Vec::new()], 1 << 31);
        PreorderReader(state).read(&mut |shape| {
            let scope = scopes.pop().unwrap();
            match shape {
                Shape::Free(HOLE) => {
                    let index = |variable| {
                        scope.iter().rev().position(|&it| it == variable).unwrap() as u32
                    };
                    (0..arguments).for_each(|_| out(Shape::App));
                    let job = waiting.by_ref().take(1 + std::mem::take(&mut arguments));
                    return job.for_each(|&closure| read_closure(state, closure, &index, 0, out));
                }
                Shape::App => scopes.extend([scope.clone(), scope]),
                Shape::Lam(_) => {
                    scopes.push([scope, vec![name]].concat());
                    name += 1;
                }
                _ => name += 2,
            }
            out(shape);
        });
    };
    let lists = closures.iter().map(|closure| closure.list).collect();
    (
        Builder::collect(nodes).unwrap(),
        closures.len() as u64 + reachable(state, lists),
    )
}

fn reduct(term: &Term, seed: u64) -> Term {
    let machine = "external".parse::<Machine>().unwrap();
    let mut reducer = machine
        .load(
            term,
            &Options {
                seed,
                ..options(0, 1)
            },
        )
        .unwrap()
        .run;
    reducer.step(&mut budget()).unwrap();
    Builder::collect(|out| reducer.approximant(out)).unwrap()
}

fn holds<M: Packed>(term: &Term) {
    let read_back = if M::PARTS.pool.is_some() {
        read_back
    } else {
        read_back_leftmost
    };
    let mut exam = Tiered::<M>::new(term, 0, Policy::Interpret, Detail::EveryState);
    let (mut before, mut peak) = read_back(exam.state());
    assert_eq!(before, *term);
    for _ in 0..120 {
        let Some(rule) = exam
            .step(&mut budget())
            .unwrap()
            .filter(|_| before.size() <= 600)
        else {
            return;
        };
        let ((after, cells), figures) = (read_back(exam.state()), exam.figures());
        let is_right = if rule == "beta" {
            (0..500).any(|seed| reduct(&before, seed) == after)
        } else {
            after == before
        };
        assert!(is_right, "{before} to {after}");
        peak = peak.max(cells);
        assert_eq!(
            (figures.space, figures.peak_cells),
            ((cells * term.pointer_bits()).into(), peak.into())
        );
        before = after;
    }
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn each_state_reads_back_to_a_reduct_and_is_metered_exactly(term in pure()) {
        [holds::<Exam>, holds::<Level>, holds::<Fair>, holds::<Set>].iter().for_each(|holds| holds(&term));
    }
}
