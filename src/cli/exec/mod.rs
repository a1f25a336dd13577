//! `goibench exec`

mod metered;
mod streams;

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use streams::{InputPath, Lazy, Output};

use super::flags::{self, Limits, ProgramFlags, Settings, Syntax};
use super::{Exit, Failure, Verdict, console};
use crate::corpus::{NO_TERM, NamedTerm};
use crate::harness::host;
use crate::run::{Machine, Options, Purpose, Status, Stop, Strength, evaluate, obtainable_limit};
use crate::syntax::program::{Feed, Io};
use crate::term::Term;

/// Run a program on standard input, and write its output as it comes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  echo hello | goibench exec sort.Blc\n  goibench exec primes.lam --io bits | head -c 100",
    mut_arg("max_steps", |arg| arg.help("Stop after exactly N transitions of a machine, by default exam [default: no limit]")),
    mut_arg("timeout", |arg| arg.help("Stop after this long [default: no limit]")),
    mut_arg("max_memory", |arg| arg.help("Stop before the run takes this much memory [default: half of the computer's]"))
)]
pub(super) struct Args {
    /// A file with one term, in any format
    #[arg(value_name = "PROGRAM")]
    file: PathBuf,
    /// A strong machine, by its name or the path of its rule file [default: a faster evaluator that
    /// counts nothing]
    #[arg(long, short, value_parser = super::choice::machine)]
    machine: Option<Machine>,
    /// Take the member of a family that has this parameter, with its own input; or else the Nth
    /// term
    #[arg(long, value_name = "N", value_parser = flags::count::<u64>)]
    pick: Option<u64>,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    syntax: Syntax,
}

/// A program, and what it is run on.
struct Job {
    name: String,
    term: Term,
    io: Io,
    take: Option<u64>,
    /// The input that its file gives, and where the rest comes from.
    first_input: Vec<u8>,
    more_input: Option<InputPath>,
}

impl Job {
    fn read(args: &Args) -> Result<Self, Failure> {
        let terms = args
            .syntax
            .read(args.syntax.find(std::slice::from_ref(&args.file))?, None);
        let mut terms =
            terms.filter(|named_term| args.pick.is_none_or(|pick| pick == named_term.number()));
        let NamedTerm { name, entry, .. } = terms.next().ok_or(NO_TERM.to_owned())?;
        let mut entry = entry.map_err(Failure::Input)?;
        if let Some(other) = terms.next() {
            // The members of a family may be one program with several inputs, which it then goes
            // without.
            if !std::iter::once(other)
                .chain(terms)
                .all(|it| it.entry.is_ok_and(|it| it.term == entry.term))
            {
                return Err(flags::SEVERAL.to_owned().into());
            }
            entry.feed = Feed {
                io: entry.feed.io,
                ..Feed::default()
            };
        }
        let flags = &args.program;
        let own_input = entry.feed.input.filter(|_| flags.input.is_none());
        Ok(Self {
            name: if args.pick.is_some() {
                name
            } else {
                args.file.display().to_string()
            },
            term: entry.term,
            io: flags.io.or(entry.feed.io).unwrap_or_default(),
            take: flags.take.or(entry.feed.take),
            more_input: own_input
                .is_none()
                .then(|| InputPath(flags.input.clone().unwrap_or("-".into()))),
            first_input: [entry.packed_input, own_input.unwrap_or_default()].concat(),
        })
    }

    fn fault(&self, cause: String) -> Failure {
        format!("{}: {cause}", self.name).into()
    }
}

/// The machine that the flags ask for. Steps can be counted only on one.
fn machine(args: &Args) -> Result<Option<Machine>, Failure> {
    let counting = args.settings.limits.max_steps.map(|_| Machine::EXAM);
    let is_strong = |machine: &Machine| machine.spec().strength == Strength::Strong;
    match args.machine.clone().or(counting) {
        Some(weak) if !is_strong(&weak) => {
            let names = Machine::all()
                .filter(is_strong)
                .map(|it| it.name())
                .collect::<Vec<_>>()
                .join(", ");
            Err(format!("{weak} is a weak machine, and finds no output; use one of {names}").into())
        }
        machine => Ok(machine),
    }
}

/// Says that the output is not whole. That is a failure, unless the user has set the limit that
/// ended it.
fn cut_short(message: String, is_asked_for: bool) -> Verdict {
    if is_asked_for {
        console::warn(message);
        return Verdict::Passed;
    }
    console::error(&message);
    Verdict::CheckFailed
}

/// The limit on memory, lowered to what the system will reserve.
fn memory(limits: &Limits, machine: Option<&Machine>) -> u64 {
    let wanted = limits.memory_alone();
    let limit = if machine.is_some() {
        wanted.min(host::data_share(1))
    } else {
        obtainable_limit(wanted)
    };
    if limit < wanted {
        let [wanted, limit] = [wanted, limit].map(ByteSize);
        console::warn(format!(
            "the system refuses to reserve addresses for {wanted}, so --max-memory is {limit}"
        ));
    }
    limit
}

fn out_of_memory(cut: &str, limit: u64, limits: &Limits) -> Verdict {
    let limit = limit.min(Options::MAX_MEMORY);
    let message = format!(
        "{cut}: {}, at {}; --max-memory sets it",
        Status::MemoryLimit,
        ByteSize(limit)
    );
    cut_short(message, limits.stated_memory() == Some(limit))
}

pub(super) fn run(mut args: Args) -> Exit {
    let machine = machine(&args)?;
    let limits @ Limits {
        max_steps, timeout, ..
    } = &args.settings.limits;
    let options = Options {
        max_steps: max_steps.unwrap_or(u64::MAX),
        timeout: timeout.unwrap_or(Duration::MAX),
        purpose: Purpose::Answering,
        max_memory: memory(limits, machine.as_ref()),
        ..args.settings.options(machine.as_slice(), 1)?
    };
    args.syntax.is_program = args.pick.is_none();
    args.syntax.memory = machine.is_none().then(|| options.room_for_results());
    let job = match Job::read(&args) {
        Err(Failure::Input(error)) if error.is_past_memory() => {
            return Ok(out_of_memory(
                &error.to_string(),
                options.max_memory,
                limits,
            ));
        }
        job => job?,
    };
    let mut output = Output::default();
    let stop = match &machine {
        Some(machine) => metered::run(&job, machine, &options, &mut output)?,
        None => evaluate(
            &job.term,
            (job.io, job.take),
            &options,
            &mut Lazy::new(&job, &mut output)?,
        )?,
    };
    let cut = format!(
        "{}: the output is cut short after {} {}",
        job.name,
        output.written,
        job.io.name()
    );
    Ok(match stop {
        Stop::Done | Stop::NeedsInput => Verdict::Passed,
        Stop::Stuck(cause) => {
            console::stuck(&job.name, &machine.expect("only rules get stuck"), &cause)
        }
        Stop::Wrong(complaint) => return Err(job.fault(complaint)),
        Stop::Endless => cut_short(
            format!("{cut}: the program never ends, as a value depends on itself"),
            timeout.is_some(),
        ),
        Stop::Unfinished(why) if why.status == Status::Unsupported => {
            return Err(job.fault(why.to_string()));
        }
        Stop::Unfinished(why) if why.status == Status::MemoryLimit => {
            out_of_memory(&cut, options.max_memory, limits)
        }
        Stop::Unfinished(why) => cut_short(format!("{cut}: {why}"), true),
    })
}
