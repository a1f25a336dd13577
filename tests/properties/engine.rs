//! The engine keeps its promises: exact counts, exact cuts, and code that takes the steps.

use std::collections::HashSet;
use std::time::Duration;

use proptest::prelude::*;

use super::agreement::{MACHINES, blocks_agree, engines_agree};
use super::theorems::{budget, config, lasting, normal_form, pure, unjudged};
use crate::engine::parts::ClosureReader;
use crate::engine::{
    Backend, Budget, Detail, EventCounts, FirstRun, Limit, MAX_COST, MAX_TRACE, Packed, Policy,
    Register, Run, Tiered,
};
use crate::machine::environment::kam::Kam;
use crate::machine::strong::{exam::Exam, pools::Fair, pools::Set, rknl::Rknl};
use crate::machine::token::{biam::Biam, iam::Iam, jam::Jam, pam::Pam};
use crate::term::{Builder, Shape, Term};

/// The frames and the reachable entries.
fn recount(state: &crate::engine::Memory) -> u64 {
    let lists = ClosureReader(state)
        .frames()
        .map(|frame| frame.list)
        .chain([state.get(Register::List) as u32]);
    ClosureReader(state).frames().count() as u64 + reachable(state, lists.collect())
}

/// The entries that some lists reach, by a plain search.
pub(super) fn reachable(state: &crate::engine::Memory, mut pending: Vec<u32>) -> u64 {
    let mut seen = HashSet::new();
    while let Some(list) = pending.pop() {
        pending.extend(
            ClosureReader(state)
                .entries(list)
                .take_while(|&(entry, _)| seen.insert(entry))
                .map(|(_, contents)| contents.list),
        );
    }
    seen.len() as u64
}

/// The normal form as it is drained every so many steps. Names and far binders may be forgotten.
fn drained<M: Packed>(term: &Term, stride: u64) -> Vec<u8> {
    let (mut run, mut kinds) = (
        Tiered::<M>::new(term, 0, Policy::Interpret, Detail::Figures),
        Vec::new(),
    );
    loop {
        run.advance(stride, &mut budget()).unwrap();
        let is_final = run.is_final();
        run.drain(&mut |shape| kinds.push(kind(shape)));
        if is_final {
            return kinds;
        }
    }
}

fn kind(shape: Shape) -> u8 {
    u8::from(shape == Shape::App) + 2 * u8::from(matches!(shape, Shape::Lam(_)))
}

fn repeats<M: Packed>(term: &Term, policy: Policy, max_steps: u64) {
    let mut run = Tiered::<M>::with_backend(Backend::Interpreted, term, 0, policy, Detail::Figures);
    run.advance(max_steps, &mut budget()).unwrap();
    let (steps, once) = (run.figures().steps, run.event_counts());
    run.prepare_for_timing(&budget());
    run.repeat(3, FirstRun { max_steps, steps }, &mut budget())
        .unwrap();
    let thrice = run.event_counts();
    assert_eq!(
        thrice.compiled + thrice.interpreted,
        3 * (once.compiled + once.interpreted),
        "{term}"
    );
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn the_engines_agree(term in lasting(), machine in 0..MACHINES, depth in 0..4u32, max_steps in prop_oneof![0..200u64, 0..20_000u64]) {
        engines_agree(&term, machine, depth, max_steps);
    }

    #[test]
    fn the_blocks_agree(terms in prop::collection::vec(lasting(), 3), machine in 0..MACHINES, depth in 0..4u32, max_steps in 0..5000u64) {
        terms.iter().for_each(|term| blocks_agree(term, machine, depth, max_steps));
    }

    #[test]
    fn one_copy_stands_for_many(terms in [pure(), pure()], cons in 0..3usize, machine in 1..MACHINES, depth in 0..3u32) {
        let [a, b] = terms;
        let list = format!(r"c ({a}) (c (\u.({b}) u c) (").repeat(15) + "c" + &"))".repeat(15);
        let cons = [r"\h t.h t", r"\h t.t h", r"\h t k.t (h k) h"][cons];
        blocks_agree(&format!(r"(\c.{list}) ({cons}) (\x.x)").parse().unwrap(), machine, depth, 3000);
    }

    #[test]
    fn a_repeated_run_takes_the_same_transitions(term in lasting(), max_steps in 0..3000u64, is_compiled: bool) {
        let policy = if is_compiled { Policy::Watch } else { Policy::Interpret };
        repeats::<Iam>(&term, policy, max_steps);
        if !term.has_substitutions() {
            let machines = [repeats::<Jam>, repeats::<Exam>, repeats::<Rknl>, repeats::<Biam>, repeats::<Set>];
            machines.iter().for_each(|repeats| repeats(&term, policy, max_steps));
        }
    }

    #[test]
    fn the_cells_of_rknl_are_a_plain_recount(term in lasting().prop_filter("pure", |term| !term.has_substitutions())) {
        let (mut rknl, mut peak) = (Tiered::<Rknl>::new(&term, 0, Policy::Interpret, Detail::EveryState), 0);
        for _ in 0..500 {
            let (cells, figures) = (recount(rknl.state()), rknl.figures());
            peak = peak.max(cells);
            prop_assert_eq!((figures.space, figures.peak_cells), ((cells * term.pointer_bits()).into(), peak.into()));
            if rknl.step(&mut budget()).unwrap().is_none() {
                break;
            }
        }
    }

    #[test]
    fn rknl_finds_the_normal_form_and_draining_loses_no_node(term in lasting(), stride in 1..40u64) {
        let Some(normal) = normal_form("exam", &term, 3000) else { return unjudged() };
        prop_assert_eq!(normal_form("rknl", &term, 30_000), Some(normal.clone()));
        let kinds: Vec<_> = normal.ids().map(|id| kind(normal.shape(id))).collect();
        prop_assert_eq!([drained::<Exam>, drained::<Rknl>, drained::<Fair>].map(|drained| drained(&term, stride) == kinds), [true; 3]);
        let mut cut = Tiered::<Rknl>::new(&term, 0, Policy::Interpret, Detail::Figures);
        cut.advance(stride, &mut budget()).unwrap();
        prop_assert!(Builder::collect(|out| cut.approximant(out)).unwrap().size() <= normal.size());
    }
}

