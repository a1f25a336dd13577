//! Brings a run to its *peak*: the first state that takes the most bits. `peak.rs` and `trace
//! --start peak` use this to inspect that state.
//!
//! # Model
//!
//! A run cannot go backwards, and its peak is known only at its end, so there are two passes. The
//! first makes the whole run, and records roughly where the peak is. The second, a [`Replay`], runs
//! quickly up to there and then goes step by step.
//!
//! Each pass has the full limits on time and memory. If the replay, or what the caller does with
//! it, exceeds them, both passes are made again on a shorter prefix of the run.
//!
//! # Invariants
//!
//! The run must be deterministic: after `Run::restart`, it passes through the same states again.

use std::time::Instant;

use crate::engine::{Budget, Count, Limit, Run, SLACK};
use crate::run::{Options, Status};

/// The number of steps in one *piece* of a run. The first pass reads the peak of space after each
/// piece.
const PIECE_STEPS: u64 = 1 << 14;

/// After a replay has exceeded a limit, the next attempt has this many times fewer steps.
const SHORTENING_FACTOR: u64 = 4;

/// The result of the first pass.
pub(crate) struct RunSummary {
    pub(crate) status: Status,
    /// The explanation, if the machine is a rule file and got stuck.
    pub(crate) fault: Option<String>,
    pub(crate) steps: u64,
    pub(crate) peak_space: Count,
    peak: PeakStep,
}

/// The step at which a run first reaches its peak.
#[derive(Clone, Copy)]
enum PeakStep {
    /// After exactly this many steps.
    At(u64),
    /// Within the [`PIECE_STEPS`] steps that follow this many.
    After(u64),
}

/// Makes the first pass.
///
/// If memory runs out within a rule, the run's figures revert to an earlier step, and the recorded
/// position of the peak may be wrong. The error is then the number of that step, which the caller
/// uses as a new limit.
fn first_pass(run: &mut dyn Run, options: &Options) -> Result<RunSummary, u64> {
    let mut budget = options.budget();
    run.restart();
    let mut stopped = run.advance(0, &mut budget);
    let (mut highest, mut peak_step) = (run.peak_space(), PeakStep::At(0));
    // A run that records the step of its peak need not be made in pieces.
    if run.peak_step().is_some() {
        stopped = stopped.and_then(|()| run.advance(options.max_steps, &mut budget));
    } else {
        let mut taken = 0;
        while stopped.is_ok() && taken < options.max_steps && !run.is_final() {
            let steps = PIECE_STEPS.min(options.max_steps - taken);
            stopped = run.advance(steps, &mut budget);
            let peak = run.peak_space();
            if peak > highest {
                (highest, peak_step) = (peak, PeakStep::After(taken));
            }
            taken += steps;
        }
    }
    let stopped = run.make_exact(&budget).and(stopped);
    let figures = run.figures();
    let peak = match run.peak_step() {
        Some(step) => PeakStep::At(step),
        None if figures.peak_space == highest => peak_step,
        None => return Err(figures.steps),
    };
    Ok(RunSummary {
        status: Status::of_run(run.is_final(), stopped),
        fault: run.fault(),
        steps: figures.steps,
        peak_space: figures.peak_space,
        peak,
    })
}

/// The second pass: a restarted run that can only be moved forwards.
pub(crate) struct Replay<'a> {
    run: &'a mut dyn Run,
    summary: &'a RunSummary,
    budget: Budget,
    /// The number of steps taken so far.
    taken: u64,
    /// The rule of the last single step that [`Self::seek_peak`] took. Once the peak is reached, it
    /// is the rule that led there, or `None` if the peak is the initial state.
    rule: Option<&'static str>,
}

impl Replay<'_> {
    pub(crate) fn taken(&self) -> u64 {
        self.taken
    }

    /// Returns the number of steps in the whole run.
    pub(crate) fn length(&self) -> u64 {
        self.summary.steps
    }

    /// Calls `inspect` on the run, which it must not advance. The time that `inspect` takes does
    /// not count against the replay's timeout.
    pub(crate) fn pause<T>(&mut self, inspect: impl FnOnce(&mut dyn Run) -> T) -> T {
        let start = Instant::now();
        let result = inspect(self.run);
        self.budget.extend(start.elapsed());
        result
    }

    /// Advances until `step` steps have been taken in all. `step` must be at most [`Self::length`].
    pub(crate) fn advance_to(&mut self, step: u64) -> Result<(), Limit> {
        // Longer pieces than those of the first pass would reserve more memory.
        while self.taken < step {
            let steps = PIECE_STEPS.min(step - self.taken);
            match self.run.advance(steps, &mut self.budget) {
                // The last state of a run may be stuck.
                Ok(()) | Err(Limit::Stuck) => self.taken += steps,
                cut => return cut,
            }
        }
        Ok(())
    }

    /// Advances to the peak, or to step `stop` if that comes first. Returns true if it is at the
    /// peak. The replay must not be past either of them.
    pub(crate) fn seek_peak(&mut self, stop: u64) -> Result<bool, Limit> {
        // The step into the peak is taken singly, because only a single step reports its rule.
        let before = match self.summary.peak {
            PeakStep::At(step) => step.saturating_sub(1),
            PeakStep::After(step) => step,
        };
        self.advance_to(before.min(stop).max(self.taken))?;
        loop {
            let is_peak = match self.summary.peak {
                PeakStep::At(step) => self.taken == step,
                PeakStep::After(_) => self.run.peak_space() == self.summary.peak_space,
            };
            if is_peak || self.taken == stop {
                return Ok(is_peak);
            }
            let rule = self.run.step(&mut self.budget)?;
            self.rule = Some(rule.expect("the first pass has reached the peak"));
            self.taken += 1;
        }
    }
}

/// Makes the first pass, and calls `second_pass` with the replay. Returns the results of both.
///
/// If `second_pass` fails with a limit, it is called again on a shorter run, and the status in the
/// summary is then that limit. The function fails only if even a run of no steps exceeds a limit.
pub(crate) fn with_replay<T>(
    run: &mut dyn Run,
    options: &Options,
    mut second_pass: impl FnMut(&mut Replay) -> Result<T, Limit>,
) -> Result<(RunSummary, T), Limit> {
    let (mut options, mut shortened_by) = (*options, None);
    loop {
        let summary = match first_pass(run, &options) {
            Ok(summary) => summary,
            Err(steps) => {
                (options.max_steps, shortened_by) = (steps, Some(Limit::Memory));
                continue;
            }
        };
        // The peak may be the last state that fitted in memory, and a step reserves some room
        // beyond its state.
        let mut budget = options.budget();
        budget.memory += SLACK as u64;
        run.restart();
        match second_pass(&mut Replay {
            run,
            summary: &summary,
            budget,
            taken: 0,
            rule: None,
        }) {
            Ok(found) => {
                let status = shortened_by.map_or(summary.status, Status::from);
                return Ok((RunSummary { status, ..summary }, found));
            }
            Err(limit) if summary.steps == 0 => return Err(limit),
            Err(limit) => {
                (options.max_steps, shortened_by) = (summary.steps / SHORTENING_FACTOR, Some(limit))
            }
        }
    }
}

/// Leaves `run` at its peak. Returns the summary and the rule that led to the peak, which is `None`
/// if the peak is the initial state.
pub(crate) fn go_to_peak(
    run: &mut dyn Run,
    options: &Options,
) -> Result<(RunSummary, Option<&'static str>), Limit> {
    with_replay(run, options, |replay| {
        replay.seek_peak(u64::MAX)?;
        Ok(replay.rule)
    })
}
