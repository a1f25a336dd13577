//! Turns the terms of a study into jobs. This runs on the reader thread, and on the caller's while
//! a study is being resumed.
//!
//! Most jobs are a [`RowJob`]: one term on one machine. The jobs of a term share a [`TermState`],
//! through which the last to finish checks the results of all. The other jobs are
//! [chunks](super::chunk) of small terms.
//!
//! Jobs are produced in the order of their rows: by term, then by machine. The pool numbers the
//! rows on that assumption, so the `span` in a job's [`Ticket`] must be exactly its number of rows.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxBuildHasher;

use super::check::NormalFormSummary;
use super::error::StudyError;
use super::output::ProgramOutput;
use super::queue::{JobSeries, Ticket};
use super::study::{Study, Task};
use crate::corpus::{Chunk, NamedTerm, StudyInput};
use crate::engine::Answer;
use crate::results::Row;
use crate::results::shard::{Shard, ShardLabel};

/// The depth, the answer and the normal form of a [`MachineResult`](super::check::MachineResult),
/// without its borrowed machine.
pub(super) type StoredResult = (u32, Answer, Option<NormalFormSummary>);

/// A term, and the state that its jobs share.
pub(super) struct TermState {
    pub(super) named: NamedTerm,
    /// The `shard` cell of the term's rows, if the study is a shard.
    pub(super) label: Option<ShardLabel>,
    /// For each job that has finished, the index of its machine, and its result if it has one.
    pub(super) machine_results: Mutex<Vec<(usize, Option<StoredResult>)>>,
    /// The output, if the term is a program. The first job that needs it computes it.
    pub(super) output: OnceLock<ProgramOutput>,
}

impl TermState {
    pub(super) fn mismatch(&self, cause: String) -> StudyError {
        StudyError::Mismatch {
            term: self.named.name.clone(),
            cause,
        }
    }
}

/// A unit of work for a worker thread.
pub(super) enum Job {
    Row(RowJob),
    /// Many small terms on all machines, with the `shard` cell of their rows.
    Chunk(Box<Chunk>, Option<ShardLabel>),
}

/// The job that makes one row.
pub(super) struct RowJob {
    pub(super) term: Arc<TermState>,
    /// The index into `Study::machines`.
    pub(super) machine_index: usize,
    /// The row that an earlier run left in the file. If there is one, the machine is not run.
    pub(super) kept: Option<Box<Row>>,
}

/// Returns the inputs that belong to `shard`, each with its label, or all inputs if there is no
/// shard.
///
/// The label of the shard's last term states the number of terms in the whole run. So one input is
/// held back until it is known whether another follows.
fn terms_of_shard(
    mut inputs: impl Iterator<Item = StudyInput>,
    shard: Option<Shard>,
) -> impl Iterator<Item = (StudyInput, Option<ShardLabel>)> {
    let (mut held_back, mut seen) = (VecDeque::new(), 0);
    std::iter::from_fn(move || {
        let Some(shard) = shard else {
            return Some((inputs.next()?, None));
        };
        while held_back.len() < 2
            && let Some(input) = inputs.next()
        {
            let (first, count) = (seen + 1, input.count());
            seen += count;
            // The index within `input` of its first term that belongs to the shard.
            let start = (0..count).find(|index| shard.has(first + index));
            match (input, start) {
                (StudyInput::Chunk(chunk), Some(start)) => {
                    // The chunk's last term in the shard is split off, as it may need a label of
                    // its own.
                    let last = start + (count - 1 - start) / shard.count * shard.count;
                    held_back.extend(
                        (start < last)
                            .then(|| StudyInput::Chunk(chunk.select(start..last, shard.count))),
                    );
                    let last = chunk.select(last..last + 1, 1).into_named_terms();
                    held_back.extend(last.map(|it| StudyInput::Term(Box::new(it))));
                }
                (term, start) => held_back.extend(start.map(|_| term)),
            }
        }
        let input = held_back.pop_front()?;
        let terms = held_back.is_empty().then_some(seen);
        Some((input, Some(ShardLabel { shard, terms })))
    })
}

/// An iterator over the jobs of a study, in the order of their rows.
pub(super) struct StudyJobs {
    inputs: Box<dyn Iterator<Item = (StudyInput, Option<ShardLabel>)> + Send>,
    /// The remaining jobs of the input that was split last.
    rows: Box<dyn Iterator<Item = RowJob> + Send>,
    /// The number of machines.
    machines: usize,
    /// Whether a chunk is one job. Otherwise it is split into a job for each row.
    keeps_chunks: bool,
}

impl StudyJobs {
    pub(super) fn new(
        inputs: impl Iterator<Item = StudyInput> + Send + 'static,
        study: &Study,
    ) -> Self {
        Self {
            inputs: Box::new(terms_of_shard(inputs.fuse(), study.shard)),
            rows: Box::new(std::iter::empty()),
            machines: study.machines.len(),
            keeps_chunks: study.task == Task::Measure { runs: Some(1) } && !study.with_text
                // A chunk interrupts a slow run and repeats it, which would restart an external
                // program.
                && study.machines.iter().all(|it| it.as_external().is_none()),
        }
    }

    /// Returns the job for the next row, splitting a chunk if necessary.
    pub(super) fn next_row(&mut self) -> Option<RowJob> {
        self.rows.next().or_else(|| {
            let (input, label) = self.inputs.next()?;
            self.split(input, label)
        })
    }

    /// Replaces `self.rows` by the jobs of `input`, and returns the first of them.
    fn split(&mut self, input: StudyInput, label: Option<ShardLabel>) -> Option<RowJob> {
        let machines = self.machines;
        self.rows = Box::new(
            input
                .into_named_terms()
                .flat_map(move |it| RowJob::all(it, label, machines)),
        );
        self.rows.next()
    }
}

impl Iterator for StudyJobs {
    type Item = Job;

    fn next(&mut self) -> Option<Job> {
        if let Some(job) = self.rows.next() {
            return Some(Job::Row(job));
        }
        match self.inputs.next()? {
            (StudyInput::Chunk(chunk), label) if self.keeps_chunks => {
                Some(Job::Chunk(Box::new(chunk), label))
            }
            (input, label) => self.split(input, label).map(Job::Row),
        }
    }
}

impl RowJob {
    /// Returns the jobs of a term, one for each of the study's `machines`.
    pub(super) fn all(
        named: NamedTerm,
        label: Option<ShardLabel>,
        machines: usize,
    ) -> impl Iterator<Item = Self> {
        let term = Arc::new(TermState {
            named,
            label,
            machine_results: Mutex::default(),
            output: OnceLock::new(),
        });
        (0..machines).map(move |machine_index| Self {
            term: term.clone(),
            machine_index,
            kept: None,
        })
    }
}

impl Job {
    /// Wraps the job for the queue. If the study is timed, the members of a family on one machine
    /// form a [`JobSeries`].
    pub(super) fn ticket(self, study: &Study) -> Ticket<Self> {
        let (nodes, span, series) = match &self {
            Self::Row(job) => {
                let named = &job.term.named;
                let family = named.family.as_ref().filter(|_| study.task.is_timed());
                let series = family
                    .map(|(name, _)| JobSeries(FxBuildHasher.hash_one((name, job.machine_index))));
                (named.nodes(), 1, series)
            }
            // A chunk is still text, which takes far less memory than the nodes that it stands for.
            Self::Chunk(chunk, _) => (
                chunk.lines.text.len() / 64,
                chunk.lines.count * study.machines.len() as u64,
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
