//! Runs and times whole processes.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use goibench::{Row, RowReader};

pub(crate) const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub(crate) const NO_LIMITS: &str = "--max-steps 1e12 --timeout 10m --max-memory 8GiB";

pub(crate) struct Bench {
    rounds: usize,
    scratch: tempfile::TempDir,
}

impl Bench {
    pub(crate) fn new(rounds: usize) -> Self {
        Self {
            rounds,
            scratch: tempfile::tempdir().unwrap(),
        }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub(crate) fn file(&self, name: &str, text: &str) -> PathBuf {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    /// The least of each time over the rounds.
    pub(crate) fn best<const N: usize>(&self, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
        (0..self.rounds)
            .map(|_| round())
            .fold([f64::MAX; N], |best, times| {
                std::array::from_fn(|at| best[at].min(times[at]))
            })
    }

    /// A run of goibench on one input, whose rows [`Self::rows`] then gives.
    pub(crate) fn command(&self, words: &str, input: &Path) -> Command {
        let mut command = goibench(words);
        command
            .arg(input)
            .arg("--quiet")
            .arg("--csv")
            .arg(self.path("rows.csv"));
        command
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        RowReader::open(self.path("rows.csv"))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    }

    /// The seconds of the whole process, and its first row.
    pub(crate) fn run(&self, words: &str, input: &Path) -> (f64, Row) {
        (
            timed(&mut self.command(words, input)).0,
            self.rows().remove(0),
        )
    }
}

pub(crate) fn goibench(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_goibench"));
    command.args(words.split_whitespace());
    command
}

/// The seconds that a command takes, and its output.
pub(crate) fn timed(command: &mut Command) -> (f64, String) {
    let start = Instant::now();
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    (
        start.elapsed().as_secs_f64(),
        String::from_utf8_lossy(&output.stdout).into(),
    )
}

/// The processor time of all threads of a command, in seconds. It runs in the scratch folder.
pub(crate) fn processor_time(bench: &Bench, command: &Command, input: Stdio) -> f64 {
    let mut shell = Command::new("bash");
    shell
        .args(["-c", r#""$0" "$@" >/dev/null && times"#])
        .arg(command.get_program())
        .args(command.get_args());
    let (_, text) = timed(shell.current_dir(bench.path("")).stdin(input));
    // The last line of `times` is that of the shell's children, such as `0m26.941s 0m2.250s`.
    let seconds = |time: &str| {
        let (minutes, seconds) = time.trim_end_matches('s').split_once('m').unwrap();
        60.0 * minutes.parse::<f64>().unwrap() + seconds.parse::<f64>().unwrap()
    };
    text.lines().last().unwrap().split(' ').map(seconds).sum()
}

/// The seconds that a command takes and its peak resident megabytes, which only Linux tells.
pub(crate) fn watched(command: &mut Command) -> (f64, f64) {
    let (start, mut child, mut peak) = (
        Instant::now(),
        command.stdout(Stdio::null()).spawn().unwrap(),
        f64::NAN,
    );
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .trim_end_matches("kB")
                .trim()
                .parse::<f64>()
                .ok()
        });
        peak = kilobytes.map_or(peak, |kilobytes| kilobytes * 1024.0 / 1e6);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success(), "{command:?}");
    (start.elapsed().as_secs_f64(), peak)
}

/// The folder of the small terms.
pub(crate) fn small() -> PathBuf {
    Path::new(ROOT).join("benches/suite")
}

/// The terms in a folder of a suite, by name.
pub(crate) fn suite(folder: &Path) -> Vec<(String, PathBuf)> {
    let files = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|file| file.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|it| it == "blc"));
    let mut terms: Vec<_> = files
        .map(|path| (path.file_stem().unwrap().to_string_lossy().into(), path))
        .collect();
    terms.sort();
    terms
}

pub(crate) fn input(path: &Path) -> File {
    File::open(path).unwrap()
}

pub(crate) fn table(title: &str, header: &str) {
    println!(
        "\n## {title}\n\n| {header} |\n|---|{}",
        "--:|".repeat(header.matches('|').count())
    );
}

pub(crate) fn geometric_mean(ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = ratios.len() as f64;
    (ratios.map(f64::ln).sum::<f64>() / count).exp()
}
