//! Prints a study while it runs: its table or CSV, its errors and hints, and the progress bar.
//!
//! [`super::run`] starts the study and hands its [`Rows`] to a [`StudyPrinter`]. Rows arrive in
//! order, so the rows of one term are consecutive, with one for each machine. The study's
//! [`Delivery`] decides what goes to standard output. A results file is written by the harness, and
//! not here.
//!
//! A *fault* is a [`StudyError`] that comes with a row, such as a wrong result. Faults decide the
//! exit status, so they must be reported even after standard output has been closed.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::console::{self, PROGRESS};
use super::stdout::{self, Stdout};
use super::{CommandFailure, CommandResult, Verdict};
use crate::harness::job_result::JobResult;
use crate::harness::measure::MeasuredRow;
use crate::harness::{Delivery, Rows, Study, StudyError, Task};
use crate::report::data::settings;
use crate::report::terminal::live::LiveTable;
use crate::report::terminal::study_summary::{StudySummary, WorkerSummaries};
use crate::report::text::escape::visible;
use crate::results::RowWriter;
use crate::rules::intern;
use crate::run::{Machine, Status};

/// After this many terms of a timed study, a note suggests `--runs 1`.
const MANY_TERMS: usize = 2000;

/// The number of failures of each machine that are shown in full: with the state of a stuck rule
/// file, or with the standard error of an external program. Later messages are shortened.
const SHOWN_STATES: usize = 3;

/// The state of the output of one study.
pub(super) struct StudyPrinter<'a> {
    study: &'a Study,
    /// The names of the study's sources.
    files: &'a [String],
    /// The writer for `--csv -`.
    csv: Option<RowWriter<Stdout>>,
    /// The table with a line for each term, if that is to be printed.
    table: Option<LiveTable>,
    /// The summary of the terms whose rows arrive here. With `--summary`, `worker_summaries` is
    /// added at the end.
    study_summary: StudySummary,
    /// The summaries that the workers gather themselves.
    worker_summaries: &'a WorkerSummaries,
    /// The number of columns that the output must fit, if there is a limit.
    width: Option<usize>,
    /// The text for standard output that has not been written yet.
    lines: String,
    /// The rows of the current term that have arrived so far.
    term_rows: Vec<MeasuredRow>,
    /// Each pair of a machine and a reason for `unsupported` that has had its warning.
    explained_reasons: BTreeSet<(String, &'static str)>,
    /// For each machine, the number of terms on which it got stuck or failed.
    failures: BTreeMap<Machine, usize>,
    /// Whether the hint about `--approximate` applies, and has not been printed yet.
    may_suggest_approximate: bool,
    /// The number of rows so far, not counting single rows that arrive after the output is closed.
    row_count: usize,
    verdict: Verdict,
}

