//! Decides which worker gets which job.
//!
//! Waking a thread, or passing a lock between cores, costs more than a tiny job. So a worker whose
//! jobs are quick takes several to its desk, and leaves results there. Jobs that stay on a desk go
//! back to the queue.
//!
//! One core can be much slower than another for seconds on end, which would hide how a short time
//! grows. So a worker also takes the jobs of one series together, and keeps them until one is long.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The place of a job's first result among all results, from 0.
pub(super) type Number = u64;

/// The most jobs of a series that go together, how far they are looked for, and how long they wait
/// for one.
const MAX_SERIES: usize = 16;
const LOOK_AHEAD: usize = 512;
const PATIENCE: Duration = Duration::from_millis(60);

/// Jobs whose times will be compared have the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Series(pub(super) u64);

/// A job, with what decides when and where it runs.
pub(crate) struct Ticket<J> {
    pub(crate) job: J,
    pub(crate) nodes: usize,
    /// How many numbers its results take.
    pub(crate) span: u64,
    pub(crate) series: Option<Series>,
}

impl<J> Ticket<J> {
    fn weight(&self) -> usize {
        self.nodes + 16
    }

    /// About the memory of its results, in units of that of a job with one result.
    pub(super) fn load(&self) -> usize {
        1 + self.span as usize / 16
    }
}

pub(super) type Jobs<J> = VecDeque<(Number, Ticket<J>)>;

pub(super) struct Queue<J> {
    pub(super) jobs: Jobs<J>,
    pub(super) weight: usize,
    /// The load of the jobs that have left it, and whose results are not yet gathered.
    pub(super) away: usize,
    pub(super) is_complete: bool,
    pub(super) is_held: bool,
    pub(super) is_closed: bool,
    /// The workers that are taking jobs from it.
    pub(super) shifts: usize,
    /// Whether the reader sleeps, as waking nobody costs a system call too.
    pub(super) is_reader_idle: bool,
}

impl<J> Default for Queue<J> {
    fn default() -> Self {
        let (jobs, weight, away, is_complete, is_held, is_closed, shifts, is_reader_idle) =
            Default::default();
        Self {
            jobs,
            weight,
            away,
            is_complete,
            is_held,
            is_closed,
            shifts,
            is_reader_idle,
        }
    }
}

impl<J> Queue<J> {
    pub(super) fn push(&mut self, number: Number, ticket: Ticket<J>) {
        self.weight += ticket.weight();
        self.jobs.push_back((number, ticket));
    }

    /// Adds a job at its place among those that wait.
    pub(super) fn insert(&mut self, number: Number, ticket: Ticket<J>) {
        self.weight += ticket.weight();
        let at = self.jobs.partition_point(|&(other, _)| other < number);
        self.jobs.insert(at, (number, ticket));
    }

    /// Whether a job may leave, if no more than `window` may be away.
    pub(super) fn can_deal(&self, window: usize) -> bool {
        !self.is_closed && !self.is_held && !self.jobs.is_empty() && self.away <= window
    }

    /// Moves the first series to a desk, or else up to `most` jobs that are in none. A job
    /// with many results goes alone.
    pub(super) fn deal(&mut self, most: usize, desk: &mut Jobs<J>) {
        // A job that has panicked leaves the rest of its batch there.
        let left = desk.len();
        let series = self.jobs.front().and_then(|(_, ticket)| ticket.series);
        if series.is_none() {
            let count = self
                .jobs
                .iter()
                .take(most)
                .take_while(|(_, ticket)| ticket.series.is_none() && ticket.span == 1)
                .count()
                .max(1);
            desk.extend(self.jobs.drain(..count));
        } else {
            let mut at = 0;
            while desk.len() < MAX_SERIES && at < self.jobs.len().min(LOOK_AHEAD) {
                if self.jobs[at].1.series == series {
                    desk.extend(self.jobs.remove(at))
                } else {
                    at += 1
                }
            }
        }
        for (_, ticket) in desk.iter().skip(left) {
            self.weight -= ticket.weight();
            self.away += ticket.load();
        }
    }

    /// Puts a desk's jobs back in their places, for any worker to take.
    pub(super) fn take_back(&mut self, desk: &mut Jobs<J>) {
        for (number, ticket) in desk.drain(..).rev() {
            self.away -= ticket.load();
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

#[repr(align(128))]
pub(super) struct Desk<J, T> {
    pub(super) jobs: Jobs<J>,
    pub(super) results: Vec<(Number, T)>,
    /// The load of the jobs that those results are from.
    pub(super) finished: usize,
    /// The next job at the last round, and the round at which it became so.
    next: Option<(Number, Instant)>,
}

impl<J, T> Desk<J, T> {
    pub(super) fn new() -> Self {
        Self {
            jobs: Jobs::new(),
            results: Vec::new(),
            finished: 0,
            next: None,
        }
    }

    /// Whether its next job has waited too long, as seen in a round.
    pub(super) fn is_stalled(&mut self, now: Instant) -> bool {
        let Some((number, ticket)) = self.jobs.front() else {
            return false;
        };
        let since = self
            .next
            .filter(|(next, _)| next == number)
            .map(|(_, since)| since);
        self.next = Some((*number, since.unwrap_or(now)));
        since.is_some_and(|since| ticket.series.is_none() || now - since > PATIENCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_series_goes_to_one_desk_and_returns_in_order() {
        let ticket = |number| Ticket {
            job: (),
            nodes: 0,
            span: 1,
            series: (number < 6).then_some(Series(number % 2)),
        };
        let jobs = (0..9).map(|number| (number, ticket(number))).collect();
        let mut queue = Queue {
            jobs,
            weight: 9 * 16,
            ..Queue::default()
        };
        let mut desk = Jobs::new();
        let numbers = |jobs: &Jobs<()>| jobs.iter().map(|&(number, _)| number).collect::<Vec<_>>();
        queue.deal(1, &mut desk);
        assert_eq!(numbers(&desk), [0, 2, 4]);
        desk.pop_front();
        queue.take_back(&mut desk);
        assert_eq!(numbers(&queue.jobs), [1, 2, 3, 4, 5, 6, 7, 8]);
        for expected in [&[1, 3, 5][..], &[2, 4, 6, 7], &[8]] {
            queue.deal(4, &mut desk);
            assert_eq!(numbers(&std::mem::take(&mut desk)), expected);
        }
    }
}
