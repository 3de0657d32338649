//! `--perf`: counters that run from the command's `exec` to the end of all its processes.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Context, Result};
use exps_common::{host, names, text};

use crate::system::perf::{self, Attributes, SOFTWARE};

const HARDWARE: u32 = 0;
const CACHE: u32 = 3;
const RAW: u32 = 4;
/// The count, and the times for which it was wanted and for which it was kept.
const READ_TIMES: u64 = 3;

/// As `perf list` names them.
const EVENTS: [(&str, u32, u64); 26] = [
    ("cycles", HARDWARE, 0),
    ("cpu-cycles", HARDWARE, 0),
    ("instructions", HARDWARE, 1),
    ("cache-references", HARDWARE, 2),
    ("cache-misses", HARDWARE, 3),
    ("branches", HARDWARE, 4),
    ("branch-instructions", HARDWARE, 4),
    ("branch-misses", HARDWARE, 5),
    ("bus-cycles", HARDWARE, 6),
    ("stalled-cycles-frontend", HARDWARE, 7),
    ("stalled-cycles-backend", HARDWARE, 8),
    ("ref-cycles", HARDWARE, 9),
    ("cpu-clock", SOFTWARE, 0),
    ("task-clock", SOFTWARE, 1),
    ("page-faults", SOFTWARE, 2),
    ("faults", SOFTWARE, 2),
    ("context-switches", SOFTWARE, 3),
    ("cs", SOFTWARE, 3),
    ("cpu-migrations", SOFTWARE, 4),
    ("minor-faults", SOFTWARE, 5),
    ("major-faults", SOFTWARE, 6),
    ("L1-dcache-loads", CACHE, 0),
    ("L1-dcache-load-misses", CACHE, 1 << 16),
    ("LLC-loads", CACHE, 2),
    ("LLC-load-misses", CACHE, 2 | 1 << 16),
    ("dTLB-load-misses", CACHE, 3 | 1 << 16),
];

/// Takes a name or `rHEX`, with `:u` for user mode alone or `:k` for the kernel alone.
pub fn attributes(event: &str) -> Result<Attributes> {
    let modes = [
        (":u", perf::EXCLUDE_KERNEL),
        (":k", perf::EXCLUDE_USER),
        ("", 0),
    ];
    let (name, excluded) = modes
        .into_iter()
        .find_map(|(suffix, excluded)| Some((event.strip_suffix(suffix)?, excluded)))
        .unwrap_or((event, 0));
    let named = EVENTS
        .iter()
        .find(|(known, ..)| known.eq_ignore_ascii_case(name))
        .map(|(_, kind, config)| (*kind, *config));
    let (kind, config) = named
        .or_else(|| Some((RAW, u64::from_str_radix(name.strip_prefix('r')?, 16).ok()?)))
        .with_context(|| {
            let hint = text::did_you_mean(
                name,
                EVENTS.map(|(name, ..)| name),
                "give a raw one as rHEX",
            );
            format!("--perf: there is no event `{event}`; {hint}")
        })?;
    Ok(Attributes {
        kind,
        config,
        read_format: READ_TIMES,
        flags: perf::DISABLED | perf::INHERIT | perf::ENABLE_ON_EXEC | excluded,
        ..Attributes::default()
    })
}

/// Where the kernel lists its sources of events.
const SOURCES: &str = "/sys/bus/event_source/devices";

/// The type of each kind of core's counters, on a CPU that has several kinds. Only those sources
/// list `cpus`.
fn kinds_of_core(sources: &Path) -> Vec<u32> {
    let has_cpus =
        |dir: &PathBuf| host::listed_cpus(dir.join("cpus")).is_some_and(|cpus| !cpus.is_empty());
    let cores = names::entries(sources)
        .map(|entry| entry.path())
        .filter(has_cpus);
    let mut kinds: Vec<u32> = cores
        .filter_map(|dir| host::setting(dir.join("type"))?.parse().ok())
        .collect();
    kinds.sort();
    if kinds.len() > 1 { kinds } else { Vec::new() }
}

/// What must be opened to count an event wherever a command runs: a hardware counter counts on
/// one kind of core only.
fn on_every_core(event: Attributes, kinds: &[u32]) -> io::Result<Vec<Attributes>> {
    if kinds.is_empty() || event.kind == SOFTWARE {
        return Ok(vec![event]);
    } else if event.kind == RAW {
        return Err(io::Error::other(
            "a raw event means something else on each kind of core",
        ));
    }
    let on_kind = |kind: &u32| Attributes {
        config: u64::from(*kind) << 32 | event.config,
        ..event
    };
    Ok(kinds.iter().map(on_kind).collect())
}

