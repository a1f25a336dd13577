//! `goibench dot`: prints one term as a graph in Graphviz's DOT language.
//!
//! There are three graphs, each with its writer in another module: by default the term's own graph;
//! with `--net` its proof net of linear logic; and with `--machine optimal` or `--step` the sharing
//! graph that optimal reduction rewrites. The last two are built under the limits of a run, and
//! cannot represent explicit substitutions.

use std::io::{self, BufWriter, Write};

use super::flags::LimitFlags;
use super::input::TermFlags;
use super::values::count;
use super::{CommandResult, Verdict, console};
use crate::engine::{Budget, Limit, Stepped};
use crate::machine::net::{self, Net, Translation};
use crate::machine::optimal::{self, Optimal};
use crate::run::Status;
use crate::term::Term;

/// A translation of terms into proof nets.
#[derive(Clone, Copy, clap::ValueEnum)]
enum NetKind {
    /// Call-by-name: each argument is a box
    Cbn,
    /// Call-by-value: each abstraction is a box
    Cbv,
}

/// The machines whose state is a sharing graph.
#[derive(Clone, Copy, clap::ValueEnum)]
enum SharingMachine {
    Optimal,
}

/// Print a term's graph, its proof net or its sharing graph, in Graphviz's DOT
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  goibench dot '(\\x.x x) (\\y.y)' --net cbn | dot -Tsvg > net.svg\n  goibench dot '#2 #2' --machine optimal --step 3 | dot -Tsvg > graph.svg"
)]
pub(super) struct Args {
    /// Print the proof net of this translation
    #[arg(long, value_enum)]
    net: Option<NetKind>,
    /// Print the sharing graph of this machine
    #[arg(long, short, value_enum, conflicts_with = "net")]
    machine: Option<SharingMachine>,
    /// Print it after N steps, or at the end if that comes first [default: 0, or --max-steps]
    #[arg(long, value_name = "N", value_parser = count::<u64>, conflicts_with = "net")]
    step: Option<u64>,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

/// Returns the sharing graph of `term` after `steps` steps. If the run ends sooner, this warns and
/// returns the final graph.
fn after_steps<'t>(term: &'t Term, steps: u64, budget: &mut Budget) -> Result<Optimal<'t>, Limit> {
    let mut state = Optimal::new(term, budget)?;
    for taken in 0..steps {
        if state.is_final() {
            console::warn(format!(
                "the run ends after {taken} steps, when all of the graph has been read"
            ));
            break;
        }
        state.step(budget)?;
        budget.spend(1)?;
        budget.check_memory(state.bytes())?;
    }
    Ok(state)
}

pub(super) fn run(args: Args) -> CommandResult {
    let ((term, _), mut out) = (args.input.single()?, BufWriter::new(io::stdout().lock()));
    let is_sharing = args.machine.is_some() || args.step.is_some();
    match args.net {
        None if !is_sharing => crate::term::dot::write(&term, &mut out)?,
        _ if term.has_substitutions() => {
            return Err("unsupported: the nets have no explicit substitutions"
                .to_owned()
                .into());
        }
        None => {
            let steps = args.step.or(args.limits.max_steps).unwrap_or(0);
            let state = after_steps(&term, steps, &mut args.limits.options(1).budget());
            let state = state
                .map_err(|limit| format!("step {steps} is not reached: {}", Status::from(limit)))?;
            optimal::dot::write(&state, &mut out)?;
        }
        Some(kind) => {
            let translation = if matches!(kind, NetKind::Cbn) {
                Translation::ByName
            } else {
                Translation::ByValue
            };
            let built = Net::new(&term, translation, &mut args.limits.options(1).budget());
            net::dot::write(
                &built.map_err(|limit| {
                    format!("the net is too large to build: {}", Status::from(limit))
                })?,
                &mut out,
            )?;
        }
    }
    out.flush()?;
    Ok(Verdict::Passed)
}
