//! The kernel's own record of the tasks' context switches.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::BorrowedFd;

use rustix::process::Pid;

use super::ring::{Ring, Switch};
use crate::system::perf::Target;

pub struct Recorder {
    rings: Vec<Ring>,
    switches: Switches,
    is_whole: bool,
}

/// The switches of each task, by its process id.
pub type Switches = BTreeMap<u32, Vec<Switch>>;

impl Recorder {
    /// Starts recording processes that have one thread each, and stay on `cpus`.
    pub fn attach(pids: &[Pid], cpus: &[usize]) -> io::Result<Self> {
        // With no task to record, watching the CPUs would only slow the programs on them.
        let cpus = if pids.is_empty() { &[] } else { cpus };
        let each_cpu = cpus.iter().map(|cpu| Ring::open(Target::Cpu(*cpu)));
        let each_task = pids
            .iter()
            .map(|pid| Ring::open(Target::Process(pid.as_raw_pid())));
        // An event on a task needs less privilege, but the kernel sets it up at each wake-up,
        // which delays the task.
        let rings = each_cpu
            .collect::<io::Result<_>>()
            .or_else(|_| each_task.collect())?;
        let switches = pids
            .iter()
            .map(|pid| (pid.as_raw_pid() as u32, Vec::new()))
            .collect();
        Ok(Self {
            rings,
            switches,
            is_whole: true,
        })
    }

    /// One has input when it is time to call `drain`.
    pub fn files(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.rings.iter().map(Ring::file)
    }

    pub fn drain(&mut self) {
        for ring in &mut self.rings {
            self.is_whole &= ring.drain(|thread, switch| {
                self.switches
                    .entry(thread)
                    .and_modify(|of_thread| of_thread.push(switch));
            });
        }
    }

    /// Every switch in order, unless some were lost: counts from a part would be too low.
    pub fn finish(mut self) -> Option<Switches> {
        self.drain();
        for of_thread in self.switches.values_mut() {
            of_thread.sort_by_key(|switch| switch.at);
            of_thread.dedup_by_key(|switch| (switch.cpu, switch.is_out));
        }
        self.is_whole.then_some(self.switches)
    }
}
