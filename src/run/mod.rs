//! Runs a machine on a term under limits.
//!
//! This is the layer that hides how a machine is implemented. `registry.rs` describes each machine,
//! and a [`Machine`] is a handle to such a description. [`Machine::load`] starts the machine on a
//! term, which gives a [`LoadedMachine`] run of the engine, and [`LoadedMachine::run`] advances
//! that run to its end and gives an [`Outcome`]. Those steps, and [`Machine::predict`], are in this
//! file. The library, the harness and most subcommands go through them.
//!
//! A *weak* machine stops at a weak head normal form, and a *strong* one computes the whole normal
//! form. An external program cannot be loaded, so each entry point that should work for one tests
//! [`Machine::as_external`] first.
//!
//! The other files:
//!
//! - `options.rs` and `outcome.rs` have the input and the output of a run.
//! - `rule_file.rs` and `external.rs` make machines at run time, and `exchange.rs` runs an external
//!   program.
//! - `figures.rs` and `titles.rs` describe a machine to the user.
//! - `exec.rs` and `evaluate.rs` run a program for its output, which `decoder.rs` decodes.

mod decoder;
mod evaluate;
mod exchange;
mod exec;
mod external;
mod figures;
mod handle;
mod options;
mod outcome;
mod registry;
mod rule_file;
mod titles;

pub(crate) use evaluate::{ProgramStreams, evaluate, normalise, reservable_limit};
pub(crate) use exchange::{Exchange, External};
pub(crate) use exec::{OutputStop, exec};
pub use external::StartError;
pub use handle::{Machine, UnknownMachine};
pub(crate) use options::Purpose;
pub use options::{Engine, Options};
pub(crate) use outcome::named;
pub use outcome::{Clock, Method, Outcome, Reported, Status, Unfinished};
pub(crate) use registry::Strength;

use std::time::{Duration, Instant};

use crate::analysis::{self, Forecast};
use crate::engine::{Answer, Budget, Figures, Limit, ReadBackError, Run};
use crate::term::{Builder, MAX_RESULT, Term};
use outcome::{NO_CONSTANT, NO_SUBSTITUTIONS};

/// A machine that has been started on a term.
pub(crate) struct LoadedMachine<'t> {
    pub(crate) run: Box<dyn Run + 't>,
    /// The time spent translating the term, for example to a net or a derivation, before the run.
    /// It is reported as compile time.
    prepared: Duration,
}

impl Machine {
    /// Runs the machine once on `term`. A limit, a failure or an unsupported term is reported in
    /// [`Outcome::status`].
    pub fn run(&self, term: &Term, options: &Options) -> Outcome {
        if let Some(external) = self.as_external() {
            return external.run(term, options).outcome;
        }
        self.load(term, options)
            .map_or_else(Outcome::unstarted, |mut loaded| loaded.run(options))
    }

    /// Runs a strong machine on `term`, and returns the normal form.
    ///
    /// # Errors
    ///
    /// The machine is weak or does not support the term, the run reaches a limit or fails, or the
    /// normal form is too large to build, which counts as the limit on memory.
    pub fn normal_form(&self, term: &Term, options: &Options) -> Result<Term, Unfinished> {
        if self.spec().strength != Strength::Strong {
            return Err(Unfinished::unsupported(
                "a weak machine finds no normal form",
            ));
        }
        if let Some(external) = self.as_external() {
            return external.run(term, options).into_normal_form(options);
        }
        let mut loaded = self.load(term, options)?;
        let outcome = loaded.run(options);
        match outcome.answer {
            Some(_) => loaded.result(&outcome, options).ok_or(Limit::Memory.into()),
            None => Err(Unfinished {
                status: outcome.status,
                reason: None,
            }),
        }
    }

    /// Returns the figures of `iam`, `jam`, `kam` or `exam` at depth 0 without running the machine.
    /// They come from one call-by-need evaluation. The limits in `options` bound that evaluation
    /// and the arithmetic.
    ///
    /// # Errors
    ///
    /// The machine is none of those four, the term has explicit substitutions or constants, or the
    /// evaluation reaches a limit.
    pub fn predict(&self, term: &Term, options: &Options) -> Result<Forecast, Unfinished> {
        self.predict_within(term, options, options.budget())
    }

    /// Is like [`Self::predict`], but takes the limits on time and memory from `budget`.
    pub(crate) fn predict_within(
        &self,
        term: &Term,
        options: &Options,
        mut budget: Budget,
    ) -> Result<Forecast, Unfinished> {
        let model = self
            .spec()
            .model
            .ok_or(Unfinished::unsupported("it cannot be predicted"))?;
        if term.has_substitutions() {
            return Err(Unfinished::unsupported(NO_SUBSTITUTIONS));
        }
        if self.lacks_a_constant_of(term) {
            return Err(Unfinished::unsupported(NO_CONSTANT));
        }
        Ok(analysis::predict(
            model,
            term,
            options.approximate,
            options.max_steps,
            &mut budget,
        )?)
    }

