//! The writer thread of a study, which takes results from the pool to the file and to the caller.
//!
//! Each result passes through three stages:
//!
//! 1. The [`RowStore`] writes it to the results file, if there is one.
//! 2. The [`ReorderBuffer`] holds it until all earlier results have come.
//! 3. A row waits for the other rows of its term, as any of them may blame it for a failed check.
//!    Then it is sent to the caller's `Rows`.
//!
//! While the pool runs, this thread must never block on the caller: it has to keep polling the pool
//! and storing rows. If the caller falls far behind, the thread pauses the pool instead.

use std::sync::mpsc::{SyncSender, TrySendError};
use std::sync::{Arc, Mutex};

use super::job::Job;
use super::job_result::JobResult;
use super::measure::MeasuredRow;
use super::parallel::{WorkerPool, lock};
use super::reorder::ReorderBuffer;
use super::store::RowStore;
use crate::engine::Halt;
use crate::results::Judgment;

/// How far a study has come, for the progress display.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    /// The number of rows that this run has finished, in any order. Kept rows are not counted.
    pub(crate) rows: usize,
    /// The highest index of an input file that has a finished row.
    pub(crate) file: usize,
}

/// The state of the writer thread.
pub(super) struct WriterThread {
    /// The pool. Each result comes with the index of its term's file.
    pool: WorkerPool<Job, (usize, JobResult)>,
    store: Option<RowStore>,
    reorder: ReorderBuffer,
    /// The first rows of a term. They wait for its last, which may show one of them to be wrong.
    #[expect(
        clippy::vec_box,
        reason = "each row arrives in a box and is passed on in it"
    )]
    current_term: Vec<Box<MeasuredRow>>,
    /// The number of machines, and so of rows for each term.
    machines: usize,
    sender: SyncSender<Vec<JobResult>>,
    halt: Halt,
    progress: Arc<Mutex<Progress>>,
}

impl WriterThread {
    pub(super) fn new(
        pool: WorkerPool<Job, (usize, JobResult)>,
        store: Option<RowStore>,
        machines: usize,
        sender: SyncSender<Vec<JobResult>>,
        halt: Halt,
        progress: Arc<Mutex<Progress>>,
    ) -> Self {
        Self {
            pool,
            store,
            reorder: ReorderBuffer::default(),
            current_term: Vec::new(),
            machines,
            sender,
            halt,
            progress,
        }
    }

    /// Polls the pool, and passes its results through the store to the reorder buffer. Returns true
    /// if the pool is over. Fails if the file cannot be written.
    fn poll(&mut self) -> Result<bool, String> {
        let finished = self.pool.poll();
        let is_over = finished.is_none();
        let mut rows = Vec::new();
        let mut progress = lock(&self.progress);
        for (number, (file, done)) in finished.into_iter().flatten() {
            if !matches!(&done, JobResult::Row(measured) if measured.is_kept) {
                progress.rows += done.rows() as usize;
            }
            progress.file = progress.file.max(file);
            rows.push((number, done));
        }
        drop(progress);
        if let Some(store) = &mut self.store {
            rows = store.put(rows, is_over)?;
        }
        rows.into_iter()
            .for_each(|(number, done)| self.reorder.put(number, done));
        Ok(is_over)
    }

    /// Returns the next results in order, with the rows that failed a check marked, or `None` if no
    /// result is ready. The batch may be empty, if its rows wait for the rest of their term. Once
    /// the pool `is_over`, missing rows are skipped.
    fn next_batch(&mut self, is_over: bool) -> Result<Option<Vec<JobResult>>, String> {
        let next = self
            .reorder
            .pop(is_over)
            .map_err(|cause| format!("cannot read back a temporary file: {cause}"))?;
        let Some(next) = next else {
            let has_rest = is_over && !self.current_term.is_empty();
            return Ok(has_rest.then(|| self.current_term.drain(..).map(JobResult::Row).collect()));
        };
        let mut all = Vec::with_capacity(next.len() + self.current_term.len());
        for done in next {
            // A halted run leaves terms that lack rows. Such a term was not checked, and its rows
            // are passed on when the next term starts.
            let position = self.current_term.first().map(|it| it.row.position);
            if !matches!(&done, JobResult::Row(it) if Some(it.row.position) == position) {
                all.extend(self.current_term.drain(..).map(JobResult::Row));
            }
            match done {
                JobResult::Row(measured) => self.current_term.push(measured),
                block => all.push(block),
            }
            if self.current_term.len() == self.machines {
                let blamed: Vec<_> = self
                    .current_term
                    .iter()
                    .flat_map(|it| &it.blamed)
                    .copied()
                    .collect();
                for machine_index in blamed {
                    self.current_term[machine_index].row.check = Some(Judgment::Failed);
                }
                all.extend(self.current_term.drain(..).map(JobResult::Row));
            }
        }
        Ok(Some(all))
    }

    /// The body of the thread. It returns once the file is closed, and the caller has taken all
    /// rows or has gone.
    pub(super) fn run(mut self) -> Result<(), String> {
        // A batch for which the channel had no room.
        let mut unsent = None;
        while !self.poll()? {
            while let Some(batch) = unsent
                .take()
                .map_or_else(|| self.next_batch(false), |batch| Ok(Some(batch)))?
            {
                if let Err(TrySendError::Full(batch)) = self.sender.try_send(batch) {
                    unsent = Some(batch);
                    break;
                }
            }
            self.pool.set_paused(
                unsent.is_some() && self.reorder.is_long()
                    || self.store.as_ref().is_some_and(RowStore::is_full),
            );
        }
        let closed = self
            .store
            .take()
            .map_or(Ok(()), |store| store.close(self.halt.is_set()));
        while let Some(batch) = unsent
            .take()
            .map_or_else(|| self.next_batch(true), |batch| Ok(Some(batch)))?
        {
            if self.sender.send(batch).is_err() {
                break;
            }
        }
        closed
    }
}
