//! What is recorded of the machine with each result.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::OnceLock;

use exps_common::meta::Machine;
use exps_common::{host, names};

/// Differs in each boot.
pub const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";

const SCHED_EXT: &str = "/sys/kernel/sched_ext";

/// The machine as it was when first asked.
pub fn describe() -> &'static Machine {
    static MACHINE: OnceLock<Machine> = OnceLock::new();
    MACHINE.get_or_init(|| {
        let uname = rustix::system::uname();
        let model = ["model name", "Model", "Hardware", "cpu"]
            .iter()
            .find_map(|key| host::field("/proc/cpuinfo", key));
        Machine {
            host: uname.nodename().to_string_lossy().into(),
            kernel: uname.release().to_string_lossy().into(),
            kernel_command_line: host::setting("/proc/cmdline").unwrap_or_default(),
            cpu_model: model.unwrap_or_else(|| uname.machine().to_string_lossy().into()),
            cpus: host::online_cpus().len(),
            governor: governors(),
            sched_ext: sched_ext(SCHED_EXT.as_ref()),
        }
    })
}

/// With the governor and the scheduler as they are now, since a hook may set them.
pub fn describe_now() -> Machine {
    Machine {
        governor: governors(),
        sched_ext: sched_ext(SCHED_EXT.as_ref()),
        ..describe().clone()
    }
}

/// The name of the scheduler that is loaded, as the kernel's `dir` tells.
fn sched_ext(dir: &Path) -> Option<String> {
    let is_loaded = host::setting(dir.join("state"))? == "enabled";
    host::setting(dir.join("root/ops")).filter(|_| is_loaded)
}

fn governors() -> String {
    let governor = |cpu| {
        host::setting(format!(
            "/sys/devices/system/cpu/cpu{cpu}/cpufreq/scaling_governor"
        ))
    };
    let all: BTreeSet<String> = host::online_cpus()
        .into_iter()
        .filter_map(governor)
        .collect();
    if all.is_empty() {
        "none".into()
    } else {
        Vec::from_iter(all).join(", ")
    }
}

/// Whether the kernel is at least this release.
pub fn kernel_is_at_least(major: u32, minor: u32) -> bool {
    let mut numbers = describe()
        .kernel
        .split(|c: char| !c.is_ascii_digit())
        .map(|part| part.parse().unwrap_or(0));
    (numbers.next(), numbers.next()) >= (Some(major), Some(minor))
}

/// The running kernel's configuration, from `boot/config-*` or `proc/config.gz` below `root`.
pub fn kernel_config(root: &Path) -> Option<String> {
    let unzipped = || {
        let file = std::fs::File::open(root.join("proc/config.gz")).ok()?;
        std::io::read_to_string(flate2::read::GzDecoder::new(file)).ok()
    };
    let installed = root.join(format!("boot/config-{}", describe().kernel));
    std::fs::read_to_string(installed).ok().or_else(unzipped)
}

/// The mount points of a kind of file system, each with its options.
pub fn mounts(kind: &str) -> Vec<(String, String)> {
    let table = host::setting("/proc/self/mounts").unwrap_or_default();
    let mount = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [_, point, mounted, options, ..] if mounted == kind => Some((point.into(), options.into())),
        _ => None,
    };
    table.lines().filter_map(mount).collect()
}

/// The ids of all processes.
pub fn processes() -> impl Iterator<Item = i32> {
    names::entries("/proc").filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// The fields of a process's `stat` after its name: its state, its parent, and so on.
pub fn process_stat(pid: i32) -> Option<Vec<String>> {
    let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
    Some(
        String::from_utf8_lossy(&stat)
            .rsplit_once(") ")?
            .1
            .split(' ')
            .map(String::from)
            .collect(),
    )
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Whether this process has the capability with this bit.
pub fn has_capability(bit: u64) -> bool {
    let mask = host::field("/proc/self/status", "CapEff")
        .and_then(|mask| u64::from_str_radix(&mask, 16).ok());
    mask.is_some_and(|mask| mask & bit != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sched_ext_scheduler_is_named_only_while_it_is_enabled() {
        let dir = tempfile::tempdir().unwrap();
        assert_eq!(sched_ext(dir.path()), None);
        std::fs::create_dir(dir.path().join("root")).unwrap();
        std::fs::write(dir.path().join("root/ops"), "lavd\n").unwrap();
        for (state, expected) in [("enabled\n", Some("lavd")), ("disabling\n", None)] {
            std::fs::write(dir.path().join("state"), state).unwrap();
            assert_eq!(sched_ext(dir.path()).as_deref(), expected);
        }
    }
}
