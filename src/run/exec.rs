//! Runs a program on a strong machine, and streams its output while the normal form is computed.
//!
//! `goibench exec` calls this if it is given a machine, and the harness calls it to hash a
//! program's output. `evaluate.rs` does the same job with the evaluator.
//!
//! The run alternates between advancing by a *stride* of steps, and *draining* the nodes of the
//! normal form that have become known into an [`OutputDecoder`]. The stride adapts, so that output
//! appears promptly and draining takes a bounded share of the time.

use std::time::{Duration, Instant};

use super::decoder::{OutputDecoder, OutputEnd};
use super::{Machine, Options, Status};
use crate::engine::Limit;
use crate::syntax::program::Io;
use crate::term::Term;

/// The approximate time for which output may be held back.
pub(super) const FLUSH_INTERVAL: Duration = Duration::from_millis(4);

/// After a timeout, the normal form is drained once more only if the last drain took less than
/// this.
const MAX_LATE_DRAIN: Duration = Duration::from_millis(100);

/// A wrong element may have no normal form. So the run takes only about this many further steps to
/// compute it for the error message.
const STEPS_AFTER_ERROR: u64 = 100_000;

/// Why a program's output stopped.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum OutputStop {
    /// The list ended, or the requested number of elements was written.
    Done,
    /// The program looked past the end of an input that has not all arrived.
    NeedsInput,
    /// The result is not a list of bytes or bits. The string is the error message.
    Wrong(String),
    /// The machine's rule file has failed, with this message.
    Stuck(String),
    /// The program needs a value in order to compute that same value. Only the evaluator detects
    /// this.
    Endless,
    /// The run reached a limit, or the machine does not support the term.
    Unfinished(super::Unfinished),
}

/// Runs `machine` on `term`, which is a program that is already applied to its input, and passes
/// the elements of the output to `out` in batches, which may be empty. `io` is the type of the
/// elements, and `take` the number after which to stop. Fails only if `out` does.
pub(crate) fn exec<E>(
    machine: &Machine,
    term: &Term,
    (io, take): (Io, Option<u64>),
    options: &Options,
    mut out: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<OutputStop, E> {
    let mut run = match machine.load(term, options) {
        Ok(loaded) => loaded.run,
        Err(why) => return Ok(OutputStop::Unfinished(why)),
    };
    let mut decoder = OutputDecoder::new(io, take);
    let mut budget = options.budget();
    let (mut steps_taken, mut stride) = (0, 1024u64);
    // The step count after which to stop computing a wrong element, once there is one.
    let mut give_up_at = None;
    // The duration of the last drain.
    let mut drain_time = Duration::ZERO;
    while decoder.end().is_none() {
        let start = Instant::now();
        let steps = stride.min(options.max_steps - steps_taken);
        let stopped = run.advance(steps, &mut budget);
        let (run_time, is_final) = (start.elapsed(), run.is_final());
        if stopped != Err(Limit::Time) || drain_time < MAX_LATE_DRAIN {
            run.drain(&mut |shape| decoder.push_node(shape));
        }
        drain_time = start.elapsed() - run_time;
        // Some machines traverse their whole normal form in each drain. So the stride grows until
        // running takes at least twice as long as draining.
        let is_short = run_time < FLUSH_INTERVAL.max(2 * drain_time);
        steps_taken += steps;
        stride = if is_short {
            stride.saturating_mul(2)
        } else {
            stride - stride / 4
        };
        out(&decoder.take_elements())?;
        let is_over = is_final || stopped.is_err() || steps_taken == options.max_steps;
        if decoder.is_wrong()
            && (is_over
                || steps_taken
                    > *give_up_at.get_or_insert(steps_taken.saturating_add(STEPS_AFTER_ERROR)))
        {
            break;
        }
        if let Some(fault) = run.fault() {
            return Ok(OutputStop::Stuck(fault));
        }
        if is_over && decoder.end().is_none() {
            let status = stopped.err().map_or(Status::StepLimit, Status::from);
            return Ok(OutputStop::Unfinished(super::Unfinished {
                status,
                reason: None,
            }));
        }
    }
    Ok(match decoder.end() {
        Some(OutputEnd::Done) => OutputStop::Done,
        Some(OutputEnd::NeedsInput) => OutputStop::NeedsInput,
        Some(OutputEnd::Wrong) | None => OutputStop::Wrong(decoder.error_message()),
    })
}
