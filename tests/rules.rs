//! The language of rule files. Each `.rules` file under `tests/rules/` is a test, and the
//! `.expected` file beside it has its messages and figures. `UPDATE_SNAPSHOTS=1` writes those anew.
//!
//! The tests at the end need a text that is too large for a file, or options of their own.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use goibench::{Engine, Machine, Options, Outcome, Status, Term};

const KAM: &str = include_str!("../src/rules/bundled/kam.rules");

/// The term for a file with no line `-- term:`. Nodes 0 to 6 are the whole, the abstraction, its
/// body, `b`, `a`, the argument and its body.
const TERM: &str = r"(\a.b a) (\w.w)";

fn figures(machine: &Machine, term: &Term, engine: Engine) -> String {
    let mut options = Options::default();
    options.engine = engine;
    options.timeout = Duration::from_secs(3600);
    let outcome = machine.run(term, &options);
    let rules = outcome
        .rules
        .iter()
        .map(|(rule, count)| format!("{rule}={count}"));
    let lines = [
        ("status", Some(outcome.status.to_string())),
        ("result", outcome.answer.map(|answer| answer.to_string())),
        (
            "normal form",
            machine
                .normal_form(term, &options)
                .ok()
                .map(|term| term.to_string()),
        ),
        ("steps", Some(outcome.steps.to_string())),
        ("rules", rules.reduce(|all, next| format!("{all} {next}"))),
        ("peak cells", Some(outcome.peak_cells.to_string())),
        ("peak space", Some(outcome.peak_space.to_string())),
        (
            "fault",
            outcome
                .fault
                .and_then(|fault| fault.lines().next().map(String::from)),
        ),
    ];
    lines
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name}: {}\n", value?)))
        .collect()
}

/// All that goibench has to say of a file. Both engines must say the same.
fn outcome_of(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    let name = path.file_name().unwrap().to_str().unwrap();
    let machine = match Machine::from_rules(name, &text) {
        Ok(machine) => machine,
        Err(error) => return format!("error: {error}\n"),
    };
    let mut said = String::new();
    for warning in machine.warnings() {
        writeln!(said, "warning: {warning}").unwrap();
    }
    let term = text.lines().find_map(|line| line.strip_prefix("-- term:"));
    let term = term.unwrap_or(TERM).parse().unwrap();
    let interpreted = figures(&machine, &term, Engine::Interp);
    assert_eq!(figures(&machine, &term, Engine::Jit), interpreted, "{name}");
    said + &interpreted
}

fn check_folder(name: &str) {
    let pattern = format!(
        "{}/tests/rules/{name}/*.rules",
        glob::Pattern::escape(env!("CARGO_MANIFEST_DIR"))
    );
    let files: Vec<_> = glob::glob(&pattern).unwrap().map(Result::unwrap).collect();
    assert!(!files.is_empty());
    for file in files {
        let outcome = outcome_of(&file);
        let expected = file.with_extension("expected");
        if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
            std::fs::write(&expected, &outcome).unwrap();
        }
        assert_eq!(
            outcome,
            std::fs::read_to_string(expected).unwrap(),
            "{}",
            file.display()
        );
    }
}

#[test]
fn each_file_that_runs_has_its_figures() {
    check_folder("run");
}

#[test]
fn each_fault_has_its_line_its_cause_and_a_fix() {
    check_folder("fail");
}

#[test]
fn what_can_never_be_reached_is_warned_of() {
    check_folder("warn");
    assert!(Machine::all().all(|machine| machine.warnings().is_empty()));
}

fn run_with(text: &str, term: &str, set: impl FnOnce(&mut Options)) -> Outcome {
    let mut options = Options::default();
    set(&mut options);
    let machine = Machine::from_rules("m.rules", text).unwrap_or_else(|error| panic!("{error}"));
    machine.run(&term.parse().unwrap(), &options)
}

fn run(text: &str, term: &str) -> Outcome {
    run_with(text, term, |_| ())
}

