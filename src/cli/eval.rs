//! `goibench eval`

use std::io::Write;
use std::time::{Duration, Instant};

use super::flags::{Settings, Subject};
use super::stdout::{self, Stdout};
use super::{Exit, Verdict, console};
use crate::engine::{Answer, Count, Limit, Unread};
use crate::evaluator::Fault;
use crate::harness::check::{Finding, Normal, could_fail};
use crate::run::{Machine, Options, Outcome, Purpose, Status, Strength, normalise};
use crate::syntax::Entry;
use crate::term::print::Notation;
use crate::term::{MAX_RESULT, Term};

/// Print each term's normal form, or a weak machine's result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench eval '#2 #3'\n  \
                  goibench eval --file terms.lam --machine kam")]
pub(super) struct Args {
    /// A name from `goibench machines`, or the path of a rule file [default: what exam prints, found
    /// in the quickest way]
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
    subject: Subject,
    #[command(flatten)]
    settings: Settings,
}

/// The line for a normal form that has been found, and has too many nodes to print.
const TOO_LARGE: &str = "-- too-large-to-print";

/// The EXAM starts sooner than the evaluator, so it gets this many steps first.
const FIRST_STEPS: u64 = 300_000;

/// If those steps give this many nodes of the normal form, most of the work is to write it down.
/// The EXAM does that in less time and memory than the evaluator, so it goes on.
const MANY_NODES: u64 = FIRST_STEPS / 16;

/// The evaluator then gets this long, before the EXAM is run to its limits.
const EVALUATOR_TIME: Duration = Duration::from_millis(500);

/// What is printed for a term.
struct Line {
    text: String,
    status: Status,
    /// What to do about a limit.
    advice: Option<&'static str>,
    /// The abstractions and variables of the normal form that the EXAM had found when it was cut.
    nodes_found: u64,
}

impl Line {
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

