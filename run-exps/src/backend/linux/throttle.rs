//! Tells whether a job ran out of its SCHED_DEADLINE budget. The kernel then stops the task, and
//! gives it a later deadline with its next budget; within a job, only a sleep moves the deadline too.

use std::fs::File;
use std::os::unix::fs::FileExt;

use exps_common::text;
use rustix::process::Pid;

use super::traces::Log;
use crate::experiment::work::Work;

/// Reads the deadline that the kernel schedules a task by.
pub struct KernelDeadline(File);

impl KernelDeadline {
    /// The task must have the policy. Before Linux 6.15, the file needs CONFIG_SCHED_DEBUG.
    pub fn open(pid: Pid) -> Option<Self> {
        let reader = Self(File::open(format!("/proc/{}/sched", pid.as_raw_nonzero())).ok()?);
        reader.read().map(|_| reader)
    }

    pub fn read(&self) -> Option<i64> {
        let mut bytes = [0; 8192];
        let length = self.0.read_at(&mut bytes, 0).ok()?;
        let (_, rest) = str::from_utf8(&bytes[..length])
            .ok()?
            .rsplit_once("dl.deadline")?;
        rest.lines().next()?.rsplit(' ').next()?.parse().ok()
    }
}

/// Follows the kernel's deadline through one job.
pub struct Watch<'a> {
    reader: Option<&'a KernelDeadline>,
    deadline: Option<i64>,
    had_run_out: bool,
}

impl<'a> Watch<'a> {
    pub fn new(reader: Option<&'a KernelDeadline>) -> Self {
        Self {
            reader,
            deadline: reader.and_then(KernelDeadline::read),
            had_run_out: false,
        }
    }

    pub fn has_run_out(&self) -> bool {
        self.had_run_out || self.reader.and_then(KernelDeadline::read) != self.deadline
    }

    /// Leaves out what `sleep` does to the deadline.
    pub fn around_a_sleep<T>(&mut self, sleep: impl FnOnce() -> T) -> T {
        let had_run_out = self.has_run_out();
        let outcome = sleep();
        *self = Self {
            had_run_out,
            ..Self::new(self.reader)
        };
        outcome
    }
}

/// Saves and reports how many jobs were throttled, or that the kernel does not tell.
pub fn report(logs: &[Log], kernel_tells: bool, work: &mut Work) {
    if !kernel_tells {
        return work.note(
            "this kernel does not tell which jobs ran out of their budget; that needs CONFIG_SCHED_DEBUG".into(),
        );
    }
    let entries = || logs.iter().flat_map(|log| &log.entries);
    let throttled = entries().filter(|entry| entry.throttled).count();
    work.run.throttled_jobs = Some(throttled as u64);
    if throttled > 0 {
        work.note(format!(
            "{throttled} of {} ran out of their budget and were throttled, so their lateness is not the scheduler's",
            text::count(entries().count(), "job")
        ));
    }
}
