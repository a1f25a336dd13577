//! Many small terms, against `benches/batch.c`, and the commands that make or read as many.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::process::{Bench, goibench, input, processor_time, table, timed, watched};
use crate::yardsticks::yardstick;

const FLAGS: &str = "--runs 1 --max-steps 1000";
const SETS: [(&str, &str); 2] = [
    ("32 bits", "--bits 32"),
    ("200 bits", "--bits 200 --random 200000"),
];

pub(crate) fn batch(bench: &Bench) {
    table(
        "Many small terms",
        "terms | machine | batch.c, s | --quiet | --summary | --quiet --csv",
    );
    let batch = yardstick(bench, "batch");
    for (name, set) in SETS {
        let terms = bench.file(
            "terms.blc",
            &timed(&mut goibench(&format!("enumerate {set} --print blc"))).1,
        );
        for machine in ["exam", "kam"] {
            let run = |output: &str| goibench(&format!("terms.blc -m {machine} {FLAGS} {output}"));
            let mut theirs = Command::new(&batch);
            theirs.args([machine, "1000"]);
            let commands = [
                theirs,
                run("--quiet"),
                run("--summary"),
                run("--quiet --csv rows.csv"),
            ];
            let [c, ours @ ..] = bench.best(|| {
                _ = std::fs::remove_file(bench.path("rows.csv"));
                commands
                    .each_ref()
                    .map(|it| processor_time(bench, it, input(&terms).into()))
            });
            let theirs = timed(
                Command::new(&batch)
                    .args([machine, "1000"])
                    .stdin(input(&terms)),
            )
            .1;
            assert_same_figures(bench, &theirs);
            let ratios = ours.map(|seconds| format!("{:.1}", seconds / c));
            println!("| {name} | `{machine}` | {c:.2} | {} |", ratios.join(" | "));
        }
    }
    threads(bench);
    reports(bench);
}

fn assert_same_figures(bench: &Bench, theirs: &str) {
    let rows = goibench::RowReader::open(bench.path("rows.csv")).unwrap();
    let ours = rows.map(Result::unwrap).map(|row| {
        let figures = [row.steps, row.peak_cells, row.peak_space].map(|it| it.unwrap().to_string());
        format!(
            "{},{},{},{}",
            row.status,
            row.position.unwrap(),
            row.size.unwrap(),
            figures.join(",")
        )
    });
    assert!(ours.eq(theirs.lines().skip(1)));
}

/// The share of the processor time that the busiest thread takes. Only Linux tells that.
fn busiest_share(command: &mut Command) -> f64 {
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let mut spent = BTreeMap::new();
    while child.try_wait().unwrap().is_none() {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", child.id()));
        for task in tasks.into_iter().flatten().flatten() {
            let text = std::fs::read_to_string(task.path().join("schedstat")).unwrap_or_default();
            let nanoseconds = text.split(' ').next().and_then(|it| it.parse::<u64>().ok());
            spent.extend(nanoseconds.map(|it| (task.path(), it)));
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success(), "{command:?}");
    spent.values().copied().max().unwrap_or(0) as f64 / spent.values().sum::<u64>() as f64
}

fn threads(bench: &Bench) {
    table(
        "Many small terms on 16 threads",
        "terms | the busiest thread's share | megabytes",
    );
    for (name, set) in SETS {
        for (file, notation) in [("terms.blc", "blc"), ("terms.lam", "named")] {
            let terms = bench.file(
                file,
                &timed(&mut goibench(&format!(
                    "enumerate {set} --print {notation}"
                )))
                .1,
            );
            let mut command = goibench(&format!("-m exam {FLAGS} --quiet --jobs 16"));
            command.arg(terms);
            let [share, megabytes] =
                bench.best(|| [busiest_share(&mut command), watched(&mut command).1]);
            println!(
                "| {name}, `.{}` | {share:.2} | {megabytes:.0} |",
                &file[6..]
            );
        }
    }
}

fn reports(bench: &Bench) {
    table(
        "Reports of many rows",
        "command | 100000 rows, s | 1000000 rows, s | ratio",
    );
    for (file, count) in [("few.csv", 50_000), ("many.csv", 500_000)] {
        let terms = bench.file(
            "terms.blc",
            &timed(&mut goibench(&format!(
                "enumerate --bits 52 --random {count} --print blc"
            )))
            .1,
        );
        timed(
            goibench(&format!("-m iam,kam {FLAGS} --quiet --csv"))
                .arg(bench.path(file))
                .arg(terms),
        );
    }
    for (command, out) in [("report", "many"), ("plot", "many.svg")] {
        let commands =
            ["few.csv", "many.csv"].map(|file| goibench(&format!("{command} {file} --out {out}")));
        let [few, many] = bench.best(|| {
            commands
                .each_ref()
                .map(|it| processor_time(bench, it, Stdio::null()))
        });
        println!("| `{command}` | {few:.2} | {many:.2} | {:.1} |", many / few);
    }
}

/// Times the commands that make many small terms themselves, beside any earlier release.
pub(crate) fn explorers(bench: &Bench, release: Option<&Path>) {
    table(
        "Commands that make terms",
        "command | processor time, s | over the release",
    );
    // Testing the claims is other work, and an earlier release may not read them.
    let kam = include_str!("../../src/rules/bundled/kam.rules");
    bench.file("kam.rules", kam.split("\nclaims\n").next().unwrap());
    for words in [
        "enumerate --bits 32",
        "check kam.rules --against kam --terms 200000",
        "search kam.rules lazy-kam --families 20000",
    ] {
        let theirs = release.map(|release| {
            let mut command = Command::new(release);
            command.args(words.split(' '));
            command
        });
        let time = |command: &Command| processor_time(bench, command, Stdio::null());
        let [ours, theirs] =
            bench.best(|| [time(&goibench(words)), theirs.as_ref().map_or(0.0, time)]);
        let ratio = release.map(|_| format!("{:.2}", ours / theirs));
        println!("| `{words}` | {ours:.2} | {} |", ratio.unwrap_or_default());
    }
}
