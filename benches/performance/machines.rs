//! What a step costs, and what the whole process does by the length of a run and by the size of a
//! term.

use goibench::{Machine, Method, Row};

use crate::process::{Bench, ROOT, geometric_mean, table, timed, watched};

const MACHINES: [&str; 4] = ["iam", "jam", "kam", "exam"];

pub(crate) fn steps(bench: &Bench, only: &[Machine]) {
    let corpus = std::path::Path::new(ROOT).join("corpus");
    let cost = |row: &Row| {
        Some(
            row.time_min_ns? as f64
                / row.steps.as_ref()?.to_u64().filter(|&it| it >= 10_000)? as f64,
        )
    };
    let mean = |machine: &Machine, engine| {
        let words = format!(
            "-m {machine} -j 1 --runs 2 --max-steps 3e5 --timeout 1s --max-memory 256MiB --engine \
             {engine}"
        );
        timed(&mut bench.command(&words, &corpus));
        let rows = bench.rows();
        let costs: Vec<_> = rows.iter().filter_map(cost).collect();
        (
            geometric_mean(costs.iter().copied()),
            costs.len(),
            rows.iter().any(|row| row.engine == Some(Method::Jit)),
        )
    };
    table(
        "Nanoseconds a step, over the corpus",
        "machine | terms | `interp` | over the KAM's | `jit`",
    );
    for machine in Machine::all().filter(|machine| only.is_empty() || only.contains(machine)) {
        let (mut terms, kam) = (0, "kam".parse().unwrap());
        let [ours, kam] = bench.best(|| {
            let (ours, kam) = (mean(&machine, "interp"), mean(&kam, "interp"));
            terms = ours.1;
            [ours.0, kam.0]
        });
        let (compiled, _, is_compiled) = mean(&machine, "auto");
        let compiled = if is_compiled {
            format!("{compiled:.2}")
        } else {
            String::new()
        };
        println!(
            "| `{machine}` | {terms} | {ours:.1} | {:.1}x | {compiled} |",
            ours / kam
        );
    }
}

pub(crate) fn tiers(bench: &Bench) {
    // It runs for as long as it is let, in little memory.
    let endless = bench.file(
        "endless.lam",
        r"let go = \n.n (\x.x) (\x.x) (go (\f.\x.n f (f (n f x)))) in go #1",
    );
    table(
        "`auto` over the better of `jit` and `interp`, whole process",
        "steps | iam | jam | kam | exam",
    );
    for exponent in (2..=8).step_by(2) {
        let ratios = MACHINES.map(|machine| {
            let time = |engine| {
                bench
                    .run(
                        &format!(
                            "-m {machine} -j 1 --runs 1 --max-steps 1e{exponent} --timeout 10m \
                             --max-memory 8GiB --engine {engine}"
                        ),
                        &endless,
                    )
                    .0
            };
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
            format!(
                r"(\f.\x.{}x{}) (\x.x) (\x.x)",
                "f (".repeat(nodes / 2),
                ")".repeat(nodes / 2)
            )
        }),
        ("deep abstractions", |nodes| {
            let names: String = (0..nodes / 3).map(|index| format!(" x{index}")).collect();
            format!(r"\{names}.{names}")
        }),
        ("wide", |nodes| {
            format!(r"(\x.\k.k{}) (\y.y)", " x".repeat(nodes / 2))
        }),
    ];
    for (shape, text) in shapes {
        for engine in ["auto", "jit", "interp"] {
            let cells = [10_000, 100_000, 1_000_000].map(|nodes| {
                let term = bench.file("large.lam", &text(nodes));
                let words = format!("-m iam,jam,kam,exam -j 1 --runs 1 --engine {engine}");
                let [seconds, megabytes] =
                    bench.best(|| watched(&mut bench.command(&words, &term)).into());
                assert!(
                    bench
                        .rows()
                        .iter()
                        .all(|row| row.status == goibench::Status::Ok)
                );
                format!("{seconds:.3} s, {megabytes:.0} MB")
            });
            println!("| {shape}, `{engine}` | {} |", cells.join(" | "));
        }
    }
}
