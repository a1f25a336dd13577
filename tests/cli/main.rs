//! Runs the real binary, end to end.

mod answer;
mod batches;
#[cfg(target_os = "linux")]
mod bounded;
mod claims;
mod code;
mod compare;
mod comparisons;
mod constants;
mod costs;
mod eval;
#[cfg(unix)]
mod external;
mod faults;
mod files;
mod finding;
mod formulas;
mod gate;
mod kinds;
mod languages;
mod limits;
#[cfg(unix)]
mod manual;
mod measures;
mod misreads;
mod notations;
mod outputs;
mod papers;
mod pasted;
mod pipes;
mod predict;
mod printed;
mod programs;
mod reading;
mod release;
mod report;
mod resaved;
mod resume;
mod rules;
mod run;
mod table;
mod tiers;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

type Row = BTreeMap<String, String>;

/// A scratch folder, in which the binary runs.
struct Desk(tempfile::TempDir);

struct Ran {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `words` are split at spaces, and each of `more` is one argument.
    fn command(&self, words: &str, more: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_goibench"));
        command
            .current_dir(&self.0)
            .args(words.split_whitespace())
            .args(more)
            .env_remove("CLICOLOR_FORCE")
            .env_remove("COLUMNS");
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run(&self, words: &str) -> Ran {
        self.command(words, &[]).output().unwrap().into()
    }

    fn feed(&self, words: &str, input: &str) -> Ran {
        let mut child = self
            .command(words, &[])
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_owned());
        std::thread::spawn(move || stdin.write_all(input.as_bytes()));
        child.wait_with_output().unwrap().into()
    }
}

/// Waits until a condition holds. It fails if the process that should bring that about ends first,
/// or takes minutes.
#[cfg(unix)]
fn wait_until(child: &mut std::process::Child, holds: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(
            child.try_wait().unwrap().is_none() || holds(),
            "the process has ended"
        );
        if start.elapsed().as_secs() > 300 {
            child.kill().unwrap();
            panic!("the process gets no further");
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

/// Runs a subcommand on a term.
fn on(term: &str, words: &str) -> Ran {
    Desk::new().command(words, &[term]).output().unwrap().into()
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!err.contains("panicked"), "{err}");
        Self {
            code: output.status.code(),
            out,
            err,
        }
    }
}

impl Ran {
    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{:.2000}", self.err, self.out);
        self
    }

    #[track_caller]
    fn ok(self) -> String {
        self.exits(0).out
    }

    #[track_caller]
    fn says(self, text: &str) -> Self {
        assert!(
            self.err.contains(text),
            "expected {text:?} in: {}",
            self.err
        );
        self
    }

    #[track_caller]
    fn refuses(self, text: &str) -> Self {
        self.exits(2).says(text)
    }

    #[track_caller]
    fn prints(self, text: &str) -> Self {
        assert!(
            self.out.contains(text),
            "expected {text:?} in: {:.4000}",
            self.out
        );
        self
    }
}

/// Returns the part of a rule file before its claims.
fn machine_of(text: &str) -> &str {
    text.split("\nclaims\n").next().unwrap()
}

fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn column(csv: &str, name: &str) -> Vec<String> {
    rows(csv).into_iter().map(|row| row[name].clone()).collect()
}

/// The rows without their measured times and bytes.
fn exact(csv: &str) -> Vec<Row> {
    let mut rows = rows(csv);
    rows.iter_mut()
        .for_each(|row| row.retain(|name, _| !name.ends_with("_ns") && name != "peak_bytes"));
    rows
}

/// The CSV again, after `edit` has had its rows. The columns come out in another order.
fn edited(csv: &str, edit: impl FnOnce(&mut Vec<Row>)) -> String {
    let (mut rows, mut writer) = (rows(csv), csv::Writer::from_writer(Vec::new()));
    writer.write_record(rows[0].keys()).unwrap();
    edit(&mut rows);
    rows.iter()
        .for_each(|row| writer.write_record(row.values()).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

const CHAINS: &str = "@def I = \\x.x\n@param n = 2..9\n#chain{n}(I)\n@expect I\n";
const OMEGA: &str = r"(\x.x x) (\x.x x)";
