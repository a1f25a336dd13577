//! The pool interface of the Diamond paper, and its four templates.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A policy for scheduling jobs.
pub(crate) trait Template: Clone {
    /// Whether a job that goes on is dropped at the end of the list, and not in front.
    const DROPS_LAST: bool = false;
    /// Whether new jobs are added at the end of the list, and not in front.
    const ADDS_LAST: bool = true;

    /// Which of so many jobs takes the next step.
    fn select(&mut self, _jobs: usize) -> usize {
        0
    }
}

#[derive(Clone)]
pub(crate) struct Leftmost;

impl Template for Leftmost {
    const ADDS_LAST: bool = false;
}

#[derive(Clone)]
pub(crate) struct Level;

impl Template for Level {}

#[derive(Clone)]
pub(crate) struct Fair;

impl Template for Fair {
    const DROPS_LAST: bool = true;
}

#[derive(Clone)]
pub(crate) struct Set(Pcg64);

impl Set {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Pcg64::seed_from_u64(seed))
    }
}

impl Template for Set {
    fn select(&mut self, jobs: usize) -> usize {
        self.0.random_range(0..jobs as u64) as usize
    }
}

/// The selected job stands in front.
#[derive(Clone)]
pub(super) struct Pool<T, J> {
    template: T,
    jobs: VecDeque<J>,
}

impl<T: Template, J: Copy> Pool<T, J> {
    pub(super) fn new(template: T, job: J) -> Self {
        Self { template, jobs: [job].into() }
    }

    pub(super) fn selected(&self) -> Option<&J> {
        self.jobs.front()
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &J> {
        self.jobs.iter().skip(1)
    }

    fn select(&mut self) {
        if self.jobs.len() > 1 {
            self.jobs.swap(0, self.template.select(self.jobs.len()));
        }
    }

    /// Drops the selected job back in its new state.
    pub(super) fn drop_back(&mut self, job: J) {
        self.jobs[0] = job;
        self.jobs.rotate_left(T::DROPS_LAST.into());
        self.select();
    }

    /// Ends the selected job, and adds `count` others in their order.
    pub(super) fn replace(&mut self, jobs: impl Iterator<Item = J>, count: usize) {
        self.jobs.pop_front();
        self.jobs.extend(jobs);
        self.jobs.rotate_right(if T::ADDS_LAST { 0 } else { count });
        self.select();
    }

    pub(super) fn len(&self) -> usize {
        self.jobs.len()
    }

    pub(super) fn bytes(&self) -> u64 {
        (self.jobs.capacity() * size_of::<J>()) as u64
    }

    /// The bytes that adding so many jobs would allocate.
    pub(super) fn growth(&self, count: usize) -> u64 {
        let needed = self.jobs.len() + count - 1;
        if needed > self.jobs.capacity() { (2 * needed * size_of::<J>()) as u64 } else { 0 }
    }
}
