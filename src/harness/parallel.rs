//! A thread pool that runs a stream of jobs, and yields their results as they finish. Studies and
//! `lockstep` use it.
//!
//! # Threads
//!
//! - The *reader* pulls jobs from the caller's iterator into the [`SharedQueue`], and sleeps while
//!   that is full.
//! - The *workers* are rayon's threads. A rayon task moves jobs to its thread's [`WorkerQueue`] and
//!   runs them, until the shared queue has none to give. Then the task ends. So no worker waits on
//!   a condition variable, and rayon decides when a thread sleeps.
//! - The owner of the [`WorkerPool`] *polls* it, by calling [`WorkerPool::poll`] in a loop. A poll
//!   collects the results, takes back the jobs that are stuck behind a slow one, and starts tasks
//!   for idle workers. The pool makes progress only while it is polled.
//!
//! Results come in any order, each with its [`SequenceNumber`]. `queue.rs` decides which worker
//! gets which job.
//!
//! # Invariants
//!
//! - A thread that needs both locks takes that of the shared queue first, then that of a worker's
//!   queue. No lock is held while a job runs.
//! - `SharedQueue::active_workers` counts the tasks that were spawned and have not ended. It is not
//!   kept up after a halt or a panic, as the pool is then over.

use std::any::Any;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::queue::{SequenceNumber, SharedQueue, Ticket, WorkerQueue};
use crate::engine::{BusyGuard, Halt};

/// The approximate number of results that may wait in memory at each stage: in the pool, and in
/// each of the caller's buffers.
pub(crate) const WINDOW: usize = 1 << 14;

/// The bounds on how long a poll waits. The minimum is also the time that a worker's batch of jobs
/// should take.
const MIN_POLL_INTERVAL: Duration = Duration::from_millis(1);
pub(super) const MAX_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The reader sleeps once the queue's weight, which is roughly its terms' nodes, exceeds this. It
/// wakes when half of that is left.
const READ_AHEAD: usize = 1 << 16;
/// The maximum number of quick jobs that a worker takes at once.
const MAX_BATCH: usize = 96;

/// The payload of a worker's panic, until a poll resumes it.
type PanicSlot = Arc<Mutex<Option<Box<dyn Any + Send>>>>;

/// The output of a job. It must cover each of the job's sequence numbers exactly once.
pub(crate) struct Outbox<J, T> {
    pub(crate) results: Vec<(SequenceNumber, T)>,
    /// New jobs, in order, for the results that this job has not made itself.
    pub(crate) jobs: Vec<(SequenceNumber, Ticket<J>)>,
}

/// Performs a job, given the sequence number of its first result.
type JobFn<J, T> = dyn Fn(SequenceNumber, J, &mut Outbox<J, T>) + Send + Sync;

/// The state that all threads of a pool share.
struct PoolState<J, T> {
    workers: ThreadPool,
    work: Box<JobFn<J, T>>,
    queue: Mutex<SharedQueue<J>>,
    /// One queue for each worker, by rayon's thread index.
    worker_queues: Vec<Mutex<WorkerQueue<J, T>>>,
    /// Wakes the reader when the queue has room, or is closed.
    has_room: Condvar,
    /// Ends a poll's wait early when the last job may have finished.
    is_drained: Condvar,
    halt: Halt,
}

/// Locks `mutex`, ignoring poison. A panic reaches the caller by other means.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait<'a, T>(signal: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration) -> MutexGuard<'a, T> {
    signal
        .wait_timeout(guard, timeout)
        .unwrap_or_else(PoisonError::into_inner)
        .0
}

impl<J: Send + 'static, T: Send + 'static> PoolState<J, T> {
    /// The body of the reader thread: numbers the `jobs` and queues them.
    fn read(self: Arc<Self>, jobs: impl Iterator<Item = Ticket<J>>) {
        let mut next = 0;
        for ticket in jobs {
            let number = next;
            next += ticket.span;
            let mut queue = lock(&self.queue);
            queue.push(number, ticket);
            // Waking a thread costs more than a tiny job, so a few such jobs are left for the next
            // poll to start.
            if queue.weight > READ_AHEAD / 4 {
                self.wake_workers(&mut queue);
            }
            queue.is_reader_idle = queue.weight > READ_AHEAD;
            while queue.is_reader_idle && !queue.is_closed {
                queue = wait(&self.has_room, queue, Duration::MAX);
            }
            if queue.is_closed {
                return;
            }
        }
        let mut queue = lock(&self.queue);
        queue.is_complete = true;
        self.wake_workers(&mut queue);
        self.is_drained.notify_one();
    }

