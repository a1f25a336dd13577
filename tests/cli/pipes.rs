//! Standard output under another name, and a reader that leaves early.

use crate::*;

const FAILING: &str = "(\\x.x) (\\y.y)\n@expect \\a b.a\n";

/// Runs a command whose output has no reader from the start.
fn unread(desk: &Desk, words: &str, input: impl Into<Stdio>) -> Ran {
    let (_, writer) = std::io::pipe().unwrap();
    let mut command = desk.command(words, &[]);
    command.stdin(input).stdout(writer).output().unwrap().into()
}

#[test]
fn a_closed_pipe_changes_no_verdict() {
    let desk = Desk::new();
    let passing = "\\x.x\n".repeat(5000);
    desk.write("wrong.rules", include_str!("../faults/wrong.rules"))
        .write(
            "stuck.rules",
            desk.run("rules kam").ok().replace("\nbeta:", "\n-- beta:"),
        )
        .write("early.lam", FAILING)
        .write("late.lam", passing.clone() + FAILING)
        .write("unreadable.lam", passing.clone() + "(")
        .write("parting.lam", passing + "(\\x.x) (\\y.y)")
        .write("long.lam", "#chain{9}(\\x.x)\n@expect \\a b.a");
    for (name, term) in [("old", r"\x.x"), ("new", r"(\x.x) (\y.y)")] {
        desk.feed(&format!("- --runs 1 --csv {name}.csv"), term)
            .ok();
    }
    desk.run("parting.lam -m kam --runs 1 --shard 0/1 --csv whole.csv")
        .ok();
    let whole = desk.read("whole.csv");
    desk.write("cut.csv", &whole[..whole.len() - 1000]);
    for (code, words) in [
        (1, "check wrong.rules"),
        (0, "check kam --terms 100"),
        (1, "search iam biam --families 100"),
        (1, "search iam biam --families 100 --csv -"),
        (1, "search iam biam --families 100 --csv none.csv"),
        (1, "early.lam"),
        (1, "early.lam --csv -"),
        (1, "late.lam"),
        (1, "late.lam --csv -"),
        (2, "unreadable.lam"),
        (1, "parting.lam -m kam,wrong.rules"),
        (0, "parting.lam"),
        (1, "predict late.lam"),
        (1, "eval early.lam"),
        (1, "eval late.lam"),
        (2, "eval unreadable.lam"),
        (1, "trace early.lam"),
        (1, "trace long.lam"),
        (2, "trace early.lam -m stuck.rules"),
        (2, "profile early.lam -m stuck.rules"),
        (2, "profile early.lam -m stuck.rules --by part"),
        (2, "profile early.lam -m stuck.rules --by definition"),
        (1, "lockstep parting.lam -m iam,kam"),
        (2, "lockstep unreadable.lam"),
        (1, "compare old.csv new.csv"),
        (2, "merge cut.csv --csv -"),
    ] {
        let ran = unread(&desk, words, Stdio::null());
        assert_eq!(ran.code, Some(code), "{words}: {}", ran.err);
    }
    desk.write("few.lam", "\\x.x\n".repeat(100) + FAILING);
    for words in ["-", "- --csv -", "eval -"] {
        let input = std::fs::File::open(desk.path("few.lam")).unwrap();
        unread(&desk, words, input).exits(1);
    }
}

#[test]
fn a_closed_pipe_ends_the_reading_of_endless_input() {
    let desk = Desk::new();
    for words in ["-", "- -m kam,cek --max-steps 1000 --csv -", "eval -"] {
        let mut terms = desk.command("enumerate --bits 60", &[]).spawn().unwrap();
        let ran = unread(&desk, words, terms.stdout.take().unwrap());
        terms.wait().unwrap();
        ran.ok();
    }
}

#[cfg(unix)]
#[test]
fn any_name_of_standard_output_means_a_dash() {
    let desk = Desk::new();
    desk.write("t.lam", r"(\x.x) (\y.y)")
        .run("predict t.lam --shard 0/1 --csv part.csv")
        .ok();
    for words in ["predict t.lam", "merge part.csv", "profile t.lam"] {
        let expected = desk.run(&format!("{words} --csv -")).ok();
        assert_eq!(
            desk.run(&format!("{words} --csv /dev/stdout")).ok(),
            expected
        );
        for (redirected, kept) in [
            ("/dev/stdout > log", ""),
            ("/dev/stdout >> log", "before\n"),
            ("/dev/fd/1 >> log", "before\n"),
            ("log >> log", "before\n"),
            ("/dev/stderr 2>> log", "before\n"),
            ("/dev/fd/3 3>> log", "before\n"),
        ] {
            desk.write("log", "before\n");
            let mut shell = Command::new("sh");
            let script = format!("\"$0\" {words} --csv {redirected}");
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_goibench")]);
            Ran::from(shell.current_dir(desk.path("")).output().unwrap()).ok();
            assert_eq!(desk.read("log"), kept.to_owned() + &expected, "{script}");
        }
    }
}

#[cfg(unix)]
#[test]
fn a_search_prints_only_csv_under_any_name_of_standard_output() {
    let [dash, named] = ["-", "/dev/stdout"].map(|name| {
        Desk::new()
            .run(&format!("search iam biam --families 100 --csv {name}"))
            .exits(1)
            .out
    });
    assert!(dash.starts_with("a,b,by,") && dash.lines().count() == 1);
    assert_eq!(named, dash);
}
