//! `check`, `search`, and what fills a peak.

use super::*;

fn kam_rules() -> &'static str {
    machine_of(include_str!("../../src/rules/bundled/kam.rules"))
}

fn counterexample(out: &str) -> &str {
    out.lines()
        .find_map(|line| line.strip_prefix("counterexample: "))
        .unwrap()
}

fn records(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes())
        .into_deserialize()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn check_passes_every_bundled_machine() {
    let desk = Desk::new();
    desk.run("init .").ok();
    let files = std::fs::read_dir(desk.path("rules")).unwrap();
    let files = files.map(|file| format!("rules/{}", file.unwrap().file_name().to_str().unwrap()));
    let built_in = goibench::Machine::all().map(|machine| machine.name().to_owned());
    for machine in built_in.chain(files.filter(|it| {
        it[6..it.len() - 6].parse::<goibench::Machine>().is_err() || it.ends_with("/kam.rules")
    })) {
        // A strong machine has more small terms before the random ones.
        let is_strong = desk.run(&format!("eval a -m {machine}")).out == "a\n";
        let terms = if is_strong { 16_000 } else { 5000 };
        desk.run(&format!("check {machine} --terms {terms}"))
            .exits(0)
            .prints("No flaw found");
    }
}

#[test]
fn check_prints_the_term_both_results_and_a_trace_that_runs() {
    let desk = Desk::new();
    desk.write(
        "my machine.rules",
        kam_rules().replace("(t, e,     (u, e) : s)", "(t, e, (u, []) : s)"),
    );
    let ran = Ran::from(
        desk.command("check", &["my machine.rules"])
            .output()
            .unwrap(),
    )
    .exits(1);
    assert!(
        counterexample(&ran.out)
            .parse::<goibench::Term>()
            .unwrap()
            .size()
            <= 10
    );
    let ran = ran
        .prints("gives a wrong result")
        .prints("  my machine.rules after")
        .prints("  kam after");
    let words = shlex::split(ran.out.lines().last().unwrap()).unwrap();
    let words: Vec<_> = words[1..].iter().map(String::as_str).collect();
    assert!(
        Ran::from(desk.command("", &words).output().unwrap())
            .ok()
            .contains("-- free:")
    );
}

#[test]
fn check_finds_a_stuck_state_and_a_run_that_does_not_end() {
    let desk = Desk::new();
    desk.write("stuck.rules", kam_rules().replace("stop:  (x,", "-- "));
    assert_eq!(
        counterexample(
            &desk
                .run("check stuck.rules")
                .exits(1)
                .prints("is stuck")
                .out
        ),
        "a"
    );
    desk.write(
        "endless.rules",
        kam_rules().replace("(u, e',    s)", "(x, e, s)"),
    );
    desk.run("check endless.rules")
        .exits(1)
        .prints("does not end")
        .prints("--max-steps");
    desk.run("check cek --against kam")
        .exits(1)
        .prints("does not end");
    desk.run("check kam --against cek")
        .exits(1)
        .prints("ends where the other does not");
    desk.run("check kam --against exam").refuses("normal forms");
}

#[test]
fn check_holds_beta_steps_equal() {
    let desk = Desk::new();
    for pair in [
        "space-kam --against kam",
        "jam --against kam",
        "kn --against leftmost",
        "lam --against cek",
    ] {
        desk.run(&format!("check {pair} --same-betas --terms 4000"))
            .exits(0);
    }
    desk.run("check lazy-kam --against kam --same-betas")
        .exits(1)
        .prints("another number of β-steps");
    desk.run("check iam --against kam --same-betas")
        .refuses("iam has no β-steps");
}

#[test]
fn check_tries_well_typed_terms_on_a_machine_with_numbers() {
    let desk = Desk::new();
    desk.write(
        "m.rules",
        include_str!("../../src/rules/bundled/pcf-cek.rules").replace("= n % m", "= n / m"),
    );
    let out = desk
        .run("check m.rules")
        .exits(1)
        .prints("pcf-kam after")
        .out;
    assert!(counterexample(&out).starts_with("% "), "{out}");
}

