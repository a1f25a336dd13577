//! Runs jobs on several threads, and gives each result as it comes.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::queue::{Desk, Number, Queue, Ticket};
use crate::engine::Halt;

/// How many results may wait in memory for an earlier one.
pub(super) const WINDOW: usize = 1 << 14;

/// The shortest and the longest time between two rounds of the desks.
const NAP: Duration = Duration::from_millis(1);
pub(super) const TICK: Duration = Duration::from_millis(20);

/// Terms are read ahead up to about so many nodes. The reader then sleeps until half are taken.
const READ_AHEAD: usize = 1 << 16;
const MAX_BATCH: usize = 96;

struct Shared<J, T> {
    queue: Mutex<Queue<J>>,
    desks: Vec<Mutex<Desk<J, T>>>,
    has_job: Condvar,
    has_room: Condvar,
    is_drained: Condvar,
    halt: Halt,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait<'a, T>(signal: &Condvar, guard: MutexGuard<'a, T>, most: Duration) -> MutexGuard<'a, T> {
    signal.wait_timeout(guard, most).unwrap_or_else(PoisonError::into_inner).0
}

impl<J, T> Shared<J, T> {
    fn read(&self, jobs: impl Iterator<Item = Ticket<J>>) {
        for (number, ticket) in (0..).zip(jobs) {
            let mut queue = lock(&self.queue);
            queue.push(number, ticket);
            if queue.idle_workers > 0 {
                self.has_job.notify_one();
            }
            queue.is_reader_idle = queue.weight > READ_AHEAD;
            while queue.is_reader_idle && !queue.is_closed {
                queue = wait(&self.has_room, queue, Duration::MAX);
            }
            if queue.is_closed {
                return;
            }
        }
        lock(&self.queue).is_complete = true;
        self.is_drained.notify_one();
    }

    /// Moves up to so many jobs to a desk. Says whether the run goes on.
    fn take(&self, most: usize, desk: &Mutex<Desk<J, T>>) -> bool {
        let (mut queue, mut has_napped) = (lock(&self.queue), false);
        while !queue.is_closed && (queue.jobs.is_empty() || queue.is_held || queue.away > WINDOW) {
            if queue.is_complete {
                self.is_drained.notify_one();
            }
            // Tiny jobs gather during a nap, and the reader wakes nobody.
            queue.idle_workers += usize::from(has_napped);
            queue = wait(&self.has_job, queue, if has_napped { Duration::MAX } else { NAP });
            queue.idle_workers -= usize::from(std::mem::replace(&mut has_napped, true));
        }
        queue.deal(most, &mut lock(desk).jobs);
        if queue.weight < READ_AHEAD / 2 && std::mem::take(&mut queue.is_reader_idle) {
            self.has_room.notify_one();
        }
        !queue.is_closed
    }

    fn work(&self, desk: &Mutex<Desk<J, T>>, work: impl Fn(J) -> T) {
        self.halt.govern_this_thread();
        let mut batch = 1;
        while self.take(batch, desk) {
            let (start, mut next) = (Instant::now(), lock(desk).jobs.pop_front());
            while let Some((number, Ticket { job, .. })) = next {
                let result = work(job);
                // A job that the halt has cut would pass for a timeout.
                if self.halt.is_set() {
                    return;
                }
                let mut desk = lock(desk);
                desk.results.push((number, result));
                next = desk.jobs.pop_front();
            }
            batch = if start.elapsed() < NAP { MAX_BATCH.min(2 * batch) } else { batch.div_ceil(4) };
        }
    }
}

pub(super) fn spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, String> {
    thread::Builder::new().spawn(body).map_err(|cause| format!("cannot start a thread: {cause}"))
}

/// Waits for a thread, and passes on its panic.
pub(super) fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The threads of a run. Dropping it ends them, and does not wait: the reader may be stuck on its input.
pub(super) struct Pool<J, T> {
    shared: Arc<Shared<J, T>>,
    threads: Vec<JoinHandle<()>>,
    pause: Duration,
    is_over: bool,
}

impl<J: Send + 'static, T: Send + 'static> Pool<J, T> {
    pub(super) fn start(
        workers: usize,
        jobs: impl Iterator<Item = Ticket<J>> + Send + 'static,
        work: impl Fn(J) -> T + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let desks = (0..workers.max(1)).map(|_| Mutex::new(Desk::new()));
        let (has_job, has_room, is_drained) = Default::default();
        let shared = Arc::new(Shared {
            queue: Mutex::default(),
            desks: desks.collect(),
            has_job,
            has_room,
            is_drained,
            halt,
        });
        let (mut pool, work) = (
            Self { shared: shared.clone(), threads: Vec::new(), pause: NAP, is_over: false },
            Arc::new(work),
        );
        for desk in 0..shared.desks.len() {
            let (shared, work) = (shared.clone(), work.clone());
            pool.threads.push(spawn(move || shared.work(&shared.desks[desk], &*work))?);
        }
        pool.threads.push(spawn(move || shared.read(jobs))?);
        Ok(pool)
    }

    /// The results that have come, after a wait of at most a tick; none once the run is over.
    pub(super) fn finished(&mut self) -> Option<Vec<(Number, T)>> {
        if self.is_over {
            return None;
        }
        self.threads.extract_if(.., |thread| thread.is_finished()).for_each(join);
        let Shared { queue, desks, has_job, is_drained, halt, .. } = &*self.shared;
        let (mut queue, mut results) = (wait(is_drained, lock(queue), self.pause), Vec::new());
        let (is_halted, now) = (halt.is_set(), Instant::now());
        for mut desk in desks.iter().map(lock) {
            results.append(&mut desk.results);
            if desk.is_stalled(now) {
                queue.take_back(&mut desk.jobs);
            }
        }
        queue.away -= results.len();
        if queue.idle_workers > 0 && !queue.jobs.is_empty() && !queue.is_held {
            has_job.notify_all();
        }
        self.is_over = is_halted || queue.is_complete && queue.jobs.is_empty() && queue.away == 0;
        self.pause = if results.len() > desks.len() { NAP } else { TICK.min(2 * self.pause) };
        Some(results)
    }

    /// While the pool is held, no job leaves the queue.
    pub(super) fn hold(&self, is_held: bool) {
        lock(&self.shared.queue).is_held = is_held;
    }
}

impl<J, T> Drop for Pool<J, T> {
    fn drop(&mut self) {
        if !self.is_over {
            self.shared.halt.set();
        }
        lock(&self.shared.queue).is_closed = true;
        self.shared.has_job.notify_all();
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
        let jobs = (0..count).map(move |job| Ticket { job, nodes: 0, series: series(job) });
        let mut pool = Pool::start(2, jobs, work, Halt::default()).unwrap();
        std::iter::from_fn(|| pool.finished()).flatten().collect()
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
