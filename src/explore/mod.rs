//! Looks for what matters: a term on which a machine is wrong, a family on which it loses, and what
//! fills its peak.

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

/// Why a check or a search cannot start.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

/// The time that a check or a search may take. Without a limit it never reads the clock.
#[derive(Clone, Copy)]
struct Allowance {
    deadline: Option<Instant>,
}

impl Allowance {
    fn new(time: Duration) -> Self {
        Self {
            deadline: Instant::now().checked_add(time),
        }
    }

    /// None if the time is up.
    fn left(self) -> Option<Duration> {
        let Some(deadline) = self.deadline else {
            return Some(Duration::MAX);
        };
        Some(deadline.saturating_duration_since(Instant::now())).filter(|left| !left.is_zero())
    }
}

fn pool(threads: usize) -> Result<rayon::ThreadPool, Refusal> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.max(1))
        .build();
    pool.map_err(|cause| Refusal(format!("cannot start {threads} threads: {cause}")))
}
