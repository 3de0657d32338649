//! Writes the logs of the tasks as LITMUS^RT's schedule traces.

use std::path::Path;

use anyhow::Result;
use exps_common::time::Nanos;
use exps_common::trace::sched::{self, Event};

use super::entry::Entry;
use super::ring::Switch;
use crate::backend::shared::layout::Layout;
use crate::backend::shared::spin::Spin;
use crate::backend::shared::trace_writer::{JobId, Records, Span, TraceWriter, Unfinished};

/// All that is known of one built-in task.
pub struct Log {
    pub task: usize,
    pub spin: Spin,
    /// Of every job, whether it ran or not.
    pub releases: Vec<Nanos>,
    pub entries: Vec<Entry>,
    pub switches: Vec<Switch>,
}

impl Log {
    fn completed(&self) -> &[Entry] {
        &self.entries[..self
            .entries
            .partition_point(|entry| entry.completed != Nanos::ZERO)]
    }

    pub fn job(&self, index: usize) -> JobId {
        JobId {
            task: self.task,
            index: index as u64,
        }
    }
}

pub fn write_schedule(dir: &Path, logs: &[Log], layout: &Layout, span: Span) -> Result<()> {
    let Span { start, end, .. } = span;
    let mut writer = TraceWriter::new(dir, &layout.cpus, start)?;
    let home = |log: &Log| layout.domains[layout.homes[log.task]][0];
    let mut records = Vec::new();
    for log in logs {
        writer.describe(log.task, &log.spin, home(log));
        let completed = log.completed();
        for (index, entry) in completed.iter().enumerate() {
            let job = log.job(index);
            let cpu = entry.cpu.into();
            records.push((
                entry.began,
                job.release(cpu, &log.spin, log.releases[index]),
            ));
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
        for (index, entry) in log
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.throttled)
        {
            let mark = Event::Action {
                at: entry.began,
                action: sched::THROTTLED,
            };
            records.push((entry.began, log.job(index).record(entry.cpu.into(), mark)));
        }
        let mut executed = Nanos::ZERO;
        let mut since = None;
        let mut previous = 0;
        for switch in log
            .switches
            .iter()
            .filter(|switch| (start..=end).contains(&switch.at))
        {
            let next = completed.partition_point(|entry| entry.completed <= switch.at);
            // Until the next job has begun, a switch away is the last job going to sleep.
            let has_begun = log
                .entries
                .get(next)
                .is_some_and(|entry| entry.began <= switch.at)
                || log
                    .releases
                    .get(next)
                    .is_some_and(|release| since >= Some(*release));
            let index = if switch.is_out && !has_begun {
                next.saturating_sub(1)
            } else {
                next
            };
            if std::mem::replace(&mut previous, index) != index {
                executed = Nanos::ZERO;
                since = since.and(log.entries.get(index).map(|entry| entry.began));
            }
            executed += since.map_or(Nanos::ZERO, |since| switch.at - since);
            since = (!switch.is_out).then_some(switch.at);
            let event = if switch.is_out {
                Event::SwitchAway {
                    at: switch.at,
                    executed,
                }
            } else {
                Event::SwitchTo {
                    at: switch.at,
                    executed,
                }
            };
            records.push((switch.at, log.job(index).record(switch.cpu.into(), event)));
        }
    }
    // One task leaves a CPU at the very time that the next gets it.
    records.sort_by_key(|(time, record)| (*time, matches!(record.event(), Event::SwitchTo { .. })));
    for (_, record) in records {
        writer.write(record);
    }
    for log in logs {
        let first = log.completed().len();
        let executed = log
            .entries
            .get(first)
            .map_or(Nanos::ZERO, |entry| entry.executed);
        let left = Unfinished {
            first: log.job(first),
            executed,
            is_released: false,
            releases: log.releases[first..].iter().copied(),
        };
        writer.cut_off(left, &log.spin, home(log), end);
    }
    writer.finish()
}