    /// Starts the machine on `term`, without taking a step. Fails if the machine does not support
    /// the term or the engine, or if translating the term reaches a limit.
    pub(crate) fn load<'t>(
        &'t self,
        term: &'t Term,
        options: &Options,
    ) -> Result<LoadedMachine<'t>, Unfinished> {
        self.load_for(options.purpose, term, options)
    }

    /// Is like [`Self::load`], but `purpose` overrides that of `options`.
    pub(crate) fn load_for<'t>(
        &'t self,
        purpose: Purpose,
        term: &'t Term,
        options: &Options,
    ) -> Result<LoadedMachine<'t>, Unfinished> {
        let spec = self.spec();
        if term.has_substitutions() && !spec.substitutions {
            return Err(Unfinished::unsupported(NO_SUBSTITUTIONS));
        }
        if self.lacks_a_constant_of(term) {
            return Err(Unfinished::unsupported(NO_CONSTANT));
        }
        let is_unsupported = || {
            matches!(
                goibench_jit::host_support(),
                Err(goibench_jit::Error::Unsupported(_))
            )
        };
        if options.engine == Engine::Jit && (!spec.compiled || is_unsupported()) {
            return Err(Unfinished::unsupported("it cannot be compiled"));
        }
        let start = spec.prepares.then(Instant::now);
        let run = spec.load(
            term,
            &Options {
                depth: self.depth(options),
                purpose,
                ..*options
            },
        )?;
        Ok(LoadedMachine {
            run,
            prepared: start.map_or(Duration::ZERO, |start| start.elapsed()),
        })
    }

    /// Returns the depth at which the machine runs: the number of head abstractions that it may
    /// enter. It is 0 for a machine that ignores [`Options::depth`].
    pub(crate) fn depth(&self, options: &Options) -> u32 {
        // A rule file is given the requested depth, so that `Spec::load` can refuse any but 0.
        let refuses_depth = self.rules().is_some() && !self.spec().ignores_depth;
        let has_depth = self.spec().strength == Strength::Incremental || refuses_depth;
        if has_depth {
            options.depth.min(Options::MAX_DEPTH)
        } else {
            0
        }
    }
}

impl LoadedMachine<'_> {
    /// Returns the engine that the next run will use, and the time spent so far on translating and
    /// compiling.
    pub(crate) fn compilation(&self) -> (Method, Duration) {
        let compilation = self.run.compilation();
        (
            if compilation.happened {
                Method::Jit
            } else {
                Method::Interp
            },
            compilation.time + self.prepared,
        )
    }

    /// Returns the bytes that remain free while the normal form is read from the final state, or
    /// `None` if reading it would exceed the limit on memory.
    pub(crate) fn room_while_reading(&self, outcome: &Outcome, options: &Options) -> Option<u64> {
        // No machine needs more than 64 bytes for each node to read its normal form.
        let by_size = outcome
            .answer
            .as_ref()
            .and_then(Answer::buildable_size)
            .map(|size| 64 * size as u64);
        let reading = self.run.reading_bytes().min(by_size.unwrap_or(u64::MAX));
        options
            .room_for_results()
            .checked_sub(outcome.peak_bytes + reading)
    }

    /// Builds the normal form, or the part that is known if the run has not finished. Returns
    /// `None` if it has more than [`MAX_RESULT`] nodes, or does not fit in the memory.
    pub(crate) fn result(&self, outcome: &Outcome, options: &Options) -> Option<Term> {
        let room = self.room_while_reading(outcome, options)? / Builder::NODE_BYTES;
        let max_nodes = MAX_RESULT.min(room as usize);
        let size = outcome
            .answer
            .as_ref()
            .map_or(Some(max_nodes), Answer::buildable_size)?;
        (size <= max_nodes)
            .then(|| Builder::collect_within(size, |out| self.run.approximant(out)))?
    }

    /// Builds the term that the final state of a weak environment machine represents.
    pub(crate) fn read_back(
        &self,
        outcome: &Outcome,
        options: &Options,
    ) -> Result<Term, ReadBackError> {
        let room = options
            .room_for_results()
            .saturating_sub(outcome.peak_bytes)
            / Builder::NODE_BYTES
            / 2;
        self.run
            .read_back(MAX_RESULT.min(room as usize), &mut options.budget())
    }

    /// Runs from the current state to a final one or to a limit. Only the transitions are timed:
    /// compiling in the middle of the run is subtracted.
    pub(crate) fn run(&mut self, options: &Options) -> Outcome {
        let compiling_before = self.run.compilation().time;
        // A tiny run takes no longer than a few readings of the clock, so the clock is read only
        // twice. `benches/gate.sh` patches this function, and looks for the line that advances the
        // run.
        let start = Instant::now();
        let mut budget = options.budget_from(start);
        let stopped = self.run.advance(options.max_steps, &mut budget);
        let end = Instant::now();
        let (method, compile_time) = self.compilation();
        let compiling = compile_time - self.prepared - compiling_before;
        // A rule file that has lost a cycle is run again for exact peaks. The time of that second
        // run does not count towards the timeout.
        let was_repeated = self.run.make_exact(&budget);
        if was_repeated != Ok(false) {
            budget.extend(end.elapsed());
        }
        let stopped = was_repeated.and(stopped);
        let Figures {
            steps,
            rules,
            counts,
            peak_cells,
            peak_space,
            peak_bytes,
            ..
        } = self.run.figures();
        let concluded = self.run.conclude(&mut budget);
        let stopped = concluded
            .as_ref()
            .map_or_else(|&limit| Err(limit), |_| stopped);
        let answer = concluded.ok().flatten();
        Outcome {
            status: Status::of_run(answer.is_some(), stopped),
            reason: None,
            fault: self.run.fault(),
            answer,
            steps,
            rules,
            counts,
            peak_cells,
            peak_space,
            peak_bytes,
            method,
            time: (end - start).saturating_sub(compiling),
            compile_time,
            reported: None,
        }
    }
}
