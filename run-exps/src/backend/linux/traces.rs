//! Writes the logs of the tasks as LITMUS^RT's traces.

use std::path::Path;

use anyhow::Result;
use exps_common::atomic;
use exps_common::time::Nanos;
use exps_common::trace::overhead::{self, REAL_TIME, RELEASE_LATENCY};
use exps_common::trace::sched::Event;

use super::entry::{Entry, Wake};
use super::switches::Switch;
use crate::backend::layout::Layout;
use crate::backend::spin::Spin;
use crate::backend::trace_writer::{JobId, TraceWriter};

/// All that is known of one built-in task.
pub struct Log {
    pub task: usize,
    pub spin: Spin,
    pub entries: Vec<Entry>,
    pub switches: Vec<Switch>,
}

impl Log {
    fn completed(&self) -> &[Entry] {
        &self.entries[..self.entries.partition_point(|entry| entry.completed != Nanos::ZERO)]
    }

    fn job(&self, index: usize) -> JobId {
        JobId { task: self.task, index: index as u64 }
    }
}

pub fn write_schedule(
    dir: &Path,
    logs: &[Log],
    layout: &Layout,
    (start, end): (Nanos, Nanos),
) -> Result<()> {
    let mut writer = TraceWriter::new(dir, &layout.cpus, start)?;
    let home = |log: &Log| layout.domains[layout.homes[log.task]][0];
    let mut records = Vec::new();
    for log in logs {
        writer.describe(log.task, &log.spin, home(log));
        let completed = log.completed();
        for (index, entry) in completed.iter().enumerate() {
            let (job, cpu) = (log.job(index), entry.cpu.into());
            records.push((entry.began, job.record(cpu, job.release(&log.spin, start))));
            records.push((
                entry.completed,
                job.record(
                    cpu,
                    Event::Completion {
                        at: entry.completed,
                        executed: entry.executed,
                        forced: entry.forced,
                    },
                ),
            ));
        }
        let (mut executed, mut since, mut previous) = (Nanos::ZERO, None, 0);
        for switch in log.switches.iter().filter(|switch| (start..=end).contains(&switch.at)) {
            let next = completed.partition_point(|entry| entry.completed <= switch.at);
            // Until the next job has begun, a switch away is the last job going to sleep.
            let has_begun = log.entries.get(next).is_some_and(|entry| entry.began <= switch.at)
                || since >= Some(log.spin.release(start, next as u64));
            let index = if switch.is_out && !has_begun { next.saturating_sub(1) } else { next };
            if std::mem::replace(&mut previous, index) != index {
                (executed, since) =
                    (Nanos::ZERO, since.and(log.entries.get(index).map(|entry| entry.began)));
            }
            executed += since.map_or(Nanos::ZERO, |since| switch.at - since);
            since = (!switch.is_out).then_some(switch.at);
            let event = if switch.is_out {
                Event::SwitchAway { at: switch.at, executed }
            } else {
                Event::SwitchTo { at: switch.at, executed }
            };
            records.push((switch.at, log.job(index).record(switch.cpu.into(), event)));
        }
    }
    records.sort_by_key(|(time, _)| *time);
    records.into_iter().for_each(|(_, record)| writer.write(record));
    for log in logs {
        let first = log.completed().len();
        let executed = log.entries.get(first).map_or(Nanos::ZERO, |entry| entry.executed);
        writer.cut_off(log.job(first), &log.spin, home(log), (start, end), executed, false);
    }
    writer.finish()
}

/// RELEASE_LATENCY is from a timer's expiry to the wake-up, without the wait for a CPU.
pub fn write_latencies(dir: &Path, logs: &[Log], (start, end): (Nanos, Nanos)) -> Result<()> {
    let mut moments: Vec<Nanos> = logs
        .iter()
        .flat_map(|log| &log.entries)
        .flat_map(|entry| [entry.began, entry.completed])
        .collect();
    moments.sort();
    let mut samples = Vec::new();
    for log in logs {
        for (index, entry) in log.entries.iter().enumerate().filter(|(_, entry)| entry.began <= end)
        {
            let release = log.spin.release(start, index as u64);
            let woke = match entry.wake {
                Wake::Queued(waited) => entry.began - waited,
                // The kernel does not say, so only jobs count that no other job came before.
                Wake::Unknown
                    if moments.get(moments.partition_point(|moment| *moment < release))
                        == Some(&entry.began) =>
                {
                    entry.began
                }
                _ => continue,
            };
            samples.extend((woke > release).then_some((
                entry.cpu,
                woke,
                woke - release,
                log.job(index).pid(),
            )));
        }
    }
    samples.sort();
    for own in samples.chunk_by(|a, b| a.0 == b.0) {
        let record = |(sequence, (cpu, _, latency, pid)): (u32, &(u8, Nanos, Nanos, u16))| {
            overhead::Record::encode(latency.0, *pid, sequence, *cpu, RELEASE_LATENCY, REAL_TIME)
        };
        atomic::write(
            &dir.join(format!("ft-cpu-{}.bin", own[0].0)),
            (0..).zip(own).flat_map(record).collect::<Vec<u8>>(),
        )?;
    }
    Ok(())
}