#[test]
fn check_is_repeatable_and_names_the_rules_that_never_fired() {
    let desk = Desk::new();
    desk.write(
        "m.rules",
        kam_rules().replace(
            "start:",
            "odd: (x, e, s) -> (x, e, s) where length(s) == 999\nstart:",
        ),
    );
    let run = |flags: &str| {
        desk.run(&format!("check m.rules --terms 6000 {flags}"))
            .exits(0)
            .prints("not tested: odd.")
            .out
    };
    assert_eq!(run("--seed 5 --jobs 1"), run("--seed 5 --jobs 3"));
    assert_ne!(
        run("--seed 5").replace("seed 5", ""),
        run("--seed 6").replace("seed 6", "")
    );
}

#[test]
fn search_finds_exponential_gaps_that_a_run_bears_out() {
    for (machines, by, column) in [
        ("iam kam", "steps", "steps"),
        ("kam lazy-kam", "steps", "steps"),
        ("kam iam", "cells", "peak_cells"),
    ] {
        let desk = Desk::new();
        let ran = desk
            .run(&format!(
                "search {machines} --by {by} --families 12000 --out found"
            ))
            .exits(0);
        ran.prints(&format!(". {by}: exponential on"))
            .prints("evidence, and no proof");
        let command = format!(
            "found/1.lam --machines {} --runs 1 --csv -",
            machines.replace(' ', ",")
        );
        let figures: Vec<f64> = records(&desk.run(&command).ok())
            .iter()
            .map(|row| row[column].parse().unwrap())
            .collect();
        let ratios: Vec<_> = figures.chunks(2).map(|pair| pair[0] / pair[1]).collect();
        assert!(
            ratios[ratios.len() - 1] > 10.0 * ratios[(ratios.len() - 1) / 2],
            "{machines}: {ratios:?}"
        );
    }
}

#[test]
fn search_tells_faster_growth_from_exponential_and_gives_formulas() {
    Desk::new()
        .run("search iam kam --families 12000")
        .exits(0)
        .prints("1. steps: faster than exponential on iam")
        .prints(
            "   iam: 2^(n+2) - 4, confirmed for n = 1..48\n   kam: 3*n, confirmed for n = 1..48\n",
        );
}

#[test]
fn search_finds_nothing_between_machines_that_are_alike() {
    for machines in ["kam kam.rules", "iam biam"] {
        Desk::new()
            .run(&format!("search {machines} --by steps --families 3000"))
            .exits(1)
            .prints("None of 3000");
    }
}

#[test]
fn search_takes_counters_and_shards() {
    let desk = Desk::new();
    let found = records(
        &desk
            .run("search mam.rules wam --by copied --families 6000 --shard 1/2 --csv -")
            .ok(),
    );
    assert_eq!(
        (&found[0]["by"][..], &found[0]["growth_a"][..]),
        ("copied", "exponential")
    );
    desk.run("search mam.rules kam --by copied")
        .refuses("`copied` is no measure of kam");
}

#[test]
fn search_writes_csv_to_a_file_and_still_prints_its_text() {
    let (desk, search) = (Desk::new(), "search iam kam --families 1000");
    let text = desk.run(search).ok();
    let csv = desk.run(&format!("{search} --csv -")).ok();
    assert!(csv.starts_with("a,b,by,") && !records(&csv).is_empty());
    assert!(!desk.path("-").exists());

    // The file may lie in the folder that `--out` creates.
    let flags = "--out found --csv found/all.csv";
    assert_eq!(desk.run(&format!("{search} {flags}")).ok(), text);
    assert_eq!(desk.read("found/all.csv"), csv);
    assert!(desk.path("found/1.lam").exists());

    // A search that finds nothing leaves only the header.
    desk.run("search iam biam --families 100 --csv found/all.csv")
        .exits(1)
        .prints("None of 100");
    let header = csv.split_inclusive('\n').next().unwrap();
    assert_eq!(desk.read("found/all.csv"), header);
}

