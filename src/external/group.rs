//! Starts a process so that it and all its descendants can be measured and killed.
//!
//! # Model
//!
//! On Unix the program runs in a process group of its own, and on Windows in a job object, both
//! through `process-wrap`. Killing the group or the job kills nearly any descendant. Two further
//! mechanisms cover the rest.
//!
//! - **The guardian.** On Unix the group's leader is a tiny shell that waits for the end of a pipe
//!   from goibench, and then kills its own group. So the program ends even if goibench is killed
//!   outright, and the library needs no signal handler. The leader also keeps the group's number
//!   from being reused while goibench may still signal it.
//! - **The marker.** A descendant can leave the group, as a daemon does. It still inherits the
//!   environment variable [`MARKER`], by which a scan of the system's processes finds it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io;
use std::process::{ExitStatus, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use process_wrap::std::{ChildWrapper, CommandWrap};
use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};

use super::pipes::ChildStreams;

/// Its value is goibench's process number, a dot, a number for the group, and another dot.
const MARKER: &str = "GOIBENCH_GROUP";

/// Scans for new descendants are spaced so that they take one part in this many of the time.
const SCAN_SPACING: u32 = 50;

/// The most scans for descendants that have left the group. One may fork while it is being killed.
const MAX_SWEEPS: usize = 10;

/// The number of groups that have been started.
static STARTED: AtomicU64 = AtomicU64::new(0);

/// Starting or killing a group holds this for reading. See [`kill_all_before_exit`].
static EXITING: RwLock<()> = RwLock::new(());

/// What identifies the members of one group, or of all groups, in a scan.
struct Membership {
    /// The start of an entry of a member's environment.
    marker: String,
    /// The number of the Unix process group.
    group: Option<u32>,
}

