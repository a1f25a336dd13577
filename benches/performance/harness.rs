//! The cost of what surrounds the machines.

use std::path::{Path, PathBuf};

use crate::process::{Bench, NO_LIMITS, ROOT, geometric_mean, goibench, table, timed, watched};

/// Random terms of 52 bits have about 20 nodes.
fn tiny(bench: &Bench, count: u32) -> PathBuf {
    bench.file(
        "tiny.lam",
        &timed(&mut goibench(&format!(
            "enumerate --bits 52 --random {count}"
        )))
        .1,
    )
}

pub(crate) fn harness(bench: &Bench) {
    table("The harness", "measure | result");
    let tiny = |count| tiny(bench, count);
    for count in [200_000, 400_000] {
        let terms = tiny(count);
        let [seconds, megabytes] =
            bench.best(|| watched(&mut bench.command("--runs 1 --max-steps 1000", &terms)).into());
        println!(
            "| {count} tiny terms on three machines | {:.0} rows a second, {megabytes:.0} MB |",
            f64::from(3 * count) / seconds
        );
    }
    let terms = tiny(200_000);
    for (machines, rows) in [("iam,kam,exam", 600_000.0), ("kam", 200_000.0)] {
        let mut command = goibench(&format!("--runs 1 --max-steps 1000 -m {machines} --csv"));
        command.arg(bench.path("rows.csv")).arg(&terms);
        let [seconds] = bench.best(|| [timed(&mut command).0]);
        println!(
            "| 200000 on `{machines}`, with the table to a pipe | {:.0} rows a second |",
            rows / seconds
        );
    }
    let quick = "#2 #2 (\\x.x)\n".repeat(5_000);
    let lumpy = bench.file(
        "lumpy.lam",
        &[&quick[..], &"#7 #10 (\\x.x) (\\x.x)\n".repeat(8), &quick].concat(),
    );
    let words = |jobs| format!("-m kam -j {jobs} --runs 1 --engine interp --max-steps 1e8");
    let [one, two] = bench.best(|| [1, 2].map(|jobs| bench.run(&words(jobs), &lumpy).0));
    println!(
        "| 8 slow terms in a row among 10000 quick, `--jobs 2` against `--jobs 1` | {:.2}x |",
        one / two
    );
    for count in [2_000, 20_000] {
        let (_, megabytes) = watched(&mut bench.command(
            "-m kam --engine jit --runs 1 --max-steps 1000",
            &tiny(count),
        ));
        println!("| {count} tiny terms, each compiled | {megabytes:.0} MB |");
    }

    let (corpus, mut slowdowns) = (Path::new(ROOT).join("corpus"), Vec::new());
    let [one, two] = bench.best(|| {
        let [one, two] =
            ["-j 1", "-j 2"].map(|jobs| (timed(&mut bench.command(jobs, &corpus)).0, bench.rows()));
        let times =
            one.1.iter().zip(&two.1).filter_map(|(alone, beside)| {
                Some((alone.time_ns? as f64, beside.time_ns? as f64))
            });
        slowdowns.extend(
            times
                .filter(|&(alone, _)| alone > 1e5)
                .map(|(alone, beside)| beside / alone),
        );
        [one.0, two.0]
    });
    println!(
        "| the corpus, `--jobs 2` against `--jobs 1` | {:.2}x ({two:.1} s against {one:.1} s) |",
        one / two
    );
    slowdowns.sort_by(f64::total_cmp);
    let [low, high] = [1, 9].map(|tenths| slowdowns[slowdowns.len() * tenths / 10]);
    let mean = geometric_mean(slowdowns.into_iter());
    println!(
        "| `time_ns` with two jobs over one, rows above 0.1 ms | {mean:.2} in the mean; four in \
         five from {low:.2} to {high:.2} |"
    );
}

pub(crate) fn predict(bench: &Bench) {
    table(
        "`predict`, whole process",
        "KAM steps | seconds | megabytes",
    );
    for power in [4, 5, 6] {
        let term = bench.file("power.lam", &format!(r"#{power} #10 (\x.x) (\x.x)"));
        let steps = bench.run("-m kam --runs 1", &term).1.steps.unwrap();
        let [seconds, megabytes] = bench
            .best(|| watched(&mut bench.command(&format!("predict {NO_LIMITS}"), &term)).into());
        assert_eq!(bench.rows()[0].status, goibench::Status::Ok);
        println!("| {steps} | {seconds:.3} | {megabytes:.0} |");
    }
}
