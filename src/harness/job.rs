//! The jobs of a study. Most are one term on one machine, and the last job of a term to finish
//! checks them all. The others are [chunks](super::chunk) of small terms.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxBuildHasher;

use super::check::{Finding, Normal, could_fail, mismatches};
use super::measure::{Measured, Wanted};
use super::output::Output;
use super::parallel::lock;
use super::queue::{Series, Ticket};
use super::study::Delivery;
use super::{Study, StudyError, Task};
use crate::corpus::{Chunk, Input, NamedTerm};
use crate::engine::Answer;
use crate::results::shard::{Label, Shard};
use crate::results::{Judgment, Row};
use crate::run::Options;
use crate::syntax::Entry;

/// A larger term gets no text in its rows.
const MAX_TEXT_NODES: usize = 100_000;

/// The depth, the answer and the normal form of a [`Finding`], without its borrowed machine.
type Found = (u32, Answer, Option<Normal>);

struct Case {
    named_term: NamedTerm,
    label: Option<Label>,
    /// For each job that has finished, its place among the machines and any result.
    findings: Mutex<Vec<(usize, Option<Found>)>>,
    /// If it is a program, the first job to need its output makes it.
    output: OnceLock<Output>,
}

pub(super) enum Job {
    Row(RowJob),
    Chunk(Box<Chunk>, Option<Label>),
}

pub(super) struct RowJob {
    case: Arc<Case>,
    /// Its place among the machines.
    place: usize,
    /// The row that an earlier run left in the file.
    pub(super) kept: Option<Box<Row>>,
}

/// The terms of a shard. It holds one back, so that the last can tell how many the run has.
fn dealt(
    mut inputs: impl Iterator<Item = Input>,
    shard: Option<Shard>,
) -> impl Iterator<Item = (Input, Option<Label>)> {
    let (mut held, mut seen) = (VecDeque::new(), 0);
    std::iter::from_fn(move || {
        let Some(shard) = shard else {
            return Some((inputs.next()?, None));
        };
        while held.len() < 2
            && let Some(input) = inputs.next()
        {
            let (first, count) = (seen + 1, input.count());
            seen += count;
            let start = (0..count).find(|index| shard.has(first + index));
            match (input, start) {
                (Input::Chunk(chunk), Some(start)) => {
                    let last = start + (count - 1 - start) / shard.count * shard.count;
                    held.extend(
                        (start < last)
                            .then(|| Input::Chunk(chunk.select(start..last, shard.count))),
                    );
                    let last = chunk.select(last..last + 1, 1).into_named_terms();
                    held.extend(last.map(|it| Input::Term(Box::new(it))));
                }
                (term, start) => held.extend(start.map(|_| term)),
            }
        }
        let input = held.pop_front()?;
        let terms = held.is_empty().then_some(seen);
        Some((input, Some(Label { shard, terms })))
    })
}

/// The jobs of a study, in the order of their rows.
pub(super) struct Jobs {
    inputs: Box<dyn Iterator<Item = (Input, Option<Label>)> + Send>,
    /// The jobs that are left of the last input.
    rows: Box<dyn Iterator<Item = RowJob> + Send>,
    machines: usize,
    /// Whether a chunk is one job. Otherwise each of its rows is one.
    keeps_chunks: bool,
}

impl Jobs {
    pub(super) fn new(inputs: impl Iterator<Item = Input> + Send + 'static, study: &Study) -> Self {
        Self {
            inputs: Box::new(dealt(inputs.fuse(), study.shard)),
            rows: Box::new(std::iter::empty()),
            machines: study.machines.len(),
            keeps_chunks: study.task == Task::Measure { runs: Some(1) } && !study.with_text
                // A chunk cuts a slow run short and repeats it, which would restart a program.
                && study.machines.iter().all(|it| it.as_external().is_none()),
        }
    }

    /// The job for the next row, even if that is part of a chunk.
    pub(super) fn next_row(&mut self) -> Option<RowJob> {
        self.rows.next().or_else(|| {
            let (input, label) = self.inputs.next()?;
            self.split(input, label)
        })
    }

    fn split(&mut self, input: Input, label: Option<Label>) -> Option<RowJob> {
        let machines = self.machines;
        self.rows = Box::new(
            input
                .into_named_terms()
                .flat_map(move |it| RowJob::all(it, label, machines)),
        );
        self.rows.next()
    }
}

impl Iterator for Jobs {
    type Item = Job;

