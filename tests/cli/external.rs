//! External programs as machines. The programs here are shell scripts, most of which misbehave.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::time::Duration;

use crate::*;

/// Three terms whose normal form is the identity. A script knows the second by [`SECOND`].
const TERMS: &str = "\\x.x\n(\\x.x) (\\x.x)\n(\\x.x x) (\\x.x)\n";
const SECOND: &str = "0100100010";

/// The reply of a right evaluator to the term `$t`.
const EVALUATE: &str = concat!(
    "$(echo $t | '",
    env!("CARGO_BIN_EXE_goibench"),
    "' eval --file - --from blc --print blc)"
);

impl Desk {
    /// Writes `t.lam`, and a strong program `p.sh` that runs `body` for each term `$t`.
    fn with_program(body: &str) -> Self {
        let desk = Self::new();
        desk.write("t.lam", TERMS).write_program("strong", body);
        desk
    }

    fn write_program(&self, kind: &str, body: &str) -> &Self {
        let script = format!(
            "echo $$ >>started\necho goibench 1 {kind}\nwhile read t; do\n{body}\ndone\necho $$ >>ended\n"
        );
        self.write("p.sh", script)
    }

    /// Runs a command with `p.sh` as the machine `p`.
    fn with_p(&self, words: &str) -> Ran {
        let mut command = self.command(words, &["--external", "p=sh p.sh"]);
        command.output().unwrap().into()
    }

    fn lines_of(&self, name: &str) -> Vec<String> {
        let text = std::fs::read_to_string(self.path(name)).unwrap_or_default();
        text.lines().map(String::from).collect()
    }

    /// Returns the processes that have noted their numbers in `started`, and are still running.
    fn survivors(&self) -> Vec<String> {
        let is_alive = |pid: &String| match std::fs::read_to_string(format!("/proc/{pid}/stat")) {
            Ok(stat) => !stat.contains(") Z "),
            Err(_) if cfg!(target_os = "linux") => false,
            Err(_) => (Command::new("kill")
                .args(["-0", pid])
                .output()
                .unwrap()
                .status)
                .success(),
        };
        self.lines_of("started")
            .into_iter()
            .filter(is_alive)
            .collect()
    }
}

/// Runs a program that does `misdeed` on the second term and is right on the others. Checks that it
/// costs that one row, which has `status`, and that nothing is left running.
#[track_caller]
fn costs_one_row(misdeed: &str, flags: &str, status: &str) -> Ran {
    let desk = Desk::with_program(&format!(
        "if [ $t = {SECOND} ]; then\n{misdeed}\nelse echo 0010; fi"
    ));
    let ran = desk.with_p(&format!("t.lam -m p,exam -j 1 --runs 1 --csv - {flags}"));
    assert_eq!(
        column(&ran.out, "status"),
        ["ok", "ok", status, "ok", "ok", "ok"],
        "{}",
        ran.err
    );
    assert_eq!(desk.survivors(), [""; 0]);
    ran.exits(if status == "error" { 2 } else { 0 })
}

