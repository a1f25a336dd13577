//! Makes a [`Machine`] of an external program, and turns its replies into [`Outcome`]s.
//!
//! Such a machine has no state that goibench can see, so it cannot be loaded or stepped. Code that
//! needs more than [`Machine::run`] gives asks [`Machine::as_external`] first.

use std::sync::OnceLock;
use std::time::Duration;

use super::registry::{Definition, Spec};
use super::{Clock, Machine, Method, Options, Outcome, Reported, Status, Strength, Unfinished};
use crate::engine::{Answer, Limit};
use crate::external::{Evaluation, Failure, Lease, Limits, NormalForm, Pairs, Program, Reply};
use crate::rules::kept;
use crate::term::print::Notation;
use crate::term::{Builder, MAX_RESULT, Term};

/// Why an external program cannot be used as a machine.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{name}: {cause}")]
pub struct StartError {
    name: String,
    cause: String,
}

pub(crate) struct External {
    pub(crate) program: Program,
    sample: OnceLock<Sample>,
}

/// The names that a program gives in its reply to one small term.
pub(super) struct Sample {
    pub(super) counters: Vec<&'static str>,
    /// The counters and the other figures, as a measure names them.
    pub(super) figures: Vec<&'static str>,
}

/// One run of an external program.
pub(crate) struct Exchange {
    pub(crate) outcome: Outcome,
    pub(crate) normal_form: Option<NormalForm>,
    /// The time from sending the term to receiving the reply.
    pub(crate) duration: Duration,
}

/// The runs of one term on one process, so that the later ones are warm.
pub(crate) struct Repeater<'a> {
    lease: Lease<'a>,
    request: Result<String, Unfinished>,
    limits: Limits,
}

fn limits(options: &Options) -> Limits {
    Limits {
        time: options.timeout,
        memory: options.max_memory,
    }
}

impl Machine {
    /// Makes a machine of a program that speaks the protocol of `docs/external.md`. `command` is the
    /// executable, followed by its arguments. Its rows carry the `name`.
    ///
    /// The program is started at once, and again for each further thread that runs it. It is stopped
    /// when the last clone of the machine is dropped. [`Options::max_steps`] does not apply to it.
    ///
    /// ```no_run
    /// use goibench::{Machine, Options};
    ///
    /// let nbe = Machine::external("nbe", ["python3", "examples/nbe.py"])?;
    /// let normal = nbe.normal_form(&r"(\x.x x) (\y.y)".parse()?, &Options::default())?;
    /// assert_eq!(normal, r"\y.y".parse()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The name is that of a built-in machine or is not a plain word, or the program cannot be
    /// started, or it does not greet within ten seconds.
    pub fn external(
        name: &str,
        command: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, StartError> {
        let words = command.into_iter().map(Into::into).collect();
        Self::external_within(name, words, &Options::default())
    }

    /// Is like [`Self::external`], but the limits of `options` apply to the start if they are higher.
    pub(crate) fn external_within(
        name: &str,
        words: Vec<String>,
        options: &Options,
    ) -> Result<Self, StartError> {
        let error = |cause: &str| StartError {
            name: name.into(),
            cause: cause.into(),
        };
        let is_plain = name.starts_with(char::is_alphanumeric)
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "-_.+".contains(c));
        if !is_plain {
            return Err(error(
                "a name starts with a letter or a digit, and may also have `-`, `_`, `.` and `+`",
            ));
        } else if name == "all" || name.parse::<Self>().is_ok() {
            return Err(error("that name is built in; choose another"));
        } else if words.is_empty() {
            return Err(error("the command is empty"));
        }
        let program = Program::start(words, limits(options)).map_err(|cause| error(&cause))?;
        let strength = match program.evaluation {
            Evaluation::Strong => Strength::Strong,
            Evaluation::Weak => Strength::Weak,
        };
        let command = program.command();
        let definition = Definition::External(Box::new(External {
            program,
            sample: OnceLock::new(),
        }));
        let spec = Spec::new("", strength, "", "", definition);
        Ok(Self::made(name, command, spec))
    }

    #[inline]
    pub(crate) fn as_external(&self) -> Option<&External> {
        match &self.spec().definition {
            Definition::External(external) => Some(external),
            Definition::Rust(_) | Definition::Bundled(_) | Definition::Loaded(_) => None,
        }
    }
}

/// Returns the line that sends `term`.
fn request(term: &Term, options: &Options) -> Result<String, Unfinished> {
    if !term.is_closed() {
        return Err(Unfinished::unsupported(
            "an external program is sent only closed terms",
        ));
    } else if term.has_substitutions() {
        return Err(Unfinished::unsupported(super::NO_SUBSTITUTIONS));
    }
    let bits = term.print_within(Notation::Blc, options.room_for_results());
    Ok(bits.and_then(Result::ok).ok_or(Limit::Memory)? + "\n")
}

