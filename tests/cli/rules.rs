//! A rule file is a machine like any other.

use crate::*;

fn kam_rules() -> &'static str {
    machine_of(include_str!("../../src/rules/bundled/kam.rules"))
}
fn kn_rules() -> &'static str {
    machine_of(include_str!("../../src/rules/bundled/kn.rules"))
}
const TERM: &str = r"(\x.x x) (\y.y)";

/// The KAM with no rule for a variable that is not the nearest.
fn forgetful() -> String {
    kam_rules()
        .replace("where (u, e') = e(x)", "where index(x) < 1, (u, e') = e(x)")
        .replace("stop:  (x, ", "-- ")
}

#[test]
fn the_files_of_built_in_machines_give_their_figures_on_the_corpus() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    let both = ["iam", "jam", "kam"]
        .map(|name| format!("{name},corpus/rules/{name}.rules"))
        .join(",");
    let rows = rows(
        &desk
            .run(&format!(
                "corpus -m {both} --runs 1 --max-steps 2e4 --timeout 10m --csv -"
            ))
            .ok(),
    );
    assert!(rows.len() > 1200);
    for [built_in, file] in rows.as_chunks().0 {
        assert!(built_in["rules_hash"].is_empty() && file["rules_hash"].starts_with('h'));
        for name in [
            "status",
            "result",
            "steps",
            "rules",
            "peak_cells",
            "peak_space",
        ] {
            assert_eq!(
                built_in[name], file[name],
                "{name} of {} on {}",
                file["term"], file["machine"]
            );
        }
    }
}

#[test]
fn it_runs_in_every_command() {
    let desk = Desk::new();
    desk.write("my/fast.rules", kam_rules())
        .write("strong.rules", kn_rules())
        .write("t.lam", CHAINS)
        .write("cat.lam", r"\l.l");
    let run = |words: &str| Ran::from(desk.command(words, &[TERM]).output().unwrap());
    assert_eq!(run("eval -m my/fast.rules").ok(), "lambda:5\n");
    assert_eq!(run("eval -m strong.rules --print debruijn").ok(), "\\1\n");
    assert_eq!(
        desk.feed("exec cat.lam -m strong.rules", "hello").ok(),
        "hello"
    );
    desk.run("exec cat.lam -m my/fast.rules")
        .refuses("weak machine");
    run("trace -m my/fast.rules")
        .exits(0)
        .prints("x                (λy.y, []) : []            (x, (λy.y, []) : []) : []");
    run("trace -m iam.rules")
        .exits(0)
        .prints("up     λx.x x           []                                pos(x@3, []) : dot : []")
        .says("bundled one is used");
    run("profile -m kam,my/fast.rules")
        .exits(0)
        .prints(">fast.rules<");
    desk.run("lockstep t.lam -m kam,my/fast.rules")
        .exits(0)
        .prints("8 ok, 0 differ");
    desk.run("t.lam -m kam,my/fast.rules,cek --csv r.csv")
        .exits(0)
        .prints("fast.rules");
    assert_eq!(
        column(&desk.read("r.csv"), "machine")[..3],
        ["kam", "fast.rules", "cek"]
    );
    desk.run("report r.csv --format markdown")
        .prints("| weak | fast.rules | kam | 8 |");
    desk.run("plot r.csv -m fast.rules --x param --y space --out f.svg")
        .ok();
    assert!(desk.read("f.svg").contains("on fast.rules: "));
}

