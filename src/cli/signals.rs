//! Handles Ctrl-C (SIGINT) and SIGTERM.
//!
//! A signal must not leave external programs running, and should let a study store its finished
//! rows. The handlers only set atomic flags, which background threads poll. There are two stages:
//!
//! 1. Once `--external` starts a program, [`kill_programs_on_signal`] makes a signal kill the
//!    programs and end the process.
//! 2. Once a study starts, a [`SignalWatcher`] takes over, and a signal only halts the study. The
//!    main thread then stores the rows and ends the process. If it is blocked, a watchdog thread
//!    ends the process after [`GRACE`].
//!
//! Both stages record the signal in the same atomic, so a signal that arrives during the handover
//! is not lost. A command that uses neither stage keeps the default handlers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::engine::Halt;

/// How long a halted study may stay blocked on the reader of its output before the process is
/// ended. Its results file is written long before that.
const GRACE: Duration = Duration::from_secs(3);

/// Whether a [`SignalWatcher`] has taken over the signals from [`kill_programs_on_signal`].
static IS_WATCHED: AtomicBool = AtomicBool::new(false);

/// Kills the external programs, and ends the process by `signal`. Unlike an exit status, death by a
/// signal makes a shell stop the loop that ran the command.
fn terminate(signal: usize) {
    crate::external::kill_all_before_exit();
    _ = low_level::emulate_default_handler(signal as i32);
}

/// Makes Ctrl-C and SIGTERM kill the external programs before they end the process. The programs
/// have their own process groups, so the terminal does not signal them.
pub(super) fn kill_programs_on_signal() {
    let signal = Arc::new(AtomicUsize::new(0));
    let received = signal.clone();
    let watcher = std::thread::Builder::new().spawn(move || {
        while !IS_WATCHED.load(Ordering::SeqCst) {
            std::thread::sleep(Duration::from_millis(20));
            if let signal @ 1.. = received.load(Ordering::SeqCst)
                && !IS_WATCHED.load(Ordering::SeqCst)
            {
                terminate(signal);
            }
        }
    });
    // Without the thread nothing would act on a signal, so the default handlers then stay.
    for number in [SIGINT, SIGTERM].into_iter().filter(|_| watcher.is_ok()) {
        _ = flag::register_usize(number, signal.clone(), number as usize);
    }
    _ = EARLY_SIGNAL.set(signal);
}

/// The number of the signal that the handlers of [`kill_programs_on_signal`] have received, or 0.
/// It is unset if that function has not been called.
static EARLY_SIGNAL: std::sync::OnceLock<Arc<AtomicUsize>> = std::sync::OnceLock::new();

/// Halts a study on a signal. It holds the number of the signal that has arrived, or 0.
#[derive(Clone)]
pub(super) struct SignalWatcher(Arc<AtomicUsize>);

impl SignalWatcher {
    /// Makes a signal set `halt`, and starts the watchdog thread. The watchdog prints `hint` if it
    /// has to end the process.
    pub(super) fn new(halt: &Halt, hint: String) -> Self {
        let watcher = Self(EARLY_SIGNAL.get().cloned().unwrap_or_default());
        for signal in [SIGINT, SIGTERM] {
            // If this fails, the signal ends the process at once, and the results file lacks only
            // the rows of the last half second.
            _ = flag::register_usize(signal, watcher.0.clone(), signal as usize)
                .and_then(|_| flag::register(signal, halt.0.clone()));
        }
        IS_WATCHED.store(true, Ordering::SeqCst);
        if watcher.has_fired() {
            halt.set();
        }
        let watchdog = watcher.clone();
        _ = std::thread::Builder::new().spawn(move || {
            while !watchdog.has_fired() {
                std::thread::sleep(GRACE / 10);
            }
            std::thread::sleep(GRACE);
            // Standard error may go to the same blocked reader, so print from another thread.
            _ = std::thread::Builder::new().spawn(move || super::console::note_without_lock(&hint));
            std::thread::sleep(GRACE / 10);
            watchdog.terminate();
        });
        watcher
    }

    /// Returns true if a signal has arrived.
    pub(super) fn has_fired(&self) -> bool {
        self.0.load(Ordering::SeqCst) != 0
    }

    /// Ends the process by the signal that has arrived. Call it only if [`Self::has_fired`].
    pub(super) fn terminate(&self) {
        terminate(self.0.load(Ordering::SeqCst));
    }
}
