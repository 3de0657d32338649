//! Facts about this machine that stand in for parameters that were not given.

use std::path::{Path, PathBuf};

/// The trimmed text of a file in `/proc` or `/sys`, if it can be read.
pub fn setting(path: impl AsRef<Path>) -> Option<String> {
    std::fs::read_to_string(path)
        .ok()
        .map(|text| text.trim().into())
}

/// The value of the first `key: value` line of a file such as `/proc/cpuinfo`.
pub fn field(path: impl AsRef<Path>, key: &str) -> Option<String> {
    let text = setting(path)?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields
        .find(|(name, _)| name.trim() == key)
        .map(|(_, value)| value.trim().into())
}

/// Reads a list of CPUs such as `0-3,8`.
pub(crate) fn cpu_list(text: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for part in text.split(',') {
        let (first, last) = part
            .split_once('-')
            .or(part.split_once(".."))
            .unwrap_or((part, part));
        let first = first.trim().parse::<u16>().ok()?;
        let last = last.trim().parse().ok().filter(|last| *last >= first)?;
        cpus.extend((first..=last).map(usize::from));
    }
    Some(cpus)
}

/// The numbers of the CPUs that are online.
pub fn online_cpus() -> Vec<usize> {
    let listed = setting("/sys/devices/system/cpu/online").and_then(|text| cpu_list(&text));
    listed.unwrap_or_else(|| (0..usable_cpus()).collect())
}

/// The CPUs in a file of the kernel's that lists some, if it can be read.
pub fn listed_cpus(path: impl AsRef<Path>) -> Option<Vec<usize>> {
    let text = setting(path)?;
    if text.is_empty() {
        Some(Vec::new())
    } else {
        cpu_list(&text)
    }
}

/// How many CPUs this process may use.
pub fn usable_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The threads that parsing and plotting use: as `asked`, or half the CPUs and at least 2 where
/// there are 2.
pub fn threads(asked: Option<u16>) -> usize {
    let cpus = usable_cpus();
    asked.map_or((cpus / 2).max(cpus.min(2)), usize::from)
}

/// Whether this is a file that we may execute.
pub fn is_program(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// The executable of this name in `PATH`, or at this path if it has a slash.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let dirs = if name.contains('/') {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&std::env::var_os("PATH")?).collect()
    };
    std::path::absolute(
        dirs.into_iter()
            .map(|dir| dir.join(name))
            .find(|path| is_program(path))?,
    )
    .ok()
}

/// Raises the limit on open files as far as it goes: an experiment has several for each CPU.
pub fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: limit.maximum,
            ..limit
        },
    );
}

/// The groups of CPUs that share a cache of `level`, if the machine has such a cache.
pub fn cache_groups(level: u8) -> Option<Vec<Vec<usize>>> {
    let mut groups = Vec::new();
    for cpu in online_cpus() {
        let cache = |index, file| {
            setting(format!(
                "/sys/devices/system/cpu/cpu{cpu}/cache/index{index}/{file}"
            ))
        };
        let index = (0..8).find(|index| cache(*index, "level") == Some(level.to_string()))?;
        let group = cpu_list(&cache(index, "shared_cpu_list")?)?;
        if !groups.contains(&group) {
            groups.push(group);
        }
    }
    Some(groups)
}

/// The rate in MHz of the counter that stamps overhead records, where we can read that counter.
/// The CPU's own frequency is no stand-in for it.
pub fn clock_mhz() -> Option<f64> {
    static MHZ: std::sync::OnceLock<Option<f64>> = std::sync::OnceLock::new();
    *MHZ.get_or_init(|| {
        let counted = counter_mhz()?;
        // Where the two agree, the stated rate has more digits, and is the same each time.
        let stated = field("/proc/cpuinfo", "cpu MHz").and_then(|mhz| mhz.parse::<f64>().ok());
        Some(
            stated
                .filter(|stated| (stated / counted - 1.0).abs() < 1e-3)
                .unwrap_or(counted),
        )
    })
}

fn counter_mhz() -> Option<f64> {
    use std::time::{Duration, Instant};
    // The tightest of several tries is one that no interrupt split.
    let reading = || {
        let one = |_| {
            let before = Instant::now();
            let count = read_counter()?;
            Some((before.elapsed(), before, count))
        };
        (0..16).filter_map(one).min()
    };
    let (_, start, first) = reading()?;
    std::thread::sleep(Duration::from_millis(10));
    let (_, end, last) = reading()?;
    let mhz = last.checked_sub(first)? as f64 / (end - start).as_secs_f64() / 1e6;
    let steps_in_a_mhz = if mhz < 100.0 { 100.0 } else { 10.0 };
    Some((mhz * steps_in_a_mhz).round() / steps_in_a_mhz)
}

/// The time-stamp counter.
#[cfg(target_arch = "x86_64")]
fn read_counter() -> Option<u64> {
    // SAFETY: every x86-64 CPU has the instruction, and it touches no memory.
    Some(unsafe { std::arch::x86_64::_rdtsc() })
}

/// The architected timer.
#[cfg(target_arch = "aarch64")]
fn read_counter() -> Option<u64> {
    let count: u64;
    // SAFETY: Linux lets every process read this register, and reading it touches no memory.
    unsafe { std::arch::asm!("isb", "mrs {}, cntvct_el0", out(reg) count, options(nostack)) };
    Some(count)
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn read_counter() -> Option<u64> {
    None
}
