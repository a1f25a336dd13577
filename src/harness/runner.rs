//! Performs the job for one row on a worker thread: measures, checks and formats it.
//!
//! [`JobRunner::perform`] is the entry point. `chunk.rs` reuses [`JobRunner::run`] and
//! [`JobRunner::complete`] for small terms, and must give the same rows.
//!
//! A tiny term runs in less time than some of its cells take to compute. So a cell is filled in
//! only if somebody will see it, as [`JobRunner::is_stored`] and its neighbours decide.
//!
//! A row is checked twice: against the term's expected result as soon as it is finished, and
//! against the other machines by the last job of its term. By then the term's other rows may be in
//! the file. So that job only lists the wrong rows in [`MeasuredRow::blamed`], and the writer
//! thread marks them.

use super::check::{MachineResult, could_fail, mismatches};
use super::error::StudyError;
use super::job::RowJob;
use super::measure::{MeasuredRow, OptionalResults};
use super::output::ProgramOutput;
use super::parallel::lock;
use super::study::{Delivery, Study, Task};
use crate::corpus::NamedTerm;
use crate::results::shard::ShardLabel;
use crate::results::{Judgment, Row};
use crate::run::Options;
use crate::syntax::TermEntry;

/// A term with more nodes than this gets an empty `text` cell.
const MAX_TEXT_NODES: usize = 100_000;

/// A study, with the values that all its rows share. One is shared by all worker threads.
pub(super) struct JobRunner {
    /// The study, with its limit on memory fitted to the computer.
    pub(super) study: Study,
    /// The `flags` cell.
    pub(super) flags: String,
    /// The `computer` cell.
    pub(super) computer: String,
    /// For each machine, whether its rows may have a `beta` cell.
    pub(super) has_beta: Vec<bool>,
}

impl JobRunner {
    /// Returns true if whole rows are wanted, as CSV or by the caller. Otherwise only the cells
    /// that the table in the terminal shows are needed.
    pub(super) fn is_stored(&self) -> bool {
        self.writes_lines() || matches!(self.study.delivery, Delivery::Rows)
    }

    /// Returns true if the rows are written as CSV, to the study's file or by the caller.
    pub(super) fn writes_lines(&self) -> bool {
        self.study.csv.is_some() || matches!(self.study.delivery, Delivery::Lines)
    }

    /// Returns true if the `output` cell is needed. The summary under the table uses it to compare
    /// machines.
    fn needs_output(&self) -> bool {
        let is_compared = self.study.delivery.has_table()
            && self.study.task != Task::Predict
            && self.study.machines.len() > 1;
        self.is_stored() || is_compared
    }

    /// Returns the row of `job`, with only the cells that are known before the run.
    pub(super) fn blank_row(&self, job: &RowJob) -> Row {
        self.blank_row_for(&job.term.named, job.term.label, job.machine_index)
    }

    /// Is like [`Self::blank_row`], for a term that has no job of its own.
    pub(super) fn blank_row_for(
        &self,
        named: &NamedTerm,
        label: Option<ShardLabel>,
        machine_index: usize,
    ) -> Row {
        let machine = &self.study.machines[machine_index];
        let mut row = Row::blank(named, machine, machine.depth(&self.study.options));
        if !self.is_stored() {
            return row;
        }
        let term = named.entry.as_ref().ok().map(|entry| &entry.term);
        Row::write_hash(term.map(|term| term.hash()), &mut row.hash);
        let written = term.filter(|term| self.study.with_text && term.size() <= MAX_TEXT_NODES);
        Row {
            shard: label.map(|label| label.to_string()).unwrap_or_default(),
            comment: named.comment.as_deref().unwrap_or_default().into(),
            computer: self.computer.clone(),
            release: env!("CARGO_PKG_VERSION").into(),
            flags: self.flags.clone(),
            text: written.map(|term| term.to_string()).unwrap_or_default(),
            ..row
        }
    }

    /// Measures the job's row, or takes the kept one, and checks it.
    pub(super) fn perform(&self, mut job: RowJob) -> MeasuredRow {
        let mut measured = match job.kept.take() {
            Some(row) => MeasuredRow {
                is_kept: true,
                ..(*row).into()
            },
            None => self.measure_and_release_memory(&job),
        };
        self.check(&job, &mut measured);
        self.prepare_to_send(measured)
    }

    /// Prepares a finished row for the writer thread: formats its line if the file needs it, and
    /// frees the cells that the caller does not want.
    pub(super) fn prepare_to_send(&self, mut measured: MeasuredRow) -> MeasuredRow {
        if self.study.csv.is_some() && !measured.is_kept {
            measured.csv_line = measured.row.line();
        }
        if !matches!(self.study.delivery, Delivery::Rows | Delivery::Lines) {
            // Freeing these strings on another thread would cost a tiny job a tenth of its time.
            let Row {
                family,
                hash,
                comment,
                computer,
                release,
                flags,
                rules,
                text,
                ..
            } = &mut measured.row;
            [family, hash, comment, computer, release, flags, rules, text]
                .into_iter()
                .for_each(|cell| *cell = String::new());
        }
        measured
    }

    /// Measures a row, and then returns freed memory to the system if the run was large.
    ///
    /// A compiled machine maps its arrays directly from the system. Together with what the
    /// allocator has retained from an earlier job, they could otherwise exceed the limit on memory.
    fn measure_and_release_memory(&self, job: &RowJob) -> MeasuredRow {
        let measured = self.measure(job);
        #[cfg(feature = "cli")]
        if measured.row.status == crate::run::Status::MemoryLimit
            || measured
                .row
                .peak_bytes
                .is_some_and(|bytes| bytes > self.study.options.max_memory / 16)
        {
            goibench_jit::give_back_freed_memory();
        }
        measured
    }

