//! The evaluator finds the normal forms that `rknl` finds, however it compiles and collects. Unless
//! it runs a program, their binders have the names that the EXAM gives them.

use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::theorems::{budget, config, options, terms};
use crate::engine::Backend;
use crate::evaluator::{CompilePolicy, Readback, ReadbackEvent, Settings};
use crate::syntax::program::Io;
use crate::term::Builder;
use crate::{Machine, Term};

/// What real programs are made of, and the evaluator treats in ways of its own.
const PIECES: &[&str] = &[
    r"(\x y.x)",
    r"(\x y.y)",
    r"(\x.x)",
    r"(\b x y.b y x)",
    r"(\b x y z.b z x)",
    r"(\h t z.z h t)",
    r"(\a b c f g.g a b c)",
    r"(\f.(\x.x x) (\x.f (x x)))",
    r"(\f.(\x.f (x x)) (\x.f (x x)))",
    r"(\f.(\x.x x) (\x.f (\v.x x v)))",
    r"(\f g x.f x (g x))",
    r"(\n f x.n (\g h.h (g f)) (\u.x) (\u.u))",
    r"(\f.let map = \l.l (\h t _ z.z (f h) (map t)) (\x y.y) in map)",
    r"(\f a.let fold = \l a.l (\h t _.fold t (f a h)) a in \l.fold l a)",
    "#bits{0110100}",
    "#2",
    "#3",
    "#9",
    "free",
];

fn program(random: &mut Pcg64, size: u32, depth: u32) -> String {
    let left = random.random_range(1..size.max(2));
    match random.random_range(0..10) {
        0..6 if size <= 1 && depth > 0 => format!("v{}", random.random_range(0..depth)),
        _ if size <= 1 => PIECES.choose(random).unwrap().to_string(),
        0..2 => format!(r"(\v{depth}.{})", program(random, size - 1, depth + 1)),
        2..4 => format!(
            r"((\v{depth}.{}) {})",
            program(random, left, depth + 1),
            program(random, size - left, depth)
        ),
        4 => format!(
            "(#{} {} {})",
            random.random_range(2..40),
            program(random, left, depth),
            program(random, size - left, depth)
        ),
        _ => format!(
            "({} {})",
            program(random, left, depth),
            program(random, size - left, depth)
        ),
    }
}

pub(super) fn programs() -> impl Strategy<Value = Term> {
    (any::<u64>(), 2..30u32).prop_map(|(seed, size)| {
        program(&mut Pcg64::seed_from_u64(seed), size, 0)
            .parse()
            .unwrap()
    })
}

/// With an input, the term is applied to its bits, which come one at a time.
fn evaluated(term: &Term, input: Option<&[u8]>, compiling: CompilePolicy) -> Term {
    let settings = Settings {
        memory: 64 << 20,
        compiling,
        is_cramped: true,
    };
    let mut readback = Readback::new(term, input.map(|_| Io::Bits), settings).unwrap();
    let mut rest = input.unwrap_or_default().chunks(1);
    let read = Builder::collect(|out| {
        for _ in 0..2_000_000 {
            match readback.next(&mut budget()).unwrap() {
                ReadbackEvent::Node(shape) => out(shape),
                ReadbackEvent::ListPart(part) => part.nodes(out),
                ReadbackEvent::NeedsInput if let Some(bit) = rest.next() => readback.feed(bit),
                ReadbackEvent::NeedsInput => readback.close(),
                ReadbackEvent::Busy => {}
                ReadbackEvent::Done => return,
            }
        }
        panic!("the evaluator does not end on {term}");
    });
    read.unwrap()
}

/// Says whether the term has a normal form within reach.
fn agrees(term: &Term, input: Option<&[u8]>, choice: u32) -> bool {
    let whole = input.map_or_else(
        || term.clone(),
        |input| Io::Bits.applied(term, input, false).unwrap(),
    );
    let machine: Machine = "rknl".parse().unwrap();
    let outcome = machine.run(&whole, &options(0, 30_000));
    if outcome
        .answer
        .and_then(|answer| answer.buildable_size())
        .is_none_or(|size| size > 20_000)
    {
        return false;
    }
    let expected = machine.normal_form(&whole, &options(0, 30_000)).unwrap();
    let named = Machine::EXAM.normal_form(&whole, &options(0, 300_000));
    let named = named.ok().filter(|_| input.is_none());
    let backend = if choice.is_multiple_of(7) {
        Backend::Cranelift
    } else {
        Backend::Interpreted
    };
    for compiling in [
        CompilePolicy::Never,
        CompilePolicy::After(1 + choice % 3, backend),
        CompilePolicy::Meanwhile(20),
    ] {
        let ours = evaluated(term, input, compiling);
        assert_eq!(ours, expected, "{term} with {compiling:?}");
        if let Some(named) = &named {
            assert_eq!(
                ours.to_string(),
                named.to_string(),
                "{term} with {compiling:?}"
            );
        }
    }
    true
}

fn mostly_agrees(terms: impl Strategy<Value = Term>, has_input: bool) {
    let finished = std::cell::Cell::new(0);
    let cases = std::env::var("GOIBENCH_CASES").map_or(1500, |cases| cases.parse().unwrap());
    let all = (
        terms,
        proptest::collection::vec(b'0'..=b'1', 0..12),
        any::<u32>(),
    );
    let result =
        proptest::test_runner::TestRunner::new(config(cases)).run(&all, |(term, input, choice)| {
            finished.set(
                finished.get() + u32::from(agrees(&term, has_input.then_some(&input), choice)),
            );
            Ok(())
        });
    result.unwrap();
    assert!(
        finished.get() > cases / 3,
        "only {} terms have a normal form",
        finished.get()
    );
}

#[test]
fn random_terms_have_their_normal_forms() {
    mostly_agrees(terms(true, false), false);
}

#[test]
fn random_programs_have_their_normal_forms() {
    mostly_agrees(programs(), false);
}

#[test]
fn random_programs_read_their_input() {
    mostly_agrees(programs(), true);
}

#[test]
fn a_substitution_is_a_let() {
    let term: Term = r"(x x (\y.y[y <- x]))[x <- (\a.a) (\b c.c b)]"
        .parse()
        .unwrap();
    assert_eq!(
        evaluated(&term, None, CompilePolicy::Never),
        r"\b c.c b".parse().unwrap()
    );
}
