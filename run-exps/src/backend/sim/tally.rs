//! Adds up a simulation's records as they come, to the totals that `parse_exps` would find in
//! its trace.

use anyhow::Result;
use exps_common::figures::Totals;
use exps_common::time::Nanos;
use exps_common::trace::jobs::Job;
use exps_common::trace::sched::{CUT_OFF, Event, Record};

use crate::backend::shared::trace_writer::Records;

#[derive(Clone, Default)]
struct Task {
    totals: Totals,
    job: Job,
    has_run: bool,
    last_cpu: u8,
    blocked_since: Nanos,
    /// Those of the job, which count only if it does.
    waits: Vec<Nanos>,
}

pub struct Tally(Vec<Task>);

impl Tally {
    pub fn new(tasks: usize) -> Self {
        Self(vec![Task::default(); tasks])
    }

    pub fn totals(self) -> Vec<Totals> {
        self.0.into_iter().map(|task| task.totals).collect()
    }
}

impl Records for Tally {
    #[inline(always)]
    fn write(&mut self, record: Record) {
        let task = &mut self.0[usize::from(record.pid) - 1];
        match record.event() {
            Event::Param { period, .. } => task.totals.period = Nanos(period.into()),
            Event::Release { at, deadline } => {
                task.job = Job {
                    release: at,
                    deadline,
                    ..Job::default()
                };
                task.has_run = false;
            }

            Event::SwitchTo { .. } => {
                task.job.preemptions += u32::from(task.has_run);
                task.job.migrations += u32::from(task.has_run & (task.last_cpu != record.cpu));
                task.has_run = true;
                task.last_cpu = record.cpu;
            }
            Event::Block { at } => task.blocked_since = at,
            Event::Resume { at } => task.waits.push(at - task.blocked_since),
            Event::Action {
                action: CUT_OFF, ..
            } => task.job.cut_off = true,
            Event::Completion { at, .. } => {
                task.totals.add(&task.job, at);
                while let Some(wait) = task.waits.pop() {
                    task.totals.blocking.add(wait);
                }
            }
            _ => {}
        }
    }

    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}
