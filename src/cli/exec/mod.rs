//! `goibench exec`: runs a term as a program, from its input to standard output.
//!
//! A *program* is a term that maps a list of bytes or bits to another such list
//! (`docs/programs.md`). By default it runs on the evaluator of `src/evaluator/`, which counts
//! nothing and reads its input on demand through [`streams`]. With `--machine` or `--max-steps`,
//! [`metered`] runs it on a strong machine instead.
//!
//! Unlike in other commands, steps and time are unlimited by default. Output that is cut short
//! gives exit status 1, unless the user has set the limit that cut it.

mod metered;
mod streams;

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use streams::{InputPath, LazyStreams, ProgramOutput};

use super::flags::{LimitFlags, MachineFlags};
use super::input::{ProgramFlags, SEVERAL_TERMS, SyntaxFlags};
use super::{CommandFailure, CommandResult, Verdict, console, values};
use crate::corpus::{NO_TERM, NamedTerm};
use crate::harness::host;
use crate::run::{
    Machine, Options, OutputStop, Purpose, Status, Strength, evaluate, reservable_limit,
};
use crate::syntax::program::{Io, IoOptions};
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
    #[arg(long, value_name = "N", value_parser = values::count::<u64>)]
    pick: Option<u64>,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    settings: MachineFlags,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

/// A program, with its input and the settings of its output.
struct Invocation {
    /// The name by which messages refer to the program.
    name: String,
    term: Term,
    io: Io,
    /// The number of output elements after which to stop, if any.
    take: Option<u64>,
    /// The start of the input, from the program's own file: the bytes after a BLC term, and then
    /// `@input` unless `--input` overrides it.
    first_input: Vec<u8>,
    /// The source of the rest of the input, or `None` if the file's `@input` is used.
    more_input: Option<InputPath>,
}

impl Invocation {
    /// Reads the program, and merges its file's directives with the flags, which take precedence.
    fn read(args: &Args) -> Result<Self, CommandFailure> {
        let terms = args
            .syntax
            .read(args.syntax.find(std::slice::from_ref(&args.file))?, None);
        let mut terms = terms.filter(|term| args.pick.is_none_or(|pick| pick == term.number()));
        let NamedTerm { name, entry, .. } = terms.next().ok_or(NO_TERM.to_owned())?;
        let mut entry = entry.map_err(CommandFailure::Input)?;
        if let Some(other) = terms.next() {
            // Several terms are accepted if they are all equal, as when a family runs one program
            // on several inputs. Of their directives, only `@io` is then kept.
            if !std::iter::once(other)
                .chain(terms)
                .all(|it| it.entry.is_ok_and(|it| it.term == entry.term))
            {
                return Err(SEVERAL_TERMS.to_owned().into());
            }
            entry.io_options = IoOptions {
                io: entry.io_options.io,
                ..IoOptions::default()
            };
        }
        let flags = &args.program;
        let own_input = entry.io_options.input.filter(|_| flags.input.is_none());
        Ok(Self {
            name: if args.pick.is_some() {
                name
            } else {
                args.file.display().to_string()
            },
            term: entry.term,
            io: flags.io.or(entry.io_options.io).unwrap_or_default(),
            take: flags.take.or(entry.io_options.take),
            more_input: own_input
                .is_none()
                .then(|| InputPath(flags.input.clone().unwrap_or("-".into()))),
            first_input: [entry.packed_input, own_input.unwrap_or_default()].concat(),
        })
    }

    /// Returns a failure whose message starts with the program's name.
    fn error(&self, cause: String) -> CommandFailure {
        format!("{}: {cause}", self.name).into()
    }
}

/// Returns the machine to run on, or `None` for the evaluator. Only a machine counts steps, so
/// `--max-steps` implies the EXAM. Fails for a weak machine, which does not compute the whole
/// output.
fn chosen_machine(args: &Args) -> Result<Option<Machine>, CommandFailure> {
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

/// Reports that the output is incomplete. This is only a warning if the user has set the limit that
/// ended the run, and otherwise a failure.
fn cut_short(message: String, is_user_limit: bool) -> Verdict {
    if is_user_limit {
        console::warn(message);
        return Verdict::Passed;
    }
    console::error(&message);
    Verdict::CheckFailed
}

/// Returns the limit on memory for `machine`, or for the evaluator if that is `None`. The limit is
/// lowered, with a warning, to what the system will reserve.
fn memory_limit(limits: &LimitFlags, machine: Option<&Machine>) -> u64 {
    let wanted = limits.sole_run_memory();
    let limit = if machine.is_some() {
        wanted.min(host::data_share(1))
    } else {
        reservable_limit(wanted)
    };
    if limit < wanted {
        let [wanted, limit] = [wanted, limit].map(ByteSize);
        console::warn(format!(
            "the system refuses to reserve addresses for {wanted}, so --max-memory is {limit}"
        ));
    }
    limit
}

/// Reports that the run reached `limit` bytes of memory. `cut` is the start of the message.
fn out_of_memory(cut: &str, limit: u64, limits: &LimitFlags) -> Verdict {
    let limit = limit.min(Options::MAX_MEMORY);
    let message = format!(
        "{cut}: {}, at {}; --max-memory sets it",
        Status::MemoryLimit,
        ByteSize(limit)
    );
    cut_short(message, limits.requested_memory() == Some(limit))
}

pub(super) fn run(mut args: Args) -> CommandResult {
    let machine = chosen_machine(&args)?;
    let limits @ LimitFlags {
        max_steps, timeout, ..
    } = &args.settings.limits;
    let options = Options {
        max_steps: max_steps.unwrap_or(u64::MAX),
        timeout: timeout.unwrap_or(Duration::MAX),
        purpose: Purpose::Answering,
        max_memory: memory_limit(limits, machine.as_ref()),
        ..args.settings.options(machine.as_slice(), 1)?
    };
    args.syntax.is_program = args.pick.is_none();
    args.syntax.memory = machine.is_none().then(|| options.room_for_results());
    let invocation = match Invocation::read(&args) {
        Err(CommandFailure::Input(error)) if error.is_out_of_memory() => {
            return Ok(out_of_memory(
                &error.to_string(),
                options.max_memory,
                limits,
            ));
        }
        invocation => invocation?,
    };
    let mut output = ProgramOutput::default();
    let stop = match &machine {
        Some(machine) => metered::run(&invocation, machine, &options, &mut output)?,
        None => evaluate(
            &invocation.term,
            (invocation.io, invocation.take),
            &options,
            &mut LazyStreams::new(&invocation, &mut output)?,
        )?,
    };
    let cut = format!(
        "{}: the output is cut short after {} {}",
        invocation.name,
        output.written,
        invocation.io.name()
    );
    Ok(match stop {
        OutputStop::Done | OutputStop::NeedsInput => Verdict::Passed,
        OutputStop::Stuck(cause) => console::stuck(
            &invocation.name,
            &machine.expect("only rules get stuck"),
            &cause,
        ),
        OutputStop::Wrong(cause) => return Err(invocation.error(cause)),
        OutputStop::Endless => cut_short(
            format!("{cut}: the program never ends, as a value depends on itself"),
            timeout.is_some(),
        ),
        OutputStop::Unfinished(why) if why.status == Status::Unsupported => {
            return Err(invocation.error(why.to_string()));
        }
        OutputStop::Unfinished(why) if why.status == Status::MemoryLimit => {
            out_of_memory(&cut, options.max_memory, limits)
        }
        // Steps and time have no default limit here, so the user has set this one.
        OutputStop::Unfinished(why) => cut_short(format!("{cut}: {why}"), true),
    })
}