impl<'a> StudyPrinter<'a> {
    /// Returns the name under which each machine appears in the table.
    fn titles(study: &Study) -> Vec<&'static str> {
        let title =
            |it: &Machine| intern(&settings::title(it.name(), it.label().unwrap_or_default()));
        study.machines.iter().map(title).collect()
    }

    /// Returns empty summaries for the study's workers. With `--summary`, a worker adds terms to
    /// its own summary instead of sending their rows here.
    pub(super) fn summary(study: &Study) -> WorkerSummaries {
        let labels = Self::titles(study).into_iter().map(String::from).collect();
        WorkerSummaries::new(labels, study.machines.clone(), study.jobs)
    }

    /// Creates a printer. `files` has the names of the study's sources, and `worker_summaries` is
    /// the result of [`Self::summary`].
    pub(super) fn new(
        study: &'a Study,
        files: &'a [String],
        worker_summaries: &'a WorkerSummaries,
    ) -> io::Result<Self> {
        let prints_csv = matches!(study.delivery, Delivery::Lines);
        let is_predicting = study.task == Task::Predict;
        let width = console::columns();
        let table = matches!(study.delivery, Delivery::Table).then(|| {
            LiveTable::new(
                Self::titles(study),
                files.iter().map(|name| &name[..]),
                is_predicting,
                width,
            )
        });
        Ok(Self {
            study,
            files,
            csv: prints_csv.then(|| RowWriter::new(Stdout)).transpose()?,
            lines: String::new(),
            table,
            study_summary: worker_summaries.empty(),
            worker_summaries,
            width,
            term_rows: Vec::new(),
            explained_reasons: BTreeSet::new(),
            failures: BTreeMap::new(),
            may_suggest_approximate: is_predicting && !study.options.approximate,
            row_count: 0,
            verdict: Verdict::Passed,
        })
    }

    /// Prints all `rows` as they arrive, and then the summary. Returns the worst verdict of any
    /// fault.
    pub(super) fn show(mut self, rows: &mut Rows) -> CommandResult {
        // With `--resume`, the faults of the rows that the file already had still count.
        rows.take_resumed_faults()
            .for_each(|fault| self.report_fault(fault));
        console::start_progress(self.files.len());
        let printed = self.print_rows(rows);
        PROGRESS.finish_and_clear();
        printed?;
        if let Some(table) = self.table.as_mut().filter(|_| self.row_count > 0) {
            self.lines += &table.end_group();
            self.lines += &match self.study.task {
                Task::Predict => table.legend(),
                _ => {
                    self.study_summary
                        .render(table.legend(), self.study.csv.as_deref(), self.width)
                }
            };
        } else if self.row_count > 0 && matches!(self.study.delivery, Delivery::Summary(_)) {
            self.worker_summaries.add_to(&mut self.study_summary);
            let summary =
                self.study_summary
                    .render(String::new(), self.study.csv.as_deref(), self.width);
            self.lines += summary.trim_start();
        }
        self.flush()?;
        if let Some(skipped_terms) = rows.skipped_terms() {
            console::note(&format!("note: {}", visible(&skipped_terms.to_string())));
        }
        Ok(self.verdict)
    }

    /// Prints each batch of rows and updates the progress bar, until the study ends.
    fn print_rows(&mut self, rows: &mut Rows) -> Result<(), CommandFailure> {
        while let Some(batch) = rows.batch()? {
            for done in batch {
                match (done, &mut self.csv) {
                    (JobResult::Row(measured), _) => self.record(*measured)?,
                    // A block has the rows of several terms without faults, which a worker has
                    // already formatted or summarised.
                    (JobResult::Block(block), csv) => {
                        self.row_count += block.rows as usize;
                        csv.iter_mut()
                            .try_for_each(|csv| csv.write_line(&block.csv))?;
                    }
                }
            }
            // The bar and the rows may share a terminal, so hide the bar while writing.
            PROGRESS.suspend(|| self.flush())?;
            let progress = rows.progress();
            let name = self.files.get(progress.file).map_or("", |name| name);
            PROGRESS.set_position(progress.file as u64);
            PROGRESS.set_message(format!(
                "{} rows  {}",
                rows.kept() + progress.rows,
                visible(name)
            ));
        }
        Ok(())
    }

    /// Prints `fault`, and worsens the verdict accordingly.
    fn report_fault(&mut self, fault: StudyError) {
        self.verdict = self.verdict.max(match fault {
            StudyError::Unreadable(error) => console::read_error(&error),
            StudyError::Stuck {
                term,
                machine,
                cause,
            } => {
                let times = self.failures.entry(machine.clone()).or_default();
                *times += 1;
                let brief = cause
                    .split(", in the state")
                    .next()
                    .filter(|_| *times > SHOWN_STATES);
                console::stuck(&term, &machine, brief.unwrap_or(&cause))
            }
            StudyError::Program {
                term,
                machine,
                cause,
            } => {
                let lead = format!("{term}: {machine} failed: ");
                let times = self.failures.entry(machine).or_default();
                *times += 1;
                let brief = cause.lines().next().filter(|_| *times > SHOWN_STATES);
                console::error_in_lines(&lead, brief.unwrap_or(&cause))
            }
            mismatch => {
                console::error(&mismatch.to_string());
                Verdict::CheckFailed
            }
        });
    }

    /// Counts a row, and prints any hint that it calls for. Each hint is printed only once.
    fn print_hints(&mut self, MeasuredRow { row, reason, .. }: &MeasuredRow) {
        if let Some(reason) =
            reason.filter(|&reason| self.explained_reasons.insert((row.machine.clone(), reason)))
        {
            console::warn(format!(
                "{} is unsupported on {}: {reason}",
                row.term, row.machine
            ));
        }
        if matches!(row.status, Status::MemoryLimit | Status::Timeout)
            && std::mem::take(&mut self.may_suggest_approximate)
        {
            console::warn(format!(
                "{}: the exact prediction of {} ran out of room ({}); try --approximate",
                row.term, row.machine, row.status
            ));
        }
        self.row_count += 1;
        if self.study.task.is_timed() && self.row_count == MANY_TERMS * self.study.machines.len() {
            console::note(
                "note: each row is compiled and timed; if you need only counts, --runs 1 is far \
                 quicker",
            );
        }
    }

    /// Handles one row: reports its faults, and adds it to the CSV, or to the table and the
    /// summary.
    fn record(&mut self, mut measured: MeasuredRow) -> io::Result<()> {
        let has_reader = !stdout::is_closed();
        if has_reader {
            self.print_hints(&measured);
        }
        measured
            .faults
            .drain(..)
            .for_each(|fault| self.report_fault(fault));
        if !has_reader {
            return Ok(());
        }
        if let Some(csv) = &mut self.csv {
            csv.write(&measured.row)?;
        }
        if !self.study.delivery.has_table() {
            return Ok(());
        }
        // A halted study leaves terms that lack some rows. Drop such a term when the next starts.
        if self
            .term_rows
            .first()
            .is_some_and(|first| first.row.position != measured.row.position)
        {
            self.term_rows.clear();
        }
        self.term_rows.push(measured);
        if self.term_rows.len() == self.study.machines.len() {
            if let Some(table) = &mut self.table {
                table.term(&self.term_rows, &mut self.lines);
            }
            self.study_summary.add(&self.term_rows);
            self.term_rows.clear();
        }
        Ok(())
    }

    /// Writes the buffered CSV and text to standard output.
    fn flush(&mut self) -> Result<(), CommandFailure> {
        self.csv.as_mut().map_or(Ok(()), RowWriter::flush)?;
        match Stdout.write_all(std::mem::take(&mut self.lines).as_bytes()) {
            // The study goes on for the sake of its results file, even if the table cannot be
            // written.
            Err(_) if self.study.csv.is_some() => self.table = None,
            written => written?,
        }
        Ok(())
    }
}
