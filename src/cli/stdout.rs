//! Standard output for the commands that have a verdict.
//!
//! A reader that leaves early, such as `head`, must not turn a failed check into a pass. So a
//! closed pipe is no error here: the rest of the output is discarded, and the command goes on with
//! whatever could still fail.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Returns true if a write has found that nobody reads the output any more.
pub(super) fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

pub(super) struct Stdout;

/// Performs `write` unless the pipe is closed. If it is, `discarded` stands for the result.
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

/// How much more is read from an input that may never end, once the output is closed.
const LAST_TERMS: u64 = 1000;
const LAST_WAIT: Duration = Duration::from_secs(1);

/// Returns true if `path` is standard input, a pipe or a device.
pub(super) fn may_be_endless(path: &Path) -> bool {
    path.as_os_str() == "-" || crate::files::is_stream(path)
}

/// Passes `terms` on. If they `may_be_endless`, it cuts them off soon after the output is closed.
pub(super) fn while_wanted<T>(
    mut terms: impl Iterator<Item = T>,
    may_be_endless: bool,
    terms_in: fn(&T) -> u64,
) -> impl Iterator<Item = T> {
    let (mut count, mut waited) = (0, Duration::ZERO);
    std::iter::from_fn(move || {
        if !(may_be_endless && is_closed()) {
            return terms.next();
        }
        if count >= LAST_TERMS || waited >= LAST_WAIT {
            return None;
        }
        let start = Instant::now();
        let term = terms.next();
        count += term.as_ref().map_or(0, terms_in);
        waited += start.elapsed();
        term
    })
}