    fn next(&mut self) -> Option<Job> {
        if let Some(job) = self.rows.next() {
            return Some(Job::Row(job));
        }
        match self.inputs.next()? {
            (Input::Chunk(chunk), label) if self.keeps_chunks => {
                Some(Job::Chunk(Box::new(chunk), label))
            }
            (input, label) => self.split(input, label).map(Job::Row),
        }
    }
}

impl RowJob {
    /// The jobs of a term, one for each machine.
    pub(super) fn all(
        named_term: NamedTerm,
        label: Option<Label>,
        machines: usize,
    ) -> impl Iterator<Item = Self> {
        let case = Arc::new(Case {
            named_term,
            label,
            findings: Mutex::default(),
            output: OnceLock::new(),
        });
        (0..machines).map(move |place| Self {
            case: case.clone(),
            place,
            kept: None,
        })
    }

    pub(super) fn named_term(&self) -> &NamedTerm {
        &self.case.named_term
    }
}

impl Job {
    /// The members of a family on one machine are a series, if the study is timed.
    pub(super) fn ticket(self, worker: &Worker) -> Ticket<Self> {
        let (nodes, span, series) = match &self {
            Self::Row(job) => {
                let family = job
                    .named_term()
                    .family
                    .as_ref()
                    .filter(|_| worker.study.task.is_timed());
                let series =
                    family.map(|(name, _)| Series(FxBuildHasher.hash_one((name, job.place))));
                (job.named_term().nodes(), 1, series)
            }
            // Text takes far less memory than the nodes that it stands for.
            Self::Chunk(chunk, _) => (
                chunk.lines.text.len() / 64,
                chunk.lines.count * worker.study.machines.len() as u64,
                None,
            ),
        };
        Ticket {
            job: self,
            nodes,
            span,
            series,
        }
    }
}

/// A study, with the cells that all its rows share.
pub(super) struct Worker {
    pub(super) study: Study,
    pub(super) flags: String,
    pub(super) computer: String,
    /// For each machine, whether its rows may have β-steps.
    pub(super) has_beta: Vec<bool>,
}

impl Worker {
    /// Whether anyone sees the cells that a table does not show.
    pub(super) fn is_stored(&self) -> bool {
        self.writes_lines() || matches!(self.study.delivery, Delivery::Rows)
    }

    pub(super) fn writes_lines(&self) -> bool {
        self.study.csv.is_some() || matches!(self.study.delivery, Delivery::Lines)
    }

    /// Whether the `output` cell is needed. The summary under the table compares machines by it.
    fn needs_output(&self) -> bool {
        let is_compared = self.study.delivery.has_table()
            && self.study.task != Task::Predict
            && self.study.machines.len() > 1;
        self.is_stored() || is_compared
    }

    pub(super) fn blank(&self, job: &RowJob) -> Row {
        self.blank_of(job.named_term(), job.case.label, job.place)
    }

    /// A row with the cells that are known before the run.
    pub(super) fn blank_of(
        &self,
        named_term: &NamedTerm,
        label: Option<Label>,
        place: usize,
    ) -> Row {
        let machine = &self.study.machines[place];
        let mut row = Row::of(named_term, machine, machine.depth(&self.study.options));
        if !self.is_stored() {
            return row;
        }
        let term = named_term.entry.as_ref().ok().map(|entry| &entry.term);
        Row::write_hash(term.map(|term| term.hash()), &mut row.hash);
        let written = term.filter(|term| self.study.with_text && term.size() <= MAX_TEXT_NODES);
        Row {
            shard: label.map(|label| label.to_string()).unwrap_or_default(),
            comment: named_term.comment.as_deref().unwrap_or_default().into(),
            computer: self.computer.clone(),
            release: env!("CARGO_PKG_VERSION").into(),
            flags: self.flags.clone(),
            text: written.map(|term| term.to_string()).unwrap_or_default(),
            ..row
        }
    }

    pub(super) fn perform(&self, mut job: RowJob) -> Measured {
        let mut measured = match job.kept.take() {
            Some(row) => Measured {
                is_kept: true,
                ..(*row).into()
            },
            None => self.measure_and_clear(&job),
        };
        self.check(&job, &mut measured);
        self.handed_over(measured)
    }

