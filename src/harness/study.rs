//! A configured run of some machines on many terms.

use std::path::PathBuf;
use std::sync::Arc;

use super::job::{Job, Jobs, RowJob, Worker};
use super::measure::Measured;
use super::resume::Kept;
use super::sieve::Sieve;
use super::store::Store;
use super::{Rows, host};
use crate::corpus::{Format, Terms};
use crate::files::{Kind, Output};
use crate::results::machine_list;
use crate::results::order::Rank;
use crate::results::shard::Shard;
use crate::run::{Machine, Options};
use crate::syntax::ReadError;

/// What is done for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Run the machine, and time it.
    Measure {
        /// The number of timed runs, as `--runs`. One is the quick way to count, and its time is
        /// cold.
        runs: Option<u64>,
    },
    /// [Predict](Machine::predict) its figures.
    Predict,
}

impl Task {
    pub(crate) fn is_timed(self) -> bool {
        matches!(self, Self::Measure { runs } if runs != Some(1))
    }
}

/// Takes the rows of each small term on the thread that has run it, in no particular order.
pub(crate) trait Summariser:
    std::fmt::Debug + Send + Sync + std::panic::RefUnwindSafe
{
    fn add(&self, term: &[Measured]);
}

/// What the caller of a study needs of the rows that have no fault. It always gets the others.
#[derive(Clone, Debug)]
pub(crate) enum Delivery {
    /// Each row, with all its cells.
    Rows,
    /// Each row, with the cells that a table shows.
    Table,
    /// Their lines of CSV.
    Lines,
    /// Their summary. A term goes either to the caller or to this.
    Summary(Arc<dyn Summariser>),
    Nothing,
}

impl Delivery {
    /// Returns true if the figures are shown in the terminal.
    pub(crate) fn has_table(&self) -> bool {
        matches!(self, Self::Table | Self::Summary(_))
    }
}

/// Some machines, and how to run them on many terms. Start from [`Study::new`], and set fields.
///
/// ```
/// use goibench::{Study, Task, Terms};
///
/// let mut study = Study::new(["iam".parse()?, "kam".parse()?]);
/// study.task = Task::Measure { runs: Some(1) };
/// let terms = Terms::named([("twice", r"(\x.x x) (\y.y)".parse()?)]);
/// let rows = study.run(terms)?.collect::<Result<Vec<_>, _>>()?;
/// assert_eq!((&rows[1].machine[..], &rows[1].steps), ("kam", &Some(7u64.into())));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Study {
    /// Each term gets a row for each of these, in this order.
    pub machines: Vec<Machine>,
    /// The settings and limits of each run. The limit on memory is lowered to fit the computer,
    /// unless it is changed.
    pub options: Options,
    /// By default, to measure with up to 25 timed runs.
    pub task: Task,
    /// The number of threads; by default, of cores.
    pub jobs: usize,
    /// A CSV file, in which each row is stored within a second of its finishing. The study is
    /// refused while another one writes that file, or if the file holds anything but results.
    pub csv: Option<PathBuf>,
    /// Whether to keep the rows that the file has, and to run and yield only the others.
    pub resume: bool,
    /// Whether each row has the text of its term, if that has at most 100,000 nodes.
    pub with_text: bool,
    pub(crate) shard: Option<Shard>,
    /// Whether the limit on memory was asked for, even if it is the default.
    pub(crate) states_memory: bool,
    pub(crate) delivery: Delivery,
    /// Returns true once nobody reads the rows. From then on only the runs that could fail a check
    /// are made, and none is timed.
    pub(crate) is_abandoned: fn() -> bool,
}

/// What went wrong in a study. It goes on after any kind but the last.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// A term could not be read. Its rows have the status `error`.
    #[error(transparent)]
    Unreadable(ReadError),
    /// The machines disagree on a term, or one gives another result than the expected one.
    #[error("{term}: mismatch: {cause}")]
    Mismatch {
        /// The term's name.
        term: String,
        /// What differs.
        cause: String,
    },
    /// The rules of a file have failed on a term. Its row has the status `error`.
    #[error("{term}: {machine} is stuck: {cause}")]
    Stuck {
        /// The term's name.
        term: String,
        /// The machine.
        machine: Machine,
        /// The state, and what did not fit, in several lines.
        cause: String,
    },
    /// An external program has crashed, broken the protocol or reported an error on a term. Its row
    /// has the status `error`.
    #[error("{term}: {machine} failed: {cause}")]
    Program {
        /// The term's name.
        term: String,
        /// The machine.
        machine: Machine,
        /// What happened, followed on further lines by the end of the program's standard error.
        cause: String,
    },
    /// The study cannot start, or its file cannot be written.
    #[error("{0}")]
    Failed(String),
}

impl Study {
    /// A study with the defaults of the `goibench` command.
    pub fn new(machines: impl IntoIterator<Item = Machine>) -> Self {
        Self {
            machines: machines.into_iter().collect(),
            options: Options::default(),
            task: Task::Measure { runs: None },
            jobs: host::cores(),
            csv: None,
            resume: false,
            with_text: false,
            shard: None,
            states_memory: false,
            delivery: Delivery::Rows,
            is_abandoned: || false,
        }
    }

    /// Starts the threads. A study that is refused leaves its file as it was.
    pub fn run(&self, terms: Terms) -> Result<Rows, StudyError> {
        self.start(terms).map_err(StudyError::Failed)
    }

