//! The harness, as a Rust program uses it.

use goibench::{Gate, Row, RowReader, Status, Study, StudyError, Task, Term, Terms, Tolerance};

fn counting(machines: &[&str]) -> Study {
    let mut study = Study::new(machines.iter().map(|name| name.parse().unwrap()));
    (study.task, study.jobs) = (Task::Measure { runs: Some(1) }, 2);
    study
}

fn chain(n: u64) -> Term {
    r"(\x.x) ".repeat(n as usize + 1).parse().unwrap()
}

fn rows(study: &Study, terms: Terms) -> Vec<Row> {
    study.run(terms).unwrap().map(Result::unwrap).collect()
}

#[test]
fn an_endless_family_is_built_only_as_it_is_needed() {
    let rows = counting(&["kam"])
        .run(Terms::family("chain", (1..).map(|n| (n, chain(n % 9)))))
        .unwrap();
    let found: Vec<_> = rows
        .take(3)
        .flatten()
        .map(|row| (row.term, row.steps.unwrap().to_u64().unwrap()))
        .collect();
    assert_eq!(found, [1, 2, 3].map(|n| (format!("chain#n={n}"), 3 * n)));
}

/// Far more rows finish behind the endless job than may wait in memory.
#[test]
fn an_endless_job_holds_no_other_back_and_a_halt_loses_no_row() {
    let (folder, count, mut study) = (
        tempfile::tempdir().unwrap(),
        40_000,
        counting(&["space-kam"]),
    );
    let path = folder.path().join("r.csv");
    (study.csv, study.options.max_steps, study.options.timeout) =
        (Some(path.clone()), u64::MAX, std::time::Duration::MAX);
    let term = |n| {
        if n == 0 {
            r"(\x.x x) (\x.x x)".parse().unwrap()
        } else {
            chain(n % 5)
        }
    };
    let rows = study
        .run(Terms::family("f", (0..=count).map(move |n| (n, term(n)))))
        .unwrap();
    while std::fs::read_to_string(&path).unwrap().lines().count() <= count as usize {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    rows.halt().set();
    assert!(rows.map(|row| row.unwrap().param.unwrap()).eq(1..=count));
}

#[test]
fn a_fault_follows_its_row_and_the_study_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("a.lam", "(\\x.x"),
        ("b.lam", "\\x.x\n@expect \\x y.x"),
        ("c.lam", "free"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let (warn, warnings) = std::sync::mpsc::channel();
    let terms = Terms::read([folder.path()], move |warning| _ = warn.send(warning)).unwrap();
    let items: Vec<_> = counting(&["exam"])
        .run(terms)
        .unwrap()
        .map(|item| item.map(|row| row.status))
        .collect();
    use StudyError::{Mismatch, Unreadable};
    assert!(
        matches!(&items[..], [Ok(Status::Error), Err(Unreadable(_)), Ok(_), Err(Mismatch { term, .. }), Ok(Status::Ok)] if term == "b.lam"),
        "{items:?}"
    );
    assert!(
        warnings
            .recv()
            .unwrap()
            .contains("c.lam:1: the term has free variables")
    );
    assert!(
        Terms::read(["missing"], drop)
            .is_err_and(|error| error.to_string().starts_with("missing: "))
    );
    assert!(counting(&[]).run(Terms::named([("t", chain(1))])).is_err());
}

#[test]
fn a_resumed_study_yields_only_its_new_rows() {
    let (folder, mut study) = (tempfile::tempdir().unwrap(), counting(&["iam", "kam"]));
    (study.csv, study.resume) = (Some(folder.path().join("r.csv")), true);
    let family = |last| Terms::family("chain", (1..=last).map(|n| (n, chain(n))));
    assert_eq!(rows(&study, family(3)).len(), 6);
    let more = study.run(family(5)).unwrap();
    assert_eq!((more.kept(), more.count()), (6, 4));
    assert_eq!(RowReader::open(study.csv.unwrap()).unwrap().count(), 10);
}

#[test]
fn the_gate_fails_on_growth_past_its_tolerance() {
    let measured = |n| rows(&counting(&["kam"]), Terms::named([("t", chain(n))]));
    let mut gate = Gate::default();
    assert_eq!(
        gate.compare(measured(10), measured(10))
            .unwrap()
            .regressions(),
        0
    );
    let comparison = gate.compare(measured(10), measured(11)).unwrap();
    assert!(
        comparison.regressions() > 0 && comparison.to_string().contains("+10.0%"),
        "{comparison}"
    );
    (gate.steps, gate.space) = (Tolerance::percent(10.0), Tolerance::percent(50.0));
    assert_eq!(
        gate.compare(measured(10), measured(11))
            .unwrap()
            .regressions(),
        0
    );
    assert!(gate.compare(measured(1), []).is_err());
}

#[test]
fn every_machine_stops_within_its_memory() {
    // Its stack, its log and the term itself all grow without end.
    let greedy = r"#64 #2 (\k.k (\x.x)) (#64 #2 (\k.\a.k (a a)) (\x.x))"
        .parse()
        .unwrap();
    let mut options = goibench::Options::default();
    (options.max_steps, options.timeout, options.max_memory) =
        (3_000_000, std::time::Duration::MAX, 256 << 10);
    for machine in goibench::Machine::all().filter(|machine| machine.name() != "tiam") {
        let outcome = machine.run(&greedy, &options);
        assert!(
            outcome.status == Status::MemoryLimit && outcome.peak_bytes < 64 << 10,
            "{machine}: {outcome:?}"
        );
    }
}
