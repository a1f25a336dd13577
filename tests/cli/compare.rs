//! The regression gate.

use crate::*;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("t.lam", CHAINS)
        .run("t.lam --runs 3 --csv old.csv")
        .ok();
    desk
}

/// Compares the old file with a copy whose first row has other cells.
fn with(desk: &Desk, cells: &[(&str, &str)], flags: &str) -> Ran {
    let new = edited(&desk.read("old.csv"), |rows| {
        rows[0].extend(cells.iter().map(|&(name, cell)| (name.into(), cell.into())))
    });
    desk.write("new.csv", new)
        .run(&format!("compare old.csv new.csv {flags}"))
}

#[test]
fn two_runs_of_one_corpus_pass() {
    let desk = desk();
    desk.run("t.lam --engine jit --runs 1 --csv new.csv").ok();
    assert_eq!(
        desk.run("compare old.csv new.csv").ok(),
        "No regression in 24 rows compared.\n"
    );
}

#[test]
fn each_kind_of_regression_fails() {
    let desk = desk();
    for (cell, what) in [
        (("result", "lambda:1"), "result"),
        (("steps", "5"), "steps"),
        (("peak_cells", "2"), "peak cells"),
        (("peak_space", "4"), "peak space"),
        (("peak_space", ""), "missing"),
        (("status", "step-limit"), "step-limit"),
        (("status", "timeout"), "timeout"),
        (("status", "memory-limit"), "memory-limit"),
        (("status", "error"), "error"),
        (("term", "other"), "missing"),
        (("depth", "1"), "missing"),
    ] {
        with(&desk, &[cell], "")
            .exits(1)
            .prints(what)
            .prints("1 regression");
    }
}

#[test]
fn improvements_and_tolerated_changes_pass() {
    let desk = desk();
    with(&desk, &[("steps", "3")], "")
        .exits(0)
        .prints("improvement");
    with(&desk, &[("steps", "5")], "--steps-tolerance 25%")
        .exits(0)
        .prints("+25.0%");
    with(
        &desk,
        &[("steps", "5")],
        "--steps-tolerance 24.9% --space-tolerance 99%",
    )
    .exits(1);
    with(&desk, &[("peak_space", "4")], "--space-tolerance 34%").exits(0);
    with(&desk, &[("term", "other")], "--allow-missing").exits(0);
    with(&desk, &[("hash", "h0"), ("result", "lambda:9")], "")
        .exits(0)
        .prints("the term changed");
    with(&desk, &[("hash", "h0"), ("steps", "9")], "")
        .exits(1)
        .prints("the term changed");
    with(&desk, &[], "--steps-tolerance 0.25").refuses("percentage");
}

#[test]
fn files_that_cannot_be_compared_are_an_error() {
    let desk = desk();
    desk.write("u.lam", "\\x.x").run("u.lam --csv new.csv").ok();
    desk.run("compare old.csv new.csv --allow-missing")
        .refuses("no row in common");
    desk.write("new.csv", "")
        .run("compare old.csv new.csv")
        .refuses("empty");
    desk.run("predict t.lam --csv p.csv").ok();
    desk.run("compare p.csv p.csv --time-threshold 10%")
        .refuses("nothing to judge");
    with(&desk, &[("computer", "another")], "--time-threshold 10%").refuses("different computers");
    with(
        &desk,
        &[("computer", "another")],
        "--time-threshold 10% --across-computers",
    )
    .exits(0);
    with(&desk, &[("computer", "another")], "").exits(0);
}

#[test]
fn time_is_judged_on_the_mean_and_on_long_rows_beyond_their_spread() {
    let desk = desk();
    let timed = |name: &str, first: [u64; 3], others: [u64; 3]| {
        let csv = edited(&desk.read("old.csv"), |rows| {
            for (index, row) in rows.iter_mut().enumerate() {
                row.insert("folded".into(), "no".into());
                let times = (if index == 0 { first } else { others })
                    .map(|micros| (1000 * micros).to_string());
                row.extend(
                    ["time_min_ns", "time_ns", "time_p90_ns"]
                        .map(String::from)
                        .into_iter()
                        .zip(times),
                );
            }
        });
        desk.write(name, csv)
            .run(&format!("compare a.csv {name} --time-threshold 25%"))
    };
    let (long, short) = ([20_000, 21_000, 30_000], [100, 110, 120]);
    timed("a.csv", long, short).exits(0);
    timed("b.csv", long, [150, 165, 180])
        .exits(1)
        .prints("mean time");
    desk.run("compare a.csv b.csv").exits(0);
    timed("b.csv", long, [100, 300, 900]).exits(0);
    timed("b.csv", [40_000, 41_000, 42_000], short)
        .exits(1)
        .prints("t.lam#n=2");
    timed("b.csv", [32_000, 33_000, 34_000], short).exits(0);
    timed("a.csv", short, short).exits(0);
    timed("b.csv", [900, 990, 1000], short).exits(0);
}

