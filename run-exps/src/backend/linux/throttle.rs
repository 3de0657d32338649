//! Tells whether a job ran out of its SCHED_DEADLINE budget. The kernel then stops the task, and
//! gives it a later deadline with its next budget; nothing else moves the deadline within a job.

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
