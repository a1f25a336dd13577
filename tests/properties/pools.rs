//! Each state of the EXAM stands for a reduct of its term, and holds the cells that its meter says.

use proptest::prelude::*;

use super::engine::reachable;
use super::theorems::{budget, config, options, pure};
use crate::engine::parts::Frame;
use crate::engine::{Detail, Memory, Packed, Policy, Run, Tiered};
use crate::machine::strong::pools::{Fair, Level, Set};
use crate::term::{Builder, Shape, Term};
use crate::{Machine, Options};

/// The term that a closure stands for, under `extra` abstractions more than its hole.
fn read_closure(
    state: &Memory,
    closure: Frame,
    index: &dyn Fn(u32) -> u32,
    extra: u32,
    out: &mut dyn FnMut(Shape),
) {
    if let Some(variable) = Memory::variable_in(closure) {
        return out(Shape::Var(index(variable) + extra));
    }
    let (term, root) = (state.program.term, state.program.node(closure.code));
    for id in term.subterm(root) {
        let inside = term[id].depth - term[root].depth;
        match term.shape(id) {
            Shape::Var(distance) if distance >= inside => {
                let (_, value) = state.entries(closure.list).nth((distance - inside) as usize).unwrap();
                read_closure(state, value, index, extra + inside, out);
            }
            shape => out(shape),
        }
    }
}

/// Definition 7 of the Diamond paper: the approximant with each job plugged into its hole.
fn read_back(state: &Memory) -> Term {
    let nodes = |out: &mut dyn FnMut(Shape)| {
        state.read_plugged(out, |hole, out| {
            let job = state.jobs().find(|job| job.closure.word == hole.name).unwrap();
            state.entries(job.arguments).for_each(|_| out(Shape::App));
            for closure in [job.closure].into_iter().chain(state.entries(job.arguments).map(|(_, it)| it)) {
                read_closure(state, closure, &|variable| hole.index(variable), 0, out);
            }
        });
    };
    Builder::collect(nodes).unwrap()
}

fn reduct(term: &Term, seed: u64) -> Term {
    let mut reducer =
        "external".parse::<Machine>().unwrap().load(term, &Options { seed, ..options(0, 1) }).unwrap().run;
    reducer.step(&mut budget()).unwrap();
    Builder::collect(|out| reducer.approximant(out)).unwrap()
}

fn holds<M: Packed>(term: &Term) {
    let mut exam = Tiered::<M>::new(term, 0, Policy::Interpret, Detail::EveryState);
    let mut before = read_back(exam.state());
    assert_eq!(before, *term);
    for _ in 0..120 {
        let Some(rule) = exam.step(&mut budget()).unwrap().filter(|_| before.size() <= 600) else { return };
        let (state, after) = (exam.state(), read_back(exam.state()));
        let is_right = if rule == "beta" {
            (0..500).any(|seed| reduct(&before, seed) == after)
        } else {
            after == before
        };
        assert!(is_right, "{before} to {after}");
        let lists = state.jobs().flat_map(|job| [job.closure.list, job.arguments]).collect();
        let cells = state.jobs().count() as u64 + reachable(state, lists);
        assert_eq!(exam.figures().space, (cells * term.pointer_bits()).into());
        before = after;
    }
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn each_state_reads_back_to_a_reduct_and_is_metered_exactly(term in pure()) {
        [holds::<Level>, holds::<Fair>, holds::<Set>].iter().for_each(|holds| holds(&term));
    }
}
