//! `goibench types`: infers and prints the tree type derivation of a closed term.
//!
//! *Tree types* are intersection types whose derivation for a term describes its run on the IAM.
//! The derivation's *weight* gives the peak space of that run, in terms of X, the bits of a pointer
//! into the term. `src/analysis/` infers the derivation, and checks it independently before it is
//! printed.
//!
//! Inference stops at the user's limits, or at the tighter limits on what can be printed. Reaching
//! a user's limit is a result, which is printed as a comment. Reaching a limit on printing is an
//! error.

use super::flags::LimitFlags;
use super::input::TermFlags;
use super::{CommandResult, Verdict, console, print};
use crate::analysis::Derivation;
use crate::analysis::show::{self, MAX_BYTES, MAX_JUDGMENTS};
use crate::engine::Limit;
use crate::report::terminal::derivation;
use crate::run::{Options, Status};

#[derive(Clone, Copy, clap::ValueEnum)]
enum TypesFormat {
    /// An indented tree, the conclusion first
    Text,
    /// A prooftree, for the ebproof package
    Latex,
}

/// Print the tree type derivation of a closed term, with its weights
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench types '(\\z.z) ((\\x.x x) (\\y.y))'")]
pub(super) struct Args {
    #[arg(long, value_enum, default_value = "text")]
    format: TypesFormat,
    #[command(flatten)]
    input: TermFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: Args) -> CommandResult {
    let ((term, _), requested) = (args.input.single()?, args.limits.options(1));
    if !term.is_closed() || term.has_substitutions() {
        return Err(
            "unsupported: only a closed term with no explicit substitution has a tree type \
             derivation"
                .to_owned()
                .into(),
        );
    }
    let too_large = || {
        format!(
            "the derivation, if there is one, is past the limit for printing: {MAX_JUDGMENTS} \
             judgments and {} MiB; `goibench predict` gives the IAM's figures without it",
            MAX_BYTES >> 20
        )
    };
    let options = Options {
        max_steps: requested.max_steps.min(MAX_JUDGMENTS as u64),
        max_memory: requested.max_memory.min(8 << 20),
        ..requested
    };
    let inferred = match Derivation::infer(&term, options.max_steps, &mut options.budget()) {
        Ok(inferred) => inferred,
        Err(Limit::Steps) if options.max_steps < requested.max_steps => {
            return Err(too_large().into());
        }
        Err(Limit::Memory) if options.max_memory < requested.max_memory => {
            return Err(too_large().into());
        }
        Err(limit) => return print(format!("-- {}\n", Status::from(limit))),
    };
    let lines = match show::lines(&inferred) {
        Ok(lines) => lines.ok_or_else(too_large)?,
        Err(cause) => {
            console::error(&format!(
                "the inferred derivation fails the checker: {cause}"
            ));
            return Ok(Verdict::CheckFailed);
        }
    };
    let (weight, x) = (inferred.weight(), term.pointer_bits());
    let total = format!("weight {weight} = {} bits, with X = {x}", weight.bits(x));
    print(match args.format {
        TypesFormat::Text => format!("{}-- {total}\n", derivation::text(&lines)),
        TypesFormat::Latex => format!("{}% {total}\n", derivation::ebproof(&lines)),
    })
}
