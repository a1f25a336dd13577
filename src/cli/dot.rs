//! `goibench dot`

use std::io::{self, BufWriter, Write};

use super::flags::{Limits, Subject};
use super::{Exit, Verdict};
use crate::machine::net::{self, Net, Translation};
use crate::run::Status;

#[derive(Clone, Copy, clap::ValueEnum)]
enum NetKind {
    /// Call-by-name: each argument is a box
    Cbn,
    /// Call-by-value: each abstraction is a box
    Cbv,
}

/// Print a term's graph or its proof net, in Graphviz's DOT
#[derive(clap::Args)]
#[command(after_help = "Example:\n  goibench dot '(\\x.x x) (\\y.y)' --net cbn | dot -Tsvg > net.svg")]
pub(super) struct Args {
    /// Print the proof net of this translation
    #[arg(long, value_enum)]
    net: Option<NetKind>,
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    limits: Limits,
}

pub(super) fn run(args: Args) -> Exit {
    let ((term, _), mut out) = (args.subject.one()?, BufWriter::new(io::stdout().lock()));
    match args.net {
        None => crate::term::dot::write(&term, &mut out)?,
        Some(_) if term.has_substitutions() => {
            return Err("unsupported: the nets have no explicit substitutions".to_owned().into());
        }
        Some(kind) => {
            let translation =
                if matches!(kind, NetKind::Cbn) { Translation::ByName } else { Translation::ByValue };
            let built = Net::new(&term, translation, &mut args.limits.options(1).budget());
            net::dot::write(
                &built.map_err(|limit| format!("the net is too large to build: {}", Status::from(limit)))?,
                &mut out,
            )?;
        }
    }
    out.flush()?;
    Ok(Verdict::Passed)
}