#[test]
fn a_program_gets_rows_beside_the_machines() {
    let desk = Desk::with_program(
        "echo $t >>sent; echo 0010 time_ns=1234 steps=7 beta=2 peak_cells=3 peak_space=40 gc=0 bias=-2",
    );
    let csv = desk
        .with_p("t.lam --machines exam --runs 3 -j 1 --csv -")
        .ok();
    assert_eq!(column(&csv, "machine")[..2], ["exam", "p"]);
    let [exam, p] = [0, 1].map(|index| rows(&csv).remove(index));
    for (name, cell) in [
        ("engine", "external"),
        ("status", "ok"),
        ("result", "normal:2"),
        ("strong", "yes"),
        ("time_ns", "1234"),
        ("clock", "program"),
        ("runs", "3"),
        ("warmth", "warm"),
        ("steps", "7"),
        ("beta", "2"),
        ("peak_cells", "3"),
        ("peak_space", "40"),
        ("counts", "gc=0 bias=-2"),
        ("output", &exam["output"]),
        ("compile_ns", ""),
    ] {
        assert_eq!(p[name], cell, "{name}");
    }
    assert!(exam["clock"].is_empty() && !exam["output"].is_empty());
    assert_eq!(desk.lines_of("sent")[3..5], ["0010", SECOND]);
    // One process served the one worker, and it saw the end of its input.
    assert_eq!(desk.lines_of("started").len(), 1);
    assert_eq!(desk.lines_of("ended"), desk.lines_of("started"));

    let named = desk
        .with_p("t.lam --machines p,kam --engine jit --csv -")
        .ok();
    assert_eq!(column(&named, "machine")[..2], ["p", "kam"]);
    desk.with_p("t.lam -m p")
        .exits(0)
        .prints("1.23 µs¶")
        .prints("¶ marks a time that an external program");
}

#[test]
fn each_worker_has_one_process() {
    let desk = Desk::with_program("sleep 0.02; echo 0010");
    desk.write("t.lam", TERMS.repeat(10))
        .with_p("t.lam -m p -j 3 --runs 1")
        .ok();
    assert!((2..=3).contains(&desk.lines_of("started").len()));
}

#[test]
fn a_bare_reply_is_timed_as_an_exchange_and_compared_by_time_alone() {
    let desk = Desk::with_program("sleep 0.01; echo 0010");
    desk.write("t.lam", "@param n = 1..4\n#chain{n}(\\x.x)\n");
    desk.with_p("t.lam -m exam --engine interp --runs 2 --csv r.csv")
        .exits(0)
        .prints("‖ marks")
        .prints("exam takes the least time")
        .prints("times what exam takes");
    let p = rows(&desk.read("r.csv")).remove(1);
    assert!(p["time_ns"].parse::<u64>().unwrap() >= 10_000_000 && p["clock"] == "exchange");
    assert!(
        ["steps", "beta", "peak_cells", "peak_space", "counts"]
            .iter()
            .all(|&it| p[it].is_empty())
    );
    let machines = desk.run("report r.csv --table machines").ok();
    assert!(
        machines.contains("whole exchange") && !machines.contains("compiled"),
        "{machines}"
    );
    desk.run("report r.csv --table left-out")
        .exits(0)
        .prints("without this figure");
    let summary = rows(&desk.run("report r.csv --table summary --format csv").ok());
    assert_eq!(
        ["machine", "against", "terms", "timed terms"].map(|it| &summary[0][it][..]),
        ["p", "exam", "0", "4"]
    );
    desk.run("report r.csv --table growth")
        .exits(0)
        .prints("| p | no figures | no figures | no figures |");
    desk.run("report r.csv --format latex")
        .exits(0)
        .prints("\\Vert");
    desk.run("report r.csv --out page").ok();
    assert!(
        desk.read("page/index.html")
            .contains("<b>p</b> is an external program")
    );
    desk.run("plot r.csv --x param --y time --out t.svg").ok();
    assert!(desk.read("t.svg").contains("p, whole exchange"));
    desk.run("compare --exact r.csv r.csv").ok();
}

#[test]
fn a_weak_program_replies_lambda() {
    let desk = Desk::with_program("");
    let csv = desk
        .write_program("weak", "echo lambda steps=1")
        .with_p("t.lam -m p,kam,exam --csv -")
        .ok();
    assert_eq!(
        [&column(&csv, "result")[0], &column(&csv, "strong")[0]],
        ["lambda", "no"]
    );
    desk.write_program("weak", "echo 0010")
        .with_p("t.lam -m p")
        .refuses("greeted as weak");
    costs_one_row("echo lambda", "", "error").says("greeted as strong");
}

