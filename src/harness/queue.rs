//! The job queues of the pool in `parallel.rs`, which decide which worker gets which job. This file
//! has no threads or locks.
//!
//! Jobs wait in one [`SharedQueue`], in the order of their sequence numbers. Waking a thread, or
//! passing a lock between cores, costs more than a tiny job. So a worker whose jobs are quick moves
//! a batch of them to its own [`WorkerQueue`], and leaves its results there until the pool is
//! polled. If a slow job stalls a batch, a poll returns the rest of the batch to the shared queue.
//!
//! One core can be much slower than another for seconds on end, which would distort how the times
//! of a family's members grow. So a worker also takes the jobs of one [`JobSeries`] together, and
//! keeps them until one of them takes long.
//!
//! # Invariants
//!
//! - `SharedQueue::weight` is the sum of [`Ticket::weight`] over the jobs in the shared queue.
//! - `SharedQueue::in_flight` is the sum of [`Ticket::load`] over the jobs that were dispatched,
//!   and have been neither reclaimed nor collected by a poll. The pool cannot end before it is 0.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The index of a result in the order of the input, from 0. A job has the number of its first
/// result.
pub(super) type SequenceNumber = u64;

/// The maximum number of jobs of a series that a worker takes together.
const MAX_SERIES: usize = 16;
/// The number of jobs at the front of the queue that are searched for members of a series.
const LOOK_AHEAD: usize = 512;
/// How long the jobs of a series wait behind a slow one before other workers may take them.
const MAX_SERIES_WAIT: Duration = Duration::from_millis(60);

/// Identifies a group of jobs whose times will be compared, and which should run on one core.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct JobSeries(pub(super) u64);

/// A job, with the data that the queue needs to schedule it.
pub(crate) struct Ticket<J> {
    pub(crate) job: J,
    /// The memory that the waiting job takes, in nodes of a term.
    pub(crate) nodes: usize,
    /// The number of sequence numbers that the job's results cover.
    pub(crate) span: u64,
    pub(crate) series: Option<JobSeries>,
}

impl<J> Ticket<J> {
    /// Estimates the memory of the waiting job, in nodes, including a fixed overhead.
    fn weight(&self) -> usize {
        self.nodes + 16
    }

    /// Estimates the memory of the job's results, in units of a single result.
    pub(super) fn load(&self) -> usize {
        1 + self.span as usize / 16
    }
}

pub(super) type JobList<J> = VecDeque<(SequenceNumber, Ticket<J>)>;

/// The jobs that no worker has taken yet, and the state of the pool that the same lock guards.
pub(super) struct SharedQueue<J> {
    pub(super) jobs: JobList<J>,
    /// The total weight of `jobs`, which bounds how far the reader reads ahead.
    pub(super) weight: usize,
    /// The total load of the jobs that workers have taken, and whose results are not yet collected.
    pub(super) in_flight: usize,
    /// Whether the reader has queued its last job.
    pub(super) is_complete: bool,
    /// Whether the pool's owner has paused dispatching.
    pub(super) is_paused: bool,
    /// One more than the highest sequence number that any dispatched job covers.
    dispatched_end: SequenceNumber,
    /// Whether the pool has been dropped.
    pub(super) is_closed: bool,
    /// The number of workers that are taking jobs from this queue.
    pub(super) active_workers: usize,
    /// Whether the reader is asleep. It is signalled only then, as a signal costs a system call
    /// even if nobody waits.
    pub(super) is_reader_idle: bool,
}

// A derived `Default` would require `J: Default`.
impl<J> Default for SharedQueue<J> {
    fn default() -> Self {
        Self {
            jobs: JobList::new(),
            weight: 0,
            in_flight: 0,
            is_complete: false,
            is_paused: false,
            dispatched_end: 0,
            is_closed: false,
            active_workers: 0,
            is_reader_idle: false,
        }
    }
}

impl<J> SharedQueue<J> {
    /// Appends a job, whose number must be higher than all others.
    pub(super) fn push(&mut self, number: SequenceNumber, ticket: Ticket<J>) {
        debug_assert!(self.jobs.back().is_none_or(|&(last, _)| last < number));
        self.weight += ticket.weight();
        self.jobs.push_back((number, ticket));
    }

    /// Inserts a job in the order of its number.
    pub(super) fn insert(&mut self, number: SequenceNumber, ticket: Ticket<J>) {
        self.weight += ticket.weight();
        let at = self.jobs.partition_point(|&(other, _)| other < number);
        self.jobs.insert(at, (number, ticket));
    }

    /// Returns true if a worker may take a job. It may not while more than `window` is in flight.
    ///
    /// A paused pool still runs the jobs that come before one that it has dispatched. The owner
    /// pauses it because results are waiting, and they may be waiting for just those jobs.
    pub(super) fn can_dispatch(&self, window: usize) -> bool {
        let is_due =
            |&(number, _): &(SequenceNumber, _)| !self.is_paused || number < self.dispatched_end;
        !self.is_closed && self.jobs.front().is_some_and(is_due) && self.in_flight <= window
    }

