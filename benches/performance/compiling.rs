//! Where the time of compiling goes, and what the main job costs against an earlier release.

use std::path::Path;
use std::process::{Command, Stdio};

use goibench::Row;

use crate::process::{
    self, Bench, NO_LIMITS, geometric_mean, goibench, processor_time, table, timed,
};

/// Each stage, added up over the terms that each machine has in a suite.
pub(crate) fn stages(bench: &Bench, title: &str, suite: &Path, machines: &[&str]) {
    let header = "machine | sampling, ms | planning, ms | lowering, ms | Cranelift, ms | \
                  instructions | that ran";
    table(title, header);
    for machine in machines {
        let mut sums = [0.0; 6];
        for (_, path) in process::suite(&suite.join(machine.trim_end_matches(".rules"))) {
            let cost: [f64; 6] = bench.best(|| {
                let (_, text) = timed(
                    goibench(&format!("blocks --cost -m {machine} {NO_LIMITS} --file")).arg(&path),
                );
                let mut cells = text.lines().last().unwrap().split(',');
                std::array::from_fn(|_| cells.next().unwrap().parse().unwrap())
            });
            sums.iter_mut().zip(cost).for_each(|(sum, own)| *sum += own);
        }
        let [times @ .., instructions, ran] = sums;
        let times = times.map(|time| format!("{:.0}", time / 1e6)).join(" | ");
        println!(
            "| `{machine}` | {times} | {:.0}k | {:.0}% |",
            instructions / 1e3,
            100.0 * ran / instructions
        );
    }
}

/// One run of the main job.
struct Job {
    /// Of the processor, over all threads.
    seconds: f64,
    rows: Vec<Row>,
}

impl Job {
    fn run(bench: &Bench, binary: &Path) -> Self {
        let mut command = Command::new(binary);
        command.args(["corpus", "--machines", "iam,kam,exam", "--csv", "rows.csv"]);
        Self {
            seconds: processor_time(bench, &command, Stdio::null()),
            rows: bench.rows(),
        }
    }

    fn times(&self, machine: &str) -> impl Iterator<Item = f64> {
        self.rows
            .iter()
            .filter(move |row| row.machine == machine)
            .map(|row| row.time_ns.unwrap() as f64)
    }
}

/// The geometric mean of the best time of each row.
fn warm_time(jobs: &[Job], machine: &str) -> f64 {
    let mut best: Vec<_> = jobs[0].times(machine).collect();
    for job in jobs {
        best.iter_mut()
            .zip(job.times(machine))
            .for_each(|(best, time)| *best = best.min(time));
    }
    geometric_mean(best.into_iter())
}

/// By what factor the time of a row differs from one run of the job to the next, in the geometric
/// mean.
fn unsteadiness(jobs: &[Job], machine: &str) -> f64 {
    let pairs = jobs
        .windows(2)
        .flat_map(|pair| pair[0].times(machine).zip(pair[1].times(machine)));
    geometric_mean(
        pairs
            .map(|(one, other)| one.max(other) / one.min(other))
            .collect::<Vec<_>>()
            .into_iter(),
    )
}

pub(crate) fn main_job(bench: &Bench, release: &Path) {
    table(
        "The main job",
        "measure | the release | now | now over the release",
    );
    // Both run the release's corpus, as it may not be able to read a later one.
    timed(Command::new(release).arg("init").arg(bench.path("corpus")));
    let (mut theirs, mut ours) = (Vec::new(), Vec::new());
    let seconds = bench.best(|| {
        theirs.push(Job::run(bench, release));
        ours.push(Job::run(bench, env!("CARGO_BIN_EXE_goibench").as_ref()));
        [&theirs, &ours].map(|jobs| jobs.last().unwrap().seconds)
    });
    let row = |measure: &str, [theirs, ours]: [f64; 2]| {
        println!(
            "| {measure} | {theirs:.2} | {ours:.2} | {:.2} |",
            ours / theirs
        );
    };
    row("Processor time, s", seconds);
    for machine in ["iam", "kam", "exam"] {
        row(
            &format!("A warm time of `{machine}`, µs"),
            [&theirs, &ours].map(|jobs| warm_time(jobs, machine) / 1e3),
        );
    }
    for machine in ["iam", "kam", "exam"] {
        let measure = format!("Factor between two times of a row of `{machine}`");
        row(
            &measure,
            [&theirs, &ours].map(|jobs| unsteadiness(jobs, machine)),
        );
    }
}
