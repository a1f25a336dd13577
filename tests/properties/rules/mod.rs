//! Rule files mean what the manual says, whatever is in them. The tests and the fuzzer share these
//! checks.

mod decorated;
mod random;
mod reference;

use std::time::Duration;

use dashu_int::UBig;

use super::code::{Analyses, LoweredCode};
use super::{RuleFile, RuleRunner};
use crate::engine::{Backend, Budget, Count, Limit, Policy, Run};
use crate::term::Term;
use reference::{Abort, Event, Reference};

/// Panics unless each state of a run has the rule, the space and the result that the reference
/// gives. Says how many steps were compared.
fn follows_the_reference(rules: &RuleFile, term: &Term, steps: u64) -> u64 {
    // The reference recurses on the length of a list.
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    std::thread::scope(|scope| {
        thread
            .spawn_scoped(scope, || compare(rules, term, steps))
            .unwrap()
            .join()
            .unwrap()
    })
}

fn compare(rules: &RuleFile, term: &Term, steps: u64) -> u64 {
    let (mut reference, text) = (Reference::new(&rules.machine, term), &rules.syntax);
    // The run looks one rule ahead, so the reference must be known to get through that.
    let (mut events, mut costs, mut counters) = (Vec::new(), Vec::new(), Vec::new());
    while events.len() as u64 <= steps
        && events
            .last()
            .is_none_or(|event| matches!(event, Ok(Event::Step(_))))
    {
        events.push(reference.next());
        costs.push(reference.recount());
        counters.push(reference.counters.clone());
    }
    let known = events
        .iter()
        .take_while(|event| !matches!(event, Err(Abort::TooLong)))
        .count();
    if known < 2 {
        return 0;
    }
    let mut budget = Budget::new(Duration::MAX, 1 << 28);
    let mut run = RuleRunner::new(rules, term, Policy::Interpret, &mut budget).unwrap();
    let mut peaks = [UBig::ZERO, UBig::ZERO];
    let is_open = matches!(events[known - 1], Ok(Event::Step(_)));
    for (taken, (event, cost)) in events
        .iter()
        .zip(costs)
        .take(known - usize::from(is_open))
        .enumerate()
    {
        let stepped = if taken == 0 {
            Ok(None)
        } else {
            run.step(&mut budget)
        };
        run.make_exact(&budget).unwrap();
        let context = || format!("step {taken} on {term}:\n{text}");
        match event {
            Ok(Event::Step(name)) => {
                assert!(
                    taken == 0 || stepped == Ok(Some(&rules.machine.names[*name][..])),
                    "{}",
                    context()
                );
                let [cells, marks] = cost.unwrap();
                let space = &cells * term.pointer_bits() + marks;
                peaks = [
                    peaks[0].clone().max(cells),
                    peaks[1].clone().max(space.clone()),
                ];
                let ours = run.figures();
                assert_eq!(ours.space, Count(space), "{}", context());
                assert_eq!(
                    [ours.peak_cells, ours.peak_space],
                    peaks.clone().map(Count),
                    "{}",
                    context()
                );
                // The run has looked ahead to a `stop`, which counts too.
                let is_final = matches!(events[taken + 1], Ok(Event::Stop(_)));
                let theirs = rules
                    .counters
                    .iter()
                    .copied()
                    .zip(counters[taken + usize::from(is_final)].clone());
                // A `stop` whose result is at fault has counted as well.
                let is_stuck = matches!(events[taken + 1], Ok(Event::Stuck));
                assert!(
                    is_stuck || theirs.filter(|it| it.1 != 0).eq(ours.counts),
                    "{}",
                    context()
                );
                assert!(!run.view(80).parts[0].1.is_empty());
            }
            Ok(Event::Stop(result)) => {
                assert_eq!(
                    run.answer().map(|it| it.to_string()).as_ref(),
                    Some(result),
                    "{}",
                    context()
                )
            }
            _ => assert!(
                stepped == Err(Limit::Stuck) && run.fault().is_some(),
                "{}",
                context()
            ),
        }
    }
    // The same steps in one go, so that any lost cycles are found long after they have died.
    let steps = run.figures().steps;
    let mut run = RuleRunner::new(rules, term, Policy::Interpret, &mut budget).unwrap();
    _ = run.advance(steps, &mut budget);
    run.make_exact(&budget).unwrap();
    let ours = run.figures();
    assert_eq!(
        [ours.peak_cells, ours.peak_space],
        peaks.map(Count),
        "{steps} steps on {term}:\n{text}"
    );
    known as u64 - 1
}

