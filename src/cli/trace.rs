//! `goibench trace`

use std::io::BufWriter;
use std::time::Duration;

use super::flags::{self, Settings, Subject};
use super::stdout::{self, Stdout};
use super::{Exit, Verdict};
use crate::engine::Limit;
use crate::explore::peak::peak_step;
use crate::harness::check::{Finding, Normal, could_fail};
use crate::report::terminal::trace::{Format, State, Trace};
use crate::run::{Engine, Machine, Options, Purpose, Status};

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

pub(super) fn run(args: Args) -> Exit {
    if args.reverse && args.machine != Machine::IAM {
        return Err("--reverse is for the iam".to_owned().into());
    }
    let (entry, name) = args.subject.one_entry()?;
    let term = &entry.term;
    let asked = args.settings.options(&[args.machine], 1)?;
    let options = Options {
        engine: Engine::Interp,
        ..asked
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
    let mut budget = Options {
        timeout: args.settings.limits.timeout.unwrap_or(Duration::MAX),
        ..options
    }
    .budget();
    let steps = if args.reverse {
        loaded.run(&options).steps
    } else {
        options.max_steps
    };
    let run = &mut *loaded.run;
    let mut rule = None;
    let mut limit = Limit::Steps;
    if args.reverse {
        run.reverse();
    }
    let first = match args.start {
        Some(Start::Peak) => peak_step(args.machine, term, &asked)
            .map_err(|why| format!("{}: {why}", args.machine))?,
        Some(Start::Step(step)) => step,
        None => 0,
    };
    let mut taken = 0;
    if first > 0 {
        // The last of those steps is taken by itself, to learn its rule.
        let skipped = run.advance(first.min(steps).saturating_sub(1), &mut budget);
        rule = skipped
            .and_then(|()| {
                if steps > 0 {
                    run.step(&mut budget)
                } else {
                    Ok(None)
                }
            })
            .unwrap_or_default();
        taken = run.figures().steps;
        if taken < first {
            super::console::warn(format!(
                "the run does not reach step {first}, so the trace starts at step {taken}"
            ));
        }
    }
    loop {
        if let Err(hit) = run.make_exact(&budget) {
            break limit = hit;
        }
        let step = if args.reverse { steps - taken } else { taken };
        let node = run.position().map(|(node, _)| node.0);
        trace.state(State {
            step,
            rule,
            node,
            view: run.view(args.width as usize),
            space: run.figures().space,
        })?;
        if taken == steps {
            break;
        }
        if stdout::is_closed() {
            // The rest of the run is made only for its verdict.
            if could_fail(&entry, &[args.machine]) && !args.reverse {
                budget = options.budget();
                limit = run
                    .advance(steps - taken, &mut budget)
                    .err()
                    .unwrap_or(limit);
            }
            break;
        }
        // Printing a state is far more work than a transition.
        match budget.spend(1000).and_then(|()| run.step(&mut budget)) {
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
                    machine: args.machine,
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
        super::console::expectation(&name, &entry, &it)
    });
    Ok(run.fault().map_or(verdict, |cause| {
        super::console::stuck(&name, args.machine, &cause)
    }))
}
