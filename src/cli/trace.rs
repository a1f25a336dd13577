//! `goibench trace`: prints each state of one machine's run on one term.
//!
//! [`run`] loads the machine, moves it to the first state to show, and then alternates between
//! printing a state and taking a step. [`TraceWriter`] formats the states. This is a listing for
//! the user, and is unrelated to the compiler's traces.
//!
//! The last line gives the result, or the limit that stopped the run. As in a study, the exit
//! status reports a wrong result or a stuck machine, and must do so even if the reader closes the
//! pipe early.

use std::io::BufWriter;
use std::time::Duration;

use super::flags::MachineFlags;
use super::input::TermFlags;
use super::stdout::{self, Stdout};
use super::{CommandResult, Verdict, console, expected, values};
use crate::engine::{Budget, Limit, Run};
use crate::explore::replay::go_to_peak;
use crate::harness::check::{MachineResult, NormalFormSummary, could_fail};
use crate::report::terminal::trace::{TraceFormat, TraceLine, TraceWriter};
use crate::rules::claims::Auditor;
use crate::run::{Engine, Machine, Options, Purpose, Status};
use crate::syntax::TermEntry;

/// Print each state of a run
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench trace '(\\x.x x) (\\y.y)' --machine kam\n  \
                  goibench trace '(\\x.x x) (\\x.x x)' | head")]
pub(super) struct Args {
    /// A name from `goibench machines`, or the path of a rule file
    #[arg(long, short, default_value = "iam", value_parser = super::choice::machine)]
    machine: Machine,
    #[arg(long, value_enum, default_value = "text")]
    format: TraceFormat,
    /// Run the IAM back, from its last state to its first
    #[arg(long)]
    reverse: bool,
    /// Start at the state after this many steps, or with `peak` at the first state of the most bits
    #[arg(long, value_name = "STEP|peak", value_parser = start, conflicts_with = "reverse")]
    start: Option<StartPoint>,
    /// Show the term that each state stands for, by the rule file's `decodes by`
    #[arg(long, conflicts_with = "reverse")]
    decode: bool,
    /// Cut each part of a state at about N characters
    #[arg(long, value_name = "N", value_parser = values::within::<20, 10_000>, default_value = "120")]
    width: u64,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    settings: MachineFlags,
}

/// The value of `--start`.
#[derive(Clone, Copy)]
enum StartPoint {
    /// The state after this many steps.
    Step(u64),
    /// The first state with the most bits of space.
    Peak,
}

fn start(text: &str) -> Result<StartPoint, String> {
    if text == "peak" {
        Ok(StartPoint::Peak)
    } else {
        values::count(text)
            .map(StartPoint::Step)
            .map_err(|cause| cause + ", or peak")
    }
}

/// Takes the first `step` steps of `run`, but at most `max_steps`. Returns the rule of the last
/// step, or `None` if no step was asked for or the run ended before it.
fn skip(
    run: &mut dyn Run,
    step: u64,
    max_steps: u64,
    budget: &mut Budget,
) -> Result<Option<&'static str>, Limit> {
    let Some(before) = step.min(max_steps).checked_sub(1) else {
        return Ok(None);
    };
    run.advance(before, budget)?;
    run.step(budget)
}

/// Returns the verdict of a run whose trace has lost its reader. If the run could fail a check, it
/// is repeated from the start at full speed, which is far quicker than going on state by state.
fn verdict_without_trace(
    machine: &Machine,
    name: &str,
    entry: &TermEntry,
    options: &Options,
) -> Verdict {
    let load = || machine.load_for(Purpose::Answering, &entry.term, options);
    let Some(Ok(mut loaded)) = could_fail(entry, std::slice::from_ref(machine)).then(load) else {
        return Verdict::Passed;
    };
    let outcome = loaded.run(options);
    match &outcome.fault {
        Some(cause) => console::stuck(name, machine, cause),
        None => expected::check_run(name, entry, machine, &loaded, &outcome, options),
    }
}

