//! `goibench check`

use std::time::{Duration, Instant};

use super::choice::{self, Chosen};
use super::console::{self, PROGRESS};
use super::flags::{self, Jobs};
use super::{Exit, Verdict, print};
use crate::explore::{Check, Checked, Counterexample, Flaw};
use crate::report::text::escape::visible;
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::NodeId;

/// Look for a small term on which a machine is wrong
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench check mine.rules\n  \
                  goibench check mine.rules --against cek --same-betas\n\n\
                  Exit status: 0 if it finds none, 1 if it finds one.")]
pub(super) struct Args {
    /// A name from `goibench machines`, or the path of a rule file
    #[arg(value_parser = choice::chosen)]
    machine: Chosen,
    /// A machine that must end on the same terms
    #[arg(long, value_name = "MACHINE", value_parser = choice::machine)]
    against: Option<Machine>,
    /// That machine must also take as many β-steps, which are the rules `beta` and `beta_…`
    #[arg(long, requires = "against")]
    same_betas: bool,
    /// How long to look [default: 10s, or with --terms no limit]
    #[arg(long, value_name = "TIME", value_parser = flags::duration)]
    time: Option<Duration>,
    /// Draw at most N terms
    #[arg(long, value_name = "N", value_parser = flags::count::<u64>)]
    terms: Option<u64>,
    /// The seed of the random terms
    #[arg(long, value_name = "N", value_parser = flags::count::<u64>, default_value = "0")]
    seed: u64,
    #[command(flatten)]
    jobs: Jobs,
}

/// The most steps that the suggested trace of an endless run shows.
const SHOWN_STEPS: u64 = 100;

/// What a machine has done on the term. Only the lines of a fault are ours; the rest is the user's
/// text.
fn describe(machine: Machine, outcome: &Outcome, found: &Counterexample) -> String {
    let steps = outcome.steps;
    let what = match (&outcome.answer, &outcome.fault) {
        (Some(answer), _) => {
            let options = Options {
                max_steps: steps.saturating_add(1),
                ..Options::default()
            };
            let shown = match *answer {
                crate::engine::Answer::Lambda(node) if (node as usize) < found.term.size() => {
                    format!(
                        ", the abstraction in {}",
                        found.term.sketch(NodeId::ROOT, Some(NodeId(node)), 200)
                    )
                }
                _ => machine
                    .normal_form(&found.term, &options)
                    .map_or(String::new(), |normal| {
                        format!(", the term {}", normal.sketch(NodeId::ROOT, None, 200))
                    }),
            };
            let betas = (found.flaw == Flaw::OtherBetas)
                .then(|| format!(", {} of them β,", outcome.betas(machine)));
            format!(
                "after {steps} steps{} gives {answer}{shown}",
                betas.unwrap_or_default()
            )
        }
        (_, Some(fault)) => format!("is stuck: {fault}"),
        _ if outcome.status == Status::StepLimit => format!("has not ended after {steps} steps"),
        _ => format!("has not ended after {steps} steps ({})", outcome.status),
    };
    let mut lines = what.lines().map(visible);
    let first = format!(
        "  {} {}\n",
        visible(machine.name()),
        lines.next().unwrap_or_default()
    );
    first
        + &lines
            .map(|line| format!("    {line}\n"))
            .collect::<String>()
}

fn counterexample(Chosen { machine, text }: &Chosen, found: &Counterexample) -> String {
    let flaw = match found.flaw {
        Flaw::WrongResult => "gives a wrong result",
        Flaw::Stuck => "gets stuck",
        Flaw::Endless => "does not end where it should",
        Flaw::EndsAlone => "ends where the other does not",
        Flaw::OtherBetas => "takes another number of β-steps",
    };
    let limit = if found.ours.status.is_limit() {
        format!(" --max-steps {SHOWN_STEPS}")
    } else {
        String::new()
    };
    let term = found.term.to_string();
    let quoted = |text: &str| shlex::try_quote(text).map_or_else(|_| text.into(), String::from);
    let dashes = if term.starts_with('-') { " --" } else { "" };
    format!(
        "{} {flaw}.\n\n\
         counterexample: {term}\n\n\
         {}{}\n\
         To watch it:\n  \
         goibench trace --machine {}{limit}{dashes} '{term}'\n",
        visible(machine.name()),
        describe(*machine, &found.ours, found),
        describe(found.other, &found.theirs, found),
        visible(&quoted(text)),
    )
}

pub(super) fn run(args: Args) -> Exit {
    let default = Check::new(args.machine.machine);
    let check = Check {
        against: args.against,
        same_betas: args.same_betas,
        time: args
            .time
            .or(args.terms.map(|_| Duration::MAX))
            .unwrap_or(default.time),
        terms: args.terms.unwrap_or(default.terms),
        seed: args.seed,
        jobs: args.jobs.count(),
        ..default
    };
    let start = Instant::now();
    let checked = check.run_showing(|it| {
        console::show_time_used(start.elapsed(), check.time, format!("{} terms", it.terms))
    });
    PROGRESS.finish_and_clear();
    let Checked {
        terms,
        steps,
        unfired,
        counterexample: found,
    } = checked?;
    if let Some(found) = found {
        return print(counterexample(&args.machine, &found)).map(|_| Verdict::CheckFailed);
    }
    if terms == 0 {
        return Err("no term was tried; give more --time or --terms"
            .to_owned()
            .into());
    }
    let rules = match &unfired[..] {
        [] => "Each of its rules fired.".into(),
        rules => format!(
            "These rules never fired, and so are not tested: {}.",
            rules.join(", ")
        ),
    };
    let name = check.machine.name();
    print(
        visible(&format!(
            "No flaw found in {name}: {terms} terms, {steps} steps, seed {}.",
            check.seed
        )) + "\n",
    )?;
    print(visible(&rules) + "\n")
}
