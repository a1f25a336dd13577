//! `goibench eval`: prints one line for each term, with its normal form or a weak machine's result.
//!
//! With `--machine`, `--max-steps` or `--approximant`, one machine is run: by default the EXAM, a
//! strong machine. Otherwise [`Args::evaluate`] alternates between the EXAM and the evaluator of
//! `src/evaluator/`, which give the same normal form at very different costs. `docs/limits.md`
//! describes that schedule to the user, and must agree with the constants here.
//!
//! Every term gets exactly one line, so that the output lines up with the input. A term with no
//! result gets a comment such as `-- timeout`. An *approximant* is the part of a normal form that a
//! strong machine has found when a limit stops it.

use std::io::Write;
use std::time::{Duration, Instant};

use super::flags::MachineFlags;
use super::input::TermFlags;
use super::stdout::{self, Stdout};
use super::{CommandResult, Verdict, console, expected};
use crate::engine::{Answer, Count, Limit, ReadBackError};
use crate::evaluator::EvalFault;
use crate::harness::check::{MachineResult, NormalFormSummary, could_fail};
use crate::run::{Machine, Options, Outcome, Purpose, Status, Strength, normalise};
use crate::syntax::TermEntry;
use crate::term::print::Notation;
use crate::term::{MAX_RESULT, Term};

/// Print each term's normal form, or a weak machine's result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench eval '#2 #3'\n  \
                  goibench eval --file terms.lam --machine kam")]
pub(super) struct Args {
    /// A name from `goibench machines`, or the path of a rule file [default: what exam prints,
    /// found in the quickest way]
    #[arg(long, short, value_parser = super::choice::machine)]
    machine: Option<Machine>,
    /// How to write a normal form
    #[arg(long, value_enum, default_value = "named")]
    print: Notation,
    /// At a limit, first print what is known of the normal form, with _ for each unfinished job
    #[arg(long)]
    approximant: bool,
    /// On a weak environment machine, print the result as a term, with each variable replaced by
    /// what it stands for
    #[arg(long)]
    read_back: bool,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    settings: MachineFlags,
}

/// The line for a result that was found, but is too large to print.
const TOO_LARGE: &str = "-- too-large-to-print";

/// The EXAM has a lower start-up cost than the evaluator, so it is tried first, for this many
/// steps.
const FIRST_EXAM_STEPS: u64 = 300_000;

/// If the first steps produce this many nodes of the normal form, most of the work is to write the
/// result. The EXAM does that in less time and memory than the evaluator, so it is tried again
/// first.
const MANY_NODES: u64 = FIRST_EXAM_STEPS / 16;

/// The maximum time for the evaluator's first attempt.
const EVALUATOR_TIME: Duration = Duration::from_millis(500);

/// The output for one term.
struct ResultLine {
    text: String,
    status: Status,
    /// A hint for standard error, which says why there is no result or how to get one.
    advice: Option<&'static str>,
    /// The number of abstractions and variables of the normal form that the EXAM had produced when
    /// a limit stopped it. It is 0 for a finished run.
    nodes_found: u64,
}

impl ResultLine {
    fn new(text: String, status: Status) -> Self {
        let advice = match status {
            Status::StepLimit => Some("the limit on steps was reached; --max-steps raises it"),
            Status::Timeout => Some("the time ran out; --timeout gives more"),
            Status::MemoryLimit => Some("the limit on memory was reached; --max-memory raises it"),
            _ => None,
        };
        Self {
            text,
            status,
            advice,
            nodes_found: 0,
        }
    }

    /// Returns the line for a run that a limit has stopped.
    fn of_unfinished(outcome: &Outcome) -> Self {
        // These are the names of the EXAM's rules that add an abstraction or a variable.
        let writes_node = |rule: &str| matches!(rule, "sea_lam" | "sea_var");
        let writing = outcome.rules.iter().filter(|(rule, _)| writes_node(rule));
        Self {
            nodes_found: writing.map(|(_, count)| count).sum(),
            ..Self::without_result(outcome.status)
        }
    }

    fn without_result(status: Status) -> Self {
        Self::new(format!("-- {status}"), status)
    }
}

const TIMEOUT_ADVICE: &str = "no normal form was found in about a second; --timeout 1m tries for a \
                        minute, and --max-steps runs the EXAM alone for that many steps";

const MEMORY_ADVICE: &str = "no normal form was found within the limit on memory; --max-memory \
                             raises it, and --max-steps runs the EXAM alone for that many steps";

const NO_NORMAL_FORM: &str = "this term has no normal form: a value is needed in order to find that same \
                       value";

