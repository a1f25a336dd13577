//! The shared flags that say how machines are run: limits, machine settings and threads.
//!
//! A subcommand includes a group with `#[command(flatten)]`, and calls its `options` method to get
//! the [`Options`] of a run. Those methods print warnings, so a command should call one of them
//! once. The limits are `Option`s, because some commands have their own defaults, or behave
//! differently if the user has set a limit. The defaults in the help text must agree with
//! `Options::default`.

use std::time::Duration;

use bytesize::ByteSize;

use super::values::{count, duration, within};
use super::{CommandFailure, console};
use crate::harness::host;
use crate::run::{Engine, Machine, Options};

/// The limits on the steps, time and memory of each run.
#[derive(clap::Args)]
#[command(next_help_heading = "Limits for one run")]
pub(super) struct LimitFlags {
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

impl LimitFlags {
    /// Returns the value of `--max-memory` in bytes, if that was given.
    pub(super) fn requested_memory(&self) -> Option<u64> {
        self.max_memory.map(|size| size.0)
    }

    /// Returns the default options with these limits. The limit on memory is lowered so that `jobs`
    /// runs at once fit the computer and the resource limits of the process.
    pub(super) fn options(&self, jobs: usize) -> Options {
        let default = Options::default();
        let share = host::address_space_share(jobs).min(host::data_share(jobs));
        if self
            .requested_memory()
            .is_some_and(|requested| requested > share)
        {
            console::warn(format!(
                "--max-memory is lowered to {} to fit the limit on address space",
                ByteSize(share)
            ));
        }
        if self
            .requested_memory()
            .is_some_and(|requested| requested < Options::MIN_MEMORY)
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
            max_memory: host::fitted_memory(self.requested_memory(), jobs),
            ..default
        }
    }

    /// Returns the limit on memory for `exec`, whose single run has the computer to itself.
    pub(super) fn sole_run_memory(&self) -> u64 {
        // The evaluator maps about three times its limit, and Windows charges all of that at once.
        let default = || host::memory_share(if cfg!(windows) { 4 } else { 1 });
        self.requested_memory()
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

/// The settings of the machines, together with the limits.
#[derive(clap::Args)]
#[command(next_help_heading = "Machine settings")]
pub(super) struct MachineFlags {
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
    pub(super) limits: LimitFlags,
}

impl MachineFlags {
    /// Returns the options for running `machines` on `jobs` threads, and turns on the log of
    /// `--verbose`. Fails if `--engine jit` cannot be honoured.
    pub(super) fn options(
        &self,
        machines: &[Machine],
        jobs: usize,
    ) -> Result<Options, CommandFailure> {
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
        // A machine that ignores `--depth` reports the depth 0 even when the option is 1.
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

/// Returns the engine for `--engine`, given the host's `support` for native code. Only `jit` on an
/// unsupported processor is an error. In any other case where native code is unavailable, the run
/// falls back on the interpreter with a warning.
fn engine(
    requested: EngineName,
    support: Result<(), goibench_jit::Error>,
) -> Result<Engine, String> {
    match (requested, support) {
        (EngineName::Jit, Err(cause @ goibench_jit::Error::Unsupported(_))) => {
            Err(cause.to_string())
        }
        (EngineName::Jit, _) => Ok(Engine::Jit),
        (EngineName::Auto, _) => Ok(Engine::Auto),
        (EngineName::Interp, _) => Ok(Engine::Interp),
    }
}

#[derive(clap::Args)]
pub(super) struct JobsFlag {
    /// The number of threads [default: the number of cores]
    #[arg(long, short, value_name = "N", value_parser = within::<1, 4096>, help_heading = None::<&str>)]
    jobs: Option<u64>,
}

impl JobsFlag {
    /// Returns the number of threads to use.
    pub(super) fn count(&self) -> usize {
        self.jobs.map_or_else(host::cores, |jobs| jobs as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_jit_is_refused_on_a_processor_that_cranelift_does_not_support() {
        let sparc = || Err(goibench_jit::Error::Unsupported("sparc".into()));
        assert_eq!(engine(EngineName::Auto, sparc()), Ok(Engine::Auto));
        assert!(engine(EngineName::Jit, sparc()).is_err_and(|message| message.contains("sparc")));
    }
}
