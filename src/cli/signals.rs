//! Ctrl-C and SIGTERM halt a study, so that it can store what is finished.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::engine::Halt;

/// How long a halted run may wait for the reader of its output. Its file is written long before.
const GRACE: Duration = Duration::from_secs(3);

/// The signal that came, or 0.
#[derive(Clone)]
pub(super) struct Watch(Arc<AtomicUsize>);

impl Watch {
    /// `hint` is said if the process has to be ended from here.
    pub(super) fn new(halt: &Halt, hint: String) -> Self {
        let watch = Self(Arc::default());
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal ends the process, and the file has all but the last half
            // second.
            _ = flag::register_usize(signal, watch.0.clone(), signal as usize)
                .and_then(|_| flag::register(signal, halt.0.clone()));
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

    /// Ends the process by the signal, which tells a shell to stop its loop too.
    pub(super) fn die(&self) {
        _ = low_level::emulate_default_handler(self.0.load(Ordering::SeqCst) as i32);
    }
}
