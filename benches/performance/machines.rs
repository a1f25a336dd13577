//! The speed of the four compiled machines.

use std::process::Command;

use crate::process::{self, Bench, NO_LIMITS, ROOT, geometric_mean, input, table, timed, watched};

const MACHINES: [&str; 4] = ["iam", "jam", "kam", "exam"];

pub(crate) fn suite(bench: &Bench) {
    let baseline = bench.path("baseline");
    timed(
        Command::new("cc")
            .args(["-O3", "-march=native", "-o"])
            .arg(&baseline)
            .arg(format!("{ROOT}/benches/baseline.c")),
    );
    table(
        "Against the C baseline",
        "term | baseline, ns a step | `jit` | `interp` | whole process, `auto` | its compiling, ms",
    );
    for machine in MACHINES {
        let mut all = Vec::new();
        for (name, path) in process::suite(machine) {
            let mut steps = 0.0;
            let [theirs, jit, interp, whole, compiling] = bench.best(|| {
                let printed = timed(Command::new(&baseline).arg(machine).stdin(input(&path))).1;
                let figures: Vec<_> = printed.split_whitespace().collect();
                let [jit, interp, auto] =
                    ["jit --runs 2", "interp --runs 2", "auto --runs 1"].map(|engine| {
                        let (seconds, row) =
                            bench.run(&format!("-m {machine} -j 1 {NO_LIMITS} --engine {engine}"), &path);
                        assert_eq!(
                            [&row.steps, &row.peak_cells, &row.peak_space]
                                .map(|it| it.as_ref().unwrap().to_string()),
                            figures[..3]
                        );
                        (seconds * 1e9, row.time_min_ns.unwrap() as f64, row.compile_ns.unwrap() as f64)
                    });
                steps = figures[0].parse().unwrap();
                [figures[3].parse().unwrap(), jit.1, interp.1, auto.0, auto.2]
            });
            let ratios @ [jit, interp, whole] = [jit, interp, whole].map(|ours| theirs / ours);
            println!(
                "| {machine} {name} | {:.1} | {jit:.1}x | {interp:.2}x | {whole:.2}x | {:.0} |",
                theirs / steps,
                compiling / 1e6
            );
            all.push(ratios);
        }
        let [jit, interp, whole] = [0, 1, 2].map(|at| geometric_mean(all.iter().map(|ratios| ratios[at])));
        println!(
            "| **{machine}, geometric mean** | | **{jit:.1}x** | **{interp:.2}x** | **{whole:.2}x** | |"
        );
    }
}

pub(crate) fn tiers(bench: &Bench) {
    // It runs for as long as it is let, in little memory.
    let endless =
        bench.file("endless.lam", r"let go = \n.n (\x.x) (\x.x) (go (\f.\x.n f (f (n f x)))) in go #1");
    table("`auto` over the better of `jit` and `interp`, whole process", "steps | iam | jam | kam | exam");
    for exponent in 2..=9 {
        let ratios = MACHINES.map(|machine| {
            let time = |engine| bench.run(&format!("-m {machine} -j 1 --runs 1 --max-steps 1e{exponent} --timeout 10m --max-memory 8GiB --engine {engine}"), &endless).0;
            let [auto, jit, interp] = if exponent < 9 { bench.best(|| ["auto", "jit", "interp"].map(time)) } else { ["auto", "jit", "interp"].map(time) };
            assert_eq!(bench.rows()[0].status, goibench::Status::StepLimit);
            format!("{:.2}", auto / jit.min(interp))
        });
        println!("| 10^{exponent} | {} |", ratios.join(" | "));
    }
}

/// Writes a term of about so many nodes.
type Text = fn(usize) -> String;

pub(crate) fn sizes(bench: &Bench) {
    table(
        "Large terms, on all four machines: seconds and megabytes of the whole process",
        "shape, engine | 10^4 nodes | 10^5 | 10^6",
    );
    let shapes: [(&str, Text); 3] = [
        ("deep arguments", |nodes| {
            format!(r"(\f.\x.{}x{}) (\x.x) (\x.x)", "f (".repeat(nodes / 2), ")".repeat(nodes / 2))
        }),
        ("deep abstractions", |nodes| {
            let names: String = (0..nodes / 3).map(|index| format!(" x{index}")).collect();
            format!(r"\{names}.{names}")
        }),
        ("wide", |nodes| format!(r"(\x.\k.k{}) (\y.y)", " x".repeat(nodes / 2))),
    ];
    for (shape, text) in shapes {
        for engine in ["auto", "jit", "interp"] {
            let cells = [10_000, 100_000, 1_000_000].map(|nodes| {
                let term = bench.file("large.lam", &text(nodes));
                let words = format!("-m iam,jam,kam,exam -j 1 --runs 1 --engine {engine}");
                let [seconds, megabytes] = bench.best(|| watched(&mut bench.command(&words, &term)).into());
                assert!(bench.rows().iter().all(|row| row.status == goibench::Status::Ok));
                format!("{seconds:.3} s, {megabytes:.0} MB")
            });
            println!("| {shape}, `{engine}` | {} |", cells.join(" | "));
        }
    }
}
