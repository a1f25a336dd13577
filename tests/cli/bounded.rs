//! Every command that has limits keeps to them, by the memory and the time that Linux reports.
//!
//! The time is the processor's, which other work on the computer does not add to.

use std::time::{Duration, Instant};

use crate::*;

/// Its run never ends, and its state grows quickly.
const GROWING: &str = r"(\x.x x) (\x.#20 #2 (\k.k (\z.z)) (x x))";

/// Its state grows so slowly that only the timeout ends a short run.
const TRIPLING: &str = r"(\x.x x x) (\x.x x x)";

/// Each subcommand that has limits, with the flags of each of its ways of running. The empty name
/// is that of a plain run.
const LIMITED: [(&str, &[&str]); 11] = [
    ("", &["-m kam", "-m lazy-kam"]),
    ("eval", &["", "-m kn --approximant"]),
    ("exec", &["", "-m exam"]),
    (
        "trace",
        &[
            "--reverse",
            "-m mam.rules --start 1e18",
            "-m kam --start peak",
            "-m exam-fair --start peak",
            "-m cek --start peak",
        ],
    ),
    (
        "profile",
        &[
            "-m lazy-kam",
            "-m kam --by definition",
            "-m cek --by definition --space",
            "-m lazy-kam --by part",
            "-m space-kam --by part",
            "-m exam --by rule --curve",
            "-m lazy-kam --by rule",
            "-m mam.rules --by rule",
            "-m mam.rules --by rule --curve",
        ],
    ),
    ("types", &[""]),
    ("predict", &[""]),
    ("formula", &["-m kam", "-m lazy-kam", "-m iam"]),
    ("lockstep", &["-m kam,kam.rules"]),
    ("dot", &["--step 1e18"]),
    ("blocks", &["", "-m lazy-kam --cost"]),
];

/// These have `--time` in place of the limits of a run, and a test of their own below.
const TIMED: [&str; 2] = ["check", "search"];

/// These run no machine.
const UNLIMITED: [&str; 10] = [
    "report",
    "plot",
    "compare",
    "merge",
    "enumerate",
    "init",
    "rules",
    "machines",
    "completions",
    "help",
];

/// What a process has used.
#[derive(Debug, Default)]
struct Usage {
    /// The most that it has had resident.
    mebibytes: u64,
    time: Duration,
}

impl Usage {
    fn update(&mut self, process: u32) {
        let read = |file| std::fs::read_to_string(format!("/proc/{process}/{file}")).unwrap();
        // A process that has just ended has no memory.
        if let Some((_, rest)) = read("status").split_once("VmHWM:") {
            let kibibytes: u64 = rest.split_whitespace().next().unwrap().parse().unwrap();
            self.mebibytes = kibibytes >> 10;
        }
        // The 14th and 15th fields are its own time and the system's, in hundredths of a second.
        let stat = read("stat");
        let ticks = stat.split(' ').skip(13).take(2);
        self.time = Duration::from_millis(10 * ticks.flat_map(str::parse::<u64>).sum::<u64>());
    }
}

