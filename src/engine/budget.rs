//! The time and memory that one run may use.

use std::time::{Duration, Instant};

/// What ended a run before its final state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Steps,
    Time,
    Memory,
}

pub(crate) struct Budget {
    deadline: Option<Instant>,
    pub(crate) memory: u64,
    /// The work left until the clock is next read.
    credit: u64,
}

/// Under a millisecond of work, in units of about one transition.
const WORK_PER_READING: u64 = 1 << 15;

impl Budget {
    pub(crate) fn new(time: Duration, memory: u64) -> Self {
        Self { deadline: Instant::now().checked_add(time), memory, credit: WORK_PER_READING }
    }

    /// Accounts for work. A transition whose cost is not constant calls this with its cost.
    #[inline]
    pub(crate) fn spend(&mut self, work: u64) -> Result<(), Limit> {
        if let Some(credit) = self.credit.checked_sub(work) {
            self.credit = credit;
            return Ok(());
        }
        self.credit = WORK_PER_READING;
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Limit::Time)
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(crate) fn fit(&self, bytes: u64) -> Result<(), Limit> {
        if bytes > self.memory { Err(Limit::Memory) } else { Ok(()) }
    }
}
