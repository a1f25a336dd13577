//! Runs jobs on all cores, and hands their results on in the order of the jobs.

use std::collections::VecDeque;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How many results may wait for an earlier job. It bounds the memory of a run of any length.
const WINDOW: usize = 1 << 14;

/// After so many quick jobs in a row, a thread takes that many at once.
const STREAK: usize = 500;
const BATCH: usize = 96;

const TICK: Duration = Duration::from_millis(50);

/// Takes results in order.
pub(crate) trait Sink<T>: Send {
    type Error: Send;

    fn take(&mut self, result: T) -> Result<(), Self::Error>;

    /// Called every few hundredths of a second and at the end, to flush what was taken.
    fn tick(&mut self) -> Result<(), Self::Error>;
}

struct Queue<'a, T, S: Sink<T>> {
    sink: &'a mut S,
    /// The result of each job from number `first` on, once it is there.
    waiting: VecDeque<Option<T>>,
    first: usize,
    failure: Option<S::Error>,
}

impl<T, S: Sink<T>> Queue<'_, T, S> {
    /// Files a result, and hands on all that no longer wait for an earlier one.
    fn put(&mut self, number: usize, result: T) {
        let place = number - self.first;
        self.waiting.resize_with(self.waiting.len().max(place + 1), || None);
        self.waiting[place] = Some(result);
        while let Some(Some(result)) = self.waiting.pop_front_if(|result| result.is_some()) {
            self.first += 1;
            self.attempt(|sink| sink.take(result));
        }
    }

    fn attempt(&mut self, action: impl FnOnce(&mut S) -> Result<(), S::Error>) {
        if self.failure.is_none() {
            self.failure = action(self.sink).err();
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops taking jobs when the sink fails.
pub(crate) fn in_order<J: Send, T: Send, S: Sink<T>>(
    pool: &rayon::ThreadPool,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> T + Sync,
    sink: &mut S,
) -> Result<(), S::Error> {
    let (queue, moved) =
        (&Mutex::new(Queue { sink, waiting: VecDeque::new(), first: 0, failure: None }), &Condvar::new());
    let jobs = Mutex::new(jobs.enumerate().fuse());
    let finish = |results: &mut Vec<(usize, T)>| {
        let mut queue = lock(queue);
        let was_full = queue.waiting.len() > WINDOW / 2;
        results.drain(..).for_each(|(number, result)| queue.put(number, result));
        if was_full {
            moved.notify_all();
        }
    };
    let worker = || {
        let (mut batch, mut results, mut quick) = (Vec::new(), Vec::new(), 0);
        loop {
            // Waking a thread costs more than a tiny job, so a long streak of them goes in batches.
            batch.extend(lock(&jobs).by_ref().take(if quick < STREAK { 1 } else { BATCH }));
            let Some(&(last, _)) = batch.last() else { return };
            let is_full = |queue: &mut Queue<T, S>| queue.failure.is_none() && last >= queue.first + WINDOW;
            if !moved.wait_while(lock(queue), is_full).is_ok_and(|queue| queue.failure.is_none()) {
                return moved.notify_all();
            }
            let start = Instant::now();
            for (number, job) in batch.drain(..) {
                results.push((number, work(job)));
                quick += 1;
                if start.elapsed() > TICK / 2 {
                    quick = 0;
                    finish(&mut results);
                }
            }
            finish(&mut results);
        }
    };
    let (running, ended) = channel::<()>();
    pool.in_place_scope(|scope| {
        for running in std::iter::repeat_n(running, pool.current_num_threads()) {
            scope.spawn(|_| {
                worker();
                drop(running);
            });
        }
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            lock(queue).attempt(Sink::tick);
            moved.notify_all();
        }
    });
    let mut queue = lock(queue);
    queue.attempt(Sink::tick);
    queue.failure.take().map_or(Ok(()), Err)
}
