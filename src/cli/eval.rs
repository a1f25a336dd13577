//! `goibench eval`

use std::io::Write;

use super::flags::{Settings, Subject};
use super::{Exit, Verdict, console};
use crate::engine::Answer;
use crate::run::{Machine, Options, Purpose, Status, Strength};
use crate::term::print::Notation;
use crate::term::{Builder, MAX_RESULT, Term, TooLarge};

/// Print each term's normal form, or a weak machine's result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  goibench eval '#2 #3'\n  goibench eval --file terms.lam --machine kam")]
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

/// What to do about a limit.
fn cure(status: Status) -> Option<&'static str> {
    match status {
        Status::StepLimit => Some("the limit on steps was reached; --max-steps raises it"),
        Status::Timeout => Some("the time ran out; --timeout gives more"),
        Status::MemoryLimit => Some("the limit on memory was reached; --max-memory raises it"),
        _ => None,
    }
}

const DRIVEN: &str = "this is a program under its driver, which drops the output and ends as \\x.x; `goibench exec` prints the output";

impl Args {
    /// If it has no line, it has said why.
    fn line(&self, name: &str, term: &Term, options: &Options) -> Result<Line, Verdict> {
        let mut loaded = match self.machine.load_for(Purpose::Answering, term, options) {
            Ok(loaded) => loaded,
            Err(why) => {
                if let Some(reason) = why.reason {
                    console::warn(format!("{}: {reason}", self.machine));
                }
                return Ok(Line { text: format!("-- {}", why.status), status: why.status });
            }
        };
        let outcome = loaded.run(options);
        let is_strong = self.machine.spec().strength == Strength::Strong;
        if let Some(cause) = &outcome.fault {
            return Err(console::stuck(name, self.machine, cause));
        }
        let print = |term: Term| {
            term.print(self.print).map_err(|cause| {
                console::error(&format!("{name}: {cause}"));
                Verdict::BadInput
            })
        };
        let built = || {
            let size = outcome.answer.as_ref().map_or(Some(0), Answer::buildable_size).ok_or(TooLarge);
            let built = size.and_then(|size| Builder::collect_about(size, |out| loaded.run.approximant(out)));
            built.inspect_err(|_| {
                console::warn(format!(
                    "the result has more than {MAX_RESULT} nodes, which is the limit for printing"
                ));
            })
        };
        let text = match &outcome.answer {
            Some(_) if is_strong => built().map_or(Ok(TOO_LARGE.into()), print)?,
            Some(answer) => answer.to_string(),
            None => {
                let known = (is_strong && self.approximant).then(built).and_then(Result::ok);
                let known = known.map(|known| print(known).map(|text| text + " ")).transpose()?;
                format!("{}-- {}", known.unwrap_or_default(), outcome.status)
            }
        };
        Ok(Line { text, status: outcome.status })
    }
}

pub(super) fn run(args: Args) -> Exit {
    let options = args.settings.options(&[args.machine], 1)?;
    let mut verdict = Verdict::Passed;
    let mut said = Vec::new();
    for specimen in args.subject.all()? {
        let is_driven = specimen.entry.as_ref().is_ok_and(|entry| entry.program.is_some());
        let line = match specimen.entry {
            Ok(entry) => args.line(&specimen.name, &entry.term, &options),
            Err(error) => Err(console::fault(&error)),
        };
        verdict = verdict.max(line.as_ref().err().copied().unwrap_or_default());
        let line =
            line.unwrap_or_else(|_| Line { text: format!("-- {}", Status::Error), status: Status::Error });
        writeln!(std::io::stdout(), "{}", line.text)?;
        for hint in cure(line.status).into_iter().chain(is_driven.then_some(DRIVEN)) {
            if !said.contains(&hint) {
                console::note(hint);
                said.push(hint);
            }
        }
    }
    Ok(verdict)
}