#[test]
fn the_result_is_held_to_the_expected_one_and_to_the_other_machines() {
    let desk = Desk::with_program("echo 000010");
    desk.write("t.lam", "\\x.\\y.x\n")
        .with_p("t.lam -m exam --csv r.csv")
        .exits(1)
        .says("the machines disagree");
    desk.write("t.lam", "(\\z.z) (\\x.\\y.x)\n@expect \\x.\\y.x\n");
    let ran = desk
        .with_p("t.lam -m p --csv -")
        .exits(1)
        .says("not the expected");
    assert_eq!(column(&ran.out, "check"), ["failed"]);
}

#[test]
fn an_open_term_is_not_sent_and_a_program_may_decline_a_term() {
    let desk = Desk::with_program("echo $t >>sent; echo 0010");
    let ran = desk
        .write("t.lam", "a\n\\x.x\n")
        .with_p("t.lam -m p --runs 1 --csv -")
        .exits(0)
        .says("only closed terms");
    assert_eq!(column(&ran.out, "status"), ["unsupported", "ok"]);
    assert_eq!(desk.lines_of("sent"), ["0010"]);
    costs_one_row("echo unsupported", "", "unsupported");
    costs_one_row("echo error out of luck", "", "error")
        .says("t.lam#2: p failed: it replied `error out of luck`");
}

#[test]
fn repeated_runs_must_agree() {
    for (reply, what) in [
        ("0010 steps=$n", "counts"),
        ("0010 gc=$n", "counts"),
        ("0000$(test $n = 1 && echo 1)10", "result"),
    ] {
        let desk = Desk::with_program(&format!("n=$((n + 1)); echo {reply}"));
        let ran = desk
            .write("t.lam", "\\x.x\n")
            .with_p("t.lam -m p --csv -")
            .refuses(&format!("differ in their {what}"));
        assert_eq!(column(&ran.out, "status"), ["error"]);
    }
}

#[test]
fn a_crash_costs_one_row_and_shows_the_end_of_standard_error() {
    let ran = costs_one_row(
        "seq 100000 >&2; printf 'last \\033[31m words' >&2; exit 3",
        "",
        "error",
    );
    assert!(
        !ran.err.contains('\x1b') && ran.err.len() < 1000,
        "{}",
        ran.err
    );
    ran.says("exit status: 3").says("  100000\n  last ");
    costs_one_row("kill -SEGV $$", "", "error").says("SIGSEGV");
    costs_one_row("printf 0010; exit 0", "", "error").says("exit status: 0");
    costs_one_row("exec >&-; sleep 600", "", "error").says("closed its output");
    // The child keeps the pipes open.
    costs_one_row(
        "sleep 600 & echo $! >>started; exit 1",
        "--timeout 10m",
        "error",
    )
    .says("exit status: 1");
}

#[test]
fn a_malformed_line_costs_one_row() {
    for (line, cause) in [
        ("", "does not start with bits"),
        ("hello", "`hello` does not start with bits"),
        ("\\377\\0", "does not start with bits"),
        ("001", "is cut short"),
        ("00101", "has bits left over"),
        ("00110", "has an unbound variable"),
        (SECOND, "is not a normal form"),
        ("0010 steps", "`steps` is not a pair"),
        ("0010 =1", "is not a pair"),
        ("0010 steps=-1", "not a whole number in range"),
        ("0010 time_ns=1.5", "not a whole number in range"),
        ("0010 a=1 a=2", "the name is repeated"),
        ("0010\\n0010", "more than one line"),
    ] {
        costs_one_row(&format!("printf '{line}\\n'"), "", "error").says(cause);
    }
    costs_one_row("echo 0010 $(seq -f c%g=1 300)", "", "error").says("may have 256 counters");
    costs_one_row("printf ' 0010\\tsteps=1 \\r\\n'", "", "ok");
}

