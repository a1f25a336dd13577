//! [`Study`], the configuration of a run of some machines on many terms. `start.rs` starts it.
//!
//! This file also formats the `flags` column, which records the settings that the figures depend
//! on. `--resume` and `merge` compare that column as text. So a change to its wording makes the
//! files of earlier releases impossible to resume, and a new setting should appear in it only if it
//! is not at its default.

use std::path::PathBuf;
use std::sync::Arc;

use super::host;
use super::measure::MeasuredRow;
use crate::results::machine_list;
use crate::results::shard::Shard;
use crate::run::{Machine, Options};

/// What a study does for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Run the machine, and time it.
    Measure {
        /// The number of timed runs, as `--runs`. With `None` it depends on how long they take.
        /// `Some(1)` is the quick way to count: it makes a single run, whose time is cold.
        runs: Option<u64>,
    },
    /// [Predict](Machine::predict) the machine's figures.
    Predict,
}

impl Task {
    /// Returns true if the first run of each row is followed by timed runs.
    pub(crate) fn is_timed(self) -> bool {
        matches!(self, Self::Measure { runs } if runs != Some(1))
    }
}

/// Accumulates a summary on the worker threads, so that the rows of the small terms of a chunk need
/// not be sent to the caller.
pub(crate) trait Summariser:
    std::fmt::Debug + Send + Sync + std::panic::RefUnwindSafe
{
    /// Adds the rows of one term, one for each machine. Terms come in no particular order.
    fn add(&self, term: &[MeasuredRow]);
}

/// What the caller of a study needs of its rows. The less it needs, the fewer cells are computed.
///
/// The last three variants let a chunk's job send a `RowBlock` in place of its rows. The rows of
/// all other jobs, which include every row with a fault, are always sent singly.
#[derive(Clone, Debug)]
pub(crate) enum Delivery {
    /// Each row, with all its cells.
    Rows,
    /// Each row, with only the cells that the table in the terminal shows.
    Table,
    /// The rows as lines of CSV.
    Lines,
    /// Only a summary. Each term goes either to the summariser or to the caller, never to both.
    Summary(Arc<dyn Summariser>),
    /// Only the number of rows.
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
    /// The settings and limits of each run. If the limit on memory is left at its default, it is
    /// lowered to fit the computer.
    pub options: Options,
    /// What is done for each row. The default is to measure, with up to 25 timed runs.
    pub task: Task,
    /// The number of worker threads. The default is the number of cores.
    pub jobs: usize,
    /// A CSV file, in which each row is stored within a second of its finishing. The study is
    /// refused while another one writes that file, or if the file holds anything but results.
    pub csv: Option<PathBuf>,
    /// Whether to keep the rows that `csv` already has, and to run and yield only the others.
    pub resume: bool,
    /// Whether each row has the text of its term, if that has at most 100,000 nodes.
    pub with_text: bool,
    /// The part of the terms to run, or `None` for all.
    pub(crate) shard: Option<Shard>,
    /// Whether the user has given the limit on memory explicitly, even if it equals the default.
    pub(crate) has_explicit_memory_limit: bool,
    pub(crate) delivery: Delivery,
    /// Returns true once nobody reads the rows, as when standard output is a closed pipe. From then
    /// on, only the runs that could fail a check are made, for the exit status, and none is
    /// repeated for timing.
    pub(crate) is_abandoned: fn() -> bool,
}

impl Study {
    /// Creates a study with the defaults of the `goibench` command.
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
            has_explicit_memory_limit: false,
            delivery: Delivery::Rows,
            is_abandoned: || false,
        }
    }

    /// Returns the limit on memory if the user has chosen one. The default is fitted to the
    /// computer, so it is not part of the flags.
    pub(super) fn stated_memory(&self) -> Option<u64> {
        Some(self.options.max_memory).filter(|&limit| {
            self.has_explicit_memory_limit || limit != Options::default().max_memory
        })
    }

    /// Returns the `flags` column, without the flags that say how the terms are read.
    pub(super) fn flags(&self) -> String {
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
            // `--machines` and `--approximate` are left out at their defaults. The flags then read
            // as in files of the first format, which can therefore be resumed.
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
}
