//! Ends our processes, which are known by a mark in their environment. That also finds those that
//! have left their process group, and never one that merely has the id of an earlier child.

use std::collections::BTreeSet;
use std::fs;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::process::{Pid, Signal};
use rustix::time::ClockId;

use super::{machine, signals};

/// In the environment of every process that we start, and so of all that they start.
pub const MARK: &str = "EXPS_RUN";
/// How long killed processes get to die.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long a process that may be someone else's gets to show whose it is.
const MOMENT: Duration = Duration::from_secs(2);
const PF_KTHREAD: u64 = 0x20_0000;

enum Sight {
    Ours,
    /// It has no environment for now: it is within `exec`, or it is exiting and still has its files.
    InFlux,
    /// Someone else's, or dead.
    Other,
}

/// The time since the boot, in the unit of a process's start time.
pub fn ticks() -> u64 {
    let now = Duration::try_from(rustix::time::clock_gettime(ClockId::Boottime));
    now.unwrap_or_default().as_millis() as u64 * rustix::param::clock_ticks_per_second() / 1000
}

/// Where the code of a living process ends, if it started at `since` or later. That is 0 while it
/// has no environment, and changes with its program.
fn end_of_code(pid: i32, since: u64) -> Option<u64> {
    let stat = machine::process_stat(pid)?;
    // Numbered as in proc(5).
    let field = |number: usize| stat.get(number - 3)?.parse::<u64>().ok();
    let flags = field(9)?;
    let threads = field(20)?;
    let started = field(22)?;
    let is_dead = ["Z", "X"].contains(&stat[0].as_str()) && threads <= 1;
    field(27).filter(|_| !is_dead && flags & PF_KTHREAD == 0 && started >= since)
}

fn look(pid: i32, entry: &str, since: u64) -> Sight {
    let before = end_of_code(pid, since);
    let environment = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
    if environment
        .split(|byte| *byte == 0)
        .any(|variable| variable.starts_with(entry.as_bytes()))
    {
        Sight::Ours
    } else if before.is_some_and(|end| end == 0 || end_of_code(pid, since) != before) {
        Sight::InFlux
    } else {
        Sight::Other
    }
}

/// Kills the processes whose mark starts with `value`, none of which started before the [`ticks`]
/// `since`, and waits until they have let go of their files.
pub fn kill(value: &str, since: u64) -> Result<()> {
    let entry = format!("{MARK}={value}");
    let began = Instant::now();
    let mut open = Vec::new();
    let mut killed = BTreeSet::new();
    let all_gone = signals::wait_until(Some(PATIENCE), || {
        if open.is_empty() {
            open = machine::processes().collect();
            killed = BTreeSet::new();
        }
        open.retain(|pid| match look(*pid, &entry, since) {
            Sight::Ours => {
                let _ =
                    Pid::from_raw(*pid).map(|pid| rustix::process::kill_process(pid, Signal::KILL));
                killed.insert(*pid);
                true
            }
            Sight::InFlux => killed.contains(pid) || began.elapsed() < MOMENT,
            Sight::Other => false,
        });
        // What the killed forked meanwhile needs another round.
        Ok(open.is_empty() && killed.is_empty())
    })?;
    ensure!(all_gone, "the processes {killed:?} do not die");
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::process::{Command, Stdio};

    use super::*;
    use crate::system::child::Child;

    fn start(value: &str, words: &[&str]) -> Child {
        let mut command = Command::new(words[0]);
        Child::spawn(
            command
                .args(&words[1..])
                .env(MARK, value)
                .stdout(Stdio::piped()),
        )
        .unwrap()
    }

    #[test]
    fn a_process_that_is_still_starting_is_found_and_no_other_is_touched() {
        let [mark, other] =
            ["starting", "other"].map(|name| format!("{}/{name}", std::process::id()));
        let since = ticks();
        let mut bystander = start(&other, &["sleep", "600"]);
        // The kernel takes a while to lay out so many arguments.
        let words = [vec!["sleep", "600"], vec!["0"; 100_000]].concat();
        for _ in 0..10 {
            let mut child = start(&mark, &words);
            kill(&mark, since).unwrap();
            assert!(child.ended().is_some());
        }
        assert!(bystander.ended().is_none());
    }

    #[test]
    fn a_process_that_is_slow_to_die_is_waited_for_whoever_killed_it() {
        let mark = format!("{}/large", std::process::id());
        let since = ticks();
        for is_dying in [false, true] {
            let mut child = start(&mark, &["dd", "if=/dev/zero", "bs=200M", "count=1"]);
            child
                .process
                .stdout
                .as_mut()
                .unwrap()
                .read_exact(&mut [0])
                .unwrap();
            if is_dying {
                child.signal(Signal::KILL);
            }
            kill(&mark, since).unwrap();
            assert!(child.ended().is_some());
        }
    }
}
