//! Ctrl-C and SIGTERM halt a study, so that it can store what is finished. A signal that ends
//! goibench kills its external programs first.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::engine::Halt;

/// How long a halted run may wait for the reader of its output. Its file is written long before.
const GRACE: Duration = Duration::from_secs(3);

/// Whether a [`Watch`] has taken over Ctrl-C and SIGTERM.
static IS_WATCHED: AtomicBool = AtomicBool::new(false);

/// Kills the external programs, and ends the process by `signal`. That tells a shell to stop its
/// loop too.
fn die(signal: usize) {
    crate::external::kill_all_before_exit();
    _ = low_level::emulate_default_handler(signal as i32);
}

/// Makes Ctrl-C and SIGTERM kill the external programs before they end the process. The programs
/// have their own process groups, so the terminal does not signal them.
pub(super) fn kill_programs_on_signal() {
    let signal = Arc::new(AtomicUsize::new(0));
    let seen = signal.clone();
    let watcher = std::thread::Builder::new().spawn(move || {
        while !IS_WATCHED.load(Ordering::SeqCst) {
            std::thread::sleep(Duration::from_millis(20));
            if let signal @ 1.. = seen.load(Ordering::SeqCst)
                && !IS_WATCHED.load(Ordering::SeqCst)
            {
                die(signal);
            }
        }
    });
    for number in [SIGINT, SIGTERM].into_iter().filter(|_| watcher.is_ok()) {
        _ = flag::register_usize(number, signal.clone(), number as usize);
    }
    _ = EARLY_SIGNAL.set(signal);
}

/// The signal that the handlers of [`kill_programs_on_signal`] have seen, or 0.
static EARLY_SIGNAL: std::sync::OnceLock<Arc<AtomicUsize>> = std::sync::OnceLock::new();

/// The signal that came, or 0.
#[derive(Clone)]
pub(super) struct Watch(Arc<AtomicUsize>);

impl Watch {
    /// `hint` is said if the process has to be ended from here.
    pub(super) fn new(halt: &Halt, hint: String) -> Self {
        let watch = Self(EARLY_SIGNAL.get().cloned().unwrap_or_default());
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal ends the process, and the file has all but the last half
            // second.
            _ = flag::register_usize(signal, watch.0.clone(), signal as usize)
                .and_then(|_| flag::register(signal, halt.0.clone()));
        }
        IS_WATCHED.store(true, Ordering::SeqCst);
        if watch.has_fired() {
            halt.set();
        }
        let late = watch.clone();
        _ = std::thread::Builder::new().spawn(move || {
            while !late.has_fired() {
                std::thread::sleep(GRACE / 10);
            }
            std::thread::sleep(GRACE);
            // The same reader may block the message too.
            _ = std::thread::Builder::new().spawn(move || super::console::last_note(&hint));
            std::thread::sleep(GRACE / 10);
            late.die();
        });
        watch
    }

    pub(super) fn has_fired(&self) -> bool {
        self.0.load(Ordering::SeqCst) != 0
    }

    /// Ends the process by the signal that came.
    pub(super) fn die(&self) {
        die(self.0.load(Ordering::SeqCst));
    }
}
