//! `goibench check`: tests a machine on generated terms, and prints a counterexample or a summary.
//!
//! [`Check`] generates the terms, judges the runs and shrinks a counterexample. This file only
//! builds a `Check` from the flags and words its findings. A *flaw* is a way in which a run is
//! wrong ([`Flaw`]). A *claim* is an invariant, a decoding or a bound, from a rule file or from
//! `--holds`.
//!
//! Names and messages can come from a rule file or an external program. Pass such text through
//! [`visible`], so that it cannot send control characters to the terminal.

use std::time::{Duration, Instant};

use super::console::{self, PROGRESS};
use super::external::ExternalFlag;
use super::flags::JobsFlag;
use super::{CommandResult, Verdict, print, values};
use crate::explore::{Check, Checked, ClaimKind, Counterexample, Flaw, Tested};
use crate::measure::Claim;
use crate::report::text::escape::visible;
use crate::report::text::sentences::counted;
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::NodeId;
use crate::term::print::Notation;

/// Look for a term on which a machine is wrong, or which refutes a claim about it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench check mine.rules\n  \
                  goibench check mine.rules --against cek --same-betas\n  \
                  goibench check kam --holds 'sub <= 2 * beta'\n\n\
                  Exit status: 0 if it finds none, 1 if it finds one.")]
pub(super) struct Args {
    /// A name from `goibench machines`, the path of a rule file, or a name from --external
    machine: String,
    /// A machine that must end on the same terms
    #[arg(long, value_name = "MACHINE")]
    against: Option<String>,
    #[command(flatten)]
    external: ExternalFlag,
    /// That machine must also take as many β-steps, which are the rules `beta` and `beta_…`
    #[arg(long, requires = "against")]
    same_betas: bool,
    /// A claim on the figures of each finished run, such as 'sub <= 2 * beta'; may be repeated
    #[arg(long, value_name = "CLAIM", allow_hyphen_values = true)]
    holds: Vec<Claim>,
    /// How long to look [default: 10s, or with --terms no limit]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    time: Option<Duration>,
    /// Draw at most N terms
    #[arg(long, value_name = "N", value_parser = values::count::<u64>)]
    terms: Option<u64>,
    /// The seed of the random terms
    #[arg(long, value_name = "N", value_parser = values::count::<u64>, default_value = "0")]
    seed: u64,
    #[command(flatten)]
    jobs: JobsFlag,
}

/// The `--max-steps` of the suggested `trace` command, if the faulty run reached a limit.
const SHOWN_STEPS: u64 = 100;

/// Describes the `outcome` of `machine` on the counterexample, in indented lines. The line breaks
/// of a fault's message are kept, and all other control characters are escaped.
fn describe_run(machine: &Machine, outcome: &Outcome, found: &Counterexample) -> String {
    let steps = outcome.steps;
    // An external program need not report its steps.
    let has_steps = (outcome.reported.as_ref()).is_none_or(|it| it.steps.is_some());
    let description = match (&outcome.answer, &outcome.fault) {
        // An outcome does not hold the normal form, so the machine is run again to show it.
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
            match (has_steps, betas) {
                (true, betas) => format!(
                    "after {steps} steps{} gives {answer}{shown}",
                    betas.unwrap_or_default()
                ),
                (false, None) => format!("gives {answer}{shown}"),
                (false, Some(_)) => {
                    let betas = outcome.betas(machine);
                    format!("after {betas} β-steps gives {answer}{shown}")
                }
            }
        }
        (_, Some(fault)) if machine.as_external().is_some() => format!("fails: {fault}"),
        _ if !has_steps => format!("has not ended ({})", outcome.status),
        (_, Some(fault)) => format!("is stuck: {fault}"),
        _ if outcome.status == Status::StepLimit => format!("has not ended after {steps} steps"),
        _ => format!("has not ended after {steps} steps ({})", outcome.status),
    };
    let mut lines = description.lines().map(visible);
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

