//! Prints the tables of `docs/performance.md`. Each ratio is of times taken in turns, in this run.
//!
//! `cargo bench --bench performance -- [SECTION...] [--rounds N] [--peer PATH]`

mod harness;
mod machines;
mod peers;
mod process;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Section {
    /// Both engines against the C baseline
    Suite,
    /// `auto` against the better engine, by length of run
    Tiers,
    /// Terms of up to a million nodes
    Sizes,
    /// Throughput, threads and memory
    Harness,
    /// The cost of `predict`
    Predict,
    /// Other normalisers
    Peers,
}

#[derive(Parser)]
struct Args {
    /// The sections to run [default: all]
    sections: Vec<Section>,
    /// Each side is timed so often, and its best time counts
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Another normaliser, which reads ASCII BLC on standard input
    #[arg(long)]
    peer: Option<PathBuf>,
    /// An argument for the peer; may be repeated
    #[arg(long, allow_hyphen_values = true)]
    peer_arg: Vec<String>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    if let Some(path) = std::env::var_os(peers::CHILD) {
        return peers::normalise(path.as_ref());
    }
    let args = Args::parse();
    let bench = process::Bench::new(args.rounds);
    for section in
        Section::value_variants().iter().filter(|it| args.sections.is_empty() || args.sections.contains(it))
    {
        match section {
            Section::Suite => machines::suite(&bench),
            Section::Tiers => machines::tiers(&bench),
            Section::Sizes => machines::sizes(&bench),
            Section::Harness => harness::harness(&bench),
            Section::Predict => harness::predict(&bench),
            Section::Peers => peers::peers(&bench, args.peer.as_deref(), &args.peer_arg),
        }
    }
}