#[test]
fn two_versions_are_never_mixed() {
    let desk = Desk::new();
    let words = |flags: &str| {
        let mut command = desk.command(
            &format!("t.lam --runs 1 {flags} -m"),
            &["my 100% kam.rules,kam"],
        );
        Ran::from(command.output().unwrap())
    };
    desk.write("t.lam", CHAINS)
        .write("my 100% kam.rules", kam_rules());
    for flags in [
        "--csv r.csv",
        "--csv 0.csv --shard 0/2",
        "--csv 1.csv --shard 1/2",
    ] {
        words(flags).ok();
    }
    desk.run("merge 0.csv 1.csv --csv all.csv").ok();
    assert_eq!(exact(&desk.read("all.csv")), exact(&desk.read("r.csv")));
    desk.write(
        "my 100% kam.rules",
        format!("-- A comment.\n{}", kam_rules().replace(" -> ", "\n    → ")),
    );
    words("--csv r.csv --resume").exits(0).says("kept 16 rows");

    desk.write(
        "my 100% kam.rules",
        kam_rules().replace("cells e, s", "cells e"),
    );
    words("--csv r.csv --resume").refuses("other rules: my 100% kam.rules has changed");
    words("--csv 1.csv --shard 1/2").ok();
    desk.run("merge 0.csv 1.csv --csv all.csv")
        .refuses("other rules");
    words("--csv new.csv").ok();
    assert_eq!(
        desk.run("compare r.csv new.csv")
            .ok()
            .matches("the rules differ")
            .count(),
        1
    );

    desk.write("a/m.rules", kam_rules())
        .write("b/m.rules", kam_rules());
    desk.run("t.lam -m a/m.rules,b/m.rules")
        .refuses("two machines are named m.rules");
    desk.run("t.lam -m missing.rules")
        .refuses("missing.rules: ");
}

#[test]
fn the_hash_of_a_file_never_changes() {
    assert_eq!(
        column(
            &Desk::new()
                .feed("- -m kam.rules --runs 1 --csv -", TERM)
                .ok(),
            "rules_hash"
        ),
        ["h07b16ed578691980"]
    );
}

#[test]
fn a_wrong_rule_is_caught_on_the_first_run() {
    let desk = Desk::new();
    desk.write(
        "wrong.rules",
        kam_rules().replace("(t, c : e, s)", "(t, e ++ (c : []), s)"),
    );
    desk.write("t.lam", "(\\x y.x) (\\a.a) (\\a b.b)\n@expect \\a.a")
        .run("t.lam -m wrong.rules")
        .exits(1)
        .says("not the expected");
    desk.write("u.lam", r"(\x y.x) (\a.a) (\a b.b)")
        .run("u.lam -m kam,wrong.rules")
        .exits(1)
        .says("the machines disagree");
}

#[test]
fn a_stuck_machine_shows_its_state_and_what_did_not_fit() {
    let desk = Desk::new();
    let term = r"(\x y.x) (\a.a) (\b.b)";
    desk.write("m.rules", forgetful())
        .write("t.lam", format!("{term}\n{TERM}\n"));
    let message = "m.rules is stuck: no rule fits, after 4 steps, in the state
  (x, (λb.b, []) : (λa.a, []) : [], [])
  `sub`, on line 15: `index(x) < 1` does not hold
";
    let ran = desk
        .run("t.lam -m m.rules --csv -")
        .refuses(&format!("t.lam#1: {message}"));
    assert_eq!(
        [column(&ran.out, "status"), column(&ran.out, "steps")],
        [["error", "ok"], ["4", "7"]]
    );
    for command in ["eval", "trace", "profile"] {
        Ran::from(
            desk.command(&format!("{command} -m m.rules"), &[term])
                .output()
                .unwrap(),
        )
        .refuses(message);
    }
    desk.run("lockstep t.lam -m kam,m.rules")
        .exits(1)
        .prints("m.rules takes no rule");
    desk.write("m.rules", kam_rules().replace("beta:", "-- "))
        .run("t.lam -m m.rules")
        .refuses("`stop`, on line 16: `[]` does not match");
    desk.write("m.rules", kam_rules().replace("sea:", "-- "))
        .run("t.lam -m m.rules")
        .refuses(r"`(\x.t, e, c : s)` does not match its code");
    desk.write("m.rules", kn_rules().replace("stop:", "-- "))
        .write("cat.lam", r"\l.l")
        .run("exec cat.lam -m m.rules")
        .refuses("is stuck");
}

#[test]
fn some_terms_and_depths_are_unsupported() {
    let status = |flags: &str, term: &str| {
        column(
            &Desk::new().feed(&format!("- {flags} --csv -"), term).ok(),
            "status",
        )
    };
    assert_eq!(status("-m cek,kn", "y"), ["unsupported", "ok"]);
    assert_eq!(status("-m kn", r"x[x <- \y.y]"), ["unsupported"]);
    assert_eq!(
        status("-m iam,iam.rules --depth 1", TERM),
        ["ok", "unsupported"]
    );
}