#[test]
fn all_limits_hold_inside_one_rule() {
    let status = |function: &str, rules: &str, timeout| {
        let text = format!(
            "evaluates weak\n\
             t ::= term\n\
             k ::= number\n\
             e, state ::= [k]\n\
             function f(e) -> e\n\
             {function}\n\
             {rules}"
        );
        run_with(&text, TERM, |options| {
            (options.timeout, options.max_memory) = (Duration::from_millis(timeout), 64 << 20)
        })
        .status
    };
    for rules in ["start: t -> 1 : []\ngo: e -> f(e)", "start: t -> f(1 : [])"] {
        assert_eq!(status("f(e) = f(e)", rules, 20), Status::Timeout);
        assert_eq!(
            status("f(e) = 1 : f(e)", rules, 600_000),
            Status::MemoryLimit
        );
        assert_eq!(
            status("f(e) = f(e ++ e)", rules, 600_000),
            Status::MemoryLimit
        );
    }
}

#[test]
fn the_limit_on_steps_comes_before_the_fault_of_the_next_step() {
    let outcome = run_with(include_str!("rules/run/overflow.rules"), TERM, |options| {
        options.max_steps = 62
    });
    assert_eq!(outcome.status, Status::StepLimit);
}

#[test]
fn there_may_be_thousands_of_rules() {
    let constructors: Vec<_> = (0..=3000).map(|n| format!("q{n}(t)")).collect();
    let rules: String = (0..3000)
        .map(|n| format!("r{n}: q{n}(t) -> q{}(t)\n", n + 1))
        .collect();
    let text = format!(
        "evaluates weak\n\
         t ::= term\n\
         state ::= {}\n\
         start: t -> q0(t)\n\
         {rules}stop: q3000(t) -> lambda(t)",
        constructors.join("\n  | ")
    );
    let outcome = run(&text, r"\x.x");
    assert_eq!(
        (outcome.status, outcome.steps, outcome.rules.len()),
        (Status::Ok, 3000, 3000)
    );
}

#[test]
fn the_signs_of_papers_are_read() {
    let paper = "\u{FEFF}  evaluates weak\r\n  t, u ::= term\r  x ::= variable\n  κ ::= ⟨t, ρ⟩ — \
                 a closure\n  ρ ::= [κ]\n  π ::= [κ]
  state ::= ⟨t, ρ, π⟩\n  cells ρ, π\n  start: t → ⟨t, ε, ε⟩\n  sea: ⟨t₁ t₂, ρ, π⟩ → ⟨t1, ρ, ⟨t₂, \
                 ρ⟩ · π⟩
  β: ⟨λx.t, ρ, κ :: π⟩ → ⟨t, κ·ρ, π⟩\n  sub-λ: ⟨x, ρ, π⟩ → ⟨u, ρ′, π⟩\n      where ⟨u, ρ'⟩ = \
                 ρ(x)\n  stop: ⟨λx.t, ρ, ε⟩ → lambda(λx.t)";
    let [ours, plain] = [paper, KAM].map(|text| run(text, r"(\x.x x) (\y.y)"));
    assert_eq!(
        (ours.rules, ours.peak_space),
        (vec![("sea", 2), ("β", 2), ("sub-λ", 3)], plain.peak_space)
    );
}

#[test]
fn a_text_that_is_too_deep_or_too_long_is_refused() {
    let deep = format!("{}e{}, s)", "(".repeat(5000), ")".repeat(5000));
    let long = "c : ".repeat(5000) + "e, s)";
    for (right, wrong, message) in [
        ("c : e, s)", deep, "nests more than 100 deep"),
        ("c : e, s)", long, "nests more than 100 deep"),
        ("evaluates", " ".repeat(5 << 20), "at most 4 MiB"),
    ] {
        let error = Machine::from_rules("m.rules", &KAM.replace(right, &wrong))
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("m.rules:") && error.contains(message),
            "{error}"
        );
    }
}