pub(super) fn run(mut args: Args) -> CommandResult {
    // A *decoding* maps each state to the term that it stands for. Only a rule file declares one,
    // so with `--decode` a machine in Rust is replaced by its bundled rule file.
    let file;
    let mut decoding = None;
    if args.decode {
        let chosen = args.machine.clone();
        file = chosen.prefer_bundled_file();
        let rules = file
            .rules()
            .filter(|it| it.claims().is_some_and(|it| it.decoding().is_some()));
        let missing = || format!("--decode: {chosen} has no rule file with a line `decodes by`");
        (args.machine, decoding) = (file.clone(), Some(rules.ok_or_else(missing)?));
    }
    if args.reverse && args.machine != Machine::IAM {
        return Err("--reverse is for the iam".to_owned().into());
    }
    let (entry, name) = args.input.single_entry()?;
    let term = &entry.term;
    let requested = args
        .settings
        .options(std::slice::from_ref(&args.machine), 1)?;
    // Compiling pays off only for finding the peak, which takes whole passes over the run.
    let options = match args.start {
        Some(StartPoint::Peak) => requested,
        _ => Options {
            engine: Engine::Interp,
            ..requested
        },
    };
    let mut trace = TraceWriter::new(BufWriter::new(Stdout), args.format);
    let mut loaded = match args.machine.load_for(Purpose::Watching, term, &options) {
        Ok(loaded) => loaded,
        Err(why) if why.status == Status::Unsupported => {
            return Err(format!("{}: {why}", args.machine).into());
        }
        Err(why) => return Ok(trace.finish(why.status.name()).map(|()| Verdict::Passed)?),
    };
    // A pager may block the output for any length of time, so the default timeout does not apply to
    // the stepping. An explicit `--timeout` does.
    let stepping = Options {
        timeout: args.settings.limits.timeout.unwrap_or(Duration::MAX),
        ..options
    };
    // The maximum number of steps. A reverse trace first runs forwards to its last state, and then
    // takes as many steps back.
    let steps = if args.reverse {
        loaded.run(&options).steps
    } else {
        options.max_steps
    };
    let run = &mut *loaded.run;
    // `rule` is the rule that led to the current state. `skip_limit` is the limit, if any, that
    // stopped the run on its way to the step of `--start`.
    let (mut rule, mut skip_limit) = (None, None);
    match args.start {
        Some(StartPoint::Peak) => {
            let run_summary;
            (run_summary, rule) = go_to_peak(run, &options)
                .map_err(|limit| format!("{}: {}", args.machine, Status::from(limit)))?;
            if run_summary.status.is_limit() {
                console::warn(format!(
                    "the run is cut ({}), so the trace starts at the peak of its first {} steps",
                    run_summary.status, run_summary.steps
                ));
            }
        }
        Some(StartPoint::Step(step)) => {
            let skipped = skip(run, step, steps, &mut stepping.budget());
            (rule, skip_limit) = (skipped.unwrap_or_default(), skipped.err());
            let taken = run.figures().steps;
            let cause = match Status::of_run(run.is_final(), skipped.map(drop)) {
                status if status.is_limit() => format!("is cut ({status}) before"),
                _ => "does not reach".into(),
            };
            if taken < step {
                console::warn(format!(
                    "the run {cause} step {step}, so the trace starts at step {taken}"
                ));
            }
        }
        None if args.reverse => _ = run.reverse(),
        None => {}
    }
    let mut taken = args.start.map_or(0, |_| run.figures().steps);
    // The limit to report if the loop ends before a final state.
    let mut limit = skip_limit.unwrap_or(Limit::Steps);
    let mut budget = stepping.budget();
    let mut auditor = decoding.map(|rules| Auditor::new(rules, term, &mut budget));
    loop {
        // A rule file's count of space can include unreachable cycles. Correct it before it is
        // shown.
        if let Err(hit) = run.make_exact(&budget) {
            break limit = hit;
        }
        let step = if args.reverse { steps - taken } else { taken };
        let node = run.position().map(|(node, _)| node.0);
        let mut view = run.view(args.width as usize);
        if let Some(auditor) = &mut auditor {
            match auditor.decoding_at(step, args.width as usize, &mut budget) {
                Ok(term) => view.parts.push(("decoding", term)),
                Err(hit) => break limit = hit,
            }
        }
        trace.state(TraceLine {
            step,
            rule,
            node,
            view,
            space: run.figures().space,
        })?;
        if taken == steps || skip_limit.is_some() {
            break;
        }
        if stdout::is_closed() {
            drop(loaded);
            return Ok(if args.reverse {
                Verdict::Passed
            } else {
                verdict_without_trace(&args.machine, &name, &entry, &requested)
            });
        }
        // Printing a large state may take long, so check the time after each state.
        if budget.deadline().is_past() {
            break limit = Limit::Time;
        }
        match run.step(&mut budget) {
            Ok(Some(name)) => (rule, taken) = (Some(name), taken + 1),
            Ok(None) => break,
            Err(hit) => break limit = hit,
        }
    }
    let limit = if run.fault().is_some() {
        Limit::Stuck
    } else {
        limit
    };
    // `end` is the text of the last line. `machine_result` is the result to check, if there is one.
    let mut machine_result = None;
    let end = match if args.reverse {
        Ok(None)
    } else {
        run.conclude(&mut budget)
    } {
        Ok(Some(answer)) => {
            let needs_normal_form =
                entry.expected.is_some() && answer.is_normal() && answer.buildable_size().is_some();
            let normal =
                needs_normal_form.then(|| NormalFormSummary::of(|out| run.approximant(out)));
            let depth = args.machine.depth(&options);
            machine_result
                .insert(MachineResult {
                    machine: &args.machine,
                    depth,
                    answer,
                    normal,
                })
                .answer
                .to_string()
        }
        unfinished => Status::from(unfinished.err().unwrap_or(limit)).to_string(),
    };
    trace.finish(if args.reverse && taken == steps {
        "the initial state, turned round"
    } else {
        &end
    })?;
    let verdict = machine_result.map_or(Verdict::Passed, |it| {
        expected::check_result(&name, &entry, &it)
    });
    Ok(run.fault().map_or(verdict, |cause| {
        console::stuck(&name, &args.machine, &cause)
    }))
}
