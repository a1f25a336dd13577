//! The flags that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;

use super::{Failure, console, stdout};
use crate::corpus::{self, Corpus, Format, NO_TERM, NamedTerm, TermSource, Terms};
use crate::harness::host;
use crate::run::{Engine, Machine, Options};
use crate::syntax::Entry;
use crate::syntax::lam::Dialect;
use crate::syntax::outline::Outline;
use crate::syntax::program::{Feed, Io, read_input};
use crate::term::Term;

/// Reads `1000`, `1_000`, `1e3` or `2.5e6`.
pub(super) fn count<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let digits = text.replace('_', "");
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((&digits, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let read = || {
        let zeros = exponent
            .parse::<u32>()
            .ok()?
            .checked_sub(fraction.len() as u32)?;
        format!("{whole}{fraction}")
            .parse::<u64>()
            .ok()?
            .checked_mul(10u64.checked_pow(zeros)?)?
            .try_into()
            .ok()
    };
    read().ok_or_else(|| {
        format!(
            "expected a whole number of at most {} bits, such as 1000, 1_000 or 1e9",
            8 * size_of::<T>()
        )
    })
}

pub(super) fn within<const LEAST: u64, const MOST: u64>(text: &str) -> Result<u64, String> {
    count(text).and_then(|n| {
        if (LEAST..=MOST).contains(&n) {
            Ok(n)
        } else {
            Err(format!("expected a number from {LEAST} to {MOST}"))
        }
    })
}

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.map_or_else(
        || {
            humantime::parse_duration(text)
                .map_err(|cause| format!("{cause}; write it as 10s, 500ms or 2m"))
        },
        Ok,
    )
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits for one run")]
pub(super) struct Limits {
    /// Stop after exactly N transitions [default: 1e8]
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    pub(super) max_steps: Option<u64>,
    /// Stop after this long [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(super) timeout: Option<Duration>,
    /// Stop before the run takes this much memory [default: 1GiB, or less to fit the computer]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<ByteSize>,
}

impl Limits {
    pub(super) fn stated_memory(&self) -> Option<u64> {
        self.max_memory.map(|size| size.0)
    }

    pub(super) fn options(&self, jobs: usize) -> Options {
        let default = Options::default();
        let share = host::address_space_share(jobs).min(host::data_share(jobs));
        if self.stated_memory().is_some_and(|asked| asked > share) {
            console::warn(format!(
                "--max-memory is lowered to {} to fit the limit on address space",
                ByteSize(share)
            ));
        }
        if self
            .stated_memory()
            .is_some_and(|asked| asked < Options::MIN_MEMORY)
        {
            let least = Options::MIN_MEMORY >> 20;
            console::warn(format!(
                "below {least}MiB, --max-memory bounds only the machine's state, as the process \
                 itself needs about that much"
            ));
        }
        let timeout = self.timeout.unwrap_or(default.timeout);
        Options {
            max_steps: self.max_steps.unwrap_or(default.max_steps),
            timeout,
            max_memory: host::fitted_memory(self.stated_memory(), jobs),
            ..default
        }
    }

    /// The limit on memory for a run that has the computer to itself.
    pub(super) fn memory_alone(&self) -> u64 {
        // The evaluator maps about three times its limit, and Windows charges all of that at once.
        let default = || host::memory_share(if cfg!(windows) { 4 } else { 1 });
        self.stated_memory()
            .unwrap_or_else(default)
            .min(host::address_space_share(1))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum EngineName {
    /// Time compiled code; with --runs 1, compile only a run that is long enough to repay that
    Auto,
    /// Compile before the first step
    Jit,
    /// Never compile
    Interp,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Machine settings")]
pub(super) struct Settings {
    /// How the machines that have a compiler are run; no exact figure depends on it
    #[arg(long, value_enum, default_value = "auto")]
    engine: EngineName,
    /// The head abstractions that iam, jam, pam and lhe may enter
    #[arg(long, value_name = "K", value_parser = within::<0, { Options::MAX_DEPTH as u64 }>, default_value = "0")]
    depth: u64,
    /// The seed of exam-set and external
    #[arg(long, value_name = "N", value_parser = count::<u64>, default_value = "0")]
    seed: u64,
    /// Say on standard error when each run is compiled, and why
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    pub(super) limits: Limits,
}

impl Settings {
    pub(super) fn options(&self, machines: &[Machine], jobs: usize) -> Result<Options, Failure> {
        if self.verbose {
            log::set_max_level(log::LevelFilter::Debug);
        }
        let interpreted: Vec<_> = machines
            .iter()
            .filter(|machine| !machine.spec().compiled && machine.as_external().is_none())
            .map(|machine| machine.name())
            .collect();
        if self.engine == EngineName::Jit && !interpreted.is_empty() {
            let names = interpreted.join(", ");
            return Err(format!(
                "--engine jit cannot run {names}: `goibench machines` says which are compiled, \
                 and the others are interpreted; use --engine auto"
            )
            .into());
        }
        if self.depth > 0
            && machines.iter().all(|machine| {
                machine.depth(&Options {
                    depth: 1,
                    ..Options::default()
                }) == 0
            })
        {
            console::warn("--depth has no effect on these machines");
        }
        let engine = engine(self.engine, goibench_jit::host_support())?;
        Ok(Options {
            engine,
            depth: self.depth as u32,
            seed: self.seed,
            ..self.limits.options(jobs)
        })
    }
}

/// Wherever else there can be no native code, the run is interpreted and says so.
fn engine(asked: EngineName, support: Result<(), goibench_jit::Error>) -> Result<Engine, String> {
    match (asked, support) {
        (EngineName::Jit, Err(cause @ goibench_jit::Error::Unsupported(_))) => {
            Err(cause.to_string())
        }
        (EngineName::Jit, _) => Ok(Engine::Jit),
        (EngineName::Auto, _) => Ok(Engine::Auto),
        (EngineName::Interp, _) => Ok(Engine::Interp),
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading terms")]
pub(super) struct Syntax {
    /// Read each letter as a name, as papers do: λxy.xx; with --de-bruijn, each digit as an index:
    /// λλ2(21)
    #[arg(long)]
    letters: bool,
    /// Read de Bruijn indices: \\2 (2 1)
    #[arg(long, alias = "debruijn")]
    de_bruijn: bool,
    /// The index of the nearest binder [default: 0 if the file has a 0, else 1]
    #[arg(long, value_name = "0|1", value_parser = within::<0, 1>, requires = "de_bruijn")]
    first_index: Option<u64>,
    /// Read names as they stand, even where letters, indices or a keyword look intended
    #[arg(long, conflicts_with_all = ["letters", "de_bruijn"])]
    long_names: bool,
    /// Make the definitions of FILE known to each term; may be repeated
    #[arg(long, value_name = "FILE")]
    import: Vec<PathBuf>,
    /// The format of standard input, and of files named one by one [default: by extension and
    /// content, else lam]
    #[arg(long, value_name = "FORMAT", value_enum)]
    from: Option<Format>,
    #[arg(skip)]
    is_outlined: bool,
    #[arg(skip)]
    pub(super) is_program: bool,
    #[arg(skip)]
    pub(super) memory: Option<u64>,
}

impl Syntax {
    pub(super) fn find(&self, paths: &[PathBuf]) -> Result<Vec<TermSource>, Failure> {
        corpus::find(paths, self.from).map_err(|error| error.to_string().into())
    }

    pub(super) fn read(&self, sources: Vec<TermSource>, flags: Option<Feed>) -> Corpus<fn(String)> {
        Corpus::new(sources, self.dialect(), flags, console::warn)
    }

    /// Terms are read as the run goes, and their `csv` is opened before that. So a source that
    /// names that file, and might take it as its input, is read through first.
    pub(super) fn terms(
        &self,
        paths: &[PathBuf],
        feed: Feed,
        csv: Option<&Path>,
    ) -> Result<Terms, Failure> {
        let sources = self.find(paths)?;
        let dialect = self.dialect();
        if let Some(csv) =
            csv.filter(|csv| csv.metadata().is_ok_and(|it| it.is_file() && it.len() > 0))
        {
            for source in sources.iter().filter(|source| source.mentions(csv)) {
                source.rehearse(&dialect);
            }
        }
        Ok(Terms::of(sources, dialect, feed, console::warn))
    }

    pub(super) fn dialect(&self) -> Dialect {
        Dialect {
            member: None,
            letters: self.letters,
            indices: self.de_bruijn,
            first_index: self.first_index.map(|first| first as u32),
            long: self.long_names,
            imports: self.import.clone(),
            is_outlined: self.is_outlined,
            is_program: self.is_program,
            memory: self.memory,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Programs (any of these makes each term one)")]
pub(super) struct ProgramFlags {
    /// The program's input, or - for standard input
    #[arg(long, value_name = "FILE")]
    pub(super) input: Option<PathBuf>,
    /// What the program reads and writes [default: bytes]
    #[arg(long, value_enum)]
    pub(super) io: Option<Io>,
    /// Stop after N elements of the output
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    pub(super) take: Option<u64>,
}

impl ProgramFlags {
    pub(super) fn feed(&self) -> Result<Feed, Failure> {
        let read = |path: &PathBuf| {
            let text = if path.as_os_str() == "-" {
                read_input(std::io::stdin())
            } else {
                crate::files::open_input(path).and_then(read_input)
            };
            let elements = text
                .map_err(|cause| cause.to_string())
                .and_then(|text| self.io.unwrap_or_default().elements(text));
            elements.map_err(|cause| format!("{}: {cause}", path.display()))
        };
        Ok(Feed {
            io: self.io,
            input: self.input.as_ref().map(read).transpose()?,
            take: self.take,
            output: None,
        })
    }
}

pub(super) const SEVERAL: &str =
    "this command takes one term, and the input has several; choose one with --pick";

/// A term on the command line, or in a file.
#[derive(clap::Args)]
pub(super) struct Subject {
    /// A term, such as '(\x.x x) (\y.y)'
    #[arg(required_unless_present = "file", help_heading = None::<&str>)]
    term: Option<String>,
    /// Read from a file, or with - from standard input
    #[arg(long, short, value_name = "FILE", conflicts_with = "term", help_heading = None::<&str>)]
    file: Option<PathBuf>,
    /// Take only the member of a family that has this parameter, or two such as 3,5; or else the
    /// Nth term
    #[arg(long, value_name = "N", value_parser = count::<u64>, value_delimiter = ',', help_heading = None::<&str>)]
    pick: Vec<u64>,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    syntax: Syntax,
}

impl Subject {
    pub(super) fn all(&self) -> Result<impl Iterator<Item = NamedTerm>, Failure> {
        let sources = match (&self.file, self.term.as_deref().unwrap_or_default()) {
            (Some(file), _) => self.syntax.find(std::slice::from_ref(file))?,
            (None, "-") => self.syntax.find(&["-".into()])?,
            (None, text) if Format::of(text.as_ref()).is_some() && Path::new(text).is_file() => {
                self.syntax.find(&[text.into()])?
            }
            (None, text) => vec![TermSource::text(text, self.syntax.from)],
        };
        let picked = move |named_term: &NamedTerm| match self.pick[..] {
            [] => true,
            [first] => first == named_term.number(),
            [first, second] => {
                first == named_term.number()
                    && named_term.name.matches('=').count() > 1
                    && named_term.name.ends_with(&format!("={second}"))
            }
            _ => false,
        };
        let mut terms = self
            .syntax
            .read(sources, Some(self.program.feed()?))
            .filter(picked)
            .peekable();
        match (
            terms.peek(),
            self.pick
                .iter()
                .map(u64::to_string)
                .reduce(|all, next| format!("{all},{next}")),
        ) {
            (Some(_), _) => Ok(terms),
            (None, Some(pick)) => {
                Err(format!("no term has the parameter or the number {pick}").into())
            }
            (None, None) => Err(NO_TERM.to_owned().into()),
        }
    }

    /// Returns true if the terms come from standard input or from a pipe.
    pub(super) fn may_be_endless(&self) -> bool {
        self.term.as_deref() == Some("-")
            || self.file.as_deref().is_some_and(stdout::may_be_endless)
    }

    pub(super) fn one_entry(&self) -> Result<(Entry, String), Failure> {
        let mut terms = self.all()?;
        let NamedTerm { name, entry, .. } = terms.next().ok_or(NO_TERM.to_owned())?;
        let entry = entry.map_err(Failure::Input)?;
        if terms.next().is_some() {
            return Err(SEVERAL.to_owned().into());
        }
        Ok((entry, name))
    }

    /// The one term, and its name.
    pub(super) fn one(&self) -> Result<(Term, String), Failure> {
        self.one_entry().map(|(entry, name)| (entry.term, name))
    }

    /// The same with the term's outline.
    pub(super) fn outlined(mut self) -> Result<(Term, Outline, String), Failure> {
        self.syntax.is_outlined = true;
        let (mut entry, name) = self.one_entry()?;
        let outline = entry.whole_outline();
        Ok((entry.term, outline, name))
    }
}

#[derive(clap::Args)]
pub(super) struct Jobs {
    /// The number of threads [default: the number of cores]
    #[arg(long, short, value_name = "N", value_parser = within::<1, 4096>, help_heading = None::<&str>)]
    jobs: Option<u64>,
}

impl Jobs {
    pub(super) fn count(&self) -> usize {
        self.jobs.map_or_else(host::cores, |jobs| jobs as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_exact() {
        assert_eq!(
            ["1_000", "1e9", "2.5e3", "9007199254740993"].map(count::<u64>),
            [1000, 1_000_000_000, 2500, 9_007_199_254_740_993].map(Ok)
        );
        assert!(
            ["", "1.5", "-1", "1e20", "1e-3", "ten"]
                .iter()
                .all(|text| count::<u64>(text).is_err())
        );
    }

    #[test]
    fn only_jit_is_refused_on_a_processor_that_cranelift_does_not_support() {
        let sparc = || Err(goibench_jit::Error::Unsupported("sparc".into()));
        assert_eq!(engine(EngineName::Auto, sparc()), Ok(Engine::Auto));
        assert!(engine(EngineName::Jit, sparc()).is_err_and(|message| message.contains("sparc")));
    }
}
