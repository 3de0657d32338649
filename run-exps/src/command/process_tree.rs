//! All the descendants of the launcher, which are those of its command.

use std::path::Path;
use std::time::Duration;

use exps_common::host;
use rustix::process::{Pid, Signal};

use crate::system::{machine, signals};

/// What the processes that have ended used.
#[derive(Default)]
pub struct Usage {
    pub user: Duration,
    pub system: Duration,
    /// Of the largest of them.
    pub peak_bytes: u64,
}

/// Collects one child that has ended, as its pid and status. The pid is 0 if all still run, and
/// negative if there is none.
fn wait(usage: &mut Usage) -> (i32, i32) {
    // SAFETY: `rusage` is plain integers, for which zero is a value.
    let (mut status, mut own): (_, libc::rusage) = (0, unsafe { std::mem::zeroed() });
    // SAFETY: both pointers are to live values of the right types.
    let pid = unsafe { libc::wait4(-1, &mut status, libc::WNOHANG, &mut own) };
    let length =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    (usage.user, usage.system) =
        (usage.user + length(own.ru_utime), usage.system + length(own.ru_stime));
    usage.peak_bytes = usage.peak_bytes.max(own.ru_maxrss as u64 * 1024);
    (pid, status)
}

/// Collects the children that have ended, and returns the status of `wanted` if it has.
pub fn reap(wanted: i32, usage: &mut Usage) -> Option<i32> {
    std::iter::repeat_with(|| wait(usage))
        .take_while(|(pid, _)| *pid > 0)
        .find(|(pid, _)| *pid == wanted)
        .map(|(_, status)| status)
}

fn descendants() -> Vec<i32> {
    let own = std::process::id() as i32;
    let is_listed = Path::new(&format!("/proc/{own}/task/{own}/children")).exists();
    let parent = |pid| Some((pid, machine::process_stat(pid)?.get(1)?.parse::<i32>().ok()?));
    let parents: Vec<(i32, i32)> =
        if is_listed { Vec::new() } else { machine::processes().filter_map(parent).collect() };
    let (mut found, mut next) = (vec![own], 0);
    while let Some(&pid) = found.get(next) {
        found.extend(parents.iter().filter(|(_, parent)| *parent == pid).map(|(child, _)| child));
        for thread in std::fs::read_dir(format!("/proc/{pid}/task"))
            .into_iter()
            .flatten()
            .flatten()
            .filter(|_| is_listed)
        {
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

/// Kills them all. Whatever they fork meanwhile becomes ours, and is found in the next round.
pub fn kill(usage: &mut Usage) {
    let _ = signals::wait_until(Some(Duration::from_secs(10)), || {
        let none_left = std::iter::repeat_with(|| wait(usage).0).find(|pid| *pid <= 0) < Some(0);
        if !none_left {
            descendants()
                .into_iter()
                .filter_map(Pid::from_raw)
                .for_each(|pid| _ = rustix::process::kill_process(pid, Signal::KILL));
        }
        Ok(none_left)
    });
}

pub fn uses_more_than(bytes: u64) -> bool {
    let kibibytes = |pid: &i32, file: &str, key: &str| {
        host::field(format!("/proc/{pid}/{file}"), key)?.trim_end_matches(" kB").parse::<u64>().ok()
    };
    let (all, resident) =
        (descendants(), |pid: &i32| kibibytes(pid, "status", "VmRSS").unwrap_or(0));
    // Resident sizes count shared pages once in each process. The fair count is slow, so it
    // only gets the last word.
    let fair = |pid: &i32| kibibytes(pid, "smaps_rollup", "Pss").unwrap_or_else(|| resident(pid));
    all.iter().map(resident).sum::<u64>() * 1024 > bytes
        && all.iter().map(fair).sum::<u64>() * 1024 > bytes
}
