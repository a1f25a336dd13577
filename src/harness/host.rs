//! What is known of the computer.

use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

/// The processor and the system. It leaves out the host's name: CI runners change theirs every time.
pub(crate) fn description() -> String {
    let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
    let cpus = system.as_ref().map_or(&[][..], System::cpus);
    let processor = cpus.first().map_or("unknown processor", |cpu| cpu.brand().trim());
    format!("{processor} x{} {} {}", cpus.len(), std::env::consts::ARCH, std::env::consts::OS)
}

/// The most that each of so many jobs can have under `ulimit -v`. A state reserves some times the
/// address space that it uses.
pub(crate) fn address_space_share(jobs: usize) -> u64 {
    #[cfg(unix)]
    let limit = rlimit::Resource::AS.get_soft().unwrap_or(u64::MAX);
    #[cfg(not(unix))]
    let limit = u64::MAX;
    limit / 5 / jobs as u64
}

/// The limit on memory for each of so many jobs: the one asked for, or else the default if the computer has that much.
pub(crate) fn fitted_memory(asked: Option<u64>, jobs: usize) -> u64 {
    let limit = asked.unwrap_or_else(|| crate::run::Options::default().max_memory.min(memory_share(jobs)));
    limit.min(address_space_share(jobs))
}

/// A share of half the computer's memory, or of half the container's.
pub(crate) fn memory_share(jobs: usize) -> u64 {
    let system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    let total = system
        .map(|system| system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory));
    total.ok().filter(|&total| total > 0).map_or(u64::MAX, |total| total / 2 / jobs as u64)
}
