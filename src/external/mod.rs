//! Runs another program as a machine, by the line protocol of `docs/external.md`.
//!
//! An [`ExternalProgram`] is a command with a pool of idle processes. A thread takes a [`Lease`] on
//! one process for the runs of one row, so there are never more processes than threads. A process
//! that breaks the protocol or passes a limit is killed with its descendants, and the next run
//! starts a new one.
//!
//! | File | Job |
//! |---|---|
//! | `protocol.rs` | Parses the lines that a program writes |
//! | `process.rs` | Sends one term and waits for one line, under the limits on time and memory |
//! | `pipes.rs` | Moves bytes to and from a process without ever blocking for long |
//! | `group.rs` | Starts a process, finds its descendants, and kills them all |

mod group;
mod pipes;
mod process;
mod protocol;

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub(crate) use group::kill_all_before_exit;
pub(crate) use process::{ExchangeFailure, ExchangeLimits};
pub(crate) use protocol::{Evaluation, NormalForm, Reply, ReplyPairs};

use process::Process;

/// A program may take at least this much time and memory to start, whatever the limits of a run.
const START_TIME: Duration = Duration::from_secs(10);
const START_MEMORY: u64 = 1 << 30;

/// How long the processes get to exit by themselves after the end of their input.
const EXIT_TIME: Duration = Duration::from_secs(1);

/// The most names of counters that one program may use. Such names are never freed.
const MAX_COUNTERS: usize = 256;
const MAX_COUNTER_BYTES: usize = 100;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A command that speaks the protocol. Dropping it ends its processes.
pub(crate) struct ExternalProgram {
    /// The executable, followed by its arguments.
    words: Vec<String>,
    /// What the first process greeted as. Each later one must agree.
    pub(crate) evaluation: Evaluation,
    idle: Mutex<Vec<Process>>,
    counters: Mutex<HashSet<String>>,
}

/// Starts a process, and reads its greeting.
fn start(words: &[String], limits: ExchangeLimits) -> Result<(Process, Evaluation), String> {
    let limits = ExchangeLimits {
        time: limits.time.max(START_TIME),
        memory: limits.memory.max(START_MEMORY),
    };
    let mut process =
        Process::spawn(words).map_err(|cause| format!("cannot start `{}`: {cause}", words[0]))?;
    let cause = match process.exchange(b"", limits) {
        Ok(line) => match protocol::parse_greeting(&line) {
            Ok(evaluation) => return Ok((process, evaluation)),
            Err(cause) => cause,
        },
        Err(ExchangeFailure::Time) => format!(
            "it did not greet within {}; it must write `goibench 1 strong` or `goibench 1 weak` \
             on a line, and flush its output",
            humantime::format_duration(limits.time)
        ),
        Err(ExchangeFailure::Memory) => "it did not greet within the limit on memory".into(),
        Err(ExchangeFailure::Broken(cause)) => format!("it did not greet: {cause}"),
    };
    Err(process.explain(cause))
}

impl ExternalProgram {
    /// Starts the first process, to learn whether the program is strong. `words` is not empty.
    pub(crate) fn start(words: Vec<String>, limits: ExchangeLimits) -> Result<Self, String> {
        let (process, evaluation) = start(&words, limits)?;
        Ok(Self {
            words,
            evaluation,
            idle: Mutex::new(vec![process]),
            counters: Mutex::default(),
        })
    }

    /// Returns the command, quoted for a shell.
    pub(crate) fn command(&self) -> String {
        // Only a zero byte cannot be quoted, and a command that has one does not start.
        shlex::try_join(self.words.iter().map(String::as_str)).unwrap_or_default()
    }

    pub(crate) fn lease(&self) -> Lease<'_> {
        Lease {
            program: self,
            process: None,
        }
    }

    /// Ends the input of the idle processes, waits briefly for them to exit, and kills what is
    /// left.
    pub(crate) fn stop(&self) {
        let mut processes = std::mem::take(&mut *lock(&self.idle));
        processes.iter_mut().for_each(Process::close_input);
        let deadline = Instant::now() + EXIT_TIME;
        for mut process in processes {
            process.wait_for_exit(deadline);
        }
    }

    /// Checks that a reply keeps the program within the limits on the names of counters.
    fn admit_counters(&self, reply: &Reply) -> Result<(), String> {
        let (Reply::NormalForm(_, pairs) | Reply::Abstraction(pairs)) = reply else {
            return Ok(());
        };
        for (name, _) in &pairs.counts {
            let mut known = lock(&self.counters);
            if known.contains(name) {
                continue;
            } else if known.len() == MAX_COUNTERS || name.len() > MAX_COUNTER_BYTES {
                return Err(format!(
                    "a program may have {MAX_COUNTERS} counters, with names of up to \
                     {MAX_COUNTER_BYTES} bytes"
                ));
            }
            known.insert(name.clone());
        }
        Ok(())
    }
}

impl Drop for ExternalProgram {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The use of one process by one thread. Dropping it returns a healthy process to the pool.
pub(crate) struct Lease<'a> {
    program: &'a ExternalProgram,
    /// This is `None` before the first run, and after a failure.
    process: Option<Process>,
}

impl Lease<'_> {
    /// Returns a process that is waiting for a term, and starts one if there is none.
    fn ready_process(&mut self, limits: ExchangeLimits) -> Result<Process, String> {
        let idle = self
            .process
            .take()
            .or_else(|| lock(&self.program.idle).pop());
        if let Some(mut process) = idle
            && process.is_in_step()
        {
            return Ok(process);
        }
        match start(&self.program.words, limits)? {
            (process, evaluation) if evaluation == self.program.evaluation => Ok(process),
            _ => Err("it has greeted both as strong and as weak".into()),
        }
    }

    /// Sends `request`, which is a term's bits and a newline. Returns the reply, and the time of
    /// the whole exchange. That does not include starting a process.
    pub(crate) fn run(
        &mut self,
        request: &[u8],
        limits: ExchangeLimits,
    ) -> (Result<Reply, ExchangeFailure>, Duration) {
        let mut process = match self.ready_process(limits) {
            Ok(process) => process,
            Err(cause) => return (Err(ExchangeFailure::Broken(cause)), Duration::ZERO),
        };
        let reply = process.exchange(request, limits).and_then(|line| {
            protocol::parse_reply(line, self.program.evaluation)
                .and_then(|reply| self.program.admit_counters(&reply).map(|()| reply))
                .map_err(ExchangeFailure::Broken)
        });
        let time = process.time_of_exchange();
        match reply {
            Ok(_) => self.process = Some(process),
            Err(ExchangeFailure::Broken(cause)) => {
                return (Err(ExchangeFailure::Broken(process.explain(cause))), time);
            }
            Err(ExchangeFailure::Time | ExchangeFailure::Memory) => drop(process),
        }
        (reply, time)
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        lock(&self.program.idle).extend(self.process.take());
    }
}