    /// The default depends on the computer, so only another limit is part of the flags.
    fn stated_memory(&self) -> Option<u64> {
        Some(self.options.max_memory)
            .filter(|&limit| self.states_memory || limit != Options::default().max_memory)
    }

    /// The `flags` column, but for what concerns the terms.
    fn flags(&self) -> String {
        let Options {
            engine,
            depth,
            seed,
            max_steps,
            timeout,
            approximate,
            ..
        } = self.options;
        let names = self.machines.iter();
        let names = Vec::from_iter(names.map(|machine| machine_list::escaped(machine.name())));
        let names = machine_list::join(names.iter().map(|name| &**name));
        let flag = |name, value: Option<u64>| {
            value
                .map(|value| format!(" --{name} {value}"))
                .unwrap_or_default()
        };
        let timeout = humantime::format_duration(timeout)
            .to_string()
            .replace(' ', "");
        let limits = format!(
            "--max-steps {max_steps} --timeout {timeout}{}",
            flag("max-memory", self.stated_memory())
        );
        let externals = String::from_iter(self.machines.iter().filter_map(|machine| {
            let definition = format!("{machine}={}", machine.as_external()?.program.command());
            Some(format!(
                " --external {}",
                shlex::try_quote(&definition).ok()?
            ))
        }));
        match self.task {
            Task::Measure { runs } => format!(
                "goibench --machines {names} --engine {} --depth {depth} --seed {seed} \
                 {limits}{}{externals}",
                engine.name(),
                flag("runs", runs)
            ),
            // Without these two the flags read as in files of the first format, which can then be
            // resumed.
            Task::Predict => {
                let machines = if names == "iam" {
                    String::new()
                } else {
                    format!(" --machines {names}")
                };
                format!(
                    "goibench predict{machines}{} {limits}",
                    if approximate { " --approximate" } else { "" }
                )
            }
        }
    }

    fn start(&self, Terms { inputs, flags, .. }: Terms) -> Result<Rows, String> {
        Machine::are_distinct(&self.machines)?;
        let distinct: std::collections::HashSet<_> =
            self.machines.iter().map(Machine::name).collect();
        if distinct.is_empty() || distinct.len() < self.machines.len() {
            return Err("a study needs at least one machine, and each only once".into());
        }
        let mut worker = Worker {
            study: self.clone(),
            flags: self.flags() + &flags,
            computer: host::description(),
            has_beta: self
                .machines
                .iter()
                .map(|machine| machine.as_external().is_some() || machine.has_beta())
                .collect(),
        };
        worker.study.options.max_memory =
            host::fitted_memory(self.stated_memory(), self.jobs.max(1));
        match &self.csv {
            Some(path) if Format::of(path).is_some() => {
                return Err(format!("--csv {} names a file of terms", path.display()));
            }
            None if self.resume => return Err("--resume needs --csv to name a file".into()),
            _ => {}
        }
        let sieve = Sieve::default();
        let mut terms = sieve.clone().sift(inputs, self.machines.clone()).peekable();
        terms.peek().ok_or_else(|| sieve.why_no_term())?;
        let mut jobs = Jobs::new(terms, self);
        let mut kept_rows = 0;
        let mut left = Left::default();
        let mut store = None;
        if let Some(path) = &self.csv {
            let about = |cause| format!("{}: {cause}", path.display());
            let mut file = Output::claim(path, Kind::Results).map_err(about)?;
            let mut kept = if self.resume && file.is_plain() {
                Kept::read(&file, path, &worker.flags, self.shard)?
            } else {
                Kept::none()
            };
            kept_rows = kept.count();
            left = Left::after(&mut kept, &mut jobs, &worker)
                .map_err(|cause| format!("{}: cannot resume: {cause}", path.display()))?;
            let writer = kept.append(&mut file).map_err(about)?;
            store
                .insert(Store::new(path.clone(), file, writer, !left.has_gaps).map_err(about)?)
                .failed
                .extend(&left.failed);
        }
        Rows::start(
            worker,
            left.jobs.into_iter().map(Job::Row).chain(jobs),
            store,
            kept_rows,
            left.faults,
            sieve,
        )
    }
}

/// What an earlier run has left to do among the terms that it reached.
#[derive(Default)]
struct Left {
    jobs: Vec<RowJob>,
    /// Whether a kept row comes after one that is still to run.
    has_gaps: bool,
    faults: Vec<StudyError>,
    /// The kept rows that fail their check.
    failed: Vec<Rank>,
}

impl Left {
    /// A term whose rows are all kept is only checked again.
    fn after(kept: &mut Kept, jobs: &mut Jobs, worker: &Worker) -> Result<Self, String> {
        let mut left = Self::default();
        while !kept.is_used_up() {
            let mut term: Vec<_> = (0..worker.study.machines.len())
                .map_while(|_| jobs.next_row())
                .collect();
            if term.is_empty() {
                return Err("it was made with other terms: it has more than the input".into());
            }
            for job in &mut term {
                job.kept = kept.take(&worker.blank(job))?.map(Box::new);
                left.has_gaps |= job.kept.is_none() && !kept.is_used_up();
            }
            if term.iter().all(|job| job.kept.is_some()) {
                for measured in term.into_iter().map(|job| worker.perform(job)) {
                    left.failed.extend(measured.blamed_ranks());
                    left.faults.extend(measured.faults);
                }
            } else {
                left.jobs.extend(term);
            }
        }
        Ok(left)
    }
}
