//! Seeded property tests: the engines agree, and the papers' theorems hold.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::agreement::{engines_agree, readers_hold};
use crate::analysis::Derivation;
use crate::analysis::check::check;
use crate::engine::{Budget, Direction, Run};
use crate::term::{Builder, NodeId, NodeKind, Shape};
use crate::watch::lockstep::run_in_lockstep;
use crate::{Answer, Engine, Machine, Options, Outcome, Status, Term};

/// Ends a case of which a property says nothing, such as a term that does not finish. It does not
/// count among the `cases` of [`config`], so a test passes only once it has judged that many, and
/// fails if nine in ten are like this.
pub(super) fn unjudged() -> Result<(), TestCaseError> {
    Err(TestCaseError::reject(
        "the property says nothing of this case",
    ))
}

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        max_global_rejects: 9 * cases,
        rng_seed: RngSeed::Fixed(2021),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub(crate) fn budget() -> Budget {
    options(0, 0).budget()
}

pub(super) fn options(depth: u32, max_steps: u64) -> Options {
    Options {
        depth,
        max_steps,
        timeout: std::time::Duration::MAX,
        max_memory: 96 << 20,
        ..Options::default()
    }
}

/// A random term, rich in redexes.
fn grow(random: &mut Pcg64, size: u32, depth: u32, kinds: [bool; 2], out: &mut dyn FnMut(Shape)) {
    let [is_open, has_substitutions] = kinds;
    if size <= 1 {
        if is_open && (depth == 0 || random.random_ratio(1, 10)) {
            return out(Shape::Free(["a", "b"][random.random_range(0..2)]));
        }
        let reach = if random.random() { depth.min(2) } else { depth };
        (depth == 0).then(|| out(Shape::Lam("")));
        return out(Shape::Var(random.random_range(0..reach.max(1))));
    }
    let left = random.random_range(1..size);
    let (shapes, binds): (&[Shape], _) = match random.random_range(0..10) {
        0..3 if depth > 0 || size < 8 => {
            out(Shape::Lam(""));
            return grow(random, size - 1, depth + 1, kinds, out);
        }
        3 if has_substitutions => (&[Shape::Sub("")], 1),
        3..6 => (&[Shape::App, Shape::Lam("")], 1),
        _ => (&[Shape::App], 0),
    };
    shapes.iter().for_each(|&shape| out(shape));
    grow(random, left, depth + binds, kinds, out);
    grow(random, size - left, depth, kinds, out);
}

pub(super) fn terms(open: bool, substitutions: bool) -> impl Strategy<Value = Term> {
    (any::<u64>(), 2..45u32, any::<[bool; 2]>()).prop_map(
        move |(seed, size, [is_open, has_substitutions])| {
            let kinds = [open && is_open, substitutions && has_substitutions];
            Builder::collect(|out| grow(&mut Pcg64::seed_from_u64(seed), size, 0, kinds, out))
                .unwrap()
        },
    )
}

pub(crate) fn closed() -> impl Strategy<Value = Term> {
    terms(false, false)
}

pub(crate) fn pure() -> impl Strategy<Value = Term> {
    terms(true, false)
}

/// Most random terms stop soon. Iterating one makes traces hot, and heaps grow and shrink.
pub(crate) fn lasting() -> impl Strategy<Value = Term> {
    (terms(true, true), terms(true, false), 0..6).prop_map(|(a, b, wrap)| {
        let text = match wrap {
            0 => format!("#3 #3 ({a}) ({b})"),
            1 => format!(r"#4 #2 (\k.({a}) k) (\k.k ({b}) k) (\k.k)"),
            2 => format!(r"let go = \k.({a}) k (go ({b})) in go go"),
            3 => format!(r"let go = \k.\c.c (k ({a})) (go (\z.({b}) k z)) in go (\k.k)"),
            4 => format!(r"#3 #3 (\k.\u.\v.k (v ({a})) (u v)) ({b}) (\k.k) (\k.k)"),
            _ => return a,
        };
        text.parse().unwrap()
    })
}

fn machine(name: &str) -> Machine {
    name.parse().unwrap()
}

fn run(name: &str, term: &Term, depth: u32, max_steps: u64) -> Outcome {
    machine(name).run(term, &options(depth, max_steps))
}

/// Returns a machine that outlives any run of it.
fn built_in(name: &str) -> &'static Machine {
    static ALL: std::sync::LazyLock<Vec<Machine>> =
        std::sync::LazyLock::new(|| Machine::all().collect());
    ALL.iter().find(|it| it.name() == name).unwrap()
}