/// Runs a command, and discards its standard output.
fn watched(desk: &Desk, words: &str) -> (Ran, Usage) {
    let mut command = desk.command(words, &[]);
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let (start, mut usage) = (Instant::now(), Usage::default());
    while child.try_wait().unwrap().is_none() {
        usage.update(child.id());
        if start.elapsed().as_secs() > 120 || usage.mebibytes > 2048 {
            child.kill().unwrap();
            panic!("`{words}` does not stop: {usage:?}");
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    (child.wait_with_output().unwrap().into(), usage)
}

/// Fails unless each subcommand is in the list that its flags call for.
fn assert_lists_are_complete(desk: &Desk) {
    let help = desk.run("--help").ok();
    let (_, commands) = help.split_once("Commands:\n").unwrap();
    let lines = commands.lines().take_while(|line| !line.is_empty());
    let names = lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut count = 0;
    for name in names.filter(|name| !name.is_empty()) {
        let help = desk.run(&format!("help {name}")).ok();
        let is_listed = if help.contains("--max-memory <") || help.contains("--timeout <") {
            LIMITED.iter().any(|(limited, _)| *limited == name)
        } else if help.contains("--time <") {
            TIMED.contains(&name)
        } else {
            UNLIMITED.contains(&name)
        };
        assert!(is_listed, "add the subcommand `{name}` to this test");
        count += 1;
    }
    assert_eq!(count, LIMITED.len() - 1 + TIMED.len() + UNLIMITED.len());
}

#[test]
fn every_subcommand_keeps_to_its_limits_on_a_term_that_grows_without_end() {
    let desk = Desk::new();
    assert_lists_are_complete(&desk);
    desk.write("growing.lam", GROWING)
        .write("tripling.lam", TRIPLING)
        .write("family-growing.lam", format!("@param n = 1\n{GROWING}"))
        .write("family-tripling.lam", format!("@param n = 1\n{TRIPLING}"));
    for (name, ways) in LIMITED {
        for flags in ways {
            // With a limit on steps, `exec` would not use its evaluator.
            let steps = if name == "exec" {
                ""
            } else {
                "--max-steps 1e18"
            };
            let usage = |term: &str, limits: &str| {
                let prefix = if name == "formula" { "family-" } else { "" };
                let words = format!("{name} {prefix}{term} {flags} {steps} {limits}");
                let (ran, usage) = watched(&desk, &words);
                // Only these two print nothing at a limit.
                ran.exits(if matches!(name, "types" | "dot") {
                    2
                } else {
                    0
                });
                (words, usage)
            };
            let (words, used) = usage("growing.lam", "--max-memory 80MiB --timeout 2s");
            assert!(used.mebibytes <= 80, "{words}: {used:?}");
            // A command makes up to five passes, and each has the timeout anew.
            let (words, used) = usage("tripling.lam", "--timeout 200ms");
            assert!(
                used.time <= 8 * Duration::from_millis(200),
                "{words}: {used:?}"
            );
        }
    }
}

#[test]
fn check_and_search_keep_to_their_time_on_a_machine_that_loops() {
    let desk = Desk::new();
    desk.write("loops.rules", include_str!("../faults/loops.rules"));
    for words in ["check loops.rules", "search loops.rules kam"] {
        let (ran, used) = watched(&desk, &format!("{words} --time 1s --jobs 1"));
        ran.exits(1);
        assert!(used.time <= Duration::from_secs(2), "{words}: {used:?}");
    }
}

#[test]
fn the_second_run_of_a_machine_that_loses_cycles_keeps_to_the_limit_on_memory() {
    let desk = Desk::new();
    desk.write("cycles.rules", include_str!("../faults/cycles.rules"))
        .write("t.lam", r"\x.x");
    for (kept, runs, status) in [
        (2_600_000, 1, "ok"),
        (2_600_000, 2, "ok"),
        (5_000_000, 1, "memory-limit"),
    ] {
        let words = format!(
            "t.lam -m cycles.rules:w={kept} --runs {runs} --max-memory 256MiB --timeout 1h \
             --csv r.csv"
        );
        let (ran, used) = watched(&desk, &words);
        ran.ok();
        assert!(used.mebibytes <= 256, "{words}: {used:?}");
        assert_eq!(column(&desk.read("r.csv"), "status"), [status]);
    }
}

#[test]
fn a_trace_names_the_limit_that_keeps_it_from_its_start() {
    for start in ["peak", "1e17"] {
        let words = format!("trace -m kam --start {start} --max-steps 1e18");
        let ran = on(TRIPLING, &format!("{words} --timeout 100ms"));
        assert!(
            !ran.exits(0)
                .says("(timeout)")
                .err
                .contains("does not reach")
        );
        on(GROWING, &format!("{words} --max-memory 48MiB --timeout 1h"))
            .exits(0)
            .says("(memory-limit)");
    }
}
