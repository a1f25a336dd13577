//! Runs jobs on rayon's threads, and gives each result as it comes.
//!
//! A task of the pool is a *shift*: it works through the queue until that has nothing for it. So no
//! worker ever waits for a lock's signal, and rayon decides when a thread sleeps.

use std::any::Any;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::queue::{Desk, Number, Queue, Ticket};
use crate::engine::{Halt, Working};

/// How many results may wait in memory for an earlier one.
pub(crate) const WINDOW: usize = 1 << 14;

/// The shortest and the longest time between two rounds of the desks.
const NAP: Duration = Duration::from_millis(1);
pub(super) const TICK: Duration = Duration::from_millis(20);

/// Terms are read ahead up to about this many nodes. The reader then sleeps until half are taken.
const READ_AHEAD: usize = 1 << 16;
const MAX_BATCH: usize = 96;

type Panic = Arc<Mutex<Option<Box<dyn Any + Send>>>>;

/// What a job leaves: results, and further jobs for the results that it has not made itself.
pub(crate) struct Outbox<J, T> {
    pub(crate) results: Vec<(Number, T)>,
    pub(crate) jobs: Vec<(Number, Ticket<J>)>,
}

type Work<J, T> = dyn Fn(Number, J, &mut Outbox<J, T>) + Send + Sync;

struct Shared<J, T> {
    workers: ThreadPool,
    work: Box<Work<J, T>>,
    queue: Mutex<Queue<J>>,
    /// One for each of the workers.
    desks: Vec<Mutex<Desk<J, T>>>,
    has_room: Condvar,
    is_drained: Condvar,
    halt: Halt,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait<'a, T>(signal: &Condvar, guard: MutexGuard<'a, T>, most: Duration) -> MutexGuard<'a, T> {
    signal
        .wait_timeout(guard, most)
        .unwrap_or_else(PoisonError::into_inner)
        .0
}