#[test]
fn a_context_is_iterated() {
    for (text, term) in [
        (r"#iterate{0}(\h.f h, a)", "a"),
        (r"#iterate{2}(\h.\x.x h x, a)", r"\x.x (\y.y a y) x"),
        (
            r"\z.#iterate{2}(\h.\x.h (z x), z) z",
            r"\z.(\x.(\y.z (z y)) (z x)) z",
        ),
        (
            "c = \\h.\\x.h x\n#iterate{1}(c, #iterate{2}(c, c))",
            r"\x.(\y.(\z.(\h.\x.h x) z) y) x",
        ),
    ] {
        assert_eq!(
            text.parse::<goibench::Term>().unwrap(),
            term.parse().unwrap(),
            "{text}"
        );
    }
    for context in [
        "f",
        r"\h.f",
        r"\h.h h",
        r"\h.#chain{2}(h)",
        r"\h.h #chain{2}(h)",
    ] {
        on(&format!("#iterate{{2}}({context}, a)"), "eval").refuses("uses its variable once");
    }
    on(r"#iterate{1000000}(\h.(\x.x) h, \y.y)", "eval")
        .exits(0)
        .prints(r"\y.y");
    on(r"#iterate{10^12}(\h.f h, a)", "eval").refuses("the limit");
}

/// The bits of each machine's groups.
fn bits(desk: &Desk, term: &str, flags: &str, size: u64) -> BTreeMap<String, u64> {
    let mut bits = BTreeMap::new();
    for row in records(&desk.run(&format!("profile {term} {flags} --csv -")).ok()) {
        let [cells, marks] = ["cells", "marks"].map(|column| row[column].parse::<u64>().unwrap());
        *bits.entry(row["machine"].clone()).or_default() +=
            cells * u64::from((size - 1).ilog2() + 1) + marks;
    }
    bits
}

#[test]
fn the_groups_of_a_peak_add_up_to_it() {
    let desk = Desk::new();
    desk.run("init .").ok();
    let flags = "--machines \
                 all,rules/iam.rules,rules/jam.rules,rules/mam.rules,rules/exam-global.rules \
                 --max-steps 20000";
    for (file, n, least) in [
        ("church/predecessor.lam", 4, 40),
        ("strategies/replay.lam", 4, 40),
        ("pcf/sum.lam", 4, 5),
    ] {
        let rows = records(&desk.run(&format!("{file} {flags} --runs 1 --csv -")).ok());
        let rows: Vec<_> = rows
            .iter()
            .filter(|row| row["param"] == n.to_string() && !row["steps"].is_empty())
            .collect();
        for by in ["part", "rule", "definition --space"] {
            let bits = bits(
                &desk,
                file,
                &format!("--pick {n} --by {by} {flags}"),
                rows[0]["size"].parse().unwrap(),
            );
            assert!(
                bits.len() >= if by == "part" { least } else { least / 2 },
                "{file} by {by}: {bits:?}"
            );
            for row in rows
                .iter()
                .filter(|row| by == "part" || bits.contains_key(&row["machine"]))
            {
                assert_eq!(
                    bits[&row["machine"]].to_string(),
                    row["peak_space"],
                    "{file} by {by}: {}",
                    row["machine"]
                );
            }
        }
    }
}

#[test]
fn a_member_is_picked_by_two_parameters() {
    let desk = Desk::new();
    desk.write(
        "t.lam",
        "@param n = 1..3\n@param m = 1..3\nf #int{n} #int{m}",
    );
    assert_eq!(desk.run("eval t.lam --pick 3,2").ok(), "f 3 2\n");
    desk.run("eval t.lam --pick 3,4").refuses("3,4");
}

#[test]
fn a_machine_and_its_rule_file_agree_on_who_made_the_peak() {
    let desk = Desk::new();
    desk.run("init .").ok();
    for machine in ["kam", "iam"] {
        let [ours, its] = [machine.into(), format!("{machine}.rules")].map(|name: String| {
            let csv = desk
                .run(&format!(
                    "profile church/predecessor.lam --pick 4 --by rule --csv - -m {name}"
                ))
                .ok();
            csv.replace(&format!("{name},"), "")
        });
        assert!(ours.lines().count() > 1);
        assert_eq!(ours, its);
    }
}