#[test]
fn a_hang_or_a_flood_costs_one_row() {
    costs_one_row(
        "sleep 600 & echo $! >>started; wait",
        "--timeout 2s",
        "timeout",
    );
    costs_one_row("trap '' TERM INT; yes >&2", "--timeout 2s", "timeout");
    costs_one_row("yes 0010", "", "error").says("more than one line");
    costs_one_row("yes | tr -d '\\n'", "", "error").says("does not start with bits");
    costs_one_row(
        "yes 0 | tr -d '\\n'",
        "--max-memory 64MiB --timeout 10m",
        "memory-limit",
    );
}

#[test]
fn the_memory_of_a_child_counts() {
    // `tail` keeps the one line that it is given, which ends only at 2 GB.
    costs_one_row(
        "head -c 2000000000 /dev/zero | tail -n 1 >/dev/null",
        "--max-memory 64MiB --timeout 10m",
        "memory-limit",
    );
}

#[test]
fn a_program_that_never_reads_cannot_block_a_large_term() {
    let desk = Desk::new();
    desk.write("t.lam", "#chain{100000}(\\x.x)\n\\x.x\n");
    desk.write(
        "p.sh",
        "echo $$ >>started; echo goibench 1 strong; exec sleep 600",
    );
    let csv = desk.with_p("t.lam -m p --timeout 300ms --csv -").ok();
    assert_eq!(column(&csv, "status"), ["timeout", "timeout"]);
    assert_eq!(desk.survivors(), [""; 0]);
}

#[test]
fn a_program_that_cannot_start_or_does_not_greet_is_a_usage_error() {
    let desk = Desk::with_program("");
    for (definition, cause) in [
        ("p=./absent", "--external p: cannot start `./absent`"),
        (
            "p=sh -c 'echo oops >&2; exit 4'",
            "exit status: 4\nThe end of its standard error:\n  oops",
        ),
        (
            "p=echo goibench 2 strong",
            "its first line is `goibench 2 strong`",
        ),
        ("p=cat", "did not greet within 10s"),
        ("p=", "the command is empty"),
        ("p", "expected NAME=COMMAND"),
        ("p=sh 'p.sh", "ends within quotes"),
        ("KAM=sh p.sh", "that name is built in"),
        ("a,b=sh p.sh", "a name starts with"),
    ] {
        let mut command = desk.command("t.lam --csv r.csv --external", &[definition]);
        Ran::from(command.output().unwrap()).refuses(cause);
        assert!(!desk.path("r.csv").exists());
    }
    desk.with_p("t.lam --external p=true")
        .refuses("did not greet");
    desk.with_p("t.lam -m q").refuses("there is no machine `q`");
}

#[test]
fn no_shell_runs_the_command_and_no_file_supplies_one() {
    let desk = Desk::new();
    desk.write("t.lam", "\\x.x\n").write(
        "my p.sh",
        "printf '%s\\n' \"$@\" >words; echo goibench 1 strong; read t; echo 0010",
    );
    let definition = "p=sh 'my p.sh' $HOME * \"a b\" >x";
    Ran::from(
        desk.command("t.lam -m p --runs 1 --csv r.csv --external", &[definition])
            .output()
            .unwrap(),
    )
    .ok();
    assert_eq!(desk.lines_of("words"), ["$HOME", "*", "a b", ">x"]);
    std::fs::remove_file(desk.path("words")).unwrap();
    desk.run("t.lam -m p --runs 1 --csv r.csv --resume")
        .refuses("there is no machine `p`");
    assert!(!desk.path("words").exists());
}

/// A script that leaves children behind. On Linux one is a daemon, which has left the group.
fn leaving_children() -> String {
    let daemon = if cfg!(target_os = "linux") {
        "(setsid sleep 600 & echo $! >>started)"
    } else {
        ""
    };
    format!("env -i sleep 600 & echo $! >>started\n{daemon}\n")
}

#[test]
fn no_child_outlives_a_run() {
    let desk = Desk::with_program(&(leaving_children() + "echo 0010"));
    desk.with_p("t.lam -m p --runs 1").ok();
    assert!(desk.lines_of("started").len() >= 4);
    assert_eq!(desk.survivors(), [""; 0]);
}

