//! `exec` against two other runners of programs, whole process.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::peers::within_patience;
use crate::process::{Bench, ROOT, geometric_mean, goibench, input, table, timed, watched};
use crate::programs::Program;

/// Each `-x` doubles the first heap of `uni`, which is 4 MB. It is tried with up to so many.
const MAX_DOUBLINGS: usize = 8;

/// A program's files. We read its bits and its input, and the peers read it packed with its input
/// after it.
struct Files {
    term: PathBuf,
    data: PathBuf,
    packed: PathBuf,
}

impl Files {
    fn new(bench: &Bench, program: &Program) -> Self {
        let files = Self {
            term: bench.file("program.blc", &program.bits),
            data: bench.path("input"),
            packed: bench.path("packed"),
        };
        let byte = |bits: &[u8]| {
            bits.iter().fold(0u8, |byte, bit| byte << 1 | bit & 1) << (8 - bits.len())
        };
        let bytes: Vec<_> = program
            .bits
            .as_bytes()
            .chunks(8)
            .map(byte)
            .chain(program.input.clone())
            .collect();
        std::fs::write(&files.packed, bytes).unwrap();
        std::fs::write(&files.data, &program.input).unwrap();
        files
    }

    fn ours(&self) -> Command {
        let mut command = goibench("exec");
        command.arg(&self.term).stdin(input(&self.data));
        command
    }

    /// A deep term needs more stack than a process has at first.
    fn peer(&self, binary: &Path, doublings: usize) -> Command {
        let mut command = Command::new("sh");
        command
            .args(["-c", r#"ulimit -s "$(ulimit -H -s)"; exec "$0" "$@""#])
            .arg(binary);
        command
            .args(vec!["-x"; doublings])
            .stdin(input(&self.packed));
        command
    }
}

/// Builds `benches/flat.c` with the flags that its first lines give.
fn flat(bench: &Bench) -> PathBuf {
    let flags = [
        "-O3",
        "-march=native",
        "-fno-tree-vectorize",
        "-fno-tree-loop-distribute-patterns",
        "-o",
    ];
    timed(
        Command::new("cc")
            .args(flags)
            .arg(bench.path("flat"))
            .arg(format!("{ROOT}/benches/flat.c")),
    );
    bench.path("flat")
}

pub(crate) fn against_peers(bench: &Bench, programs: &[Program], uni: &Path) {
    table(
        "`exec`",
        "program | `exec`, s | `uni`'s best heap, MB | `uni` over `exec` | `flat.c` over `exec`",
    );
    let (flat, mut all) = (flat(bench), Vec::new());
    for program in programs.iter().filter(|program| program.is_long()) {
        let files = Files::new(bench, program);
        // It crashes on a program that is large for its heap.
        let time = |doublings| within_patience(&mut files.peer(uni, doublings)).unwrap_or(f64::MAX);
        let heaps: [f64; MAX_DOUBLINGS + 1] = bench.best(|| std::array::from_fn(time));
        let best = (0..heaps.len())
            .min_by(|&a, &b| heaps[a].total_cmp(&heaps[b]))
            .unwrap();
        let [ours, uni, flat] = bench.best(|| {
            let runs = [files.ours(), files.peer(uni, best), files.peer(&flat, 0)]
                .map(|mut it| timed(&mut it));
            assert!(
                runs.iter().all(|run| run.1 == runs[0].1),
                "the outputs of {} differ",
                program.name
            );
            runs.map(|run| run.0)
        });
        println!(
            "| {} | {ours:.3} | {} | {:.2}x | {:.2}x |",
            program.name,
            4 << best,
            uni / ours,
            flat / ours
        );
        // One rule of ours favours it, so it is in no mean.
        all.extend((program.name != "brainfuck-loops").then_some([uni / ours, flat / ours]));
    }
    let [uni, flat] = [0, 1].map(|peer| geometric_mean(all.iter().map(|ratios| ratios[peer])));
    println!("| **geometric mean, without Brainfuck** | | | **{uni:.2}x** | **{flat:.2}x** |");
}

/// The smallest run, a long stream, and the largest program if there is one.
pub(crate) fn extremes(bench: &Bench, compiler: Option<Program>) {
    table("`exec` at the extremes", "run | s | MB");
    let row = |name: &str, command: &dyn Fn() -> Command| {
        let [seconds, megabytes] = bench.best(|| watched(&mut command()).into());
        println!("| {name} | {seconds:.3} | {megabytes:.0} |");
    };
    let run = |program: &Path, stdin: Stdio| {
        let mut command = goibench("exec");
        command.arg(program).stdin(stdin);
        command
    };
    let hello = bench.file("hello.lam", r#"\input.#bytes{"Hello, world!\n"}"#);
    row("One line of output", &|| run(&hello, Stdio::null()));
    let (copy, text) = (
        bench.file("copy.lam", r"\l.l"),
        bench.file("text", &"0123456789".repeat(10_000_000)),
    );
    row(r"100 MB through `\l.l`", &|| {
        run(&copy, input(&text).into())
    });
    if let Some(program) = compiler {
        let (files, flat) = (Files::new(bench, &program), flat(bench));
        assert!(
            timed(&mut files.ours()).1 == timed(&mut files.peer(&flat, 0)).1,
            "the outputs differ"
        );
        row(program.name, &|| files.ours());
        row("The same on `flat.c`", &|| files.peer(&flat, 0));
    }
}
