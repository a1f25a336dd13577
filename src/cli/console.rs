//! Messages and progress, on standard error. Colour follows `NO_COLOR` and the terminal.

use std::io::{IsTerminal, Write};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::Verdict;
use crate::harness::StudyError;
use crate::harness::check::{Finding, Normal};
use crate::report::text::escape::visible;
use crate::run::{Loaded, Machine, Options, Outcome};
use crate::syntax::{Entry, ReadError};

/// Hidden until a run starts it. Everything printed goes around it.
pub(super) static PROGRESS: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

/// The width that standard output must fit: that of `COLUMNS`, or else of its terminal. A pipe has
/// none.
pub(super) fn columns() -> Option<usize> {
    let asked = std::env::var("COLUMNS")
        .ok()
        .and_then(|text| text.trim().parse().ok());
    let terminal =
        || terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into());
    asked.filter(|&columns| columns > 0).or_else(terminal)
}

pub(super) fn start_progress(files: usize) {
    let style = ProgressStyle::with_template(
        "{spinner} {elapsed} [{bar:30}] {pos}/{len} files, {wide_msg}",
    );
    PROGRESS.set_style(
        style
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> "),
    );
    PROGRESS.set_length(files as u64);
    PROGRESS.set_draw_target(ProgressDrawTarget::stderr());
}

/// The bar of a command that goes on for a given time.
pub(super) fn show_time_used(used: Duration, time: Duration, message: String) {
    if PROGRESS.length().is_none() {
        let style = ProgressStyle::with_template("{spinner} {elapsed} [{bar:30}] {wide_msg}");
        PROGRESS.set_style(
            style
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> "),
        );
        PROGRESS.set_length(time.as_millis().try_into().unwrap_or(u64::MAX));
        PROGRESS.set_draw_target(ProgressDrawTarget::stderr());
    }
    PROGRESS.set_position(used.as_millis() as u64);
    PROGRESS.set_message(message);
}

/// There is nowhere to report that a message could not be written.
fn line(text: &str) {
    PROGRESS.suspend(|| _ = anstream::stderr().write_all(format!("{text}\n").as_bytes()));
}

pub(super) fn note(message: &str) {
    line(&visible(message));
}

/// A note that does not wait for the progress bar, which a blocked table keeps locked.
pub(super) fn last_note(message: &str) {
    let mut stderr = std::io::stderr();
    let past_the_bar = if stderr.is_terminal() { "\n" } else { "" };
    _ = writeln!(stderr, "{past_the_bar}{}", visible(message));
}

pub(super) fn warn(message: impl AsRef<str>) {
    line(&format!(
        "\x1b[1;33mwarning\x1b[0m: {}",
        visible(message.as_ref())
    ));
}

/// Prints what the library logs. Many runs may give the same warning, so it keeps those that it
/// has printed.
struct Logger(Mutex<Vec<String>>);

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &log::Record) {
        if record.level() == log::Level::Debug {
            if self.enabled(record.metadata()) {
                let worker = rayon::current_thread_index().unwrap_or(0);
                line(&format!(
                    "[worker {worker}] {}",
                    visible(&record.args().to_string())
                ));
            }
            return;
        }
        let mut said = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let message = record.args().to_string();
        if self.enabled(record.metadata()) && !said.contains(&message) {
            warn(&message);
            said.push(message);
        }
    }

    fn flush(&self) {}
}

pub(super) fn install_logger() {
    static LOGGER: Logger = Logger(Mutex::new(Vec::new()));
    if log::set_logger(&LOGGER).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
}

pub(super) fn error(message: &str) {
    line(&format!("\x1b[1;91merror\x1b[0m: {}", visible(message)));
}

/// Reports that the rules of a machine have failed.
pub(super) fn stuck(term: &str, machine: &Machine, cause: &str) -> Verdict {
    error_in_lines(&format!("{term}: {machine} is stuck: "), cause)
}

/// Prints an error that starts with `lead`. Only the line breaks of `cause` are kept, and any other
/// control character is spelt out.
pub(super) fn error_in_lines(lead: &str, cause: &str) -> Verdict {
    let mut lines = cause.lines();
    error(&format!("{lead}{}", lines.next().unwrap_or_default()));
    lines.for_each(note);
    Verdict::BadInput
}

pub(super) fn fault(error: &ReadError) -> Verdict {
    line(&error.render());
    Verdict::BadInput
}

/// Calls [`expectation`] for a run that has ended, if its term has an expected result.
pub(super) fn judge_run(
    name: &str,
    entry: &Entry,
    machine: &Machine,
    loaded: &Loaded,
    outcome: &Outcome,
    options: &Options,
) -> Verdict {
    let Some(answer) = outcome.answer.clone().filter(|_| entry.expected.is_some()) else {
        return Verdict::Passed;
    };
    let finding = Finding {
        machine,
        depth: machine.depth(options),
        answer,
        normal: Normal::of_run(loaded, outcome, options),
    };
    expectation(name, entry, &finding)
}

/// Says so if a result is not the one that its file expects.
pub(super) fn expectation(name: &str, entry: &Entry, finding: &Finding) -> Verdict {
    let Some(cause) = finding.unmet(entry) else {
        return Verdict::Passed;
    };
    error(
        &StudyError::Mismatch {
            term: name.into(),
            cause,
        }
        .to_string(),
    );
    Verdict::CheckFailed
}
