//! Commands that once printed another term, a wrong figure, or a wrong result as if it were right.

use crate::*;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("wrong.rules", include_str!("../faults/wrong.rules"));
    desk.write(
        "substitution.rules",
        include_str!("../machines/substitution.rules"),
    );
    desk.write(
        "t.lam",
        "@param n = 1..3\n#n (\\x.x) (\\a b.a)\n@expect \\a b.a",
    );
    desk.write("bare.lam", "@param n = 1..3\n#n (\\x.x) (\\a b.a)");
    desk
}

#[test]
fn a_term_with_stars_is_no_comment() {
    let desk = Desk::new();
    for (text, printed) in [
        ("f (* 2 3) (fold *) x", "f (* 2 3) (fold * ) x"),
        ("f (g ( * a) * ) x", "f (g (* a) * ) x"),
        ("f ( * * * ) x", "f (* * * ) x"),
        ("f (fold *) x", "f (fold *) x"),
    ] {
        for text in [text, printed] {
            assert_eq!(desk.feed("eval -", text).ok().trim(), printed);
        }
    }
}

#[test]
fn no_trace_captures_a_variable() {
    let desk = desk();
    for machine in [
        "leftmost", "external", "lhe", "exam", "rknl", "optimal", "iam-nf",
    ] {
        let ran = Ran::from(
            desk.command("trace --depth 3 -m", &[machine, r"(\p.\q.p) q"])
                .output()
                .unwrap(),
        );
        let trace = ran.ok();
        assert!(
            !trace.contains("λq.q") && trace.contains("λq0.q"),
            "{machine}: {trace}"
        );
    }
    // An abbreviation can bring a free name under a binder of that name.
    let term = "@def K = y\n\\y.K y";
    desk.feed("trace -m kam -", term)
        .exits(0)
        .prints("λy0.y y0");
    desk.feed("dot -", term).exits(0).prints("λy0");
    // A rule file that substitutes.
    desk.write(
        "open.rules",
        desk.read("substitution.rules")
            .replace("weak closed", "weak"),
    );
    desk.feed("trace -m open.rules -", r"(\p.\q.p) q")
        .exits(0)
        .prints("λq0.q");
}

#[test]
fn a_row_with_a_wrong_result_is_marked_and_is_in_no_mean() {
    let desk = desk();
    let table = desk
        .run("t.lam -m wrong.rules,kam --csv r.csv")
        .exits(1)
        .prints("check failed")
        .out;
    assert!(
        table
            .lines()
            .any(|line| line.contains("wrong.rules") && line.ends_with('-')),
        "{table}"
    );
    assert_eq!(
        column(&desk.read("r.csv"), "check"),
        ["failed", ""].repeat(3)
    );
    let report = desk
        .run("report r.csv --format markdown")
        .says("3 of wrong.rules")
        .prints("ok, check failed");
    assert!(!report.ok().contains("### Summary"));
    desk.run("t.lam -m wrong.rules,kam --csv r.csv --resume")
        .exits(1);
}

/// The first row of a term is finished, and may be stored, before the second shows it to be in
/// doubt.
#[test]
fn machines_that_disagree_are_both_marked_in_any_order_of_jobs() {
    let desk = desk();
    for jobs in [1, 2] {
        let words = format!("bare.lam -m kam,wrong.rules --runs 1 --jobs {jobs}");
        let piped = desk.run(&format!("{words} --csv -")).exits(1).out;
        desk.run(&format!("{words} --csv r.csv")).exits(1);
        for csv in [piped, desk.read("r.csv")] {
            assert_eq!(column(&csv, "check"), ["failed"; 6]);
        }
        // As a run leaves it that is killed.
        desk.write("r.csv", desk.read("r.csv").replace("failed", ""));
        desk.run(&format!("{words} --csv r.csv --resume")).exits(1);
        assert_eq!(column(&desk.read("r.csv"), "check"), ["failed"; 6]);
    }
    let program = desk
        .feed("- --runs 1 --csv -", "\\l.l\n@input \"a\"\n@output \"b\"")
        .exits(1)
        .out;
    assert_eq!(column(&program, "check"), ["failed"; 3]);
}

