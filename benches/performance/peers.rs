//! The EXAM against other normalisers, on the suite's normalisation terms.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lambda_calculus::NOR;

use crate::process::{self, Bench, NO_LIMITS, goibench, input, table, timed};

/// A normaliser that takes longer is stopped.
const PATIENCE: Duration = Duration::from_secs(20);

/// The crate recurses on the depth of a term.
const STACK: usize = 4 << 30;

/// The seconds that the crate takes, or `None`. A thread cannot be stopped, so it gets a child process.
fn by_the_crate(path: &Path) -> Option<f64> {
    within_patience(Command::new(std::env::current_exe().unwrap()).env(CHILD, path))
}

pub(crate) const CHILD: &str = "GOIBENCH_NORMALISE_WITH_THE_CRATE";

/// What that child does.
pub(crate) fn normalise(path: &Path) {
    let term = goibench::Term::from_blc(&std::fs::read_to_string(path).unwrap()).unwrap();
    let reduce = move || {
        let mut theirs = lambda_calculus::parse(&term.to_string(), lambda_calculus::Classic).unwrap();
        theirs.reduce(NOR, 0);
        std::mem::forget(std::hint::black_box(theirs));
    };
    std::thread::Builder::new().stack_size(STACK).spawn(reduce).unwrap().join().unwrap();
}

fn within_patience(command: &mut Command) -> Option<f64> {
    let (start, mut child) =
        (Instant::now(), command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    while child.try_wait().unwrap().is_none() && start.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_micros(500));
    }
    let seconds = start.elapsed().as_secs_f64();
    child.kill().unwrap();
    child.wait().unwrap().success().then_some(seconds)
}

pub(crate) fn peers(bench: &Bench, peer: Option<&Path>, arguments: &[String]) {
    table("Other normalisers, whole process", "term | `goibench`, s | `lambda_calculus` | peer");
    for (name, path) in process::suite("exam") {
        let [ours] = bench.best(|| [timed(goibench(&format!("-m exam --runs 1 {NO_LIMITS}")).arg(&path)).0]);
        let cell = |seconds: Option<f64>| {
            seconds
                .map_or(format!("no result in {PATIENCE:?}"), |it| format!("{it:.3} s ({:.2}x)", it / ours))
        };
        let theirs = peer.map_or("not given".into(), |peer| {
            cell(within_patience(Command::new(peer).args(arguments).stdin(input(&path))))
        });
        println!("| {name} | {ours:.3} | {} | {theirs} |", cell(by_the_crate(&path)));
    }
}
