//! How much memory this process can count on.

/// Assumed where the system does not say.
const ASSUMED: u64 = 8 << 30;

/// The first number after `label` in a file.
fn reported(path: &str, label: &str) -> Option<u64> {
    std::fs::read_to_string(path).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}

/// The least of the free memory, the container's limit and the limit on address space, in bytes.
pub(crate) fn available() -> u64 {
    let free = reported("/proc/meminfo", "MemAvailable:").map_or(ASSUMED, |kilobytes| kilobytes * 1024);
    let limits = [
        reported("/sys/fs/cgroup/memory.max", ""),
        reported("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        reported("/proc/self/limits", "Max address space"),
    ];
    limits.into_iter().flatten().fold(free, u64::min)
}
