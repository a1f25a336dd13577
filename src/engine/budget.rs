//! The time and memory that one run may use.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// What ended a run before its final state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Steps,
    Time,
    Memory,
    /// The rules of a file have failed. [`super::Run::fault`] says how.
    Stuck,
}

/// Ends a study early, from any thread. Its clones are the same switch.
#[derive(Clone, Debug, Default)]
pub struct Halt(pub(crate) Arc<AtomicBool>);

thread_local! {
    static HALT: OnceCell<Halt> = const { OnceCell::new() };
}

impl Halt {
    /// Stops the running jobs, and begins no more. The rows that are finished are still stored and
    /// yielded.
    pub fn set(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Whether the study was ended early.
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    /// Once the switch is set, time is up for every run on this thread.
    pub(crate) fn govern_this_thread(&self) {
        HALT.with(|halt| _ = halt.set(self.clone()));
    }
}

/// When a run's time is up. Another thread may ask too.
#[derive(Clone, Debug)]
pub(crate) struct Deadline {
    time: Option<Instant>,
    halt: Option<Halt>,
}

impl Deadline {
    pub(crate) fn is_past(&self) -> bool {
        self.time.is_some_and(|time| Instant::now() >= time)
            || self.halt.as_ref().is_some_and(Halt::is_set)
    }
}

#[derive(Clone)]
pub(crate) struct Budget {
    time: Duration,
    deadline: Option<Instant>,
    /// The bytes for the state, and for compiling.
    pub(crate) memory: u64,
    pub(crate) spare: u64,
    /// The work left until the clock is next read.
    credit: u64,
    /// The work left in all, but for that.
    work: u64,
}

/// Under a millisecond of work, in units of about one transition.
const WORK_PER_READING: u64 = 1 << 15;

/// What the process takes with its code loaded, Cranelift's too.
pub(crate) const PROCESS: u64 = 32 << 20;

impl Budget {
    pub(crate) fn new(time: Duration, memory: u64) -> Self {
        Self::starting_at(Instant::now(), time, memory)
    }

    #[inline]
    fn starting_at(start: Instant, time: Duration, memory: u64) -> Self {
        Self {
            time,
            deadline: start.checked_add(time),
            memory,
            spare: u64::MAX,
            credit: WORK_PER_READING,
            work: u64::MAX,
        }
    }

    /// Shares a limit among the state, the compiler and the process itself. The state gets the most
    /// of three shares:
    ///
    /// - From 64 MiB up, `3/4 · limit − PROCESS`. A quarter is left for the compiler, and for
    ///   reading the result.
    /// - From 43 to 64 MiB, `(limit − PROCESS) / 2`, as the first would leave the state less than
    ///   the compiler.
    /// - Below that, `limit / 8`. The process alone may pass such a limit, but a small run should
    ///   still end.
    #[inline]
    pub(crate) fn within(start: Instant, time: Duration, limit: u64) -> Self {
        let own = limit.saturating_sub(PROCESS);
        let memory = (limit / 4 * 3)
            .saturating_sub(PROCESS)
            .max(own / 2)
            .max(limit / 8);
        Self {
            spare: own.saturating_sub(memory),
            ..Self::starting_at(start, time, memory)
        }
    }

    /// The same with a bound on work, which ends a run at the same point on every computer.
    pub(crate) fn counted(self, work: u64) -> Self {
        Self { work, ..self }
    }

    /// The same limits for a run that starts now.
    pub(crate) fn renewed(&self) -> Self {
        Self {
            spare: self.spare,
            ..Self::new(self.time, self.memory)
        }
    }

    /// Accounts for work. A transition whose cost is not constant calls this with its cost.
    #[inline]
    pub(crate) fn spend(&mut self, work: u64) -> Result<(), Limit> {
        if let Some(credit) = self.credit.checked_sub(work) {
            self.credit = credit;
            return Ok(());
        }
        self.read_clock(work)
    }

    #[cold]
    fn read_clock(&mut self, work: u64) -> Result<(), Limit> {
        // The credit that was used since the last reading is due too.
        let used = WORK_PER_READING - self.credit;
        // A cost that has saturated must not use up a bound that was never set.
        let due = work.min(u64::MAX >> 16) + used;
        self.work = self.work.checked_sub(due).ok_or(Limit::Steps)?;
        self.credit = WORK_PER_READING;
        if self.deadline().is_past() {
            Err(Limit::Time)
        } else {
            Ok(())
        }
    }

    pub(crate) fn deadline(&self) -> Deadline {
        Deadline {
            time: self.deadline,
            halt: HALT.with(|halt| halt.get().cloned()),
        }
    }

    /// Gives back time that the run has spent waiting.
    pub(crate) fn extend(&mut self, time: Duration) {
        self.deadline = self
            .deadline
            .and_then(|deadline| deadline.checked_add(time));
    }

    #[inline]
    pub(crate) fn fit(&self, bytes: u64) -> Result<(), Limit> {
        if bytes > self.memory {
            Err(Limit::Memory)
        } else {
            Ok(())
        }
    }

    /// The same for a state and what is read off it at its end, which may take the compiler's
    /// share.
    pub(crate) fn fit_result(&self, bytes: u64) -> Result<(), Limit> {
        self.fit(bytes.saturating_sub(self.spare))
    }
}
