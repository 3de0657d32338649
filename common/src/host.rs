//! Facts about this machine that stand in for parameters that were not given.

use std::path::{Path, PathBuf};

/// The trimmed text of a file in `/proc` or `/sys`, if it can be read.
pub fn setting(path: impl AsRef<Path>) -> Option<String> {
    std::fs::read_to_string(path).ok().map(|text| text.trim().into())
}

/// The value of the first `key: value` line of a file such as `/proc/cpuinfo`.
pub fn field(path: impl AsRef<Path>, key: &str) -> Option<String> {
    let text = setting(path)?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(name, _)| name.trim() == key).map(|(_, value)| value.trim().into())
}

/// Reads a list of CPUs such as `0-3,8`.
pub(crate) fn cpu_list(text: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for part in text.trim().split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        cpus.extend((first.parse::<u16>().ok()?..=last.parse().ok()?).map(usize::from));
    }
    Some(cpus)
}

/// The numbers of the CPUs that are online.
pub fn online_cpus() -> Vec<usize> {
    let listed = setting("/sys/devices/system/cpu/online").and_then(|text| cpu_list(&text));
    listed.unwrap_or_else(|| (0..usable_cpus()).collect())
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
    std::path::absolute(dirs.into_iter().map(|dir| dir.join(name)).find(|path| is_program(path))?)
        .ok()
}

/// Raises the limit on open files as far as it goes: an experiment has several for each CPU.
pub fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

/// The groups of CPUs that share a cache of `level`, if the machine has such a cache.
pub fn cache_groups(level: u8) -> Option<Vec<Vec<usize>>> {
    let mut groups = Vec::new();
    for cpu in online_cpus() {
        let cache = |index, file| {
            setting(format!("/sys/devices/system/cpu/cpu{cpu}/cache/index{index}/{file}"))
        };
        let index = (0..8).find(|index| cache(*index, "level") == Some(level.to_string()))?;
        let group = cpu_list(&cache(index, "shared_cpu_list")?)?;
        if !groups.contains(&group) {
            groups.push(group);
        }
    }
    Some(groups)
}

/// The rate of the cycle counter that stamps overhead records, in MHz.
pub fn clock_mhz() -> Option<f64> {
    static MHZ: std::sync::OnceLock<Option<f64>> = std::sync::OnceLock::new();
    *MHZ.get_or_init(|| {
        let highest = || {
            setting("/sys/devices/system/cpu/cpu0/cpufreq/cpuinfo_max_freq")?.parse::<f64>().ok()
        };
        let stated = || field("/proc/cpuinfo", "cpu MHz")?.parse::<f64>().ok();
        // The stated rate follows the governor, while the time-stamp counter keeps its own.
        match (counter_mhz(), stated()) {
            (Some(counted), Some(stated)) if (stated / counted - 1.0).abs() < 1e-3 => Some(stated),
            (counted, stated) => counted.or_else(|| Some(highest()? / 1e3)).or(stated),
        }
    })
}

#[cfg(target_arch = "x86_64")]
fn counter_mhz() -> Option<f64> {
    use std::time::{Duration, Instant};
    // The tightest of several tries is one that no interrupt split.
    let reading = || {
        let one = |_| {
            let before = Instant::now();
            // SAFETY: every x86-64 CPU has the instruction, and it touches no memory.
            let cycles = unsafe { std::arch::x86_64::_rdtsc() };
            (before.elapsed(), before, cycles)
        };
        (0..16).map(one).min()
    };
    let (_, start, first) = reading()?;
    std::thread::sleep(Duration::from_millis(10));
    let (_, end, last) = reading()?;
    let mhz = last.checked_sub(first)? as f64 / (end - start).as_secs_f64() / 1e6;
    Some((mhz * 10.0).round() / 10.0)
}

#[cfg(not(target_arch = "x86_64"))]
fn counter_mhz() -> Option<f64> {
    None
}