#[test]
fn folded_times_are_marked_and_count_in_no_mean_or_gate() {
    let desk = desk();
    let old = desk.read("old.csv");
    let is_short = |row: &Row| row["steps"].parse::<u64>().unwrap() <= 128;
    assert!(
        rows(&old)
            .iter()
            .all(|row| (row["folded"] == "yes") == is_short(row))
    );
    let slower = edited(&old, |rows| {
        for row in rows.iter_mut().filter(|row| is_short(row)) {
            row.extend(
                ["time_min_ns", "time_ns", "time_p90_ns"]
                    .map(|name| (name.into(), "90000000".into())),
            );
        }
    });
    // Without the column, the steps tell.
    for new in [slower.replace("folded", "other"), slower] {
        desk.write("new.csv", new)
            .run("compare old.csv new.csv --time-threshold 1%")
            .exits(0)
            .prints("+0.0% in the geometric mean of 3 rows; 21 folded times are left out");
    }
    desk.run("report new.csv --format markdown")
        .prints("| kam | iam | 8 | - |")
        .prints("90.0 ms‡");
    desk.run("plot old.csv --x param --y time --out f.svg").ok();
    assert!(desk.read("f.svg").contains(">kam, folded<") && desk.read("f.svg").contains(">iam<"));
    desk.run("t.lam -m kam --runs 2 --csv short.csv")
        .exits(0)
        .prints("s‡")
        .prints("‡ marks a folded time");
    desk.run("compare short.csv short.csv --time-threshold 1%")
        .exits(0)
        .prints("No time was judged");
    assert_eq!(
        column(
            &desk
                .run("t.lam -m kam --engine interp --runs 2 --csv -")
                .ok(),
            "folded"
        ),
        ["no"; 8]
    );
}

#[test]
fn the_verdict_comes_as_markdown_and_as_json() {
    let desk = desk();
    with(&desk, &[("steps", "5")], "--format markdown")
        .exits(1)
        .prints(r"| regression | t.lam\#n=2 | iam | steps | 4 | 5 | +25.0% |");
    let json: serde_json::Value =
        serde_json::from_str(&with(&desk, &[("steps", "5")], "--format json").exits(1).out)
            .unwrap();
    assert_eq!(
        json[0],
        serde_json::json!({ "name": "t.lam#n=2 / iam / steps", "unit": "steps", "value": 5, "extra": "was 4" })
    );
}

/// Runs the file before and after an edit, and compares the two.
fn edit(before: &str, after: &str, run_flags: &str, flags: &str) -> Ran {
    let desk = Desk::new();
    for (text, name) in [(before, "old"), (after, "new")] {
        desk.write("c/t.lam", text)
            .run(&format!("c --runs 1 --csv {name}.csv {run_flags}"))
            .ok();
    }
    desk.run(&format!("compare old.csv new.csv {flags}"))
}

const CAT: &str = "\\l.l\n@input \"hello\"\n";
const MUTE: &str = "\\l x y.y\n@input \"hello\"\n";

#[test]
fn a_program_that_prints_something_else_is_a_regression() {
    // The edit saves steps on every machine, and lets the IAM finish.
    for flags in ["-m kam", "-m exam", "-m iam --max-steps 2000"] {
        edit(CAT, MUTE, flags, "")
            .exits(1)
            .prints("output")
            .prints("1 regression");
    }
    edit(
        MUTE,
        "\\l x y.x\n@input \"hello\"\n",
        "-m kam",
        "--steps-tolerance 99%",
    )
    .exits(1)
    .prints("output");
    edit(&CAT.replace(r"\l.l", r"\l.(\x.x) l"), CAT, "", "")
        .exits(0)
        .prints("improvement");
    edit(r"\x y.x", r"\x y.y", "-m exam", "")
        .exits(1)
        .prints("output");
}

#[test]
fn the_hash_of_an_output_never_changes() {
    let outputs = |text: &str| {
        column(
            &Desk::new()
                .feed("- -m kam,exam,rknl --runs 1 --csv -", text)
                .ok(),
            "output",
        )
    };
    // The XXH64 of "hello".
    assert_eq!(outputs(CAT), ["h26c7827d889f6da3"; 3]);
    // A normal form's is that of the term.
    assert_eq!(
        outputs(r"(\z.z) (\x.x y)"),
        ["", "h0d8c33aecc3014d7", "h0d8c33aecc3014d7"]
    );
}

