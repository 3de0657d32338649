//! Reads the jobs of schedule traces into each task's totals.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use exps_common::figures::{Lengths, Totals};
use exps_common::time::Nanos;
use exps_common::trace::TraceFile;
use exps_common::trace::jobs::{self, Doubt, Job, Observer, Plan, Task, Trace};
use exps_common::trace::sched::{Event, Record};

use super::Reading;
use super::observation::Traced;
use super::task_fields::{self, Standing};
use crate::spooled_jobs::{JobSpooler, SpooledTask};
use crate::summary::{Health, Loss, Summary, TaskValues};

#[derive(Default)]
struct Counter<'a> {
    totals: Totals,
    /// Of the jobs that ran to their end.
    execution: Lengths,
    inferred: u64,
    /// Overdue at the end, and so not counted.
    overdue: u64,
    has_exited: bool,
    is_merged: bool,
    /// Jobs that may be halves of one.
    maybe_split: u64,
    /// Jobs that may be two.
    maybe_merged: u64,
    /// Where it ran, if that is to be checked.
    cpus: Option<BTreeSet<u8>>,

    spooler: Option<JobSpooler<'a>>,
}

impl Observer for Counter<'_> {
    #[inline(always)]
    fn job(&mut self, job: &Job) {
        if let Some(spooler) = &mut self.spooler {
            // A copy, so that the job need not be in memory where nothing is spooled.
            spooler.push(&{ *job });
        }
        let Some(completion) = job.completion else {
            return self.overdue += 1;
        };
        self.totals.add(job, completion);
        if !job.forced {
            self.execution.add(job.executed);
        }
        self.inferred += u64::from(job.inferred);
    }

    fn exited(&mut self, _: &Job, _: Nanos) {
        self.has_exited = true;
    }

    fn doubt(&mut self, doubt: Doubt) {
        self.is_merged |= doubt == Doubt::Merged;
        self.maybe_merged += u64::from(doubt == Doubt::MaybeMerged);
        self.maybe_split += u64::from(doubt == Doubt::MaybeSplit);
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        self.totals.blocking.add(to - from);
    }

    fn records(&mut self, records: &[Record]) {
        if let Some(cpus) = &mut self.cpus {
            let completions = records
                .iter()
                .filter(|record| matches!(record.event(), Event::Completion { .. }));
            cpus.extend(completions.map(|record| record.cpu));
        }
    }
}

/// What later steps need of the tasks.
pub struct Tasks {
    /// With `--jobs`.
    pub spooled: Vec<SpooledTask>,
    /// The counted jobs of each task that enters the fields, by pid.
    pub counted_jobs: BTreeMap<u16, u64>,
    pub traced: Traced,
}

/// `clusters` has the CPUs of each domain, if tasks are to be checked against them.
pub fn read(
    reading: &Reading,
    files: &[TraceFile],
    plan: &Plan,
    clusters: Option<&[Vec<usize>]>,
    summary: &mut Summary,
) -> Result<Tasks> {
    let spool = reading
        .spool
        .as_ref()
        .filter(|_| reading.options.keeps_jobs);
    let counter = |_| Counter {
        spooler: spool.map(JobSpooler::new),
        cpus: clusters.map(|_| BTreeSet::new()),
        ..Counter::default()
    };
    let trace = jobs::read_planned(files, plan, counter)?;
    let summed: Vec<_> = trace.tasks.iter().map(sum_up).collect();
    let values = |task: &Task<Counter>| TaskValues {
        pid: task.pid,
        traced: Some((task.wcet.0, task.period.0)),
        values: Vec::new(),
    };
    summary.tasks = reading
        .options
        .keeps_tasks
        .then(|| trace.tasks.iter().map(values).collect());
    task_fields::add(&summed, trace.has_switches, reading.stats, summary);
    check_health(&trace, &summed, &mut summary.health);
    for task in &trace.tasks {
        if let Some((cpus, clusters)) = task.observer.cpus.as_ref().zip(clusters) {
            let holds_all =
                |cluster: &Vec<usize>| cpus.iter().all(|cpu| cluster.contains(&usize::from(*cpu)));
            if !clusters.iter().any(holds_all) {
                summary.health.strayed.push(task.pid);
            }
        }
    }
    let kept = trace
        .tasks
        .iter()
        .zip(&summed)
        .filter(|(_, summed)| summed.standing() == Standing::Kept);
    let counted_jobs = kept
        .map(|(task, summed)| (task.pid, summed.counted()))
        .collect();
    let traced = traced(&trace);
    let start = trace.start.unwrap_or_default();
    let mut spooled = Vec::new();
    for task in trace.tasks {
        if let Some(spooler) = task.observer.spooler {
            let (pid, is_merged) = (task.pid, task.observer.is_merged);
            let has_switches = trace.has_switches;
            let extents = spooler.finish()?;
            spooled.push(SpooledTask {
                pid,
                start,
                has_switches,
                is_merged,
                extents,
            });
        }
    }
    Ok(Tasks {
        spooled,
        counted_jobs,
        traced,
    })
}

