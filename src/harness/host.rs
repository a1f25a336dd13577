//! Facts about the computer: its cores, its description for the `computer` column, and the memory
//! that a job may use.
//!
//! Studies, searches and the command line use these for their defaults. In this file `jobs` is the
//! number of runs that are made at once, which must not be 0, and a *share* is the bytes that each
//! of them may have. Where a limit is unknown or absent, the share is so large that it has no
//! effect.

use std::path::Path;

use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

/// Returns the number of cores that this process may use.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

/// Returns the `computer` cell: the processor, its number of cores, and the system. It omits the
/// host's name, as CI runners change theirs every time.
pub(crate) fn description() -> String {
    let system =
        System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
    let cpus = system.as_ref().map_or(&[][..], System::cpus);
    let processor = cpus
        .first()
        .map_or("unknown processor", |cpu| cpu.brand().trim());
    format!(
        "{processor} x{} {} {}",
        cpus.len(),
        std::env::consts::ARCH,
        std::env::consts::OS
    )
}

/// Returns each job's share under `ulimit -v`. It is a fifth of an even split, as a state reserves
/// several times the address space that it uses.
pub(crate) fn address_space_share(jobs: usize) -> u64 {
    #[cfg(unix)]
    let limit = rlimit::Resource::AS.get_soft().unwrap_or(u64::MAX);
    #[cfg(not(unix))]
    let limit = u64::MAX;
    limit / 5 / jobs as u64
}

/// Returns each job's share under `ulimit -d`, which counts all memory that is reserved for
/// writing. It too is a fifth of an even split.
pub(crate) fn data_share(jobs: usize) -> u64 {
    #[cfg(unix)]
    let limit = rlimit::Resource::DATA.get_soft().unwrap_or(u64::MAX);
    #[cfg(not(unix))]
    let limit = u64::MAX;
    limit / 5 / jobs as u64
}

/// Returns the limit on memory for each job. It is the limit that the user `asked` for, or else the
/// default, lowered to the job's share of the computer. Either is lowered to fit `ulimit`.
pub(crate) fn fitted_memory(asked: Option<u64>, jobs: usize) -> u64 {
    let limit = asked.unwrap_or_else(|| {
        crate::run::Options::default()
            .max_memory
            .min(memory_share(jobs))
    });
    limit.min(address_space_share(jobs)).min(data_share(jobs))
}

/// Returns the least limit on memory among a process's control groups and their ancestors, as
/// Slurm, systemd and containers set it. `groups` is the text of `/proc/self/cgroup`, and `root` is
/// where the groups are mounted.
fn group_limit(groups: &str, root: &Path) -> Option<u64> {
    let limits = |line: &str| {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            return None;
        };
        // A line of cgroup v2 names no controllers. In v1, each controller has its own folder.
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit = |group: &Path| {
            std::fs::read_to_string(folder.join(group).join(file))
                .ok()?
                .trim()
                .parse::<u64>()
                .ok()
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(limit)
            .min()
    };
    groups.lines().filter_map(limits).min()
}

/// Returns each job's share of half the computer's memory, or of half of what the process's control
/// groups allow if that is less.
pub(crate) fn memory_share(jobs: usize) -> u64 {
    let system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    let total = system
        .ok()
        .map(|system| system.total_memory())
        .filter(|&total| total > 0);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let allowed = total
        .into_iter()
        .chain(group_limit(&groups, "/sys/fs/cgroup".as_ref()))
        .min();
    allowed.map_or(u64::MAX, |allowed| allowed / 2 / jobs as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_the_least_on_the_way_to_the_own_group() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("slurm/memory.max", "9000"),
            ("slurm/job/memory.max", "4000\n"),
            ("slurm/job/step/memory.max", "max"),
            ("other/memory.max", "1"),
            ("memory/job/memory.limit_in_bytes", "7000"),
            ("memory/memory.limit_in_bytes", "8000"),
        ] {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), limit).unwrap();
        }
        let groups = [
            "0::/slurm/job/step\n",
            "5:cpu:/other\n4:memory:/job\n",
            "4:memory:/docker/unseen",
            "0::/",
        ];
        assert_eq!(
            groups.map(|it| group_limit(it, root.path())),
            [Some(4000), Some(7000), Some(8000), None]
        );
    }
}