#[test]
fn a_baseline_without_outputs_still_opens() {
    let desk = Desk::new();
    let csv = desk.write("t.lam", CAT).run("t.lam --runs 1 --csv -").ok();
    desk.write("old.csv", csv.replacen(",output,", ",other,", 1))
        .write("new.csv", csv);
    assert_eq!(
        desk.run("compare old.csv new.csv").ok(),
        "No regression in 3 rows compared.\n"
    );
    desk.run("compare new.csv old.csv")
        .exits(0)
        .prints("unknown");
}

#[test]
fn terms_may_be_added_and_moved_within_their_file() {
    let [small, medium, large] = [
        "\\x.x\n",
        "#2 #2 (\\x.x) (\\x.x)\n",
        "#3 #3 (\\x.x) (\\x.x)\n",
    ];
    let passes = |before: &[&str], after: &[&str]| {
        edit(&before.concat(), &after.concat(), "-m kam,exam", "").ok()
    };
    assert_eq!(
        passes(&[small, medium], &[large, small, medium]),
        "No regression in 4 rows compared, with 2 new.\n"
    );
    assert_eq!(
        passes(&[small], &[small, large]),
        "No regression in 2 rows compared, with 2 new.\n"
    );
    assert_eq!(
        passes(&[small], &[large, small]),
        "No regression in 2 rows compared, with 2 new.\n"
    );
    assert_eq!(
        passes(&[small, large, small], &[large, small, small]),
        "No regression in 6 rows compared.\n"
    );
    assert_eq!(
        passes(&[CHAINS], &[large, CHAINS]),
        "No regression in 16 rows compared, with 2 new.\n"
    );
    // An edited term has only its name.
    edit(medium, large, "-m kam", "")
        .exits(1)
        .prints("the term changed")
        .prints("steps");
    edit(&[small, medium].concat(), medium, "-m kam", "")
        .exits(1)
        .prints("missing")
        .prints("1 regression");
}

#[test]
fn runs_that_were_cut_are_compared_only_on_the_same_term() {
    let (slow, quick) = (
        r"(\x.(\y.y) x x x) (\x.(\y.y) x x x)",
        r"(\x.x x x x) (\x.x x x x)",
    );
    edit(slow, quick, "-m kam --max-steps 1000", "")
        .refuses("both runs were cut and the term has changed");
    let desk = Desk::new();
    desk.write("t.lam", slow)
        .run("t.lam -m kam --runs 1 --max-steps 1000 --csv old.csv")
        .ok();
    with(&desk, &[("peak_cells", "9999")], "")
        .exits(1)
        .prints("peak cells");
}

#[test]
fn a_known_change_is_passed_over_and_listed() {
    for pattern in ["t.lam", "t.*", "*", "[st].lam"] {
        let ran = edit(CAT, MUTE, "-m kam", &format!("--ignore {pattern}")).exits(0);
        ran.prints("ignored      t.lam  kam      output")
            .prints("Passed over: t.lam.");
    }
    edit(CAT, MUTE, "-m kam", "--ignore u.lam")
        .exits(1)
        .says("--ignore u.lam fits no term");
    edit(CAT, MUTE, "-m kam", "--ignore [").refuses("not a pattern");
    let desk = desk();
    with(&desk, &[("steps", "5")], "--ignore t.lam#n=3").exits(1);
    with(
        &desk,
        &[("steps", "5")],
        "--ignore t.lam#n=3 --ignore *=2 --format json",
    )
    .exits(0)
    .says("t.lam#n=2");
    with(&desk, &[("term", "other")], "--ignore t.lam")
        .exits(0)
        .prints("missing");
}

#[test]
fn the_workflow_of_the_manual_builds_only_without_a_cache_and_catches_a_broken_program() {
    let manual = include_str!("../../docs/gate.md");
    let steps: Vec<_> = manual
        .split("```yaml")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap()
        .split("\n      - ")
        .collect();
    let place = |text: &str| steps.iter().position(|step| step.contains(text)).unwrap();
    assert!(
        [
            place("cache/restore"),
            place("cargo install"),
            place("cache/save")
        ]
        .is_sorted()
    );
    assert!(
        steps[place("cargo install")].starts_with("if: steps.binary.outputs.cache-hit != 'true'")
    );
    let commands = steps
        .iter()
        .filter_map(|step| step.strip_prefix("run: goibench ")?.split(" >>").next());
    let [run, compare] = commands.collect::<Vec<_>>()[..] else {
        panic!("{steps:?}")
    };
    let desk = Desk::new();
    desk.write("terms/t.lam", CAT)
        .run(&run.replace("new.csv", "baseline.csv"))
        .ok();
    for (text, code) in [(CAT, 0), (MUTE, 1)] {
        desk.write("terms/t.lam", text).run(run).ok();
        desk.run(compare).exits(code);
    }
}
