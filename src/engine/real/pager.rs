//! The pager: a thread that uses an idle core to map the pages that a growing array will soon need.
//!
//! The system clears each fresh page when it is first touched, and on a virtual machine the host
//! may have to allocate it first. That can take as long as the run itself. A large `Buffer` starts
//! a [`Pager`] to move this work to another thread. The pager never changes what the array holds,
//! so it needs no synchronisation with the run beyond relaxed hints.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};

/// The size of a huge page in bytes. Linux aligns a mapping to huge pages only if its length is a
/// multiple of this.
pub(super) const HUGE_PAGE: usize = 2 << 20;

/// The number of threads of this process that are working on a study's jobs.
static WORKERS: AtomicUsize = AtomicUsize::new(0);

/// A guard that counts its thread as busy, for [`has_spare_core`], until it is dropped.
pub(crate) struct BusyGuard(());

impl BusyGuard {
    pub(crate) fn start() -> Self {
        WORKERS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for BusyGuard {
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

/// The state that a [`Pager`] shares with its thread: the range of byte offsets in the array whose
/// pages should be mapped, and whether to exit.
#[derive(Default)]
struct Window {
    start: AtomicUsize,
    end: AtomicUsize,
    is_closed: AtomicBool,
}

/// The handle of a thread that maps pages ahead of one array. Dropping it joins the thread.
pub(super) struct Pager {
    window: Arc<Window>,
    thread: Option<JoinHandle<()>>,
}

impl Pager {
    /// An array gets a pager once it has this many bytes.
    pub(super) const MIN_BYTES: usize = 16 << 20;

    /// The pager runs ahead by at most the array's length divided by this.
    const AHEAD_DIVISOR: usize = 4;
    /// It also runs ahead by at most this many bytes.
    const MAX_BYTES_AHEAD: usize = 16 << 20;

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

    /// Tells the pager that the array now has `bytes` bytes, and may grow to `most`.
    pub(super) fn advance(&self, bytes: usize, most: usize) {
        // Skips a page that the run is about to touch itself, as both threads would clear it.
        let start = (bytes + HUGE_PAGE / 2).next_multiple_of(HUGE_PAGE);
        let end = most.min(start + Self::MAX_BYTES_AHEAD.min(bytes / Self::AHEAD_DIVISOR));
        self.window.end.store(end, Relaxed);
        // An array grows in small steps, and waking a thread for each would not pay off.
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
