//! The suite of real programs, made from checkouts of their authors' repositories.

use std::path::{Path, PathBuf};

use lambda_calculus::Term;

use crate::process::Bench;

/// Forces each bit of a list of bytes. It is the driver of `docs/programs.md`, with no definitions.
const DRIVER: &str = r"#32 #2 (\r l.l (\h t _.(\b k.#8 (\r l.l (\h t _.h (r t) (r t)) k) (\l.k) b) h (r t)) (\x.x)) (\l x.x)";

pub(crate) struct Program {
    pub(crate) name: &'static str,
    /// The machines that finish it in about a second or less.
    machines: &'static [&'static str],
    /// In binary lambda calculus.
    pub(crate) bits: String,
    pub(crate) input: Vec<u8>,
}

/// The bits of the term that a packed file starts with, and the bytes after it.
fn unpacked(path: &Path) -> (String, Vec<u8>) {
    let bytes = std::fs::read(path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display()));
    let mut bits: String = bytes.iter().map(|byte| format!("{byte:08b}")).collect();
    let (mut end, mut missing) = (0, 1);
    while missing > 0 {
        (end, missing) = match &bits[end..] {
            rest if rest.starts_with("00") => (end + 2, missing),
            rest if rest.starts_with("01") => (end + 2, missing + 1),
            rest => (end + rest.find('0').unwrap() + 1, missing - 1),
        };
    }
    bits.truncate(end);
    (bits, bytes[end.div_ceil(8)..].to_vec())
}

fn bits_of(term: &Term) -> String {
    match term {
        Term::Var(index) => "1".repeat(*index) + "0",
        Term::Abs(body) => format!("00{}", bits_of(body)),
        Term::App(parts) => format!("01{}{}", bits_of(&parts.0), bits_of(&parts.1)),
    }
}

/// goibench expands the numerals, and the crate lets us see the nodes.
fn driver() -> String {
    let text = DRIVER
        .parse::<goibench::Term>()
        .unwrap()
        .to_string()
        .replace('_', "unused");
    bits_of(&lambda_calculus::parse(&text, lambda_calculus::Classic).unwrap())
}

fn list(items: impl Iterator<Item = String>) -> String {
    items
        .map(|item| format!("00010110{item}"))
        .chain(["000010".into()])
        .collect()
}

/// Printable bytes in no order.
fn noise(length: u64) -> Vec<u8> {
    (0..length)
        .map(|at| 33 + ((at * at * 7919 + at * 104_729) % 1_000_003 % 94) as u8)
        .collect()
}

/// `checkouts` holds `lambdalisp` and `binary-lambda-calculus`.
pub(crate) fn all(checkouts: &Path) -> Vec<Program> {
    let path = checkouts.join("lambdalisp/bin/lambdalisp.blc");
    let lisp = std::fs::read_to_string(&path)
        .unwrap_or_else(|cause| panic!("{}: {cause}", path.display()));
    let tromp = checkouts.join("binary-lambda-calculus");
    let [(sort, _), (hilbert, glyphs), (brainfuck, _)] =
        ["sort", "hilbert", "bf"].map(|name| unpacked(&tromp.join(format!("{name}.Blc"))));
    let fibonacci = |n: u8| {
        format!(
            "(defun fib (n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))\n(print (fib {n}))\n"
        )
    };
    let curve = |order: usize| [&glyphs, &b"12345678"[..order]].concat();
    let program = |name, machines, bits: &str, input| Program {
        name,
        machines,
        bits: bits.trim().into(),
        input,
    };
    let example =
        |name: &str| std::fs::read(checkouts.join("lambdalisp/examples").join(name)).unwrap();
    let loops = format!("{0}[>{0}[>{0}[>+<-]<-]<-]>>>.]", "+".repeat(24));
    let environments = &["kam", "exam", "rknl"];
    vec![
        program(
            "brainfuck",
            &["jam"],
            &brainfuck,
            std::fs::read(tromp.join("hw.bf")).unwrap(),
        ),
        program("brainfuck-loops", &[], &brainfuck, loops.into()),
        program("hilbert-5", &["jam"], &hilbert, curve(5)),
        program("hilbert-7", environments, &hilbert, curve(7)),
        program("hilbert-8", &[], &hilbert, curve(8)),
        program("lisp-add", environments, &lisp, b"(print (+ 1 2))\n".into()),
        program("lisp-fib-12", environments, &lisp, fibonacci(12).into()),
        program("lisp-fib-15", &[], &lisp, fibonacci(15).into()),
        program(
            "lisp-metacircular",
            &[],
            &lisp,
            example("metacircular.lisp"),
        ),
        program("lisp-objects", &[], &lisp, example("object-oriented.lisp")),
        program("sort-300", &["jam"], &sort, noise(300)),
        program("sort-12000", environments, &sort, noise(12_000)),
        program("sort-60000", &[], &sort, noise(60_000)),
    ]
}

/// A compiler of C, if `checkouts` has `lambda-8cc` with `bin/lambda-8cc.blc.zip` unpacked where it
/// lies.
pub(crate) fn compiler(checkouts: &Path) -> Option<Program> {
    let bits = std::fs::read_to_string(checkouts.join("lambda-8cc/bin/out/lambda-8cc.blc")).ok()?;
    let input = std::fs::read(checkouts.join("lambda-8cc/examples/putchar.c")).ok()?;
    Some(Program {
        name: "lambda-8cc on `putchar.c`",
        machines: &[],
        bits: bits.trim().into(),
        input,
    })
}

impl Program {
    /// Whether it runs long enough for a whole process to be timed.
    pub(crate) fn is_long(&self) -> bool {
        !self.machines.contains(&"jam")
    }

    fn driven(&self) -> String {
        let bit = |byte: u8, place: u8| {
            if byte >> place & 1 == 0 {
                "0000110"
            } else {
                "000010"
            }
            .to_owned()
        };
        let input = list(
            self.input
                .iter()
                .map(|&byte| list((0..8).rev().map(|place| bit(byte, place)))),
        );
        format!("01{}01{}{input}\n", driver(), self.bits)
    }
}

/// The runs that take `tuned.c` from a fifth of a second to a few seconds.
pub(crate) fn long_runs(programs: &[Program]) -> Vec<Program> {
    let like = |name: &str| programs.iter().find(|it| it.name == name).unwrap();
    let (lisp, sort, hilbert) = (like("lisp-fib-12"), like("sort-60000"), like("hilbert-8"));
    let with = |name, machines, program: &Program, input: &[u8]| Program {
        name,
        machines,
        bits: program.bits.clone(),
        input: input.into(),
    };
    let fibonacci = String::from_utf8_lossy(&lisp.input).replace("12", "16");
    let (environments, curve) = (lisp.machines, &hilbert.input);
    vec![
        with("hilbert-6", &["jam"], hilbert, &curve[..curve.len() - 2]),
        with("hilbert-8", environments, hilbert, curve),
        with("lisp-fib-16", environments, lisp, fibonacci.as_bytes()),
        with("sort-1200", &["jam"], sort, &noise(1200)),
        with("sort-60000", environments, sort, &sort.input),
    ]
}

/// Writes each program under its driver as `FOLDER/MACHINE/NAME.blc`, and gives the folder.
pub(crate) fn suite(bench: &Bench, folder: &str, programs: &[Program]) -> PathBuf {
    for program in programs {
        for machine in program.machines {
            std::fs::create_dir_all(bench.path(folder).join(machine)).unwrap();
            bench.file(
                &format!("{folder}/{machine}/{}.blc", program.name),
                &program.driven(),
            );
        }
    }
    bench.path(folder)
}
