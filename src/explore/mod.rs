//! The tools that look for interesting terms and explain costs. The command and the library both
//! call them. `docs/finding.md` and `docs/formulas.md` describe them for users.
//!
//! - [`check`] looks for a term on which a machine is wrong.
//! - [`search`] looks for families on which one machine costs more than another. A *family* has one
//!   term, called a *member*, for each value of a parameter n.
//! - [`formulas`] finds the exact cost of a family as a formula in n.
//! - [`peak`] reports what a run holds in its largest state, which [`replay`] locates.
//!
//! [`draft`] is the form in which terms are generated and shrunk, and [`generate`] and [`pcf`]
//! generate them. [`figures`] extracts a run's counts, such as its steps, for use in measures. This
//! file has the few items that several tools share.

mod check;
mod draft;
mod figures;
mod formulas;
mod generate;
mod pcf;
pub(crate) mod peak;
pub(crate) mod replay;
mod search;

use std::time::{Duration, Instant};

pub use check::{Check, Checked, ClaimKind, Closest, Counterexample, Flaw, Refuted, Tested};
pub use formulas::{Cost, Formulas};
pub use peak::{Grouping, Peak, Share};
pub use search::{Figure, Member, Order, Search, Searched, Separation};

/// The reason why a [`Check`], a [`Search`] or a search for [`Formulas`] cannot start.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

/// The time that a check or a search may still take.
#[derive(Clone, Copy)]
struct TimeBudget {
    /// `None` if the time is too long to represent, as `Duration::MAX` is. There is then no limit,
    /// and the clock is not read again.
    deadline: Option<Instant>,
}

impl TimeBudget {
    fn new(time: Duration) -> Self {
        Self {
            deadline: Instant::now().checked_add(time),
        }
    }

    /// Returns the remaining time, or `None` if the time is up.
    fn remaining(self) -> Option<Duration> {
        let Some(deadline) = self.deadline else {
            return Some(Duration::MAX);
        };
        Some(deadline.saturating_duration_since(Instant::now())).filter(|left| !left.is_zero())
    }
}

/// Starts a pool of `threads` threads, or of one thread if `threads` is 0.
fn thread_pool(threads: usize) -> Result<rayon::ThreadPool, Refusal> {
    let thread_pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.max(1))
        .build();
    thread_pool.map_err(|cause| Refusal(format!("cannot start {threads} threads: {cause}")))
}