    /// Spawns a task for each idle worker for which there is a job.
    fn wake_workers(self: &Arc<Self>, queue: &mut SharedQueue<J>) {
        let idle = if queue.can_dispatch(WINDOW) {
            self.worker_queues.len() - queue.active_workers
        } else {
            0
        };
        for _ in 0..idle.min(queue.jobs.len()) {
            queue.active_workers += 1;
            let shared = self.clone();
            self.workers.spawn(move || shared.work_until_idle());
        }
    }

    /// Moves a batch of jobs to a worker's queue; see [`SharedQueue::dispatch`]. If no job may be
    /// dispatched, counts the worker as idle and returns false, and the caller's task must end.
    fn refill(&self, max_jobs: usize, local: &Mutex<WorkerQueue<J, T>>) -> bool {
        let mut queue = lock(&self.queue);
        if !queue.can_dispatch(WINDOW) {
            queue.active_workers -= 1;
            if queue.is_complete {
                self.is_drained.notify_one();
            }
            return false;
        }
        queue.dispatch(max_jobs, &mut lock(local).jobs);
        if queue.weight < READ_AHEAD / 2 && std::mem::take(&mut queue.is_reader_idle) {
            self.has_room.notify_one();
        }
        true
    }

    /// The body of a worker's task. Its batches grow while they are quick, and shrink when they are
    /// slow.
    fn work_until_idle(self: &Arc<Self>) {
        let local = &self.worker_queues[self
            .workers
            .current_thread_index()
            .expect("a task runs in the pool")];
        let _working = BusyGuard::start();
        let mut batch_size = 1;
        let mut outbox = Outbox {
            results: Vec::new(),
            jobs: Vec::new(),
        };
        while self.refill(batch_size, local) {
            let (start, mut next) = (Instant::now(), lock(local).jobs.pop_front());
            while let Some((number, ticket)) = next {
                let load = ticket.load();
                (self.work)(number, ticket.job, &mut outbox);
                // A job that the halt has cut short would look like a timeout, so its results are
                // dropped.
                if self.halt.is_set() {
                    return;
                }
                if !outbox.jobs.is_empty() {
                    let mut queue = lock(&self.queue);
                    for (number, ticket) in outbox.jobs.drain(..).rev() {
                        queue.insert(number, ticket);
                    }
                    self.wake_workers(&mut queue);
                }
                let mut local = lock(local);
                local.results.append(&mut outbox.results);
                local.finished_load += load;
                next = local.jobs.pop_front();
            }
            batch_size = if start.elapsed() < MIN_POLL_INTERVAL {
                MAX_BATCH.min(2 * batch_size)
            } else {
                batch_size.div_ceil(4)
            };
        }
    }
}

fn spawn_error(cause: impl std::fmt::Display) -> String {
    format!("cannot start a thread: {cause}")
}

/// Starts a thread. An error is the message for the user.
pub(super) fn spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, String> {
    thread::Builder::new().spawn(body).map_err(spawn_error)
}