#[test]
fn a_profile_gives_a_curve_and_a_stacked_plot() {
    let desk = Desk::new();
    desk.write("t.lam", r"#6 #2 (\x.x) (\x.x)");
    let curve = records(&desk.run("profile t.lam --by part --curve -m lazy-kam").ok());
    assert_eq!(
        curve
            .iter()
            .take(3)
            .map(|row| &row["part"][..])
            .collect::<Vec<_>>(),
        ["l", "e", "s"]
    );
    assert!(curve.len() > 500);
    desk.run("profile t.lam --by part -m lazy-kam --out p.svg")
        .ok();
    assert_eq!(desk.read("p.svg").matches("class=\"layer\"").count(), 3);
    desk.run("profile t.lam --by part --out p.svg")
        .refuses("one machine");
    assert!(
        desk.run("profile t.lam --csv - -m kam")
            .ok()
            .starts_with("machine,step,space\nkam,0,0\n")
    );
}

#[test]
fn a_trace_starts_at_a_step_or_at_the_peak() {
    let term = r"#3 #2 (\x.x) (\x.x)";
    for machine in ["iam", "kam", "lazy-kam", "mam"] {
        let trace =
            |flags: &str| on(term, &format!("trace -m {machine} --format jsonl {flags}")).ok();
        let whole = trace("");
        let states: Vec<_> = whole.lines().collect();
        let space = |state: &&str| {
            state
                .rsplit(':')
                .next()
                .unwrap()
                .trim_end_matches('}')
                .parse::<u64>()
                .unwrap()
        };
        let peak = states
            .iter()
            .position(|state| Some(space(state)) == states.iter().map(space).max())
            .unwrap();
        assert_eq!(trace("--start 7").lines().collect::<Vec<_>>(), states[7..]);
        assert_eq!(
            trace("--start peak").lines().collect::<Vec<_>>(),
            states[peak..]
        );
    }
    Desk::new()
        .write("t.txt", "0100100010")
        .run("trace -f t.txt --from blc --start 1 -m kam")
        .exits(0)
        .prints("beta");
    on(term, "trace --start 1e6")
        .exits(0)
        .says("does not reach step")
        .prints("-- lambda:");
}

#[test]
fn a_weak_result_is_read_back() {
    let term = r"(\a b.(\c.\z.z c (a z)) b) (\x.x) ((\y.y) (\p q.p))";
    let by_name = r"\z.z ((\y.y) (\p.\q.p)) ((\x.x) z)";
    let by_value = r"\z.z (\p.\q.p) ((\x.x) z)";
    for (machines, result) in [
        (
            "kam mam bjam space-kam lazy-kam wam pcf-kam pcf-lazy",
            by_name,
        ),
        ("cek lam secd global-cek pcf-cek", by_value),
    ] {
        for machine in machines.split(' ') {
            assert_eq!(
                on(term, &format!("eval --read-back -m {machine}"))
                    .ok()
                    .trim(),
                result,
                "{machine}"
            );
        }
    }
    for machine in ["kam", "mam", "space-kam"] {
        assert_eq!(
            on(
                r"(\x.f x (x b)) a",
                &format!("eval --read-back -m {machine}")
            )
            .ok(),
            "f a (a b)\n"
        );
    }
    assert_eq!(
        on(r"(\n.\f.f n) (+ 2 3)", "eval --read-back -m pcf-cek").ok(),
        "\\f.f 5\n"
    );
    on(
        r"fix (\f x.f x)",
        "eval --read-back -m pcf-lazy --max-memory 64MiB",
    )
    .exits(0)
    .prints("-- ");
    on(term, "eval --read-back -m iam").refuses("for environment machines");
}

/// The peak lies past the first piece of the run, and the meter counts lost cycles beyond it.
#[test]
fn the_peak_of_a_long_run_that_loses_cycles_is_exact() {
    let desk = Desk::new();
    desk.write("cycles.rules", include_str!("../faults/cycles.rules"));
    let machine = r"\x.x -m cycles.rules:w=20000";
    for (by, cells) in [("part", ["20001", "20000"]), ("rule", ["40000", "1"])] {
        let csv = desk
            .run(&format!("profile {machine} --by {by} --csv -"))
            .ok();
        assert_eq!(column(&csv, "cells"), cells);
        assert_eq!(column(&csv, "step"), ["20000"; 2]);
    }
    let words = format!("trace {machine} --start peak --max-steps 20005 --format jsonl");
    assert!(
        desk.run(&words)
            .ok()
            .starts_with(r#"{"step":20000,"rule":"grow""#)
    );
}
