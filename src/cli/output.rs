//! Shows a study as it runs: the table or the CSV, its faults, hints and the progress bar.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::console::{self, PROGRESS};
use super::stdout::{self, Stdout};
use super::{Exit, Failure, Verdict};
use crate::harness::measure::Measured;
use crate::harness::{Rows, Study, StudyError, Task};
use crate::report::data::settings;
use crate::report::terminal::conclusion::Conclusion;
use crate::report::terminal::live::Live;
use crate::report::text::escape::visible;
use crate::results::RowWriter;
use crate::rules::kept;
use crate::run::{Machine, Status};

const MANY_TERMS: usize = 2000;

/// A machine that is stuck shows its state on this many terms.
const SHOWN_STATES: usize = 3;

pub(super) struct Output<'a> {
    study: &'a Study,
    files: &'a [String],
    csv: Option<RowWriter<Stdout>>,
    table: Option<Live>,
    conclusion: Conclusion,
    width: Option<usize>,
    /// The lines of the table that are not printed yet.
    lines: String,
    /// The rows so far of the present term.
    term: Vec<Measured>,
    /// The machines that have said why they cannot run a term.
    explained: BTreeSet<(String, &'static str)>,
    /// On how many terms each machine has been stuck.
    stuck: BTreeMap<Machine, usize>,
    may_suggest_approximate: bool,
    count: usize,
    verdict: Verdict,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        study: &'a Study,
        files: &'a [String],
        is_piped: bool,
        is_quiet: bool,
    ) -> io::Result<Self> {
        let title = |machine: &Machine| {
            kept(&settings::title(
                machine.name(),
                machine.label().unwrap_or_default(),
            ))
        };
        let names: Vec<_> = study.machines.iter().map(title).collect();
        let is_predicting = study.task == Task::Predict;
        let width = console::columns();
        let table = (!is_piped && !is_quiet).then(|| {
            Live::new(
                names.clone(),
                files.iter().map(|name| &name[..]),
                is_predicting,
                width,
            )
        });
        Ok(Self {
            study,
            files,
            csv: is_piped.then(|| RowWriter::new(Stdout)).transpose()?,
            lines: String::new(),
            table,
            conclusion: Conclusion::new(
                names.into_iter().map(String::from).collect(),
                &study.machines,
            ),
            width,
            term: Vec::new(),
            explained: BTreeSet::new(),
            stuck: BTreeMap::new(),
            may_suggest_approximate: is_predicting && !study.options.approximate,
            count: 0,
            verdict: Verdict::Passed,
        })
    }

    pub(super) fn show(mut self, rows: &mut Rows) -> Exit {
        rows.old_faults().for_each(|fault| self.fault(fault));
        console::start_progress(self.files.len());
        let followed = self.follow(rows);
        PROGRESS.finish_and_clear();
        followed?;
        if let Some(table) = self.table.as_mut().filter(|_| self.count > 0) {
            self.lines += &table.end_group();
            self.lines += &match self.study.task {
                Task::Predict => table.legend(),
                _ => self
                    .conclusion
                    .render(table.legend(), self.study.csv.as_deref(), self.width),
            };
        }
        self.flush()?;
        if let Some(passed_over) = rows.passed_over() {
            console::note(&format!("note: {}", visible(&passed_over.to_string())));
        }
        Ok(self.verdict)
    }

    fn follow(&mut self, rows: &mut Rows) -> Result<(), Failure> {
        while let Some(batch) = rows.batch()? {
            batch
                .into_iter()
                .try_for_each(|measured| self.record(measured))?;
            // A terminal shows the bar and the rows on one screen.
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

    fn fault(&mut self, fault: StudyError) {
        self.verdict = self.verdict.max(match fault {
            StudyError::Unreadable(error) => console::fault(&error),
            StudyError::Stuck {
                term,
                machine,
                cause,
            } => {
                let times = self.stuck.entry(machine).or_default();
                *times += 1;
                let brief = cause
                    .split(", in the state")
                    .next()
                    .filter(|_| *times > SHOWN_STATES);
                console::stuck(&term, machine, brief.unwrap_or(&cause))
            }
            mismatch => {
                console::error(&mismatch.to_string());
                Verdict::CheckFailed
            }
        });
    }

    fn hint(&mut self, Measured { row, reason, .. }: &Measured) {
        if let Some(reason) =
            reason.filter(|&reason| self.explained.insert((row.machine.clone(), reason)))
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
        self.count += 1;
        if self.study.task.is_timed() && self.count == MANY_TERMS * self.study.machines.len() {
            console::note(
                "note: each row is compiled and timed; if you need only counts, --runs 1 is far \
                 quicker",
            );
        }
    }

    fn record(&mut self, mut measured: Measured) -> io::Result<()> {
        let is_read = !stdout::is_closed();
        if is_read {
            self.hint(&measured);
        }
        measured
            .faults
            .drain(..)
            .for_each(|fault| self.fault(fault));
        if !is_read {
            return Ok(());
        }
        if let Some(csv) = &mut self.csv {
            csv.write(&measured.row)?;
        }
        let Some(table) = &mut self.table else {
            return Ok(());
        };
        // A halted run leaves terms that lack rows, and those get no line.
        if self
            .term
            .first()
            .is_some_and(|first| first.row.position != measured.row.position)
        {
            self.term.clear();
        }
        self.term.push(measured);
        if self.term.len() == self.study.machines.len() {
            table.term(&self.term, &mut self.lines);
            self.conclusion.add(&self.term);
            self.term.clear();
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Failure> {
        self.csv.as_mut().map_or(Ok(()), RowWriter::flush)?;
        match Stdout.write_all(std::mem::take(&mut self.lines).as_bytes()) {
            // The file is still wanted when the table cannot be written.
            Err(_) if self.study.csv.is_some() => self.table = None,
            written => written?,
        }
        Ok(())
    }
}
