//! Writes notes, warnings, errors and the progress bar to standard error.
//!
//! Every subcommand reports through this file, and so does the library, by way of the `log` crate.
//! Messages can quote the user's input, so their control characters are escaped with [`visible`].
//! Colour is removed if `NO_COLOR` is set or standard error is not a terminal. The functions that
//! return a [`Verdict`] return the one that their error calls for.

use std::io::{IsTerminal, Write};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::Verdict;
use crate::report::text::escape::visible;
use crate::run::Machine;
use crate::syntax::ReadError;

/// The progress bar, which is hidden until a command starts it. While it is shown, other output
/// must be written within `PROGRESS.suspend`, or the two garble each other.
pub(super) static PROGRESS: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

/// Returns the width that standard output must fit: `COLUMNS` if that is set, or else the width of
/// the terminal. `None` means that there is no limit, as for a pipe.
pub(super) fn columns() -> Option<usize> {
    let requested = std::env::var("COLUMNS")
        .ok()
        .and_then(|text| text.trim().parse().ok());
    let terminal =
        || terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into());
    requested.filter(|&columns| columns > 0).or_else(terminal)
}

/// Shows the progress bar for a study that reads this many `files`.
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

/// Updates the progress bar of a command that may run for `time`. The first call shows the bar.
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

/// Writes `text`, unescaped, as a line. A failure is ignored, as there is nowhere to report it.
fn write_line(text: &str) {
    PROGRESS.suspend(|| _ = anstream::stderr().write_all(format!("{text}\n").as_bytes()));
}

/// Prints a message with no prefix.
pub(super) fn note(message: &str) {
    write_line(&visible(message));
}

/// Like [`note`], but does not take the progress bar's lock. The main thread holds that lock while
/// it is blocked on writing a table to a full pipe.
pub(super) fn note_without_lock(message: &str) {
    let mut stderr = std::io::stderr();
    let past_the_bar = if stderr.is_terminal() { "\n" } else { "" };
    _ = writeln!(stderr, "{past_the_bar}{}", visible(message));
}

pub(super) fn warn(message: impl AsRef<str>) {
    write_line(&format!(
        "\x1b[1;33mwarning\x1b[0m: {}",
        visible(message.as_ref())
    ));
}

/// Prints the library's log records. Debug records, which `--verbose` enables, are printed with the
/// number of their worker thread. Any other record is a warning. Many runs may give the same
/// warning, so the logger keeps those that it has printed, and prints each once.
struct Logger(Mutex<Vec<String>>);

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &log::Record) {
        if record.level() == log::Level::Debug {
            if self.enabled(record.metadata()) {
                let worker = rayon::current_thread_index().unwrap_or(0);
                write_line(&format!(
                    "[worker {worker}] {}",
                    visible(&record.args().to_string())
                ));
            }
            return;
        }
        let mut printed = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let message = record.args().to_string();
        if self.enabled(record.metadata()) && !printed.contains(&message) {
            warn(&message);
            printed.push(message);
        }
    }

    fn flush(&self) {}
}

/// Installs the logger, at the level of warnings.
pub(super) fn install_logger() {
    static LOGGER: Logger = Logger(Mutex::new(Vec::new()));
    if log::set_logger(&LOGGER).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
}

pub(super) fn error(message: &str) {
    write_line(&format!("\x1b[1;91merror\x1b[0m: {}", visible(message)));
}

/// Reports that a rule file is *stuck* on `term`: its rules have failed before a final state.
pub(super) fn stuck(term: &str, machine: &Machine, cause: &str) -> Verdict {
    error_in_lines(&format!("{term}: {machine} is stuck: "), cause)
}

/// Prints an error of several lines, which is `lead` followed by `cause`. The line breaks of
/// `cause` are kept, and all other control characters are escaped.
pub(super) fn error_in_lines(lead: &str, cause: &str) -> Verdict {
    let mut lines = cause.lines();
    error(&format!("{lead}{}", lines.next().unwrap_or_default()));
    lines.for_each(note);
    Verdict::BadInput
}

/// Prints an error in a term or a rule file, with its position in the source.
pub(super) fn read_error(error: &ReadError) -> Verdict {
    write_line(&error.render());
    Verdict::BadInput
}
