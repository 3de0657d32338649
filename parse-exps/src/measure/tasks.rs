//! The fields that schedule traces give: one value for each task.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::time::Nanos;
use exps_common::trace::TraceFile;
use exps_common::trace::jobs::{self, Job, Observer, Plan, Task, Trace};
use exps_common::tree::{Over, SCHEDULABLE};

use super::Reading;
use super::observation::Traced;
use crate::spooled_jobs::{JobSpooler, SpooledTask};
use crate::summary::{Field, Health, Loss, Stat, Summary};

/// The mean and maximum of lengths of time.
#[derive(Default)]
struct Lengths {
    count: u64,
    sum: u128,
    max: Nanos,
}

impl Lengths {
    #[inline]
    fn add(&mut self, length: Nanos) {
        self.count += 1;
        self.sum += u128::from(length.0);
        self.max = self.max.max(length);
    }

    fn mean_ms(&self) -> f64 {
        self.sum as f64 / self.count.max(1) as f64 / 1e6
    }
}

#[derive(Default)]
struct Totals<'a> {
    response: Lengths,
    tardiness: Lengths,
    blocking: Lengths,
    /// Of the jobs that ran to their end.
    execution: Lengths,
    misses: u64,
    inferred: u64,
    preemptions: u64,
    migrations: u64,
    /// Overdue at the end, and so not counted.
    unfinished: u64,
    /// Overdue at the end, and counted as completing then.
    cut_off: u64,
    spooler: Option<JobSpooler<'a>>,
}

impl Observer for Totals<'_> {
    #[inline]
    fn job(&mut self, job: &Job) {
        if let Some(spooler) = &mut self.spooler {
            spooler.push(job);
        }
        let Some(completion) = job.completion else {
            return self.unfinished += 1;
        };
        self.response.add(completion - job.release);
        self.tardiness.add(completion - job.deadline);
        if !job.forced {
            self.execution.add(job.executed);
        }
        self.misses += u64::from(completion > job.deadline);
        self.inferred += u64::from(job.inferred);
        self.cut_off += u64::from(job.cut_off);
        self.preemptions += u64::from(job.preemptions);
        self.migrations += u64::from(job.migrations);
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        self.blocking.add(to - from);
    }
}

impl Totals<'_> {
    fn counted(&self) -> u64 {
        self.response.count
    }

    fn per_job(&self, total: u64) -> f64 {
        total as f64 / self.counted() as f64
    }
}

type PerTask = fn(&Totals, Nanos) -> f64;

const FIELDS: [(&str, PerTask); 7] = [
    ("miss-ratio", |task, _| task.per_job(task.misses)),
    ("avg-tard", |task, period| {
        task.tardiness.mean_ms() / period.ms()
    }),
    ("max-tard", |task, period| {
        task.tardiness.max.share_of(period)
    }),
    ("avg-response", |task, _| task.response.mean_ms()),
    ("max-response", |task, _| task.response.max.ms()),
    ("avg-block", |task, _| task.blocking.mean_ms()),
    ("max-block", |task, _| task.blocking.max.ms()),
];

/// Absent, rather than 0, where switches were not recorded.
const SWITCH_FIELDS: [(&str, PerTask); 2] = [
    ("preemptions", |task, _| task.per_job(task.preemptions)),
    ("migrations", |task, _| task.per_job(task.migrations)),
];

/// What later steps need of the tasks.
pub struct Tasks {
    /// With `--jobs`.
    pub spooled: Vec<SpooledTask>,
    /// The counted jobs of each task that enters the fields, by pid.
    pub counted_jobs: BTreeMap<u16, u64>,
    pub traced: Traced,
}

pub fn read(
    reading: &Reading,
    files: &[TraceFile],
    plan: &Plan,
    summary: &mut Summary,
) -> Result<Tasks> {
    let spool = reading
        .spool
        .as_ref()
        .filter(|_| reading.options.keeps_jobs);
    let totals = |_| Totals {
        spooler: spool.map(JobSpooler::new),
        ..Totals::default()
    };
    let trace = jobs::read_planned(files, plan, totals)?;
    add_fields(&trace, reading.stats, summary);
    check_health(&trace, &mut summary.health);
    let kept = trace
        .tasks
        .iter()
        .filter(|task| standing(task) == Standing::Kept);
    let counted_jobs = kept
        .map(|task| (task.pid, task.observer.counted()))
        .collect();
    let traced = traced(&trace);
    let start = trace.start.unwrap_or_default();
    let mut spooled = Vec::new();
    for task in trace.tasks {
        if let Some(spooler) = task.observer.spooler {
            spooled.push(spooler.finish(task.pid, start, trace.has_switches)?);
        }
    }
    Ok(Tasks {
        spooled,
        counted_jobs,
        traced,
    })
}