const PROGRAM_ADVICE: &str = "this is a program under its driver, which drops the output and ends as \
                      \\x.x; `goibench exec` prints the output";

impl Args {
    /// Returns the machine of `--machine`, or else the EXAM.
    fn machine(&self) -> &Machine {
        static DEFAULT: Machine = Machine::EXAM;
        self.machine.as_ref().unwrap_or(&DEFAULT)
    }

    /// Evaluates one term, and returns its line.
    ///
    /// An `Err` means that an error has been printed and there is no result; it holds the verdict
    /// for that error. A result that differs from the expected one is still `Ok`, and worsens
    /// `verdict`. The methods below follow the same convention.
    fn evaluate(
        &self,
        name: &str,
        entry: &TermEntry,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<ResultLine, Verdict> {
        let limits = &self.settings.limits;
        if self.machine.is_some() || limits.max_steps.is_some() || self.approximant {
            return self.evaluate_on_machine(name, entry, options, verdict);
        }
        let start = Instant::now();
        // Returns the options for an attempt that gets the remaining time, but at most `cap`.
        let within = |cap: Duration| Options {
            timeout: options.timeout.saturating_sub(start.elapsed()).min(cap),
            ..*options
        };
        // First attempt: a short run of the EXAM, which is enough for most terms.
        let first = Options {
            max_steps: FIRST_EXAM_STEPS,
            ..*options
        };
        let line = self.evaluate_on_machine(name, entry, &first, verdict)?;
        if line.status != Status::StepLimit {
            return Ok(line);
        }
        // If the normal form is large, the EXAM gets its full run before the evaluator does.
        let mut by_exam = None;
        if line.nodes_found >= MANY_NODES {
            let half = within(options.timeout / 2);
            let line = self.evaluate_on_machine(name, entry, &half, verdict)?;
            if !line.status.is_limit() {
                return Ok(line);
            }
            by_exam = Some(line);
        }
        // Second attempt: a short run of the evaluator, which evaluates no argument twice.
        let time = EVALUATOR_TIME.min(options.timeout / 2);
        let mut fault = match normalise(&entry.term, &within(time)) {
            Ok(normal) => return self.line_of_normal_form(name, entry, normal, options, verdict),
            Err(fault) => fault,
        };
        // Third attempt: the full run of the EXAM, unless it has been made. The EXAM can be quicker
        // on a large term, and can take less memory.
        let mut line = match by_exam {
            Some(line) => line,
            None => self.evaluate_on_machine(name, entry, &within(Duration::MAX), verdict)?,
        };
        if !line.status.is_limit() {
            return Ok(line);
        }
        // Last attempt: with an explicit `--timeout`, the evaluator gets all the remaining time.
        if fault == EvalFault::Limit(Limit::Time) && limits.timeout.is_some() {
            fault = match normalise(&entry.term, &within(Duration::MAX)) {
                Ok(normal) => {
                    return self.line_of_normal_form(name, entry, normal, options, verdict);
                }
                Err(EvalFault::Limit(limit)) => {
                    return Ok(ResultLine::without_result(limit.into()));
                }
                Err(EvalFault::Endless) => EvalFault::Endless,
            };
        }
        match fault {
            EvalFault::Endless => line.advice = Some(NO_NORMAL_FORM),
            EvalFault::Limit(Limit::Time) => line.advice = Some(TIMEOUT_ADVICE),
            EvalFault::Limit(_) => line.advice = Some(MEMORY_ADVICE),
        }
        Ok(line)
    }

    /// Checks and formats a normal form that the evaluator has found.
    fn line_of_normal_form(
        &self,
        name: &str,
        entry: &TermEntry,
        normal: Term,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<ResultLine, Verdict> {
        if entry.expected.is_some() {
            let machine_result = MachineResult {
                machine: self.machine(),
                depth: 0,
                answer: Answer::normal(Count::from(normal.size() as u64)),
                normal: Some(NormalFormSummary::of_term(&normal)),
            };
            *verdict = expected::check_result(name, entry, &machine_result).max(*verdict);
        }
        self.format_result(name, Some(normal), Status::Ok, options)
    }

    /// Runs the chosen machine once under `options`, and checks and formats its result.
    fn evaluate_on_machine(
        &self,
        name: &str,
        entry: &TermEntry,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<ResultLine, Verdict> {
        let term = &entry.term;
        let machine = if self.read_back {
            self.machine().for_reading_back()
        } else {
            self.machine().clone()
        };
        let mut loaded = match machine.load_for(Purpose::Answering, term, options) {
            Ok(loaded) => loaded,
            Err(why) => {
                if let Some(reason) = why.reason {
                    console::warn(format!("{}: {reason}", self.machine()));
                }
                return Ok(ResultLine::without_result(why.status));
            }
        };
        let outcome = loaded.run(options);
        let is_strong = self.machine().spec().strength == Strength::Strong;
        if let Some(cause) = &outcome.fault {
            return Err(console::stuck(name, self.machine(), cause));
        }
        *verdict = expected::check_run(name, entry, self.machine(), &loaded, &outcome, options)
            .max(*verdict);
        let status = outcome.status;
        // Return early unless there is a term to print: a normal form, an approximant, or the
        // result of a weak machine that is to be read back.
        match &outcome.answer {
            Some(_) if !is_strong && self.read_back => {}
            Some(answer) if !is_strong => {
                return Ok(ResultLine::new(answer.to_string(), status));
            }
            Some(answer) if answer.buildable_size().is_none() => {
                console::warn(format!(
                    "the result has more than {MAX_RESULT} nodes, which is the limit for printing"
                ));
                return Ok(ResultLine::new(TOO_LARGE.into(), status));
            }
            None if !(is_strong && self.approximant) => {
                return Ok(ResultLine::of_unfinished(&outcome));
            }
            _ => {}
        }
        let result = match (!is_strong).then(|| loaded.read_back(&outcome, options)) {
            None => loaded.result(&outcome, options),
            Some(Ok(term)) => Some(term),
            Some(Err(ReadBackError::Cut(limit))) => {
                return Ok(ResultLine::without_result(limit.into()));
            }
            Some(Err(ReadBackError::TooLarge)) => {
                console::warn(
                    "the result is too large to read back, or endless, as a cycle of closures is",
                );
                return Ok(ResultLine::new(TOO_LARGE.into(), status));
            }
            Some(Err(ReadBackError::NoClosures)) => {
                console::error(&format!(
                    "{name}: the last state of {} has no closure to read back; --read-back is for \
                     environment machines",
                    self.machine()
                ));
                return Err(Verdict::BadInput);
            }
        };
        // Free the machine's state before the text is built.
        drop(loaded);
        self.format_result(name, result, status, options)
    }

    /// Formats `result`, which is `None` if it did not fit in memory. If `status` is not `Ok`, the
    /// result is an approximant, and the status follows it as a comment.
    fn format_result(
        &self,
        name: &str,
        result: Option<Term>,
        status: Status,
        options: &Options,
    ) -> Result<ResultLine, Verdict> {
        let printed =
            result.and_then(|term| term.print_within(self.print, options.room_for_results()));
        let text = printed.transpose().map_err(|cause| {
            console::error(&format!("{name}: {cause}"));
            Verdict::BadInput
        })?;
        Ok(match (text, status) {
            (Some(text), Status::Ok) => ResultLine::new(text, status),
            (Some(text), _) => ResultLine::new(format!("{text} -- {status}"), status),
            (None, Status::Ok) => ResultLine::without_result(Status::MemoryLimit),
            (None, _) => {
                console::warn("what is known of the normal form is too large to print");
                ResultLine::without_result(status)
            }
        })
    }
}

pub(super) fn run(args: Args) -> CommandResult {
    let options = args
        .settings
        .options(std::slice::from_ref(args.machine()), 1)?;
    let mut verdict = Verdict::Passed;
    let mut printed_hints = Vec::new();
    for term in stdout::cut_off_when_closed(args.input.terms()?, args.input.may_be_endless(), |_| 1)
    {
        let is_program = term
            .entry
            .as_ref()
            .is_ok_and(|entry| entry.program.is_some());
        let line = match term.entry {
            // Once nobody reads the output, only a term that could change the verdict is run.
            Ok(entry)
                if stdout::is_closed()
                    && !could_fail(&entry, std::slice::from_ref(args.machine())) =>
            {
                continue;
            }
            Ok(entry) => args.evaluate(&term.name, &entry, &options, &mut verdict),
            Err(error) => Err(console::read_error(&error)),
        };
        verdict = verdict.max(line.as_ref().err().copied().unwrap_or_default());
        let line = line.unwrap_or_else(|_| ResultLine::without_result(Status::Error));
        writeln!(Stdout, "{}", line.text)?;
        // Each hint is printed once, however many terms it applies to.
        for hint in line
            .advice
            .into_iter()
            .chain(is_program.then_some(PROGRAM_ADVICE))
        {
            if !printed_hints.contains(&hint) {
                console::note(hint);
                printed_hints.push(hint);
            }
        }
    }
    Ok(verdict)
}
