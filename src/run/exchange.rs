//! Sends terms to an external program, and turns its replies into [`Outcome`]s.
//!
//! An *exchange* is one request and its reply, in the protocol of `docs/external.md`. The processes
//! and the parsing of replies are in `crate::external`. `Machine::run` makes one exchange, and the
//! harness makes several on one process through a [`Repeater`]. A failure of the program is never
//! an `Err` here: it becomes the status of the outcome.

use std::sync::OnceLock;
use std::time::Duration;

use super::options::Options;
use super::outcome::{Clock, Method, NO_SUBSTITUTIONS, Outcome, Reported, Status, Unfinished};
use crate::engine::{Answer, Limit};
use crate::external::{
    ExchangeFailure, ExchangeLimits, ExternalProgram, Lease, NormalForm, Reply, ReplyPairs,
};
use crate::rules::intern;
use crate::term::print::Notation;
use crate::term::{Builder, MAX_RESULT, Term};

/// The definition of a machine that is an external program.
pub(crate) struct External {
    pub(crate) program: ExternalProgram,
    /// The cache of [`Self::sample`].
    sample: OnceLock<SampleReply>,
}

/// The names of the figures that a program reports, as seen in its reply to one small term.
pub(super) struct SampleReply {
    pub(super) counters: Vec<&'static str>,
    /// The counters and the other figures, as a measure names them.
    pub(super) figures: Vec<&'static str>,
}

/// The result of one run of an external program.
pub(crate) struct Exchange {
    pub(crate) outcome: Outcome,
    /// The normal form, if the program replied with one.
    pub(crate) normal_form: Option<NormalForm>,
    /// The time from sending the term to receiving the reply.
    pub(crate) duration: Duration,
}

/// Runs one term repeatedly on the same process, so that the later runs are warm.
pub(crate) struct Repeater<'a> {
    lease: Lease<'a>,
    /// The line to send, or the reason why the term cannot be sent.
    request: Result<String, Unfinished>,
    limits: ExchangeLimits,
}

pub(super) fn limits(options: &Options) -> ExchangeLimits {
    ExchangeLimits {
        time: options.timeout,
        memory: options.max_memory,
    }
}

/// Returns the line that sends `term`.
fn request(term: &Term, options: &Options) -> Result<String, Unfinished> {
    if !term.is_closed() {
        return Err(Unfinished::unsupported(
            "an external program is sent only closed terms",
        ));
    } else if term.has_substitutions() {
        return Err(Unfinished::unsupported(NO_SUBSTITUTIONS));
    }
    let bits = term.print_within(Notation::Blc, options.room_for_results());
    Ok(bits.and_then(Result::ok).ok_or(Limit::Memory)? + "\n")
}

impl External {
    pub(super) fn new(program: ExternalProgram) -> Self {
        Self {
            program,
            sample: OnceLock::new(),
        }
    }

    /// Leases a process of the program, for running `term` any number of times.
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

    /// Returns the names of the figures that the program reports. The first call sends the program
    /// a term. A study should send only its own terms, so it must not call this.
    pub(super) fn sample(&self) -> &SampleReply {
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
            SampleReply {
                figures: given.flatten().chain(counters.iter().copied()).collect(),
                counters,
            }
        })
    }
}

/// Returns the outcome of an exchange that took `duration`, and whose reply has the figures
/// `pairs`.
fn outcome(
    status: Status,
    answer: Option<Answer>,
    pairs: ReplyPairs,
    duration: Duration,
) -> Outcome {
    let counts = pairs.counts.iter();
    Outcome {
        status,
        answer,
        steps: pairs.steps.unwrap_or(0),
        counts: counts.map(|(name, total)| (intern(name), *total)).collect(),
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
    /// Sends the term, and waits for the reply or a limit.
    pub(crate) fn run(&mut self) -> Exchange {
        let (reply, duration) = match &self.request {
            Ok(request) => self.lease.run(request.as_bytes(), self.limits),
            &Err(why) => {
                let bare = outcome(why.status, None, ReplyPairs::default(), Duration::ZERO);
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
        let unfinished = |status| outcome(status, None, ReplyPairs::default(), duration);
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
            Err(ExchangeFailure::Broken(cause)) => failed(cause),
            Err(ExchangeFailure::Time) => unfinished(Status::Timeout),
            Err(ExchangeFailure::Memory) => unfinished(Status::MemoryLimit),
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
