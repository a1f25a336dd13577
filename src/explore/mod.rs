//! Looks for what matters: a term on which a machine is wrong, a family on which it loses, and what
//! fills its peak.

mod check;
mod draft;
mod generate;
mod pcf;
pub(crate) mod peak;
pub(crate) mod replay;
mod search;

pub use check::{Check, Checked, Counterexample, Flaw};
pub use peak::{Grouping, Peak, Share};
pub use search::{Figure, Member, Order, Search, Searched, Separation};

/// Why a check or a search cannot start.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

fn pool(threads: usize) -> Result<rayon::ThreadPool, Refusal> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.max(1))
        .build();
    pool.map_err(|cause| Refusal(format!("cannot start {threads} threads: {cause}")))
}
