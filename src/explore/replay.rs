//! Brings a run to its first state of the most bits, in two passes that each keep to the limits.
//!
//! The first pass makes the whole run, and notes roughly where the peak is. The second replays the
//! run up to there, and then goes step by step. If the replay, or what the caller does with it,
//! does not fit the limits, both passes are made again on a shorter part of the run.

use std::time::Instant;

use crate::engine::{Budget, Count, Limit, Run, SLACK};
use crate::run::{Options, Status};

/// The first pass reads the meter after this many steps.
const PIECE: u64 = 1 << 14;

/// Each new attempt is on a run that is this many times shorter.
const SHORTENING: u64 = 4;

/// What the first pass has found.
pub(crate) struct Course {
    pub(crate) status: Status,
    /// How the rules of a file have failed, if they have.
    pub(crate) fault: Option<String>,
    pub(crate) steps: u64,
    pub(crate) peak_space: Count,
    peak: Place,
}

/// Where a run first reaches its peak.
#[derive(Clone, Copy)]
enum Place {
    At(u64),
    /// Within the [`PIECE`] that follows this many steps.
    After(u64),
}

/// Makes the first pass. If memory runs out within a rule, the figures go back to an earlier step,
/// and what was noted of the peak may no longer hold. The error is then that step.
fn scout(run: &mut dyn Run, options: &Options) -> Result<Course, u64> {
    let mut budget = options.budget();
    run.restart();
    let mut stopped = run.advance(0, &mut budget);
    let (mut highest, mut place) = (run.peak_space(), Place::At(0));
    if run.peak_step().is_some() {
        stopped = stopped.and_then(|()| run.advance(options.max_steps, &mut budget));
    } else {
        let mut taken = 0;
        while stopped.is_ok() && taken < options.max_steps && !run.is_final() {
            let steps = PIECE.min(options.max_steps - taken);
            stopped = run.advance(steps, &mut budget);
            let peak = run.peak_space();
            if peak > highest {
                (highest, place) = (peak, Place::After(taken));
            }
            taken += steps;
        }
    }
    let stopped = run.make_exact(&budget).and(stopped);
    let figures = run.figures();
    let peak = match run.peak_step() {
        Some(step) => Place::At(step),
        None if figures.peak_space == highest => place,
        None => return Err(figures.steps),
    };
    Ok(Course {
        status: Status::of_run(run.is_final(), stopped),
        fault: run.fault(),
        steps: figures.steps,
        peak_space: figures.peak_space,
        peak,
    })
}

/// The second pass.
pub(crate) struct Replay<'a> {
    run: &'a mut dyn Run,
    course: &'a Course,
    budget: Budget,
    taken: u64,
    /// The rule that led to the peak.
    rule: Option<&'static str>,
}

impl Replay<'_> {
    pub(crate) fn taken(&self) -> u64 {
        self.taken
    }

    /// The steps of the whole run.
    pub(crate) fn length(&self) -> u64 {
        self.course.steps
    }

    /// Lends the run to `look`, whose time does not count against the replay's.
    pub(crate) fn pause<T>(&mut self, look: impl FnOnce(&mut dyn Run) -> T) -> T {
        let start = Instant::now();
        let seen = look(self.run);
        self.budget.extend(start.elapsed());
        seen
    }

    pub(crate) fn advance_to(&mut self, step: u64) -> Result<(), Limit> {
        // Longer pieces than those of the first pass would reserve more memory.
        while self.taken < step {
            let steps = PIECE.min(step - self.taken);
            match self.run.advance(steps, &mut self.budget) {
                // The last state of a run may be stuck.
                Ok(()) | Err(Limit::Stuck) => self.taken += steps,
                cut => return cut,
            }
        }
        Ok(())
    }

    /// Goes on to the peak, or to step `stop` if that comes first. Returns true at the peak.
    pub(crate) fn seek_peak(&mut self, stop: u64) -> Result<bool, Limit> {
        let before = match self.course.peak {
            Place::At(step) => step.saturating_sub(1),
            Place::After(step) => step,
        };
        self.advance_to(before.min(stop).max(self.taken))?;
        loop {
            let is_peak = match self.course.peak {
                Place::At(step) => self.taken == step,
                Place::After(_) => self.run.peak_space() == self.course.peak_space,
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

/// Makes the first pass, and lets `follow` make the second. If the run had to be shortened, its
/// status is the limit that made it so.
pub(crate) fn with_replay<T>(
    run: &mut dyn Run,
    options: &Options,
    mut follow: impl FnMut(&mut Replay) -> Result<T, Limit>,
) -> Result<(Course, T), Limit> {
    let (mut options, mut shortened_by) = (*options, None);
    loop {
        let course = match scout(run, &options) {
            Ok(course) => course,
            Err(steps) => {
                (options.max_steps, shortened_by) = (steps, Some(Limit::Memory));
                continue;
            }
        };
        // The peak may be the last state that fitted, and a step reserves some room beyond it.
        let mut budget = options.budget();
        budget.memory += SLACK as u64;
        run.restart();
        match follow(&mut Replay {
            run,
            course: &course,
            budget,
            taken: 0,
            rule: None,
        }) {
            Ok(found) => {
                let status = shortened_by.map_or(course.status, Status::from);
                return Ok((Course { status, ..course }, found));
            }
            Err(limit) if course.steps == 0 => return Err(limit),
            Err(limit) => {
                (options.max_steps, shortened_by) = (course.steps / SHORTENING, Some(limit))
            }
        }
    }
}

/// Leaves `run` in its first state of the most bits, and returns the rule that led there.
pub(crate) fn go_to_peak(
    run: &mut dyn Run,
    options: &Options,
) -> Result<(Course, Option<&'static str>), Limit> {
    with_replay(run, options, |replay| {
        replay.seek_peak(u64::MAX)?;
        Ok(replay.rule)
    })
}