#[test]
fn no_child_outlives_a_signal() {
    for (words, signal, number) in [
        ("t.lam -m p -j 1 --timeout 10m --csv r.csv", "INT", 2),
        ("t.lam -m p -j 1 --timeout 10m", "TERM", 15),
        ("check p --time 10m", "INT", 2),
        ("t.lam -m p -j 1 --timeout 10m", "KILL", 9),
    ] {
        // Nothing is left to look for a daemon once goibench has been killed outright.
        let children = if signal == "KILL" {
            "sleep 600 & echo $! >>started\n".into()
        } else {
            leaving_children()
        };
        let desk = Desk::with_program(&(children + "echo >>waiting; wait"));
        let mut command = desk.command(words, &["--external", "p=sh p.sh"]);
        let mut child = command.process_group(0).spawn().unwrap();
        wait_until(&mut child, || desk.path("waiting").exists());
        let kill = format!("kill -s {signal} -- -{}", child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().signal(), Some(number), "{words}");
        for _ in (0..6000).take_while(|_| signal == "KILL" && !desk.survivors().is_empty()) {
            std::thread::sleep(Duration::from_millis(10));
        }
        assert_eq!(desk.survivors(), [""; 0], "{words}");
        // The interrupted run must not pass for a timeout or a crash.
        assert!(desk.lines_of("r.csv").len() <= 1);
    }
}

#[test]
fn shards_merge_and_a_run_resumes() {
    let desk = Desk::with_program("echo $t >>sent; echo 0010 time_ns=5");
    let run = |flags: &str| desk.with_p(&format!("t.lam -m kam --runs 1 {flags}"));
    for flags in [
        "--csv all.csv",
        "--shard 0/2 --csv 0.csv",
        "--shard 1/2 --csv 1.csv",
    ] {
        run(flags).ok();
    }
    desk.run("merge 0.csv 1.csv --csv merged.csv").ok();
    let whole = desk.read("all.csv");
    assert_eq!(exact(&desk.read("merged.csv")), exact(&whole));

    desk.write(
        "all.csv",
        String::from_iter(whole.split_inclusive('\n').take(5)),
    )
    .write("sent", "");
    run("--csv all.csv --resume").exits(0).says("kept 4 rows");
    assert_eq!(
        (desk.lines_of("sent").len(), exact(&desk.read("all.csv"))),
        (1, exact(&whole))
    );
    let mut other = desk.command(
        "t.lam -m kam --runs 1 --csv all.csv --resume --external",
        &["p=sh p.sh -O"],
    );
    Ran::from(other.output().unwrap()).refuses("cannot resume");
}

#[test]
fn the_gate_judges_what_a_program_reports() {
    let desk = Desk::with_program("");
    let measure = |file: &str, pairs: &str| {
        desk.write_program("strong", &format!("echo 0010 {pairs}"))
            .with_p(&format!("t.lam -m p --csv {file}"))
            .ok();
    };
    measure("old.csv", "time_ns=1000 beta=4 gc=1");
    for (pairs, code, text) in [
        ("time_ns=1100 beta=4 gc=1", 0, "+10.0%"),
        ("time_ns=2000 beta=4 gc=1", 1, "mean time"),
        ("time_ns=1000 beta=5 gc=1", 1, "beta"),
        ("time_ns=1000 beta=4 gc=2", 1, "gc"),
    ] {
        measure("new.csv", pairs);
        desk.run("compare old.csv new.csv --time-threshold 25%")
            .exits(code)
            .prints(text);
    }
    measure("new.csv", "beta=4 gc=1");
    desk.run("compare old.csv new.csv --time-threshold 25%")
        .refuses("`clock` differs");
}

