//! All the descendants of a process.

use std::path::Path;

use exps_common::{host, names};
use rustix::process::{Pid, Signal};

use super::machine;

fn descendants(root: i32) -> Vec<i32> {
    let is_listed = Path::new(&format!("/proc/{root}/task/{root}/children")).exists();
    let parent = |pid| {
        Some((
            pid,
            machine::process_stat(pid)?.get(1)?.parse::<i32>().ok()?,
        ))
    };
    let parents: Vec<(i32, i32)> = if is_listed {
        Vec::new()
    } else {
        machine::processes().filter_map(parent).collect()
    };
    let mut found = vec![root];
    let mut next = 0;
    while let Some(&pid) = found.get(next) {
        found.extend(
            parents
                .iter()
                .filter(|(_, parent)| *parent == pid)
                .map(|(child, _)| child),
        );
        for thread in names::entries(format!("/proc/{pid}/task")).filter(|_| is_listed) {
            found.extend(
                host::setting(thread.path().join("children"))
                    .unwrap_or_default()
                    .split(' ')
                    .filter_map(|child| child.parse::<i32>().ok()),
            );
        }
        next += 1;
    }
    found.split_off(1)
}

/// The state of each thread of `root` and its descendants, as `ps` shows it.
pub fn thread_states(root: i32) -> Vec<char> {
    let mut states = Vec::new();
    for pid in [root].into_iter().chain(descendants(root)) {
        for thread in names::listed(format!("/proc/{pid}/task")) {
            let stat = thread.parse().ok().and_then(machine::process_stat);
            states.extend(stat.and_then(|stat| stat[0].chars().next()));
        }
    }
    states
}

/// Kills them all. What they fork meanwhile needs another round.
pub fn kill(root: i32) {
    signal(root, Signal::KILL);
}

pub fn signal(root: i32, signal: Signal) {
    for pid in descendants(root).into_iter().filter_map(Pid::from_raw) {
        let _ = rustix::process::kill_process(pid, signal);
    }
}

/// The command lines of the first few of them that live, cut to a length fit for a message.
pub fn command_lines(root: i32) -> Vec<String> {
    let command_line = |pid: i32| {
        let bytes = std::fs::read(format!("/proc/{pid}/cmdline")).ok()?;
        let line = String::from_utf8_lossy(&bytes).replace(char::is_control, " ");
        let start: String = line.trim().chars().take(80).collect();
        // Within `exec` a process has only its name.
        let is_alive = machine::process_stat(pid)?[0] != "Z";
        is_alive.then(|| {
            if start.is_empty() {
                host::setting(format!("/proc/{pid}/comm"))
            } else {
                Some(start)
            }
        })?
    };
    descendants(root)
        .into_iter()
        .filter_map(command_line)
        .take(5)
        .collect()
}

pub fn uses_more_than(root: i32, bytes: u64) -> bool {
    let kibibytes = |pid: &i32, file: &str, key: &str| {
        host::field(format!("/proc/{pid}/{file}"), key)?
            .trim_end_matches(" kB")
            .parse::<u64>()
            .ok()
    };
    let all = descendants(root);
    let resident = |pid: &i32| kibibytes(pid, "status", "VmRSS").unwrap_or(0);
    // Resident sizes count shared pages once in each process. The fair count is slow, so it
    // only gets the last word.
    let fair = |pid: &i32| kibibytes(pid, "smaps_rollup", "Pss").unwrap_or_else(|| resident(pid));
    all.iter().map(resident).sum::<u64>() * 1024 > bytes
        && all.iter().map(fair).sum::<u64>() * 1024 > bytes
}