impl<J: Send + 'static, T: Send + 'static> Shared<J, T> {
    fn read(self: Arc<Self>, jobs: impl Iterator<Item = Ticket<J>>) {
        let mut next = 0;
        for ticket in jobs {
            let number = next;
            next += ticket.span;
            let mut queue = lock(&self.queue);
            queue.push(number, ticket);
            // Waking a thread costs more than a tiny job, so a few of those wait for the next
            // round.
            if queue.weight > READ_AHEAD / 4 {
                self.start_shifts(&mut queue);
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
        self.start_shifts(&mut queue);
        self.is_drained.notify_one();
    }

    /// Gives a shift to each idle worker for which there is a job.
    fn start_shifts(self: &Arc<Self>, queue: &mut Queue<J>) {
        let idle = if queue.can_deal(WINDOW) {
            self.desks.len() - queue.shifts
        } else {
            0
        };
        for _ in 0..idle.min(queue.jobs.len()) {
            queue.shifts += 1;
            let shared = self.clone();
            self.workers.spawn(move || shared.shift());
        }
    }

    /// Moves up to `most` jobs to a desk. If there are none, it ends the shift and says so.
    fn take(&self, most: usize, desk: &Mutex<Desk<J, T>>) -> bool {
        let mut queue = lock(&self.queue);
        if !queue.can_deal(WINDOW) {
            queue.shifts -= 1;
            if queue.is_complete {
                self.is_drained.notify_one();
            }
            return false;
        }
        queue.deal(most, &mut lock(desk).jobs);
        if queue.weight < READ_AHEAD / 2 && std::mem::take(&mut queue.is_reader_idle) {
            self.has_room.notify_one();
        }
        true
    }

    fn shift(self: &Arc<Self>) {
        let desk = &self.desks[self
            .workers
            .current_thread_index()
            .expect("a shift runs in the pool")];
        let _working = Working::start();
        let mut batch = 1;
        let mut outbox = Outbox {
            results: Vec::new(),
            jobs: Vec::new(),
        };
        while self.take(batch, desk) {
            let (start, mut next) = (Instant::now(), lock(desk).jobs.pop_front());
            while let Some((number, ticket)) = next {
                let load = ticket.load();
                (self.work)(number, ticket.job, &mut outbox);
                // A job that the halt has cut would pass for a timeout.
                if self.halt.is_set() {
                    return;
                }
                if !outbox.jobs.is_empty() {
                    let mut queue = lock(&self.queue);
                    for (number, ticket) in outbox.jobs.drain(..).rev() {
                        queue.insert(number, ticket);
                    }
                    self.start_shifts(&mut queue);
                }
                let mut desk = lock(desk);
                desk.results.append(&mut outbox.results);
                desk.finished += load;
                next = desk.jobs.pop_front();
            }
            batch = if start.elapsed() < NAP {
                MAX_BATCH.min(2 * batch)
            } else {
                batch.div_ceil(4)
            };
        }
    }
}

fn no_thread(cause: impl std::fmt::Display) -> String {
    format!("cannot start a thread: {cause}")
}

pub(super) fn spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, String> {
    thread::Builder::new().spawn(body).map_err(no_thread)
}

/// Waits for a thread, and passes on its panic.
pub(super) fn join<T>(thread: JoinHandle<T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The threads of a run. Dropping it ends them, and does not wait: the reader may be stuck on its
/// input.
pub(crate) struct Pool<J, T> {
    shared: Arc<Shared<J, T>>,
    reader: Option<JoinHandle<()>>,
    /// What a worker has panicked with, to be passed on.
    panic: Panic,
    pause: Duration,
    is_over: bool,
}

impl<J: Send + 'static, T: Send + 'static> Pool<J, T> {
    /// Starts a pool whose jobs have one result each.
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
        work: impl Fn(Number, J, &mut Outbox<J, T>) + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let (panic, threads) = (Panic::default(), workers.max(1));
        let (caught, governor) = (panic.clone(), halt.clone());
        let workers = ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| governor.govern_this_thread())
            .panic_handler(move |cause| *lock(&caught) = Some(cause))
            .build()
            .map_err(no_thread)?;
        let shared = Arc::new(Shared {
            desks: (0..workers.current_num_threads())
                .map(|_| Mutex::new(Desk::new()))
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
            pause: NAP,
            is_over: false,
        })
    }

    /// The results that have come, after a wait of at most a tick; none once the run is over.
    pub(crate) fn finished(&mut self) -> Option<Vec<(Number, T)>> {
        if self.is_over {
            return None;
        }
        self.reader.take_if(|reader| reader.is_finished()).map(join);
        if let Some(panic) = lock(&self.panic).take() {
            std::panic::resume_unwind(panic);
        }
        let Shared {
            queue,
            desks,
            is_drained,
            halt,
            ..
        } = &*self.shared;
        let mut queue = wait(is_drained, lock(queue), self.pause);
        let mut results = Vec::new();
        let (is_halted, now) = (halt.is_set(), Instant::now());
        for mut desk in desks.iter().map(lock) {
            results.append(&mut desk.results);
            queue.away -= std::mem::take(&mut desk.finished);
            if desk.is_stalled(now) {
                queue.take_back(&mut desk.jobs);
            }
        }
        if !is_halted {
            self.shared.start_shifts(&mut queue);
        }
        self.is_over = is_halted || queue.is_complete && queue.jobs.is_empty() && queue.away == 0;
        self.pause = if results.len() > desks.len() {
            NAP
        } else {
            TICK.min(2 * self.pause)
        };
        Some(results)
    }

    /// While the pool is held, no job leaves the queue.
    pub(crate) fn hold(&self, is_held: bool) {
        lock(&self.shared.queue).is_held = is_held;
    }
}

impl<J, T> Drop for Pool<J, T> {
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
    use crate::harness::queue::Series;

    fn results<T: Send + 'static>(
        count: u64,
        series: fn(u64) -> Option<Series>,
        work: impl Fn(u64) -> T + Send + Sync + 'static,
    ) -> Vec<(Number, T)> {
        let jobs = (0..count).map(move |job| Ticket {
            job,
            nodes: 0,
            span: 1,
            series: series(job),
        });
        let mut pool = Pool::start(2, jobs, work, Halt::default()).unwrap();
        std::iter::from_fn(|| pool.finished()).flatten().collect()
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
        for series in [|_| None, |job| Some(Series(job % 3))] {
            let (done, count) = (AtomicU64::new(0), 5000);
            let results = results(count, series, move |job| {
                while job == 1234 && done.load(SeqCst) < count - 1 {
                    thread::sleep(NAP);
                }
                done.fetch_add(1, SeqCst)
            });
            assert!(results.len() as u64 == count && results.contains(&(1234, count - 1)));
        }
    }
}
