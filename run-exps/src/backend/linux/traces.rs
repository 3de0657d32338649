//! Writes the logs of the tasks as LITMUS^RT's schedule traces.

use std::path::Path;

use anyhow::Result;
use exps_common::time::Nanos;
use exps_common::trace::sched::{self, Event, LockStep, Record};

use super::entry::{Entry, Hold};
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
    pub holds: Vec<Hold>,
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

/// A record, with the time at which it is written.
type Timed = (Nanos, Record);

pub fn write_schedule(dir: &Path, logs: &[Log], layout: &Layout, span: Span) -> Result<()> {
    let mut writer = TraceWriter::new(dir, &layout.cpus, span.start)?;
    let home = |log: &Log| layout.cpus_of(log.task)[0];
    let mut records = Vec::new();
    for log in logs {
        writer.describe(log.task, &log.spin, home(log));
        add_jobs(log, &mut records);
        add_holds(log, span, &mut records);
        add_switches(log, span, &mut records);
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
        writer.cut_off(left, &log.spin, home(log), span.end);
    }
    writer.finish()
}

fn add_jobs(log: &Log, records: &mut Vec<Timed>) {
    for (index, entry) in log.entries.iter().enumerate() {
        let job = log.job(index);
        let cpu = entry.cpu.into();
        if entry.completed != Nanos::ZERO {
            let completion = Event::Completion {
                at: entry.completed,
                executed: entry.executed,
                forced: entry.forced,
            };
            records.push((
                entry.began,
                job.release(cpu, &log.spin, log.releases[index]),
            ));
            records.push((entry.completed, job.record(cpu, completion)));
        }
        if entry.throttled {
            let mark = Event::Action {
                at: entry.began,
                action: sched::THROTTLED,
            };
            records.push((entry.began, job.record(cpu, mark)));
        }
    }
}

/// A wait or a hold that outlasts the experiment ends with it.
fn add_holds(log: &Log, span: Span, records: &mut Vec<Timed>) {
    for hold in log.holds.iter().filter(|hold| hold.requested < span.end) {
        let job = log.job(hold.job as usize);
        let cpu = log
            .entries
            .get(hold.job as usize)
            .map_or(0, |entry| entry.cpu.into());
        let mark = |at, step| (at, job.lock(cpu, at, step, hold.resource as usize));
        records.push(mark(hold.requested, LockStep::Request));
        if hold.acquired > hold.requested {
            let resumed = hold.acquired.min(span.end);
            records.push((
                hold.requested,
                job.record(cpu, Event::Block { at: hold.requested }),
            ));
            records.push((resumed, job.record(cpu, Event::Resume { at: resumed })));
        }
        if hold.acquired < span.end {
            records.push(mark(hold.acquired, LockStep::Acquire));
            records.push(mark(hold.unlocked.min(span.end), LockStep::Unlock));
        }
    }
}

fn add_switches(log: &Log, span: Span, records: &mut Vec<Timed>) {
    let completed = log.completed();
    let mut executed = Nanos::ZERO;
    let mut since = None;
    let mut previous = 0;
    for switch in log
        .switches
        .iter()
        .filter(|switch| (span.start..=span.end).contains(&switch.at))
    {
        let at = switch.at;
        let next = completed.partition_point(|entry| entry.completed <= at);
        // Until the next job has begun, a switch away is the last job going to sleep.
        let has_begun = log.entries.get(next).is_some_and(|entry| entry.began <= at)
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
        executed += since.map_or(Nanos::ZERO, |since| at - since);
        since = (!switch.is_out).then_some(at);
        let event = if switch.is_out {
            Event::SwitchAway { at, executed }
        } else {
            Event::SwitchTo { at, executed }
        };
        records.push((at, log.job(index).record(switch.cpu.into(), event)));
    }
}