/// The same for the random file of a seed.
pub fn random_rules_hold(seed: u64, term: &Term) -> u64 {
    let text = random::rule_file(seed);
    let rules = with_analyses(&text, seed >> 1);
    let steps = follows_the_reference(&rules, term, 150);
    engines_agree(
        &rules,
        term,
        steps,
        if seed.is_multiple_of(61) {
            Backend::Cranelift
        } else {
            Backend::Interpreted
        },
    );
    steps
}

/// Terms on which each of the machines in `decorated` takes thousands of steps, by many ways.
const LASTING: [&str; 4] = [
    r"(\i.#500 (\k.k k k k) i) (\y.y)",
    r"(\x.x x (\y.y)) (\x.(\a b.b a) (\z.z) (x x))",
    r"#4 #6 (\b x y.b y x) (\x y.x) (\x.x) (\y.y y)",
    r"#40 (\n f x.n (\g h.h (g f)) (\u.x) (\u.u)) #45 (\x.x) (\x.x)",
];

/// Panics unless the decorated machine of a seed follows the reference, and then gives the same
/// figures on all engines for thousands of steps. Says whether its code had traces and guesses.
pub fn decorated_rules_hold(seed: u64, is_native: bool) -> bool {
    let rules = with_analyses(&decorated::rule_file(seed), seed >> 2);
    let term = LASTING[seed as usize % LASTING.len()].parse().unwrap();
    follows_the_reference(&rules, &term, 40);
    // Its further fields may grow fast. The engines meet a limit on memory at different steps, so
    // they must stop before.
    let mut budget = Budget::new(Duration::MAX, 1 << 18);
    let mut run = RuleRunner::with_backend(
        Backend::Interpreted,
        &rules,
        &term,
        Policy::Watch,
        &mut budget,
    )
    .unwrap();
    _ = run.advance(1500 + seed % 1500, &mut budget);
    let steps = run.figures().steps;
    // A stray access is better seen by the interpreter of blocks than by a signal.
    engines_agree(&rules, &term, steps, Backend::Interpreted);
    if is_native {
        engines_agree(&rules, &term, steps, Backend::Cranelift);
    }
    steps >= 1000 && has_traces_and_guesses(&rules, &term, steps - 1)
}

fn has_traces_and_guesses(rules: &RuleFile, term: &Term, steps: u64) -> bool {
    let mut budget = Budget::new(Duration::MAX, 1 << 28);
    let mut run = RuleRunner::with_backend(
        Backend::Interpreted,
        rules,
        term,
        Policy::Restless,
        &mut budget,
    )
    .unwrap();
    run.advance(steps, &mut budget).unwrap();
    let guesses = run.guesses(&budget);
    guesses > 0 && run.event_counts().commits > 0
}

