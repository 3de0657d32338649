//! `--perf`: counters that run from the command's `exec` to the end of all its processes.

use std::fs::File;
use std::io::{ErrorKind, Read};

use anyhow::{Context, Result};
use exps_common::text;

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
    let modes = [(":u", perf::EXCLUDE_KERNEL), (":k", perf::EXCLUDE_USER), ("", 0)];
    let (name, excluded) = modes
        .into_iter()
        .find_map(|(suffix, excluded)| Some((event.strip_suffix(suffix)?, excluded)))
        .unwrap_or((event, 0));
    let named = EVENTS
        .iter()
        .find(|(own, ..)| own.eq_ignore_ascii_case(name))
        .map(|(_, kind, config)| (*kind, *config));
    let (kind, config) = named.or_else(|| Some((RAW, u64::from_str_radix(name.strip_prefix('r')?, 16).ok()?))).with_context(|| {
        let nearest = text::nearest(name, EVENTS.map(|(own, ..)| own)).unwrap_or_default();
        format!("--perf: there is no event `{event}`; did you mean {nearest}? Others can be given as rHEX")
    })?;
    Ok(Attributes {
        kind,
        config,
        read_format: READ_TIMES,
        flags: perf::DISABLED | perf::INHERIT | perf::ENABLE_ON_EXEC | excluded,
        ..Attributes::default()
    })
}

/// They are opened on the starter, which never turns them on, and inherited by its next child.
pub struct Counters(Vec<(String, File)>);

impl Counters {
    /// Also returns the events that this machine cannot count, each with the reason.
    pub fn open(events: &[String], starter: i32) -> Result<(Self, Vec<String>)> {
        let target = perf::Target::Process(starter);
        let (mut counters, mut missing) = (Vec::new(), Vec::new());
        for event in events {
            let opened = perf::open(attributes(event)?, target)
                .map(|file| (event.clone(), file))
                .or_else(|error| {
                    // Most systems let an ordinary user count user mode only; `perf` names that so too.
                    let narrowed = format!("{event}:u");
                    let allowed = attributes(&narrowed)
                        .ok()
                        .filter(|_| error.kind() == ErrorKind::PermissionDenied);
                    allowed.map_or(Err(error), |allowed| {
                        perf::open(allowed, target).map(|file| (narrowed, file))
                    })
                });
            opened.map_or_else(
                |error| missing.push(format!("{event} ({error})")),
                |counter| counters.push(counter),
            );
        }
        Ok((Self(counters), missing))
    }

    /// Counts are scaled up where the hardware had to take turns, and clocks are in ms.
    pub fn read(self) -> impl Iterator<Item = (String, f64)> {
        self.0.into_iter().filter_map(|(name, mut file)| {
            let mut words = [[0; 8]; 3];
            file.read_exact(words.as_flattened_mut()).ok()?;
            let [count, wanted, kept] = words.map(|word| u64::from_ne_bytes(word) as f64);
            let divisor = if name.contains("-clock") { 1e6 } else { 1.0 };
            (kept > 0.0).then(|| (name, (count * (wanted / kept)).round() / divisor))
        })
    }
}