fn open_all(event: Attributes, starter: i32) -> io::Result<Vec<File>> {
    static KINDS: LazyLock<Vec<u32>> = LazyLock::new(|| kinds_of_core(SOURCES.as_ref()));
    let parts = on_every_core(event, &KINDS)?;
    let open = |part: &Attributes| perf::open(*part, perf::Target::Process(starter));
    parts
        .iter()
        .map(open)
        .collect::<io::Result<_>>()
        .map_err(|error| match parts.len() {
            1 => error,
            _ => io::Error::new(error.kind(), format!("not on every kind of core: {error}")),
        })
}

/// A counter's value, with the times for which it was wanted and for which it counted.
struct Reading {
    count: f64,
    wanted: f64,
    kept: f64,
}

/// Each part counts only while the command is on its kind of core. The sum is scaled up for the
/// time in which none did, because the hardware had to take turns.
fn total(parts: &[Reading]) -> Option<f64> {
    let count: f64 = parts.iter().map(|part| part.count).sum();
    let kept: f64 = parts.iter().map(|part| part.kept).sum();
    let wanted = parts.iter().map(|part| part.wanted).fold(kept, f64::max);
    (kept > 0.0).then(|| (count * (wanted / kept)).round())
}

/// They are opened on the starter, which never turns them on, and inherited by its next child.
pub struct Counters(Vec<(String, Vec<File>)>);

impl Counters {
    /// Also returns the events that this machine cannot count, each with the reason.
    pub fn open(events: &[String], starter: i32) -> Result<(Self, Vec<String>)> {
        let mut counters = Vec::new();
        let mut missing = Vec::new();
        for event in events {
            let mut name = event.clone();
            let mut opened = open_all(attributes(event)?, starter);
            // Most systems let an ordinary user count user mode only; `perf` names that so too.
            if opened
                .as_ref()
                .is_err_and(|error| error.kind() == ErrorKind::PermissionDenied)
                && let Ok(narrowed) = attributes(&format!("{event}:u"))
            {
                name += ":u";
                opened = open_all(narrowed, starter);
            }
            match opened {
                Ok(files) => counters.push((name, files)),
                Err(error) => missing.push(format!("{event} ({error})")),
            }
        }
        Ok((Self(counters), missing))
    }

    /// Clocks are in ms.
    pub fn read(self) -> impl Iterator<Item = (String, f64)> {
        self.0.into_iter().filter_map(|(name, files)| {
            let parts = files
                .into_iter()
                .map(read_part)
                .collect::<Option<Vec<_>>>()?;
            let divisor = if name.contains("-clock") { 1e6 } else { 1.0 };
            Some((name, total(&parts)? / divisor))
        })
    }
}

fn read_part(mut file: File) -> Option<Reading> {
    let mut words = [[0; 8]; 3];
    file.read_exact(words.as_flattened_mut()).ok()?;
    let [count, wanted, kept] = words.map(|word| u64::from_ne_bytes(word) as f64);
    Some(Reading {
        count,
        wanted,
        kept,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hardware_event_is_opened_on_each_kind_of_core() {
        let sources = tempfile::tempdir().unwrap();
        for (name, kind, cpus) in [
            ("cpu_core", "4", "0-7"),
            ("msr", "9", ""),
            ("cpu_atom", "10", "8-15"),
        ] {
            assert!(kinds_of_core(sources.path()).is_empty());
            let dir = sources.path().join(name);
            std::fs::create_dir(&dir).unwrap();
            std::fs::write(dir.join("type"), kind).unwrap();
            std::fs::write(dir.join("cpus"), cpus).unwrap();
        }
        let kinds = kinds_of_core(sources.path());
        let configs = |event| {
            let parts = on_every_core(attributes(event).unwrap(), &kinds).ok()?;
            Some(Vec::from_iter(parts.iter().map(|part| part.config)))
        };
        // As `perf stat -vv` prints them on such a CPU.
        assert_eq!(
            configs("instructions"),
            Some(vec![0x4_0000_0001, 0xa_0000_0001])
        );
        assert_eq!(configs("page-faults"), Some(vec![2]));
        assert_eq!(configs("r01c2"), None);
    }

    #[test]
    fn the_counts_of_two_kinds_of_core_are_added_and_not_each_scaled_up() {
        let part = |count, kept| Reading {
            count,
            wanted: 100.0,
            kept,
        };
        assert_eq!(total(&[part(900.0, 30.0), part(700.0, 70.0)]), Some(1600.0));
        assert_eq!(total(&[part(0.0, 0.0), part(700.0, 50.0)]), Some(1400.0));
        assert_eq!(total(&[part(0.0, 0.0)]), None);
    }
}