/// The rules of a text. The `choice` turns one analysis off, or none.
fn with_analyses(text: &str, choice: u64) -> RuleFile {
    let mut rules =
        RuleFile::read(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let [inline, stacks, moves, reuse] = [0, 1, 2, 3].map(|which| choice % 8 != which);
    rules.code = LoweredCode::of(
        &rules.machine,
        Analyses {
            inline,
            stacks,
            moves,
            reuse,
        },
    );
    rules
}

/// All that is exact of a run that pauses on its way, and of a second one with the code that the
/// first has settled on.
fn observed(
    rules: &RuleFile,
    term: &Term,
    steps: u64,
    policy: Policy,
    backend: Backend,
) -> [String; 2] {
    let budget = || Budget::new(Duration::MAX, 1 << 28);
    let mut run = RuleRunner::with_backend(backend, rules, term, policy, &mut budget()).unwrap();
    [steps / 7, 0].map(|pause| {
        run.restart();
        let end = run
            .advance(pause, &mut budget())
            .and_then(|()| run.advance(steps - pause, &mut budget()));
        run.make_exact(&budget()).unwrap();
        let (it, answer) = (run.figures(), run.answer());
        // Names and locations are shown by numbers that the engines may deal out differently.
        let state = run.view(60).parts.remove(0).1;
        let state = (end.is_ok() && answer.is_none())
            .then(|| (it.space, Some(state).filter(|_| !has_numbers(rules))));
        run.prepare_for_timing(&budget());
        let fault = run.fault().filter(|_| !has_numbers(rules));
        format!(
            "{:?}",
            (
                end,
                fault,
                it.steps,
                it.rules,
                it.counts,
                it.peak_cells,
                it.peak_space,
                answer,
                state
            )
        )
    })
}

fn has_numbers(rules: &RuleFile) -> bool {
    use super::check::typed::{SortId, SortKind};
    let grammar = &rules.machine.grammar;
    let mut fields = grammar
        .constructors
        .iter()
        .skip(4)
        .flat_map(|constructor| &constructor.fields);
    fields.any(|&sort| {
        sort == SortId::NAME
            || grammar.code.is_some()
            || grammar[sort].kind == SortKind::Store
            || sort == SortId::NORMAL
            || grammar[sort].kind == SortKind::Location
    })
}

/// Panics unless compiled code gives what the interpreter does. The rules must get through so many
/// steps.
fn engines_agree(rules: &RuleFile, term: &Term, steps: u64, backend: Backend) {
    if steps == 0 {
        return;
    }
    let plain = observed(rules, term, steps - 1, Policy::Interpret, backend);
    for policy in [Policy::AtOnce, Policy::Restless] {
        assert_eq!(
            observed(rules, term, steps - 1, policy, backend),
            plain,
            "{policy:?}, {steps} steps on {term}:\n{}",
            rules.syntax
        );
    }
}

/// Panics if reading any bytes does, or if a file that passes does not print, read back and run
/// within its limits. Says whether it passed.
pub fn any_rules_hold(bytes: &[u8], term: &Term) -> bool {
    let rules = match RuleFile::read(bytes) {
        Ok(rules) => rules,
        Err(error) => {
            assert!(
                !error.render().is_empty() && error.line().is_some(),
                "{error}"
            );
            return false;
        }
    };
    let printed = rules.syntax.to_string();
    let again =
        RuleFile::read(printed.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{printed}"));
    assert_eq!(again.hash, rules.hash, "{printed}");
    assert!(!crate::report::tables::rules::figure(&rules.syntax, true).is_empty());
    engines_agree(
        &rules,
        term,
        follows_the_reference(&rules, term, 60),
        Backend::Interpreted,
    );
    let mut budget = Budget::new(Duration::from_millis(5), 1 << 20);
    if let Ok(mut run) = RuleRunner::with_backend(
        Backend::Interpreted,
        &rules,
        term,
        Policy::AtOnce,
        &mut budget,
    ) {
        _ = run.advance(2000, &mut budget);
        assert!(run.figures().peak_bytes <= 2 << 20, "{printed}");
        if run
            .answer()
            .is_some_and(|answer| answer.buildable_size().is_some_and(|size| size < 1000))
        {
            crate::term::Builder::collect(|out| run.approximant(out)).unwrap();
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::properties::theorems::{config, lasting, pure};
    use crate::rules::bundled::FILES;

    proptest! {
        #![proptest_config(config(600))]

        #[test]
        fn the_meters_of_the_bundled_files_are_a_plain_recount(file in 0..FILES.len(), term in lasting()) {
            if !term.has_substitutions() {
                follows_the_reference(&RuleFile::read(FILES[file].1.as_bytes()).unwrap(), &term, 200);
            }
        }

        #[test]
        fn the_engines_agree_on_the_bundled_files(file in 0..FILES.len(), choice: u64, term in lasting(), steps in prop_oneof![1..200u64, 1..6000u64]) {
            let backend = if choice.is_multiple_of(5) { Backend::Cranelift } else { Backend::Interpreted };
            if !term.has_substitutions() {
                engines_agree(&with_analyses(FILES[file].1, choice), &term, steps, backend);
            }
        }

        #[test]
        fn a_random_file_prints_and_reads_back(seed: u64, term in pure()) {
            prop_assert!(any_rules_hold(random::rule_file(seed).as_bytes(), &term));
        }
    }

    #[test]
    fn the_meters_of_random_files_are_a_plain_recount() {
        let terms = [
            r"(\x.x x) (\y.\z.y (z a))",
            r"\f.\x.f (f ((\y.y) x))",
            r"+ 2 (b (-7) 0) (a 1 +)",
        ]
        .map(|text| text.parse().unwrap());
        let steps: Vec<_> = (0..2000)
            .map(|seed| random_rules_hold(seed, &terms[seed as usize % 3]))
            .collect();
        assert!(
            steps.iter().filter(|&&steps| steps >= 50).count() > 500,
            "{steps:?}"
        );
    }

    #[test]
    fn some_random_files_lose_cycles() {
        let term = LASTING[2].parse().unwrap();
        let loses_a_cycle = |text: String| {
            let (rules, mut budget) = (
                RuleFile::read(text.as_bytes()).unwrap(),
                Budget::new(Duration::from_millis(200), 1 << 20),
            );
            RuleRunner::new(&rules, &term, Policy::Interpret, &mut budget).is_ok_and(|mut run| {
                _ = run.advance(1000, &mut budget);
                run.make_exact(&budget) == Ok(true)
            })
        };
        assert!(
            (0..2000)
                .map(random::rule_file)
                .map(loses_a_cycle)
                .filter(|&it| it)
                .count()
                >= 10
        );
        assert!(
            (0..300)
                .map(decorated::rule_file)
                .map(loses_a_cycle)
                .filter(|&it| it)
                .count()
                >= 10
        );
    }

    /// The first two lose a cycle in each turn on the lazy machine. The last overflows after many
    /// products.
    #[test]
    fn the_machines_for_pcf_follow_the_reference_on_all_engines() {
        let terms = [
            r"fix (\f n.if n (if (fix (\g m.if m (g (- m 1)) 1) 2) (f (- n 1)) 7) 0) 300",
            r"fix (\f n.if n (+ (fix (\g m.if (< m 1) n (g (/ m 2))) n) (f (- n 1))) 0) 40",
            r"fix (\f n.if (< n 2) n (+ (f (- n 1)) (% (f (- n 2)) -7))) 12",
            r"fix (\f a n.if (== a 0) n (f (* a -3) (+ n 1))) 1 0",
        ];
        for (choice, (_, text)) in
            (0..).zip(FILES.iter().filter(|(name, _)| name.starts_with("pcf")))
        {
            for (more, term) in (0..).zip(terms.map(|text| text.parse().unwrap())) {
                let rules = with_analyses(text, choice + 2 * more);
                assert!(follows_the_reference(&rules, &term, 400) > 100);
                for backend in [Backend::Interpreted, Backend::Cranelift] {
                    engines_agree(&rules, &term, 12_000, backend);
                }
            }
        }
    }

    /// One in ten also runs as native code. `GOIBENCH_CASES` sets their number.
    #[test]
    fn decorated_machines_agree_on_traces_and_guesses() {
        let cases = std::env::var("GOIBENCH_CASES").map_or(100, |cases| cases.parse().unwrap());
        let mut seeds = 0..2 * cases;
        for case in 0..cases {
            let found = seeds.any(|seed| decorated_rules_hold(seed, case % 10 == 0));
            assert!(found, "only {case} files had traces and guesses");
        }
    }

    #[test]
    fn a_value_is_moved_only_if_no_rule_copies_it() {
        let jam = FILES
            .iter()
            .find(|(name, _)| *name == "jam.rules")
            .unwrap()
            .1;
        let term = r"#2 #2 (\x.x) (\x.x)".parse().unwrap();
        let edits = [
            ("down(u, p : L, T)", "down(u, p : L, T)", true),
            ("down(u, p : L, T)", "down(u, p : L, p : T)", false),
            (
                "pos(x, L) : T",
                "pos(x, take(lift(x), L) ++ drop(lift(x), L)) : T",
                false,
            ),
            (
                "pos(x, L') : L, T) -> up(x, L', T)",
                "p : L, T) -> down(t, L, p : T)",
                false,
            ),
        ];
        for (old, new, is_moved) in edits {
            assert!(jam.contains(old), "{old}");
            let rules = RuleFile::read(jam.replace(old, new).as_bytes()).unwrap();
            assert_eq!(
                rules.code.layouts(&rules.machine).contains("moves:"),
                is_moved,
                "{new}"
            );
            engines_agree(
                &rules,
                &term,
                follows_the_reference(&rules, &term, 200),
                Backend::Cranelift,
            );
        }
    }

    /// Each of these rules reads a stack under a test that a later one makes stronger.
    #[test]
    fn a_rule_that_looks_deep_into_a_stack_stays_within_it() {
        let cases = [
            (
                include_str!("../../faults/two-deep.rules"),
                include_str!("../../faults/two-deep.lam"),
            ),
            (
                include_str!("../../faults/one-then-nil.rules"),
                include_str!("../../faults/one-then-nil.lam"),
            ),
        ];
        for (text, term) in cases {
            let rules = RuleFile::read(text.as_bytes()).unwrap();
            for backend in [Backend::Unverified, Backend::Interpreted] {
                engines_agree(&rules, &term.parse().unwrap(), 20_000, backend);
            }
        }
    }

    #[test]
    fn locations_levels_disjunctions_and_substitutions_agree_on_all_engines() {
        let with_places = r"evaluates weak
t, u ::= term
x ::= variable
c ::= (t, e)
l ::= ref c
e ::= [l]
s ::= [l]
state ::= (t, e, s)
cells l, e, s
counts places
start: t -> (t, [], [])
sea_v: (t x, e, s) -> (t, e, e(index(x)) : s)
sea: (t u, e, s) -> (t, e, new((u, e)) : s) where places += 3 * level(u) + depth(u)
beta_same: (\x.t, l' : e, l : s) -> (t, l : l' : e, s) where l == l'
beta_or: (\x.t, e, l : s) -> (t, l : e, s) where l == s(0) or length(s) == 1
beta: (\x.t, e, l : s) -> (t, l : e, s)
sub: (x, e, s) -> (u, e', s) where (u, e') = !e(x)
stop: (\x.t, e, []) -> lambda";
        let substituting = r"evaluates weak
t, u ::= code
x ::= variable
S ::= [t]
state ::= (t, S)
cells t, S
start: t -> (t, [])
sea: (t u, S) -> (t, u : S)
beta: (\x.t, u : S) -> (t{x <- u}, S)
stop: (\x.t, []) -> lambda";
        for text in [with_places, substituting] {
            let rules = RuleFile::read(text.as_bytes()).unwrap();
            for term in [
                r"(\x.x x x) (\x y.x x x)",
                r"(\x.x x) (\x.x x)",
                r"#9 #2 (\x.(\y z.y) x x) (\x.x)",
            ] {
                let term = term.parse().unwrap();
                follows_the_reference(&rules, &term, 200);
                for backend in [Backend::Interpreted, Backend::Cranelift] {
                    engines_agree(&rules, &term, 20_000, backend);
                }
            }
        }
    }

    /// The entries of the first chain lie evenly apart, and those of the second do not.
    #[test]
    fn a_long_walk_along_a_list_is_exact() {
        for file in ["kam.rules", "jam.rules"] {
            let (_, text) = FILES.iter().find(|(name, _)| *name == file).unwrap();
            let rules = RuleFile::read(text.as_bytes()).unwrap();
            for term in [
                r"(\x.x x) (\x.x x)",
                r"(\x.x x #0) (\x n.n (\y.y) (x x) (\f a.f (n f a)))",
            ] {
                for backend in [Backend::Interpreted, Backend::Cranelift] {
                    engines_agree(&rules, &term.parse().unwrap(), 60_000, backend);
                }
            }
        }
    }

    #[test]
    fn traces_take_nearly_every_step_and_fuse_them() {
        let term = r"#6 #10 (\k x.k x) (\x.x) (\x.x)".parse().unwrap();
        for (name, text) in FILES.iter().filter(|(name, text)| {
            !["space-kam.rules", "secd.rules"].contains(name) && !text.contains("::= code")
        }) {
            let (rules, mut budget) = (
                RuleFile::read(text.as_bytes()).unwrap(),
                Budget::new(Duration::MAX, 1 << 30),
            );
            let mut run = RuleRunner::new(&rules, &term, Policy::Watch, &mut budget).unwrap();
            run.advance(500_000, &mut budget).unwrap();
            run.prepare_for_timing(&budget);
            run.restart();
            run.event_counts();
            run.advance(500_000, &mut budget).unwrap();
            let event_counts = run.event_counts();
            assert!(
                event_counts.interpreted < 25_000
                    && event_counts.compiled >= 3 * event_counts.commits,
                "{name}: {event_counts:?}"
            );
        }
    }

    /// The exact figures and the fault of a run that may share general code, and whether it had any
    /// code.
    fn shared_run(rules: &RuleFile, term: &Term, policy: Policy, steps: u64) -> (String, bool) {
        let budget = &mut Budget::new(Duration::MAX, 1 << 28);
        let mut run = RuleRunner::new(rules, term, policy, budget).unwrap();
        run.share_general_code(budget);
        let end = run.advance(steps, budget);
        let is_compiled = run.compilation().happened;
        run.make_exact(budget).unwrap();
        let it = run.figures();
        let figures = (it.steps, it.rules, it.counts, it.peak_cells, it.peak_space);
        let all = (end, figures, run.answer(), run.fault());
        (format!("{all:?}"), is_compiled)
    }

    #[test]
    fn short_runs_come_to_share_general_code_and_keep_their_figures() {
        let parse = |text: &str| text.parse::<Term>().unwrap();
        // The first two have pointers of one width.
        let omega = parse(r"(\x.x x) (\x.x x)");
        let others = [r"(\x.\y.x x y) (\x.x) (\x.x)", r"#2 #3 (\x.x) (\x.x)"].map(parse);
        for (name, text) in FILES {
            let rules = RuleFile::read(text.as_bytes()).unwrap();
            let warm = |policy| shared_run(&rules, &omega, policy, 1000).1;
            assert!(!warm(Policy::WhenHot), "{name}");
            assert!((0..2000).any(|_| warm(Policy::WhenHot)), "{name}");
            assert!(!warm(Policy::Interpret), "{name}");
            assert!(
                shared_run(&rules, &others[0], Policy::WhenHot, 1).1,
                "{name}"
            );
            for term in others.iter().chain([&omega]) {
                for steps in [1, 17, 500] {
                    let [shared, plain] = [Policy::WhenHot, Policy::Interpret]
                        .map(|policy| shared_run(&rules, term, policy, steps).0);
                    assert_eq!(shared, plain, "{name}, {steps} steps on {term}");
                }
            }
        }
    }

    #[test]
    fn a_fault_does_not_depend_on_shared_code() {
        let (_, text) = FILES.iter().find(|it| it.0 == "lazy-kam.rules").unwrap();
        let text = text.replace(r"(\x.t, e, [])", r"(\x.t, [], [])");
        let rules = RuleFile::read(text.as_bytes()).unwrap();
        let term = r"#2 #3 (\x.x) ((\x.\y.x) (\x.x))".parse().unwrap();
        let run = |policy| shared_run(&rules, &term, policy, 10_000);
        let (plain, _) = run(Policy::Interpret);
        assert!(plain.contains("Stuck"), "{plain}");
        let mut runs = (0..10_000).map(|_| run(Policy::WhenHot));
        assert_eq!(
            runs.find(|(_, is_compiled)| *is_compiled),
            Some((plain, true))
        );
    }

    /// Each edit puts one word of a bundled file in the place of another, or drops it.
    #[test]
    fn no_edit_of_a_bundled_file_panics() {
        let (mut random, term) = (
            rand_pcg::Pcg64::seed_from_u64(7),
            r"#2 #2 (\x.x) (\x.x)".parse().unwrap(),
        );
        let mut edit = |text: &str| {
            let mut words: Vec<_> = text
                .split_inclusive(|c: char| !c.is_alphanumeric())
                .collect();
            let [at, other] = [(); 2].map(|()| random.random_range(0..words.len()));
            words[at] = if other % 4 == 0 { "" } else { words[other] };
            words.concat()
        };
        let plain = FILES
            .iter()
            .map(|(_, text)| RuleFile::read(text.as_bytes()).unwrap().syntax.to_string());
        let texts: Vec<_> = plain.collect();
        let passed = texts
            .iter()
            .cycle()
            .take(6000)
            .filter(|text| any_rules_hold(edit(text).as_bytes(), &term))
            .count();
        assert!((500..5000).contains(&passed), "{passed}");
    }
}