impl Membership {
    /// Returns the live members, and loads them into `system`.
    fn scan(&self, system: &mut System) -> Vec<Pid> {
        let kind = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::All, true, kind);
        // Only a process that is younger than goibench can be a member, so no other is inspected.
        let own = system.process(Pid::from_u32(std::process::id()));
        let since = own.map_or(0, sysinfo::Process::start_time);
        let is_candidate = |it: &&sysinfo::Process| {
            it.start_time() >= since && it.status() != sysinfo::ProcessStatus::Zombie
        };
        let candidates = system.processes().values().filter(is_candidate);
        let candidates = Vec::from_iter(candidates.map(sysinfo::Process::pid));
        let kind = kind.with_environ(UpdateKind::Always);
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&candidates), true, kind);
        let candidates = Vec::from_iter(candidates.iter().filter_map(|&it| system.process(it)));
        let is_marker = |it: &OsString| it.as_encoded_bytes().starts_with(self.marker.as_bytes());
        let mut members = HashSet::new();
        // A child that has cleared its environment is found through its parent.
        while let Some(found) = candidates.iter().find(|it| {
            !members.contains(&it.pid())
                && (it.parent().is_some_and(|it| members.contains(&it))
                    || it.environ().iter().any(is_marker)
                    || self.group.is_some() && self.group == group_of(it.pid()))
        }) {
            members.insert(found.pid());
        }
        members.into_iter().collect()
    }

    /// Kills each member that a scan finds.
    fn sweep(&self, system: &mut System) {
        for _ in 0..MAX_SWEEPS {
            let members = self.scan(system);
            if members.is_empty() {
                return;
            }
            for process in members.iter().filter_map(|&pid| system.process(pid)) {
                process.kill();
            }
            // A process that has been killed takes a moment to go.
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

#[cfg(unix)]
fn group_of(pid: Pid) -> Option<u32> {
    let pid = nix::unistd::Pid::from_raw(pid.as_u32() as i32);
    Some(nix::unistd::getpgid(Some(pid)).ok()?.as_raw() as u32)
}

#[cfg(not(unix))]
fn group_of(_: Pid) -> Option<u32> {
    None
}

/// A process and its descendants. Dropping it kills them.
pub(super) struct Group {
    program: Box<dyn ChildWrapper>,
    guardian: Option<Box<dyn ChildWrapper>>,
    membership: Membership,
    system: System,
    /// The members that the last scan found.
    members: Vec<Pid>,
    next_scan: Instant,
    is_killed: bool,
}

/// Makes `command` start in a new group, and returns the guardian of that group.
#[cfg(unix)]
fn isolate(command: &mut CommandWrap) -> io::Result<Option<Box<dyn ChildWrapper>>> {
    use process_wrap::std::ProcessGroup;
    let mut guardian = CommandWrap::with_new("/bin/sh", |it| {
        // A script often signals its own group, to end its children.
        it.args(["-c", "trap '' HUP INT TERM; read line; kill -s KILL 0"])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
    });
    let guardian = guardian.wrap(ProcessGroup::leader()).spawn()?;
    command.wrap(ProcessGroup::attach_to(guardian.id()));
    Ok(Some(guardian))
}

/// Makes `command` start in a new job object. The program shares goibench's console, so Ctrl-C
/// reaches it.
#[cfg(not(unix))]
fn isolate(command: &mut CommandWrap) -> io::Result<Option<Box<dyn ChildWrapper>>> {
    command.wrap(process_wrap::std::JobObject);
    Ok(None)
}

impl Group {
    /// Starts the executable `words[0]` with the other words as its arguments.
    pub(super) fn spawn(words: &[String]) -> io::Result<(Self, ChildStreams)> {
        let _not_exiting = EXITING.read().unwrap_or_else(PoisonError::into_inner);
        let number = STARTED.fetch_add(1, Ordering::Relaxed);
        let value = format!("{}.{number}.", std::process::id());
        let system = System::new().map_err(io::Error::other)?;
        let mut command = CommandWrap::with_new(&words[0], |it| {
            it.args(&words[1..])
                .env(MARKER, &value)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped());
        });
        let mut guardian = isolate(&mut command)?;
        let mut program = command.spawn().inspect_err(|_| {
            guardian.iter_mut().for_each(|it| _ = it.kill());
        })?;
        let streams = (program.stdin().take())
            .zip(program.stdout().take().zip(program.stderr().take()))
            .map(|(input, (output, errors))| (input, output, errors))
            .expect("all three streams are piped");
        let group = Self {
            membership: Membership {
                marker: format!("{MARKER}={value}"),
                group: guardian.as_ref().map(|it| it.id()),
            },
            members: vec![Pid::from_u32(program.id())],
            program,
            guardian,
            system,
            next_scan: Instant::now(),
            is_killed: false,
        };
        Ok((group, streams))
    }

    /// Returns the program's exit status, if it has exited.
    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        // The wrapper would wait for the whole group.
        self.program.inner_mut().try_wait().ok().flatten()
    }

    /// Returns the resident memory of the program and its descendants. A new descendant is counted
    /// from the next scan on.
    pub(super) fn resident_bytes(&mut self) -> u64 {
        let start = Instant::now();
        if start >= self.next_scan {
            let guardian = self.membership.group.map(Pid::from_u32);
            self.members = self.membership.scan(&mut self.system);
            self.members.retain(|&pid| Some(pid) != guardian);
            self.next_scan = start + start.elapsed() * SCAN_SPACING;
        }
        let kind = ProcessRefreshKind::nothing().without_tasks().with_memory();
        let members = ProcessesToUpdate::Some(&self.members);
        self.system.refresh_processes_specifics(members, true, kind);
        let alive = self
            .members
            .iter()
            .filter_map(|&it| self.system.process(it));
        alive.map(sysinfo::Process::memory).sum()
    }

    /// Kills the program and its descendants, and waits for the program.
    pub(super) fn kill(&mut self) {
        let _not_exiting = EXITING.read().unwrap_or_else(PoisonError::into_inner);
        if std::mem::replace(&mut self.is_killed, true) {
            return;
        }
        // This scan comes first, as a descendant that has neither the group nor the marker can be
        // found only while its parent lives.
        let members = self.membership.scan(&mut self.system);
        _ = self
            .guardian
            .as_mut()
            .unwrap_or(&mut self.program)
            .start_kill();
        for process in members.iter().filter_map(|&pid| self.system.process(pid)) {
            process.kill();
        }
        _ = self.program.inner_mut().kill();
        self.membership.sweep(&mut self.system);
        self.guardian.iter_mut().for_each(|it| _ = it.wait());
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Kills every external program of this process, also those that other threads are using. The
/// caller must then end the process, without dropping a machine that has one.
///
/// From here on a thread that starts or kills a program blocks for good. Otherwise it would take
/// its program's death for a crash, report that, and start the program again.
pub(crate) fn kill_all_before_exit() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        std::mem::forget(EXITING.write());
        let all = Membership {
            marker: format!("{MARKER}={}.", std::process::id()),
            group: None,
        };
        if STARTED.load(Ordering::Relaxed) > 0
            && let Ok(mut system) = System::new()
        {
            all.sweep(&mut system);
        }
    });
}
