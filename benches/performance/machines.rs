//! What the whole process costs, by the length of a run and by the size of a term.

use crate::process::{Bench, table, watched};

const MACHINES: [&str; 4] = ["iam", "jam", "kam", "exam"];

pub(crate) fn tiers(bench: &Bench) {
    // It runs for as long as it is let, in little memory.
    let endless =
        bench.file("endless.lam", r"let go = \n.n (\x.x) (\x.x) (go (\f.\x.n f (f (n f x)))) in go #1");
    table("`auto` over the better of `jit` and `interp`, whole process", "steps | iam | jam | kam | exam");
    for exponent in (2..=8).step_by(2) {
        let ratios = MACHINES.map(|machine| {
            let time = |engine| bench.run(&format!("-m {machine} -j 1 --runs 1 --max-steps 1e{exponent} --timeout 10m --max-memory 8GiB --engine {engine}"), &endless).0;
            let [auto, jit, interp] = bench.best(|| ["auto", "jit", "interp"].map(time));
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
