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

impl Args {
    /// If it has no line, it has said why.
    fn line(&self, name: &str, term: &Term, options: &Options) -> Result<String, Verdict> {
        let mut loaded = match self.machine.load_for(Purpose::Answering, term, options) {
            Ok(loaded) => loaded,
            Err(why) => {
                if let Some(reason) = why.reason {
                    console::warn(format!("{}: {reason}", self.machine));
                }
                return Ok(format!("-- {}", why.status));
            }
        };
        let (outcome, is_strong) = (loaded.run(options), self.machine.spec().strength == Strength::Strong);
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
        match &outcome.answer {
            Some(_) if is_strong => built().map_or(Ok(format!("-- {}", Status::MemoryLimit)), print),
            Some(answer) => Ok(answer.to_string()),
            None => {
                let known = (is_strong && self.approximant).then(built).and_then(Result::ok);
                let known = known.map(|known| print(known).map(|text| text + " ")).transpose()?;
                Ok(format!("{}-- {}", known.unwrap_or_default(), outcome.status))
            }
        }
    }
}

pub(super) fn run(args: Args) -> Exit {
    let (options, mut verdict) = (args.settings.options(&[args.machine], 1)?, Verdict::Passed);
    for specimen in args.subject.all()? {
        let line = match specimen.entry {
            Ok(entry) => args.line(&specimen.name, &entry.term, &options),
            Err(error) => Err(console::fault(&error)),
        };
        verdict = verdict.max(line.as_ref().err().copied().unwrap_or_default());
        writeln!(std::io::stdout(), "{}", line.unwrap_or_else(|_| format!("-- {}", Status::Error)))?;
    }
    Ok(verdict)
}