#[test]
fn the_gate_refuses_rounds_with_different_normal_forms_of_one_size() {
    let desk = Desk::with_program("");
    let [first, second] = ["000010", "0000110"].map(|bits| {
        desk.write_program("strong", &format!("echo {bits}"))
            .with_p("t.lam -m p --csv -")
            .ok()
    });
    desk.write("old.csv", &first)
        .write("new.csv", first + &second);
    desk.run("compare old.csv new.csv")
        .refuses("two rows with different figures");
}

#[test]
fn check_finds_a_smallest_counterexample_and_passes_a_right_program() {
    let desk = Desk::with_program("echo 0010");
    let ran = desk
        .with_p("check p")
        .exits(1)
        .prints("p gives a wrong result")
        .prints("| sh p.sh");
    let term = ran
        .out
        .lines()
        .find_map(|it| it.strip_prefix("counterexample: "))
        .unwrap();
    assert_eq!(term.parse::<goibench::Term>().unwrap().size(), 3);
    desk.write_program("strong", "echo broken >&2; exit 1")
        .with_p("check p")
        .exits(1)
        .prints("p fails")
        .prints("broken");
    desk.write_program("strong", "echo unsupported")
        .with_p("check p --terms 50")
        .refuses("nothing was checked");
    desk.write_program("strong", &format!("echo {EVALUATE} steps=${{#t}}"));
    desk.with_p("check p --terms 60 --against exam")
        .exits(0)
        .prints("No flaw found in p");
    desk.with_p("check p --terms 60 --holds steps<=8")
        .exits(1)
        .prints("does not meet a claim");
    desk.with_p("check p --against exam --same-betas")
        .refuses("no β-steps");
}

#[test]
fn formula_and_search_use_the_reported_steps() {
    // Its steps are the square of the term's bits.
    let desk = Desk::with_program("echo 0010 steps=$((${#t} * ${#t} / 4))");
    desk.write("t.lam", "@param n = 1..4\n#chain{n}(\\x.x)\n");
    desk.with_p("formula t.lam -m p")
        .exits(0)
        .prints("9*n^2 - 6*n + 1");
    desk.write_program("weak", "echo lambda steps=${#t}");
    desk.with_p("search p --families 30")
        .exits(0)
        .prints("linear on p");
    desk.with_p("search p kam --by cells").refuses("cells");
    desk.with_p("formula t.lam -m p --by cells")
        .refuses("cells");
}

#[test]
fn the_library_runs_a_program_and_stops_it_with_its_machine() {
    use goibench::{Clock, Machine, Options, Study, Term, Terms};
    let desk = Desk::with_program(&format!("echo {EVALUATE} steps=3"));
    let folder = desk.path("").display().to_string();
    let machine =
        Machine::external("p", ["sh", "-c", "cd \"$0\" && exec sh p.sh", &folder]).unwrap();
    let (term, options): (Term, _) = (r"(\x.x) (\a.\b.a)".parse().unwrap(), Options::default());
    assert_eq!(
        machine.normal_form(&term, &options).unwrap(),
        r"\a.\b.a".parse().unwrap()
    );
    let reported = machine.run(&term, &options).reported.unwrap();
    assert_eq!(
        (reported.steps, reported.beta, reported.clock),
        (Some(3), None, Clock::Exchange)
    );
    assert_eq!(desk.survivors().len(), 1);
    drop(machine);
    assert_eq!(
        (desk.survivors().len(), desk.lines_of("ended").len()),
        (0, 1)
    );

    let machine =
        Machine::external("p", ["sh", "-c", "cd \"$0\" && exec sh p.sh", &folder]).unwrap();
    let rows = Study::new([machine, "exam".parse().unwrap()])
        .run(Terms::named([("t", term)]))
        .unwrap();
    let rows = rows.collect::<Result<Vec<_>, _>>().unwrap();
    assert_eq!(rows[0].output, rows[1].output);
    assert!(
        Machine::external("p", ["false"])
            .unwrap_err()
            .to_string()
            .contains("did not greet")
    );
}
