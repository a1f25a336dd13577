//! Prints the tables of `docs/performance.md`. Each ratio is of times taken in turns, in this run.
//!
//! `cargo bench --bench performance -- [SECTION...] [--rounds N] [--programs DIR] [--uni PATH]
//! [--nf PATH] [--release PATH]`

mod batch;
mod compiling;
mod exec;
mod harness;
mod machines;
mod peers;
mod process;
mod programs;
mod rules;
mod yardsticks;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Section {
    /// Real programs against tuned.c; it needs --programs
    Programs,
    /// Longer runs of those; it needs --programs
    Long,
    /// `exec` against uni and flat.c; it needs --programs and --uni
    Exec,
    /// Small terms against tuned.c
    Small,
    /// The IAM against baseline.c, and on any --programs
    Iam,
    /// Compiled rule files against baseline.c, and on any --programs
    Rules,
    /// The stages of compiling, on the small terms and on any --programs
    Compiling,
    /// The main job against an earlier goibench; it needs --release
    Job,
    /// The bundled rule files on both engines
    Bundled,
    /// The rule files that copy code, against the same machines in Rust
    Code,
    /// The interpreter of rule files against baseline.c
    Interpreted,
    /// The cost of a step on every machine
    Steps,
    /// `auto` against the better engine, by length of run
    Tiers,
    /// Terms of up to a million nodes
    Sizes,
    /// Throughput, threads and memory
    Harness,
    /// Many small terms against batch.c, and reports of them
    Batch,
    /// `enumerate`, `check` and `search`, also against any --release
    Explorers,
    /// The cost of `predict`
    Predict,
    /// `eval` against `eval -m rknl`
    Eval,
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
    /// Only these machines, in the section `steps`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    machines: Vec<goibench::Machine>,
    /// A folder with checkouts of woodrush/lambdalisp and melvinzhang/binary-lambda-calculus, and
    /// perhaps woodrush/lambda-8cc
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,
    /// The binary of John Tromp's uni.c
    #[arg(long, value_name = "PATH")]
    uni: Option<PathBuf>,
    /// The binary of John Tromp's nf.c
    #[arg(long, value_name = "PATH")]
    nf: Option<PathBuf>,
    /// The binary of an earlier goibench
    #[arg(long, value_name = "PATH")]
    release: Option<PathBuf>,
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
    let programs = args.programs.as_deref().map(programs::all);
    let suite = programs
        .as_ref()
        .map(|programs| programs::suite(&bench, "suite", programs));
    for section in Section::value_variants()
        .iter()
        .filter(|it| args.sections.is_empty() || args.sections.contains(it))
    {
        match section {
            Section::Programs if let Some(suite) = &suite => {
                yardsticks::against(
                    &bench,
                    "Real programs",
                    "tuned",
                    suite,
                    &["jam", "kam", "exam", "rknl"],
                );
                yardsticks::memory(&bench, suite);
            }
            Section::Long if let Some(programs) = &programs => {
                let suite = programs::suite(&bench, "long", &programs::long_runs(programs));
                let machines = ["jam", "kam", "exam", "rknl"];
                yardsticks::against(&bench, "Long runs", "tuned", &suite, &machines);
            }
            Section::Exec if let (Some(programs), Some(uni)) = (&programs, &args.uni) => {
                exec::against_peers(&bench, programs, uni);
                exec::extremes(
                    &bench,
                    args.programs.as_deref().and_then(programs::compiler),
                );
            }
            Section::Batch => batch::batch(&bench),
            Section::Explorers => batch::explorers(&bench, args.release.as_deref()),
            Section::Job if let Some(release) = &args.release => {
                compiling::main_job(&bench, release)
            }
            Section::Programs | Section::Long | Section::Exec | Section::Job => {
                eprintln!("a section is left out, as it needs --programs, --uni or --release")
            }
            Section::Small => yardsticks::against(
                &bench,
                "Small terms",
                "tuned",
                &process::small(),
                &["jam", "kam", "exam"],
            ),
            Section::Iam => {
                yardsticks::against(&bench, "The IAM", "baseline", &process::small(), &["iam"]);
                suite
                    .iter()
                    .for_each(|suite| yardsticks::endless(&bench, suite));
            }
            Section::Rules => {
                let files = ["iam.rules", "jam.rules", "kam.rules"];
                yardsticks::against(&bench, "Rule files", "baseline", &process::small(), &files);
                if let Some(suite) = &suite {
                    yardsticks::against(
                        &bench,
                        "Rule files on real programs",
                        "baseline",
                        suite,
                        &["kam.rules"],
                    );
                }
            }
            Section::Compiling => {
                compiling::stages(
                    &bench,
                    "Compiling small terms",
                    &process::small(),
                    &["iam", "kam", "kam.rules"],
                );
                if let Some(suite) = &suite {
                    compiling::stages(&bench, "Compiling real programs", suite, &["jam", "kam"]);
                }
            }
            Section::Code => rules::code(&bench),
            Section::Bundled => rules::bundled(&bench),
            Section::Interpreted => rules::interpreter(&bench),
            Section::Steps => machines::steps(&bench, &args.machines),
            Section::Tiers => machines::tiers(&bench),
            Section::Sizes => machines::sizes(&bench),
            Section::Harness => harness::harness(&bench),
            Section::Predict => harness::predict(&bench),
            Section::Eval => peers::eval(&bench),
            Section::Peers => peers::normalisers(&bench, args.nf.as_deref()),
        }
    }
}
