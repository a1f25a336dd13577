//! Drives the call-by-need evaluator under the limits of [`Options`].
//!
//! [`normalise`] finds a term's normal form for `goibench eval`. [`evaluate`] runs a program
//! between a stream of input and one of output, for `goibench exec` and for the harness.
//!
//! Both poll a [`Readback`] for events. A *turn* is a call that returns [`ReadbackEvent::Busy`]:
//! the evaluator has worked for a while without output, and lets the caller check the limits. The
//! evaluator counts no steps, so turns and nodes are charged as fixed numbers of steps.

use std::time::Instant;

use cranelift_entity::EntityRef;

use super::decoder::{OutputDecoder, OutputEnd};
use super::exec::{FLUSH_INTERVAL, OutputStop};
use super::options::{Engine, Options, own_memory};
use crate::engine::{Backend, Limit, has_spare_core};
use crate::evaluator::{CompilePolicy, EvalFault, Readback, ReadbackEvent, Settings};
use crate::syntax::program::Io;
use crate::term::{Builder, MAX_RESULT, Term};

/// The input and the output of a program. Each element, even a bit, takes one byte.
pub(crate) trait ProgramStreams {
    type Error;

    /// Waits for some elements of the input. Returns `None` at its end.
    fn read(&mut self) -> Result<Option<Vec<u8>>, Self::Error>;

    /// Takes the next elements of the output. There may be none.
    fn write(&mut self, elements: &[u8]) -> Result<(), Self::Error>;
}

/// The clock is read after this many events, and after every turn.
const EVENTS_PER_CLOCK_CHECK: u32 = 1 << 12;

/// A wrong element of the output may have no normal form. So the evaluator gets only this many
/// further turns to compute it for the error message.
const TURNS_AFTER_ERROR: u32 = 8;

/// Translates `options` for the evaluator. The numbers say how often a site is interpreted before
/// it is compiled.
fn settings(options: &Options) -> Settings {
    let compiling = match options.engine {
        _ if !options.may_compile() => CompilePolicy::Never,
        Engine::Jit => CompilePolicy::After(1, Backend::Cranelift),
        _ => CompilePolicy::Meanwhile(if has_spare_core() { 300 } else { 5000 }),
    };
    Settings {
        memory: own_memory(options.max_memory),
        compiling,
        is_cramped: false,
    }
}

/// Returns the memory `limit`, lowered if the system will not reserve the address space that the
/// evaluator needs for it.
pub(crate) fn reservable_limit(limit: u64) -> u64 {
    let reservable = Settings::reservable_memory(own_memory(limit));
    if reservable < own_memory(limit) {
        reservable
    } else {
        limit
    }
}

/// Returns the normal form that the EXAM would find, with the same names. Only the limits on time
/// and memory apply. A normal form with too many nodes to build counts as exceeding the limit on
/// memory.
pub(crate) fn normalise(term: &Term, options: &Options) -> Result<Term, EvalFault> {
    // The evaluator and the result get half of the memory each.
    let half = options.room_for_results() / 2;
    let settings = Settings {
        memory: Settings::reservable_memory(half),
        ..settings(options)
    };
    let max_nodes = MAX_RESULT.min((half / Builder::NODE_BYTES) as usize);
    let mut builder = Builder::try_new(max_nodes).ok_or(Limit::Memory)?;
    let mut budget = options.budget();
    let mut readback = Readback::new(term, None, settings)?;
    loop {
        match readback.next(&mut budget)? {
            ReadbackEvent::Node(_) if builder.next().index() == max_nodes => {
                return Err(Limit::Memory.into());
            }
            ReadbackEvent::Node(shape) => {
                builder
                    .push(shape)
                    .expect("a result is within the limit on nodes");
                budget.spend(STEPS_PER_NODE)?;
            }
            ReadbackEvent::Busy => budget.spend(STEPS_PER_TURN)?,
            ReadbackEvent::Done => return Ok(builder.finish()),
            ReadbackEvent::ListPart(_) | ReadbackEvent::NeedsInput => {
                unreachable!("only a program has input and output")
            }
        }
    }
}

/// Reading back one node is about as much work as this many steps of a machine.
const STEPS_PER_NODE: u64 = 8;

/// A turn of the evaluator is about as much work as this many steps of a machine.
const STEPS_PER_TURN: u64 = 1 << 16;

/// Applies `program` to the input of `streams`, and writes its output there. `io` is the type of
/// the elements, and `take` the number after which to stop. Fails only if `streams` does.
///
/// The time spent waiting for input does not count towards the timeout, and the limit on steps
/// holds only roughly.
pub(crate) fn evaluate<S: ProgramStreams>(
    program: &Term,
    (io, take): (Io, Option<u64>),
    options: &Options,
    streams: &mut S,
) -> Result<OutputStop, S::Error> {
    let mut last_flush = Instant::now();
    let mut budget = options.budget();
    let Ok(mut readback) = Readback::new(program, Some(io), settings(options)) else {
        return Ok(OutputStop::Unfinished(Limit::Memory.into()));
    };
    let mut decoder = OutputDecoder::new(io, take);
    let (mut events, mut turns_left) = (0, TURNS_AFTER_ERROR);
    let mut steps_left = options.max_steps;
    // This is `None` if the decoder has the last word: the output has ended or is wrong.
    let early_stop = loop {
        if decoder.end().is_some() {
            break None;
        }
        events += 1;
        let event = readback.next(&mut budget);
        let steps = if matches!(event, Ok(ReadbackEvent::Busy)) {
            STEPS_PER_TURN
        } else {
            1
        };
        match steps_left.checked_sub(steps) {
            Some(left) => steps_left = left,
            None => break Some(OutputStop::Unfinished(Limit::Steps.into())),
        }
        match event {
            Ok(ReadbackEvent::ListPart(part)) => decoder.push_part(part),
            Ok(ReadbackEvent::Node(shape)) => decoder.push_node(shape),
            Ok(ReadbackEvent::Done) => break None,
            Err(EvalFault::Limit(limit)) => break Some(OutputStop::Unfinished(limit.into())),
            Err(EvalFault::Endless) => break Some(OutputStop::Endless),
            Ok(ReadbackEvent::Busy) if turns_left == 0 => break None,
            Ok(ReadbackEvent::Busy) => {
                turns_left -= u32::from(decoder.is_wrong());
                events = EVENTS_PER_CLOCK_CHECK;
            }
            Ok(ReadbackEvent::NeedsInput) => {
                streams.write(&decoder.take_elements())?;
                let wait_start = Instant::now();
                match streams.read()? {
                    Some(elements) => readback.feed(&elements),
                    None => readback.close(),
                }
                budget.extend(wait_start.elapsed());
            }
        }
        if events >= EVENTS_PER_CLOCK_CHECK {
            events = 0;
            let now = Instant::now();
            if budget.deadline().is_past() {
                break Some(OutputStop::Unfinished(Limit::Time.into()));
            }
            if now - last_flush >= FLUSH_INTERVAL {
                streams.write(&decoder.take_elements())?;
                last_flush = now;
            }
        }
    };
    streams.write(&decoder.take_elements())?;
    Ok(match early_stop {
        _ if decoder.end() == Some(OutputEnd::Done) => OutputStop::Done,
        Some(early_stop) if !decoder.is_wrong() => early_stop,
        _ => OutputStop::Wrong(decoder.error_message()),
    })
}