fn sum_up(task: &Task<Counter>) -> task_fields::Task {
    let mut totals = task.observer.totals;
    totals.period = task.period;
    task_fields::Task {
        pid: task.pid,
        totals,
        lost: task.expected_jobs - totals.response.count(),
        has_exited: task.observer.has_exited,
        is_merged: task.observer.is_merged,
        overdue: task.observer.overdue,
        never_released: task.never_released,
        late_at_the_end: task.late_at_the_end,
    }
}

fn check_health(trace: &Trace<Counter>, summed: &[task_fields::Task], health: &mut Health) {
    health.unknown_records = trace.unknown_records;
    health.synchronous_releases = trace.synchronous_releases;
    for (task, summed) in trace.tasks.iter().zip(summed) {
        health.inferred_releases += task.observer.inferred;
        if summed.standing() != Standing::Merged {
            health.unfinished_jobs = health.unfinished_jobs.saturating_add(summed.unfinished());
            health.maybe_merged += task.observer.maybe_merged;
        }
        health.maybe_split += task.observer.maybe_split;

        match summed.standing() {
            Standing::Kept => {}
            Standing::Excluded => health.excluded.push(task.pid),
            Standing::Merged => health.merged.push(task.pid),
            Standing::Starved => health.starved.push(task.pid),
        }
    }
    health.loss = loss(trace, summed);
}

fn loss(trace: &Trace<Counter>, summed: &[task_fields::Task]) -> Option<Loss> {
    let worst = (0..summed.len())
        .max_by_key(|index| summed[*index].lost)
        .filter(|index| summed[*index].lost > 0)?;
    let total = |count: fn(&task_fields::Task) -> u64| {
        summed.iter().map(count).fold(0, u64::saturating_add)
    };
    let seconds = |time: Nanos| (time - trace.start.unwrap_or_default()).ms() / 1e3;
    Some(Loss {
        jobs: total(|task| task.lost),
        of: total(task_fields::Task::expected),
        stretch: trace.tasks[worst]
            .lost_stretch
            .map(|(from, to)| (seconds(from), seconds(to))),
    })
}

fn traced(trace: &Trace<Counter>) -> Traced {
    // Before release 2016.1 a COMPLETION holds junk in place of the execution time.
    let is_plausible =
        |task: &Task<Counter>| task.observer.execution.max() <= task.observer.totals.response.max();
    let ran = trace
        .tasks
        .iter()
        .filter(|task| task.observer.execution.count() > 0 && !task.observer.is_merged);
    let demands = ran.map(|task| task.observer.execution.mean_ms() / task.wcet.ms());
    let longest_period = trace
        .tasks
        .iter()
        .map(|task| task.period)
        .max()
        .unwrap_or_default();
    Traced {
        seconds: trace.start.map(|start| (trace.end - start).ms() / 1e3),
        longest_period_seconds: longest_period.ms() / 1e3,
        demands: (trace.tasks.iter().all(is_plausible))
            .then(|| demands.filter(|demand| demand.is_finite()).collect()),
    }
}
