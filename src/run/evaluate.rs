//! Runs the evaluator: on a term to find its normal form, or on a program between a stream of input
//! and one of output.

use std::time::Instant;

use cranelift_entity::EntityRef;

use super::exec::PAUSE;
use super::listener::{End, Listener};
use super::{Engine, Options, Stop};
use crate::engine::{Backend, Limit, PROCESS, has_spare_core};
use crate::evaluator::{Compiling, Event, Fault, Readback, Settings};
use crate::syntax::program::Io;
use crate::term::{Builder, MAX_RESULT, Term};

/// What a program reads and writes: elements, a byte each.
pub(crate) trait Streams {
    type Error;

    /// Waits for some elements. `None` is the end of the input.
    fn read(&mut self) -> Result<Option<Vec<u8>>, Self::Error>;

    fn write(&mut self, elements: &[u8]) -> Result<(), Self::Error>;
}

/// The clock is read after this many pieces of the output.
const PIECES_PER_READING: u32 = 1 << 12;

/// A wrong element may have no normal form, so it gets only this many turns to show itself.
const PATIENCE: u32 = 8;

fn settings(options: &Options) -> Settings {
    let compiling = match options.engine {
        _ if !options.may_compile() => Compiling::Never,
        Engine::Jit => Compiling::After(1, Backend::Cranelift),
        _ => Compiling::Meanwhile(if has_spare_core() { 300 } else { 5000 }),
    };
    Settings {
        memory: own_memory(options.max_memory),
        compiling,
        is_cramped: false,
    }
}

/// What a limit leaves for a program: its term, its code and its objects.
pub(super) fn own_memory(limit: u64) -> u64 {
    let limit = limit.min(Options::MAX_MEMORY);
    limit.saturating_sub(PROCESS).max(limit / 4)
}

/// The limit, lowered if the system will not reserve the addresses that the evaluator takes for it.
pub(crate) fn obtainable_limit(limit: u64) -> u64 {
    let obtainable = Settings::obtainable(own_memory(limit));
    if obtainable < own_memory(limit) {
        obtainable
    } else {
        limit
    }
}

/// Finds the normal form that the EXAM would, with the same names. Only the limits on time and
/// memory apply. A normal form with too many nodes to print counts as passing the limit on memory.
pub(crate) fn normalise(term: &Term, options: &Options) -> Result<Term, Fault> {
    // The evaluator and the result get half of the memory each.
    let half = options.room_for_results() / 2;
    let settings = Settings {
        memory: Settings::obtainable(half),
        ..settings(options)
    };
    let most = MAX_RESULT.min((half / Builder::NODE_BYTES) as usize);
    let mut builder = Builder::try_new(most).ok_or(Limit::Memory)?;
    let mut budget = options.budget();
    let mut readback = Readback::new(term, None, settings)?;
    loop {
        match readback.next(&mut budget)? {
            Event::Node(_) if builder.next().index() == most => return Err(Limit::Memory.into()),
            Event::Node(shape) => {
                builder
                    .push(shape)
                    .expect("a result is within the limit on nodes");
                budget.spend(STEPS_PER_NODE)?;
            }
            Event::Busy => budget.spend(STEPS_PER_TURN)?,
            Event::Done => return Ok(builder.finish()),
            Event::ListPart(_) | Event::NeedsInput => {
                unreachable!("only a program has input and output")
            }
        }
    }
}

/// Reading back one node is about as much work as this many steps of a machine.
const STEPS_PER_NODE: u64 = 8;

/// The evaluator counts no steps. But a turn that gives no output has done the work of about this
/// many steps of a machine.
const STEPS_PER_TURN: u64 = 1 << 16;

/// Applies a program to its input. The time that it waits for input does not count towards the
/// timeout, and the limit on steps holds only roughly.
pub(crate) fn evaluate<S: Streams>(
    program: &Term,
    (io, take): (Io, Option<u64>),
    options: &Options,
    streams: &mut S,
) -> Result<Stop, S::Error> {
    let mut flushed = Instant::now();
    let mut budget = options.budget();
    let Ok(mut readback) = Readback::new(program, Some(io), settings(options)) else {
        return Ok(Stop::Unfinished(Limit::Memory.into()));
    };
    let mut listener = Listener::new(io, take);
    let (mut pieces, mut patience) = (0, PATIENCE);
    let mut steps_left = options.max_steps;
    let cut = loop {
        if listener.end().is_some() {
            break None;
        }
        pieces += 1;
        let event = readback.next(&mut budget);
        let steps = if matches!(event, Ok(Event::Busy)) {
            STEPS_PER_TURN
        } else {
            1
        };
        match steps_left.checked_sub(steps) {
            Some(left) => steps_left = left,
            None => break Some(Stop::Unfinished(Limit::Steps.into())),
        }
        match event {
            Ok(Event::ListPart(part)) => listener.hear_part(part),
            Ok(Event::Node(shape)) => listener.hear(shape),
            Ok(Event::Done) => break None,
            Err(Fault::Limit(limit)) => break Some(Stop::Unfinished(limit.into())),
            Err(Fault::Endless) => break Some(Stop::Endless),
            Ok(Event::Busy) if patience == 0 => break None,
            Ok(Event::Busy) => {
                patience -= u32::from(listener.is_wrong());
                pieces = PIECES_PER_READING;
            }
            Ok(Event::NeedsInput) => {
                streams.write(&listener.elements())?;
                let asked = Instant::now();
                match streams.read()? {
                    Some(elements) => readback.feed(&elements),
                    None => readback.close(),
                }
                budget.extend(asked.elapsed());
            }
        }
        if pieces >= PIECES_PER_READING {
            pieces = 0;
            let now = Instant::now();
            if budget.deadline().is_past() {
                break Some(Stop::Unfinished(Limit::Time.into()));
            }
            if now - flushed >= PAUSE {
                streams.write(&listener.elements())?;
                flushed = now;
            }
        }
    };
    streams.write(&listener.elements())?;
    Ok(match cut {
        _ if listener.end() == Some(End::Done) => Stop::Done,
        Some(cut) if !listener.is_wrong() => cut,
        _ => Stop::Wrong(listener.complaint()),
    })
}
