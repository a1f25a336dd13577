//! Runs a program on a strong machine, and reads its output off the normal form as that appears.

use std::time::{Duration, Instant};

use super::listener::{End, Listener};
use super::{Machine, Options, Status};
use crate::engine::Limit;
use crate::syntax::program::Io;
use crate::term::Term;

/// About how long output may wait.
pub(super) const PAUSE: Duration = Duration::from_millis(4);

/// Once the time is up, a normal form that takes longer than this is not read again.
const LATE: Duration = Duration::from_millis(100);

/// Why a program's output stopped.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// The list ended, or as many elements were taken as asked for.
    Done,
    /// The program looked past the end of an open input.
    NeedsInput,
    /// The result is no list of bytes or bits, for this reason.
    Wrong(String),
    /// The rules of a file have failed, with this message.
    Stuck(String),
    /// The program needs a value in order to find that same value.
    Endless,
    Unfinished(super::Unfinished),
}

/// Gives `out` the elements of the normal form of `term`, a few at a time.
pub(crate) fn exec<E>(
    machine: &Machine,
    term: &Term,
    (io, take): (Io, Option<u64>),
    options: &Options,
    mut out: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<Stop, E> {
    let mut run = match machine.load(term, options) {
        Ok(loaded) => loaded.run,
        Err(why) => return Ok(Stop::Unfinished(why)),
    };
    let mut listener = Listener::new(io, take);
    let mut budget = options.budget();
    let (mut taken, mut stride) = (0, 1024u64);
    // A wrong element may have no normal form, so it gets only this many steps to show itself.
    let mut patience = None;
    // How long the normal form took to read the last time.
    let mut reading = Duration::ZERO;
    while listener.end().is_none() {
        let start = Instant::now();
        let steps = stride.min(options.max_steps - taken);
        let stopped = run.advance(steps, &mut budget);
        let (ran, is_final) = (start.elapsed(), run.is_final());
        if stopped != Err(Limit::Time) || reading < LATE {
            run.drain(&mut |shape| listener.hear(shape));
        }
        reading = start.elapsed() - ran;
        // Some machines are read from the start each time, so reading is kept to a share of the
        // time.
        let is_short = ran < PAUSE.max(2 * reading);
        taken += steps;
        stride = if is_short {
            stride.saturating_mul(2)
        } else {
            stride - stride / 4
        };
        out(&listener.elements())?;
        let is_over = is_final || stopped.is_err() || taken == options.max_steps;
        if listener.is_wrong()
            && (is_over || taken > *patience.get_or_insert(taken.saturating_add(100_000)))
        {
            break;
        }
        if let Some(fault) = run.fault() {
            return Ok(Stop::Stuck(fault));
        }
        if is_over && listener.end().is_none() {
            let status = stopped.err().map_or(Status::StepLimit, Status::from);
            return Ok(Stop::Unfinished(super::Unfinished {
                status,
                reason: None,
            }));
        }
    }
    Ok(match listener.end() {
        Some(End::Done) => Stop::Done,
        Some(End::NeedsInput) => Stop::NeedsInput,
        Some(End::Wrong) | None => Stop::Wrong(listener.complaint()),
    })
}
