//! The limits on the time and memory of one run, and the switch that ends all runs of a study.
//!
//! The limits are cooperative. Code that does much work reports it to [`Budget::spend`], which
//! reads the clock only now and then, and code that grows a state asks [`Budget::check_memory`].

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The reason why a run ended before reaching a final state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    /// The run used up its steps, or the work that [`Budget::with_work_limit`] allows.
    Steps,
    /// The deadline passed, or the study's [`Halt`] was set.
    Time,
    Memory,
    /// The rules of a rule file failed. [`super::Run::fault`] explains how.
    Stuck,
}

/// A switch that ends a study early, and can be set from any thread. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Halt(pub(crate) Arc<AtomicBool>);

thread_local! {
    /// The switch that the runs on this thread obey, if any.
    static HALT: OnceCell<Halt> = const { OnceCell::new() };
}

impl Halt {
    /// Stops the running jobs, and starts no more. The rows that are already finished are still
    /// stored and yielded.
    pub fn set(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Returns true if [`Self::set`] has been called on this switch or on a clone of it.
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    /// Makes every run on the calling thread time out once the switch is set. Only a thread's first
    /// call has an effect.
    pub(crate) fn apply_to_this_thread(&self) {
        HALT.with(|halt| _ = halt.set(self.clone()));
    }
}

/// The end of a run's time, in a form that can be sent to another thread.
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

/// The time, memory and work that one run may still use. Work is measured in units of about one
/// transition.
#[derive(Clone)]
pub(crate) struct Budget {
    /// The whole time allowed, which [`Self::renewed`] grants again.
    time: Duration,
    /// It is `None` if the time allowed is too long to represent.
    deadline: Option<Instant>,
    /// The bytes allowed for the machine's state.
    pub(crate) memory: u64,
    /// The bytes allowed in addition, for compiling and for reading the result.
    pub(crate) spare: u64,
    /// The work that may be done before the clock is next read.
    credit: u64,
    /// The total work that was still allowed when the clock was last read.
    work: u64,
}

/// The work between two readings of the clock, which takes under a millisecond.
const WORK_PER_READING: u64 = 1 << 15;

/// The bytes that the process takes for itself with its code loaded, including Cranelift's.
pub(crate) const PROCESS: u64 = 32 << 20;

impl Budget {
    /// Creates a budget that starts now, with `memory` bytes for the state and no limit on the
    /// compiler's memory.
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

    /// Creates a budget that divides `limit` bytes among the state, the compiler and the process
    /// itself. The state gets the largest of three shares:
    ///
    /// - From 64 MiB up, that is `3/4 · limit − PROCESS`, which leaves a quarter for the compiler
    ///   and for reading the result.
    /// - From 43 to 64 MiB, it is `(limit − PROCESS) / 2`, as the first formula would give the
    ///   state less than the compiler.
    /// - Below that, it is `limit / 8`. The process alone may exceed such a limit, but a small run
    ///   should still finish.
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

    /// Adds a bound on the total work. Unlike a timeout, it ends a run at the same point on every
    /// computer.
    pub(crate) fn with_work_limit(self, work: u64) -> Self {
        Self { work, ..self }
    }

    /// Returns the same limits on time and memory for a run that starts now, with no bound on work.
    pub(crate) fn renewed(&self) -> Self {
        Self {
            spare: self.spare,
            ..Self::new(self.time, self.memory)
        }
    }

    /// Accounts for `work`, and fails if the time or the work has run out. A transition whose cost
    /// is not constant must call this with its cost.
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
        // The work done on credit since the last reading is charged now as well.
        let used = WORK_PER_READING - self.credit;
        // The cap keeps a cost that has saturated at `u64::MAX` from exhausting a budget that has
        // no bound on work.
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

    /// Postpones the deadline by `time`, to give back time that the run has spent waiting.
    pub(crate) fn extend(&mut self, time: Duration) {
        self.deadline = self
            .deadline
            .and_then(|deadline| deadline.checked_add(time));
    }

    /// Fails with [`Limit::Memory`] if a state of `bytes` bytes is too large.
    #[inline]
    pub(crate) fn check_memory(&self, bytes: u64) -> Result<(), Limit> {
        if bytes > self.memory {
            Err(Limit::Memory)
        } else {
            Ok(())
        }
    }

    /// Like [`Self::check_memory`], for a final state together with the memory needed to read its
    /// result. That may also use the compiler's share.
    pub(crate) fn check_result_memory(&self, bytes: u64) -> Result<(), Limit> {
        self.check_memory(bytes.saturating_sub(self.spare))
    }
}