    /// Moves jobs from the front of the queue, which must not be empty, to a worker's list.
    ///
    /// If the first job is in a series, it goes with further jobs of that series. Otherwise up to
    /// `max_jobs` consecutive jobs go that are in no series. A job with several results goes alone.
    pub(super) fn dispatch(&mut self, max_jobs: usize, local: &mut JobList<J>) {
        // `local` is empty, unless a job has panicked and left the rest of its batch there.
        let already_there = local.len();
        let series = self.jobs.front().and_then(|(_, ticket)| ticket.series);
        if series.is_none() {
            let count = self
                .jobs
                .iter()
                .take(max_jobs)
                .take_while(|(_, ticket)| ticket.series.is_none() && ticket.span == 1)
                .count()
                .max(1);
            local.extend(self.jobs.drain(..count));
        } else {
            let mut at = 0;
            while local.len() < MAX_SERIES && at < self.jobs.len().min(LOOK_AHEAD) {
                if self.jobs[at].1.series == series {
                    local.extend(self.jobs.remove(at))
                } else {
                    at += 1
                }
            }
        }
        for (number, ticket) in local.iter().skip(already_there) {
            self.dispatched_end = self.dispatched_end.max(number + ticket.span);
            self.weight -= ticket.weight();
            self.in_flight += ticket.load();
        }
    }

    /// Moves a worker's waiting jobs back to this queue. They leave their series, so that several
    /// workers can share them.
    pub(super) fn reclaim(&mut self, local: &mut JobList<J>) {
        for (number, ticket) in local.drain(..).rev() {
            self.in_flight -= ticket.load();
            self.insert(
                number,
                Ticket {
                    series: None,
                    ..ticket
                },
            );
        }
    }
}

/// One worker's batch of jobs, and its results since the last poll. The alignment keeps different
/// workers' queues out of each other's cache lines.
#[repr(align(128))]
pub(super) struct WorkerQueue<J, T> {
    /// The jobs that wait. The running job is not among them.
    pub(super) jobs: JobList<J>,
    pub(super) results: Vec<(SequenceNumber, T)>,
    /// The total load of the jobs that have finished since the last poll.
    pub(super) finished_load: usize,
    /// The first waiting job as of an earlier poll, and the time of the poll that first saw it
    /// there.
    next: Option<(SequenceNumber, Instant)>,
}

impl<J, T> WorkerQueue<J, T> {
    pub(super) fn new() -> Self {
        Self {
            jobs: JobList::new(),
            results: Vec::new(),
            finished_load: 0,
            next: None,
        }
    }

    /// Returns true if the first waiting job has waited too long: since an earlier poll, or for
    /// [`MAX_SERIES_WAIT`] if it is in a series. Each poll must call this once, with its time.
    pub(super) fn is_stalled(&mut self, now: Instant) -> bool {
        let Some((number, ticket)) = self.jobs.front() else {
            return false;
        };
        let since = self
            .next
            .filter(|(next, _)| next == number)
            .map(|(_, since)| since);
        self.next = Some((*number, since.unwrap_or(now)));
        since.is_some_and(|since| ticket.series.is_none() || now - since > MAX_SERIES_WAIT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paused_queue_dispatches_a_job_that_was_handed_back_and_no_later_one() {
        let ticket = |span| Ticket {
            job: (),
            nodes: 0,
            span,
            series: None,
        };
        let (mut queue, mut local) = (SharedQueue::default(), JobList::new());
        queue.push(0, ticket(10));
        queue.push(10, ticket(10));
        queue.dispatch(1, &mut local);
        queue.is_paused = true;
        assert!(!queue.can_dispatch(100));
        queue.insert(9, ticket(1));
        assert!(queue.can_dispatch(100));
        queue.dispatch(4, &mut local);
        assert!(!queue.can_dispatch(100));
    }

    #[test]
    fn a_series_goes_to_one_worker_and_returns_in_order() {
        let ticket = |number| Ticket {
            job: (),
            nodes: 0,
            span: 1,
            series: (number < 6).then_some(JobSeries(number % 2)),
        };
        let jobs = (0..9).map(|number| (number, ticket(number))).collect();
        let mut queue = SharedQueue {
            jobs,
            weight: 9 * 16,
            ..SharedQueue::default()
        };
        let mut local = JobList::new();
        let numbers =
            |jobs: &JobList<()>| jobs.iter().map(|&(number, _)| number).collect::<Vec<_>>();
        queue.dispatch(1, &mut local);
        assert_eq!(numbers(&local), [0, 2, 4]);
        local.pop_front();
        queue.reclaim(&mut local);
        assert_eq!(numbers(&queue.jobs), [1, 2, 3, 4, 5, 6, 7, 8]);
        for expected in [&[1, 3, 5][..], &[2, 4, 6, 7], &[8]] {
            queue.dispatch(4, &mut local);
            assert_eq!(numbers(&std::mem::take(&mut local)), expected);
        }
    }
}
