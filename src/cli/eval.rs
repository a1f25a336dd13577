//! `goibench eval`

use std::io::Write;

use super::flags::{Settings, Subject};
use super::stdout::{self, Stdout};
use super::{Exit, Verdict, console};
use crate::engine::Unread;
use crate::harness::check::could_fail;
use crate::run::{Machine, Options, Purpose, Status, Strength};
use crate::syntax::Entry;
use crate::term::MAX_RESULT;
use crate::term::print::Notation;

/// Print each term's normal form, or a weak machine's result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench eval '#2 #3'\n  \
                  goibench eval --file terms.lam --machine kam")]
pub(super) struct Args {
    /// A name from `goibench machines`, or the path of a rule file
    #[arg(long, short, default_value = "exam", value_parser = super::choice::machine)]
    machine: Machine,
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

/// What is printed for a term.
struct Line {
    text: String,
    status: Status,
}

impl Line {
    fn without_result(status: Status) -> Self {
        Self {
            text: format!("-- {status}"),
            status,
        }
    }
}

/// What to do about a limit.
fn cure(status: Status) -> Option<&'static str> {
    match status {
        Status::StepLimit => Some("the limit on steps was reached; --max-steps raises it"),
        Status::Timeout => Some("the time ran out; --timeout gives more"),
        Status::MemoryLimit => Some("the limit on memory was reached; --max-memory raises it"),
        _ => None,
    }
}

const DRIVEN: &str = "this is a program under its driver, which drops the output and ends as \
                      \\x.x; `goibench exec` prints the output";

impl Args {
    /// If it has no line, it has said why. A result that is not the expected one has its line, and
    /// worsens the `verdict`.
    fn line(
        &self,
        name: &str,
        entry: &Entry,
        options: &Options,
        verdict: &mut Verdict,
    ) -> Result<Line, Verdict> {
        let term = &entry.term;
        let machine = if self.read_back {
            self.machine.for_reading_back()
        } else {
            self.machine
        };
        let mut loaded = match machine.load_for(Purpose::Answering, term, options) {
            Ok(loaded) => loaded,
            Err(why) => {
                if let Some(reason) = why.reason {
                    console::warn(format!("{}: {reason}", self.machine));
                }
                return Ok(Line::without_result(why.status));
            }
        };
        let outcome = loaded.run(options);
        let is_strong = self.machine.spec().strength == Strength::Strong;
        if let Some(cause) = &outcome.fault {
            return Err(console::stuck(name, self.machine, cause));
        }
        *verdict =
            console::judge_run(name, entry, self.machine, &loaded, &outcome, options).max(*verdict);
        let status = outcome.status;
        match &outcome.answer {
            Some(_) if !is_strong && self.read_back => {}
            Some(answer) if !is_strong => {
                return Ok(Line {
                    text: answer.to_string(),
                    status,
                });
            }
            Some(answer) if answer.buildable_size().is_none() => {
                console::warn(format!(
                    "the result has more than {MAX_RESULT} nodes, which is the limit for printing"
                ));
                return Ok(Line {
                    text: TOO_LARGE.into(),
                    status,
                });
            }
            None if !(is_strong && self.approximant) => return Ok(Line::without_result(status)),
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
                return Ok(Line {
                    text: TOO_LARGE.into(),
                    status,
                });
            }
            Some(Err(Unread::NoClosures)) => {
                console::error(&format!(
                    "{name}: the last state of {} has no closure to read back; --read-back is for \
                     environment machines",
                    self.machine
                ));
                return Err(Verdict::BadInput);
            }
        };
        drop(loaded);
        let printed =
            result.and_then(|term| term.print_within(self.print, options.room_for_results()));
        let text = printed.transpose().map_err(|cause| {
            console::error(&format!("{name}: {cause}"));
            Verdict::BadInput
        })?;
        Ok(match (text, status) {
            (Some(text), Status::Ok) => Line { text, status },
            (Some(text), _) => Line {
                text: format!("{text} -- {status}"),
                status,
            },
            (None, Status::Ok) => Line::without_result(Status::MemoryLimit),
            (None, _) => {
                console::warn("what is known of the normal form is too large to print");
                Line::without_result(status)
            }
        })
    }
}

pub(super) fn run(args: Args) -> Exit {
    let options = args.settings.options(&[args.machine], 1)?;
    let mut verdict = Verdict::Passed;
    let mut said = Vec::new();
    for specimen in stdout::while_wanted(args.subject.all()?, args.subject.may_be_endless(), |_| 1)
    {
        let is_driven = specimen
            .entry
            .as_ref()
            .is_ok_and(|entry| entry.program.is_some());
        let line = match specimen.entry {
            Ok(entry) if stdout::is_closed() && !could_fail(&entry, &[args.machine]) => continue,
            Ok(entry) => args.line(&specimen.name, &entry, &options, &mut verdict),
            Err(error) => Err(console::fault(&error)),
        };
        verdict = verdict.max(line.as_ref().err().copied().unwrap_or_default());
        let line = line.unwrap_or_else(|_| Line::without_result(Status::Error));
        writeln!(Stdout, "{}", line.text)?;
        for hint in cure(line.status)
            .into_iter()
            .chain(is_driven.then_some(DRIVEN))
        {
            if !said.contains(&hint) {
                console::note(hint);
                said.push(hint);
            }
        }
    }
    Ok(verdict)
}