    /// Runs or predicts the job's machine, and checks a program's output. The row stays blank if
    /// the term is unreadable, or if the study is abandoned and no check could fail.
    fn measure(&self, job: &RowJob) -> MeasuredRow {
        let (mut measured, study) = (MeasuredRow::from(self.blank_row(job)), &self.study);
        let Ok(entry) = &job.term.named.entry else {
            return measured;
        };
        let is_abandoned = (study.is_abandoned)();
        if is_abandoned && !could_fail(entry, &study.machines) {
            return measured;
        }
        match study.task {
            Task::Measure { runs } => {
                let runs = if is_abandoned { Some(1) } else { runs };
                self.run(
                    &mut measured,
                    entry,
                    job.machine_index,
                    &study.options,
                    runs,
                );
            }
            Task::Predict => measured.predict(
                &entry.term,
                &study.machines[job.machine_index],
                &study.options,
            ),
        }
        let output = |program| {
            job.term
                .output
                .get_or_init(|| ProgramOutput::of(program, &study.options))
        };
        let program = entry.program.as_deref();
        if let Some(program) =
            program.filter(|it| it.expected.is_some() && study.task != Task::Predict)
        {
            let fault = &output(program).fault;
            // A wrong output fails all rows of the term, but only the last reports it.
            if job.machine_index + 1 == study.machines.len() {
                let mismatch = fault.clone().map(|cause| job.term.mismatch(cause));
                measured.faults.extend(mismatch);
            }
            measured.row.check = fault.as_ref().map(|_| Judgment::Failed);
        }
        let output = program.filter(|_| self.needs_output()).map(output);
        self.complete(&mut measured, entry, job.machine_index, output);
        measured
    }

    /// Runs the machine at `machine_index`, and fills in its figures. `runs` is as in
    /// [`Task::Measure`].
    pub(super) fn run(
        &self,
        measured: &mut MeasuredRow,
        entry: &TermEntry,
        machine_index: usize,
        options: &Options,
        runs: Option<u64>,
    ) {
        let machines = &self.study.machines;
        let machine = &machines[machine_index];
        if let Some(external) = machine.as_external() {
            return measured.measure_external(&entry.term, (machine, external), options, runs);
        }
        let wanted = OptionalResults {
            normal_form: machines.len() > 1 || entry.expected.is_some() || self.is_stored(),
            rules: self.is_stored(),
        };
        measured.measure(&entry.term, machine, options, runs, wanted);
    }

    /// Fills in the cells that are derived from a run: the prediction for a run that was cut short,
    /// and the `output` hash. `output` is given if the term is a program.
    pub(super) fn complete(
        &self,
        measured: &mut MeasuredRow,
        entry: &TermEntry,
        machine_index: usize,
        output: Option<&ProgramOutput>,
    ) {
        let (study, term) = (&self.study, &entry.term);
        measured.row.beta.take_if(|_| !self.has_beta[machine_index]);
        if study.task != Task::Predict && (study.delivery.has_table() || self.is_stored()) {
            measured.fill_prediction(term, &study.machines[machine_index], &study.options);
        }
        if self.needs_output() {
            let hash = output.map_or_else(|| measured.normal_form_hash(term), |it| it.hash);
            Row::write_hash(hash, &mut measured.row.output);
        }
    }

    /// Checks the row against the expected result, and records its `MachineResult`. If this is the
    /// last job of its term to finish, also compares all machines, and adds the term's faults to
    /// `measured`.
    ///
    /// The first check cannot wait for the last job, as the row may be stored long before.
    fn check(&self, job: &RowJob, measured: &mut MeasuredRow) {
        let machines = &self.study.machines;
        let (machine, entry) = (&machines[job.machine_index], &job.term.named.entry);
        let machine_result = measured.machine_result(machine);
        let MeasuredRow {
            row,
            faults,
            blamed,
            is_kept,
            ..
        } = measured;
        let is_unmet = |machine_result: &MachineResult| {
            entry
                .as_ref()
                .is_ok_and(|entry| machine_result.expectation_error(entry).is_some())
        };
        if machine_result.as_ref().is_some_and(is_unmet) {
            row.check = Some(Judgment::Failed);
        } else if *is_kept && row.has_failed() {
            let cause = format!("{machine} has failed its check in the run that is resumed");
            faults.push(job.term.mismatch(cause));
        }
        let mut machine_results = lock(&job.term.machine_results);
        machine_results.push((
            job.machine_index,
            machine_result.map(|it| (it.depth, it.answer, it.normal)),
        ));
        if machine_results.len() < machines.len() {
            return;
        }
        machine_results.sort_by_key(|&(machine_index, _)| machine_index);
        let machine_results: Vec<_> = machine_results
            .drain(..)
            .filter_map(|(machine_index, found)| {
                found.map(|(depth, answer, normal)| MachineResult {
                    machine: &machines[machine_index],
                    depth,
                    answer,
                    normal,
                })
            })
            .collect();
        match entry {
            Ok(entry) => {
                let found = mismatches(entry, &machine_results);
                faults.extend(
                    found
                        .messages
                        .into_iter()
                        .map(|cause| job.term.mismatch(cause)),
                );
                blamed.extend(
                    (0..machines.len())
                        .filter(|&machine_index| found.blamed.contains(&&machines[machine_index])),
                );
            }
            Err(error) => faults.push(StudyError::Unreadable(error.clone())),
        }
    }
}