#[test]
fn rules_prints_a_file_that_reads_back_and_a_figure() {
    let desk = Desk::new();
    desk.run("init here").ok();
    for name in [
        "iam",
        "jam",
        "kam",
        "space-kam",
        "cek",
        "lam",
        "secd",
        "lazy-kam",
        "kn",
        "knv",
    ] {
        let text = desk.run(&format!("rules {name}")).exits(0);
        assert_eq!(text.err, "");
        assert_eq!(
            desk.run(&format!("rules here/rules/{name}.rules")).ok(),
            text.out
        );
        assert_eq!(
            desk.write("again.rules", &text.out)
                .run("rules again.rules")
                .ok(),
            text.out
        );
        assert!(
            desk.run(&format!("rules {name} --format latex"))
                .ok()
                .is_ascii()
        );
    }
    desk.run("rules kam --format latex")
        .prints(r"\lambda x.t & e & c \cdot s & \to_{\beta} & t & c \cdot e & s \\");
    desk.run("rules exam").refuses("has no rule file");
}

/// Each `sh` block is run, and what it prints must have the lines of a plain block that follows it.
#[test]
#[cfg(unix)]
fn the_tutorial_and_the_readme_do_as_they_say() {
    let readme = include_str!("../../README.md")
        .split("\n## ")
        .find(|section| section.starts_with("Your own machine"));
    for page in [
        include_str!("../../docs/adding-a-machine.md"),
        readme.unwrap(),
    ] {
        let (desk, mut printed, mut commands) = (Desk::new(), String::new(), 0);
        let folder = std::path::Path::new(env!("CARGO_BIN_EXE_goibench"))
            .parent()
            .unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        if !page.contains("goibench init") {
            desk.run("init corpus").ok();
        }
        for (kind, block) in page
            .split("```")
            .skip(1)
            .step_by(2)
            .map(|block| block.split_once('\n').unwrap())
        {
            match kind {
                "haskell" => _ = desk.write("mine.rules", block),
                "sh" => {
                    let mut shell = Command::new("sh");
                    shell
                        .args(["-ec", block])
                        .current_dir(&desk.0)
                        .env("PATH", &path)
                        .env("COLUMNS", "100");
                    let ran = Ran::from(shell.env_remove("CLICOLOR_FORCE").output().unwrap());
                    assert_eq!(
                        ran.code == Some(0),
                        !block.contains("# fails"),
                        "{block}{}",
                        ran.err
                    );
                    (printed, commands) = (ran.err + &ran.out, commands + 1);
                }
                _ => block.lines().for_each(|line| {
                    assert!(printed.contains(line), "{line:?} is not in:\n{printed}")
                }),
            }
        }
        assert!(commands > 0);
    }
}

/// Its rows of format 2 have no hash of rules, and its flags and traces were those of a machine in
/// Rust.
#[test]
fn what_was_stored_or_written_for_the_space_kam_still_works() {
    let desk = Desk::new();
    desk.write("t.lam", "@param n = 1..3\n#n (\\x.x) (\\x.x)");
    let words = "t.lam -m space-kam --depth 2 --runs 1 --csv r.csv";
    desk.run(words).ok();
    let whole = std::fs::read_to_string(desk.path("r.csv")).unwrap();
    assert!(
        rows(&whole)
            .iter()
            .all(|row| row["status"] == "ok" && row["depth"] == "0")
    );
    let unhashed = whole.replace(&rows(&whole)[0]["rules_hash"], "");
    desk.write(
        "r.csv",
        unhashed.split_inclusive('\n').take(3).collect::<String>(),
    );
    desk.run(&format!("{words} --resume"))
        .exits(0)
        .says("kept 2 rows");
    desk.run("trace -f t.lam --pick 1 -m space-kam --format jsonl")
        .exits(0)
        .prints(r#""environment":"#)
        .prints(r#""stack":"#);
}
