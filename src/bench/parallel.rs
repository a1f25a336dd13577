//! Runs jobs on all cores, and hands their results on in the order of the jobs.

use std::collections::VecDeque;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rayon::iter::{ParallelBridge, ParallelIterator};

/// How many results may wait for an earlier job. It bounds the memory of a run of any length.
const WINDOW: usize = 1 << 14;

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
    let admitted = jobs.enumerate().take_while(move |&(number, _)| {
        let is_full = |queue: &mut Queue<T, S>| queue.failure.is_none() && number >= queue.first + WINDOW;
        moved.wait_while(lock(queue), is_full).is_ok_and(|queue| queue.failure.is_none())
    });
    let finish = |(number, job): (usize, J)| {
        let (result, mut queue) = (work(job), lock(queue));
        let (place, was_full) = (number - queue.first, queue.waiting.len() > WINDOW / 2);
        let length = queue.waiting.len().max(place + 1);
        queue.waiting.resize_with(length, || None);
        queue.waiting[place] = Some(result);
        while let Some(Some(result)) = queue.waiting.pop_front_if(|result| result.is_some()) {
            queue.first += 1;
            queue.attempt(|sink| sink.take(result));
        }
        if was_full {
            moved.notify_all();
        }
    };
    let (running, ended) = channel::<()>();
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            admitted.fuse().par_bridge().for_each(finish);
            drop(running);
        });
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            lock(queue).attempt(Sink::tick);
        }
    });
    let mut queue = lock(queue);
    queue.attempt(Sink::tick);
    queue.failure.take().map_or(Ok(()), Err)
}
