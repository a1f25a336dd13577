//! The compiled machines against interpreters in C, which have the same exact meters.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::{self, Bench, NO_LIMITS, ROOT, geometric_mean, input, table, timed, watched};

/// Builds `benches/NAME.c`.
fn yardstick(bench: &Bench, name: &str) -> PathBuf {
    let (binary, source) = (bench.path(name), format!("{ROOT}/benches/{name}.c"));
    timed(Command::new("cc").args(["-O3", "-march=native", "-o"]).arg(&binary).arg(source));
    binary
}

pub(crate) fn against(bench: &Bench, title: &str, name: &str, suite: &Path, machines: &[&str]) {
    let binary = yardstick(bench, name);
    table(title, &format!("term | `{name}.c`, ms | `jit` | `interp` | compiling, ms"));
    for machine in machines {
        let mut all = Vec::new();
        for (term, path) in process::suite(&suite.join(machine)) {
            let [theirs, jit, interp, compiling] = bench.best(|| {
                let printed = timed(Command::new(&binary).arg(machine).stdin(input(&path))).1;
                let figures: Vec<_> = printed.split_whitespace().collect();
                let [jit, interp] = ["jit", "interp"].map(|engine| {
                    let row = bench
                        .run(&format!("-m {machine} -j 1 {NO_LIMITS} --runs 2 --engine {engine}"), &path)
                        .1;
                    let ours = [&row.steps, &row.peak_cells, &row.peak_space]
                        .map(|it| it.as_ref().unwrap().to_string());
                    assert_eq!(ours, figures[..3]);
                    [row.time_min_ns, row.compile_ns].map(|time| time.unwrap() as f64)
                });
                [figures[3].parse().unwrap(), jit[0], interp[0], jit[1]]
            });
            let ratios @ [jit, interp] = [jit, interp].map(|ours| theirs / ours);
            println!(
                "| {machine} {term} | {:.1} | {jit:.2}x | {interp:.2}x | {:.0} |",
                theirs / 1e6,
                compiling / 1e6
            );
            all.push(ratios);
        }
        let [jit, interp] = [0, 1].map(|at| geometric_mean(all.iter().map(|ratios| ratios[at])));
        println!("| **{machine}, geometric mean** | | **{jit:.2}x** | **{interp:.2}x** | |");
    }
}

pub(crate) fn memory(bench: &Bench, suite: &Path) {
    let binary = yardstick(bench, "tuned");
    table("Resident memory of `exam`", "term | `tuned.c`, MB | `--runs 1` | by default");
    for (term, path) in process::suite(&suite.join("exam")) {
        let [theirs, counting, timing] = bench.best(|| {
            let ours =
                |runs| watched(&mut bench.command(&format!("-m exam -j 1 {NO_LIMITS} {runs}"), &path)).1;
            [watched(Command::new(&binary).arg("exam").stdin(input(&path))).1, ours("--runs 1"), ours("")]
        });
        println!("| {term} | {theirs:.0} | {:.2}x | {:.2}x |", counting / theirs, timing / theirs);
    }
}

/// The IAM would never finish these, and the C has no limits. So they are shown against our interpreter.
pub(crate) fn endless(bench: &Bench, suite: &Path) {
    table("The IAM on real programs", "term | `interp`, ns a step | `jit`, ns a step");
    for (term, path) in process::suite(&suite.join("jam"))
        .into_iter()
        .chain(process::suite(&suite.join("kam")).into_iter().take(1))
    {
        let time = |(engine, steps): (&str, f64)| {
            let row =
                bench.run(&format!("-m iam -j 1 --runs 2 --max-steps {steps} --engine {engine}"), &path).1;
            row.time_min_ns.unwrap() as f64 / steps
        };
        let [interp, jit] = bench.best(|| [("interp", 5e7), ("jit", 1e9)].map(time));
        println!("| {term} | {interp:.1} | {jit:.2} |");
    }
}
