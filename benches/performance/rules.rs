//! What a step of a rule file costs.

use std::path::{Path, PathBuf};

use goibench::Row;

use crate::process::{self, Bench, NO_LIMITS, ROOT, geometric_mean, table};
use crate::yardsticks::{Reading, yardstick};

/// The nanoseconds of the better of two warm runs.
fn interpreted(bench: &Bench, term: &Path) -> f64 {
    let (_, row) = bench.run(
        &format!("-m kam.rules -j 1 {NO_LIMITS} --runs 2 --engine interp"),
        term,
    );
    row.time_min_ns.unwrap() as f64
}

pub(crate) fn interpreter(bench: &Bench) {
    let binary = yardstick(bench, "baseline");
    table(
        "`kam.rules`, interpreted",
        "term | `baseline.c`, ms | our time over its",
    );
    let mut all = Vec::new();
    for (name, path) in process::suite(&process::small().join("kam")) {
        let [theirs, ours] = bench.best(|| {
            [
                Reading::take(&binary, "kam", &path).nanoseconds,
                interpreted(bench, &path),
            ]
        });
        println!("| {name} | {:.1} | {:.1} |", theirs / 1e6, ours / theirs);
        all.push(ours / theirs);
    }
    println!(
        "| **geometric mean** | | **{:.1}** |",
        geometric_mean(all.into_iter())
    );

    table(
        "The same, by the size of the state",
        "peak cells | ns a step",
    );
    for power in 4..=6 {
        let term = bench.file(
            "negations.lam",
            &format!(r"#{power} #10 (\p a b.p b a) (\a b.a) (\x.x) (\x.x)"),
        );
        let [time] = bench.best(|| [interpreted(bench, &term)]);
        let row = bench.rows().remove(0);
        println!(
            "| {} | {:.1} |",
            row.peak_cells.unwrap(),
            time / row.steps.unwrap().to_u64().unwrap() as f64
        );
    }
}

/// The files that copy code, against the same machines in Rust.
pub(crate) fn code(bench: &Bench) {
    table(
        "A step that may copy code",
        "machine | terms | in Rust, ns | its file, ns | the file over Rust",
    );
    let corpus = PathBuf::from(format!("{ROOT}/corpus"));
    for machine in ["mam", "exam-global"] {
        let mut terms = 0;
        let [theirs, ours] = bench.best(|| {
            bench.run(
                &format!("-m {machine},{machine}.rules -j 1 --runs 2 --max-steps 3e5"),
                &corpus,
            );
            let rows = bench.rows();
            let steps = |row: &Row| row.steps.as_ref().unwrap().to_u64().unwrap() as f64;
            let long: Vec<_> = rows
                .chunks(2)
                .filter(|pair| pair[0].steps == pair[1].steps && steps(&pair[0]) >= 1e4)
                .collect();
            terms = long.len();
            [0, 1].map(|side| {
                geometric_mean(
                    long.iter()
                        .map(|pair| pair[side].time_min_ns.unwrap() as f64 / steps(&pair[side])),
                )
            })
        });
        println!(
            "| `{machine}` | {terms} | {theirs:.1} | {ours:.1} | {:.2}x |",
            ours / theirs
        );
    }

    table(
        "The same for `mam.rules`, by the size of its store",
        "steps | peak cells | ns a step",
    );
    let term = bench.file("wrappers.lam", r"#7 #10 (\k x.k x) (\x.x) (\x.x)");
    for steps in ["1e5", "1e6", "1e7"] {
        let run = || {
            bench
                .run(
                    &format!("-m mam.rules -j 1 --runs 3 --max-steps {steps}"),
                    &term,
                )
                .1
        };
        let [time] = bench.best(|| [run().time_min_ns.unwrap() as f64]);
        let row = bench.rows().remove(0);
        let steps = row.steps.unwrap().to_u64().unwrap();
        println!(
            "| {steps} | {} | {:.1} |",
            row.peak_cells.unwrap(),
            time / steps as f64
        );
    }
}

/// Each bundled file on both engines, on terms that are long under every strategy.
pub(crate) fn bundled(bench: &Bench) {
    table(
        "A step of each rule file",
        "machine | `interp`, ns | `jit`, ns | gain | `jit` over that of `kam.rules`",
    );
    let terms = [("factorial", 9), ("fibonacci", 25), ("replay", 17)].map(|(name, n)| {
        let text = std::fs::read_to_string(format!("{ROOT}/corpus/strategies/{name}.lam")).unwrap();
        let lines = text.lines().map(|line| match line.split(' ').next() {
            Some("@import") => format!("@import \"{ROOT}/corpus/prelude.lam\"\n"),
            Some("@param") => format!("@param n = {n}..{n}\n"),
            _ => format!("{line}\n"),
        });
        bench.file(&format!("{name}.lam"), &lines.collect::<String>())
    });
    let step = |machine: &str, engine: &str, terms: &[PathBuf]| {
        let time = |path: &PathBuf| {
            let row = bench
                .run(
                    &format!("-m {machine} -j 1 --runs 2 --max-steps 1e7 --engine {engine}"),
                    path,
                )
                .1;
            row.time_min_ns.unwrap() as f64 / row.steps.unwrap().to_u64().unwrap() as f64
        };
        geometric_mean(terms.iter().map(time))
    };
    let mut kam = None;
    for name in [
        "kam",
        "cek",
        "lazy-kam",
        "lam",
        "secd",
        "kn",
        "knv",
        "iam",
        "jam",
        "space-kam",
    ] {
        let [interpreted, compiled] = bench.best(|| {
            ["interp", "auto"].map(|engine| step(&format!("{name}.rules"), engine, &terms))
        });
        let (gain, over) = (
            interpreted / compiled,
            compiled / *kam.get_or_insert(compiled),
        );
        println!("| `{name}.rules` | {interpreted:.1} | {compiled:.2} | {gain:.1}x | {over:.2}x |");
    }

    table(
        "A step with numbers, on Fibonacci",
        "machine | `interp`, ns | `jit`, ns | beside | `jit` over that one's above",
    );
    let fibonacci = r"@constants + - < if fix
fix (\f n.if (< n 2) n (+ (f (- n 1)) (f (- n 2)))) 30";
    let fibonacci = [bench.file("numbers.lam", fibonacci)];
    for (name, pure) in [
        ("kam", "kam"),
        ("cek", "cek"),
        ("lazy", "lazy-kam"),
        ("iam", "iam"),
        ("jam", "jam"),
    ] {
        let (machine, pure) = (format!("pcf-{name}"), format!("{pure}.rules"));
        let [interpreted, compiled, theirs] = bench.best(|| {
            [
                step(&machine, "interp", &fibonacci),
                step(&machine, "auto", &fibonacci),
                step(&pure, "auto", &terms),
            ]
        });
        println!(
            "| `{machine}` | {interpreted:.1} | {compiled:.2} | `{pure}` | {:.2}x |",
            compiled / theirs
        );
    }
}
