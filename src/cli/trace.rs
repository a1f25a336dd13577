//! `goibench trace`

use std::io::BufWriter;
use std::time::Duration;

use super::flags::{self, Settings, Subject};
use super::stdout::{self, Stdout};
use super::{Exit, Verdict, console};
use crate::engine::{Budget, Limit, Run};
use crate::explore::replay::go_to_peak;
use crate::harness::check::{Finding, Normal, could_fail};
use crate::report::terminal::trace::{Format, State, Trace};
use crate::rules::claims::Auditor;
use crate::run::{Engine, Machine, Options, Purpose, Status};
use crate::syntax::Entry;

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
    format: Format,
    /// Run the IAM back, from its last state to its first
    #[arg(long)]
    reverse: bool,
    /// Start at the state after this many steps, or with `peak` at the first state of the most bits
    #[arg(long, value_name = "STEP|peak", value_parser = start, conflicts_with = "reverse")]
    start: Option<Start>,
    /// Show the term that each state stands for, by the rule file's `decodes by`
    #[arg(long, conflicts_with = "reverse")]
    decode: bool,
    /// Cut each part of a state at about N characters
    #[arg(long, value_name = "N", value_parser = flags::within::<20, 10_000>, default_value = "120")]
    width: u64,
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy)]
enum Start {
    Step(u64),
    Peak,
}

fn start(text: &str) -> Result<Start, String> {
    if text == "peak" {
        Ok(Start::Peak)
    } else {
        flags::count(text)
            .map(Start::Step)
            .map_err(|cause| cause + ", or peak")
    }
}

/// Takes the first `step` steps of a run that may have `most`, and returns the rule of the last.
fn skip(
    run: &mut dyn Run,
    step: u64,
    most: u64,
    budget: &mut Budget,
) -> Result<Option<&'static str>, Limit> {
    let Some(before) = step.min(most).checked_sub(1) else {
        return Ok(None);
    };
    run.advance(before, budget)?;
    run.step(budget)
}

/// Returns the verdict of a run whose trace nobody reads any more. The run is made again, as that
/// is far quicker than going on state by state.
fn unseen_verdict(machine: &Machine, name: &str, entry: &Entry, options: &Options) -> Verdict {
    let load = || machine.load_for(Purpose::Answering, &entry.term, options);
    let Some(Ok(mut loaded)) = could_fail(entry, std::slice::from_ref(machine)).then(load) else {
        return Verdict::Passed;
    };
    let outcome = loaded.run(options);
    match &outcome.fault {
        Some(cause) => console::stuck(name, machine, cause),
        None => console::judge_run(name, entry, machine, &loaded, &outcome, options),
    }
}

pub(super) fn run(mut args: Args) -> Exit {
    let file;
    let mut decoding = None;
    if args.decode {
        let asked = args.machine.clone();
        file = asked.or_its_file();
        let rules = file
            .rules()
            .filter(|it| it.claims().is_some_and(|it| it.decoding().is_some()));
        let missing = || format!("--decode: {asked} has no rule file with a line `decodes by`");
        (args.machine, decoding) = (file.clone(), Some(rules.ok_or_else(missing)?));
    }
    if args.reverse && args.machine != Machine::IAM {
        return Err("--reverse is for the iam".to_owned().into());
    }
    let (entry, name) = args.subject.one_entry()?;
    let term = &entry.term;
    let asked = args
        .settings
        .options(std::slice::from_ref(&args.machine), 1)?;
    // Compiling repays only on the way to a peak, which takes whole passes over the run.
    let options = match args.start {
        Some(Start::Peak) => asked,
        _ => Options {
            engine: Engine::Interp,
            ..asked
        },
    };
    let mut trace = Trace::new(BufWriter::new(Stdout), args.format);
    let mut loaded = match args.machine.load_for(Purpose::Watching, term, &options) {
        Ok(loaded) => loaded,
        Err(why) if why.status == Status::Unsupported => {
            return Err(format!("{}: {why}", args.machine).into());
        }
        Err(why) => return Ok(trace.finish(why.status.name()).map(|()| Verdict::Passed)?),
    };
    // A pager may hold the output for as long as it likes, unless a timeout was asked for.
    let unhurried = Options {
        timeout: args.settings.limits.timeout.unwrap_or(Duration::MAX),
        ..options
    };
    let steps = if args.reverse {
        loaded.run(&options).steps
    } else {
        options.max_steps
    };
    let run = &mut *loaded.run;
    let (mut rule, mut cut) = (None, None);
    match args.start {
        Some(Start::Peak) => {
            let course;
            (course, rule) = go_to_peak(run, &options)
                .map_err(|limit| format!("{}: {}", args.machine, Status::from(limit)))?;
            if course.status.is_limit() {
                console::warn(format!(
                    "the run is cut ({}), so the trace starts at the peak of its first {} steps",
                    course.status, course.steps
                ));
            }
        }
        Some(Start::Step(step)) => {
            let skipped = skip(run, step, steps, &mut unhurried.budget());
            (rule, cut) = (skipped.unwrap_or_default(), skipped.err());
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
    let mut limit = cut.unwrap_or(Limit::Steps);
    let mut budget = unhurried.budget();
    let mut auditor = decoding.map(|rules| Auditor::new(rules, term, &mut budget));
    loop {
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
        trace.state(State {
            step,
            rule,
            node,
            view,
            space: run.figures().space,
        })?;
        if taken == steps || cut.is_some() {
            break;
        }
        if stdout::is_closed() {
            drop(loaded);
            return Ok(if args.reverse {
                Verdict::Passed
            } else {
                unseen_verdict(&args.machine, &name, &entry, &asked)
            });
        }
        // To show a large state may take long, so the clock is read after each.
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
    let mut finding = None;
    let end = match if args.reverse {
        Ok(None)
    } else {
        run.conclude(&mut budget)
    } {
        Ok(Some(answer)) => {
            let is_read =
                entry.expected.is_some() && answer.is_normal() && answer.buildable_size().is_some();
            let normal = is_read.then(|| Normal::of(|out| run.approximant(out)));
            let depth = args.machine.depth(&options);
            finding
                .insert(Finding {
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
    let verdict = finding.map_or(Verdict::Passed, |it| {
        console::expectation(&name, &entry, &it)
    });
    Ok(run.fault().map_or(verdict, |cause| {
        console::stuck(&name, &args.machine, &cause)
    }))
}