/// Which fields a task enters.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// All.
    Kept,
    /// It lost too many records for any but `record-loss`.
    Excluded,
    /// It has no counted job. It still enters `unfinished-ratio` and `schedulable`, or starving it
    /// would make a system look better.
    Starved,
}

fn standing(task: &Task<Totals>) -> Standing {
    // In whole numbers, so that a loss of exactly 0.2 is not above it.
    if task.observer.counted() == 0 {
        Standing::Starved
    } else if lost(task).saturating_mul(5) <= task.expected_jobs {
        Standing::Kept
    } else {
        Standing::Excluded
    }
}

fn lost(task: &Task<Totals>) -> u64 {
    task.expected_jobs - task.observer.counted()
}

fn unfinished(task: &Task<Totals>) -> u64 {
    let totals = &task.observer;
    (totals.unfinished + totals.cut_off + task.late_at_the_end).saturating_add(task.never_released)
}

fn unfinished_ratio(task: &Task<Totals>) -> f64 {
    let recorded = task.observer.counted() + task.observer.unfinished;
    unfinished(task) as f64 / (recorded as f64 + task.never_released as f64)
}

fn add_fields(trace: &Trace<Totals>, stats: &[Stat], summary: &mut Summary) {
    let mut add = |name: &str, over, mut values: Vec<f64>| {
        // A period of 0 gives no tardiness.
        values.retain(|value| value.is_finite());
        summary.add(name, Field::new(over, values, stats));
    };
    let all_but = |left_out| {
        trace
            .tasks
            .iter()
            .filter(move |task| standing(task) != left_out)
    };
    let kept: Vec<_> = trace
        .tasks
        .iter()
        .filter(|task| standing(task) == Standing::Kept)
        .collect();
    for (name, value) in FIELDS
        .iter()
        .chain(SWITCH_FIELDS.iter().filter(|_| trace.has_switches))
    {
        let values = kept.iter().map(|task| value(&task.observer, task.period));
        add(name, Over::Tasks, values.collect());
    }
    let losses =
        all_but(Standing::Starved).map(|task| lost(task) as f64 / task.expected_jobs as f64);
    add("record-loss", Over::Tasks, losses.collect());
    let ratios = all_but(Standing::Excluded).map(unfinished_ratio);
    add("unfinished-ratio", Over::Tasks, ratios.collect());
    let has_missed = |task: &Task<Totals>| task.observer.misses + task.observer.unfinished > 0;
    if trace.tasks.iter().any(has_missed) {
        add(SCHEDULABLE, Over::Experiment, vec![0.0]);
    } else if !kept.is_empty() {
        add(SCHEDULABLE, Over::Experiment, vec![1.0]);
    }
}

fn check_health(trace: &Trace<Totals>, health: &mut Health) {
    health.unknown_records = trace.unknown_records;
    health.synchronous_releases = trace.synchronous_releases;
    for task in &trace.tasks {
        health.inferred_releases += task.observer.inferred;
        health.unfinished_jobs = health.unfinished_jobs.saturating_add(unfinished(task));
        match standing(task) {
            Standing::Kept => {}
            Standing::Excluded => health.excluded.push(task.pid),
            Standing::Starved => health.starved.push(task.pid),
        }
    }
    health.loss = loss(trace);
}

fn loss(trace: &Trace<Totals>) -> Option<Loss> {
    let worst = trace
        .tasks
        .iter()
        .max_by_key(|task| lost(task))
        .filter(|task| lost(task) > 0)?;
    let total = |count: fn(&Task<Totals>) -> u64| {
        trace.tasks.iter().map(count).fold(0, u64::saturating_add)
    };
    let seconds = |time: Nanos| (time - trace.start.unwrap_or_default()).ms() / 1e3;
    Some(Loss {
        jobs: total(lost),
        of: total(|task| task.expected_jobs),
        stretch: worst
            .lost_stretch
            .map(|(from, to)| (seconds(from), seconds(to))),
    })
}

fn traced(trace: &Trace<Totals>) -> Traced {
    // Before release 2016.1 a COMPLETION holds junk in place of the execution time.
    let is_plausible =
        |task: &Task<Totals>| task.observer.execution.max <= task.observer.response.max;
    let ran = trace
        .tasks
        .iter()
        .filter(|task| task.observer.execution.count > 0);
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
