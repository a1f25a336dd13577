//! goibench against other normalisers, whole process.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lambda_calculus::NOR;

use crate::process::{self, Bench, NO_LIMITS, goibench, input, table};

/// A normaliser that takes longer is stopped.
const PATIENCE: Duration = Duration::from_secs(10);

/// The crate recurses on the depth of a term.
const STACK: usize = 4 << 30;

/// The seconds that the crate takes, or why not. A thread cannot be stopped, so it gets a child
/// process.
fn by_the_crate(path: &Path) -> Result<f64, String> {
    within_patience(Command::new(std::env::current_exe().unwrap()).env(CHILD, path))
}

pub(crate) const CHILD: &str = "GOIBENCH_NORMALISE_WITH_THE_CRATE";

/// What that child does.
pub(crate) fn normalise(path: &Path) {
    let term = goibench::Term::from_blc(&std::fs::read_to_string(path).unwrap()).unwrap();
    let reduce = move || {
        let mut theirs =
            lambda_calculus::parse(&term.to_string(), lambda_calculus::Classic).unwrap();
        theirs.reduce(NOR, 0);
        std::mem::forget(std::hint::black_box(theirs));
    };
    std::thread::Builder::new()
        .stack_size(STACK)
        .spawn(reduce)
        .unwrap()
        .join()
        .unwrap();
}

/// The seconds that a command takes, or why it gives no result.
pub(crate) fn within_patience(command: &mut Command) -> Result<f64, String> {
    let (start, mut child) = (
        Instant::now(),
        command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    while start.elapsed() < PATIENCE {
        match child.try_wait().unwrap() {
            Some(status) if status.success() => return Ok(start.elapsed().as_secs_f64()),
            Some(status) => return Err(format!("fails ({status})")),
            None => std::thread::sleep(Duration::from_micros(200)),
        }
    }
    child.kill().unwrap();
    child.wait().unwrap();
    Err(format!("unfinished after {PATIENCE:?}"))
}

/// Times `eval` on the parity of a factorial in Scott numerals, and on the small terms.
pub(crate) fn eval(bench: &Bench) {
    table("eval", "term | `eval`, s | `-m rknl` over that");
    let family = Path::new(process::ROOT).join("corpus/fixpoints/factorial-scott.lam");
    let text = std::fs::read_to_string(family)
        .unwrap()
        .replace(
            "../prelude.lam",
            &format!("{}/corpus/prelude.lam", process::ROOT),
        )
        .replace("n = 0..5", "n = 10");
    let parity = ("parity of 10!".to_owned(), bench.file("parity.lam", &text));
    let small = process::suite(&process::small().join("exam"));
    for (name, path) in [parity].into_iter().chain(small) {
        let run =
            |flags: &str| process::timed(goibench(&format!("eval {flags} --file")).arg(&path));
        let [ours, rknl] = bench.best(|| {
            let [ours, rknl] = [run(""), run(&format!("-m rknl {NO_LIMITS}"))];
            assert!(ours.1 == rknl.1, "{name}");
            [ours.0, rknl.0]
        });
        println!("| {name} | {ours:.3} | {:.1}x |", rknl / ours);
    }
}

pub(crate) fn normalisers(bench: &Bench, nf: Option<&Path>) {
    table(
        "Other normalisers",
        "term | `rknl`, s | `exam`, s | `nf` | `lambda_calculus`, one round",
    );
    for (name, path) in process::suite(&process::small().join("exam")) {
        let ours = |machine| {
            within_patience(
                goibench(&format!("eval -m {machine} --print blc {NO_LIMITS} --file")).arg(&path),
            )
        };
        // A deep normal form needs more stack than a process has at first.
        let peer = |flags: &&str| {
            let script = format!("ulimit -s \"$(ulimit -H -s)\"; exec \"$0\" {flags}");
            within_patience(
                Command::new("sh")
                    .args(["-c", &script])
                    .arg(nf.ok_or("not given")?)
                    .stdin(input(&path)),
            )
        };
        let flags = ["-b", "-b -l"]
            .iter()
            .map(|flags| peer(flags).map(|_| flags))
            .reduce(Result::or)
            .unwrap();
        let [rknl, exam, theirs] = bench.best(|| {
            [ours("rknl"), ours("exam"), flags.clone().and_then(peer)]
                .map(|it| it.unwrap_or(f64::NAN))
        });
        let cell = |seconds: Result<f64, String>| {
            seconds.map_or_else(|why| why, |it| format!("{it:.3} s ({:.2}x)", it / rknl))
        };
        let large = if flags == Ok(&"-b -l") {
            ", with `-l`"
        } else {
            ""
        };
        println!(
            "| {name} | {rknl:.3} | {exam:.3} | {}{large} | {} |",
            cell(flags.map(|_| theirs)),
            cell(by_the_crate(&path))
        );
    }
}
