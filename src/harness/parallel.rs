//! Runs jobs on several threads, and gives each result as it comes.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::engine::Halt;

/// How many results may wait in memory for an earlier one.
pub(super) const WINDOW: usize = 1 << 14;

/// The longest that anything here waits without looking at the [`Halt`].
pub(super) const TICK: Duration = Duration::from_millis(50);

/// Terms are read ahead up to about so many nodes. Waking a thread costs more than a tiny job, so
/// the reader then sleeps until half are taken.
const READ_AHEAD: usize = 1 << 16;

/// A job's place among all, from 0.
pub(super) type Number = u64;

struct Ready<J> {
    /// Each with its weight in nodes.
    jobs: VecDeque<(Number, J, usize)>,
    weight: usize,
    is_complete: bool,
    is_held: bool,
    /// Who sleeps, as waking nobody costs a system call too.
    idle_workers: usize,
    is_reader_idle: bool,
}

/// The jobs that are read and not begun. A worker takes one at a time, so none waits behind a slow one.
struct Queue<J> {
    ready: Mutex<Ready<J>>,
    has_job: Condvar,
    has_room: Condvar,
    halt: Halt,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait<'a, T>(signal: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
    signal.wait(guard).unwrap_or_else(PoisonError::into_inner)
}

impl<J> Queue<J> {
    fn fill(&self, jobs: impl Iterator<Item = (usize, J)>) {
        for (number, (nodes, job)) in (0..).zip(jobs) {
            let (mut ready, weight) = (lock(&self.ready), nodes + 16);
            ready.jobs.push_back((number, job, weight));
            ready.weight += weight;
            if ready.idle_workers > 0 {
                self.has_job.notify_one();
            }
            ready.is_reader_idle = ready.weight > READ_AHEAD;
            while ready.is_reader_idle && !self.halt.is_set() {
                ready = wait(&self.has_room, ready);
            }
            if self.halt.is_set() {
                return;
            }
        }
    }

    fn take(&self) -> Option<(Number, J)> {
        let mut ready = lock(&self.ready);
        while !(self.halt.is_set() || ready.is_complete && ready.jobs.is_empty()) {
            let is_free = !ready.is_held;
            if let Some((number, job, weight)) = ready.jobs.pop_front_if(|_| is_free) {
                ready.weight -= weight;
                if ready.weight < READ_AHEAD / 2 && std::mem::take(&mut ready.is_reader_idle) {
                    self.has_room.notify_one();
                }
                return Some((number, job));
            }
            ready.idle_workers += 1;
            ready = wait(&self.has_job, ready);
            ready.idle_workers -= 1;
        }
        None
    }
}

/// Tells the workers that no more jobs come, also if the caller's iterator panics.
struct Reading<J>(Arc<Queue<J>>);

impl<J> Drop for Reading<J> {
    fn drop(&mut self) {
        lock(&self.0.ready).is_complete = true;
        self.0.has_job.notify_all();
    }
}

/// Waits for a thread, and passes on its panic.
pub(super) fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The threads of a run. Dropping it halts them, and does not wait: the reader may be stuck on its input.
pub(super) struct Pool<J, T> {
    queue: Arc<Queue<J>>,
    results: Receiver<(Number, T)>,
    threads: Vec<JoinHandle<()>>,
    is_over: bool,
}

impl<J: Send + 'static, T: Send + 'static> Pool<J, T> {
    /// Each job comes after the number of nodes that it holds.
    pub(super) fn start(
        workers: usize,
        jobs: impl Iterator<Item = (usize, J)> + Send + 'static,
        work: impl Fn(J) -> T + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let ready = Mutex::new(Ready {
            jobs: VecDeque::new(),
            weight: 0,
            is_complete: false,
            is_held: false,
            idle_workers: 0,
            is_reader_idle: false,
        });
        let queue = Arc::new(Queue { ready, has_job: Condvar::new(), has_room: Condvar::new(), halt });
        let ((finished, results), work) = (sync_channel(WINDOW / 4), Arc::new(work));
        let mut pool = Self { queue, results, threads: Vec::new(), is_over: false };
        for _ in 0..workers.max(1) {
            let (queue, finished, work) = (pool.queue.clone(), finished.clone(), work.clone());
            pool.threads.push(spawn(move || {
                queue.halt.govern_this_thread();
                while let Some((number, job)) = queue.take() {
                    let result = work(job);
                    // A job that the halt has cut would pass for a timeout.
                    if queue.halt.is_set() || finished.send((number, result)).is_err() {
                        return;
                    }
                }
            })?);
        }
        let reading = Reading(pool.queue.clone());
        pool.threads.push(spawn(move || reading.0.fill(jobs))?);
        Ok(pool)
    }

    /// The results that have come, after a wait of at most a tick; none once the run is over.
    pub(super) fn finished(&mut self) -> Option<Vec<(Number, T)>> {
        if self.is_over {
            return None;
        }
        self.is_over = self.queue.halt.is_set();
        let first = self.results.recv_timeout(if self.is_over { Duration::ZERO } else { TICK });
        match first {
            Err(RecvTimeoutError::Disconnected) if !self.queue.halt.is_set() => {
                self.threads.drain(..).for_each(join);
                return None;
            }
            // Quick results gather meanwhile, and wake nobody.
            Ok(_) => thread::sleep(Duration::from_millis(1)),
            Err(_) => {}
        }
        Some(first.into_iter().chain(self.results.try_iter().take(WINDOW)).collect())
    }

    /// While the pool is held, no job is begun.
    pub(super) fn hold(&self, is_held: bool) {
        if std::mem::replace(&mut lock(&self.queue.ready).is_held, is_held) && !is_held {
            self.queue.has_job.notify_all();
        }
    }
}

impl<J, T> Drop for Pool<J, T> {
    fn drop(&mut self) {
        let ready = lock(&self.queue.ready);
        if !(ready.is_complete && self.threads.is_empty()) {
            self.queue.halt.set();
        }
        self.queue.has_job.notify_all();
        self.queue.has_room.notify_all();
    }
}

pub(super) fn spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, String> {
    thread::Builder::new().spawn(body).map_err(|cause: io::Error| format!("cannot start a thread: {cause}"))
}
