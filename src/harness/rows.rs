//! A study under way. One thread stores the rows, so a caller who is slow to take them loses none.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::StudyError;
use super::chunk::Done;
use super::job::{Job, Worker};
use super::line::Line;
use super::measure::Measured;
use super::parallel::{Outbox, Pool, TICK, join, lock, spawn};
use super::sieve::{PassedOver, Sieve};
use super::store::Store;
use crate::engine::Halt;
use crate::results::{Judgment, Row};

#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    /// The rows that this run has finished, in any order.
    pub(crate) rows: usize,
    /// The number of the last file reached.
    pub(crate) file: usize,
}

/// The rows of a [study](super::Study), in the order of its input. An error about a term follows
/// one of its rows.
///
/// Dropping it halts the study, and waits until what is finished is stored.
pub struct Rows {
    batches: Receiver<Vec<Done>>,
    keeper: Option<JoinHandle<Result<(), String>>>,
    ready: VecDeque<Result<Row, StudyError>>,
    halt: Halt,
    kept: usize,
    progress: Arc<Mutex<Progress>>,
    sieve: Sieve,
}

/// Takes rows from the pool to the file, and then to the caller.
struct Keeper {
    pool: Pool<Job, (usize, Done)>,
    store: Option<Store>,
    line: Line,
    /// The first rows of a term. They wait for its last, which may show one of them to be wrong.
    #[expect(
        clippy::vec_box,
        reason = "each row arrives in a box and is passed on in it"
    )]
    begun: Vec<Box<Measured>>,
    machines: usize,
    caller: SyncSender<Vec<Done>>,
    halt: Halt,
    progress: Arc<Mutex<Progress>>,
}

impl Keeper {
    /// Says whether the run is over.
    fn gather(&mut self) -> Result<bool, String> {
        let finished = self.pool.finished();
        let is_over = finished.is_none();
        let mut rows = Vec::new();
        let mut progress = lock(&self.progress);
        for (number, (file, done)) in finished.into_iter().flatten() {
            if !matches!(&done, Done::Row(measured) if measured.is_kept) {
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
            .for_each(|(number, done)| self.line.put(number, done));
        Ok(is_over)
    }

    /// The next terms in order, with the marks of their checks.
    fn pop(&mut self, is_over: bool) -> Result<Option<Vec<Done>>, String> {
        let next = self
            .line
            .pop(is_over)
            .map_err(|cause| format!("cannot read back a temporary file: {cause}"))?;
        let Some(next) = next else {
            let has_rest = is_over && !self.begun.is_empty();
            return Ok(has_rest.then(|| self.begun.drain(..).map(Done::Row).collect()));
        };
        let mut all = Vec::with_capacity(next.len() + self.begun.len());
        for done in next {
            // A halted run leaves terms that lack rows. Those have not been checked.
            let position = self.begun.first().map(|it| it.row.position);
            if !matches!(&done, Done::Row(it) if Some(it.row.position) == position) {
                all.extend(self.begun.drain(..).map(Done::Row));
            }
            match done {
                Done::Row(measured) => self.begun.push(measured),
                block => all.push(block),
            }
            if self.begun.len() == self.machines {
                let blamed: Vec<_> = self
                    .begun
                    .iter()
                    .flat_map(|it| &it.blamed)
                    .copied()
                    .collect();
                for place in blamed {
                    self.begun[place].row.check = Some(Judgment::Failed);
                }
                all.extend(self.begun.drain(..).map(Done::Row));
            }
        }
        Ok(Some(all))
    }

    fn run(mut self) -> Result<(), String> {
        let mut unsent = None;
        while !self.gather()? {
            while let Some(batch) = unsent
                .take()
                .map_or_else(|| self.pop(false), |batch| Ok(Some(batch)))?
            {
                if let Err(TrySendError::Full(batch)) = self.caller.try_send(batch) {
                    unsent = Some(batch);
                    break;
                }
            }
            self.pool.hold(
                unsent.is_some() && self.line.is_long()
                    || self.store.as_ref().is_some_and(Store::is_full),
            );
        }
        let closed = self
            .store
            .take()
            .map_or(Ok(()), |store| store.close(self.halt.is_set()));
        while let Some(batch) = unsent
            .take()
            .map_or_else(|| self.pop(true), |batch| Ok(Some(batch)))?
        {
            if self.caller.send(batch).is_err() {
                break;
            }
        }
        closed
    }
}

impl Rows {
    pub(super) fn start(
        worker: Worker,
        jobs: impl Iterator<Item = Job> + Send + 'static,
        store: Option<Store>,
        kept: usize,
        faults: Vec<StudyError>,
        sieve: Sieve,
    ) -> Result<Self, String> {
        let (halt, progress, (caller, batches)) =
            (Halt::default(), Arc::<Mutex<_>>::default(), sync_channel(8));
        let (machines, threads) = (worker.study.machines.len(), worker.study.jobs);
        let worker = Arc::new(worker);
        let planner = worker.clone();
        let jobs = jobs.map(move |job| job.ticket(&planner));
        let work = move |number, job, outbox: &mut Outbox<_, _>| match job {
            Job::Chunk(chunk, label) => worker.perform_chunk(number, &chunk, label, outbox),
            Job::Row(job) => {
                let file = job.named_term().file;
                let done = Done::Row(Box::new(worker.perform(job)));
                outbox.results.push((number, (file, done)));
            }
        };
        let pool = Pool::with_outbox(threads, jobs, work, halt.clone())?;
        let keeper = Keeper {
            pool,
            store,
            line: Line::default(),
            begun: Vec::new(),
            machines,
            caller,
            halt: halt.clone(),
            progress: progress.clone(),
        };
        let keeper = Some(spawn(|| keeper.run())?);
        Ok(Self {
            batches,
            keeper,
            ready: faults.into_iter().map(Err).collect(),
            halt,
            kept,
            progress,
            sieve,
        })
    }

    /// The number of rows that the file had, if the study resumes one.
    pub fn kept(&self) -> usize {
        self.kept
    }

    /// The switch that ends this study early.
    pub fn halt(&self) -> Halt {
        self.halt.clone()
    }

    pub(crate) fn progress(&self) -> Progress {
        *lock(&self.progress)
    }

    pub(crate) fn passed_over(&self) -> Option<PassedOver> {
        self.sieve.passed_over()
    }

    /// The faults of the terms whose rows were all kept.
    pub(crate) fn old_faults(&mut self) -> impl Iterator<Item = StudyError> {
        self.ready.drain(..).filter_map(Result::err)
    }

    /// The next rows, after a wait of at most a tick; none once the study is over.
    pub(crate) fn batch(&mut self) -> Result<Option<Vec<Done>>, StudyError> {
        match self.batches.recv_timeout(TICK) {
            Err(RecvTimeoutError::Disconnected) => self
                .keeper
                .take()
                .map_or(Ok(()), join)
                .map(|()| None)
                .map_err(StudyError::Failed),
            batch => Ok(Some(batch.unwrap_or_default())),
        }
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
                let Done::Row(measured) = done else {
                    unreachable!("a caller who wants rows gets no blocks")
                };
                let Measured {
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
        if let Some(keeper) = self.keeper.take() {
            self.halt.set();
            self.batches = sync_channel(0).1;
            _ = keeper.join();
        }
    }
}
