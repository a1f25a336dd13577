//! Shows a study as it runs: the table or the CSV, its faults, hints and the progress bar.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::console::{self, PROGRESS};
use super::stdout::{self, Stdout};
use super::{Exit, Failure, Verdict};
use crate::harness::chunk::Done;
use crate::harness::measure::Measured;
use crate::harness::{Delivery, Rows, Study, StudyError, Task};
use crate::report::data::settings;
use crate::report::terminal::conclusion::{Conclusion, Shares};
use crate::report::terminal::live::Live;
use crate::report::text::escape::visible;
use crate::results::RowWriter;
use crate::rules::kept;
use crate::run::{Machine, Status};

const MANY_TERMS: usize = 2000;

/// A machine that is stuck shows its state on this many terms, and a program that fails shows its
/// standard error.
const SHOWN_STATES: usize = 3;

pub(super) struct Output<'a> {
    study: &'a Study,
    files: &'a [String],
    csv: Option<RowWriter<Stdout>>,
    table: Option<Live>,
    /// The summary of the terms that come here, and of those that the workers have kept.
    conclusion: Conclusion,
    shares: &'a Shares,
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
    fn titles(study: &Study) -> Vec<&'static str> {
        let title =
            |it: &Machine| kept(&settings::title(it.name(), it.label().unwrap_or_default()));
        study.machines.iter().map(title).collect()
    }

    /// An empty summary, to which each worker of the study can add.
    pub(super) fn summary(study: &Study) -> Shares {
        let labels = Self::titles(study).into_iter().map(String::from).collect();
        Shares::new(labels, study.machines.clone(), study.jobs)
    }

    pub(super) fn new(
        study: &'a Study,
        files: &'a [String],
        shares: &'a Shares,
    ) -> io::Result<Self> {
        let is_piped = matches!(study.delivery, Delivery::Lines);
        let is_predicting = study.task == Task::Predict;
        let width = console::columns();
        let table = matches!(study.delivery, Delivery::Table).then(|| {
            Live::new(
                Self::titles(study),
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
            conclusion: shares.empty(),
            shares,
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
        } else if self.count > 0 && matches!(self.study.delivery, Delivery::Summary(_)) {
            self.shares.add_to(&mut self.conclusion);
            let summary =
                self.conclusion
                    .render(String::new(), self.study.csv.as_deref(), self.width);
            self.lines += summary.trim_start();
        }
        self.flush()?;
        if let Some(passed_over) = rows.passed_over() {
            console::note(&format!("note: {}", visible(&passed_over.to_string())));
        }
        Ok(self.verdict)
    }

    fn follow(&mut self, rows: &mut Rows) -> Result<(), Failure> {
        while let Some(batch) = rows.batch()? {
            for done in batch {
                match (done, &mut self.csv) {
                    (Done::Row(measured), _) => self.record(*measured)?,
                    (Done::Block(block), csv) => {
                        self.count += block.rows as usize;
                        csv.iter_mut()
                            .try_for_each(|csv| csv.write_line(&block.csv))?;
                    }
                }
            }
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
                let times = self.stuck.entry(machine.clone()).or_default();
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
                let times = self.stuck.entry(machine).or_default();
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
        if !self.study.delivery.has_table() {
            return Ok(());
        }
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
            if let Some(table) = &mut self.table {
                table.term(&self.term, &mut self.lines);
            }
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
