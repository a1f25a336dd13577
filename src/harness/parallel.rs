//! Runs jobs on several threads, and gives each result as it comes.
//!
//! Waking a thread, or passing a lock between cores, costs more than a tiny job. So a worker whose jobs are
//! quick takes several to its desk, and leaves results there. Jobs that stay on a desk go back to the queue.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::engine::Halt;

/// How many results may wait in memory for an earlier one.
pub(super) const WINDOW: usize = 1 << 14;

/// The shortest and the longest time between two rounds of the desks.
const NAP: Duration = Duration::from_millis(1);
pub(super) const TICK: Duration = Duration::from_millis(20);

/// Terms are read ahead up to about so many nodes. The reader then sleeps until half are taken.
const READ_AHEAD: usize = 1 << 16;
const MAX_BATCH: usize = 96;

/// A job's place among all, from 0.
pub(super) type Number = u64;

/// A job, with its number and its weight in nodes.
type Jobs<J> = VecDeque<(Number, usize, J)>;

struct Queue<J> {
    jobs: Jobs<J>,
    weight: usize,
    /// The jobs that have left it, and whose results are not yet gathered.
    away: usize,
    is_complete: bool,
    is_held: bool,
    is_closed: bool,
    /// Who sleeps, as waking nobody costs a system call too.
    idle_workers: usize,
    is_reader_idle: bool,
}

#[repr(align(128))]
struct Desk<J, T> {
    jobs: Jobs<J>,
    results: Vec<(Number, T)>,
    /// The next job at the last round.
    next: Option<Number>,
}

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
    fn read(&self, jobs: impl Iterator<Item = (usize, J)>) {
        for (number, (nodes, job)) in (0..).zip(jobs) {
            let (mut queue, weight) = (lock(&self.queue), nodes + 16);
            queue.jobs.push_back((number, weight, job));
            queue.weight += weight;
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
        let (count, mut desk) = (most.min(queue.jobs.len()), lock(desk));
        desk.jobs.extend(queue.jobs.drain(..count));
        queue.weight -= desk.jobs.iter().map(|&(_, weight, _)| weight).sum::<usize>();
        queue.away += count;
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
            while let Some((number, _, job)) = next {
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
    /// Each job comes after the number of nodes that it holds.
    pub(super) fn start(
        workers: usize,
        jobs: impl Iterator<Item = (usize, J)> + Send + 'static,
        work: impl Fn(J) -> T + Send + Sync + 'static,
        halt: Halt,
    ) -> Result<Self, String> {
        let (weight, away, is_complete, is_held, is_closed, idle_workers, is_reader_idle) =
            Default::default();
        let queue = Queue {
            jobs: Jobs::new(),
            weight,
            away,
            is_complete,
            is_held,
            is_closed,
            idle_workers,
            is_reader_idle,
        };
        let desks = (0..workers.max(1))
            .map(|_| Mutex::new(Desk { jobs: Jobs::new(), results: Vec::new(), next: None }));
        let (has_job, has_room, is_drained) = Default::default();
        let shared = Arc::new(Shared {
            queue: Mutex::new(queue),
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
        let is_halted = halt.is_set();
        for mut desk in desks.iter().map(lock) {
            results.append(&mut desk.results);
            let next = desk.jobs.front().map(|&(number, ..)| number);
            if std::mem::replace(&mut desk.next, next) == next {
                for job in desk.jobs.drain(..).rev() {
                    (queue.weight, queue.away) = (queue.weight + job.1, queue.away - 1);
                    queue.jobs.push_front(job);
                }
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

    /// One job in the middle of a batch ends only when all others have.
    #[test]
    fn a_slow_job_holds_back_none_of_its_batch() {
        let (done, count) = (AtomicU64::new(0), 5000);
        let work = move |job| {
            while job == 1234 && done.load(SeqCst) < count - 1 {
                thread::sleep(NAP);
            }
            done.fetch_add(1, SeqCst)
        };
        let mut pool = Pool::start(2, (0..count).map(|job| (0, job)), work, Halt::default()).unwrap();
        let results: Vec<_> = std::iter::from_fn(|| pool.finished()).flatten().collect();
        assert!(results.len() as u64 == count && results.contains(&(1234, count - 1)));
    }
}