/// Each pass lengthens one chain, so cuts fall within chains that are longer than one unit of work.
#[test]
fn a_cut_within_a_long_chain_is_exact() {
    let term = r"(\x.x x) (\x.x x)".parse().unwrap();
    for machine in 1..MACHINES {
        (0..6).for_each(|cut| engines_agree(&term, machine, 0, 150_000 + 37 * cut));
    }
}

/// The steps for each commit of compiled code, once the code is settled.
fn fused<M: Packed>(term: &Term, policy: Policy, max_steps: u64) -> u64 {
    let mut run = Tiered::<M>::new(term, 0, policy, Detail::Figures);
    run.advance(max_steps, &mut budget()).unwrap();
    run.prepare_for_timing(&budget());
    run.restart();
    run.event_counts();
    run.advance(max_steps, &mut budget()).unwrap();
    let (
        EventCounts {
            interpreted,
            commits,
            ..
        },
        steps,
    ) = (run.event_counts(), run.figures().steps);
    assert!(
        interpreted < steps / 50,
        "{interpreted} of {steps} steps were interpreted"
    );
    steps / commits
}

#[test]
fn compiled_code_takes_nearly_every_step_and_fuses_them() {
    let term = r"#7 #10 (\x.x) (\x.x)".parse().unwrap();
    let lengths = [
        fused::<Iam>,
        fused::<Jam>,
        fused::<Pam>,
        fused::<Kam>,
        fused::<Exam>,
    ]
    .map(|fused| fused(&term, Policy::Watch, 2_000_000));
    let by_need = fused::<Rknl>(
        &r"#7 #10 (\k x.k x) (\x.x) (\x.x)".parse().unwrap(),
        Policy::Watch,
        2_000_000,
    );
    assert!(
        lengths.iter().chain([&by_need]).all(|&steps| steps >= 4),
        "{lengths:?} {by_need}"
    );
}

/// The chains of this term grow without end, so its traces hold as many full ones as they can.
#[test]
fn a_unit_of_work_is_within_the_bound_that_the_manual_gives() {
    fn longest<M: Packed>(term: &Term) -> u32 {
        let mut run = Tiered::<M>::new(term, 0, Policy::Watch, Detail::Figures);
        run.advance(3_000_000, &mut budget()).unwrap();
        run.longest_trace(&budget())
    }
    let omega = r"(\x.x x) (\x.x x)".parse().unwrap();
    let planned = [
        longest::<Iam>,
        longest::<Jam>,
        longest::<Kam>,
        longest::<Exam>,
    ]
    .map(|it| it(&omega));
    assert!(
        planned.iter().all(|&steps| steps <= MAX_COST),
        "{planned:?}"
    );
    let measured = [fused::<Jam>, fused::<Kam>].map(|it| it(&omega, Policy::Watch, 3_000_000));
    assert!(
        measured.iter().all(|&steps| steps <= MAX_COST.into()),
        "{measured:?}"
    );
    assert!(
        measured.iter().any(|&steps| steps > MAX_TRACE.into()),
        "{measured:?}"
    );
    let bound = format!(
        "at most {},{:03} transitions",
        MAX_COST / 1000,
        MAX_COST % 1000
    );
    assert!(include_str!("../../docs/method.md").contains(&bound));
}

/// The token has phases that outlast a sample. Each cut gives other samples, and no plan may leave
/// it in a loop of short traces.
#[test]
fn no_choice_of_samples_loses_a_long_loop() {
    let omega = r"(\x.x x) (\x.x x)".parse().unwrap();
    for policy in [Policy::Watch, Policy::AtOnce] {
        let lengths: Vec<_> = (1..=24)
            .map(|millions| fused::<Iam>(&omega, policy, millions * 1_000_000))
            .collect();
        assert!(
            lengths.iter().all(|&steps| steps >= 64),
            "{policy:?}: {lengths:?}"
        );
    }
}