    fn of_unfinished(outcome: &Outcome) -> Self {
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

const GIVEN_UP: &str = "no normal form was found in about a second; --timeout 1m tries for a \
                        minute, and --max-steps runs the EXAM alone for that many steps";

const OUT_OF_MEMORY: &str = "no normal form was found within the limit on memory; --max-memory \
                             raises it, and --max-steps runs the EXAM alone for that many steps";

const ENDLESS: &str = "this term has no normal form: a value is needed in order to find that same \
                       value";

const DRIVEN: &str = "this is a program under its driver, which drops the output and ends as \
                      \\x.x; `goibench exec` prints the output";

impl Args {
    fn machine(&self) -> &Machine {
        static DEFAULT: Machine = Machine::EXAM;
        self.machine.as_ref().unwrap_or(&DEFAULT)
    }

    /// If it has no line, it has said why. A result that is not the expected one has its line, and
    /// worsens the `verdict`.
    fn line(
        &self,
        name: &str,
        entry: &Entry,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<Line, Verdict> {
        let limits = &self.settings.limits;
        if self.machine.is_some() || limits.max_steps.is_some() || self.approximant {
            return self.line_by_machine(name, entry, options, verdict);
        }
        let start = Instant::now();
        let within = |most: Duration| Options {
            timeout: options.timeout.saturating_sub(start.elapsed()).min(most),
            ..*options
        };
        let first = Options {
            max_steps: FIRST_STEPS,
            ..*options
        };
        let line = self.line_by_machine(name, entry, &first, verdict)?;
        if line.status != Status::StepLimit {
            return Ok(line);
        }
        let mut by_exam = None;
        if line.nodes_found >= MANY_NODES {
            let half = within(options.timeout / 2);
            let line = self.line_by_machine(name, entry, &half, verdict)?;
            if !line.status.is_limit() {
                return Ok(line);
            }
            by_exam = Some(line);
        }
        let time = EVALUATOR_TIME.min(options.timeout / 2);
        let mut fault = match normalise(&entry.term, &within(time)) {
            Ok(normal) => return self.line_of_normal_form(name, entry, normal, options, verdict),
            Err(fault) => fault,
        };
        // The EXAM can be quicker on a large term, and can take less memory.
        let mut line = match by_exam {
            Some(line) => line,
            None => self.line_by_machine(name, entry, &within(Duration::MAX), verdict)?,
        };
        if !line.status.is_limit() {
            return Ok(line);
        }
        if fault == Fault::Limit(Limit::Time) && limits.timeout.is_some() {
            fault = match normalise(&entry.term, &within(Duration::MAX)) {
                Ok(normal) => {
                    return self.line_of_normal_form(name, entry, normal, options, verdict);
                }
                Err(Fault::Limit(limit)) => return Ok(Line::without_result(limit.into())),
                Err(Fault::Endless) => Fault::Endless,
            };
        }
        match fault {
            Fault::Endless => line.advice = Some(ENDLESS),
            Fault::Limit(Limit::Time) => line.advice = Some(GIVEN_UP),
            Fault::Limit(_) => line.advice = Some(OUT_OF_MEMORY),
        }
        Ok(line)
    }

    /// Checks and prints a normal form that the evaluator has found.
    fn line_of_normal_form(
        &self,
        name: &str,
        entry: &Entry,
        normal: Term,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<Line, Verdict> {
        if entry.expected.is_some() {
            let finding = Finding {
                machine: self.machine(),
                depth: 0,
                answer: Answer::normal(Count::from(normal.size() as u64)),
                normal: Some(Normal::of_term(&normal)),
            };
            *verdict = console::expectation(name, entry, &finding).max(*verdict);
        }
        self.printed(name, Some(normal), Status::Ok, options)
    }

    fn line_by_machine(
        &self,
        name: &str,
        entry: &Entry,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<Line, Verdict> {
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
                return Ok(Line::without_result(why.status));
            }
        };
        let outcome = loaded.run(options);
        let is_strong = self.machine().spec().strength == Strength::Strong;
        if let Some(cause) = &outcome.fault {
            return Err(console::stuck(name, self.machine(), cause));
        }
        *verdict = console::judge_run(name, entry, self.machine(), &loaded, &outcome, options)
            .max(*verdict);
        let status = outcome.status;
        match &outcome.answer {
            Some(_) if !is_strong && self.read_back => {}
            Some(answer) if !is_strong => {
                return Ok(Line::new(answer.to_string(), status));
            }
            Some(answer) if answer.buildable_size().is_none() => {
                console::warn(format!(
                    "the result has more than {MAX_RESULT} nodes, which is the limit for printing"
                ));
                return Ok(Line::new(TOO_LARGE.into(), status));
            }
            None if !(is_strong && self.approximant) => return Ok(Line::of_unfinished(&outcome)),
            _ => {}
        }
        let result = match (!is_strong).then(|| loaded.read_back(&outcome, options)) {
            None => loaded.result(&outcome, options),
            Some(Ok(term)) => Some(term),
            Some(Err(Unread::Cut(limit))) => return Ok(Line::without_result(limit.into())),
            Some(Err(Unread::TooLarge)) => {
                console::warn(
                    "the result is too large to read back, or endless, as a cycle of closures is",
                );
                return Ok(Line::new(TOO_LARGE.into(), status));
            }
            Some(Err(Unread::NoClosures)) => {
                console::error(&format!(
                    "{name}: the last state of {} has no closure to read back; --read-back is for \
                     environment machines",
                    self.machine()
                ));
                return Err(Verdict::BadInput);
            }
        };
        drop(loaded);
        self.printed(name, result, status, options)
    }

    /// The `result` is `None` if it did not fit in the memory.
    fn printed(
        &self,
        name: &str,
        result: Option<Term>,
        status: Status,
        options: &Options,
    ) -> Result<Line, Verdict> {
        let printed =
            result.and_then(|term| term.print_within(self.print, options.room_for_results()));
        let text = printed.transpose().map_err(|cause| {
            console::error(&format!("{name}: {cause}"));
            Verdict::BadInput
        })?;
        Ok(match (text, status) {
            (Some(text), Status::Ok) => Line::new(text, status),
            (Some(text), _) => Line::new(format!("{text} -- {status}"), status),
            (None, Status::Ok) => Line::without_result(Status::MemoryLimit),
            (None, _) => {
                console::warn("what is known of the normal form is too large to print");
                Line::without_result(status)
            }
        })
    }
}

pub(super) fn run(args: Args) -> Exit {
    let options = args
        .settings
        .options(std::slice::from_ref(args.machine()), 1)?;
    let mut verdict = Verdict::Passed;
    let mut said = Vec::new();
    for named_term in
        stdout::while_wanted(args.subject.all()?, args.subject.may_be_endless(), |_| 1)
    {
        let is_driven = named_term
            .entry
            .as_ref()
            .is_ok_and(|entry| entry.program.is_some());
        let line = match named_term.entry {
            Ok(entry)
                if stdout::is_closed()
                    && !could_fail(&entry, std::slice::from_ref(args.machine())) =>
            {
                continue;
            }
            Ok(entry) => args.line(&named_term.name, &entry, &options, &mut verdict),
            Err(error) => Err(console::fault(&error)),
        };
        verdict = verdict.max(line.as_ref().err().copied().unwrap_or_default());
        let line = line.unwrap_or_else(|_| Line::without_result(Status::Error));
        writeln!(Stdout, "{}", line.text)?;
        for hint in line.advice.into_iter().chain(is_driven.then_some(DRIVEN)) {
            if !said.contains(&hint) {
                console::note(hint);
                said.push(hint);
            }
        }
    }
    Ok(verdict)
}
