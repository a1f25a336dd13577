//! `goibench enumerate`: prints all closed terms of one size, or a random sample of them.
//!
//! A [`TermCounts`] counts the closed terms of that size, which gives each a *rank* from 0, and a
//! [`Lister`] prints the term of a rank. Shard `I` of `N` takes every `N`th line of the whole
//! output, starting at line `I`, counted from 0.
//!
//! The command checks nothing, and its output may be practically endless. So it writes to standard
//! output directly, and a closed pipe ends it.

use std::io::{self, Write};

use dashu_int::UBig;
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::{CommandResult, Verdict, print, values};
use crate::results::shard::Shard;
use crate::term::enumerate::{Lister, MAX_BITS, TermCounts};
use crate::term::print::Notation;

/// Print every closed term of a size, or random ones
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench enumerate --bits 20 | goibench - --machines exam --max-steps 1000\n  \
                  goibench enumerate --bits 300 --random 10 --seed 7")]
pub(super) struct Args {
    /// The size, in bits of binary lambda calculus
    #[arg(long, value_name = "N", value_parser = values::within::<0, { MAX_BITS as u64 }>)]
    bits: u64,
    /// Print this many terms, drawn uniformly and independently
    #[arg(long, value_name = "COUNT", value_parser = values::count::<u64>)]
    random: Option<u64>,
    /// The seed of --random
    #[arg(long, value_name = "N", value_parser = values::count::<u64>, default_value = "0", requires = "random")]
    seed: u64,
    /// Print only how many terms there are
    #[arg(long, conflicts_with_all = ["random", "shard"])]
    count: bool,
    /// Print part I of N, from 0
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[arg(long, value_enum, default_value = "named")]
    print: Notation,
}

/// The buffered lines are written once they take this many bytes.
const BUFFER_BYTES: usize = 1 << 16;

pub(super) fn run(args: Args) -> CommandResult {
    let term_counts = TermCounts::new(args.bits as usize);
    let shard = args.shard.unwrap_or(Shard { index: 0, count: 1 });
    let total = term_counts.total().clone();
    if args.count {
        return print(format!("{total}\n"));
    }
    let mut lister = Lister::new(term_counts, args.print);
    let mut out = io::stdout().lock();
    let mut list = |lister: &mut Lister, rank| -> io::Result<()> {
        lister.print_line(rank);
        if lister.lines.len() >= BUFFER_BYTES {
            out.write_all(&lister.lines)?;
            lister.lines.clear();
        }
        Ok(())
    };
    if let Some(count) = args.random {
        if total.is_zero() {
            return Err(format!("no closed term has {} bits", args.bits).into());
        }
        let mut random = Pcg64::seed_from_u64(args.seed);
        for position in 1..=count {
            // Every shard draws every rank, so that all shards see the same random sequence.
            let rank = lister.term_counts.random_rank(&mut random);
            if shard.has(position) {
                list(&mut lister, rank)?;
            }
        }
    } else {
        let mut rank = UBig::from(shard.index);
        while rank < total {
            list(&mut lister, rank.clone())?;
            rank += shard.count;
        }
    }
    out.write_all(&lister.lines)?;
    out.flush()?;
    Ok(Verdict::Passed)
}
