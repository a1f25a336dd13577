//! Has an idle core map the pages that a growing array is about to need.
//!
//! The system clears each fresh page when it is first touched, and on a virtual machine the host may
//! have to find it first. That can take as long as the run itself. The pager only moves this work to
//! another thread. It never changes what an array holds.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};

use super::buffer::HUGE_PAGE;

/// The threads of this process that are working on jobs.
static WORKERS: AtomicUsize = AtomicUsize::new(0);

/// Counts a thread as working for as long as it is kept.
pub(crate) struct Working(());

impl Working {
    pub(crate) fn start() -> Self {
        WORKERS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Working {
    fn drop(&mut self) {
        WORKERS.fetch_sub(1, Relaxed);
    }
}

/// Returns true if a core is left over beside those of the caller and the other workers.
pub(crate) fn has_spare_core() -> bool {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    WORKERS.load(Relaxed).max(1) < *CORES
}

/// The offsets within the array between which pages are wanted.
#[derive(Default)]
struct Window {
    start: AtomicUsize,
    end: AtomicUsize,
    is_closed: AtomicBool,
}

pub(super) struct Pager {
    window: Arc<Window>,
    thread: Option<JoinHandle<()>>,
}

impl Pager {
    /// An array gets a pager once it has this many bytes.
    pub(super) const LEAST_BYTES: usize = 16 << 20;

    /// It maps pages up to this share of the array's length ahead, and at most this many bytes.
    const SHARE_AHEAD: usize = 4;
    const MOST_AHEAD: usize = 16 << 20;

    /// Starts a thread for the mapping at `address`. The pager must be dropped before that mapping.
    /// If no thread can be started, the pager does nothing.
    pub(super) fn start(address: usize) -> Self {
        let window = Arc::<Window>::default();
        let shared = window.clone();
        let body = move || {
            let mut next = 0;
            while !shared.is_closed.load(Relaxed) {
                next = shared.start.load(Relaxed).max(next);
                if next + HUGE_PAGE > shared.end.load(Relaxed) {
                    thread::park();
                } else if goibench_jit::map_pages(address + next, HUGE_PAGE) {
                    next += HUGE_PAGE;
                } else {
                    return;
                }
            }
        };
        let thread = thread::Builder::new().stack_size(64 << 10).spawn(body).ok();
        Self { window, thread }
    }

    /// Notes that the array now has `bytes` bytes, and may grow to `most`.
    pub(super) fn advance(&self, bytes: usize, most: usize) {
        // The run is about to touch the next page itself, and two threads would both clear it.
        let start = (bytes + HUGE_PAGE / 2).next_multiple_of(HUGE_PAGE);
        let end = most.min(start + Self::MOST_AHEAD.min(bytes / Self::SHARE_AHEAD));
        self.window.end.store(end, Relaxed);
        // An array grows in small steps, and waking a thread for each would cost more than it gains.
        if self.window.start.swap(start, Relaxed) != start {
            self.thread.iter().for_each(|it| it.thread().unpark());
        }
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        self.window.is_closed.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            _ = thread.join();
        }
    }
}