#[test]
fn lockstep_compares_what_both_machines_have() {
    let desk = desk();
    desk.feed("lockstep - -m iam,iam.rules", r"(\x.x) (\x.x)")
        .exits(0)
        .prints("0 differ");
    desk.run("lockstep t.lam -m iam,iam.rules").exits(0);
    desk.write(
        "blind.rules",
        "evaluates weak\n\
         t ::= term\n\
         state ::= go | done\n\
         start: t -> go\n\
         turn: go -> done\n\
         again: done -> go",
    );
    desk.feed("lockstep - -m blind.rules,kam", r"(\x.x) (\x.x)")
        .exits(1)
        .prints("blind.rules takes turn, but kam takes sea and is at node 1\n");
}

#[test]
fn a_strong_rule_file_is_compared_as_its_built_in_twin_is() {
    let desk = desk();
    desk.write("c.lam", CHAINS);
    let summary = |machine: &str| {
        let table = desk.run(&format!("c.lam -m kam,{machine} --runs 1")).ok();
        let line = table
            .lines()
            .rfind(|line| line.split_whitespace().nth(1) == Some(machine))
            .unwrap()
            .to_owned();
        line.split_whitespace()
            .skip(2)
            .take(5)
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert_eq!(summary("kn")[2], "8");
    assert_eq!(summary("kn.rules"), summary("kn"));
}

#[test]
fn space_that_is_not_counted_has_no_ratio() {
    let desk = desk();
    let rules = desk.run("rules kam").ok();
    desk.write(
        "free.rules",
        rules
            .lines()
            .filter(|it| !it.starts_with("cells"))
            .collect::<Vec<_>>()
            .join("\n"),
    );
    let table = desk
        .run("t.lam -m free.rules,kam --runs 1 --csv r.csv")
        .says("space is not counted")
        .ok();
    let line = table
        .lines()
        .rfind(|line| line.contains("free.rules"))
        .unwrap();
    assert_eq!(
        line.split_whitespace().collect::<Vec<_>>()[5..7],
        ["1.00", "-"],
        "{table}"
    );
    let summary = rows(&desk.run("report r.csv --table summary --format csv").ok()).remove(0);
    assert_eq!([&summary["steps"], &summary["space"]], ["1.000000e0", ""]);
}

#[test]
fn two_versions_of_a_rule_file_are_two_machines() {
    let desk = desk();
    for (machine, file) in [("kam", "a.csv"), ("cek", "b.csv")] {
        desk.write("mine.rules", desk.run(&format!("rules {machine}")).ok());
        desk.run(&format!("t.lam -m mine.rules --runs 1 --csv {file}"))
            .ok();
    }
    desk.run("report a.csv b.csv --table summary")
        .prints("| mine.rules (version 2) | mine.rules | 3 |");
}

#[test]
fn eval_and_trace_check_what_is_expected() {
    let desk = desk();
    for command in ["eval", "eval -m kam", "trace", "trace -m exam"] {
        let words = format!("{command} --file -");
        desk.feed(&words, "(\\x.x) (\\a b.b)\n@expect \\a b.a")
            .exits(1)
            .says("not the expected λa.λb.a");
        desk.feed(&words, "(\\x.x) (\\a b.a)\n@expect \\a b.a")
            .exits(0);
    }
}

#[test]
fn the_manual_credits_the_right_papers_and_has_current_actions() {
    let listed = Desk::new().run("machines").ok();
    for (machine, paper) in [("jam ", "Inefficiency"), ("pam ", "Games")] {
        assert!(
            listed
                .lines()
                .any(|line| line.starts_with(machine) && line.contains(paper)),
            "{listed}"
        );
        assert!(listed.contains(&format!("\n{paper} ")));
        assert!(include_str!("../../docs/machines.md").contains(&format!("\n| {paper} |")));
    }
    assert!(!include_str!("../../docs/gate.md").contains("@v4"));
}
