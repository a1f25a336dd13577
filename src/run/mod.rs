//! Runs a machine, chosen by name, on a term under limits.

mod evaluate;
mod exec;
mod external;
mod handle;
mod listener;
mod options;
mod outcome;
mod registry;
mod rule_file;
mod titles;

pub(crate) use evaluate::{Streams, evaluate, normalise, obtainable_limit};
pub(crate) use exec::{Stop, exec};
pub use external::StartError;
pub(crate) use external::{Exchange, External};
pub use handle::{Machine, UnknownMachine};
pub(crate) use options::Purpose;
pub use options::{Engine, Options};
pub(crate) use outcome::named;
pub use outcome::{Clock, Method, Outcome, Reported, Status, Unfinished};
pub(crate) use registry::Strength;

use std::time::{Duration, Instant};

use crate::analysis::{self, Forecast};
use crate::engine::compile::installed::warn;
use crate::engine::{Answer, Budget, Figures, Limit, Run, Unread};
use crate::term::{Builder, MAX_RESULT, Shape, Term};
use evaluate::own_memory;

/// A machine loaded with a term.
pub(crate) struct Loaded<'t> {
    pub(crate) run: Box<dyn Run + 't>,
    /// The time spent on a net or a derivation, before the run.
    prepared: Duration,
}

impl Machine {
    /// Runs the machine once.
    pub fn run(&self, term: &Term, options: &Options) -> Outcome {
        if let Some(external) = self.as_external() {
            return external.run(term, options).outcome;
        }
        self.load(term, options)
            .map_or_else(Outcome::unstarted, |mut loaded| loaded.run(options))
    }

    /// The normal form that a strong machine finds.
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

    pub(crate) fn load<'t>(
        &'t self,
        term: &'t Term,
        options: &Options,
    ) -> Result<Loaded<'t>, Unfinished> {
        self.load_for(options.purpose, term, options)
    }

    pub(crate) fn load_for<'t>(
        &'t self,
        purpose: Purpose,
        term: &'t Term,
        options: &Options,
    ) -> Result<Loaded<'t>, Unfinished> {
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
        Ok(Loaded {
            run,
            prepared: start.map_or(Duration::ZERO, |start| start.elapsed()),
        })
    }

    /// The names of its rules, in its own order.
    pub(crate) fn rule_names(&self) -> Vec<&'static str> {
        if let Some(rules) = self.rules() {
            return rules.names.clone();
        }
        let identity =
            Builder::collect(|out| [Shape::Lam(""), Shape::Var(0)].into_iter().for_each(out));
        let names = |term| Some(self.load(&term, &Options::default()).ok()?.run.rule_names());
        identity.ok().and_then(names).unwrap_or_default()
    }

    pub(crate) fn has_beta(&self) -> bool {
        if self.as_external().is_some() {
            return self.figure_names().contains(&"beta");
        }
        self.rule_names().iter().any(|rule| self.is_beta(rule))
    }

    pub(crate) fn has_constant(&self, name: &str) -> bool {
        self.rules().is_some_and(|rules| rules.has_constant(name))
    }

    pub(crate) fn lacks_a_constant_of(&self, term: &Term) -> bool {
        !term.constants().all(|name| self.has_constant(name))
    }

    /// The depth at which the machine runs: 0 if it has no such notion.
    pub(crate) fn depth(&self, options: &Options) -> u32 {
        // A rule file is given the depth, to refuse it.
        let refuses_depth = self.rules().is_some() && !self.spec().ignores_depth;
        let has_depth = self.spec().strength == Strength::Incremental || refuses_depth;
        if has_depth {
            options.depth.min(Options::MAX_DEPTH)
        } else {
            0
        }
    }
}

const NO_SUBSTITUTIONS: &str = "it has no rules for explicit substitutions";
const NO_CONSTANT: &str = "it has no rules for a constant that the term uses";

impl Loaded<'_> {
    /// The engine of the next run, and the time spent so far on making it ready.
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

    /// The memory that is left while the normal form is read. None if reading it would pass the
    /// limit.
    pub(crate) fn room_while_reading(&self, outcome: &Outcome, options: &Options) -> Option<u64> {
        // No reader keeps more than this for one node.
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

    /// The normal form, or what is known of it, unless it has too many nodes for a result or for
    /// the memory.
    pub(crate) fn result(&self, outcome: &Outcome, options: &Options) -> Option<Term> {
        let room = self.room_while_reading(outcome, options)? / Builder::NODE_BYTES;
        let most = MAX_RESULT.min(room as usize);
        let size = outcome
            .answer
            .as_ref()
            .map_or(Some(most), Answer::buildable_size)?;
        (size <= most).then(|| Builder::collect_within(size, |out| self.run.approximant(out)))?
    }

    /// The result of a weak environment machine that has finished, as a term.
    pub(crate) fn read_back(&self, outcome: &Outcome, options: &Options) -> Result<Term, Unread> {
        let room = options
            .room_for_results()
            .saturating_sub(outcome.peak_bytes)
            / Builder::NODE_BYTES
            / 2;
        self.run
            .read_back(MAX_RESULT.min(room as usize), &mut options.budget())
    }

    /// Runs from the present state to the end or to a limit. Only the transitions are timed.
    pub(crate) fn run(&mut self, options: &Options) -> Outcome {
        let compiling_before = self.run.compilation().time;
        // A tiny run takes no longer than a few readings of the clock, so it gets just two.
        let start = Instant::now();
        let mut budget = options.budget_from(start);
        let stopped = self.run.advance(options.max_steps, &mut budget);
        let end = Instant::now();
        let (method, compile_time) = self.compilation();
        let compiling = compile_time - self.prepared - compiling_before;
        let remade = self.run.make_exact(&budget);
        if remade != Ok(false) {
            budget.extend(end.elapsed());
        }
        let stopped = remade.and(stopped);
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

impl Options {
    /// Whether the engine and the computer allow compiling. If only the engine does, the user is
    /// told.
    fn may_compile(&self) -> bool {
        self.engine != Engine::Interp && goibench_jit::host_support().inspect_err(warn).is_ok()
    }

    /// The bytes for a state and what is read off it. A very small limit bounds only the state.
    pub(crate) fn room_for_results(&self) -> u64 {
        own_memory(self.max_memory.max(Self::MIN_MEMORY))
    }

    pub(crate) fn budget(&self) -> Budget {
        self.budget_from(Instant::now())
    }

    fn budget_from(&self, start: Instant) -> Budget {
        Budget::within(start, self.timeout, self.max_memory.min(Self::MAX_MEMORY))
    }
}

impl Machine {
    /// Gives the figures of `iam`, `jam`, `kam` or `exam` at depth 0 without running it, from one
    /// call-by-need run. The limits in `options` bound that run and the arithmetic.
    pub fn predict(&self, term: &Term, options: &Options) -> Result<Forecast, Unfinished> {
        self.predict_within(term, options, options.budget())
    }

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
}
