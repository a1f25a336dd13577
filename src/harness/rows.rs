//! [`Rows`], the caller's handle to a running study.
//!
//! It starts the pool and the writer thread, and receives batches of rows in order from the latter.
//! Only the writer thread stores rows, so a caller who is slow to take them loses none.
//!
//! The library iterates over `Rows`, which needs `Delivery::Rows`. The command calls
//! [`Rows::batch`] instead, which also gives blocks of rows, and returns often enough to update a
//! progress display.

use std::collections::VecDeque;
use std::fmt;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::error::StudyError;
use super::job::Job;
use super::job_result::JobResult;
use super::measure::MeasuredRow;
use super::parallel::{MAX_POLL_INTERVAL, Outbox, WorkerPool, join, lock, spawn};
use super::runner::JobRunner;
use super::store::RowStore;
use super::term_filter::{SkippedTerms, TermFilter};
use super::writer::{Progress, WriterThread};
use crate::engine::Halt;
use crate::results::Row;

/// The rows of a [study](super::Study), in the order of its input. An error about a term follows
/// one of its rows.
///
/// Dropping it halts the study, and waits until what is finished is stored.
pub struct Rows {
    /// The channel from the writer thread.
    batches: Receiver<Vec<JobResult>>,
    /// The writer thread, until it has been joined.
    writer: Option<JoinHandle<Result<(), String>>>,
    /// The items that the iterator yields next. At the start, they are the faults of the kept
    /// terms.
    ready: VecDeque<Result<Row, StudyError>>,
    halt: Halt,
    /// The number of rows that the file had before.
    kept: usize,
    progress: Arc<Mutex<Progress>>,
    term_filter: TermFilter,
}

impl Rows {
    /// Starts the threads. `kept` is the number of rows in the file that is resumed, and `faults`
    /// are those of the terms whose rows were all kept.
    pub(super) fn start(
        runner: JobRunner,
        jobs: impl Iterator<Item = Job> + Send + 'static,
        store: Option<RowStore>,
        kept: usize,
        faults: Vec<StudyError>,
        term_filter: TermFilter,
    ) -> Result<Self, String> {
        let (halt, progress, (sender, batches)) =
            (Halt::default(), Arc::<Mutex<_>>::default(), sync_channel(8));
        let (machines, threads) = (runner.study.machines.len(), runner.study.jobs);
        let runner = Arc::new(runner);
        let reader_runner = runner.clone();
        let jobs = jobs.map(move |job| job.ticket(&reader_runner.study));
        let work = move |number, job, outbox: &mut Outbox<_, _>| match job {
            Job::Chunk(chunk, label) => runner.perform_chunk(number, &chunk, label, outbox),
            Job::Row(job) => {
                let file = job.term.named.file;
                let done = JobResult::Row(Box::new(runner.perform(job)));
                outbox.results.push((number, (file, done)));
            }
        };
        let pool = WorkerPool::with_outbox(threads, jobs, work, halt.clone())?;
        let writer = WriterThread::new(
            pool,
            store,
            machines,
            sender,
            halt.clone(),
            progress.clone(),
        );
        let writer = Some(spawn(|| writer.run())?);
        Ok(Self {
            batches,
            writer,
            ready: faults.into_iter().map(Err).collect(),
            halt,
            kept,
            progress,
            term_filter,
        })
    }

    /// Returns the number of rows that the file already had, or 0 if the study resumes none.
    pub fn kept(&self) -> usize {
        self.kept
    }

    /// Returns the switch that ends this study early.
    pub fn halt(&self) -> Halt {
        self.halt.clone()
    }

    pub(crate) fn progress(&self) -> Progress {
        *lock(&self.progress)
    }

    /// Returns the terms that were skipped so far, as no machine has their constants.
    pub(crate) fn skipped_terms(&self) -> Option<SkippedTerms> {
        self.term_filter.skipped_terms()
    }

    /// Takes the faults of the terms whose rows were all kept. Call it before [`Self::batch`],
    /// which does not return them.
    pub(crate) fn take_resumed_faults(&mut self) -> impl Iterator<Item = StudyError> {
        self.ready.drain(..).filter_map(Result::err)
    }

    /// Waits for at most [`MAX_POLL_INTERVAL`], and returns the next rows in order, which may be
    /// none. Returns `None` once the study is over. Fails if the writer thread has failed.
    pub(crate) fn batch(&mut self) -> Result<Option<Vec<JobResult>>, StudyError> {
        match self.batches.recv_timeout(MAX_POLL_INTERVAL) {
            Err(RecvTimeoutError::Disconnected) => self
                .writer
                .take()
                .map_or(Ok(()), join)
                .map(|()| None)
                .map_err(StudyError::Failed),
            batch => Ok(Some(batch.unwrap_or_default())),
        }
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Rows")
            .field("kept", &self.kept)
            .finish_non_exhaustive()
    }
}

impl Iterator for Rows {
    type Item = Result<Row, StudyError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let batch = match self.batch().transpose()? {
                Ok(batch) => batch,
                Err(error) => return Some(Err(error)),
            };
            for done in batch {
                let JobResult::Row(measured) = done else {
                    unreachable!("a caller who wants rows gets no blocks")
                };
                let MeasuredRow {
                    row,
                    faults,
                    is_kept,
                    ..
                } = *measured;
                self.ready.extend((!is_kept).then_some(Ok(row)));
                self.ready.extend(faults.into_iter().map(Err));
            }
        }
        self.ready.pop_front()
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        if let Some(writer) = self.writer.take() {
            self.halt.set();
            // Dropping the receiver unblocks the writer thread, if it is waiting to send.
            self.batches = sync_channel(0).1;
            _ = writer.join();
        }
    }
}
