//! Standard output for the commands whose exit status reports a check.
//!
//! A reader that leaves early, such as `head`, must not turn a failed check into a pass. So for
//! [`Stdout`] a closed pipe is not an error: the rest of the output is discarded, and the command
//! goes on. It can ask [`is_closed`] in order to skip the work that cannot change its exit status.
//!
//! Commands whose only job is their output, such as `enumerate` and `exec`, use `io::stdout`
//! instead, and stop at a closed pipe.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Returns true if an earlier write has found that the pipe has no reader.
pub(super) fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

/// A writer to standard output that discards everything once the pipe is closed.
pub(super) struct Stdout;

/// Calls `write` unless the pipe is known to be closed. If it is closed, or `write` finds it
/// closed, this returns `Ok(discarded)`.
fn unless_closed<T>(discarded: T, write: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    if is_closed() {
        return Ok(discarded);
    }
    match write() {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
            IS_CLOSED.store(true, Ordering::Relaxed);
            Ok(discarded)
        }
        written => written,
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(bytes.len(), || io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed((), || io::stdout().flush())
    }
}

/// The number of terms that are still read from a possibly endless input after the pipe is closed.
const MAX_TERMS_AFTER_CLOSE: u64 = 1000;
/// The total time spent waiting for those terms after which no more are read.
const MAX_WAIT_AFTER_CLOSE: Duration = Duration::from_secs(1);

/// Returns true if `path` is standard input, a pipe or a device.
pub(super) fn may_be_endless(path: &Path) -> bool {
    path.as_os_str() == "-" || crate::files::is_stream(path)
}

/// Yields the items of `terms`. If they `may_be_endless`, the iterator ends once the pipe is closed
/// and either limit above is reached. A read that blocks is not interrupted. `count_terms` gives
/// the number of terms in an item, which may be a chunk of many.
pub(super) fn cut_off_when_closed<T>(
    mut terms: impl Iterator<Item = T>,
    may_be_endless: bool,
    count_terms: fn(&T) -> u64,
) -> impl Iterator<Item = T> {
    let (mut count, mut waited) = (0, Duration::ZERO);
    std::iter::from_fn(move || {
        if !(may_be_endless && is_closed()) {
            return terms.next();
        }
        if count >= MAX_TERMS_AFTER_CLOSE || waited >= MAX_WAIT_AFTER_CLOSE {
            return None;
        }
        let start = Instant::now();
        let term = terms.next();
        count += term.as_ref().map_or(0, count_terms);
        waited += start.elapsed();
        term
    })
}