fn load<'t>(name: &str, term: &'t Term, depth: u32) -> Box<dyn Run + 't> {
    built_in(name)
        .load_for(
            crate::run::Purpose::Watching,
            term,
            &Options {
                engine: Engine::Interp,
                ..options(depth, 5000)
            },
        )
        .unwrap()
        .run
}

pub(crate) fn normal_form(name: &str, term: &Term, max_steps: u64) -> Option<Term> {
    machine(name).normal_form(term, &options(0, max_steps)).ok()
}

fn fired(outcome: &Outcome, rule: &str) -> u64 {
    outcome
        .rules
        .iter()
        .find(|(name, _)| *name == rule)
        .map_or(0, |&(_, count)| count)
}

/// Node numbers do not survive rewriting.
fn unnumbered(answer: Answer) -> Answer {
    if let Answer::Lambda(_) = answer {
        Answer::Lambda(0)
    } else {
        answer
    }
}

/// The first variable occurrences at which a machine looks down.
fn occurrences(name: &str, term: &Term) -> Vec<NodeId> {
    let (mut run, mut budget, mut seen) = (load(name, term, 0), budget(), Vec::new());
    loop {
        let (node, direction) = run.position().unwrap();
        seen.extend(
            (direction == Direction::Down
                && matches!(term[node].kind, NodeKind::Var(_) | NodeKind::Free(_)))
            .then_some(node),
        );
        if seen.len() == 60 || run.step(&mut budget).unwrap().is_none() {
            return seen;
        }
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn a_sign_as_a_name_reads_back(sign in r"!|!a|==|<=|=\?|\+|zero\?") {
        let signed = [format!("\0fun {sign} a {sign} -> {sign} a"), format!("\x10f {} x", sign.replace("<=", "<")), format!("\x40fun a -> {sign}")];
        for text in signed.iter().map(String::as_str).chain(["\x40fun a -> lambda y", "\0; Lisp\n(lambda (a->b) (= a->b))"]) {
            prop_assert_eq!(readers_hold(text.as_bytes()), 1, "{}", text);
        }
    }

    #[test]
    fn whatever_is_printed_reads_back(term in terms(true, true)) {
        prop_assert_eq!(&term.to_string().parse::<Term>().unwrap(), &term);
        prop_assert_eq!(readers_hold(format!("\0{term}").as_bytes()), 1);
    }

    #[test]
    fn the_iam_is_reversible_and_its_log_is_as_long_as_its_level(term in terms(true, true), depth in 0..3u32) {
        let (mut iam, mut budget, mut states) = (load("iam", &term, depth), budget(), Vec::new());
        let state = |iam: &dyn Run| (iam.position().unwrap(), iam.view(5000).parts);
        while { states.push(state(&*iam)); states.len() < 150 && iam.step(&mut budget).unwrap().is_some() } {}
        prop_assert!(iam.reverse());
        while let Some(((node, direction), parts)) = states.pop() {
            let ((back, turned), again) = state(&*iam);
            prop_assert_eq!((back, &again), (node, &parts));
            prop_assert_ne!(turned, direction);
            let mut nesting = 0;
            let starts = parts[0].1.chars().filter(|&c| {
                nesting += i32::from(c == '(') - i32::from(c == ')');
                c == '(' && nesting == 1
            });
            prop_assert_eq!(starts.count() as u32, term[node].level);
            prop_assert!(states.is_empty() || iam.step(&mut budget).unwrap().is_some());
        }
    }

    #[test]
    fn linear_head_evaluation_keeps_the_result_of_the_iam(term in terms(true, true), depth in 0..4u32) {
        let Some(answer) = run("iam", &term, depth, 20_000).answer else { return unjudged() };
        let (mut lhe, mut budget) = (load("lhe", &term, depth), budget());
        for _ in 0..60 {
            if lhe.step(&mut budget).unwrap().is_none() {
                prop_assert_eq!(lhe.answer(), Some(answer));
                break;
            }
            let reduct = Builder::collect(|out| lhe.approximant(out)).unwrap();
            prop_assert_eq!(run("iam", &reduct, depth, 20_000).answer.map(unnumbered), Some(unnumbered(answer.clone())));
        }
    }

    #[test]
    fn jumps_save_steps_and_the_twin_machines_count_alike(term in pure(), depth in 0..3u32) {
        let [iam, jam, pam] = ["iam", "jam", "pam"].map(|name| run(name, &term, depth, 5000));
        let [kam, mam, bjam, space_kam] = ["kam", "mam", "bjam", "space-kam"].map(|name| run(name, &term, 0, 5000));
        prop_assert!(kam.steps <= jam.steps && jam.steps <= iam.steps && space_kam.steps <= kam.steps);
        prop_assert_eq!((&jam.rules, &jam.answer), (&pam.rules, &pam.answer));
        prop_assert_eq!([(&kam.rules, &kam.answer); 2], [(&mam.rules, &mam.answer), (&bjam.rules, &bjam.answer)]);
        prop_assert!(iam.answer.is_none() || iam.answer == jam.answer && (depth > 0 || iam.answer == kam.answer));
        prop_assert!(kam.answer.is_none() || kam.answer == space_kam.answer);
    }

    #[test]
    fn every_pool_and_strategy_takes_as_many_betas_to_one_normal_form(term in pure(), seed: u64) {
        let (exam, options) = (run("exam", &term, 0, 2000), Options { seed, ..options(0, 2000) });
        let Some(normal) = normal_form("exam", &term, 2000) else { return unjudged() };
        for machine in ["exam-level", "exam-fair", "exam-set", "exam-global", "leftmost", "external"].map(machine) {
            let outcome = machine.run(&term, &options);
            prop_assert_eq!(machine.normal_form(&term, &options), Ok(normal.clone()));
            prop_assert_eq!((&outcome.answer, fired(&outcome, "beta")), (&exam.answer, fired(&exam, "beta")));
            prop_assert!(!machine.name().starts_with("exam") || outcome.rules == exam.rules);
        }
    }

    #[test]
    fn the_local_exam_keeps_step_with_the_global_one(term in pure(), max_steps in 0..300u64) {
        let [local, global] = ["exam", "exam-global"].map(|name| {
            let mut run = load(name, &term, 0);
            run.advance(max_steps, &mut budget()).unwrap();
            (run.figures().rules, Builder::collect(|out| run.approximant(out)).unwrap())
        });
        prop_assert_eq!(local, global);
    }

    #[test]
    fn a_restart_gives_the_same_run(term in closed(), index in 0..Machine::all().count(), max_steps in 0..300u64) {
        let machine = Machine::all().nth(index).unwrap();
        let Ok(mut loaded) = machine.load(&term, &options(0, 3000)) else { return unjudged() };
        let [first, second] = [(); 2].map(|()| {
            let Outcome { answer, rules, peak_cells, peak_space, .. } = loaded.run(&options(0, max_steps));
            loaded.run.restart();
            (answer, rules, peak_cells, peak_space)
        });
        prop_assert_eq!(first, second);
    }

    #[test]
    fn on_nets_the_jam_is_the_kam_or_the_pam_and_the_iam_ends_where_it_does(term in pure()) {
        prop_assert_eq!(occurrences("net-jam-cbv", &term), occurrences("kam", &term));
        prop_assert_eq!(occurrences("net-jam-cbn", &term), occurrences("pam", &term));
        let Some(answer) = run("iam", &term, 0, 2000).answer else { return unjudged() };
        for name in ["net-iam-cbn", "net-iam-cbv", "net-jam-cbn", "net-jam-cbv"] {
            prop_assert_eq!(run(name, &term, 0, 1_000_000).answer, Some(answer.clone()), "{}", name);
        }
    }

    #[test]
    fn the_prediction_is_what_the_iam_measures(term in prop_oneof![pure(), lasting()]) {
        let iam = run("iam", &term, 0, 50_000);
        let (Some(answer), false) = (iam.answer, term.has_substitutions()) else { return unjudged() };
        let it = machine("iam").predict(&term, &options(0, 50_000)).unwrap();
        prop_assert_eq!((it.answer, it.steps.exact().cloned()), (Some(answer), Some(iam.steps.into())));
        prop_assert_eq!((it.peak_cells, it.peak_space), (Some(iam.peak_cells), Some(iam.peak_space)));
    }

    #[test]
    fn four_machines_are_predicted_rule_by_rule(terms in prop::collection::vec(pure(), 100), long in lasting()) {
        let mut judged = 0;
        for term in terms.iter().chain([&long]).filter(|term| !term.has_substitutions()) {
            for machine in ["iam", "jam", "kam", "exam"].map(machine) {
                let ran = machine.run(term, &options(0, 3000));
                if ran.status == Status::Ok {
                    judged += 1;
                    let it = machine.predict(term, &options(0, ran.steps)).unwrap();
                    let rules: Vec<_> = it.rules.iter().map(|(rule, count)| (*rule, count.exact().unwrap().to_u64().unwrap())).collect();
                    prop_assert_eq!((it.answer, rules), (ran.answer, ran.rules), "{} on {}", machine, term);
                    prop_assert!(it.peak_cells.zip(it.peak_space).is_none_or(|peaks| peaks == (ran.peak_cells, ran.peak_space)));
                }
            }
        }
        prop_assert!(judged >= 250, "only {} of 404 runs have ended", judged);
    }

    #[test]
    fn a_derivation_checks_and_weighs_the_iams_space_and_the_tiam_keeps_step(term in prop_oneof![closed(), lasting()]) {
        let iam = run("iam", &term, 0, 5000);
        if iam.status != Status::Ok || !term.is_closed() || term.has_substitutions() {
            return unjudged();
        }
        let derivation = Derivation::infer(&term, 5000, &mut budget()).unwrap();
        prop_assert_eq!(check(&derivation), Ok(()));
        prop_assert_eq!(Some(derivation.weight().bits(term.pointer_bits())), iam.peak_space.to_u64());
        prop_assert_eq!(machine("iam").predict(&term, &options(0, 5000)).unwrap().peak_space, Some(iam.peak_space.clone()));
        prop_assert_eq!(run_in_lockstep(&["iam", "tiam"].map(machine), &term, &options(0, 5000)).end, Ok(Status::Ok));
        let tiam = run("tiam", &term, 0, 5000);
        prop_assert_eq!((tiam.peak_cells, tiam.peak_space), (iam.peak_cells, iam.peak_space));
    }

    #[test]
    fn interaction_alone_finds_the_normal_form(term in pure()) {
        let Some(normal) = normal_form("exam", &term, 150) else { return unjudged() };
        prop_assert_eq!(normal_form("iam-nf", &term, 5_000_000), Some(normal));
    }
}

/// The tests above need long runs and short ones.
#[test]
fn the_random_terms_are_varied() {
    use proptest::strategy::ValueTree;
    let mut runner = proptest::test_runner::TestRunner::new(config(1));
    let mut share = |strategy: BoxedStrategy<Term>, holds: fn(Outcome) -> bool| {
        (0..500)
            .filter(|_| {
                holds(run(
                    "iam",
                    &strategy.new_tree(&mut runner).unwrap().current(),
                    0,
                    3000,
                ))
            })
            .count()
            / 5
    };
    assert!(
        share(pure().boxed(), |iam| iam.status == Status::Ok
            && iam.steps >= 20)
            >= 30
    );
    assert!(share(lasting().boxed(), |iam| iam.steps >= 1000) >= 15);
}

/// Far variables take the shortcuts of the packed lists, and the IAM's long logs.
#[test]
fn far_variables_are_found() {
    let names = |step| {
        (0..300)
            .step_by(step)
            .map(|index| format!(" x{index}"))
            .collect::<String>()
    };
    let staircase: String = (0..300)
        .map(|index| format!(r"(\i.i) (\x{index}.(\i.i) ("))
        .collect();
    let texts = [
        format!(r"\{}.x299{}", names(1), names(7)),
        r"#300 (\x.x) (\x.x)".into(),
        format!(
            r"({staircase}x0 x150 x298 x3{}){}",
            "))".repeat(300),
            r" (\i.i)".repeat(300)
        ),
    ];
    for term in texts.map(|text| text.parse::<Term>().unwrap()) {
        for (packed, plain) in [("kam", "mam"), ("exam", "exam-global"), ("iam", "biam")] {
            let [packed, plain] = [packed, plain].map(|name| run(name, &term, 0, 2_000_000));
            assert_eq!((packed.rules, packed.answer), (plain.rules, plain.answer));
        }
        let [jam, kam] = ["jam", "kam"].map(|name| run(name, &term, 0, 2_000_000));
        assert_eq!(
            (fired(&jam, "var"), &jam.answer),
            (fired(&kam, "sub"), &kam.answer)
        );
        assert_eq!(
            normal_form("rknl", &term, 2_000_000),
            normal_form("exam", &term, 2_000_000)
        );
        (0..super::agreement::MACHINES)
            .for_each(|machine| engines_agree(&term, machine, 1, 30_000));
    }
}