impl External {
    pub(crate) fn repeater(&self, term: &Term, options: &Options) -> Repeater<'_> {
        Repeater {
            lease: self.program.lease(),
            request: request(term, options),
            limits: limits(options),
        }
    }

    pub(crate) fn run(&self, term: &Term, options: &Options) -> Exchange {
        self.repeater(term, options).run()
    }

    /// Finds out which figures the program reports. The first call sends it a term, so a study, which
    /// should send only its own terms, must not call this.
    pub(super) fn sample(&self) -> &Sample {
        self.sample.get_or_init(|| {
            let term = r"(\x.x x) (\y.y)".parse().expect("it is a term");
            let outcome = self.run(&term, &Options::default()).outcome;
            let counters = Vec::from_iter(outcome.counts.iter().map(|&(name, _)| name));
            let given = outcome.reported.into_iter().flat_map(|it| {
                [
                    it.steps.map(|_| "steps"),
                    it.beta.map(|_| "beta"),
                    it.peak_cells.map(|_| "cells"),
                    it.peak_space.map(|_| "space"),
                ]
            });
            Sample {
                figures: given.flatten().chain(counters.iter().copied()).collect(),
                counters,
            }
        })
    }
}

/// Returns the outcome of a run that has these figures, and that took `duration` in all.
fn outcome(status: Status, answer: Option<Answer>, pairs: Pairs, duration: Duration) -> Outcome {
    let counts = pairs.counts.iter();
    Outcome {
        status,
        answer,
        steps: pairs.steps.unwrap_or(0),
        counts: counts.map(|(name, total)| (kept(name), *total)).collect(),
        peak_cells: pairs.peak_cells.clone().unwrap_or_default(),
        peak_space: pairs.peak_space.clone().unwrap_or_default(),
        method: Method::External,
        time: pairs.time_ns.map_or(duration, Duration::from_nanos),
        reported: Some(Box::new(Reported {
            steps: pairs.steps,
            beta: pairs.beta,
            peak_cells: pairs.peak_cells,
            peak_space: pairs.peak_space,
            clock: pairs.time_ns.map_or(Clock::Exchange, |_| Clock::Program),
        })),
        ..Outcome::default()
    }
}

impl Repeater<'_> {
    pub(crate) fn run(&mut self) -> Exchange {
        let (reply, duration) = match &self.request {
            Ok(request) => self.lease.run(request.as_bytes(), self.limits),
            &Err(why) => {
                let bare = outcome(why.status, None, Pairs::default(), Duration::ZERO);
                return Exchange {
                    outcome: Outcome {
                        reason: why.reason,
                        ..bare
                    },
                    normal_form: None,
                    duration: Duration::ZERO,
                };
            }
        };
        let unfinished = |status| outcome(status, None, Pairs::default(), duration);
        let failed = |fault| Outcome {
            fault: Some(fault),
            ..unfinished(Status::Error)
        };
        let mut normal_form = None;
        let outcome = match reply {
            Ok(Reply::NormalForm(normal, pairs)) => {
                let answer = Answer::Normal(normal_form.insert(normal).size);
                outcome(Status::Ok, Some(answer), pairs, duration)
            }
            Ok(Reply::Abstraction(pairs)) => {
                outcome(Status::Ok, Some(Answer::Abstraction), pairs, duration)
            }
            Ok(Reply::Unsupported) => Outcome {
                reason: Some("the program does not take it"),
                ..unfinished(Status::Unsupported)
            },
            Ok(Reply::Error(message)) => failed(format!("it replied `error {message}`")),
            Err(Failure::Broken(cause)) => failed(cause),
            Err(Failure::Time) => unfinished(Status::Timeout),
            Err(Failure::Memory) => unfinished(Status::MemoryLimit),
        };
        Exchange {
            outcome,
            normal_form,
            duration,
        }
    }
}

impl Exchange {
    /// Builds the normal form of a strong program as a term.
    pub(super) fn into_normal_form(self, options: &Options) -> Result<Term, Unfinished> {
        let normal = self.normal_form.ok_or(Unfinished {
            status: self.outcome.status,
            reason: self.outcome.reason,
        })?;
        let most = (options.room_for_results() / Builder::NODE_BYTES).min(MAX_RESULT as u64);
        let build =
            || Builder::collect_within(normal.size as usize, |out| normal.for_each_node(out));
        let term = (normal.size <= most).then(build).flatten();
        term.ok_or(Limit::Memory.into())
    }
}