    /// Makes a finished row ready for the other threads.
    pub(super) fn handed_over(&self, mut measured: Measured) -> Measured {
        if self.study.csv.is_some() && !measured.is_kept {
            measured.line = measured.row.line();
        }
        if !matches!(self.study.delivery, Delivery::Rows | Delivery::Lines) {
            // Freeing them on another thread would cost a tiny job a tenth of its time.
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

    /// The arrays of a compiled machine come from the system. So they would lie on top of what the
    /// allocator has kept of an earlier job, and pass the limit.
    fn measure_and_clear(&self, job: &RowJob) -> Measured {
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

    fn measure(&self, job: &RowJob) -> Measured {
        let (mut measured, study) = (Measured::from(self.blank(job)), &self.study);
        let Ok(entry) = &job.case.named_term.entry else {
            return measured;
        };
        let is_abandoned = (study.is_abandoned)();
        if is_abandoned && !could_fail(entry, &study.machines) {
            return measured;
        }
        match study.task {
            Task::Measure { runs } => {
                let runs = if is_abandoned { Some(1) } else { runs };
                self.run(&mut measured, entry, job.place, &study.options, runs);
            }
            Task::Predict => {
                measured.predict(&entry.term, &study.machines[job.place], &study.options)
            }
        }
        let output = |program| {
            job.case
                .output
                .get_or_init(|| Output::of(program, &study.options))
        };
        let program = entry.program.as_deref();
        if let Some(program) =
            program.filter(|it| it.expected.is_some() && study.task != Task::Predict)
        {
            let fault = &output(program).fault;
            if job.place + 1 == study.machines.len() {
                let mismatch = fault.clone().map(|cause| job.case.mismatch(cause));
                measured.faults.extend(mismatch);
            }
            measured.row.check = fault.as_ref().map(|_| Judgment::Failed);
        }
        let output = program.filter(|_| self.needs_output()).map(output);
        self.complete(&mut measured, entry, job.place, output);
        measured
    }

    /// Runs the machine at `place`, and fills in its figures.
    pub(super) fn run(
        &self,
        measured: &mut Measured,
        entry: &Entry,
        place: usize,
        options: &Options,
        runs: Option<u64>,
    ) {
        let machines = &self.study.machines;
        let wanted = Wanted {
            normal_form: machines.len() > 1 || entry.expected.is_some() || self.is_stored(),
            rules: self.is_stored(),
        };
        measured.measure(&entry.term, &machines[place], options, runs, wanted);
    }

    /// Fills in the cells that follow from a run. `output` is that of a program.
    pub(super) fn complete(
        &self,
        measured: &mut Measured,
        entry: &Entry,
        place: usize,
        output: Option<&Output>,
    ) {
        let (study, term) = (&self.study, &entry.term);
        measured.row.beta.take_if(|_| !self.has_beta[place]);
        if study.task != Task::Predict && (study.delivery.has_table() || self.is_stored()) {
            measured.fill_prediction(term, &study.machines[place], &study.options);
        }
        if self.needs_output() {
            let hash = output.map_or_else(|| measured.normal_form_hash(term), |it| it.hash);
            Row::write_hash(hash, &mut measured.row.output);
        }
    }

    /// A row is held to the expected result at once, as it may be stored long before the last of
    /// its term is known.
    fn check(&self, job: &RowJob, measured: &mut Measured) {
        let machines = &self.study.machines;
        let (machine, entry) = (&machines[job.place], &job.case.named_term.entry);
        let finding = measured.finding(machine);
        let Measured {
            row,
            faults,
            blamed,
            is_kept,
            ..
        } = measured;
        let is_unmet = |finding: &Finding| {
            entry
                .as_ref()
                .is_ok_and(|entry| finding.unmet(entry).is_some())
        };
        if finding.as_ref().is_some_and(is_unmet) {
            row.check = Some(Judgment::Failed);
        } else if *is_kept && row.has_failed() {
            let cause = format!("{machine} has failed its check in the run that is resumed");
            faults.push(job.case.mismatch(cause));
        }
        let mut findings = lock(&job.case.findings);
        findings.push((
            job.place,
            finding.map(|it| (it.depth, it.answer, it.normal)),
        ));
        if findings.len() < machines.len() {
            return;
        }
        findings.sort_by_key(|&(place, _)| place);
        let findings: Vec<_> = findings
            .drain(..)
            .filter_map(|(place, found)| {
                found.map(|(depth, answer, normal)| Finding {
                    machine: &machines[place],
                    depth,
                    answer,
                    normal,
                })
            })
            .collect();
        match entry {
            Ok(entry) => {
                let found = mismatches(entry, &findings);
                faults.extend(
                    found
                        .messages
                        .into_iter()
                        .map(|cause| job.case.mismatch(cause)),
                );
                blamed.extend(
                    (0..machines.len()).filter(|&place| found.blamed.contains(&&machines[place])),
                );
            }
            Err(error) => faults.push(StudyError::Unreadable(error.clone())),
        }
    }
}

impl Case {
    fn mismatch(&self, cause: String) -> StudyError {
        StudyError::Mismatch {
            term: self.named_term.name.clone(),
            cause,
        }
    }
}
