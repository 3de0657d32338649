//! RELEASE_LATENCY: from a timer's expiry to the wake-up, without the wait for a CPU.

use std::path::Path;

use anyhow::Result;
use exps_common::atomic;
use exps_common::time::Nanos;
use exps_common::trace::overhead::{REAL_TIME, RELEASE_LATENCY, Record};

use super::entry::{Entry, Wake};
use super::ring::Switch;
use super::traces::Log;
use crate::backend::shared::trace_writer::Span;

/// When the kernel woke a job, if that can be told. `moments` are the starts and completions of
/// all jobs, in order.
fn wake_up(entry: &Entry, release: Nanos, switches: &[Switch], moments: &[Nanos]) -> Option<Nanos> {
    // The task's own reading of the clock is later, by the way back out of the kernel.
    let on_cpu = switches
        .get(switches.partition_point(|switch| switch.at < release))
        .filter(|switch| !switch.is_out && switch.at <= entry.began)
        .map_or(entry.began, |switch| switch.at);
    let is_first =
        || moments.get(moments.partition_point(|moment| *moment < release)) == Some(&entry.began);
    let woke = match entry.wake {
        Wake::Queued(waited) => on_cpu - waited,
        // The kernel does not say how long the task waited for a CPU, so a job counts only if no other ran ahead of it.
        Wake::Unknown if is_first() => on_cpu,
        _ => return None,
    };
    (woke > release).then_some(woke)
}

pub fn write(dir: &Path, logs: &[Log], Span { end, .. }: Span) -> Result<()> {
    let mut moments: Vec<Nanos> = logs
        .iter()
        .flat_map(|log| &log.entries)
        .flat_map(|entry| [entry.began, entry.completed])
        .collect();
    moments.sort();
    let mut samples = Vec::new();
    for log in logs {
        for (index, entry) in log
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.began <= end)
        {
            let release = log.releases[index];
            let woke = wake_up(entry, release, &log.switches, &moments);
            samples.extend(woke.map(|at| (entry.cpu, at, at - release, log.job(index).pid())));
        }
    }
    samples.sort();
    for of_cpu in samples.chunk_by(|a, b| a.0 == b.0) {
        let record = |(sequence, (cpu, _, latency, pid)): (u32, &(u8, Nanos, Nanos, u16))| {
            Record::encode(latency.0, *pid, sequence, *cpu, RELEASE_LATENCY, REAL_TIME)
        };
        atomic::write(
            &dir.join(format!("ft-cpu-{}.bin", of_cpu[0].0)),
            (0..).zip(of_cpu).flat_map(record).collect::<Vec<u8>>(),
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The wake-up of a job that is released at 1000 and reads the clock at 1500. `switches`
    /// begin with one away from the CPU, and alternate.
    fn woke(wake: Wake, switches: &[u64], moments: &[u64]) -> Option<u64> {
        let entry = Entry {
            began: Nanos(1500),
            wake,
            ..Entry::default()
        };
        let switch = |(index, at)| Switch {
            at: Nanos(at),
            cpu: 0,
            is_out: index % 2 == 0,
        };
        let switches: Vec<_> = (0..).zip(switches.iter().copied()).map(switch).collect();
        let moments: Vec<_> = moments.iter().copied().map(Nanos).collect();
        wake_up(&entry, Nanos(1000), &switches, &moments).map(|at| at.0)
    }

    #[test]
    fn the_wake_up_is_the_switch_less_the_wait_for_a_cpu() {
        let queued = Wake::Queued(Nanos(400));
        assert_eq!(woke(queued, &[200, 1490, 1900, 2050], &[]), Some(1090));
        assert_eq!(woke(queued, &[], &[]), Some(1100));
        // The switch of a later job is not this one's.
        assert_eq!(woke(queued, &[200, 300, 1900, 2050], &[]), Some(1100));
        assert_eq!(woke(queued, &[200, 2050], &[]), Some(1100));
    }

    #[test]
    fn a_job_that_was_not_woken_by_its_timer_gives_no_sample() {
        assert_eq!(woke(Wake::Queued(Nanos(600)), &[890, 1490], &[]), None);
        assert_eq!(woke(Wake::Unmeasured, &[200, 1490], &[1500]), None);
    }

    #[test]
    fn without_the_kernels_count_only_jobs_that_waited_for_no_other_count() {
        assert_eq!(woke(Wake::Unknown, &[200, 1490], &[190, 1500]), Some(1490));
        assert_eq!(woke(Wake::Unknown, &[200, 1490], &[190, 1480, 1500]), None);
    }
}
