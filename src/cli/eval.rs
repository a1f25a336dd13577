//! `goibench eval`

use std::io::Write;

use super::flags::{Settings, Subject};
use super::{Exit, Verdict, console};
use crate::engine::Answer;
use crate::run::{Machine, Options, Purpose, Status, Strength};
use crate::term::print::Notation;
use crate::term::{Builder, MAX_NODES, Term, TooLarge};

/// Print each term's normal form, or a weak machine's result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  goibench eval '#2 #3'\n  goibench eval --file terms.lam --machine kam")]
pub(super) struct Args {
    /// The machine
    #[arg(long, short, default_value = "exam")]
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
    fn line(&self, term: &Term, options: &Options) -> Result<String, String> {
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
        let built = || {
            let size = outcome.answer.as_ref().map_or(Some(0), Answer::buildable_size).ok_or(TooLarge);
            let built = size.and_then(|size| Builder::collect_about(size, |out| loaded.run.approximant(out)));
            built.inspect_err(|_| {
                console::warn(format!(
                    "the result has more than {MAX_NODES} nodes, which is the limit for printing"
                ));
            })
        };
        match &outcome.answer {
            Some(_) if is_strong => {
                built().map_or(Ok(format!("-- {}", Status::MemoryLimit)), |normal| normal.print(self.print))
            }
            Some(answer) => Ok(answer.to_string()),
            None => {
                let known = (is_strong && self.approximant).then(built).and_then(Result::ok);
                let known = known.map(|known| known.print(self.print).map(|text| text + " ")).transpose()?;
                Ok(format!("{}-- {}", known.unwrap_or_default(), outcome.status))
            }
        }
    }
}

pub(super) fn run(args: Args) -> Exit {
    let (options, mut verdict) = (args.settings.options(&[args.machine], 1)?, Verdict::Passed);
    for specimen in args.subject.all()? {
        let line = match specimen.entry {
            Ok(entry) => args
                .line(&entry.term, &options)
                .map_err(|cause| console::error(&format!("{}: {cause}", specimen.name))),
            Err(error) => Err(_ = console::fault(&error)),
        };
        verdict = verdict.max(if line.is_ok() { Verdict::Passed } else { Verdict::BadInput });
        writeln!(std::io::stdout(), "{}", line.unwrap_or_else(|()| format!("-- {}", Status::Error)))?;
    }
    Ok(verdict)
}