/// Describes a counterexample to `machine`, and suggests a command that reproduces it. `text` is
/// the argument by which the user named the machine.
fn describe_counterexample(machine: &Machine, text: &str, found: &Counterexample) -> String {
    let flaw = match found.flaw {
        Flaw::WrongResult => "gives a wrong result",
        Flaw::Stuck if machine.as_external().is_some() => "fails",
        Flaw::Stuck => "gets stuck",
        Flaw::Endless => "does not end where it should",
        Flaw::EndsAlone => "ends where the other does not",
        Flaw::OtherBetas => "takes another number of β-steps",
        Flaw::BrokenClaim => "does not meet a claim",
    };
    let (claim, details) = match &found.claim {
        Some(claim) => {
            let lines = claim
                .explanation
                .iter()
                .map(|it| format!("  {}\n", visible(it)));
            (
                format!("claim: {}\n", visible(&claim.name)),
                lines.collect(),
            )
        }
        None => (
            String::new(),
            describe_run(machine, &found.ours, found)
                + &describe_run(&found.other, &found.theirs, found),
        ),
    };
    let decoding = machine.rules().and_then(|it| it.claims()?.decoding());
    let is_decoding = found
        .claim
        .as_ref()
        .is_some_and(|it| Some(&it.name[..]) == decoding);
    let decode = if is_decoding { " --decode" } else { "" };
    let limit = if found.ours.status.is_limit() {
        format!(" --max-steps {SHOWN_STEPS}")
    } else {
        String::new()
    };
    let term = found.term.to_string();
    let quoted = |text: &str| shlex::try_quote(text).map_or_else(|_| text.into(), String::from);
    // Keep a term that starts with `-` from being read as a flag.
    let dashes = if term.starts_with('-') { " --" } else { "" };
    let advice = match machine.as_external() {
        Some(external) => {
            let bits = found.term.print_within(Notation::Blc, u64::MAX);
            format!(
                "To send it to the program:\n  echo {} | {}",
                bits.and_then(Result::ok).unwrap_or_default(),
                visible(&external.program.command())
            )
        }
        None => format!(
            "To watch it:\n  goibench trace --machine {}{decode}{limit}{dashes} '{term}'",
            visible(&quoted(text))
        ),
    };
    let name = visible(machine.name());
    format!("{name} {flaw}.\n\ncounterexample: {term}\n{claim}\n{details}\n{advice}\n")
}

/// Returns a line that says how thoroughly a claim was tested.
fn describe_claim(
    Tested {
        name,
        kind,
        cases,
        left_out,
        closest,
    }: &Tested,
) -> String {
    let (description, case) = match kind {
        ClaimKind::Invariant => ("invariant", "state"),
        ClaimKind::Decoding => ("decoding", "state"),
        ClaimKind::Bound => ("bound", "run"),
    };
    let mut line = match (kind, cases) {
        (ClaimKind::Invariant, 0) if *left_out == 0 => {
            format!("The invariant `{name}` is not tested: no state matched its pattern.")
        }
        (_, 0) => format!("The {description} `{name}` is not tested."),
        _ => format!(
            "The {description} `{name}` held on {}.",
            counted(*cases, case)
        ),
    };
    if let Some(closest) = closest {
        let [left, right] = closest.values.each_ref().map(|it| it.decimal(6));
        let nodes = counted(closest.size as u64, "node");
        line += &format!(" It came closest with {left} against {right}, on a term of {nodes}.");
    }
    match (kind, *left_out) {
        (_, 0) => line,
        (ClaimKind::Bound, runs) => format!("{line} It had no value on {}.", counted(runs, "run")),
        (_, runs) => format!(
            "{line} It was given up on {}, as too large.",
            counted(runs, "term")
        ),
    }
}

pub(super) fn run(args: Args) -> CommandResult {
    let externals = args.external.start(None)?;
    let default = Check::new(externals.machine("<MACHINE>", &args.machine)?);
    let against = (args.against.as_ref()).map(|it| externals.machine("--against <MACHINE>", it));
    let check = Check {
        against: against.transpose()?,
        same_betas: args.same_betas,
        holds: args.holds,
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
        unfinished,
        claims,
        unfired,
        counterexample: found,
    } = checked?;
    if let Some(found) = found {
        let text = describe_counterexample(&check.machine, &args.machine, &found);
        return print(text).map(|_| Verdict::CheckFailed);
    }
    let is_external = check.machine.as_external().is_some();
    if is_external && terms == unfinished {
        let name = check.machine.name();
        return Err(format!("{name} gave a result for no term, so nothing was checked").into());
    } else if terms == 0 {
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
    let steps = match steps {
        0 if is_external => String::new(),
        steps => format!(" {},", counted(steps, "step")),
    };
    let (seed, terms) = (check.seed, counted(terms, "term"));
    print(
        visible(&format!(
            "No flaw found in {name}: {terms},{steps} seed {seed}."
        )) + "\n",
    )?;
    let unfinished = (unfinished > 0).then(|| {
        format!(
            "{} did not end within the limits, so no result and no bound was tested there.",
            counted(unfinished, "run")
        )
    });
    let lines = (!is_external)
        .then_some(rules)
        .into_iter()
        .chain(unfinished)
        .chain(claims.iter().map(describe_claim));
    print(String::from_iter(lines.map(|line| visible(&line) + "\n")))
}
