//! The compiled machines against interpreters in C, which have the same exact meters.

use std::path::{Path, PathBuf};
use std::process::Command;

use goibench::Row;

use crate::process::{self, Bench, NO_LIMITS, ROOT, geometric_mean, input, table, timed, watched};

/// Builds `benches/NAME.c`.
pub(crate) fn yardstick(bench: &Bench, name: &str) -> PathBuf {
    let (binary, source) = (bench.path(name), format!("{ROOT}/benches/{name}.c"));
    timed(
        Command::new("cc")
            .args(["-O3", "-march=native", "-o"])
            .arg(&binary)
            .arg(source),
    );
    binary
}

/// In a round each side has so many timed runs, all warm.
const RUNS: usize = 2;

/// What a C interpreter measures on one term in a round.
pub(crate) struct Reading {
    /// The steps, the peak cells and the peak space.
    figures: Vec<String>,
    /// Of its best run.
    pub(crate) nanoseconds: f64,
}

impl Reading {
    pub(crate) fn take(yardstick: &Path, machine: &str, term: &Path) -> Self {
        // The C warms its memory, and then times one run.
        let printed =
            [(); RUNS].map(|()| timed(Command::new(yardstick).arg(machine).stdin(input(term))).1);
        let lines = printed
            .each_ref()
            .map(|line| line.split_whitespace().collect::<Vec<_>>());
        let nanoseconds = lines
            .iter()
            .map(|words| words[3].parse().unwrap())
            .fold(f64::MAX, f64::min);
        Self {
            figures: lines[0][..3].iter().map(|&word| word.into()).collect(),
            nanoseconds,
        }
    }

    fn assert_same_figures(&self, row: &Row) {
        let ours = [&row.steps, &row.peak_cells, &row.peak_space]
            .map(|it| it.as_ref().unwrap().to_string());
        assert_eq!(ours, self.figures[..]);
    }
}

/// The best times of one term, in nanoseconds. In each pair the C comes first.
struct Times {
    steps: f64,
    /// Of a whole process that makes one run, and our compiling within that.
    whole: [f64; 2],
    compiling: f64,
    warm: [f64; 2],
}

impl Times {
    fn take(bench: &Bench, yardstick: &Path, machine: &str, term: &Path) -> Self {
        let name = machine.trim_end_matches(".rules");
        let run = |runs| {
            bench.run(
                &format!("-m {machine} -j 1 {NO_LIMITS} --runs {runs}"),
                term,
            )
        };
        let [
            steps,
            their_whole,
            our_whole,
            compiling,
            their_warm,
            our_warm,
        ] = bench.best(|| {
            let (their_whole, _) = timed(
                Command::new(yardstick)
                    .args([name, "cold"])
                    .stdin(input(term)),
            );
            let (our_whole, cold) = run(1);
            let theirs = Reading::take(yardstick, name, term);
            let (_, warm) = run(RUNS);
            theirs.assert_same_figures(&cold);
            theirs.assert_same_figures(&warm);
            let [compiling, our_warm] =
                [cold.compile_ns, warm.time_min_ns].map(|time| time.unwrap() as f64);
            let steps = theirs.figures[0].parse().unwrap();
            [
                steps,
                1e9 * their_whole,
                1e9 * our_whole,
                compiling,
                theirs.nanoseconds,
                our_warm,
            ]
        });
        Self {
            steps,
            whole: [their_whole, our_whole],
            compiling,
            warm: [their_warm, our_warm],
        }
    }
}

/// A machine such as `kam.rules` runs the terms of `kam`.
pub(crate) fn against(bench: &Bench, title: &str, name: &str, suite: &Path, machines: &[&str]) {
    let binary = yardstick(bench, name);
    table(
        title,
        &format!("term | steps | `{name}.c`, ms | our compiling, ms | whole process | warm"),
    );
    for machine in machines {
        let mut all = Vec::new();
        for (term, path) in process::suite(&suite.join(machine.trim_end_matches(".rules"))) {
            let times = Times::take(bench, &binary, machine, &path);
            let [steps, theirs, compiling] =
                [times.steps, times.whole[0], times.compiling].map(|it| it / 1e6);
            let [whole, warm] = [times.whole, times.warm].map(|[theirs, ours]| theirs / ours);
            println!(
                "| {machine} {term} | {steps:.0}M | {theirs:.0} | {compiling:.0} | {whole:.2}x | \
                 {warm:.2}x |"
            );
            all.push([whole, warm]);
        }
        let [whole, warm] = [0, 1].map(|at| geometric_mean(all.iter().map(|ratios| ratios[at])));
        println!("| **{machine}, geometric mean** | | | | **{whole:.2}x** | **{warm:.2}x** |");
    }
}

pub(crate) fn memory(bench: &Bench, suite: &Path) {
    let binary = yardstick(bench, "tuned");
    table(
        "Resident memory of `exam`",
        "term | `tuned.c`, MB | `--runs 1` | by default",
    );
    for (term, path) in process::suite(&suite.join("exam")) {
        let [theirs, counting, timing] = bench.best(|| {
            let ours = |runs| {
                watched(&mut bench.command(&format!("-m exam -j 1 {NO_LIMITS} {runs}"), &path)).1
            };
            [
                watched(Command::new(&binary).arg("exam").stdin(input(&path))).1,
                ours("--runs 1"),
                ours(""),
            ]
        });
        println!(
            "| {term} | {theirs:.0} | {:.2}x | {:.2}x |",
            counting / theirs,
            timing / theirs
        );
    }
}

/// The IAM would never finish these, and the C has no limits. So they are shown against our
/// interpreter.
pub(crate) fn endless(bench: &Bench, suite: &Path) {
    table(
        "The IAM on real programs",
        "term | `interp`, ns a step | `jit`, ns a step",
    );
    for (term, path) in process::suite(&suite.join("jam"))
        .into_iter()
        .chain(process::suite(&suite.join("kam")).into_iter().take(1))
    {
        let time = |(engine, steps): (&str, f64)| {
            let row = bench
                .run(
                    &format!("-m iam -j 1 --runs 2 --max-steps {steps} --engine {engine}"),
                    &path,
                )
                .1;
            row.time_min_ns.unwrap() as f64 / steps
        };
        let [interp, jit] = bench.best(|| [("interp", 5e7), ("jit", 1e9)].map(time));
        println!("| {term} | {interp:.1} | {jit:.2} |");
    }
}