/// Waits for a thread, and resumes its panic if it had one.
pub(super) fn join<T>(thread: JoinHandle<T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// A running pool with jobs of type `J` and results of type `T`.
///
/// Dropping it halts its threads, but does not wait for them, as the reader may be blocked on its
/// input.
pub(crate) struct WorkerPool<J, T> {
    shared: Arc<PoolState<J, T>>,
    reader: Option<JoinHandle<()>>,
    panic: PanicSlot,
    /// How long the next poll waits. It doubles while few results arrive.
    poll_interval: Duration,
    /// Whether the last results have been returned.
    is_over: bool,
}

impl<J: Send + 'static, T: Send + 'static> WorkerPool<J, T> {
    /// Starts a pool of `workers` threads whose jobs have one result each. Setting `halt` ends it
    /// early.
    pub(crate) fn start(
        workers: usize,
        jobs: impl Iterator<Item = Ticket<J>> + Send + 'static,
        work: impl Fn(J) -> T + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let work =
            move |number, job, outbox: &mut Outbox<J, T>| outbox.results.push((number, work(job)));
        Self::with_outbox(workers, jobs, work, halt)
    }

    /// Starts a pool whose jobs may have many results, and may hand back some of their work.
    pub(crate) fn with_outbox(
        workers: usize,
        jobs: impl Iterator<Item = Ticket<J>> + Send + 'static,
        work: impl Fn(SequenceNumber, J, &mut Outbox<J, T>) + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let (panic, threads) = (PanicSlot::default(), workers.max(1));
        let (caught, worker_halt) = (panic.clone(), halt.clone());
        let workers = ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| worker_halt.apply_to_this_thread())
            .panic_handler(move |cause| *lock(&caught) = Some(cause))
            .build()
            .map_err(spawn_error)?;
        let shared = Arc::new(PoolState {
            worker_queues: (0..workers.current_num_threads())
                .map(|_| Mutex::new(WorkerQueue::new()))
                .collect(),
            workers,
            work: Box::new(work),
            queue: Mutex::default(),
            has_room: Condvar::new(),
            is_drained: Condvar::new(),
            halt,
        });
        let reading = shared.clone();
        let reader = Some(spawn(move || reading.read(jobs))?);
        Ok(Self {
            shared,
            reader,
            panic,
            poll_interval: MIN_POLL_INTERVAL,
            is_over: false,
        })
    }

    /// Polls the pool: waits for at most [`MAX_POLL_INTERVAL`], and returns the results that have
    /// finished since the last call, which may be none. Returns `None` once all results have been
    /// returned, or the pool has been halted.
    ///
    /// # Panics
    ///
    /// Resumes a panic of the reader or of a job.
    pub(crate) fn poll(&mut self) -> Option<Vec<(SequenceNumber, T)>> {
        if self.is_over {
            return None;
        }
        self.reader.take_if(|reader| reader.is_finished()).map(join);
        if let Some(panic) = lock(&self.panic).take() {
            std::panic::resume_unwind(panic);
        }
        let PoolState {
            queue,
            worker_queues,
            is_drained,
            halt,
            ..
        } = &*self.shared;
        let mut queue = wait(is_drained, lock(queue), self.poll_interval);
        let mut results = Vec::new();
        let (is_halted, now) = (halt.is_set(), Instant::now());
        for mut local in worker_queues.iter().map(lock) {
            results.append(&mut local.results);
            queue.in_flight -= std::mem::take(&mut local.finished_load);
            if local.is_stalled(now) {
                queue.reclaim(&mut local.jobs);
            }
        }
        if !is_halted {
            self.shared.wake_workers(&mut queue);
        }
        self.is_over =
            is_halted || queue.is_complete && queue.jobs.is_empty() && queue.in_flight == 0;
        self.poll_interval = if results.len() > worker_queues.len() {
            MIN_POLL_INTERVAL
        } else {
            MAX_POLL_INTERVAL.min(2 * self.poll_interval)
        };
        Some(results)
    }

    /// Pauses or resumes the dispatch of jobs, so that the caller can bound its buffers. Jobs that
    /// a worker has already taken still run, and so do all jobs before them.
    pub(crate) fn set_paused(&self, is_paused: bool) {
        lock(&self.shared.queue).is_paused = is_paused;
    }
}

impl<J, T> Drop for WorkerPool<J, T> {
    fn drop(&mut self) {
        if !self.is_over {
            self.shared.halt.set();
        }
        lock(&self.shared.queue).is_closed = true;
        self.shared.has_room.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;
    use crate::harness::queue::JobSeries;

    fn results<T: Send + 'static>(
        count: u64,
        series: fn(u64) -> Option<JobSeries>,
        work: impl Fn(u64) -> T + Send + Sync + 'static,
    ) -> Vec<(SequenceNumber, T)> {
        let jobs = (0..count).map(move |job| Ticket {
            job,
            nodes: 0,
            span: 1,
            series: series(job),
        });
        let mut pool = WorkerPool::start(2, jobs, work, Halt::default()).unwrap();
        std::iter::from_fn(|| pool.poll()).flatten().collect()
    }

    #[test]
    fn every_job_runs_once_on_a_thread_of_rayon() {
        let mut results = results(
            5000,
            |_| None,
            |job| (job, rayon::current_thread_index().is_some()),
        );
        results.sort_unstable();
        assert!(
            results
                .into_iter()
                .eq((0..5000).map(|job| (job, (job, true))))
        );
    }

    #[test]
    #[should_panic = "job 7"]
    fn a_panic_in_a_job_reaches_the_caller() {
        results(100, |_| None, |job| assert!(job != 7, "job {job}"));
    }

    /// One job in the middle ends only when all others have.
    #[test]
    fn a_slow_job_holds_back_none_of_its_batch_or_series() {
        for series in [|_| None, |job| Some(JobSeries(job % 3))] {
            let (done, count) = (AtomicU64::new(0), 5000);
            let results = results(count, series, move |job| {
                while job == 1234 && done.load(SeqCst) < count - 1 {
                    thread::sleep(MIN_POLL_INTERVAL);
                }
                done.fetch_add(1, SeqCst)
            });
            assert!(results.len() as u64 == count && results.contains(&(1234, count - 1)));
        }
    }
}
