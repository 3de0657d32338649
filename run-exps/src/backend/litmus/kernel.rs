//! The files through which LITMUS^RT is seen and steered.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use exps_common::{host, names};

use crate::backend::shared::tracer::Kind;
use crate::system::machine;
use crate::system::session::Session;
use crate::system::waiting_tasks::{self, Stats};

/// The plugin that is active between experiments.
pub const IDLE: &str = "Linux";

pub struct Kernel {
    root: PathBuf,
}

impl Kernel {
    pub fn find() -> Option<Self> {
        let kernel = Self {
            root: waiting_tasks::root(),
        };
        kernel.proc("").is_dir().then_some(kernel)
    }

    /// The file of a proc entry. An absolute path stays as it is.
    pub fn proc(&self, entry: &str) -> PathBuf {
        self.root.join("proc/litmus").join(entry)
    }

    pub fn plugins(&self) -> Vec<String> {
        host::setting(self.proc("plugins/loaded"))
            .unwrap_or_default()
            .lines()
            .map(|line| line.trim().into())
            .collect()
    }

    pub fn active_plugin(&self) -> String {
        host::setting(self.proc("active_plugin")).unwrap_or_default()
    }

    pub fn stats(&self) -> Result<Stats> {
        Stats::read(&self.root)
    }

    /// Writes a proc entry for the length of the session.
    pub fn set(&self, session: &mut Session, entry: &str, value: &str) -> Result<()> {
        let path = self.proc(entry);
        session.set(&path, value)?.map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::PermissionDenied => "run as root",
                io::ErrorKind::ResourceBusy => "real-time tasks exist; end them",
                io::ErrorKind::NotFound => {
                    "this kernel has no such entry; check its name and the kernel's configuration"
                }
                _ => "the kernel refuses that value",
            };
            anyhow!(
                "cannot write {value} to {}: {error}; {hint}",
                path.display()
            )
        })
    }

    /// The kernel's own messages.
    pub fn log(&self) -> PathBuf {
        self.root.join("dev/kmsg")
    }

    pub fn config(&self) -> Option<String> {
        machine::kernel_config(&self.root)
    }

    pub fn online_cpus(&self) -> Option<Vec<usize>> {
        host::listed_cpus(self.root.join("sys/devices/system/cpu/online"))
    }

    /// The CPUs of each domain of the active plugin; none before release 2014.1.
    pub fn domains(&self) -> Vec<Vec<usize>> {
        let mask = |number: usize| host::setting(self.proc(&format!("domains/{number}")));
        (0..)
            .map_while(mask)
            .map(|mask| cpus_in_mask(&mask))
            .collect()
    }

    /// Like [`Self::devices`], for a kind that each CPU has. An offline CPU's cannot be opened.
    pub fn cpu_devices(&self, prefix: &str) -> Vec<(String, PathBuf)> {
        let mut devices = self.devices(prefix);
        if let Some(online) = self.online_cpus() {
            devices.retain(|(number, _)| number.parse().map_or(true, |cpu| online.contains(&cpu)));
        }
        devices
    }

    /// The devices named `prefix` and a number, with those numbers.
    pub fn devices(&self, prefix: &str) -> Vec<(String, PathBuf)> {
        let entries = names::entries(self.root.join("dev/litmus"));
        let numbered = |entry: std::fs::DirEntry| {
            let number = entry.file_name().to_str()?.strip_prefix(prefix)?.to_owned();
            number
                .bytes()
                .all(|byte| byte.is_ascii_digit())
                .then(|| (number, entry.path()))
        };
        let mut devices: Vec<_> = entries.filter_map(numbered).collect();
        devices.sort_by(|a, b| names::natural_order(&a.0, &b.0));
        devices
    }

    pub fn tracers(&self) -> Vec<Kind> {
        let has = |prefix| !self.devices(prefix).is_empty();
        let tracefs = ["sys/kernel/tracing", "sys/kernel/debug/tracing"]
            .map(|dir| self.root.join(dir).join(Path::new("events/litmus")));
        let ftcat = host::find_program("ftcat").is_some();
        let trace_cmd = host::find_program("trace-cmd").is_some();
        let kinds = [
            (Kind::Sched, ftcat && has("sched_trace")),
            (
                Kind::Overhead,
                ftcat && (has("ft_cpu_trace") || has("ft_trace")),
            ),
            (Kind::Log, has("log")),
            (
                Kind::Kernelshark,
                trace_cmd && tracefs.iter().any(|dir| dir.exists()),
            ),
        ];
        kinds
            .into_iter()
            .filter(|(_, available)| *available)
            .map(|(kind, _)| kind)
            .collect()
    }
}

/// Reads a hexadecimal mask, whose groups of digits are separated by commas.
fn cpus_in_mask(mask: &str) -> Vec<usize> {
    let mut cpus = Vec::new();
    for (place, digit) in mask
        .chars()
        .rev()
        .filter_map(|c| c.to_digit(16))
        .enumerate()
    {
        cpus.extend(
            (0..4)
                .filter(|bit| digit >> bit & 1 == 1)
                .map(|bit| place * 4 + bit),
        );
    }
    cpus
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn masks_of_any_width_give_their_cpus() {
        assert_eq!(cpus_in_mask("c"), [2, 3]);
        assert_eq!(cpus_in_mask("01,00000021"), [0, 5, 32]);
    }
}