/// The last phase of these runs is too short for a sample, so only the first code sees it.
#[test]
fn compiling_at_once_hides_nothing_from_the_settled_code() {
    for term in ["#9 #3", r"#9 #3 (\b x y.b y x) (\x y.x)"] {
        fused::<Rknl>(&term.parse().unwrap(), Policy::AtOnce, 2_000_000);
    }
}

/// Else the properties above would not test code that is compiled during a run.
#[test]
fn a_restless_run_is_compiled_within_its_first_steps() {
    let term = r"#7 #10 (\x.x) (\x.x)".parse().unwrap();
    let mut run = Tiered::<Iam>::new(&term, 0, Policy::Restless, Detail::Figures);
    run.advance(3000, &mut budget()).unwrap();
    assert!(run.event_counts().compiled > 500);
}

/// The run keeps to a few short loops, so later reviews find nothing new.
#[test]
fn a_tree_that_has_not_changed_is_not_compiled_again() {
    let term = r"(\x.x x) (\x.x x)".parse().unwrap();
    let mut run = Tiered::<Iam>::new(&term, 0, Policy::WhenHot, Detail::Figures);
    let [early, late] = [100_000_000, 700_000_000].map(|steps| {
        run.advance(steps, &mut budget()).unwrap();
        run.effort()
    });
    assert!(
        early.instructions_run > 0 && late.planning > early.planning,
        "{early:?} {late:?}"
    );
    assert!(
        late.instructions < 2 * early.instructions,
        "{early:?} {late:?}"
    );
}

/// The first run leaves a deep stack and a long history in the arrays that the later ones take
/// over.
#[test]
fn a_run_finds_nothing_of_an_earlier_one_in_its_arrays() {
    fn figures<M: Packed>(term: &str) -> String {
        let term = term.parse().unwrap();
        let mut run = Tiered::<M>::new(&term, 0, Policy::Interpret, Detail::Figures);
        run.advance(400_000, &mut Budget::new(Duration::MAX, 1 << 30))
            .unwrap();
        let it = run.figures();
        format!("{:?}", (it.rules, it.peak_cells, it.peak_bytes))
    }
    let shallow = r"#6 #10 (\x.x) (\x.x)";
    let all = || [figures::<Kam>, figures::<Jam>, figures::<Iam>].map(|figures| figures(shallow));
    let fresh = std::thread::spawn(all).join().unwrap();
    figures::<Rknl>(r"(\x.x x x) (\x.x x x)");
    assert_eq!(all(), fresh);
}

/// The snapshot shows what a change does to the code. `UPDATE_SNAPSHOTS=1` writes it again.
#[test]
fn the_blocks_are_those_of_the_snapshot() {
    let term = r"(\x.x x) (\y.y)".parse().unwrap();
    let mut kam = Tiered::<Kam>::new(&term, 0, Policy::Watch, Detail::Figures);
    kam.advance(100, &mut budget()).unwrap();
    let (blocks, trace) = (
        kam.blocks(&budget()).unwrap(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/snapshots/kam.blocks"),
    );
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(trace, &blocks).unwrap();
    }
    assert_eq!(blocks, std::fs::read_to_string(trace).unwrap());
}

/// The last argument is the result, and the first one stands for it.
#[test]
fn a_result_among_many_copies_has_its_own_node() {
    let term: Term = format!(r"(\{}y.y){}", "x ".repeat(99), r" (\a b.a)".repeat(100))
        .parse()
        .unwrap();
    (1..MACHINES).for_each(|machine| engines_agree(&term, machine, 0, 1000));
    for name in ["kam", "jam"] {
        let answer = name
            .parse::<crate::Machine>()
            .unwrap()
            .run(&term, &Default::default())
            .answer;
        assert_eq!(answer, Some(crate::Answer::Lambda(term.size() as u32 - 3)));
    }
}

#[test]
fn the_manual_quotes_the_kam_as_it_is() {
    let sources = [
        include_str!("../../src/machine/environment/kam.rs"),
        include_str!("../../src/run/registry.rs"),
    ];
    let quoted = include_str!("../../docs/rust-machines.md")
        .split("```rust\n")
        .skip(1);
    let quoted: Vec<_> = quoted
        .map(|text| text.split("```").next().unwrap())
        .collect();
    assert!(
        quoted.len() == 4
            && quoted
                .iter()
                .all(|code| sources.iter().any(|source| source.contains(code)))
    );
}

#[test]
fn the_run_that_names_the_copy_keeps_to_its_limits() {
    let text = format!(
        r"(\a k.#17 #2 (\x.x) a) (\y.y) (\f.f{})",
        r" (\y.y)".repeat(150)
    );
    let term: Term = text.parse().unwrap();
    let conclude = |time| {
        let mut run = Tiered::<Kam>::new(&term, 0, Policy::Interpret, Detail::Figures);
        run.advance(u64::MAX, &mut budget()).unwrap();
        run.conclude(&mut Budget::new(time, 1 << 30))
            .map(|answer| answer.is_some())
    };
    assert_eq!(conclude(Duration::MAX), Ok(true));
    assert_eq!(conclude(Duration::ZERO), Err(Limit::Time));
}
